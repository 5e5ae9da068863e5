"""Bounds, plans and verdicts: pure functions of numbers."""

from estimators.budget import hardware_pfd, software_budget, software_rate_budget
from estimators.claim import (
    Bound,
    Claim,
    ClassPlan,
    Column,
    ComparedBound,
    Figure,
    MethodResult,
    Plan,
    Prerequisite,
    Scenario,
    Table,
    Target,
    Verdict,
)
from estimators.errors import EstimatorError
from estimators.evidence import ClassEvidence, Evidence, InputComparison, UnitEvidence
from estimators.hours import pfd_from_rate, rate_bound, rate_confidence, rate_from_pfd, rate_hours
from estimators.methods import METHODS, Method, methods_used
from estimators.profile import profile_bound, profile_confidence, profile_further_runs, quadratic_estimate
from estimators.runs import demand_bound, demand_confidence, demand_runs, input_domain_reliability
from estimators.settings import AssessmentSettings
from estimators.standards import asil_limit, sil_limit, sil_reached
from estimators.system import Component, Parallel, Serial, System, component_from_claim
from estimators.verdict import judge
from estimators.wording import (
    counted,
    format_bound,
    format_confidence,
    format_limit,
    format_number,
    format_value,
    listed,
)

__all__ = [
    "METHODS",
    "AssessmentSettings",
    "Bound",
    "Claim",
    "ClassEvidence",
    "ClassPlan",
    "Column",
    "ComparedBound",
    "Component",
    "EstimatorError",
    "Evidence",
    "Figure",
    "InputComparison",
    "Method",
    "MethodResult",
    "Parallel",
    "Plan",
    "Prerequisite",
    "Scenario",
    "Serial",
    "System",
    "Table",
    "Target",
    "UnitEvidence",
    "Verdict",
    "asil_limit",
    "component_from_claim",
    "counted",
    "demand_bound",
    "demand_confidence",
    "demand_runs",
    "format_bound",
    "format_confidence",
    "format_limit",
    "format_number",
    "format_value",
    "hardware_pfd",
    "input_domain_reliability",
    "judge",
    "listed",
    "methods_used",
    "pfd_from_rate",
    "profile_bound",
    "profile_confidence",
    "profile_further_runs",
    "quadratic_estimate",
    "rate_bound",
    "rate_confidence",
    "rate_from_pfd",
    "rate_hours",
    "sil_limit",
    "sil_reached",
    "software_budget",
    "software_rate_budget",
]
