"""What the candidates allow before any search, and the account of a subset. Neither touches the search's kernel."""

import hashlib
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from filters.selection import advice
from filters.selection.appraisal import Appraisal
from filters.selection.conditions import operating_conditions
from filters.selection.limits import Rules
from filters.selection.measured import all_figures
from filters.selection.repeats import find_repeats
from filters.selection.results import KindOfFault, Repeats, Scope, SearchRecord, Selection, Thinning
from filters.selection.sample import Floats, Ints, Mask, Sample
from filters.selection.settings import SelectionSettings
from filters.selection.thinning import best_thinning
from filters.selection.worth import Counts, counts


@dataclass
class Choice:
    """What the search is given. `rules` leave the `slow` columns free, and `count` is for each scope."""

    sample: Sample
    scope: Scope
    eligible: Ints
    slow: frozenset[str]
    rules: Rules
    count: Mapping[str, int]

    @cached_property
    def thinning(self) -> tuple[Thinning, Ints] | None:
        return best_thinning(self.rules)


class Grounds(Choice):
    def __init__(self, sample: Sample, settings: SelectionSettings, scope: Scope) -> None:
        self.sample, self.scope, self.asked = sample, scope, Rules(sample, settings)
        marks = find_repeats(sample, np.random.default_rng(0))  # like the planted faults, without the seed
        self.eligible, fresh = marks.eligible, marks.likely_fresh
        conditions = operating_conditions(sample, fresh, settings.slow) if sample.size else ()
        self.slow = frozenset(condition.column for condition in conditions)
        self.rules = Rules(sample, settings, free=self.slow)
        found = counts(sample, fresh, marks.weights) if sample.size else Counts([], [], {})
        by_class = self._cap_classes(fresh, marks.weights) if sample.missing_shares is not None and sample.size else []
        sizes = sample.size, sample.streams, len(np.unique(sample.unit[fresh]))  # a unit with only repeats adds nothing
        repeats = Repeats(int(marks.of_previous_case.sum()), int(marks.of_cycle.sum()), marks.distinct)
        self.appraisal = Appraisal(self.rules, scope, sizes, repeats, conditions, found, by_class)
        self.count = self.appraisal.count

    def _cap_classes(self, fresh: Ints, weights: Floats) -> list[KindOfFault]:
        classes, names = self.sample.codes[0], self.sample.class_names
        own = [self.eligible[classes[self.eligible] == code] for code in range(len(names))]
        wanted = (code for code in np.unique(classes[fresh]).tolist() if self.sample.shares[0][code])
        found = {
            code: counts(self.sample, fresh[classes[fresh] == code], weights[classes[fresh] == code]) for code in wanted
        }
        caps, kind = class_caps(names, list(map(len, own)), found, self.scope)
        kept = (
            each[(2 * np.arange(cap) + 1) * len(each) // (2 * cap or 1)] for each, cap in zip(own, caps, strict=True)
        )
        self.eligible = np.sort(np.concatenate(list(kept)))
        return [kind]

    def account(self, subset: Ints, for_these_units: int, search: SearchRecord, pool: Executor) -> Selection:
        """Measure and judge a subset from scratch, wherever it came from."""
        sample = self.sample
        columns = zip(sample.names, [*sample.levels, *sample.codes], strict=True)
        described = advice.Subset(
            size=len(subset),
            sha256=digest(sample.mask(subset)),
            ineligible=len(subset) - int(np.isin(subset, self.eligible).sum()),
            pairs=tuple(len(sample.pairs(subset, lag)[0]) for lag in self.asked.lags[1:]),
            constant=tuple(
                name for name, column in columns if len(subset) and column.any() and not np.ptp(column[subset])
            ),
        )
        judged = self.appraisal.judge(described, all_figures(self.asked, subset, pool), for_these_units, search)
        return replace(judged, thinned=self.thinning[0] if self.thinning else None)


def class_caps(
    names: Sequence[str], eligible: Sequence[int], found: Mapping[int, Counts], scope: Scope
) -> tuple[list[int], KindOfFault]:
    """A bound for an intended profile weighs each class's own runs, so no class may keep more than it is worth."""
    caps, findings, faults = list(eligible), [(1.0, "")], 0
    for code, each in found.items():
        kinds = each.population if scope == "population" else each.these_units
        faults += sum(kind.faults for kind in kinds)
        if worst := min((kind for kind in kinds if kind.worst), key=lambda kind: kind.count, default=None):
            findings.append(
                (worst.count / caps[code], f"Class {names[code]!r} is worth {worst.count:,} runs. {worst.worst}")
            )
            caps[code] = worst.count
    return caps, KindOfFault("class", None, faults, sum(caps), min(findings)[1])


def digest(kept: Mask) -> str:
    return hashlib.sha256(kept.astype(np.uint8).tobytes()).hexdigest()
