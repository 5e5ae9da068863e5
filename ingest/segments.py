"""The segments of a series: what lies between its gaps, its stated pauses and the restarts of its clock."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.errors import LogError
from ingest.model import TIME, US_PER_S, Flags, Integers, Notes, Segment
from ingest.order import Clock, shown_time
from ingest.pace import Pace
from ingest.series import pace_of, samples_in_order
from ingest.settings import ReadSettings
from ingest.spool import Frames, joined_frames

MOST_SEGMENTS = 1_000_000
_MOST_ROWS_PER_INSTANT = 2_000_000


@dataclass(frozen=True)
class Stretch:
    """Rows that hold whole instants. `next_us` is the time of the row after them, if it is in the same segment."""

    rows: pl.DataFrame
    time: Integers
    segment: NDArray[np.int32]
    opens_segment: bool
    next_us: int | None


class Timeline:
    """Cuts rows into segments as they pass. The segments are numbered from `first_number`."""

    def __init__(self, clock: Clock, pace: Pace, settings: ReadSettings, first_number: int = 0) -> None:
        self._clock, self.pace, self.first_number = clock, pace, first_number
        self._max_gap_us = pace.max_gap_us(settings)
        self._pauses = np.array([pause for pause in clock.notes.pauses if pause[0] < pause[1]], np.int64).reshape(-1, 2)
        self.starts_us: list[int] = []
        self.ends_us: list[int] = []
        self.longest_step_us = 0
        self._last_steps = np.zeros(2, np.int64)

    @property
    def origin_us(self) -> int:
        return self.starts_us[0]

    @property
    def segments(self) -> tuple[Segment, ...]:
        return in_seconds(zip(self.starts_us, self.ends_us, strict=True), self.origin_us)

    def cut(self, batches: Iterable[pl.DataFrame]) -> Iterator[Stretch]:
        for rows, next_us in self._whole_instants(batches):
            time = rows[TIME].to_numpy()
            onward = time if next_us is None else np.append(time, next_us)
            steps = onward[1:] - onward[:-1]
            breaks = np.flatnonzero(self._breaks(onward, steps)) + 1
            steps[breaks - 1] = 0
            self.longest_step_us = max(self.longest_step_us, int(steps.max(initial=0)))
            if len(breaks) and breaks[-1] == len(time):
                breaks, next_us = breaks[:-1], None
            opens, first = len(self.starts_us) == len(self.ends_us), self.first_number + len(self.ends_us)
            self.starts_us += time[:1].tolist() * opens + time[breaks].tolist()
            self.ends_us += time[breaks - 1].tolist() + time[-1:].tolist() * (next_us is None)
            check_segments(self._clock.path, self.first_number + len(self.starts_us))
            lengths = np.diff(np.concatenate([[0], breaks, [len(time)]]))
            segment = np.repeat(np.arange(first, first + len(lengths), dtype=np.int32), lengths)
            yield Stretch(rows, time, segment, opens, next_us)
        self._note_breaks()

    def _breaks(self, time: Integers, steps: Integers) -> Flags:
        breaks: Flags = steps.view(np.uint64) > self._max_gap_us  # a step back is huge too, without its sign
        if breaks.any() or self._last_steps.view(np.uint64)[-1] > self._max_gap_us:
            breaks |= self._follows_a_swap(np.concatenate([self._last_steps, steps]))
        self._last_steps = np.concatenate([self._last_steps, steps[-2:]])[-2:]
        return breaks | self._spans_pause(time[:-1], time[1:]) if len(self._pauses) else breaks

    def _follows_a_swap(self, steps: Integers) -> Flags:
        """For all steps but the first two. If the rows at a jump changed places, one seems to be missing on each side.

        Both segments would then hold that time, and a demand in it.
        """
        lacks_a_row = (2 * np.abs(steps - 2 * self.pace.usual_us) < self.pace.usual_us) & self.pace.is_regular
        follows: Flags = lacks_a_row[:-2] & (steps[1:-1].view(np.uint64) > self._max_gap_us) & lacks_a_row[2:]
        return follows

    def _spans_pause(self, before: Integers, after: Integers) -> Flags:
        """Whether the step holds the middle of a stated pause, and at least half of its length."""
        pauses = self._pauses[np.argsort(self._pauses.sum(axis=1))]
        middles = pauses.sum(axis=1) // 2
        place = np.minimum(np.searchsorted(middles, before), len(middles) - 1)
        spans: Flags = (middles[place] >= before) & (middles[place] < after)
        spans &= 2 * (after - before) >= pauses[place, 1] - pauses[place, 0]
        return spans

    def _whole_instants(self, batches: Iterable[pl.DataFrame]) -> Iterator[tuple[pl.DataFrame, int | None]]:
        """Move rows between batches, so that no time stamp is split. Each comes with the time that follows it."""
        waiting = None
        for batch in batches:
            if waiting is not None:
                differs = batch[TIME].to_numpy() != waiting[TIME][-1]
                if same := int(differs.argmax()) if differs.any() else batch.height:
                    waiting, batch = joined_frames([waiting, batch.head(same)]), batch.slice(same)
                if batch.is_empty():
                    if waiting.height > _MOST_ROWS_PER_INSTANT:
                        mend = "Check logs.time and logs.time_unit."
                        raise LogError(self._clock.path, "its clock stands still", mend)
                    continue
                yield waiting, batch[TIME][0]
            waiting = batch
        if waiting is not None:
            yield waiting, None

    def _note_breaks(self) -> None:
        if len(self.starts_us) == 1:
            return
        ends, starts, whose = np.array(self.ends_us[:-1]), np.array(self.starts_us[1:]), self._clock.whose
        limit = "" if whose else f" of more than {self._max_gap_us / US_PER_S:g} s"  # each unit has its own
        is_gap = starts - ends > self._max_gap_us
        is_pause = self._spans_pause(ends, starts) & ~is_gap if len(self._pauses) else np.zeros_like(is_gap)
        for what, chosen in (
            ("Time steps back, which starts a new segment", starts < ends),
            (f"Gaps{limit} each start a new segment (see logs.max_gap_s and logs.on_change)", is_gap),
            ("Pauses that the log states each start a new segment", is_pause),
        ):
            examples = [
                f"{whose}from {self._shown(end)} to {self._shown(start)}"
                for end, start in zip(ends[chosen][:3].tolist(), starts[chosen][:3].tolist(), strict=True)
            ]
            self._clock.notes.add(what, int(chosen.sum()), examples)

    def _shown(self, time_us: int) -> str:
        return shown_time(time_us) if self._clock.whose else f"{(time_us - self.origin_us) / US_PER_S:.3f} s"


def check_segments(path: Path, count: int) -> None:
    if count > MOST_SEGMENTS:
        cause = f"gaps and clock restarts cut it into more than {MOST_SEGMENTS:,} segments"
        raise LogError(path, cause, "Set logs.on_change or logs.max_gap_s, or check logs.time_unit.")


def in_seconds(spans_us: Iterable[tuple[int, int]], origin_us: int) -> tuple[Segment, ...]:
    return tuple(Segment((start - origin_us) / US_PER_S, (end - origin_us) / US_PER_S) for start, end in spans_us)


def exposure_s(segments: Sequence[Segment], *, may_restart: bool) -> float:
    """Time that the clock shows twice counts once.

    A clock without a calendar `may_restart`: it falls more than halfway back to its start, and what follows is new.
    """
    boots: list[list[Segment]] = []
    for each in segments:
        if not boots or (may_restart and 2 * each.start_s < boots[-1][0].start_s + boots[-1][-1].end_s):
            boots.append([])
        boots[-1].append(each)
    total_s = 0.0
    for boot in boots:
        reached_s = -np.inf
        for each in sorted(boot, key=lambda each: each.start_s):
            total_s += max(0.0, each.end_s - max(each.start_s, reached_s))
            reached_s = max(reached_s, each.end_s)
    return round(total_s, 6)


@dataclass(frozen=True)
class Recorded:
    origin_us: int
    segments: tuple[Segment, ...]
    exposure_s: float
    newest_first: bool


def segments_of(path: Path, frames: Frames, settings: ReadSettings, notes: Notes, absolute_time: bool) -> Recorded:
    """The recorded time of one series, as `read_log` finds it. Only signals in `frames` can show a replay."""
    pace, clock = pace_of(frames), Clock(path, notes, may_sort=absolute_time)
    series = samples_in_order(frames, pace, clock)
    timeline = Timeline(clock, series.pace, settings)
    for _ in timeline.cut(series.frames):
        pass
    exposure = exposure_s(timeline.segments, may_restart=not absolute_time)
    return Recorded(timeline.origin_us, timeline.segments, exposure, pace.falls > pace.rises)
