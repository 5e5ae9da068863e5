"""The evidence that a study is credited with, and the bound that follows from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from estimators.claim import BoundTerms, FailurePattern, Looks, Record, Scope
from estimators.formulas.episodes import (
    after_growth,
    bound_terms,
    episode_bound,
    episode_terms,
    weighted_terms,
    with_scattered,
)
from estimators.formulas.looks import level_for
from estimators.formulas.profile import equivalent_experience, profile_bound
from estimators.formulas.runs import demand_bound
from estimators.formulas.search import least_count
from estimators.verdict.evidence import Groups
from estimators.wording import Measure

# Hours say nothing about other units until there are enough units to show how they differ (IEC 61508-7, B.5.4).
FEWEST_UNITS_FOR_HOURS = 10


@dataclass(frozen=True, kw_only=True)
class ClassTally:
    name: str
    weight: float
    demands: int
    kept: int
    failed: int
    proven: bool = False
    cases_per_run: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Without a `pattern`, each failure weighs as much as a run. That is the bound of Clopper and Pearson."""

    classes: tuple[ClassTally, ...]
    demands: int
    kept: int  # by the selection
    good_runs: int  # those of them that are credited
    failures: int  # every one, in a class or not
    observed_demands_per_h: float | None
    demands_per_h: float | None  # in use
    reweighted: bool = False  # the weights are an intended profile
    min_class_runs: int = 1
    cases_per_run: float = 1.0  # the completed cases that each kept one stands for
    credited_h: float | None = None  # of a continuous function, in place of runs
    pattern: FailurePattern | None = None
    record: Record | None = None
    scope: Scope = "these-units"
    looks: Looks = "once"

    @property
    def is_continuous(self) -> bool:
        return self.credited_h is not None

    @property
    def runs(self) -> int:
        return self.good_runs + self.failures

    @property
    def class_runs(self) -> list[int]:
        """Failures that earn no run stand last, as a class of no weight. They still count against the bound.

        They are those of no class, and those of a class with too few good runs, which a failure must not make tested.
        """
        runs = [each.kept + each.failed * self.is_tested(each) for each in self.classes]
        return [*runs, sum(each.kept for each in self.classes) + self.failures - sum(runs)]

    def is_tested(self, each: ClassTally) -> bool:
        return each.kept >= self.min_class_runs

    @property
    def weights(self) -> list[float]:
        return [*(each.weight for each in self.classes), 0.0]

    @property
    def proven(self) -> frozenset[int]:
        return frozenset(position for position, each in enumerate(self.classes) if each.proven)

    def with_more_failures(self, count: int) -> "Tally":
        pattern = with_scattered(self.pattern, count) if self.pattern else None
        return replace(self, failures=self.failures + count, pattern=pattern)

    def with_overdue(self) -> "Tally":
        """With the overdue cases counted as failures."""
        if self.record is None or (pattern := self.record.with_overdue) is None:
            return self
        return replace(self, failures=pattern.failures, pattern=pattern, record=replace(self.record, with_overdue=None))

    def left_time(self, shares: Mapping[str, float]) -> "Tally":
        """With only the runs that would have shown a hang. `shares` are by class."""
        classes = tuple(replace(each, kept=int(each.kept * shares.get(each.name, 1))) for each in self.classes)
        lost = sum(each.kept for each in self.classes) - sum(each.kept for each in classes)
        good_runs = self.good_runs - math.ceil(lost * self.good_runs / max(1, self.kept))
        return replace(self, classes=classes, kept=self.kept - lost, good_runs=good_runs)

    def with_more_runs(self, runs: int, by_class: Sequence[int] = ()) -> "Tally":
        """As it would be after these good runs, at the yield so far."""
        classes = self.classes
        if by_class:
            classes = tuple(replace(each, kept=each.kept + more) for each, more in zip(classes, by_class, strict=True))
        grown = self._grown(runs / max(1, self.good_runs))
        return replace(grown, classes=classes, kept=self.kept + runs, good_runs=self.good_runs + runs)

    def with_more_hours(self, hours: float) -> "Tally":
        had = self.credited_h or 0.0
        return replace(self._grown(hours / had if had else 0), credited_h=had + hours)

    def _grown(self, share: float) -> "Tally":
        if not (self.pattern and share):
            return self
        return replace(self, pattern=after_growth(self.pattern, 1 + share))

    def for_scope(self, scope: Scope) -> "Tally":
        """The same cases, at what they are worth for these units or for their population."""
        if scope == self.scope or self.record is None:
            return self
        now, then = self.record.worth(self.scope).kept, self.record.worth(scope).kept

        def scaled(kept: int, cases_per_run: float) -> tuple[int, float]:
            cases = kept * cases_per_run
            runs = min(kept * then // max(1, now), round(cases))
            return runs, cases / runs if runs else cases_per_run

        classes = []
        for each in self.classes:
            kept, cases_per_run = scaled(each.kept, each.cases_per_run)
            classes.append(replace(each, kept=kept, cases_per_run=cases_per_run))
        good_runs, cases_per_run = scaled(self.good_runs, self.cases_per_run)
        return replace(
            self, scope=scope, classes=tuple(classes), kept=then, good_runs=good_runs, cases_per_run=cases_per_run
        )

    @property
    def lacks_units(self) -> bool:
        """Whether a continuous function was seen on too few units for the scope."""
        units = self.record.units if self.record else 0
        return self.is_continuous and self.scope == "population" and units < FEWEST_UNITS_FOR_HOURS

    def terms(self, confidence: float) -> BoundTerms | None:
        """None where there is no evidence, and for the sharp bound of an intended profile."""
        if self.is_continuous:
            return (
                self._terms("gamma", self.credited_h, confidence) if self.credited_h and not self.lacks_units else None
            )
        if not self.reweighted:
            cases = self.good_runs * self.cases_per_run + self.failures
            return self._terms("beta", cases, confidence) if self.good_runs else None
        if self.pattern is None or self._is_sharp:
            return None
        used = [each for each in self.classes if each.weight and not each.proven]
        tested = [
            (each.weight, each.kept * each.cases_per_run + each.failed, each.cases_per_run)
            for each in used
            if self.is_tested(each)
        ]
        untested = math.fsum(each.weight for each in used if not self.is_tested(each))
        by_unit = self.scope == "population"
        return weighted_terms(tested, untested, self.pattern, confidence, by_unit=by_unit, looks=self.looks)

    def _terms(self, law: Literal["beta", "gamma"], exposure: float, confidence: float) -> BoundTerms:
        per_run, by_unit = 1 if self.is_continuous else self.cases_per_run, self.scope == "population"
        if self.pattern is None:
            return bound_terms(law, exposure, self.failures, self.failures, per_run, confidence, self.looks)
        return episode_terms(law, exposure, per_run, self.pattern, confidence, by_unit=by_unit, looks=self.looks)

    def group_terms(self, groups: Groups, confidence: float) -> BoundTerms:
        """For the bound that needs only these groups to be independent. In an unseen group, every case fails."""
        variance = max(groups.squares, self.failures, self.pattern.repeat_variance if self.pattern else 0)
        return bound_terms("beta", groups.cases, self.failures, variance, groups.largest, confidence, self.looks)

    @property
    def _is_sharp(self) -> bool:
        return self.reweighted and not (self.pattern and self.failures)

    def pfd(self, confidence: float) -> float:
        if self.is_continuous:
            return 1.0
        if self._is_sharp:
            return self.unclustered_pfd(confidence)
        if not self.failures:
            return demand_bound(self.runs, level_for(confidence, 0, self.looks))
        terms = self.terms(confidence)
        most = math.fsum(each.weight for each in self.classes if not each.proven) if self.reweighted else 1.0
        return min(1.0, most, episode_bound(terms) if terms else 1.0)

    def unclustered_pfd(self, confidence: float) -> float:
        """The bound on the runs alone, where each failure is an independent run."""
        level = level_for(confidence, self.failures, self.looks)
        if not self.reweighted:
            return demand_bound(self.runs, level, self.failures)
        return profile_bound(
            self.class_runs, self.weights, level, self.failures, proven=self.proven, min_class_runs=self.min_class_runs
        )

    def per_hour(self, pfd: float) -> float | None:
        return None if self.demands_per_h is None else pfd * self.demands_per_h

    def rate_per_h(self, confidence: float) -> float | None:
        if not self.is_continuous:
            return self.per_hour(self.pfd(confidence))
        terms = self.terms(confidence)
        return episode_bound(terms) if terms else None

    def in_measure(self, measure: Measure, confidence: float) -> float | None:
        return self.pfd(confidence) if measure == "pfd" else self.rate_per_h(confidence)

    def equivalent(self, confidence: float) -> tuple[int, float]:
        """The runs, never fewer than the failures, and the untested share, for methods that take plain runs.

        Those methods know of no classes, episodes or looks, and must gain nothing by that.
        """
        runs, untested_share = self.runs, 0.0
        if self.reweighted:
            runs, untested_share = equivalent_experience(
                self.class_runs, self.weights, proven=self.proven, min_class_runs=self.min_class_runs
            )
        if (self.failures or self.looks == "any") and runs > self.failures and untested_share < 1:
            least = (self.pfd(confidence) - untested_share) / (1 - untested_share)
            runs = least_count(
                lambda n: n >= runs or demand_bound(n + 1, confidence, self.failures) < least * (1 - 1e-12),
                self.failures,
            )
        return max(runs, self.failures), untested_share
