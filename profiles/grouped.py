"""Fitting and testing on counts in cells, whose edges lie where rounding changes from one value to the next.

Rounding moves no value into another cell, so the counts are those of the signal before it was rounded.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from profiles.arrays import Floats
from profiles.errors import NotApplicableError
from profiles.families import Curve
from profiles.goodness import Calibration, chi2_cell_count
from profiles.sample import Sample
from profiles.shapes import Shape, Uniform

_MOST_EVEN_CELLS = 48
_LEAST_SHARE = 1e-12
_LEAST_WINDOW = 1e-5  # of a truncated family: what is left of less is lost in the floats' noise
_NUDGE = 5e-4  # a finer difference would magnify the last digits, in which processors differ


def fit_grouped(start: Curve, sample: Sample) -> tuple[Curve, Floats]:
    """The curve of greatest likelihood, and the edges of its cells."""
    curve = start
    for _ in range(2):  # the cells follow the curve, and the start may be far off
        edges = _edges(curve, sample)
        if len(edges) - 2 <= curve.family.shape.parameters:
            raise NotApplicableError("it puts nearly all its weight on too few of the steps to be tested")
        counts = _counts(sample, edges)[None]
        theta = _maximise(curve.family.shape, curve.axis.place(edges), counts, curve.theta, steps=50, gain=1e-4)[0]
        curve = replace(curve, theta=theta)
    return curve, edges


def calibrate_grouped(
    curve: Curve, edges: Floats, sample: Sample, replicates: int, rng: np.random.Generator
) -> Calibration:
    """Simulate counts from the curve, refit each set, and measure each against its own fit."""
    cdf = np.maximum.accumulate(curve.cdf(edges))
    counts = _simulated_counts(cdf, sample, replicates, rng)
    enough = 0.02 * sample.serial.inflation
    refitted, cdfs = _maximise(curve.family.shape, curve.axis.place(edges), counts, curve.theta, steps=25, gain=enough)
    merged = _chi2_edges(cdf, sample.size)
    observed = _statistics(_counts(sample, edges)[None], cdf[None], merged)[0]
    return Calibration(observed, _statistics(counts, cdfs, merged), refitted, len(merged) - 1)


def _edges(curve: Curve, sample: Sample) -> Floats:
    """Cells of equal probability, and ever smaller ones in the tails, out to where no value is expected."""
    even = int(np.clip(sample.size // 3, 8, _MOST_EVEN_CELLS))
    tail = 3.0 ** -np.arange(1, np.log(4 * sample.size / even) / np.log(3) + 1) / even
    edges = curve.quantile(np.concatenate([tail, np.arange(1, even) / even, 1 - tail]))
    edges = np.unique(
        sample.resolution.snap(np.append(edges, curve.axis.value(curve.family.shape.landmarks(curve.theta))))
    )
    inside = np.abs(curve.cdf(edges) - 0.5) < 0.5 - 1e-9
    return np.concatenate([[curve.low], edges[inside], [curve.high]])


def _counts(sample: Sample, edges: Floats) -> Floats:
    return np.diff(np.searchsorted(sample.values, edges[1:-1]), prepend=0, append=sample.size).astype(float)


def _simulated_counts(cdf: Floats, sample: Sample, replicates: int, rng: np.random.Generator) -> Floats:
    shares = np.diff(cdf)
    if sample.serial.is_independent:
        return rng.multinomial(sample.size, shares, replicates).astype(float)
    cuts = special.ndtri(cdf)
    below = [row.searchsorted(cuts) for scores in sample.simulated_scores(rng, replicates) for row in scores]
    errors = np.diff(below) / sample.simulated_size - shares
    return np.asarray(sample.size * (shares + errors * (sample.simulated_size / sample.size) ** 0.5))


def _cdfs(shape: Shape, edges: Floats, theta: Floats) -> Floats:
    """At each edge, of the distributions truncated at the outer two. NaN where next to nothing is left."""
    whole = shape.cdf(edges[None], theta)
    window = whole[:, -1:] - whole[:, :1]
    return np.asarray((whole - whole[:, :1]) / np.where(window > _LEAST_WINDOW, window, np.nan))


def _shares(cdfs: Floats) -> Floats:
    return np.maximum(np.diff(cdfs), _LEAST_SHARE)


def _maximise(
    shape: Shape, edges: Floats, counts: Floats, start: Floats, *, steps: int, gain: float
) -> tuple[Floats, Floats]:
    """Each row's parameters and distribution function, by Fisher scoring.

    A row rests after a step that promised less than `gain` in log-likelihood, and no step that loses is taken.
    """
    theta, cdfs = (np.repeat(each, len(counts), axis=0) for each in (start, _cdfs(shape, edges, start)))
    if isinstance(shape, Uniform):  # its ends follow from the extremes, which vary far less than counts do
        return theta, cdfs
    likelihood = (counts * np.log(_shares(cdfs))).sum(axis=1)
    active, stride = np.arange(len(counts)), np.ones(len(counts))
    for step in range(steps):
        at = active if step else active[:1]  # all rows start at one point, and share its slopes
        move, promise = _scoring_step(shape, edges, counts[active], theta[at], cdfs[at])
        tried = theta[active] + move * stride[active, None]
        tried_cdfs = _cdfs(shape, edges, tried)
        reached = (counts[active] * np.log(_shares(tried_cdfs))).sum(axis=1)
        is_better = reached > likelihood[active]
        moved = active[is_better]
        theta[moved], cdfs[moved], likelihood[moved] = tried[is_better], tried_cdfs[is_better], reached[is_better]
        stride[active] = np.where(is_better, np.minimum(2 * stride[active], 1), stride[active] / 4)
        active = active[(promise > gain) & (stride[active] > 1e-3)]
        if not len(active):
            break
    return theta, cdfs


def _scoring_step(shape: Shape, edges: Floats, counts: Floats, theta: Floats, cdfs: Floats) -> tuple[Floats, Floats]:
    """The change of the parameters, and the gain in log-likelihood that it promises."""
    units, shares = shape.units(theta), _shares(cdfs)
    slopes = np.empty((len(theta), shape.parameters, shares.shape[1]))
    for which in range(shape.parameters):
        nudged = theta.copy()
        nudged[:, which] += np.maximum(_NUDGE * units[:, which], 4 * np.spacing(np.abs(theta[:, which])))
        size = (nudged[:, which] - theta[:, which]) / units[:, which]
        slopes[:, which] = np.diff(_cdfs(shape, edges, nudged) - cdfs) / size[:, None]
    slopes[~np.isfinite(slopes)] = 0
    relative = slopes / shares[:, None]
    score = relative @ counts[:, :, None]
    information = counts[0].sum() * (relative @ slopes.transpose(0, 2, 1))
    # The ridge keeps the step short along what the counts say nothing about, as where two components merge.
    ridge = (0.05 + 1e-10 * information.max(axis=(1, 2), keepdims=True)) * np.eye(shape.parameters)
    move = np.linalg.solve(information + ridge, score)[:, :, 0]
    promise = (move * score[:, :, 0]).sum(axis=1) / 2
    return move * units / np.maximum(np.abs(move).max(axis=1, keepdims=True), 1), promise


def _chi2_edges(cdf: Floats, size: int) -> list[int]:
    """Which edges to keep, for cells of about equal probability."""
    cells = chi2_cell_count(size)
    least, kept = min(max(0.7 / cells, 4 / size), 0.2), [0]
    for edge in range(1, len(cdf) - 1):
        if cdf[edge] - cdf[kept[-1]] >= least and 1 - cdf[edge] >= least:
            kept.append(edge)
    return [*kept, len(cdf) - 1] if len(kept) > 2 else list(range(len(cdf)))


def _statistics(counts: Floats, cdfs: Floats, merged: list[int]) -> Floats:
    """The distances at the cells' edges. Anderson–Darling's is that of Choulakian, Lockhart and Stephens."""
    size, shares = counts[0].sum(), _shares(cdfs)
    inner = np.clip(cdfs[:, 1:-1], _LEAST_SHARE, 1 - _LEAST_SHARE)
    gaps = np.cumsum(counts[:, :-1], axis=1) / size - inner
    ad = size * (gaps**2 * (shares[:, :-1] + shares[:, 1:]) / 2 / (inner * (1 - inner))).sum(axis=1)
    found, expected = (np.add.reduceat(each, merged[:-1], axis=1) for each in (counts, size * shares))
    return np.column_stack([np.abs(gaps).max(axis=1), ad, ((found - expected) ** 2 / expected).sum(axis=1)])
