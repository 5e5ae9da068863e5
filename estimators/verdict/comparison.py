"""The verdict's bound beside the others that could be calculated, and beside what it might have been."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from estimators.claim import BoundTerms, ComparedBound, Scenario, Scope, Target
from estimators.formulas.bayes import conservative_bound, posterior_bound
from estimators.formulas.episodes import episode_bound
from estimators.formulas.hours import rate_bound
from estimators.formulas.looks import level_for
from estimators.formulas.profile import quadratic_estimate
from estimators.formulas.runs import MIN_RUNS, demand_bound, input_domain_reliability
from estimators.verdict.evidence import Evidence
from estimators.verdict.settings import AssessmentSettings
from estimators.verdict.tally import Tally
from estimators.verdict.target import bound_meets, fewest_to_miss, is_met, meets
from estimators.wording import counted, format_confidence

_WORTH_SHOWING = 0.95  # of the runs: a smaller loss hardly changes a bound of two digits
_CONFIDENCES = (0.7, 0.9, 0.95, 0.99, 0.999)
_SCOPES: dict[Scope, tuple[str, str]] = {
    "these-units": ("These units", "For the units in the logs. It is wider where the logs show episodes."),
    "population": ("Their population", "For other units like them. It also allows for failures on particular units."),
}


def compared_bounds(
    evidence: Evidence, settings: AssessmentSettings, tally: Tally, target: Target
) -> Iterator[ComparedBound]:
    rows = _Rows(evidence, settings, tally, target)
    if tally.record:
        yield from rows.scopes()
    if not tally.is_continuous:
        yield from rows.groups()
        yield from rows.plain_runs()
        yield from rows.estimates()
    yield from rows.hours()


@dataclass(frozen=True)
class _Rows:
    evidence: Evidence
    settings: AssessmentSettings
    tally: Tally
    target: Target

    def scopes(self) -> Iterator[ComparedBound]:
        confidence = self.settings.confidence
        for scope, (name, note) in _SCOPES.items():
            tally = self.tally.for_scope(scope)
            yield ComparedBound(
                key=scope.replace("-", "_"),
                name=name,
                method="episodes",
                runs=None if tally.is_continuous else tally.runs,
                pfd=None if tally.is_continuous else tally.pfd(confidence),
                rate_per_h=tally.rate_per_h(confidence),
                is_confidence_bound=self.evidence.selection_valid or tally.is_continuous,
                used=scope == self.tally.scope,
                note="There are too few units for a bound." if tally.lacks_units else note,
                meets_target=None if tally.lacks_units else is_met(tally, self.target, confidence),
                terms=tally.terms(confidence),
            )

    def groups(self) -> Iterator[ComparedBound]:
        for noun, groups in ("log", self.evidence.by_log), ("unit", self.evidence.by_unit):
            if groups and groups.cases:
                terms = self.tally.group_terms(groups, self.settings.confidence)
                note = f"Needs only the {noun}s to be independent."
                note += f" It has a margin for an unseen {noun} in which every case fails."
                note += " Each unit's part of a file counts as one log." * (noun == "log")
                note += " It is for use like that in the logs." * self.tally.reweighted
                name, pfd = f"With full dependence within each {noun}", episode_bound(terms)
                row = self._row(f"independent_{noun}s", name, "episodes", groups.count, pfd, note, terms)
                if groups.count > self.tally.for_scope("these-units").runs:
                    doubt = f" The selection found fewer runs than there are {noun}s, so they are not independent."
                    row = replace(row, is_confidence_bound=False, note=note + doubt)
                yield row

    def plain_runs(self) -> Iterator[ComparedBound]:
        """Bounds that take each failure as an independent run, which failures in episodes are not."""
        evidence, tally, confidence = self.evidence, self.tally, self.settings.confidence
        used = "sharp" if tally.reweighted else "vehicles" if tally.good_runs < tally.kept else "subset"
        level, pfd = level_for(confidence, tally.failures, tally.looks), tally.pfd(confidence)

        def row(key: str, name: str, good_runs: int, sound: bool, note: str) -> ComparedBound:
            runs = good_runs + tally.failures
            own = tally.unclustered_pfd(confidence) if key == "sharp" else demand_bound(runs, level, tally.failures)
            if key == used and tally.failures and own < pfd * (1 - 1e-9):
                note += " It does not allow for failures in episodes."
            sound &= not (tally.failures and tally.unclustered_pfd(confidence) < pfd * (1 - 1e-9))
            made = self._row(key, name, "profile" if key == "sharp" else "demand", runs, own, note)
            return replace(made, is_confidence_bound=sound, used=key == used and not tally.record)

        valid, candidates = evidence.selection_valid, sum(each.candidates for each in evidence.classes)
        yield row("all_cases", "All cases", candidates, False, "Credits dependent cases as if they were independent.")
        if evidence.thinned is not None:
            # Thinning meets the limits on correlation, but is blind to repeats and to what the planted faults show.
            sound = valid and evidence.thinned <= tally.kept
            doubt = "" if sound else " It credits more cases than the selection could call independent."
            yield row(
                "thinning", "Plain thinning", evidence.thinned, sound, f"Evenly spaced cases, and every failure.{doubt}"
            )
        note = "The kept cases and every failure, for use like that in the logs."
        yield row("subset", "Selected subset", tally.kept, valid, note if valid else "The subset misses the limits.")
        if tally.good_runs < tally.kept:
            note = "The kept cases of vehicles above the yearly operating time, and the failures of all."
            yield row("vehicles", "Vehicles that count", tally.good_runs, valid, note)
        if tally.reweighted:
            note = "The worst system that the runs do not rule out, under the intended profile."
            yield row("sharp", "Intended profile, sharp", tally.good_runs, valid, note)

    def estimates(self) -> Iterator[ComparedBound]:
        """Figures that are no confidence bounds."""
        settings, tally, confidence = self.settings, self.tally, self.settings.confidence
        failures = tally.failures

        def row(key: str, name: str, method: str, runs: int, pfd: float, note: str) -> ComparedBound:
            return replace(self._row(key, name, method, runs, pfd, note), is_confidence_bound=False)

        if tally.reweighted and not failures:
            fewest = settings.min_class_runs or MIN_RUNS
            pfd = quadratic_estimate(
                tally.class_runs, tally.weights, confidence, proven=tally.proven, min_class_runs=fewest
            )
            note = f"Not a confidence bound. A class with fewer than {fewest:,} runs counts as untested."
            yield row("quadratic", "Intended profile, quadratic", "quadratic", tally.runs, pfd, note)
        if failures:
            cases = round(tally.good_runs * tally.cases_per_run) + failures
            pfd, note = (
                1 - input_domain_reliability(cases, failures),
                "The share that failed: an estimate, not a bound.",
            )
            yield row("input_domain", "Input-domain estimate", "input_domain", cases, pfd, note)
        runs, untested_share = tally.equivalent(confidence)
        note = "A degree of belief that rests on the study's prior."
        if (beta := settings.stopping) and not untested_share:
            pfd = posterior_bound(runs, confidence, failures, prior_a=beta.prior_a, prior_b=beta.prior_b)
            yield row("posterior", "Bayesian, Beta prior", "stopping", runs, pfd, note)
        if (prior := settings.conservative) and not untested_share and not tally.with_overdue().failures:
            pfd = conservative_bound(runs, confidence, goal_pfd=prior.goal_pfd, prior_confidence=prior.prior_confidence)
            yield row("conservative", "Conservative Bayesian", "conservative", runs, pfd, note)

    def hours(self) -> Iterator[ComparedBound]:
        tally, confidence, hours = self.tally, self.settings.confidence, self.evidence.watched_h
        if hours <= 0:
            return
        rate_per_h = rate_bound(hours, confidence, tally.failures)
        note = "Credits every hour as fresh evidence, whatever happened in it."
        if tally.is_continuous:
            note = "The chi-square bound on all hours, for one look and independent failures."
            if tally.record and math.isclose(rate_per_h, tally.rate_per_h(confidence) or 0):
                return  # it is the verdict's own bound
        yield ComparedBound(
            key="all_hours",
            name="All hours",
            method="hours",
            runs=None,
            pfd=None,
            rate_per_h=rate_per_h,
            is_confidence_bound=False,
            used=False,
            note=note,
            meets_target=meets(self.target, None, rate_per_h) if self.target.measure == "rate_per_h" else None,
        )

    def _row(
        self, key: str, name: str, method: str, runs: int, pfd: float, note: str, terms: BoundTerms | None = None
    ) -> ComparedBound:
        rate_per_h = self.tally.per_hour(pfd)
        return ComparedBound(
            key=key,
            name=name,
            method=method,
            runs=runs,
            pfd=pfd,
            rate_per_h=rate_per_h,
            is_confidence_bound=True,
            used=False,
            note=note,
            meets_target=meets(self.target, pfd, rate_per_h),
            terms=terms,
        )


def scenarios(evidence: Evidence, confidence: float, tally: Tally, target: Target) -> Iterator[Scenario]:
    def scenario(key: str, name: str, changed: Tally, level: float = confidence) -> Scenario:
        # A further scattered failure can make a large episode look a little smaller. That must not read as a gain.
        rates = [rate for each in (changed, tally) if (rate := each.rate_per_h(level)) is not None]
        return Scenario(
            key=key,
            name=name,
            confidence=level,
            runs=changed.runs,
            failures=changed.failures,
            pfd=max(changed.pfd(level), tally.pfd(level)),
            rate_per_h=max(rates, default=None),
            meets_target=all(bound_meets(each, target, level) for each in (changed, tally)),
        )

    for level in sorted({*_CONFIDENCES, confidence}):
        yield scenario("confidence", f"At {format_confidence(level)} confidence", tally, level)
    if count := tally.with_overdue().failures - tally.failures:
        yield scenario("overdue", f"Had {counted(count, 'overdue case')} failed", tally.with_overdue())
    if (fewer := tally.left_time(evidence.hang_shares)).runs < _WORTH_SHOWING * tally.runs:
        yield scenario("hangs", f"With only the {counted(fewer.runs, 'run')} that had time to show a hang", fewer)
    truncated, unresolved = evidence.truncated * bool(evidence.superseded), evidence.superseded + evidence.truncated
    excluded = evidence.excluded_would_fail
    for key, count, name in (
        ("one_more_failure", 1, "With one more failure"),
        ("truncated", truncated, f"Had {counted(truncated, 'truncated case')} failed"),
        ("unresolved", unresolved, f"Had {counted(unresolved, 'unresolved case')} failed"),
        ("excluded", excluded, f"Counting {counted(excluded, 'excluded case')} that would have failed"),
        ("set_aside", evidence.set_aside, f"Counting {counted(evidence.set_aside, 'failure')} set aside"),
        ("mended", evidence.mended, f"Counting {counted(evidence.mended, 'fixed failure')}"),
    ):
        if count:
            found = scenario(key, name, tally.with_more_failures(count))
            is_in_part = count > 1 and not found.meets_target
            yield replace(
                found, fewest_to_miss=fewest_to_miss(tally, target, confidence, count - 1) if is_in_part else None
            )
