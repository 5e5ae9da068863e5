"""The limits restated as sums that a move can update, and the corrections that keep those true to the exact measures.

Pearson's r is such a sum. Spearman's rho is taken as the correlation of ranks among all candidates, Kendall's tau as
its first-order multiple, and a Kolmogorov–Smirnov distance at the edges of a histogram. `calibrate` measures how far
each stand-in lies from the exact figure on a given subset, and moves its bound by as much.
"""

from dataclasses import dataclass

import numpy as np

from filters.selection import measures
from filters.selection.layout import Problem
from filters.selection.limits import Rules
from filters.selection.sample import Floats, Ints, mid_ranks

_BINS, _BINS_WITHIN_CLASS = 32, 12
_MOST_LEVELS = 256  # of a text column in a contingency table, so that a byte holds one; rarer ones share the last
_TAU_PER_RHO = 2 / 3  # near independence, and without ties
_UNLIMITED = 4.0  # beyond any correlation, and finite so that sums of it stay numbers


@dataclass(frozen=True)
class Formulation:
    rules: Rules
    eligible: Ints  # the position in the sample of each of the problem's cases
    problem: Problem


def formulate(rules: Rules, eligible: Ints, ceiling: int) -> Formulation:
    sample = rules.sample
    inputs = len(sample.numeric_names)
    features = np.zeros((len(eligible) + 1, 2 * inputs))
    for position, (values, levels) in enumerate(zip(sample.values, sample.levels, strict=True)):
        if levels.any():
            unit = np.nan_to_num(measures.unit_rows([values, mid_ranks(levels)]))
            features[:-1, position::inputs] = unit.T[eligible] * np.sqrt(sample.size)
    pairs = np.indices((inputs, inputs)).reshape(2, -1).T
    codes = np.zeros((len(eligible) + 1, len(sample.codes)), np.int32)
    for position, column in enumerate(sample.codes):
        codes[:-1, position] = _pooled(column)[eligible]
    stream = sample.stream[eligible]
    no_gap = np.zeros_like(rules.limits["pearson"])
    cells, histograms, histogram_limits, references = _histograms(rules, eligible)
    problem = Problem(
        np.append(np.flatnonzero(np.diff(stream, prepend=-1)), len(eligible)).astype(np.int64),
        features,
        codes,
        cells,
        np.ascontiguousarray(np.concatenate([pairs, pairs + inputs]), np.int64),
        _bounds(rules, no_gap, no_gap),
        *_tables(rules, codes),
        histograms,
        histogram_limits,
        references,
        noise=np.random.default_rng(0).gumbel(size=4096),
        ceiling=ceiling,
    )
    return Formulation(rules, eligible, problem)


def calibrate(formulation: Formulation, problem: Problem, chosen: Ints, caution: float) -> Problem:
    """Correct the stand-ins by their errors on the subset `chosen`, and tighten each limit by the share `caution`."""
    rules, subset = formulation.rules, formulation.eligible[chosen]
    sample, inputs = rules.sample, len(rules.sample.numeric_names)
    rho_gap, tau_gap = np.zeros((2, *rules.limits["pearson"].shape))
    table_limits, histogram_limits = formulation.problem.table_limits * (1 - caution), problem.histogram_limits.copy()
    for lag in rules.lags:
        earlier, later = sample.pairs(subset, lag)
        if len(earlier) < 2:
            continue
        firsts, seconds = np.searchsorted(formulation.eligible, earlier), np.searchsorted(formulation.eligible, later)
        if min(rules.limits[measure][lag].min(initial=1) for measure in ("spearman", "kendall")) < 1:
            rho = measures.correlations(problem.features[firsts, inputs:].T, problem.features[seconds, inputs:].T)
            rho_gap[lag] = measures.dependence(sample, subset, "spearman", lag) - rho
            tau_gap[lag] = measures.dependence(sample, subset, "kendall", lag) - rho * _TAU_PER_RHO
    counts = np.bincount(problem.cells[chosen].ravel(), minlength=len(problem.references))
    for position, (margin, (start, end, *_)) in enumerate(zip(rules.margins, problem.histograms, strict=True)):
        members = margin.members(subset)
        histogram_limits[position, 1] = caution * rules.settings.profile_limit
        if margin.ordered and len(members):
            binned = np.abs(np.cumsum(counts[start:end]) / len(members) - problem.references[start:end]).max()
            histogram_limits[position, 1] += margin.distance(members) - binned
    bounds = _bounds(rules, np.nan_to_num(rho_gap), np.nan_to_num(tau_gap), 1 - caution)
    return problem._replace(bounds=bounds, table_limits=table_limits, histogram_limits=histogram_limits)


