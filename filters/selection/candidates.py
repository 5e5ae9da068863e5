"""What the candidates allow before any search, and the account of a subset. Neither touches the search's kernel."""

import hashlib
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import get_args

import numpy as np

from filters.errors import FilterError
from filters.selection import advice
from filters.selection.conditions import operating_conditions
from filters.selection.limits import Rules
from filters.selection.measured import all_figures, reported
from filters.selection.repeats import find_repeats
from filters.selection.results import (
    AuditCheck,
    Dependence,
    KindOfFault,
    Repeats,
    Scope,
    SearchRecord,
    Selection,
    Thinning,
    Worth,
)
from filters.selection.sample import Ints, Mask, Sample
from filters.selection.settings import SelectionSettings
from filters.selection.thinning import best_thinning
from filters.selection.worth import FEWEST_UNITS, Counts, counts

_LARGE_LOSS = 0.5  # runs that an assumption doubles rest on it


class Grounds:
    def __init__(self, sample: Sample, settings: SelectionSettings, scope: Scope) -> None:
        if scope not in get_args(Scope):
            raise FilterError(f"The scope must be 'these-units' or 'population', not {scope!r}.")
        self.sample, self.scope = sample, scope
        self.asked = Rules(sample, settings)
        self.repeats = find_repeats(sample, np.random.default_rng(0))  # like the planted faults, without the seed
        self.eligible, fresh = self.repeats.eligible, self.repeats.likely_fresh
        self.conditions = operating_conditions(sample, fresh, settings.slow) if sample.size else ()
        self.slow = frozenset(condition.column for condition in self.conditions)
        self.rules = Rules(sample, settings, free=self.slow)
        self.units = len(np.unique(sample.unit))
        found = counts(sample, fresh, self.repeats.weights) if sample.size else Counts([], [], {})
        by_class = self._cap_classes() if sample.missing_shares is not None and sample.size else []
        # A kind in which no fault shows anything is worth all that is distinct.
        most = self.repeats.distinct
        most_for_population = most if self.units >= FEWEST_UNITS else min(most, self.units)
        self.kinds, self.count = {}, {}
        both = [*found.these_units, *by_class], [*found.population, *by_class]
        for name, kinds, limit in zip(get_args(Scope), both, (most, most_for_population), strict=True):
            self.kinds[name] = tuple(
                kind if kind.worst and kind.count < limit else replace(kind, count=limit, worst="") for kind in kinds
            )
            self.count[name] = min((kind.count for kind in self.kinds[name]), default=limit)
        self._without = {name: runs for name, runs in found.without.items() if name == "apart" or scope != "population"}

    def _cap_classes(self) -> list[KindOfFault]:
        """A bound for an intended profile weighs each class's own runs, so no class may keep more than it is worth."""
        fresh, weights, classes = self.repeats.likely_fresh, self.repeats.weights, self.sample.codes[0]
        kept, findings, faults = [], [(1.0, "")], 0
        for code, name in enumerate(self.sample.class_names):
            own, inside = self.eligible[classes[self.eligible] == code], classes[fresh] == code
            if self.sample.shares[0][code] and inside.any():
                found = counts(self.sample, fresh[inside], weights[inside])
                kinds = found.population if self.scope == "population" else found.these_units
                faults += sum(kind.faults for kind in kinds)
                if worst := min((kind for kind in kinds if kind.worst), key=lambda kind: kind.count, default=None):
                    text = f"Class {name!r} is worth {worst.count:,} runs. {worst.worst}"
                    findings.append((worst.count / len(own), text))
                    own = own[(2 * np.arange(worst.count) + 1) * len(own) // (2 * worst.count)]
            kept.append(own)
        self.eligible = np.sort(np.concatenate(kept))
        return [KindOfFault("class", None, faults, len(self.eligible), min(findings)[1])]

    @cached_property
    def thinning(self) -> tuple[Thinning, Ints] | None:
        return best_thinning(self.rules)

    def account(self, subset: Ints, for_these_units: int, search: SearchRecord, pool: Executor) -> Selection:
        """Measure and judge a subset from scratch, wherever it came from."""
        asked, sample, count = self.asked, self.sample, self.count[self.scope]
        figures = all_figures(asked, subset, pool)
        strict = Rules(sample, asked.settings, free=frozenset(sample.names), free_profile=True)
        pairs = tuple(len(sample.pairs(subset, lag)[0]) for lag in asked.lags[1:])
        broken = advice.breaches(filter(strict.binds, figures))
        reasons = [f"In the kept cases, {advice.describe(figure)}." for figure in broken[:5]]
        reasons += self._miscredits(subset, count) + disagreements(sample, subset, search)
        if not len(subset):
            reasons += search.obstacles or ["No case is kept."]
        kept = 0 if reasons else len(subset)
        for_these_units = min(max(for_these_units, kept), self.count["these-units"])
        worths = {"these-units": self._worth("these-units", for_these_units)}
        worths["population"] = self._worth("population", min(for_these_units, self.count["population"]))
        worths[self.scope] = self._worth(self.scope, kept)
        waived = [figure for figure in figures if advice.is_broken(figure) and not strict.binds(figure)]
        unlimited = {*waived, *(figure for figure in figures if not self.rules.binds(figure))}
        shown = [replace(f, limit=None) if isinstance(f, Dependence) and f in unlimited else f for f in figures]
        waivers = tuple(advice.waivers(waived, self.slow)) if kept else ()
        doubts, reductions = [*advice.loosened_limits(asked.settings), *waivers], []
        if kept:
            doubts += advice.blind_spots(asked, subset, pairs[0])
            rests_on = {name: runs for name, runs in self._without.items() if runs < _LARGE_LOSS * kept}
            doubts += [advice.ASSUMPTIONS[name].format(runs) for name, runs in rests_on.items()]
            reductions = list(advice.reductions(sample.size, self.repeats.distinct, worths[self.scope]))
        return Selection(
            candidates=sample.size,
            kept=kept,
            valid=not reasons,
            reasons=tuple(reasons),
            warnings=(*doubts, *reductions),
            doubts=tuple(doubts),
            streams=sample.streams,
            pairs=pairs,
            repeats=Repeats(
                int(self.repeats.of_previous_case.sum()), int(self.repeats.of_cycle.sum()), self.repeats.distinct
            ),
            **reported(shown),
            audit=tuple(
                AuditCheck(kind.kind, float(len(subset)), float(kind.count), len(subset) <= kind.count, kind.finding)
                for kind in self.kinds[self.scope]
            ),
            thinned=self.thinning[0] if self.thinning else None,
            search=search,
            scope=self.scope,
            units=self.units,
            these_units=worths["these-units"],
            population=worths["population"],
            conditions=self.conditions,
            waived=waivers,
        )

    def _worth(self, scope: Scope, kept: int) -> Worth:
        count, kinds = self.count[scope], self.kinds[scope]
        by_units = count < self.count["these-units"]
        return Worth(kept, count, *advice.cause(self.sample.size, kept, count, kinds, self.units * by_units), kinds)

    def _miscredits(self, subset: Ints, count: int) -> list[str]:
        if repeats := len(subset) - int(np.isin(subset, self.eligible).sum()):
            return [f"{repeats:,} of the kept cases repeat earlier ones, or exceed what their class is worth."]
        if len(subset) > count:
            return [f"{len(subset):,} cases are kept, but the record is worth only {count:,} runs."]
        return []


def disagreements(sample: Sample, subset: Ints, search: SearchRecord) -> list[str]:
    if digest(sample.mask(subset)) != search.kept_sha256:
        return ["The kept cases are not those that the search recorded: their digest differs."]
    if len(subset) and (search.obstacles or len(subset) not in [each.kept for each in search.rounds]):
        return ["The search's record does not lead to the kept cases."]
    return []


def digest(kept: Mask) -> str:
    return hashlib.sha256(kept.astype(np.uint8).tobytes()).hexdigest()
