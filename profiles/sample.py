"""The values that a family is fitted to, and simulated samples that are like them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from profiles.arrays import Floats
from profiles.rounding import Resolution
from profiles.serial import Serial

_LONG_ENOUGH = 1000  # rows: from here on, a statistic's distribution only scales with the size
_LONG_ENOUGH_INDEPENDENT = 50  # and they must be worth this many independent rows
_LONGEST = 50_000
_VALUES_AT_ONCE = 2**15  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class Sample:
    """The values between an input's point masses, which end at `low` and `high`."""

    values: Floats  # sorted
    resolution: Resolution
    serial: Serial
    low: float = -np.inf
    high: float = np.inf

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def is_truncated(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    @property
    def simulated_size(self) -> int:
        wanted = max(_LONG_ENOUGH, _LONG_ENOUGH_INDEPENDENT * self.serial.inflation)
        return int(min(self.size, wanted, _LONGEST))

    def simulated_scores(self, rng: np.random.Generator, replicates: int) -> Iterator[Floats]:
        """Sorted standard normal samples with the values' serial dependence, a few rows at a time."""
        for rows in self._batches(replicates):
            scores = np.ascontiguousarray(self.serial.simulate(rng, rows, self.simulated_size))
            scores.sort(axis=1)
            yield scores

    def simulated_logits(self, rng: np.random.Generator, replicates: int) -> Iterator[Floats]:
        """The same, as the logits of uniform samples."""
        if not self.serial.is_independent:
            yield from (np.log(u / (1 - u)) for u in map(special.ndtr, self.simulated_scores(rng, replicates)))
            return
        for rows in self._batches(replicates):  # the gaps in a uniform sample are exponential, so nothing needs sorting
            sums = rng.standard_exponential((rows, self.simulated_size + 1)).cumsum(axis=1)
            odds = sums[:, -1:] - sums[:, :-1]
            yield np.log(np.divide(sums[:, :-1], odds, out=odds), out=odds)

    def _batches(self, replicates: int) -> list[int]:
        at_once = max(_VALUES_AT_ONCE // self.simulated_size, 1)
        return [min(at_once, replicates - done) for done in range(0, replicates, at_once)]
