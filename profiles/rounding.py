"""What the sensor did to a signal: rounding, and saturation at the ends."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from profiles.arrays import Floats, Ints

_EXACT = 1e-4  # of a step: the noise of binary fractions
_JITTER = 0.15  # of a step: a grid such as 100/255, written with few decimals
_BY_CHANCE = 0.01
_VALUES_BESIDE = 12
_MOST_STEPS = 1e9  # a finer grid cannot be told from the floats' own


@dataclass(frozen=True)
class Resolution:
    """The values that a signal can take: a grid of `step`, or only the `levels` seen, or any."""

    levels: Floats
    counts: Ints
    step: float | None
    is_irregular: bool

    @property
    def is_rounded(self) -> bool:
        return bool(self.step) or self.is_irregular

    @property
    def matters(self) -> bool:
        """Whether ties would shift a statistic that assumes none by more than about 1%."""
        size = int(self.counts.sum())
        largest_share = (int(self.counts.max()) - 2) / size
        if self.step:
            low, high = self.levels[np.searchsorted(np.cumsum(self.counts), [size / 4, 3 * size / 4])]
            largest_share = max(largest_share, self.step / max(2 * float(high - low), self.step))
        return self.is_irregular or largest_share * size**0.5 > 0.02

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """For each level, the least and the largest value that would have been logged as it."""
        if self.is_irregular:
            halves = np.pad(np.diff(self.levels) / 2, 1, mode="edge")
            return self.levels - halves[:-1], self.levels + halves[1:]
        return self.levels - (self.step or 0) / 2, self.levels + (self.step or 0) / 2

    def snap(self, edges: Floats) -> Floats:
        """Move each edge to a point where rounding changes from one value to the next."""
        if self.step:
            anchor = self.levels[len(self.levels) // 2]
            return np.asarray(anchor + (np.floor((edges - anchor) / self.step) + 0.5) * self.step)
        if not self.is_irregular:
            return edges
        above = np.clip(np.searchsorted(self.levels, edges), 1, len(self.levels) - 1)
        inside = (edges > self.levels[0]) & (edges < self.levels[-1])
        beside_ties = self.counts[above - 1] + self.counts[above] > 2
        return np.where(inside & beside_ties, (self.levels[above - 1] + self.levels[above]) / 2, edges)


def find_resolution(values: Floats, step: float | None) -> Resolution:
    """Rounding to significant digits, or through a curved calibration, leaves ties that no one step explains."""
    levels, counts = np.unique(values, return_counts=True)
    # A value that is held for several rows is one reading, and no sign of rounding.
    readings = np.unique(values[np.diff(values, prepend=np.inf) != 0], return_counts=True)[1]
    gaps = np.diff(levels, prepend=-np.inf, append=np.inf)
    alone = np.minimum(gaps[:-1], gaps[1:]) > 1.5 * (step or 0)
    is_irregular = bool(readings[alone & (readings >= 3)].sum() > 0.1 * readings.sum())
    return Resolution(levels, counts, None if is_irregular else step, is_irregular)


def find_step(levels: Floats) -> float | None:
    """The spacing of the coarsest grid that holds the sorted, distinct `levels`."""
    if len(levels) < 2:
        return None
    gaps = np.diff(levels)
    real = gaps[gaps > 8 * np.spacing(np.maximum(np.abs(levels[1:]), np.abs(levels[:-1])))]  # 0.1 + 0.2 is 0.3
    if not len(real):
        return None
    decimal = _decimal_step(levels)
    for divisor in 1, 2, 3, 4, 5:
        guess = float(real.min()) / divisor
        if decimal and guess < 1.5 * decimal:
            break
        # Among few levels, a loose grid would be found by chance.
        if step := _grid_near(guess, levels, _JITTER if len(levels) >= 12 else _EXACT):
            return step
    return decimal


def _decimal_step(levels: Floats) -> float | None:
    largest = float(np.abs(levels).max())
    if largest < 1e-290:
        return None
    top = int(np.floor(np.log10(largest)))
    for exponent in range(top, top - 11, -1):
        step = float(f"1e{exponent}")
        multiples = levels / step
        # Beside one wild value, all others are nearly 0 of its size. So the step must also tell the levels apart.
        told_apart = np.count_nonzero(np.diff(np.rint(multiples)))
        if np.abs(multiples - np.rint(multiples)).max() < _EXACT and told_apart >= max(len(levels) / 3, 1):
            return step
    return None


def _grid_near(step: float, levels: Floats, tolerance: float) -> float | None:
    if not step or float(levels[-1] - levels[0]) / _MOST_STEPS > step:
        return None
    gaps = np.diff(levels)
    for reach in 1.6, 5.5, 30, 1000, _MOST_STEPS:  # short gaps fix the step well enough to count the longer ones
        short = gaps[gaps < reach * step]
        if steps := np.rint(short / step).sum():
            step = float(short.sum() / steps)
    places = (levels - levels[0]) / step
    offsets = places - np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    return float(f"{step:.12g}") if np.ptp(offsets) < 2 * tolerance else None


def is_point_mass(levels: Floats, counts: Ints, step: float | None) -> bool:
    """Whether the first of the levels, which run inwards from an end, has more values than rounding would pile up."""
    end = int(counts[0])
    if end < 2:
        return False
    if np.mean(counts[1:] > 1) < 0.01 / end:
        return True
    last = min(max(int(np.searchsorted(np.cumsum(counts[1:]), _VALUES_BESIDE)) + 1, 3), len(counts) - 1)
    cells = abs(levels[last] - levels[0]) / step if step else last
    # A density may rise towards its end, so the binomial test allows half as many again as the cells beside it have.
    return bool(special.betainc(end, counts[1 : last + 1].sum() + 1, 1.5 / (1.5 + cells)) < _BY_CHANCE)
