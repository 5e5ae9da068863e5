"""From samples to held values: a row per instant at which something changes."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.expressions.columns import PART, SERIES
from ingest.model import INVALID_TEXT, TIME, US_PER_S, Notes
from ingest.segments import Stretch
from ingest.values import all_finite

_SEGMENT = "segment"


def _invalid(column: pl.Series) -> str | float:
    return INVALID_TEXT if column.dtype == pl.String else math.nan


def _valid(samples: pl.Series) -> pl.Series:
    if samples.dtype != pl.String and all_finite(samples):
        return samples
    invalid = samples == INVALID_TEXT if samples.dtype == pl.String else samples.is_nan()
    return samples.set(invalid, None) if invalid.any() else samples


def _changes(values: pl.Series) -> NDArray[np.bool_]:
    if values.dtype == pl.String or values.has_nulls():
        return values.slice(1).ne_missing(values.head(-1)).to_numpy()
    numbers = values.to_numpy()
    differs: NDArray[np.bool_] = np.not_equal(numbers[1:], numbers[:-1])
    return differs


def _without_time(rows: pl.DataFrame) -> list[pl.Series]:
    return [column for column in rows if column.name != TIME]  # `drop` would plan a query, which a small log feels


def _frame(time_us: NDArray[np.int64], segment: NDArray[np.int32], columns: Iterable[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series("time_s", time_us / US_PER_S), pl.Series(_SEGMENT, segment), *columns])


def unheld(stretch: Stretch, origin_us: int) -> pl.DataFrame:
    """Every row as it is: for events, and for a row per operation."""
    return _frame(stretch.time - origin_us, stretch.segment, map(_valid, _without_time(stretch.rows)))


class Holder:
    """Takes a log's stretches in order. Nothing is held across segments."""

    def __init__(self, max_age_us: Mapping[str, int], notes: Notes) -> None:
        self._max_age_us, self._notes = max_age_us, notes
        self._held: dict[str, str | float | None] = {}
        self._stale_at: dict[str, int] = {}
        self.missing_us: Counter[str] = Counter()  # for how long each signal had no value

    def hold(self, stretch: Stretch, origin_us: int) -> pl.DataFrame:
        """Give `time_s`, `segment` and each signal's value, null where it is unseen, invalid or stale."""
        if stretch.opens_segment:
            self._held, self._stale_at = {}, {}
        rows, time, segment = stretch.rows, stretch.time, stretch.segment
        if stale := [self._stale_rows(stretch, name) for name in self._max_age_us]:
            rows = pl.concat([rows.with_columns(pl.Series(_SEGMENT, segment)), *stale], how="diagonal")
            rows = rows.sort(_SEGMENT, TIME, maintain_order=True)
            time, segment = rows[TIME].to_numpy(), rows.drop_in_place(_SEGMENT).to_numpy()
        starts = np.flatnonzero(segment[1:] != segment[:-1]) + 1
        is_last = np.append(time[1:] != time[:-1], True)  # of its instant
        is_last[starts - 1] = True
        instants = None if is_last.all() else pl.Series(is_last)

        columns = []
        for samples in _without_time(rows):
            values = self._filled(samples, starts)
            if instants is not None and samples.name not in (SERIES, PART):
                self._note_conflicts(samples, time - origin_us, segment)
            columns.append(values if instants is None else values.filter(instants))
        if instants is not None:
            time, segment = time[is_last], segment[is_last]
            starts = np.flatnonzero(segment[1:] != segment[:-1]) + 1

        keep = np.zeros(len(time), bool)
        keep[starts] = keep[starts - 1] = True
        keep[0] |= stretch.opens_segment
        keep[-1] |= stretch.next_us is None
        for values in columns:
            keep[0] |= values[0] != self._held.get(values.name)
            if not keep[1:].all():
                keep[1:] |= _changes(values)
            self._held[values.name] = values[-1]
            if values.has_nulls():
                lasts_us = np.diff(time, append=time[-1] if stretch.next_us is None else stretch.next_us)
                lasts_us[starts - 1] = 0
                self.missing_us[values.name] += int(lasts_us[values.is_null().to_numpy()].sum())
        held = _frame(time - origin_us, segment, columns)
        return held if keep.all() else held.filter(pl.Series(keep))

    def _filled(self, samples: pl.Series, starts: NDArray[np.intp]) -> pl.Series:
        if samples.has_nulls():
            if len(starts):
                unseen = starts[samples.gather(starts).is_null().to_numpy()]
                samples = samples.clone().scatter(unseen, _invalid(samples)) if len(unseen) else samples
            samples = samples.fill_null(strategy="forward")
            if (held := self._held.get(samples.name)) is not None:
                samples = samples.fill_null(held)
        return _valid(samples)

    def _stale_rows(self, stretch: Stretch, name: str) -> pl.DataFrame:
        """An invalid sample at each moment when the signal's value passes its maximum age."""
        samples = stretch.rows[name]
        sampled = samples.is_not_null().to_numpy()
        time, segment = stretch.time[sampled], stretch.segment[sampled]
        stale_at = time + (self._max_age_us[name] + 1)
        if name in self._stale_at:
            carried = self._stale_at.pop(name)
            stale_at, time = np.append(carried, stale_at), np.append(carried, time)
            segment = np.append(stretch.segment[0], segment)
        ends = stretch.time[np.searchsorted(stretch.segment, segment, side="right") - 1]
        if stretch.next_us is not None and len(time) and segment[-1] == stretch.segment[-1]:
            ends[segment == segment[-1]] = stretch.next_us - 1
            if stale_at[-1] >= stretch.next_us:
                self._stale_at[name] = int(stale_at[-1])
        goes_stale = stale_at <= ends
        goes_stale[:-1] &= (segment[1:] != segment[:-1]) | (stale_at[:-1] < time[1:])
        rows = pl.DataFrame({TIME: stale_at[goes_stale], _SEGMENT: segment[goes_stale]})
        return rows.with_columns(pl.lit(_invalid(samples), samples.dtype).alias(name))

    def _note_conflicts(self, samples: pl.Series, time: NDArray[np.int64], segment: NDArray[np.int32]) -> None:
        if samples.has_nulls():
            sampled = samples.is_not_null().to_numpy()
            samples, time, segment = samples.drop_nulls(), time[sampled], segment[sampled]
        repeats = np.flatnonzero((time[1:] == time[:-1]) & (segment[1:] == segment[:-1]))
        if not len(repeats):
            return
        conflicts = repeats[(samples.gather(repeats) != samples.gather(repeats + 1)).to_numpy()]
        if len(conflicts):
            examples = [f"at {time_us / US_PER_S} s" for time_us in time[conflicts[:3]].tolist()]
            # If that is the rule, the clock is too coarse to show a late response, or the rows are of several units.
            is_usual = len(conflicts) > max(10, len(time) / 20)
            what = f"Values of {samples.name} differ within a time stamp; the last counts"
            lost = is_usual or self._hides_a_pulse(samples, time, conflicts)
            self._notes.add(what, len(conflicts), examples, may_hide_failure=lost)

    def _hides_a_pulse(self, samples: pl.Series, time: NDArray[np.int64], conflicts: NDArray[np.intp]) -> bool:
        """Whether a flag, code or state leaves its rest and is back within one stamp. A fault may look like that."""
        instant = np.append(0, np.cumsum(time[1:] != time[:-1]))
        first, last = (np.searchsorted(instant, instant[conflicts], side) for side in ("left", "right"))
        ends = samples.gather(last - 1)
        is_back = (samples.gather(np.maximum(first - 1, 0)) == ends) & (samples.gather(conflicts) != ends)
        is_back &= _valid(samples.gather(conflicts)).is_not_null()
        return bool((is_back if samples.dtype == pl.String else is_back & (ends == 0)).any())