def _bounds(rules: Rules, rho_gap: Floats, tau_gap: Floats, share: float = 1.0) -> Floats:
    pearson, spearman, kendall = (
        np.where(rules.limits[measure] < 1, rules.limits[measure] * share, _UNLIMITED)
        for measure in ("pearson", "spearman", "kendall")
    )
    lowest = np.stack([-pearson, np.maximum(-spearman - rho_gap, (-kendall - tau_gap) / _TAU_PER_RHO)], axis=1)
    highest = np.stack([pearson, np.minimum(spearman - rho_gap, (kendall - tau_gap) / _TAU_PER_RHO)], axis=1)
    return np.stack([lowest, highest], axis=-1).reshape(len(pearson), 2 * pearson[0].size, 2)


def _pooled(codes: Ints) -> Ints:
    by_frequency = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    pooled: Ints = np.minimum(by_frequency, _MOST_LEVELS - 1)[codes]
    return pooled


def _tables(rules: Rules, codes: Ints) -> tuple[Ints, Floats]:
    levels = codes.max(axis=0) + 1
    tables, limits, start = [], [], 0
    for lag, a, b in np.ndindex(rules.limits["cramers_v"].shape):
        v, c = (float(rules.limits[measure][lag, a, b]) for measure in ("cramers_v", "contingency"))
        if min(v, c) < 1 and min(levels[a], levels[b]) > 1:
            tables.append((lag, a, b, start, levels[a], levels[b]))
            limits.append((min(v, _UNLIMITED) ** 2, c**2 / (1 - c**2) if c < 1 else np.inf))
            start += int(levels[a] * levels[b])
    return np.array(tables, np.int64).reshape(-1, 6), np.array(limits, np.float64).reshape(-1, 2)


def _histograms(rules: Rules, eligible: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Each case's cells, the histograms, their limits, and the cells' references. Cell 0 belongs to no histogram."""
    # A case is in one class, so the histograms of one input within the classes share a column.
    columns = list(dict.fromkeys((margin.column, margin.within_class is None) for margin in rules.margins))
    cells = np.zeros((len(eligible), len(columns)), np.int32)
    histograms, references, start = [], [np.zeros(1)], 1
    for margin in rules.margins:
        levels, reference = margin.levels[eligible], margin.reference
        inside = levels >= 0
        levels = levels[inside]
        if margin.ordered:
            last_levels = _bin_edges(reference, _BINS if margin.within_class is None else _BINS_WITHIN_CLASS)
            levels, reference = np.searchsorted(last_levels, levels).astype(np.int32), reference[last_levels]
        cells[inside, columns.index((margin.column, margin.within_class is None))] = start + levels
        histograms.append((start, start + len(reference), margin.ordered, margin.within_class is not None))
        references.append(reference)
        start += len(reference)
    limits = np.tile([rules.settings.profile_limit, 0.0], (len(histograms), 1))
    return cells, np.array(histograms, np.int64).reshape(-1, 4), limits, np.concatenate(references)


def _bin_edges(cumulative: Floats, bins: int) -> Ints:
    """The last level of each bin. A much-tied value gets a bin of its own, since the gap peaks on either side of it."""
    at_quantiles = np.searchsorted(cumulative, np.arange(1, bins) / bins)
    before_ties = np.flatnonzero(np.diff(cumulative) > 1 / bins)
    return np.unique(np.concatenate([at_quantiles, before_ties, [len(cumulative) - 1]]))
