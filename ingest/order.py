"""The order in which rows were recorded, where their time stamps step back.

A file has two witnesses: the order of its rows, and their stamps. A step back that the clock takes back is no event in
the recording. Its rows are sorted, given a stamp, or dropped as a copy. A step back from which the clock runs on is
real. It begins a new epoch, and rows are never sorted across it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from ingest.errors import LogError
from ingest.glitches import NEAR_STEPS, ROOMY_STEPS, restamped
from ingest.model import US_PER_S, Flags, Integers, Notes, is_calendar_time
from ingest.pace import LEAST_GAP_US, Pace
from ingest.replays import Signals, replayed
from ingest.succession import set_back_by_content

NEWEST_FIRST = "The log is written newest first, and was read in reverse"
_NO_ORDER = "The rows are in no time order, and were sorted"
_SORTED = "Rows that were written out of order were sorted by time"
_RESTAMPED = "Rows with a wrong time stamp were given a time between their neighbours"
_REPLAYED = "Rows that repeat earlier ones, with the same times and values, count once"

_JITTER_ROWS = 64  # jitter is judged by the steps within about so many rows
_JITTER_FALLS = 4  # so many steps back among them are a habit of the clock
_LEAST_FALLS_TO_SORT, _LEAST_FALLS_TO_REFUSE = 3, 20  # before rows count as being in no order
_SMOOTHER, _NO_ROUGHER = 0.75, 1.05  # how far signals must travel when sorted, against the file's order
_FEW_FALLS = 3  # more steps back are a way of writing the table
_JUMP_FACTOR = 2  # a signal jumps if it steps so many times as far as anywhere else
_LEAST_EPOCH_EVENTS = 3
_LEAST_TO_CUT = 12  # events; a few in no order have a single step back by chance
_LEAST_WOVEN = 6  # events of each of two series, and turns between them; a few late rows give fewer
_SAME_SPAN = 0.75  # of the time that two series cover together


@dataclass(frozen=True)
class Clock:
    """Whose stamps these are. `may_sort`: rows in no order are no sign of a wrong time column."""

    path: Path
    notes: Notes
    may_sort: bool
    holds_values: bool = True
    whose: str = ""
    on_change: bool = False
    guessed_us: list[int] = field(default_factory=list)  # the times that were given to rows which come at no pace

    def note(self, what: str, times_us: Integers) -> None:
        self.notes.add(what, len(times_us), [f"{self.whose}at {shown_time(at)}" for at in times_us[:3].tolist()])


@dataclass(frozen=True)
class Order:
    """The rows that count, in recorded order, with their times. The epoch rises where the clock was set back."""

    rows: Integers
    time: Integers
    epoch: Integers


def shown_time(time_us: int) -> str:
    if not is_calendar_time(time_us):
        return f"{time_us / US_PER_S:.3f} s on the log's clock"
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_us):%Y-%m-%d %H:%M:%S.%f}"[:-3]


def order_of_samples(time: Integers, clock: Clock, signals: Signals | None = None) -> Order:
    """Without `signals`, a replay is taken for a clock that was set back."""
    pace, rows = Pace(time), np.arange(len(time))
    if pace.falls > pace.rises:
        rows, time = rows[::-1], time[::-1]
    if _in_no_order(time, pace, clock):
        clock.notes.add(_NO_ORDER)
        return _sorted(rows[::-1], time[::-1]) if pace.falls > pace.rises else _sorted(rows, time)
    if pace.falls > pace.rises:
        clock.notes.add(NEWEST_FIRST)
    rows, time = _mended(rows, time, pace, clock, signals)
    cuts = _real_steps_back(time, pace, clock)
    if len(cuts) and signals and clock.may_sort and _is_smoother_sorted(rows, time, cuts, signals):
        cuts = cuts[:0]
    elif signals and not clock.on_change:
        cuts = np.union1d(cuts, _set_back_by_its_length(time, pace, lambda places: signals(rows[places])))
    if signals and clock.on_change:
        cuts = np.union1d(cuts, set_back_by_content(time, lambda places: signals(rows[places]), np.zeros_like(rows)))
    clock.note(_SORTED, time[np.setdiff1d(np.flatnonzero(np.diff(time) < 0) + 1, cuts)])
    return _sorted(rows, time, cuts)


def order_of_events(time: Integers, clock: Clock, signals: Signals, groups: Integers, *, newest_first: bool) -> Order:
    """Events count in time order, unless the clock restarted or was set back. A table may list `groups` one by one."""
    pace, rows = Pace(time), np.arange(len(time))
    if newest_first:
        rows, time = rows[::-1], time[::-1]
    is_shuffled = _in_no_order(time, pace, clock)
    rows, time = _mended(rows, time, pace, clock, signals, may_restamp=not is_shuffled)
    cuts = rows[:0]
    if not is_shuffled and not is_calendar_time(int(np.median(time))):
        cuts = _real_steps_back(time, pace, clock)
        lengths = np.diff(cuts, prepend=0, append=len(time))
        is_restart = (np.minimum(lengths[1:], lengths[:-1]) >= _LEAST_EPOCH_EVENTS) & (2 * time[cuts] < time[cuts - 1])
        cuts = cuts[is_restart]
        epoch = np.searchsorted(cuts, np.arange(len(time)), "right")
        if len(np.unique(groups[rows] * (len(cuts) + 1) + epoch)) == len(np.unique(groups)):
            cuts = cuts[:0]
    if not is_shuffled:
        cuts = np.union1d(cuts, _set_back(time, lambda places: signals(rows[places])))
        cuts = np.union1d(cuts, set_back_by_content(time, lambda places: signals(rows[places]), groups[rows]))
        cuts = np.union1d(cuts, _back_before_the_start(time, groups[rows]))
    return _sorted(rows, time, cuts)


def _back_before_the_start(time: Integers, groups: Integers) -> Integers:
    """The one step back, if all that follows it lies before the first row.

    Two exports in the wrong order look the same. But sorting would credit the time between them, which may never have
    passed, and would put the answer to an open demand at the other end of the log.
    """
    falls = np.flatnonzero(np.diff(time) < 0) + 1
    if len(falls) != 1 or len(time) < _LEAST_TO_CUT or time[-1] >= time[0]:
        return falls[:0]
    before, after = np.split(groups, falls)
    # One or two rows may have come late. But not from further back than the rest of the log lasts.
    is_far = time[0] - time[-1] > max(np.ptp(piece) for piece in np.split(time, falls))
    is_real = is_far or min(len(before), len(after)) >= _LEAST_EPOCH_EVENTS
    return falls if is_real and np.isin(before, after).any() else falls[:0]


def _set_back(time: Integers, signals: Signals) -> Integers:
    """The events at which the clock was set back, as in autumn. If they were sorted, demands would get wrong answers.

    The time that is shown twice then holds two series of the same events, about equally dense and woven into each
    other. A late upload fills a hole, or is sparse, or brings other events. Shares of one export span the same time.
    """
    falls = np.flatnonzero(np.diff(time) < 0) + 1
    starts, stops = np.append(0, falls)[:-1], np.append(falls, len(time))[1:]
    shared_us = np.minimum(time[falls - 1], time[stops - 1]) - np.maximum(time[starts], time[falls])
    both_us = np.maximum(time[falls - 1], time[stops - 1]) - np.minimum(time[starts], time[falls])
    may_be = (shared_us > 0) & (shared_us < _SAME_SPAN * both_us)
    may_be &= np.minimum(falls - starts, stops - falls) >= _LEAST_WOVEN
    cuts = []
    for start, fall, stop in zip(starts[may_be], falls[may_be], stops[may_be], strict=True):
        rows = np.arange(start, stop)
        shared = rows[
            (time[rows] >= max(time[start], time[fall])) & (time[rows] <= min(time[fall - 1], time[stop - 1]))
        ]
        earlier = int(np.count_nonzero(shared < fall))
        turns = int(np.count_nonzero(np.diff(shared[np.argsort(time[shared], kind="stable")] < fall)))
        is_woven = min(earlier, len(shared) - earlier, turns) >= max(_LEAST_WOVEN, len(shared) / 5)
        if is_woven and not any(_tell_apart(each, earlier) for each in signals(shared)):
            cuts.append(fall)
    return np.array(cuts, np.int64)


def _tell_apart(samples: pl.Series, split: int) -> bool:
    """Whether this is a code, with other values before `split` than after it."""
    one, other = samples[:split].drop_nulls(), samples[split:].drop_nulls()
    is_code = 2 * samples.n_unique() <= len(samples) and samples.null_count() < len(samples)
    return is_code and not one.is_in(other.implode()).any()


def _sorted(rows: Integers, time: Integers, cuts: Integers | None = None) -> Order:
    if cuts is None or not len(cuts):
        order = np.argsort(time, kind="stable")
        return Order(rows[order], time[order], np.zeros(len(rows), np.int64))
    epoch = np.repeat(np.arange(len(cuts) + 1), np.diff(cuts, prepend=0, append=len(time)))
    order = np.lexsort((time, epoch))
    return Order(rows[order], time[order], epoch)


def _mended(
    rows: Integers, time: Integers, pace: Pace, clock: Clock, signals: Signals | None, *, may_restamp: bool = True
) -> tuple[Integers, Integers]:
    if signals:
        dropped = replayed(time, lambda places: signals(rows[places]), pace, holds_values=clock.holds_values)
        if dropped.any():
            clock.note(_REPLAYED, time[dropped])
            rows, time = rows[~dropped], time[~dropped]
    if may_restamp:
        time, changed = restamped(time, pace, holds_values=clock.holds_values)
        clock.note(_RESTAMPED, time[changed])
        if clock.on_change or not clock.holds_values:
            clock.guessed_us.extend(time[changed].tolist())
    return rows, time


def _in_no_order(time: Integers, pace: Pace, clock: Clock) -> bool:
    """Time steps back in more than a tenth of the steps, and by more than jitter."""
    falls, steps = min(pace.falls, pace.rises), pace.falls + pace.rises
    if falls < (_LEAST_FALLS_TO_SORT if clock.may_sort else _LEAST_FALLS_TO_REFUSE) or 10 * falls <= steps:
        return False
    if 10 * pace.usual_us <= np.ptp(time) and 20 * len(_beyond_jitter(np.diff(time), pace)) <= steps:
        return False
    if not clock.may_sort:
        cause = f"its rows are in no time order: time steps back {pace.falls:,} times in {pace.rows:,} rows"
        raise LogError(clock.path, cause, "Check logs.time and logs.layout, or sort the rows by time.")
    return True


def _beyond_jitter(steps: Integers, pace: Pace) -> Integers:
    """The rows at which time steps back further than it steps forward around them. Jitter does both alike."""
    falls = np.flatnonzero(steps < 0)
    if not len(falls):
        return falls
    most_us = max(LEAST_GAP_US, NEAR_STEPS * pace.usual_us)
    reach_us = np.maximum(steps[np.maximum(falls - 1, 0)], steps[np.minimum(falls + 1, len(steps) - 1)])
    nearby = np.searchsorted(falls, falls + _JITTER_ROWS) - np.searchsorted(falls, falls - _JITTER_ROWS)
    if (is_habit := nearby >= _JITTER_FALLS).any():
        longest = np.maximum.reduceat(np.where(steps > 2 * most_us, 0, steps), np.arange(0, len(steps), _JITTER_ROWS))
        longest = np.pad(longest, 1)
        around_us = np.maximum.reduce([longest[falls // _JITTER_ROWS + side] for side in range(3)])
        reach_us = np.where(is_habit, np.maximum(reach_us, 2 * around_us - pace.usual_us), reach_us)
    return falls[(-steps[falls] >= reach_us) | (-steps[falls] > most_us)] + 1


def _real_steps_back(time: Integers, pace: Pace, clock: Clock) -> Integers:
    """The rows that begin an epoch. The pieces between other steps back fill one another's holes."""
    steps = np.diff(time)
    stated = _stated_restarts(time, steps, clock.notes)
    falls = np.union1d(_beyond_jitter(steps, pace), stated)
    if not len(falls):
        return falls
    piece = np.repeat(np.arange(len(falls) + 1), np.diff(falls, prepend=0, append=len(time)))
    order = np.argsort(time, kind="stable")
    ordered, pieces = time[order], piece[order]
    switches = np.diff(pieces) != 0

    # A piece shows time again if it runs on at the usual pace, twice in a row, across rows of another.
    moves = np.flatnonzero(steps)
    block = np.append(0, np.cumsum(switches))
    crosses = (
        block[np.searchsorted(ordered, time[moves])] != block[np.searchsorted(ordered, time[moves + 1], "right") - 1]
    )
    crosses &= (steps[moves] > 0) & (steps[moves] < ROOMY_STEPS * pace.usual_us)
    shows_again = np.zeros(len(falls) + 1, bool)
    shows_again[piece[moves[1:][crosses[1:] & crosses[:-1]]]] = True

    # The log may end sooner than that. Then it is enough that the last piece fills no hole.
    is_evenly_spaced = pace.is_regular and 2 * len(moves) > len(steps)
    seams_us = np.diff(ordered)
    collisions = switches & (2 * seams_us < pace.usual_us) & (np.maximum(pieces[1:], pieces[:-1]) == len(falls))
    shows_again[-1] |= is_evenly_spaced and np.count_nonzero(collisions) >= len(time) - falls[-1]

    # Where two pieces meet without a seam, every step back between them was only in the file.
    is_seamless = (seams_us <= NEAR_STEPS * pace.usual_us) & (
        2 * seams_us > pace.usual_us if is_evenly_spaced else True
    )
    meets = np.flatnonzero(switches & is_seamless)
    earlier, later = np.sort([pieces[meets], pieces[meets + 1]], axis=0)
    spanned = np.cumsum(np.bincount(earlier, minlength=len(falls) + 1) - np.bincount(later, minlength=len(falls) + 1))
    is_real: Flags = shows_again[1:] | (spanned[:-1] == 0) | np.isin(falls, stated)
    return falls[is_real | _boots_anew(time, falls, pace)]


