"""Bounds for failures that may come in episodes, or on particular units.

The bound is that of Fay and Feuer, "Confidence intervals for directly standardized rates: a method based on the gamma
distribution" (1997). It takes the number of failures, the variance of that number, and one more episode that the record
happened to miss. That episode is as large as the record cannot rule out. Per demand, a beta law takes the gamma law's
place. No failure, or one among independent cases, then gives exactly the bound of Clopper and Pearson.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv

from estimators.claim import BoundTerms, FailurePattern, Looks
from estimators.formulas.looks import level_for
from estimators.formulas.runs import beta_reaches
from estimators.formulas.search import least_number

# Failures this close form an episode: 10 cases, or the cases of 3 runs if those are more, or an hour of a continuous
# function. Failures that lie further apart can still cluster, and the stretches show that.
_NEAR_CASES, _NEAR_RUNS, NEAR_H = 10, 3, 1.0
# Where failures are frequent, the gap shrinks to this part of their mean distance. Chance then joins under a tenth.
_PART_OF_SPACING = 0.1
# Few stretches show a bad season. Many show short bad spells, and give a steadier estimate.
_STRETCHES = 16, 128
_TURNS = 4  # each cut is tried in so many positions, so that it does not matter where a border falls
# Both factors come from simulation: benchmarks/episode_coverage.py.
# A record with few episodes has seldom seen a large one. With five expected episodes of geometric or lognormal size,
# a factor of 3 leaves a 95% bound wrong 4 to 5% of the time, and this one about 3%.
UNSEEN_FACTOR = 4
# Small or diffuse episodes hide in the noise of the count, √f. Two failures need this factor, or a 95% bound is wrong
# over 5% of the time on five expected episodes of mean size 2. It gives 100 scattered failures 1.5 times the truth.
HIDDEN_FACTOR = 1.55


def near_cases(cases_per_run: float) -> float:
    return max(_NEAR_CASES, _NEAR_RUNS * cases_per_run)


def failure_pattern(
    places: ArrayLike, streams: ArrayLike, length: float, *, near: float, step: float
) -> FailurePattern:
    """The episodes, and the variance that the stretches show.

    The streams lie end to end in a record of `length` cases or hours. `places` are those of the failures, in rising
    order from 0, and `streams` tell their streams apart. Neighbours lie `step` apart: 1 case, or 0 hours.
    """
    places, streams = np.asarray(places, dtype=float), np.asarray(streams)
    if not len(places):
        return FailurePattern()
    gap = max(step, min(near, _PART_OF_SPACING * length / len(places)))
    breaks = (np.diff(places) > gap) | (streams[1:] != streams[:-1])
    sizes = np.diff(np.flatnonzero(np.r_[True, breaks, True]))
    shares = places / length if length else np.zeros_like(places)
    pattern = FailurePattern(episodes=_tabulated(Counter(sizes.tolist())), gap=gap)
    for count in _STRETCHES:
        pattern = _with_stretches(pattern, _by_stretch(shares, count), np.ones((_TURNS, count)))
    return pattern


def with_calendar(pattern: FailurePattern, dates: ArrayLike, of_record: ArrayLike) -> FailurePattern:
    """Also allow for an episode that hits many units at one time, such as a frost or a leap day.

    `dates` are those of the failures that have one. `of_record` are sorted dates at even steps of the evidence.
    """
    dates, of_record = np.asarray(dates, dtype=float), np.asarray(of_record, dtype=float)
    if not len(dates) or not len(of_record):
        return pattern
    shares, of_all = (np.searchsorted(of_record, each) / len(of_record) for each in (dates, of_record))
    for count in _STRETCHES:
        sizes = _by_stretch(of_all, count)  # unequal where many cases share a date
        if (is_cut := np.count_nonzero(sizes, axis=1) > 1).any():
            pattern = _with_stretches(pattern, _by_stretch(shares, count)[is_cut], sizes[is_cut])
    return pattern


def with_units(pattern: FailurePattern, failures: ArrayLike, sizes: ArrayLike) -> FailurePattern:
    """Given each unit's failures, and its cases or hours."""
    return replace(pattern, unit_variance=group_variance(failures, sizes), unit_excess=_group_excess(failures, sizes))


