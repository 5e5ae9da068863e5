"""Finding, among the cases of one stretch, those of another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from studies.evidence.columns import IS_FAILED
from studies.evidence.stretches import SAME_TIME_US, Link, Stretch

Rows = NDArray[np.intp]

# A cut costs a log the cases at its edges, and a coarser clock those that lie close. Strangers share few by chance.
_CASE_AGREEMENT = 0.7
# Twins differ by rounding and jitter. Strangers differ about as much as each does from the next case of its own log.
_TWIN_DISTANCE = 1 / 3
JITTER_US = 50_000  # times and response times this close say nothing either way
_RHYTHM_CASES = 4  # on each side of a place, by which its rhythm is judged
_FLOAT32 = 1e-6


class Timed:
    """Rows in order of the columns `stretch` and `at`."""

    def __init__(self, table: pl.DataFrame) -> None:
        self.stretch, self.at = table["stretch"].to_numpy(), table["at"].to_numpy()

    def within(self, stretch: Stretch, start: int, end: int) -> slice:
        first, last = self.stretch.searchsorted([stretch.number, stretch.number + 1]).tolist()
        lower, upper = self.at[first:last].searchsorted([start, end], side="right").tolist()
        return slice(first + lower, first + upper)

    def of(self, stretch: Stretch) -> Rows:
        return np.arange(*self.stretch.searchsorted([stretch.number, stretch.number + 1]))


@dataclass(frozen=True)
class Agreement:
    """`varies`: the twins agree in a number that changes from case to case, so no common timetable explains them."""

    agrees: bool
    varies: bool = False
    has_cases: bool = True

    @property
    def is_possible(self) -> bool:
        return self.agrees or not self.has_cases


class Twins(Timed):
    """`cases` is in order of `stretch` and `at`. `rows` gives the place of each case in it."""

    def __init__(self, cases: pl.DataFrame, inputs: Sequence[str]) -> None:
        table = cases[["stretch", "at", "class", "outcome", "would_fail", "latency_s", *inputs]].with_row_index("_row")
        super().__init__(table)
        shares_instants = ((np.diff(self.at) == 0) & (np.diff(self.stretch) == 0)).any()
        if shares_instants:  # the failures pair off first
            table = table.sort("stretch", "at", ~IS_FAILED, ~pl.col("would_fail"), "_row")
        self.table, self.inputs = table, inputs
        self.rows = table["_row"].to_numpy().astype(np.intp)
        self.classes = table["class"].hash().to_numpy()
        self._kinds = self.classes
        if shares_instants:
            occurrence = table.select(pl.int_range(pl.len(), dtype=pl.UInt64).over("stretch", "at", "class"))
            self._kinds = self.classes + occurrence.to_series().to_numpy()
        self._latency_s = table["latency_s"].to_numpy()
        self._values = [_as_numbers(table.get_column(name)) for name in inputs]

    def pairs(self, link: Link) -> tuple[Rows, Rows]:
        """The cases that count as one. Two failures do not, where a link is in doubt."""
        one, other = self._nearest_pairs(link)
        if link.doubt:
            fails = (self.table["outcome"].gather(one) == "failed") | self.table["would_fail"].gather(one)
            return one[~fails.to_numpy()], other[~fails.to_numpy()]
        return one, other

    def _nearest_pairs(self, link: Link) -> tuple[Rows, Rows]:
        """Cases of the copy and of the original that are of one class, and nearest to each other in time."""
        start, end = link.start - SAME_TIME_US, link.end + SAME_TIME_US
        ours = self.within(link.copy, start, end)
        theirs = self.within(link.original, start + link.shift, end + link.shift)
        size = ours.stop - ours.start
        if not size or theirs.start == theirs.stop:
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        _, kinds = np.unique(np.concatenate([self._kinds[ours], self._kinds[theirs]]), return_inverse=True)
        times = np.concatenate([self.at[ours], self.at[theirs] - link.shift]) - start
        keys = kinds * (end - start + 2 * SAME_TIME_US) + times
        our_keys, their_keys = keys[:size], keys[size:]
        nearest = _nearest(our_keys, their_keys)
        is_mutual = _nearest(their_keys, our_keys)[nearest] == np.arange(size)
        paired = np.flatnonzero(is_mutual & (np.abs(their_keys[nearest] - our_keys) <= SAME_TIME_US))
        return ours.start + paired, theirs.start + nearest[paired]

    def nearest_case(self, stretch: Stretch, at: int, direction: int) -> int | None:
        """The time of the first case after `at`, or of the last before it."""
        times = self.at[self.within(stretch, *((at, stretch.end) if direction > 0 else (stretch.start, at)))]
        return int(times[0 if direction > 0 else -1]) if len(times) else None

    def compare(self, link: Link, *, with_inputs: bool = True) -> Agreement:
        ours = self.within(link.copy, link.start, link.end)
        theirs = self.within(link.original, link.start + link.shift, link.end + link.shift)
        most = max(ours.stop - ours.start, theirs.stop - theirs.start)
        one, other = self._nearest_pairs(link)
        if not len(one) or len(one) < _CASE_AGREEMENT * most:
            return Agreement(False, has_cases=most > 0)
        varies = False
        latency_noise_s = max(JITTER_US / 1e6, *link.ticks_s)
        for values, noise in [
            (self._latency_s, latency_noise_s),
            *((values, 0.0) for values in self._values * with_inputs),
        ]:
            known = np.isfinite(values[one] + values[other])
            if known.any():
                first, second = values[one][known], values[other][known]
                noise_here = max(noise, _FLOAT32 * np.abs(first).max())
                allowed = _TWIN_DISTANCE * np.abs(np.diff(first)).mean() if len(first) > 1 else 0.0
                if np.abs(first - second).mean() > max(allowed, noise_here):
                    return Agreement(False)
                varies |= bool(allowed > noise_here)
        return Agreement(True, varies)

    def compare_inside(self, link: Link) -> Agreement:
        """A demand on a log's first row is no case, which matters where the log has few."""
        return self.compare(replace(link, start=link.start + JITTER_US))

    def fit(self, link: Link) -> int:
        """How many cases the two sides share, or 0 if they disagree. On fine clocks, every case must agree.

        A coarse clock loses some cases, and takes the inputs of the others from a later row.
        """
        if any(link.ticks_s):
            return len(self._nearest_pairs(link)[0]) * self.compare(link, with_inputs=False).agrees
        start, end = link.start + JITTER_US, link.end + JITTER_US
        ours, theirs = (
            np.r_[self.within(stretch, start + shift, min(end + shift, edge))]
            for stretch, shift, edge in (
                (link.copy, 0, link.original.end - link.shift + JITTER_US),
                (link.original, link.shift, link.copy.end + link.shift + JITTER_US),
            )
        )
        if len(ours) != len(theirs):
            return 0
        is_on_time = np.abs(self.at[theirs] - link.shift - self.at[ours]) <= JITTER_US
        return len(ours) * bool((is_on_time & self.may_equal(ours, theirs, JITTER_US)).all())

    def may_equal(self, ours: Rows | int, theirs: Rows, slack_us: int) -> NDArray[np.bool_]:
        """Whether nothing but their times tells these cases apart. Inputs count only with little slack."""
        differs = self.classes[ours] != self.classes[theirs]
        differs |= np.abs(self._latency_s[ours] - self._latency_s[theirs]) > slack_us / 1e6
        for values in self._values if slack_us <= JITTER_US else ():
            differs |= np.abs(values[ours] - values[theirs]) > _FLOAT32 * np.abs(values[ours])
        agrees: NDArray[np.bool_] = ~differs
        return agrees

    def is_regular(self, stretch: Stretch, at: int) -> bool:
        """Whether the cases around this time follow a fixed program, which other units may run too."""
        times = self.at[self.within(stretch, stretch.start - 1, stretch.end)]
        first = max(0, min(int(times.searchsorted(at)), len(times) - _RHYTHM_CASES) - _RHYTHM_CASES)
        intervals = np.sort(np.diff(times[first : first + 2 * _RHYTHM_CASES + 1]))
        return 2 * (1 + int(np.count_nonzero(np.diff(intervals) > JITTER_US))) <= len(intervals)


def _as_numbers(column: pl.Series) -> NDArray[np.float64]:
    return (column.rank("dense").cast(pl.Float64) if column.dtype == pl.String else column).to_numpy()


def _nearest(keys: NDArray[np.int64], among: NDArray[np.int64]) -> Rows:
    order = among.argsort(kind="stable")
    ordered = among[order]
    after = np.minimum(ordered.searchsorted(keys), len(among) - 1)
    before = np.maximum(after - 1, 0)
    return order[np.where(keys - ordered[before] <= np.abs(ordered[after] - keys), before, after)]
