"""From samples to held values: a row per instant at which something changes."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.model import INVALID_TEXT, TIME, Notes
from ingest.timeline import US_PER_S, Stretch

_SEGMENT = "segment"


def _invalid(column: pl.Series) -> str | float:
    return INVALID_TEXT if column.dtype == pl.String else math.nan


class Holder:
    """Takes a log's stretches in order. Nothing is held across segments."""

    def __init__(self, max_age_us: Mapping[str, int], notes: Notes) -> None:
        self._max_age_us, self._notes = max_age_us, notes
        self._held: dict[str, str | float | None] = {}
        self._stale_at: dict[str, int] = {}
        self._origin_us: int | None = None
        self.missing_us: Counter[str] = Counter()  # for how long each signal had no value

    def hold(self, stretch: Stretch) -> pl.DataFrame:
        """Give `time_s`, `segment` and each signal's value, null where it is unseen, invalid or stale."""
        if self._origin_us is None:
            self._origin_us = int(stretch.time[0])
        if stretch.opens_segment:
            self._held, self._stale_at = {}, {}
        rows, time, segment = stretch.rows, stretch.time, stretch.segment
        if stale := [self._stale_rows(stretch, name) for name in self._max_age_us]:
            rows = pl.concat([rows.with_columns(pl.Series(_SEGMENT, segment)), *stale], how="diagonal")
            rows = rows.sort(_SEGMENT, TIME, maintain_order=True)
            time, segment = rows[TIME].to_numpy(), rows.drop_in_place(_SEGMENT).to_numpy()
        starts = np.flatnonzero(segment[1:] != segment[:-1]) + 1
        is_last = np.append(time[1:] != time[:-1], True)  # of its instant; no two segments meet at one time
        instants = None if is_last.all() else pl.Series(is_last)

        columns = []
        for samples in rows.drop(TIME):
            if instants is not None:
                self._note_conflicts(samples, time, segment)
            values = self._filled(samples, starts)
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
                keep[1:] |= values.slice(1).ne_missing(values.head(-1)).to_numpy()
            self._held[values.name] = values[-1]
            if values.has_nulls():
                lasts_us = np.diff(time, append=time[-1] if stretch.next_us is None else stretch.next_us)
                lasts_us[starts - 1] = 0
                self.missing_us[values.name] += int(lasts_us[values.is_null().to_numpy()].sum())
        seconds = pl.Series("time_s", (time - self._origin_us) / US_PER_S)
        held = pl.DataFrame([seconds, pl.Series(_SEGMENT, segment), *columns])
        return held if keep.all() else held.filter(pl.Series(keep))

    def _filled(self, samples: pl.Series, starts: NDArray[np.intp]) -> pl.Series:
        if samples.has_nulls():
            if len(starts):
                unseen = starts[samples.gather(starts).is_null().to_numpy()]
                samples = samples.clone().scatter(unseen, _invalid(samples)) if len(unseen) else samples
            samples = samples.fill_null(strategy="forward")
            if (held := self._held.get(samples.name)) is not None:
                samples = samples.fill_null(held)
        invalid = samples == INVALID_TEXT if samples.dtype == pl.String else samples.is_nan()
        return samples.set(invalid, None) if invalid.any() else samples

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
        if len(repeats):
            at = time[repeats[(samples.gather(repeats) != samples.gather(repeats + 1)).to_numpy()]]
            examples = [f"at {(int(time_us) - (self._origin_us or 0)) / US_PER_S} s" for time_us in at[:3]]
            # If that is the rule, the clock is too coarse to show a late response, or the rows are of several units.
            is_usual = len(at) > max(10, len(time) / 20)
            what = f"Values of {samples.name} differ within a time stamp; the last counts"
            self._notes.add(what, len(at), examples, may_hide_failure=is_usual)