def _with_stretches(pattern: FailurePattern, failures: NDArray[np.int64], sizes: ArrayLike) -> FailurePattern:
    variance = group_variance(failures, sizes) + (pattern.failures - int(failures[0].sum()))  # the rest are scattered
    return replace(
        pattern,
        stretch_variance=max(pattern.stretch_variance, variance),
        stretch_excess=max(pattern.stretch_excess, _group_excess(failures, sizes)),
    )


def _by_stretch(shares: NDArray[np.float64], count: int) -> NDArray[np.int64]:
    """A row for each position of the cut. The last stretch goes on at the start of the record."""
    parts = np.bincount(np.minimum(shares * count * _TURNS, count * _TURNS - 1).astype(int), minlength=count * _TURNS)
    return np.convolve(np.append(parts, parts[: _TURNS - 1]), [1] * _TURNS, "valid").reshape(count, _TURNS).T


def group_variance(failures: ArrayLike, sizes: ArrayLike) -> float:
    """Σ (f_g − f·s_g)² / (1 − s_g), where group g has the share s_g of the record. Of several rows, their mean.

    For independent groups, it estimates the variance of the number of failures. Scattered failures give about f.
    """
    if np.count_nonzero(np.asarray(sizes)) < 2:
        return float(np.sum(np.asarray(failures, dtype=float) ** 2))
    surplus, others = _surplus(failures, sizes)
    return _rounded(np.mean(np.sum(surplus**2 / others, axis=-1)))


def _group_excess(failures: ArrayLike, sizes: ArrayLike) -> float:
    """The largest (f_g − f·s_g) / (1 − s_g): the size of an episode that is too diffuse to be joined."""
    return _rounded(np.max(np.divide(*_surplus(failures, sizes)))) if np.count_nonzero(np.asarray(sizes)) > 1 else 0.0


