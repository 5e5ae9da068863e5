"""What the candidates are worth in runs, and the judgement of a subset from its figures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from filters.errors import FilterError
from filters.selection import advice
from filters.selection.limits import Rules
from filters.selection.measured import reported
from filters.selection.results import (
    AuditCheck,
    Dependence,
    Distance,
    KindOfFault,
    OperatingCondition,
    Repeats,
    Scope,
    SearchRecord,
    Selection,
    Worth,
)
from filters.selection.worth import FEWEST_UNITS, Counts

_LARGE_LOSS = 0.5  # runs that an assumption doubles rest on it


class Appraisal:
    """`rules` are the limits with the operating conditions free. `sizes` counts the candidates, streams and units."""

    def __init__(
        self,
        rules: Rules,
        scope: Scope,
        sizes: tuple[int, int, int],
        repeats: Repeats,
        conditions: tuple[OperatingCondition, ...],
        found: Counts,
        by_class: Sequence[KindOfFault],
    ) -> None:
        if scope not in get_args(Scope):
            raise FilterError(f"The scope must be 'these-units' or 'population', not {scope!r}.")
        self._rules, self._scope, self._repeats, self.conditions = rules, scope, repeats, conditions
        self._candidates, self._streams, self._units = sizes
        self._without = {name: runs for name, runs in found.without.items() if name == "apart" or scope != "population"}
        self.strict = Rules(rules.sample, rules.settings, free=frozenset(rules.sample.names), free_profile=True)
        # A kind in which no fault shows anything is worth all that is distinct.
        most = repeats.distinct, repeats.distinct if self._units >= FEWEST_UNITS else min(repeats.distinct, self._units)
        self.kinds, self.count = {}, {}
        for name, kinds, limit in zip(get_args(Scope), (found.these_units, found.population), most, strict=True):
            self.kinds[name] = tuple(
                kind if kind.worst and kind.count < limit else replace(kind, count=limit, worst="")
                for kind in (*kinds, *by_class)
            )
            self.count[name] = min((kind.count for kind in self.kinds[name]), default=limit)

    def judge(
        self, subset: advice.Subset, figures: list[Dependence | Distance], for_these_units: int, search: SearchRecord
    ) -> Selection:
        rules, scope, size, count = self._rules, self._scope, subset.size, self.count[self._scope]
        reasons = [
            f"In the kept cases, {advice.describe(each)}."
            for each in advice.breaches(filter(self.strict.binds, figures))[:5]
        ]
        if subset.ineligible:
            reasons += [
                f"{subset.ineligible:,} of the kept cases repeat earlier ones, or exceed what their class is worth."
            ]
        elif size > count:
            reasons += [f"{size:,} cases are kept, but the record is worth only {count:,} runs."]
        reasons += disagreements(subset.sha256, size, search)
        if not size:
            reasons += search.obstacles or ["No case is kept."]
        kept = 0 if reasons else size
        for_these_units = min(max(for_these_units, kept), self.count["these-units"])
        worths = {"these-units": self._worth("these-units", for_these_units)}
        worths["population"] = self._worth("population", min(for_these_units, self.count["population"]))
        worths[scope] = self._worth(scope, kept)
        waived = [figure for figure in figures if advice.is_broken(figure) and not self.strict.binds(figure)]
        unlimited = {*waived, *(figure for figure in figures if not rules.binds(figure))}
        shown = [replace(f, limit=None) if isinstance(f, Dependence) and f in unlimited else f for f in figures]
        waivers = tuple(advice.waivers(waived, frozenset(each.column for each in self.conditions))) if kept else ()
        doubts, reductions = [*advice.loosened_limits(rules.settings), *waivers], []
        if kept:
            doubts += advice.blind_spots(rules.sample, self._candidates, subset)
            rests_on = {name: runs for name, runs in self._without.items() if runs < _LARGE_LOSS * kept}
            doubts += [advice.ASSUMPTIONS[name].format(runs) for name, runs in rests_on.items()]
            reductions = list(advice.reductions(self._candidates, self._repeats.distinct, worths[scope]))
        return Selection(
            candidates=self._candidates,
            kept=kept,
            valid=not reasons,
            reasons=tuple(reasons),
            warnings=(*doubts, *reductions),
            doubts=tuple(doubts),
            streams=self._streams,
            pairs=subset.pairs,
            repeats=self._repeats,
            **reported(shown),
            audit=tuple(
                AuditCheck(kind.kind, float(size), float(kind.count), size <= kind.count, kind.finding)
                for kind in self.kinds[scope]
            ),
            thinned=None,
            search=search,
            scope=scope,
            units=self._units,
            these_units=worths["these-units"],
            population=worths["population"],
            conditions=self.conditions,
            waived=waivers,
        )

    def _worth(self, scope: Scope, kept: int) -> Worth:
        count, kinds = self.count[scope], self.kinds[scope]
        by_units = count < self.count["these-units"]
        return Worth(kept, count, *advice.cause(self._candidates, kept, count, kinds, self._units * by_units), kinds)


def disagreements(sha256: str, size: int, search: SearchRecord) -> list[str]:
    if sha256 != search.kept_sha256:
        return ["The kept cases are not those that the search recorded: their digest differs."]
    if size and (search.obstacles or size not in [each.kept for each in search.rounds]):
        return ["The search's record does not lead to the kept cases."]
    return []
