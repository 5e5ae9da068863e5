"""Signals to cases, and cases to independent runs."""

from filters.detection import (
    AppliedFinding,
    CaseSettings,
    Detection,
    DetectionCounts,
    Finding,
    FindingsRecord,
    apply_findings,
    detect_cases,
    detection_warnings,
    sum_counts,
)
from filters.errors import FilterError

__all__ = [
    "AppliedFinding",
    "CaseSettings",
    "Detection",
    "DetectionCounts",
    "FilterError",
    "Finding",
    "FindingsRecord",
    "apply_findings",
    "detect_cases",
    "detection_warnings",
    "sum_counts",
]
