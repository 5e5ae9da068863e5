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
from filters.selection import Selection, SelectionSettings, recheck_selection, select_runs

__all__ = [
    "AppliedFinding",
    "CaseSettings",
    "Detection",
    "DetectionCounts",
    "FilterError",
    "Finding",
    "FindingsRecord",
    "Selection",
    "SelectionSettings",
    "apply_findings",
    "detect_cases",
    "detection_warnings",
    "recheck_selection",
    "select_runs",
    "sum_counts",
]