def _set_back_by_its_length(time: Integers, pace: Pace, signals: Signals) -> Integers:
    """The steps back after which the clock happens to run up to where it had begun, as if two blocks were swapped."""
    steps = np.diff(time)
    falls = _beyond_jitter(steps, pace)
    if len(falls) > _FEW_FALLS:
        return falls[:0]
    edges = np.union1d(falls, [0, *np.flatnonzero(steps > pace.default_gap_us) + 1, len(time)])
    places = np.searchsorted(edges, falls)
    cuts = []
    for start, fall, stop in zip(edges[places - 1], falls, edges[places + 1], strict=True):
        if abs(seam_us := time[start] - time[stop - 1]) <= NEAR_STEPS * pace.usual_us:
            is_exact = 4 * abs(seam_us - pace.usual_us) < pace.usual_us and 2 * pace.rises > pace.rows
            if _would_jump_if_sorted(signals(np.arange(start, stop)), fall - start, is_exact=is_exact):
                cuts.append(fall)
    return np.array(cuts, np.int64)


def _would_jump_if_sorted(signals: Iterable[pl.Series], fall: int, *, is_exact: bool) -> bool:
    """And run on as written. Where the stamps meet exactly, a mere change of a state is no jump."""
    jumps = False
    for samples in signals:
        values = samples.fill_null(strategy="forward").fill_null(strategy="backward")
        if values.dtype == pl.String:
            numbers = values.cast(pl.Float64, strict=False)
            values = values.rank("dense") if numbers.has_nulls() else numbers
        series = values.cast(pl.Float64).to_numpy()
        steps = np.abs(np.diff(series))
        as_written, as_sorted = steps[fall - 1], abs(series[0] - series[-1])
        limit = _JUMP_FACTOR * np.delete(steps, fall - 1).max(initial=0)
        if as_written > max(as_sorted, limit) or (as_written > 0 and as_sorted == 0):
            return False
        jumps |= bool(as_sorted > limit or (as_sorted > 0 and as_written == 0 and not is_exact))
    return jumps


