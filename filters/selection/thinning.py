"""The plain way to independent runs, for comparison: every n-th case of each stream."""

from collections.abc import Iterator

import numpy as np

from filters.selection.limits import Rules
from filters.selection.results import Thinning
from filters.selection.sample import Ints, Sample

_MOST_STEPS = 1000
_EVERY_STEP_UP_TO = 32  # and then steps about 3% apart
_OFFSETS = 4
_FEWEST_CASES = 20


def best_thinning(rules: Rules) -> tuple[Thinning, Ints] | None:
    """The smallest step that meets every limit, or else the smallest that meets those on dependence."""
    unrepresentative: tuple[Thinning, Ints] | None = None
    for step, offset, subset in _thinnings(rules.sample):
        if unrepresentative and not rules.is_representative(subset):
            continue
        if all(rules.meets(measure, subset) for measure in rules.limits):
            found = Thinning(step, offset, len(subset), rules.is_representative(subset)), subset
            if found[0].representative:
                return found
            unrepresentative = found
    return unrepresentative


def _thinnings(sample: Sample) -> Iterator[tuple[int, int, Ints]]:
    lengths = np.bincount(sample.stream)
    starts = np.cumsum(lengths) - lengths
    step = 1
    while step <= min(lengths.max(initial=0), _MOST_STEPS):
        for offset in range(min(step, _OFFSETS)):
            counts = -((offset - lengths) // step)
            if counts.sum() < min(_FEWEST_CASES, sample.size):
                return
            firsts = starts + offset - step * (np.cumsum(counts) - counts)
            yield step, offset, np.repeat(firsts, counts) + step * np.arange(counts.sum())
        step += 1 + step // _EVERY_STEP_UP_TO
