"""The first screen: the verdict, the claim, its conditions, and what is still needed."""

from collections.abc import Sequence

from estimators import format_confidence
from estimators.wording import counted
from reports.assessment import Assessment
from reports.cells import bound, count, hours, limit
from reports.document import Cell, KeyFigure, Mark, Summary, Tone

_TONES: dict[str, Tone] = {"supported": "good", "insufficient": "open", "withheld": "bad"}
_MOST_LINES = 15


def verdict_mark(status: str) -> Mark:
    return Mark(status, _TONES.get(status, "plain"))


def is_withheld(assessment: Assessment) -> bool:
    return assessment.verdict.status == "withheld"


def summary(assessment: Assessment) -> Summary:
    verdict = assessment.verdict
    why = "Why no claim is made" if is_withheld(assessment) else "Why the target is not shown"
    lists = [
        (why, _first(verdict.reasons)),
        ("What is still needed", _needs(assessment)),
        ("What would overturn the verdict", _weak_points(assessment)),
        ("Conditions, which nobody has yet shown to hold", _first(verdict.conditions)),
    ]
    return Summary(
        verdict=verdict_mark(verdict.status),
        claim=verdict.claim,
        key_figures=_key_figures(assessment),
        lists=[(title, lines) for title, lines in lists if lines],
    )


def fits_summary(lines: Sequence[str]) -> bool:
    return len(lines) <= _MOST_LINES + 1


def _first(lines: Sequence[str]) -> Sequence[str]:
    if fits_summary(lines):
        return lines
    return [*lines[:_MOST_LINES], f"And {len(lines) - _MOST_LINES} more, in the section “Prerequisites”."]


def _weak_points(assessment: Assessment) -> list[str]:
    """What would overturn a supported verdict, other than asking for more confidence."""
    if assessment.verdict.status != "supported":
        return []
    return [
        f"{each.name}, the target would be missed."
        for each in assessment.sensitivity
        if not each.meets_target and each.confidence == assessment.bound.confidence
    ]


def _needs(assessment: Assessment) -> list[str]:
    needs = [assessment.plan.summary]
    if is_withheld(assessment):
        needs.insert(0, "Remove each reason for which the verdict is withheld.")
    if unproven := [each.id for each in assessment.prerequisites if each.status == "open"]:
        needs.append(f"Evidence for {counted(len(unproven), 'open prerequisite')}: {', '.join(unproven)}.")
    if aside := len(assessment.excluded_failures):
        needs.append(f"A review of {counted(aside, 'uncounted failure')}, in the section “Failures”.")
    if assessment.warnings:
        needs.append(f"A review of {counted(len(assessment.warnings), 'warning')}, in the section “What was assessed”.")
    return needs


def _key_figures(assessment: Assessment) -> list[KeyFigure]:
    shown, target = assessment.bound, assessment.target
    per = "per demand" if target.measure == "pfd" else "per hour"
    value: Cell = bound(shown.pfd if target.measure == "pfd" else shown.rate_per_h)
    if is_withheld(assessment) or value is None:
        upper = KeyFigure("Upper bound", "not stated", "no claim is made")
    else:
        upper = KeyFigure("Upper bound", value, f"{per}, {format_confidence(shown.confidence)} confidence")
    counted_logs = assessment.logs.parsed + assessment.logs.reused
    uncounted = len(assessment.excluded_failures)
    return [
        upper,
        KeyFigure("Target", limit(target.limit), per),
        KeyFigure("Runs", count(shown.runs), f"of {counted(assessment.account.demands, 'demand')}"),
        KeyFigure("Failures", count(shown.failures), f"and {uncounted:,} uncounted" if uncounted else "among the runs"),
        KeyFigure("Hours", hours(assessment.exposure_h), f"in {counted(counted_logs, 'log')}"),
    ]
