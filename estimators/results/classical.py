"""Runs, hours, the way between them, and missions."""

import math
from collections.abc import Sequence

from estimators.checks import check_positive
from estimators.claim import Column, MethodResult
from estimators.errors import EstimatorError
from estimators.hours import pfd_from_rate, rate_bound, rate_confidence, rate_from_pfd, rate_hours
from estimators.mission import DemandPhase, Phase, mission_bound
from estimators.results.draft import Draft
from estimators.results.solving import Question, Relation, solve
from estimators.runs import MIN_RUNS, demand_bound, demand_confidence, demand_runs, input_domain_reliability
from estimators.wording import counted, format_bound, format_confidence, format_limit, format_number, with_failures


def demand_result(runs: int | None, failures: int, question: Question) -> MethodResult:
    draft = Draft("demand")
    relation = Relation[int](
        lambda n, confidence: demand_bound(n, confidence, failures),
        lambda n, pfd: demand_confidence(n, pfd, failures),
        lambda pfd, confidence: demand_runs(pfd, confidence, failures),
    )
    solve(draft, relation, runs, failures, question)
    if runs is not None and runs < MIN_RUNS:
        draft.note(f"The bound is exact for any number of runs, but a verdict needs more than {MIN_RUNS - 1}.")
    return draft.result()


def hours_result(hours: float | None, failures: int, question: Question) -> MethodResult:
    if hours is not None:
        check_positive("hours", hours)
    draft = Draft("hours")
    relation = Relation[float](
        lambda t, confidence: rate_bound(t, confidence, failures),
        lambda t, rate: rate_confidence(t, rate, failures),
        lambda rate, confidence: rate_hours(rate, confidence, failures),
    )
    solve(draft, relation, None if hours is None else float(hours), failures, question)
    return draft.result()


def conversion_result(pfd: float | None, rate_per_h: float | None, demands_per_h: float) -> MethodResult:
    if pfd is not None and rate_per_h is None:
        rate_per_h = rate_from_pfd(pfd, demands_per_h)
    elif rate_per_h is not None and pfd is None:
        pfd = pfd_from_rate(rate_per_h, demands_per_h)
    else:
        raise EstimatorError("Give either a pfd or a rate. The other is worked out.")
    draft = Draft("conversion")
    draft.say(
        f"At {format_number(demands_per_h)} demands an hour, a bound of {format_bound(pfd)} per demand goes with "
        f"one of {format_bound(rate_per_h)} per hour, at the same confidence."
    )
    draft.figure("pfd", "Bound per demand", pfd, "bound")
    draft.figure("rate_per_h", "Bound per hour", rate_per_h, "bound")
    return draft.result()


def input_domain_result(runs: int, failures: int) -> MethodResult:
    reliability = input_domain_reliability(runs, failures)
    draft = Draft("input_domain")
    basis = with_failures(counted(runs, "run"), failures)
    shown = format_limit(reliability, len(str(runs)) + 1)
    draft.say(f"From {basis}, the reliability is estimated at {shown}. That is no bound.")
    draft.figure("reliability", "Reliability", reliability, "limit")
    draft.figure("pfd", "Failures per run", failures / runs, "bound")
    return draft.result()


def mission_result(phases: Sequence[Phase]) -> MethodResult:
    bound = mission_bound(phases)
    draft = Draft("mission")
    draft.say(
        f"The mission fails with a probability of at most {format_bound(bound.probability)}, "
        f"at {format_confidence(bound.confidence)} confidence."
    )
    draft.figure("probability", "Bound per mission", bound.probability, "bound")
    draft.figure("confidence", "Joint confidence", bound.confidence, "confidence")
    columns = (
        Column("name", "Phase", "text"),
        Column("pfd", "Per demand", "bound"),
        Column("demands", "Demands", "number"),
        Column("rate_per_h", "Per hour", "bound"),
        Column("hours", "Hours", "number"),
        Column("confidence", "Confidence", "confidence"),
        Column("probability", "Bound per phase", "bound"),
    )
    rows = [
        (each.name or str(number), *_amounts(each), each.confidence, abs(math.expm1(-each.hazard)))
        for number, each in enumerate(phases, 1)
    ]
    draft.table("phases", "Phases", columns, rows)
    if len(phases) > 1:
        draft.note("Any of the phases' bounds may be the wrong one, so the joint confidence is lower than each.")
    return draft.result()


def _amounts(phase: Phase) -> tuple[float | None, ...]:
    if isinstance(phase, DemandPhase):
        return phase.pfd, phase.demands, None, None
    return None, None, phase.rate_per_h, phase.hours
