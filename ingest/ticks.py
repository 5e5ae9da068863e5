"""Clocks that are slower than the rows: always (a coarse clock), or for a while (a stall)."""

from collections import Counter

import numpy as np

from ingest.model import US_PER_S, Flags, Integers, is_signal
from ingest.parts import Stall
from ingest.segments import Stretch

_STALL_FACTOR = 2  # more than so many times the usual samples under one stamp are a stall
_COARSE_SHARE = 0.25  # of the instants; a clock is coarse if so many hold several samples of one signal
_FEW_INSTANTS = 3  # among so few, one stall may be all that shows of a coarse clock
_MOST_STALLS = 1000  # the longest are kept
_ASSUMED_STEP_US = US_PER_S  # where the clock never moves, nothing says how fast rows are written


class Ticks:
    """An instant's depth is the most samples that any one signal has in it."""

    def __init__(self, *, on_change: bool) -> None:
        self._on_change = on_change
        self._instants: Counter[int] = Counter()  # by depth
        self._deepest: list[tuple[int, int, int, bool]] = []  # depth, segment, time, whether signals take turns

    def add(self, stretch: Stretch) -> None:
        is_new = stretch.time[1:] != stretch.time[:-1]
        if is_new.all():
            self._instants[1] += len(stretch.time)
            return
        starts = np.flatnonzero(np.append(True, is_new))
        rows, depth = np.diff(starts, append=len(stretch.time)), np.zeros(len(starts), np.int64)
        for samples in stretch.rows:
            if is_signal(samples.name) and not samples.has_nulls():
                depth = rows
                break
            if is_signal(samples.name):
                depth = np.maximum(depth, np.add.reduceat(samples.is_not_null().to_numpy(), starts, dtype=np.int64))
        self._instants.update({each: int(count) for each, count in enumerate(np.bincount(depth)) if each and count})
        deep = np.flatnonzero(depth > _STALL_FACTOR)
        deep = deep[np.argsort(-depth[deep], kind="stable")[:_MOST_STALLS]]
        turns = _take_turns(stretch, starts)[deep] if self._on_change and len(deep) else np.zeros(len(deep), bool)
        found = [
            each.tolist() for each in (depth[deep], stretch.segment[starts[deep]], stretch.time[starts[deep]], turns)
        ]
        self._deepest = sorted([*self._deepest, *zip(*found, strict=True)], key=lambda each: -each[0])[:_MOST_STALLS]

    @property
    def is_coarse(self) -> bool:
        several = self._instants.total() - self._instants[1]
        is_habit = several > 1 or (self._instants.total() <= _FEW_INSTANTS and bool(self._deepest))
        return is_habit and several >= _COARSE_SHARE * self._instants.total()

    @property
    def is_always_coarse(self) -> bool:
        """Most stamps hold several samples, so the usual step between stamps is the clock's."""
        return self.is_coarse and self._usual_depth > 1

    def stalls(self, usual_step_us: int, origin_us: int, *, is_fine: bool) -> tuple[Stall, ...]:
        """Signals do not take turns within one step of a fine clock. With `on_change`, that took any time."""
        if not self._deepest:
            return ()
        usual = self._usual_depth if usual_step_us else 1
        step_s = (usual_step_us or _ASSUMED_STEP_US) / US_PER_S
        return tuple(
            Stall(
                segment,
                (time_us - origin_us) / US_PER_S,
                None if turns and is_fine else round((depth / usual - 1) * step_s, 6),
            )
            for depth, segment, time_us, turns in sorted(self._deepest, key=lambda each: each[1:])
            if depth > _STALL_FACTOR * usual
        )

    @property
    def _usual_depth(self) -> int:
        depths = sorted(self._instants)
        passed = np.cumsum([self._instants[depth] for depth in depths])
        return depths[int(np.searchsorted(passed, passed[-1] / 2))]


def _take_turns(stretch: Stretch, starts: Integers) -> Flags:
    """For each instant: a signal changes, then another, then the first again. A bouncing contact does not."""
    changed = []
    for samples in stretch.rows:
        if is_signal(samples.name):
            values = samples.drop_nulls()
            changed.append(samples.is_not_null().arg_true().filter(values.ne_missing(values.shift())).to_numpy())
    any_change = np.unique(np.concatenate(changed))
    found = np.zeros(len(starts), bool)
    for rows in changed:
        instant = np.searchsorted(starts, rows, "right") - 1
        found[instant[1:][(np.diff(instant) == 0) & (np.diff(np.searchsorted(any_change, rows)) > 1)]] = True
    return found
