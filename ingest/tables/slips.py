"""Slips that loggers make when they write a time. Each has one right reading, which the neighbouring rows show."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.errors import LogError
from ingest.model import US_PER_S, Notes
from ingest.tables.guesses import Question

Integers = NDArray[np.int64]
Tracks = Callable[[], Integers]  # rows with one number are of one unit and signal

HOUR_US = 3600 * US_PER_S
DAY_US = 24 * HOUR_US
_HALF_DAY_US = 12 * HOUR_US
_AT_ONE_US = HOUR_US // 2  # the longest step from a row before 1 o'clock to one after it
_NEARLY = 5 / 6  # of a day, or of an hour
_FRACTION = r":[0-9]{1,2}:[0-9]{1,2}[.,:]([0-9]+)"
_JUDGED_CELLS = 2000


class Fractions:
    """Some loggers write a count of milliseconds after the point: `.5` is then 5 ms, and `.1000` a whole second."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes = path, notes
        self._digits: int | None = None  # of the count, once it is known to be one

    def mended(self, time: pl.Series, cells: pl.Series) -> pl.Series:
        lengths = cells.str.len_bytes()
        if self._digits is None and (lengths.min() == lengths.max() or not self._is_doubtful(time, cells)):
            return time
        written = cells.str.extract(_FRACTION)
        digits, count = written.str.len_bytes(), written.cast(pl.Int64, strict=False)
        is_carry = written.str.contains("^100+$").fill_null(False)
        usual = self._digits or digits.filter(~is_carry).max()
        if usual not in (2, 3, 6) or not isinstance(usual, int):
            return time
        counted = (time - time % US_PER_S + count * 10 ** (6 - usual)).fill_null(time)
        if self._digits is None and 10 * _slips(counted) < _slips(time):
            self._digits = usual
            readings = dict.fromkeys(("a count without leading zeros", "decimals"))
            why = "only so do the digits after the seconds keep the rows in order"
            Question(self._path, "time_format", readings).settle(self._notes, next(iter(readings)), why)
        is_count = (digits <= usual) | (count == 10**usual)
        if self._digits is None:
            is_count = count.eq(10**usual) & ((digits >= usual).all() or False)
        self._notes.add("A fraction such as .1000 was read as a whole second", int((is_count & (digits > usual)).sum()))
        return pl.Series(counted.zip_with(is_count.fill_null(False), time))

    @staticmethod
    def _is_doubtful(time: pl.Series, cells: pl.Series) -> bool:
        return _slips(time.head(_JUDGED_CELLS)) > 0 or bool(cells.str.contains(r"[.,:]100(0|0000)?($|[^0-9])").any())


def _slips(time: pl.Series) -> int:
    """How often time goes the wrong way by less than a second."""
    steps = np.diff(time.drop_nulls().to_numpy())
    direction = 1 if np.sign(steps).sum() >= 0 else -1
    return int(np.count_nonzero((steps * direction < 0) & (abs(steps) < US_PER_S)))


def with_midnight_dated(time: pl.Series, tracks: Tracks, notes: Notes) -> pl.Series:
    """A logger that reads the date and the time one after the other may give rows at midnight the wrong day."""
    known = time.drop_nulls().to_numpy()
    steps = np.diff(known)
    if not len(steps) or (not steps.min() < HOUR_US - DAY_US and not steps.max() > DAY_US - HOUR_US):
        return time
    jumps = np.flatnonzero(abs(abs(steps) - DAY_US) <= HOUR_US)
    near_midnight = (known[jumps + 1] + HOUR_US) % DAY_US <= 2 * HOUR_US
    if not near_midnight.any():
        return time
    mended, track = known.copy(), tracks()[time.is_not_null().to_numpy()]
    for start, end in pairwise([*(jumps + 1).tolist(), len(known)]):
        shift = -np.sign(steps[start - 1]) * DAY_US
        moved = known[start:end] + shift
        before, after = mended[start - 1], known[min(end, len(known) - 1)]
        if end == len(known):  # a day's file may end with its midnight
            fits = shift > 0 and not (moved % DAY_US).any() and 0 < moved[0] - before <= HOUR_US
            fits = fits and track[start] in track[:start]
        else:
            fits = before <= moved[0] <= moved[-1] <= after <= before + 2 * HOUR_US
            fits = fits and (before - US_PER_S) // DAY_US < (after + US_PER_S) // DAY_US
        if fits:
            mended[start:end] = moved
    notes.add("Rows at midnight had the date of the wrong day, which was corrected", int((mended != known).sum()))
    return time.clone().scatter(time.is_not_null().arg_true(), mended)


