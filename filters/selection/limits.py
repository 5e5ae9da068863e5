"""The limits that a subset must meet, and the exact check of a subset against them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from filters.errors import FilterError
from filters.selection import measures
from filters.selection.results import Dependence, Distance
from filters.selection.sample import Floats, Ints, Mask, Sample
from filters.selection.settings import NUMERIC_MEASURES, TEXT_MEASURES, SelectionSettings

DECIMALS = 10
_LARGER_CLASS_SHARE, _LARGER_CLASS_CASES = 0.05, 100  # a smaller class keeps too few cases to show a distribution


@dataclass(frozen=True)
class Margin:
    """One distribution that the kept cases must follow."""

    column: str
    ordered: bool  # a numeric input, compared by Kolmogorov–Smirnov distance; else by total variation
    within_class: int | None
    levels: Ints  # per case; -1 outside the class
    reference: Floats  # per level: cumulative shares if ordered, else shares

    def members(self, subset: Ints) -> Ints:
        levels = self.levels[subset]
        return levels if self.within_class is None else levels[levels >= 0]

    def distance(self, members: Ints) -> float:
        return (measures.ks_distance if self.ordered else measures.total_variation)(members, self.reference)


class Rules:
    """The settings, laid out for the columns of one sample.

    The `free` columns have no default limit on their dependence, and none at all if the study calls them slow.
    `free_profile` waives the limit on the distances, if that is a default.
    """

    def __init__(
        self,
        sample: Sample,
        settings: SelectionSettings,
        free: frozenset[str] = frozenset(),
        *,
        free_profile: bool = False,
    ) -> None:
        _check_names(sample, settings)
        self._free, self._may_waive = free, settings.may_waive
        self.sample = sample
        self.settings = settings
        self.lags = range(settings.max_lag + 1)
        # By measure: (lag, earlier column, later column), infinite where there is no limit. Cheap measures first.
        self.limits = {measure: self._limits(measure) for measure in ("pearson", "spearman", *TEXT_MEASURES, "kendall")}
        self._limits_profile = not (free_profile and "profile_limit" in self._may_waive)

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        return tuple(_margins(self.sample)) if self.sample.size and self._limits_profile else ()

    def equals(self, other: "Rules") -> bool:
        same = (np.array_equal(limits, other.limits[measure]) for measure, limits in self.limits.items())
        return all(same) and self._limits_profile == other._limits_profile

    def binds(self, figure: Dependence | Distance) -> bool:
        if isinstance(figure, Distance):
            return self._limits_profile
        return self._limit(figure.measure, figure.earlier, figure.later, figure.lag) is not None

    def broken_only_by_chance(self, subset: Ints) -> bool:
        """Whether the subset shows no more dependence than the limits allow, or so few independent cases can show."""
        noise = by_chance(len(self.sample.pairs(subset, 1)[0]))
        return all(self.meets(measure, subset, noise) for measure in ("pearson", "spearman", "cramers_v"))

    def names(self, measure: str) -> tuple[str, ...]:
        return self.sample.numeric_names if measure in NUMERIC_MEASURES else self.sample.text_names

    def distance_limit(self, members: int, *, within_class: bool) -> float:
        """Within a class, the limit is never below the distance 1/√k that a random sample of k cases often has."""
        if not within_class:
            return self.settings.profile_limit
        return max(self.settings.profile_limit, 1 / math.sqrt(max(members, 1)))

    def met_by(self, subset: Ints) -> bool:
        """Whether the subset meets every limit. An undefined measure breaks none."""
        return bool(len(subset)) and self.is_representative(subset) and all(self.meets(m, subset) for m in self.limits)

    def meets(self, measure: str, subset: Ints, noise: float = 0) -> bool:
        return not any(
            exceeds(measures.dependence(self.sample, subset, measure, lag), np.maximum(limits, noise)).any()
            for lag, limits in enumerate(self.limits[measure])
            if (limits < 1).any()
        )

    def is_representative(self, subset: Ints) -> bool:
        for margin in self.margins:
            members = margin.members(subset)
            if exceeds(
                margin.distance(members),
                self.distance_limit(len(members), within_class=margin.within_class is not None),
            ):
                return False
        return True

    def _limits(self, measure: str) -> Floats:
        names = self.names(measure)
        limits = np.empty((len(self.lags), len(names), len(names)))
        for lag, first, second in np.ndindex(limits.shape):
            limits[lag, first, second] = self._limit(measure, names[first], names[second], lag) or np.inf
        return limits

    def _limit(self, measure: str, first: str, second: str, lag: int) -> float | None:
        """The limit in force for one measure of two columns, or None where it is only reported."""
        free = self._free & {first, second}
        waived = bool(free) and (measure in self._may_waive or not free.isdisjoint(self.settings.slow))
        limit: float | None = getattr(self.settings.limits, measure) if lag and not waived else None
        for pair in self.settings.pairs:
            if set(pair.inputs) == {first, second} and pair.within_case == (lag == 0):
                limit = getattr(pair, measure) or limit
        return limit


def by_chance(pairs: int) -> float:
    """The correlation that so many independent pairs exceed about once in 15,000 times: four standard errors."""
    return 4 / math.sqrt(max(pairs, 1))


def exceeds(values: Floats | float, limits: Floats | float) -> Mask:
    """Compared as reported, so that 1/20 meets a limit of 0.05 however it was summed."""
    return np.asarray(np.round(np.abs(values), DECIMALS) > np.round(limits, DECIMALS))


def larger_classes(counts: Ints) -> Ints:
    return np.flatnonzero((counts >= max(_LARGER_CLASS_SHARE * counts.sum(), _LARGER_CLASS_CASES)) & (len(counts) > 1))


def _margins(sample: Sample) -> Iterator[Margin]:
    for name, codes, shares in zip(sample.text_names, sample.codes, sample.shares, strict=True):
        yield Margin(name, False, None, codes, shares)
    for name, levels in zip(sample.numeric_names, sample.levels, strict=True):
        yield Margin(name, True, None, levels, measures.cumulative_shares(levels))
    for code in larger_classes(np.bincount(sample.codes[0])) if sample.class_names else ():
        inside = sample.codes[0] == code
        for name, levels in zip(sample.numeric_names, sample.levels, strict=True):
            within = np.full(sample.size, -1, np.int32)
            within[inside] = np.unique(levels[inside], return_inverse=True)[1]
            yield Margin(name, True, int(code), within, measures.cumulative_shares(within[inside]))


def _check_names(sample: Sample, settings: SelectionSettings) -> None:
    for key, names in (("slow", settings.slow), *(("pairs", pair.inputs) for pair in settings.pairs)):
        for name in names:
            if name not in sample.names:
                nearest = ", ".join(get_close_matches(name, sample.names, n=5, cutoff=0)) or "none"
                raise FilterError(f"selection.{key} names {name!r}, which is no input. The nearest are: {nearest}.")
    for pair in settings.pairs:
        numeric = [name in sample.numeric_names for name in pair.inputs]
        fitting = NUMERIC_MEASURES if all(numeric) else () if any(numeric) else TEXT_MEASURES
        for measure in NUMERIC_MEASURES + TEXT_MEASURES:
            if getattr(pair, measure) is not None and measure not in fitting and sample.size:
                raise FilterError(
                    f"selection.pairs limits {measure} for {list(pair.inputs)}, where it does not apply. Two numeric "
                    "inputs take pearson, spearman and kendall; two text columns take cramers_v and contingency."
                )
