"""The three tests on the values themselves, where neither rounding nor a point mass stands in the way."""

import numpy as np
from scipy import special

from profiles.arrays import Floats, Ints
from profiles.families import Curve
from profiles.goodness import Calibration, chi2_cell_count
from profiles.sample import Sample
from profiles.shapes import Shape, Uniform

_REACH = 16  # of the logits: one value in four million lies further out
_FINE = 16  # quantiles in the table, to each unit of the logits
_NEAREST_END = 1e-16


def calibrate_ungrouped(curve: Curve, sample: Sample, replicates: int, rng: np.random.Generator) -> Calibration:
    """Simulate samples from the curve, refit each, and measure each against its own fit."""
    shape, cells = curve.family.shape, chi2_cell_count(sample.size)
    quantiles = shape.quantile(special.expit(np.linspace(-_REACH, _REACH, 2 * _REACH * _FINE + 1))[None], curve.theta)
    simulated, refitted = [], []
    for places in sample.simulated_logits(rng, replicates):
        places += _REACH
        places.clip(0, 2 * _REACH - 1e-9, out=places)
        y = _look_up(quantiles, places * _FINE)
        theta = shape.estimate(y)
        if shape.has_costly_cdf and y.shape[1] > 4 * _REACH:
            # A refit's logits are nearly a straight line over the curve's, so those at whole numbers give them all.
            first, last = int(places[:, 0].min()), int(places[:, -1].max()) + 1
            known = shape.cdf(quantiles[:, ::_FINE][:, first : last + 1], theta).clip(1e-300, 1 - _NEAREST_END)
            places -= first
            shares = _look_up(-special.logit(known), places)
            np.exp(shares, out=shares)
            shares += 1
            np.reciprocal(shares, out=shares)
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
    index: Ints = places.astype(np.int64)
    if len(tables) > 1:
        index += np.arange(len(tables))[:, None] * tables.shape[1]
    slopes = np.diff(tables, append=0)
    found: Floats = slopes.take(index, mode="wrap")  # "wrap" only spares the check of the bounds
    found *= places
    found += (tables - slopes * np.arange(tables.shape[1])).take(index, mode="wrap")
    return found


def _statistics(shape: Shape, shares: Floats, cells: int) -> Floats:
    """`shares` holds the fitted distribution function at each row's sorted values, and is overwritten."""
    rows, size = shares.shape
    shares.clip(1e-300, 1 - _NEAREST_END, out=shares)
    gaps = shares - (np.arange(size) + 0.5) / size
    ks = np.abs(gaps, out=gaps).max(axis=1) + 0.5 / size
    # With its number added, each row goes on where the last one ended, and one search finds all cells' edges.
    in_one_row = np.add(shares, np.arange(rows)[:, None] * 2, out=gaps).ravel()
    counts = np.diff(in_one_row.searchsorted(np.arange(rows)[:, None] * 2 + np.append(np.arange(cells) / cells, 1.5)))
    chi2 = (counts**2).sum(axis=1) * cells / size - size
    # A uniform fit ends at the extremes, which would make every sample's statistic infinite.
    return np.column_stack([ks, _anderson_darling(shares[:, 1:-1] if isinstance(shape, Uniform) else shares), chi2])


def _anderson_darling(shares: Floats) -> Floats:
    size, products = shares.shape[1], 1 - shares[:, ::-1]
    products *= shares
    return np.asarray(-size - np.einsum("ij,j->i", np.log(products, out=products), (2 * np.arange(size) + 1) / size))
