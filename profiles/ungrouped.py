"""The three tests on the values themselves, where neither rounding nor a point mass stands in the way."""

import numpy as np
from scipy import special

from profiles.arrays import Floats, Ints
from profiles.families import Curve
from profiles.goodness import Calibration, chi2_cell_count
from profiles.sample import Sample
from profiles.shapes import Shape, Uniform

_REACH = 6.0  # of the normal scores: one in 500 million lies further out
_FINE = 20  # points of the quantile table between two points of a refit's table
_COARSE = 24
_NEAREST_END = 1e-16


def calibrate_ungrouped(curve: Curve, sample: Sample, replicates: int, rng: np.random.Generator) -> Calibration:
    """Simulate samples from the curve, refit each, and measure each against its own fit."""
    shape, cells = curve.family.shape, chi2_cell_count(sample.size)
    quantiles = shape.quantile(special.ndtr(np.linspace(-_REACH, _REACH, _COARSE * _FINE + 1))[None], curve.theta)
    simulated, refitted = [], []
    for scores in sample.simulated_scores(rng, replicates):
        places = (np.clip(scores, -_REACH, _REACH - 1e-9) + _REACH) * (_COARSE / (2 * _REACH))
        y = _look_up(quantiles, places * _FINE)
        theta = shape.estimate(y)
        if shape.has_costly_cdf and y.shape[1] > 2 * _COARSE:
            # A refit's normal scores are nearly a straight line over the curve's, so a few points give them all.
            coarse = np.clip(shape.cdf(quantiles[:, ::_FINE], theta), 1e-300, 1 - _NEAREST_END)
            shares = special.ndtr(_look_up(special.ndtri(coarse), places))
        else:
            shares = shape.cdf(y, theta)
        simulated.append(_statistics(shape, shares, cells))
        refitted.append(theta)

    statistics, shrink = np.concatenate(simulated), (sample.simulated_size / sample.size) ** 0.5
    # √n D + 1 / (6 √n) hardly depends on n; nor do the other two statistics.
    statistics[:, 0] = (statistics[:, 0] + 1 / (6 * sample.simulated_size)) * shrink - 1 / (6 * sample.size)
    observed = _statistics(shape, curve.cdf(sample.values)[None], cells)[0]
    return Calibration(observed, statistics, curve.theta + (np.concatenate(refitted) - curve.theta) * shrink, cells)


def _look_up(tables: Floats, places: Floats) -> Floats:
    """Interpolate at fractional indices, in one table for all rows or in a table for each."""
    whole = np.floor(places)
    index: Ints = whole.astype(np.int64)
    if len(tables) > 1:
        index += np.arange(len(tables))[:, None] * tables.shape[1]
    flat = tables.ravel()
    return np.asarray(flat.take(index) + np.diff(flat).take(index) * (places - whole))


def _statistics(shape: Shape, shares: Floats, cells: int) -> Floats:
    """`shares` holds the fitted distribution function at each row's sorted values."""
    rows, size = shares.shape
    shares = np.clip(shares, 1e-300, 1 - _NEAREST_END)
    gaps = shares - (np.arange(size) + 0.5) / size
    ks = np.maximum(gaps.max(axis=1), -gaps.min(axis=1)) + 0.5 / size
    codes = (shares * cells).astype(np.int64) + cells * np.arange(rows)[:, None]
    counts = np.bincount(codes.ravel(), minlength=rows * cells).reshape(rows, cells)
    chi2 = (counts**2).sum(axis=1) * cells / size - size
    # A uniform fit ends at the extremes, which would make every sample's statistic infinite.
    return np.column_stack([ks, _anderson_darling(shares[:, 1:-1] if isinstance(shape, Uniform) else shares), chi2])


def _anderson_darling(shares: Floats) -> Floats:
    size = shares.shape[1]
    logs = np.log(shares * (1 - shares[:, ::-1]))
    return np.asarray(-size - np.einsum("ij,j->i", logs, (2 * np.arange(size) + 1) / size))
