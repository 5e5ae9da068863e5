"""A clock's direction and usual step, and from them the silence that is a gap."""

import math
from functools import cached_property

import numpy as np

from ingest.model import US_PER_S, Integers
from ingest.settings import ReadSettings

# The default of logs.max_gap_s is the larger of these.
LEAST_GAP_US = 10 * US_PER_S
STEPS_PER_GAP = 20

# Even where silence is no gap, a stamp from a clock that was not set must not add years. Such a clock stands in 1970,
# 1980 or 2000. A lesser error shows as one silence that dwarfs all the rest of a well-filled log.
_DAY_US = 86_400 * US_PER_S
_LONGEST_SILENCE_US = 3653 * _DAY_US
_LEAST_ODD_SILENCE_US = 30 * _DAY_US
_ODD_SILENCE_FACTOR = 10
_WELL_FILLED_ROWS = 50

# A clock is regular if most of its steps are within a quarter of the usual one.
_REGULAR_SHARE, _REGULAR_SPREAD = 0.75, 0.25
_SAMPLED_STEPS = 4096  # of each batch
_SAMPLED_AT = np.arange(_SAMPLED_STEPS) * 0.6180339887498949 % 1  # the golden ratio falls in with no rhythm of a log


class Pace:
    """What can be known only after all time stamps have been seen. Add them all before asking."""

    def __init__(self, time: Integers | None = None) -> None:
        self.rows = self.rises = self.falls = 0
        self._first = self._last = self._longest = 0
        self._samples: list[tuple[Integers, float]] = []  # steps, and for how many each stands
        if time is not None:
            self.add(time)

    def add(self, time: Integers) -> None:
        if self.rows:
            self._add_steps(time[:1] - self._last)
        else:
            self._first = int(time[0])
        self._add_steps(time[1:] - time[:-1])
        self._last = int(time[-1])
        self.rows += len(time)

    def _add_steps(self, steps: Integers) -> None:
        moves, falls = int(np.count_nonzero(steps)), int(np.count_nonzero(steps < 0))
        if moves:
            self.rises, self.falls = self.rises + moves - falls, self.falls + falls
            self._longest = max(self._longest, int(steps.max()))
            steps = steps if moves == len(steps) else steps[steps != 0]
            if moves > _SAMPLED_STEPS:
                steps = steps[(_SAMPLED_AT * moves).astype(np.intp)]
            self._samples.append((np.abs(steps), moves / len(steps)))

    @cached_property
    def _steps(self) -> tuple[Integers, np.ndarray]:
        """In rising order, with the share of all steps that lies below each."""
        steps = np.concatenate([steps for steps, _ in self._samples])
        weights = np.concatenate([np.full(len(steps), weight) for steps, weight in self._samples])
        order = np.argsort(steps)
        return steps[order], np.append(0, np.cumsum(weights[order])) / (self.rises + self.falls)

    @cached_property
    def usual_us(self) -> int:
        """The median step between two instants. Zero if there is only one instant."""
        if not self._samples:
            return 0
        steps, below = self._steps
        return int(steps[np.searchsorted(below, 0.5 - 1e-9) - 1])

    @cached_property
    def is_regular(self) -> bool:
        if not self._samples:
            return False
        steps, below = self._steps
        low, high = np.searchsorted(steps, self.usual_us * (1 + np.array([-1, 1]) * _REGULAR_SPREAD))
        return bool(below[high] - below[low] >= _REGULAR_SHARE)

    @cached_property
    def divisor_us(self) -> int:
        """Every step is a multiple of this."""
        return math.gcd(*(int(np.gcd.reduce(steps[:256])) for steps, _ in self._samples))

    @property
    def default_gap_us(self) -> int:
        return max(LEAST_GAP_US, STEPS_PER_GAP * (self.usual_us // 1000) * 1000)

    def max_gap_us(self, settings: ReadSettings) -> int:
        if settings.max_gap_s is not None:
            return round(settings.max_gap_s * US_PER_S)
        if settings.silence_is_gap:
            return self.default_gap_us
        if self.rows < _WELL_FILLED_ROWS or self.falls:
            return _LONGEST_SILENCE_US
        rest_us = self._last - self._first - self._longest
        return min(_LONGEST_SILENCE_US, max(_LEAST_ODD_SILENCE_US, _ODD_SILENCE_FACTOR * rest_us))
