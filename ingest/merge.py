"""Putting rows in order in bounded memory, and joining tracks: signals that have their own time stamps."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ingest.errors import LogError
from ingest.model import TIME, Integers, Notes, is_calendar_time
from ingest.order import Clock, Order, order_of_samples
from ingest.spool import Frames, Spool, column_of, open_spool

TRACK = "\x00track"  # a row's index into the list of tracks
_KEY, _ORDER = "\x00key", "\x00order"
_CHUNK_ROWS, _BATCH_ROWS = 1 << 14, 1 << 18
_UNSEEN = np.iinfo(np.int64).min


def in_time_order(
    path: Path,
    frames: Iterable[pl.DataFrame],
    tracks: list[str],
    needed: Collection[int],
    notes: Notes | None = None,
    *,
    may_sort: bool = False,
) -> Iterator[pl.DataFrame]:
    """Sort the rows of all tracks by time, but never across a restart of the clock."""
    with open_spool() as recorded:
        survey = _survey(frames, len(tracks), recorded)
        turns = np.minimum(survey.falls, survey.rises)
        interleaved = survey.switches > 2 * len(tracks) and survey.steps_back * 20 < survey.switches
        if not survey.steps_back or (turns.any() and interleaved):
            ordered: Iterable[pl.DataFrame] = recorded
        elif not turns.any():
            ordered = _sorted(_keyed_by_time(recorded, np.where(survey.falls > 0, -1, 1)))
        else:
            time = column_of(recorded, TIME).to_numpy()
            clock = Clock(path, notes or Notes(), may_sort or is_calendar_time(int(time[len(time) // 2])))
            order = _order_of_tracks(time, column_of(recorded, TRACK).to_numpy(), tracks, needed, clock)
            ordered = rearranged(recorded, order)
        yield from (frame.drop(TRACK) for frame in ordered)


def rearranged(frames: Frames, order: Order) -> Iterator[pl.DataFrame]:
    if len(frames) == 1:
        rows = frames[0][order.rows]
        return iter([rows.replace_column(rows.get_column_index(TIME), pl.Series(TIME, order.time))])
    return _sorted(_keyed_by_order(frames, order))


def _order_of_tracks(time: Integers, track: Integers, names: list[str], needed: Collection[int], clock: Clock) -> Order:
    orders: dict[int, Order] = {}
    for index, rows in _by_track(track):
        # A track that is not needed only shows that the logger ran, so its faults reject nothing.
        with suppress(*(() if index in needed else (LogError,))):
            notes = Notes(pauses=clock.notes.pauses)
            order = order_of_samples(time[rows], Clock(clock.path, notes, clock.may_sort, whose=f"{names[index]} "))
            orders[index] = Order(rows[order.rows], order.time, order.epoch)
            for note in notes.all() if index in needed else ():
                clock.notes.add(note.what, note.count, note.examples)
    restarts = {index: int(order.epoch[-1]) for index, order in orders.items()}
    counts = {restarts[index] for index in needed if index in restarts} or {min(restarts.values(), default=0)}
    if len(counts) > 1 or not orders:
        worst = max(needed or range(len(names)), key=lambda index: restarts.get(index, 0))
        cause = f"time steps back in {names[worst]!r}, but not equally often in the other signals"
        mend = (
            "If the clocks went back for winter, set logs.timezone. Otherwise export the log again with its rows in "
            "time order, or leave that signal out."
        )
        raise LogError(clock.path, cause, mend)
    usable = [order for index, order in orders.items() if restarts[index] in counts]
    rows, time, epoch = (np.concatenate([getattr(each, name) for each in usable]) for name in ("rows", "time", "epoch"))
    merged = np.lexsort((time, epoch))
    return Order(rows[merged], time[merged], epoch[merged])


@dataclass
class _Survey:
    rises: Integers
    falls: Integers
    switches: int = 0  # from one track to another
    steps_back: int = 0  # from row to row, whatever their tracks


def _survey(frames: Iterable[pl.DataFrame], count: int, recorded: Spool) -> _Survey:
    survey = _Survey(np.zeros(count, np.int64), np.zeros(count, np.int64))
    last, previous = np.full(count, _UNSEEN), -(2**62)
    for frame in frames:
        if frame.is_empty():
            continue
        recorded.append(frame)
        time, track = frame[TIME].to_numpy(), frame[TRACK].to_numpy()
        steps = _steps(time, track, last)
        survey.rises += np.bincount(track[steps > 0], minlength=count)
        survey.falls += np.bincount(track[steps < 0], minlength=count)
        survey.switches += int(np.count_nonzero(np.diff(track)))
        survey.steps_back += int(np.count_nonzero(np.diff(time, prepend=previous) < 0))
        previous = int(time[-1])
    return survey


def _by_track(track: Integers) -> Iterator[tuple[int, Integers]]:
    order = np.argsort(track, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(track[order])) + 1):
        yield int(track[rows[0]]), rows


def _steps(time: Integers, track: Integers, last: Integers) -> Integers:
    """Each row's time since the previous row of its track. `last` carries those times from frame to frame."""
    steps = np.empty_like(time)
    for index, rows in _by_track(track):
        own = time[rows]
        steps[rows] = np.diff(own, prepend=own[0] if last[index] == _UNSEEN else last[index])
        last[index] = own[-1]
    return steps


def _keyed_by_time(frames: Frames, directions: Integers) -> Iterator[pl.DataFrame]:
    passed = 0
    for frame in frames:
        order = (passed + np.arange(frame.height)) * directions[frame[TRACK].to_numpy()]
        passed += frame.height
        yield frame.with_columns(frame[TIME].alias(_KEY), pl.Series(_ORDER, order))


def _keyed_by_order(frames: Frames, order: Order) -> Iterator[pl.DataFrame]:
    places = np.full(order.rows.max() + 1, -1)
    places[order.rows] = np.arange(len(order.rows))
    for frame in frames:
        own, places = places[: frame.height], places[frame.height :]
        kept = np.flatnonzero(own >= 0)
        yield frame[kept].with_columns(
            pl.Series(TIME, order.time[own[kept]]), pl.Series(_KEY, own[kept]), pl.lit(0).alias(_ORDER)
        )


def _sorted(keyed: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Load chunks in the order of their first keys: all that precedes the next chunk's first key is then complete."""
    with open_spool() as chunks:
        starts = []
        for frame in keyed:
            for chunk in frame.sort(_KEY).iter_slices(_CHUNK_ROWS):
                chunks.append(chunk)
                starts.append(chunk[_KEY][0])
        order = sorted(range(len(starts)), key=starts.__getitem__)
        loaded, new_rows = [], 0
        for place, index in enumerate(order, 1):
            loaded.append(chunks[index])
            new_rows += loaded[-1].height
            if new_rows >= _BATCH_ROWS or place == len(order):
                rows = pl.concat(loaded, how="diagonal_relaxed").sort(_KEY, _ORDER)
                complete = rows.height if place == len(order) else int((rows[_KEY] < starts[order[place]]).sum())
                if complete:
                    yield rows.head(complete).drop(_KEY, _ORDER)
                loaded, new_rows = [rows.slice(complete)], 0
