"""Thinning a subset at random, so that it keeps within a count. A small change of the count changes nothing."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from filters.large_selection.bits import Bits
from filters.large_selection.record import Record
from filters.large_selection.volumes import FOR_THINNING, Numbering
from filters.selection.sample import Floats, Ints

STEPS_PER_HALVING = 16  # each step keeps 4% fewer
_STEPS = 40 * STEPS_PER_HALVING


def thinned(record: Record, subset: Sequence[Bits], most: int, shares: Floats | None = None) -> tuple[list[Bits], Ints]:
    """At most `most` cases, and no more of a class than it is worth. Also the step that was taken in each class.

    With `shares`, the classes are brought near to those.
    """
    if sum(each.count for each in subset) <= most and shares is None and record.caps == record.eligible:
        return list(subset), np.zeros(len(record.caps), np.int64)
    jobs = list(zip(record.volumes, subset, strict=True))
    at_step = sum(
        record.work.each("Thinning the cases", partial(_count_steps, len(record.caps)), jobs), start=np.int64(0)
    )
    left = np.cumsum(np.asarray(at_step)[:, ::-1], axis=1)[:, ::-1]  # by class and step
    caps = np.minimum(record.caps, left[:, 0]).astype(np.float64)
    if shares is not None:
        totals = caps.sum() * 2.0 ** (-np.arange(_STEPS) / STEPS_PER_HALVING)
        shortfalls = np.maximum(shares - caps / totals[:, None], 0).sum(axis=1) + 1 - shares.sum()
        # Half of the limit is left for chance. So one rare class does not cost the cases of all others.
        caps = np.minimum(
            caps, shares * totals[np.argmax(shortfalls <= max(record.settings.profile_limit / 2, shortfalls[-1]))]
        )
    own = (left > caps[:, None]).sum(axis=1)
    for common in range(_STEPS):
        steps = np.minimum(own + common if shares is not None else np.maximum(own, common), _STEPS - 1)
        if left[np.arange(len(steps)), steps].sum() <= most:
            break
    return list(record.work.each("Thinning the cases", partial(_thin, steps), jobs)), steps


def _steps(volume: Numbering) -> Ints:
    """The last step that each case survives. None survives the very last."""
    steps: Ints = np.minimum(-STEPS_PER_HALVING * np.log2(1 - volume.chances(FOR_THINNING)[0]), _STEPS - 2).astype(
        np.int64
    )
    return steps


def _count_steps(classes: int, job: tuple[Numbering, Bits]) -> Ints:
    cells = (job[0].read().codes[0] * _STEPS + _steps(job[0]))[job[1].unpack()]
    return np.bincount(cells, minlength=classes * _STEPS).reshape(classes, _STEPS)


def _thin(steps: Ints, job: tuple[Numbering, Bits]) -> Bits:
    volume, subset = job
    least = steps[volume.read().codes[0]] if np.ptp(steps) else steps[0]
    return Bits.of(subset.unpack() & (_steps(volume) >= least))
