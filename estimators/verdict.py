"""From evidence and a target to a claim."""

from collections.abc import Iterator

from estimators.claim import Bound, Claim, Target, Verdict, VerdictStatus
from estimators.comparison import compared_bounds, scenarios
from estimators.evidence import Evidence
from estimators.planning import make_plan
from estimators.prerequisites import Checklist, check_prerequisites
from estimators.settings import AssessmentSettings
from estimators.tally import Tally, tally_evidence
from estimators.target import UNITS, meets, resolve_target
from estimators.wording import counted, format_bound, format_confidence, format_number, listed


def judge(evidence: Evidence, settings: AssessmentSettings) -> Claim:
    """The bound, the verdict and the plan. A violated prerequisite withholds the verdict; the bound is still given."""
    tally = tally_evidence(evidence, settings)
    target = resolve_target(settings, tally.demands_per_h)
    bound = _bound(tally, settings.confidence)
    checklist = check_prerequisites(evidence, settings, tally, target)
    conditions = (*_caveats(evidence, settings, tally), *checklist.conditions)
    return Claim(
        bound=bound,
        verdict=_verdict(bound, target, checklist, conditions),
        target=target,
        plan=make_plan(tally, target, settings.confidence),
        prerequisites=checklist.prerequisites,
        bounds=tuple(compared_bounds(evidence, settings, tally)),
        sensitivity=tuple(scenarios(evidence, settings.confidence, tally, target)),
        method_results=(),
    )


def _bound(tally: Tally, confidence: float) -> Bound:
    pfd = tally.pfd(confidence)
    equivalent_runs, untested_share = tally.equivalent()
    return Bound(
        runs=tally.kept + tally.failures,
        failures=tally.failures,
        confidence=confidence,
        pfd=pfd,
        rate_per_h=tally.rate_per_h(pfd),
        demands_per_h=tally.demands_per_h,
        method="profile" if tally.reweighted else "demand",
        credited_runs=tally.runs,
        equivalent_runs=equivalent_runs,
        untested_share=untested_share,
    )


def _caveats(evidence: Evidence, settings: AssessmentSettings, tally: Tally) -> Iterator[str]:
    """What this study's bound rests on, beyond the open prerequisites."""
    yield from evidence.acknowledged_gaps
    if count := evidence.set_aside:
        yield f"The findings are right to set aside {counted(count, 'detected failure')}."
    if count := evidence.excluded_would_fail:
        yield f"The study is right to exclude {counted(count, 'case')} that would have failed."
    if count := evidence.superseded + evidence.truncated + evidence.excluded:
        yield f"The superseded, truncated and excluded cases ({count:,}) are no likelier to fail than the runs."
    unjudged = [repr(each.name) for each in evidence.classes if each.demands and not each.candidates + each.failed]
    if unjudged and not tally.reweighted:
        yield f"The claim leaves out {listed(sorted(unjudged))}, of which no demand completed or failed."
    if settings.demands_per_h is not None:
        yield f"Use raises at most {format_number(settings.demands_per_h)} demands an hour, as the study states."
    if settings.hardware is not None:
        yield "The hardware is as reliable as the study states, and fails independently of the software."


def _verdict(bound: Bound, target: Target, checklist: Checklist, conditions: tuple[str, ...]) -> Verdict:
    met = meets(target, bound.pfd, bound.rate_per_h)
    figures = {"pfd": bound.pfd, "rate_per_h": bound.rate_per_h}
    texts = {
        measure: f"{_shown(value, target.limit if measure == target.measure else None)} {UNITS[measure]}"
        for measure, value in figures.items()
        if value is not None
    }
    reasons = checklist.violations
    if not met and target.measure in texts:
        reasons += (f"The bound of {texts[target.measure]} misses the target of {target.description}.",)
    runs = counted(bound.credited_runs, "run")
    basis = f"{runs} with {counted(bound.failures, 'failure') if bound.failures else 'no failure'}"
    confidence = f"{format_confidence(bound.confidence)} confidence"
    use = " under the intended profile" if bound.method == "profile" else ""
    size = " and ".join(texts.values())
    shown = f"With {confidence}, from {basis}, failures{use} are at most {size}"
    status: VerdictStatus
    if checklist.violations:
        status = "withheld"
        claim = f"No claim is made, because a prerequisite is violated; {basis} would give {size}{use} at {confidence}."
    elif met:
        status = "supported"
        provided = f", subject to {counted(len(conditions), 'condition')}" if conditions else ""
        claim = f"{shown}, which meets the target of {target.description}{provided}."
    else:
        status = "insufficient"
        claim = f"{shown}, which is not enough for the target of {target.description}."
    return Verdict(status=status, claim=claim, reasons=reasons, conditions=conditions)


def _shown(bound: float, limit: float | None) -> str:
    """A bound that just meets its limit gets the digits that show it."""
    digits = 3
    while limit is not None and digits < 8 and bound <= limit < float(format_bound(bound, digits).replace(",", "")):
        digits += 1
    return format_bound(bound, digits)
