"""The plain way to independent runs, for comparison: every n-th case of each stream."""

from collections.abc import Iterator

import numpy as np

from filters.selection.limits import Rules
from filters.selection.results import Thinning
from filters.selection.sample import Ints, Sample

_MOST_STEPS = 1000
_OFFSETS = 4
_FEWEST_CASES = 10


def best_thinning(rules: Rules) -> tuple[Thinning, Ints] | None:
    """The smallest step that meets every limit, or else the smallest that meets those on dependence."""
    unrepresentative = None
    for step, offset, subset in _thinnings(rules.sample):
        if rules.met_by(subset):
            return Thinning(step, offset, len(subset), representative=True), subset
        if unrepresentative is None and all(rules.meets(measure, subset) for measure in rules.limits):
            unrepresentative = Thinning(step, offset, len(subset), representative=False), subset
    return unrepresentative


def _thinnings(sample: Sample) -> Iterator[tuple[int, int, Ints]]:
    lengths = np.bincount(sample.stream)
    starts = np.cumsum(lengths) - lengths
    for step in range(1, min(int(lengths.max(initial=0)), _MOST_STEPS) + 1):
        for offset in range(min(step, _OFFSETS)):
            counts = -((offset - lengths) // step)
            if counts.sum() < min(_FEWEST_CASES, sample.size):
                return
            firsts = starts + offset - step * (np.cumsum(counts) - counts)
            yield step, offset, np.repeat(firsts, counts) + step * np.arange(counts.sum())
