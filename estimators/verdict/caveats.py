"""What one study's bound rests on, beyond the prerequisites that every study has."""

import math
from collections.abc import Iterator

from estimators.claim import Target
from estimators.formulas.checks import scaling_notes
from estimators.formulas.episodes import episode_bound, episode_size
from estimators.verdict.conditions import Check, found
from estimators.verdict.crediting import counting_vehicles, credited_by_class
from estimators.verdict.evidence import Evidence
from estimators.verdict.settings import AssessmentSettings
from estimators.verdict.tally import Tally
from estimators.verdict.target import fewest_to_miss, is_met, meets
from estimators.wording import bound_in_words, counted, format_limit, format_number, listed

_FEWEST_DUE_RUNS = 10  # below this, a class may well lack its runs by chance
_LEAST_PART_OF_DUE = 0.25
_LEAST_EPISODE = 3  # failures; a pair is often chance
# In simulation, a 95% bound holds from five expected episodes on, and a 99% bound from eight. That is 5·ln α / ln 0.05.
_FEWEST_EPISODES, _AT_ALPHA = 5, 0.05
_MOST_OVERRUN = 1.1  # of the planned amount: a campaign ends with a whole log, and seldom on the exact figure


def caveats(
    evidence: Evidence, settings: AssessmentSettings, tally: Tally, target: Target
) -> Iterator[tuple[str, Check]]:
    yield from _uncounted(evidence)
    yield from _unresolved(evidence, tally, target, settings.confidence)
    yield from _hangs(evidence, tally, target, settings.confidence)
    yield from _classes(evidence, settings, tally)
    yield from _population(evidence, settings, tally, target)
    yield from _episodes(settings, tally)
    # With no failure, waiting for the target changes nothing. With failures, each further look is another chance.
    if tally.with_overdue().failures and settings.looks == "once":
        yield "one-look", _one_look(evidence, settings, tally)
    if isinstance(settings.profile, dict) and (notes := scaling_notes(settings.profile.values())):
        yield "profile-weights", found("open", *notes)
    if hardware := settings.hardware:
        yield (
            "hardware",
            found("open", f"The study states {format_number(hardware.failure_rate_per_h)} failures per hour."),
        )


def _uncounted(evidence: Evidence) -> Iterator[tuple[str, Check]]:
    if gaps := evidence.acknowledged_gaps:
        yield "acknowledged-logs", found("open", *gaps)
    for doubt in evidence.doubts:
        yield doubt.id, found("open", doubt.finding, count=doubt.count)
    if count := evidence.set_aside:
        yield "set-aside", found("open", f"They set aside {counted(count, 'detected failure')}.", count=count)
    if count := evidence.mended:
        yield "mended-failures", found("open", f"That leaves out {counted(count, 'failure')}.", count=count)
    if count := evidence.excluded_would_fail:
        text = f"It excludes {counted(count, 'case')} that would have failed."
        yield "excluded-failures", found("open", text, count=count)


def _unresolved(evidence: Evidence, tally: Tally, target: Target, confidence: float) -> Iterator[tuple[str, Check]]:
    count = evidence.superseded + evidence.truncated + evidence.excluded
    if not count:
        return
    sentences = [f"The logs hold {counted(count, 'such case')}."]
    if fewest := fewest_to_miss(tally, target, confidence, count):
        sentences.append(f"If {fewest:,} of them had failed, the target would be missed.")
    yield "unresolved-cases", found("open", *sentences)


def _hangs(evidence: Evidence, tally: Tally, target: Target, confidence: float) -> Iterator[tuple[str, Check]]:
    fewer = tally.left_time(evidence.hang_shares)
    if is_met(tally, target, confidence) and not is_met(fewer, target, confidence):
        seen = f"Only about {fewer.runs:,} of the {tally.runs:,} runs would have been left time to show a hang."
        yield "hidden-hangs", found("open", seen, "With those alone, the target is missed.")


def _classes(evidence: Evidence, settings: AssessmentSettings, tally: Tally) -> Iterator[tuple[str, Check]]:
    """A pooled bound covers every class, though the selection may drop a small one, and young vehicles any."""
    if tally.reweighted or tally.is_continuous:
        return
    if unjudged := [repr(each.name) for each in evidence.classes if each.demands and not each.candidates + each.failed]:
        yield "unjudged-classes", found("open", f"It leaves out {listed(sorted(unjudged))}.", count=len(unjudged))
    credited = credited_by_class(evidence, counting_vehicles(evidence, settings), tally.good_runs)
    thin = []
    for each in sorted(evidence.classes, key=lambda each: (-each.demands, each.name)):
        runs, due = credited[each.name] + each.failed, tally.good_runs * each.demands / max(1, tally.demands)
        if each.candidates + each.failed and due >= _FEWEST_DUE_RUNS and runs < _LEAST_PART_OF_DUE * due:
            thin.append(f"{each.name!r} ({counted(runs, 'run')} of {counted(each.demands, 'demand')})")
    if thin:
        yield "thin-classes", found("open", f"They are {listed(thin)}.", count=len(thin))


def _population(
    evidence: Evidence, settings: AssessmentSettings, tally: Tally, target: Target
) -> Iterator[tuple[str, Check]]:
    if tally.record is None:
        return
    seen = f"The logs show {counted(tally.record.units, 'unit')}." if tally.record.units else "The logs name no unit."
    if tally.scope == "population":
        # However alike these units are, a rare other one may fail often. Only the number of units limits that.
        groups, worst = evidence.by_unit, tally.with_overdue()
        pfd = episode_bound(worst.group_terms(groups, settings.confidence)) if groups and groups.cases else None
        if pfd is None or not meets(target, pfd, tally.per_hour(pfd)):
            yield "rare-unit", found("open", seen, "They cannot rule out a rare unit that fails far more often.")
        return
    wider = tally.for_scope("population")
    if is_met(tally, target, settings.confidence) and not is_met(wider, target, settings.confidence):
        bounds = (each.in_measure(target.measure, settings.confidence) for each in (wider, wider.with_overdue()))
        shown = max((each for each in bounds if each is not None), default=None)
        said = "That is too few for a bound on other units."
        if shown is not None and (target.measure != "pfd" or shown < 1):
            said = f"For other units like them, {bound_in_words(shown, target.measure)}. That misses the target."
        yield "population", found("open", seen, said)


def _episodes(settings: AssessmentSettings, tally: Tally) -> Iterator[tuple[str, Check]]:
    """A few large episodes say little about the size of the next one."""
    terms = tally.terms(settings.confidence)
    if tally.pattern is None or terms is None:
        return
    size = episode_size(tally.pattern, tally.scope == "population")
    fewest = _FEWEST_EPISODES * max(1, math.log(1 - settings.confidence, _AT_ALPHA))
    if size >= _LEAST_EPISODE and tally.failures**2 < fewest * terms.variance:
        seen = f"The {tally.failures:,} failures cluster: up to about {round(size):,} share one time or one unit."
        yield (
            "episodes",
            found("open", seen, f"The bound includes a margin for an unseen one of {int(terms.unseen):,} failures."),
        )


def _one_look(evidence: Evidence, settings: AssessmentSettings, tally: Tally) -> Check:
    if settings.planned is None:
        return found("open", "The study records no planned amount.")
    noun, planned = settings.planned.amount
    gathered = {"runs": tally.runs, "demands": tally.demands, "hours": evidence.watched_h}[noun]
    text = f"The study planned {format_number(planned, 6)} {noun}, and the evidence holds {format_limit(gathered, 6)}."
    return found("checked" if planned <= gathered <= _MOST_OVERRUN * planned else "open", text)