class Afternoons:
    """A clock with the hours 1 to 12, and no AM or PM, falls from 12:59 to 1:00. Its rows go on in the afternoon."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes = path, notes
        self._last: tuple[int, int] | None = None  # the last row's time as written, and its half days to add
        self._has_24_hours = False

    def added(self, time: pl.Series, *, has_dates: bool) -> pl.Series:
        if self._has_24_hours or not time.count():
            return time
        known = time.drop_nulls().to_numpy()
        last_us, halves = self._last or (int(known[0]), 0)
        self._last = int(known[-1]), halves
        steps = np.diff(known, prepend=last_us)
        if not halves and max(-steps.min(), steps.max()) < _HALF_DAY_US - _AT_ONE_US:
            self._has_24_hours = not 1 <= known[-1] % DAY_US // HOUR_US <= 12
            return time
        hour, before = known % DAY_US // HOUR_US, (known - steps) % DAY_US // HOUR_US
        self._has_24_hours = bool(((hour < 1) | (hour > 12)).any())
        if self._has_24_hours and not halves:
            return time
        at_one = (abs(steps) >= _HALF_DAY_US - _AT_ONE_US) & (abs(steps) < _HALF_DAY_US)
        at_one &= (np.minimum(hour, before) == 1) & (np.maximum(hour, before) == 12)
        if not halves and not at_one.any():
            return time
        is_new_day = has_dates & (np.diff(known // DAY_US, prepend=last_us // DAY_US) != 0)
        # A further tag or unit begins in the morning again.
        begins = is_new_day | ((steps < -HOUR_US) & ~at_one)
        total = halves - np.cumsum(np.sign(steps) * at_one)
        total -= np.append(0, total[begins])[np.cumsum(begins)]
        self._last = int(known[-1]), int(total[-1])
        if self._has_24_hours or (has_dates and (abs(total).max() > 1 or (hour[is_new_day] == 12).any())):
            what = "The clock has no AM or PM, and the rows do not show which is which. Export it with 24 hours"
            self._notes.add(what, may_hide_failure=True)
        elif at_one.any():
            readings = dict.fromkeys(("12 hours without AM or PM", "24 hours"))
            why = "no hour is above 12, and 12:59 is followed by 1:00"
            Question(self._path, "time_format", readings).settle(self._notes, next(iter(readings)), why)
        return time.clone().scatter(time.is_not_null().arg_true(), known + total * _HALF_DAY_US)


class Midnights:
    """A clock without a date that falls back by nearly a day has passed midnight; likewise one without hours."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes = path, notes
        self._last_us: int | None = None
        self._run: tuple[int, int] | None = None  # the last track, and the time at which its rows began

    def passed(self, time: pl.Series, tracks: Tracks, period_us: int) -> pl.Series:
        known = time.drop_nulls().to_numpy()
        if not len(known):
            return time
        last_us = int(known[0]) if self._last_us is None else self._last_us
        periods = last_us // period_us if known[0] < period_us and self._last_us is not None else 0
        steps = np.diff(known, prepend=last_us - periods * period_us)
        wraps = (abs(steps) >= _NEARLY * period_us) & (abs(steps) < period_us) & (known < period_us)
        wraps &= ~self._starts_again(known, steps, tracks()[time.is_not_null().to_numpy()], period_us)
        if wraps.any() and np.count_nonzero((steps < -period_us / 24) & ~wraps) > max(10, len(known) / 10):
            cause = "its times have no date, and its rows are in no order, so it is not known which day a row is of"
            raise LogError(self._path, cause, "Export it with dates, or sort the rows by time.")
        known = known + (periods - np.cumsum(np.sign(steps) * wraps)) * period_us
        self._last_us = int(known[-1])
        lacks, passes = ("date", "midnight") if period_us == DAY_US else ("hours", "a full hour")
        self._notes.add(f"The clock has no {lacks}, and was taken to pass {passes}", int(wraps.sum()))
        return time.scatter(time.is_not_null().arg_true(), known)

    def _starts_again(self, known: Integers, steps: Integers, track: Integers, period_us: int) -> NDArray[np.bool_]:
        """Where one track has run through the day, and the next one begins in the morning."""
        last_track, began_us = self._run or (int(track[0]), int(known[0]))
        turns = np.flatnonzero(np.diff(track, prepend=last_track))
        began = np.append(began_us, known[turns])
        self._run = int(track[-1]), int(began[-1])
        again = np.zeros(len(known), bool)
        again[turns] = abs(known[turns] - steps[turns] - began[:-1]) >= _NEARLY * period_us
        return again