def _surplus(failures: ArrayLike, sizes: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """f_g − f·s_g, and 1 − s_g."""
    failures, sizes = np.asarray(failures, dtype=float), np.asarray(sizes, dtype=float)
    shares = sizes / sizes.sum(axis=-1, keepdims=True)
    return failures - failures.sum(axis=-1, keepdims=True) * shares, 1 - shares


def _rounded(value: float | np.floating) -> float:
    """So that the order of a sum cannot show, and so that one failure has a variance of exactly 1."""
    return float(f"{value:.12g}")


def with_scattered(pattern: FailurePattern, count: int) -> FailurePattern:
    """With more failures, each an episode of its own."""
    return replace(
        pattern,
        episodes=_tabulated(Counter(dict(pattern.episodes)) + Counter({1: count})),
        stretch_variance=pattern.stretch_variance + count,
        unit_variance=pattern.unit_variance + count,
        repeat_variance=pattern.repeat_variance + count,
    )


def after_growth(pattern: FailurePattern, growth: float) -> FailurePattern:
    """The pattern to expect once the record is `growth` times as long, with no new failure.

    The failures then crowd into fewer of the stretches, and so look more clustered than they do now.
    """
    squared, now = pattern.failures**2, max(pattern.episode_variance, pattern.stretch_variance)
    variances, excesses = [pattern.stretch_variance], [pattern.stretch_excess]
    for count in _STRETCHES:
        occupied = max(count / growth, 1)
        together = 1 / occupied - min(count / growth, 1) / (3 * occupied**2)  # the pairs that share a stretch
        variances.append((squared * together + now * (1 - together) - squared / count) / (1 - 1 / count))
        # The fullest of k stretches lies about √(2·ln k) standard deviations above their mean.
        fullest = pattern.failures / occupied + math.sqrt(2 * math.log(occupied) * now / occupied)
        excesses.append((min(fullest, pattern.failures) - pattern.failures / count) / (1 - 1 / count))
    return replace(pattern, stretch_variance=_rounded(max(variances)), stretch_excess=_rounded(max(excesses)))


def _tabulated(sizes: Counter[int]) -> tuple[tuple[int, int], ...]:
    return tuple(sorted(sizes.items(), reverse=True))


def episode_size(pattern: FailurePattern, by_unit: bool) -> float:
    """The largest episode of two or more failures. One that is too diffuse to be joined shows as a group's excess.

    Chance gives some group an excess too. So it counts as far as the variance exceeds that of scattered failures, and
    in full from twice that.
    """
    clustered = min(1, max(0, _variance(pattern, by_unit) / max(1, pattern.failures) - 1))
    excess = max(pattern.stretch_excess, pattern.unit_excess * by_unit)
    return max(pattern.largest_episode * (pattern.largest_episode > 1), clustered * excess)


def hidden_size(pattern: FailurePattern) -> float:
    """The episode that the noise of the count could hide.

    One failure needs none: where five episodes are to be expected, under 5% of the records hold fewer than two.
    """
    return HIDDEN_FACTOR * math.sqrt(max(pattern.failures, pattern.repeat_variance)) if pattern.failures > 1 else 0


def _variance(pattern: FailurePattern, by_unit: bool) -> float:
    return max(pattern.episode_variance, pattern.stretch_variance, pattern.unit_variance * by_unit)


def episode_terms(
    law: Literal["beta", "gamma"],
    exposure: float,
    cases_per_run: float,
    pattern: FailurePattern,
    confidence: float,
    *,
    by_unit: bool = False,
    looks: Looks = "once",
) -> BoundTerms:
    """The unseen episode is the largest that the inputs, the noise of the count, or the episodes seen make likely."""
    variance = max(_variance(pattern, by_unit), pattern.repeat_variance)
    unseen = max(cases_per_run, hidden_size(pattern), UNSEEN_FACTOR * episode_size(pattern, by_unit))
    return bound_terms(law, exposure, pattern.failures, variance, unseen, confidence, looks)


def bound_terms(
    law: Literal["beta", "gamma"],
    exposure: float,
    failures: int,
    variance: float,
    unseen: float,
    confidence: float,
    looks: Looks,
) -> BoundTerms:
    level = level_for(confidence, failures, looks)
    return BoundTerms(law=law, exposure=exposure, failures=failures, variance=variance, unseen=unseen, level=level)


def episode_bound(terms: BoundTerms) -> float:
    """With y = failures + unseen and v = variance + unseen², the quantile of a law with mean y and variance v.

    Where the unseen episode is large, a few failures give that law a thinner tail, and so could lower the bound. So it
    is at least the rate that was seen, plus the bound for the unseen episode alone.
    """
    bound = _quantile(terms)
    if terms.unseen <= 1 or not terms.failures:
        return bound
    seen, log_alpha = terms.failures / terms.exposure, math.log1p(-terms.level)
    if terms.law == "gamma":
        return max(bound, terms.untested + seen - log_alpha * terms.unseen / terms.exposure)
    if seen >= 1:
        return 1.0
    return max(bound, seen - (1 - seen) * math.expm1(log_alpha * terms.unseen / (terms.exposure - terms.failures)))


def _quantile(terms: BoundTerms) -> float:
    mean, variance = terms.failures + terms.unseen, terms.variance + terms.unseen**2
    shape, size = mean**2 / variance, terms.exposure * (mean / variance)
    if terms.law == "gamma":
        return terms.untested + float(gammaincinv(shape, terms.level)) / size
    rest = size - shape + 1
    return least_number(lambda pfd: beta_reaches(shape, rest, pfd, terms.level)) if rest > 0 else 1.0


def weighted_terms(
    classes: Sequence[tuple[float, float, float]],
    untested: float,
    pattern: FailurePattern,
    confidence: float,
    *,
    by_unit: bool = False,
    looks: Looks = "once",
) -> BoundTerms | None:
    """The terms under an intended profile, for tested classes given as (weight, cases, cases per run).

    Every failure is taken to lie in the class where it weighs most, and so is the unseen episode. A class with very few
    runs adds less if it counts as untested, so the weakest classes are tried both ways. None: no class helps.
    """
    best: tuple[float, BoundTerms] | None = None
    by_weakness = sorted(classes, key=lambda each: -each[0] * each[2] / each[1])
    heaviest = np.maximum.accumulate([weight / cases for weight, cases, _ in reversed(by_weakness)])[::-1]
    for (weight, cases, cases_per_run), per_failure in zip(by_weakness, heaviest.tolist(), strict=True):
        if best and untested >= best[0]:
            break
        unseen = weight * cases_per_run / cases / per_failure
        terms = episode_terms("gamma", 1 / per_failure, unseen, pattern, confidence, by_unit=by_unit, looks=looks)
        terms = replace(terms, untested=untested)
        if (bound := episode_bound(terms)) < (best[0] if best else 1):
            best = bound, terms
        untested += weight
    return best[1] if best else None