def _boots_anew(time: Integers, falls: Integers, pace: Pace) -> Flags:
    """A clock without a calendar falls back to where it began, and runs on from there. Two rows are enough for that."""
    onward_us = time[np.minimum(falls + 1, len(time) - 1)] - time[falls]
    boots: Flags = (2 * np.abs(time[falls] - time[0]) < pace.usual_us) & (time[falls - 1] - time[falls] > LEAST_GAP_US)
    return boots & (onward_us > 0) & (onward_us <= NEAR_STEPS * pace.usual_us) & (not is_calendar_time(int(time[0])))


def _stated_restarts(time: Integers, steps: Integers, notes: Notes) -> Integers:
    restarts = np.array([pause for pause in notes.pauses if pause[1] < pause[0]], np.int64).reshape(-1, 2)
    falls = np.flatnonzero(steps < 0)
    return falls[np.isin(time[falls], restarts[:, 0]) | np.isin(time[falls + 1], restarts[:, 1])] + 1


def _is_smoother_sorted(rows: Integers, time: Integers, cuts: Integers, signals: Signals) -> bool:
    """A database may deliver one recording in several shares, each in time order. Sorted, its signals move less."""
    order, is_smoother = np.argsort(time, kind="stable"), False
    if np.count_nonzero(np.diff(np.searchsorted(cuts, order, "right"))) <= len(cuts):
        return False  # shares are woven into each other; pieces that lie apart differ only at their seams
    for samples in signals(rows):
        as_written, as_sorted = _travel(samples), _travel(samples.gather(order))
        if as_sorted > _NO_ROUGHER * as_written:
            return False
        is_smoother |= as_sorted < _SMOOTHER * as_written
    return is_smoother


def _travel(samples: pl.Series) -> float:
    samples = samples.drop_nulls()
    if samples.dtype == pl.String:
        return float((samples != samples.shift()).sum())
    return float(samples.filter(samples.is_finite()).diff().abs().sum())
