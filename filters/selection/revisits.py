"""Test points that are driven again in any order: scripts too short to align, or a route driven backwards.

Draws from a smooth law have neighbours at every distance: the chance that the (j+1)-th nearest lies t times as far as
the j-th is t^(−j·d) in d dimensions, and so at most t^(−j). Noisy copies of one point form a clump with a gap round it.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from filters.selection.sample import Floats, Ints, Mask, Sample

_NEIGHBOURS = 100  # a larger clump is taken for a set point of the profile
_FEWEST_CLUMPS = 20  # and so are fewer clumps
_GAP, _EVIDENCE = 1.8, 9  # the least t, and the nats j·ln(t), of a clump: by chance under 0.2% of the cases have one
_CLUMPED_SHARE = 0.05  # of the cases, far above that
_PAIR_GAP, _PAIRED_SHARE = 5, 0.5  # for points that come only twice: by chance, at most 20% have such a gap
_USUAL_CLUMP, _REACH = 0.9, 1.5  # copies reach half as far again as in nine clumps of ten, which stays within the gap
_MOST_PROBES, _BATCH = 1000, 20_000
_OTHER_KIND = 1e6  # standard deviations between cases of different classes or texts


def revisited(sample: Sample, cases: Ints, kinds: Ints, random: np.random.Generator) -> Mask:
    """Mark those of the cases that lie in one clump with an earlier one."""
    marks = np.zeros(sample.size, bool)
    columns = [_untied(values[cases], random) for values in sample.values if len(cases) and np.ptp(values[cases])]
    if not columns or len(cases) <= _NEIGHBOURS:
        return marks
    points = np.column_stack([*columns, kinds[cases] * _OTHER_KIND])
    tree = KDTree(points, balanced_tree=False)
    distances = tree.query(points[random.permutation(len(cases))[:_MOST_PROBES]], _NEIGHBOURS + 1)[0][:, 1:]
    radius = _clump_radius(distances, len(cases))
    for start in range(0, len(cases) if radius else 0, _BATCH):
        batch = np.arange(start, min(start + _BATCH, len(cases)))
        near = tree.query(points[batch], _NEIGHBOURS, distance_upper_bound=radius)[1]
        marks[cases[batch]] = near.min(axis=1) < batch
    return marks


def _untied(values: Floats, random: np.random.Generator) -> Floats:
    """In standard deviations, with equal values spread halfway to the next ones, so that rounding forms no clumps."""
    distinct, levels, counts = np.unique(values, return_inverse=True, return_counts=True)
    edges = np.concatenate([distinct[:1], (distinct[1:] + distinct[:-1]) / 2, distinct[-1:]])
    spread = np.where(counts[levels] > 1, random.uniform(edges[levels], edges[levels + 1]), values)
    scaled: Floats = (spread - values.mean()) / values.std()
    return scaled


def _clump_radius(distances: Floats, cases: int) -> float | None:
    """How far copies lie apart, from the distances of some cases to their neighbours; None if they form no clumps."""
    gaps = np.where(distances[:, 1:] < _OTHER_KIND / 2, np.diff(np.log(distances + 1e-300)), 0)
    evidence = np.where(gaps > math.log(_GAP), gaps * np.arange(1, _NEIGHBOURS), 0)
    inner, clumped = evidence.argmax(axis=1), evidence.max(axis=1) > _EVIDENCE
    if clumped.mean() < _CLUMPED_SHARE:
        inner, clumped = np.zeros_like(inner), gaps[:, 0] > math.log(_PAIR_GAP)
        if clumped.mean() < _PAIRED_SHARE:
            return None
    if np.sum(1 / (inner[clumped] + 2)) * cases / len(distances) < _FEWEST_CLUMPS:
        return None
    return _REACH * float(np.quantile(distances[clumped, inner[clumped]], _USUAL_CLUMP))
