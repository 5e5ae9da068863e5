"""Marks by which a recording is known again, whatever its clock, format or name.

A mark is the hash of a few successive changes of the signals. Of all such hashes only the least in each window of
time is kept, which picks the same ones in every copy (Schleimer, Wilkerson and Aiken call this winnowing). Only
irregular stretches give marks: idling, ramps and fixed cycles also agree between honest recordings.

A piece may be shorter than the window. So there are also spots: very short marks of a measured signal, at places that
a piece and its original both choose.
"""

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from studies.store.packs import Edges

_SCHEMA = pl.Schema(
    {"segment": pl.Int32, "time_s": pl.Float64, "length_s": pl.Float32, "timed": pl.Boolean, "mark": pl.UInt64}
)

ENDS = ""  # among the edges of the signals: a mark of the first changes, and one of the last

_CHANGES = 10  # in one mark: about five demands with their answers
_IRREGULAR = 4  # different steps that a signal, or the time, must take within a mark
_INTERVALS = 6  # between cases, in one mark of their rhythm
_ROUNDING_US = 550_000  # off the grid of common loggers, so that jitter seldom carries an interval across
_WINDOW_MS = 20_000  # gives about 360 marks an hour of each of the two kinds
_FEW_CHANGES = 128  # a segment this short keeps all its marks, so that an excerpt meets those of its original
_SPOT = 4  # successive states of the signals in one spot
_EDGE_S = 60  # two ends that overlap by more share ordinary marks
_SELDOM_S = 2  # the changes that get a spot lie on average at least so far apart
_STATES_PER_ANCHOR = 4  # and so many rows apart
_MANY_VALUES = 32  # a signal in whole numbers with more is a measurement, and no state
_OTHER_STEP = 0.05  # two steps differ if they do by this share, which rounding does not give in a ramp
_OFF_GRID_S = 0.035  # as with _ROUNDING_US
_BATCH_ROWS = 1 << 20
_ODD = np.uint64(0x9E3779B97F4A7C15)

Hashes = NDArray[np.uint64]


def no_marks() -> pl.DataFrame:
    return pl.DataFrame(schema=_SCHEMA)


def marks_of(signals: Path, names: Sequence[str]) -> tuple[pl.DataFrame, Edges]:
    """`timed` marks hold the times between the changes too. The others also survive jitter. It is null in a spot."""
    parts: list[pl.DataFrame] = []
    edges: Edges = {}
    for columns in _batches(signals, ["time_s", "segment", *sorted(names)]):
        time_s, segment = columns[0].to_numpy(), columns[1].to_numpy()
        row, numbers = _hashed(columns[2:], len(time_s))
        parts += [_spots(time_s, segment, row, numbers), *_marks(time_s, segment, row, numbers)]
        if len(row):
            head = edges[ENDS][0] if ENDS in edges else _end_mark(time_s, segment, row)
            edges[ENDS] = head, _end_mark(time_s[::-1], segment[::-1], row[::-1]), 0.0
        for column in columns[2:]:
            if column.dtype != pl.String and len(values := column.drop_nulls().to_numpy()):
                first, _, step = edges.get(column.name, (float(values[0]), 0.0, 0.0))
                edges[column.name] = first, float(values[-1]), float(np.abs(np.diff(values)).max(initial=step))
    return pl.concat(parts) if parts else no_marks(), edges


def rhythm_marks(stretch: NDArray[np.int64], at_us: NDArray[np.int64], classes: Hashes) -> list[pl.DataFrame]:
    """Marks of the cases' classes with the whole seconds between them, and marks of the classes alone.

    The first tell apart cases of one class. The second survive a coarser clock, which changes the seconds.
    """
    intervals_s = (np.diff(at_us, prepend=at_us[:1]) + _ROUNDING_US) // 1_000_000
    ends = np.flatnonzero(stretch[:-_INTERVALS] == stretch[_INTERVALS:]) + _INTERVALS
    ends = ends[_different(intervals_s[ends[:, None] - np.arange(_INTERVALS)]) >= _IRREGULAR]
    places = pl.DataFrame({"stretch": stretch[ends], "at": at_us[ends]})
    # Classes alone say less, so it takes twice as many.
    is_long = stretch[np.maximum(ends - 2 * _INTERVALS + 1, 0)] == stretch[ends]
    return [
        places.with_columns(mark=_rolled(_mixed(classes, intervals_s), _INTERVALS)[ends]),
        places.with_columns(mark=_rolled(classes, 2 * _INTERVALS)[ends]).filter(is_long),
    ]


def _batches(signals: Path, columns: list[str]) -> Iterator[list[pl.Series]]:
    table = pl.scan_parquet(signals, glob=False, hive_partitioning=False)
    offset = 0
    while True:
        batch = table.slice(offset, _BATCH_ROWS + _CHANGES).collect()
        yield [batch.get_column(name) for name in columns]
        if batch.height < _BATCH_ROWS + _CHANGES:
            return
        offset += _BATCH_ROWS


def _hashed(signals: list[pl.Series], rows: int) -> tuple[Hashes, list[NDArray[np.float32]]]:
    """A hash of each row, and the signals that are numbers."""
    row = np.zeros(rows, np.uint64)
    numbers = []
    for column in signals:
        if column.dtype == pl.String:
            codes = {text: zlib.crc32(text.casefold().encode()) for text in column.drop_nulls().unique()}
            row = _mixed(row, column.replace_strict(codes, default=0, return_dtype=pl.UInt32).fill_null(0).to_numpy())
        else:
            # Formats differ in precision, and in the sign of zero.
            numbers.append(column.cast(pl.Float32).fill_null(np.nan).to_numpy() + np.float32(0))
            row = _mixed(row, numbers[-1].view(np.uint32))
    return row, numbers


def _end_mark(time_s: NDArray[np.float64], segment: NDArray[np.int32], row: Hashes) -> float:
    """Of the first few states, and of when they change. 0 where there are too few."""
    head = row[:_FEW_CHANGES]
    changes = np.flatnonzero((head[1:] != head[:-1]) & (segment[1 : len(head)] == segment[0]))[:_SPOT] + 1
    if len(changes) < _SPOT:
        return 0.0
    since_s = np.abs(np.maximum(time_s[changes], time_s[changes - 1]) - time_s[0])
    tenths = ((since_s + _OFF_GRID_S) * 10).astype(np.int64)
    return float(1 + zlib.crc32(_mixed(row[changes - 1], tenths).tobytes()))


def _marks(
    time_s: NDArray[np.float64], segment: NDArray[np.int32], row: Hashes, numbers: list[NDArray[np.float32]]
) -> Iterator[pl.DataFrame]:
    # A segment's first row is no change, and where a recording was cut is no property of it.
    changes = np.flatnonzero((row[1:] != row[:-1]) & (segment[1:] == segment[:-1])) + 1
    if len(changes) < _CHANGES:
        return
    time_s, segment, row = time_s[changes], segment[changes], row[changes]
    step_ms = np.rint(np.diff(time_s, prepend=time_s[0]) * 1e3).astype(np.int64)
    ends = np.flatnonzero(segment[: len(segment) - _CHANGES + 1] == segment[_CHANGES - 1 :]) + _CHANGES - 1
    if not len(ends):
        return
    is_new = np.diff(segment, prepend=-1) != 0
    clock_ms = np.cumsum(np.where(is_new, _WINDOW_MS + 1, np.maximum(step_ms, 0)))[ends]
    is_short = np.bincount(segment - segment.min())[segment[ends] - segment.min()] <= _FEW_CHANGES

    for timed in False, True:
        # The first change's step would reach back to a row outside the mark.
        hashes = _rolled(_mixed(row, step_ms) if timed else row, _CHANGES - timed)[ends]
        chosen = is_short if is_short.all() else is_short | _is_least_in_a_window(hashes, clock_ms)
        rows = ends[chosen, None] - np.arange(_CHANGES)
        telling = np.zeros(len(rows), np.bool_)
        with np.errstate(invalid="ignore", over="ignore"):
            for steps in [step_ms[rows[:, :-1]]] if timed else (_steps(values[rows]) for values in numbers):
                telling |= _different(steps) >= _IRREGULAR
        at = rows[telling, 0]
        length_s = time_s[at] - time_s[rows[telling, -1]]
        values = [segment[at], time_s[at], length_s, np.full(len(at), timed), hashes[chosen][telling]]
        yield pl.DataFrame(dict(zip(_SCHEMA, values, strict=True)), schema=_SCHEMA)


def _spots(
    time_s: NDArray[np.float64], segment: NDArray[np.int32], row: Hashes, numbers: list[NDArray[np.float32]]
) -> pl.DataFrame:
    """They lie where a state changes, as at a demand; near the ends of a segment; and all over a short one.

    Near an end, a spot is kept if its hash is the least between itself and that end. Where the end of one recording
    overlaps the start of another, both then keep the least of the time that they share.
    """
    states = np.flatnonzero(np.append(True, (row[1:] != row[:-1]) | (segment[1:] != segment[:-1])))
    if len(states) < _SPOT:
        return no_marks()
    time_s, segment = time_s[states], segment[states]
    firsts = np.flatnonzero(np.append(True, segment[1:] != segment[:-1]))
    sizes = np.diff(firsts, append=len(states))
    starts_s, ends_s = time_s[firsts], time_s[firsts + sizes - 1]
    is_short, is_anchor = np.repeat(sizes <= _FEW_CHANGES, sizes), np.zeros(len(states), np.bool_)
    room = float((ends_s - starts_s).sum()) / _SELDOM_S
    changed = (values[states].view(np.uint32) for values in numbers)
    for changes in sorted((each[1:] != each[:-1] for each in changed), key=np.count_nonzero):
        if (room := room - np.count_nonzero(changes)) >= 0:
            is_anchor[1:] |= changes
    is_early, is_late = time_s <= np.repeat(starts_s + _EDGE_S, sizes), time_s >= np.repeat(ends_s - _EDGE_S, sizes)
    last = _SPOT - 1
    first = np.flatnonzero((is_short | is_anchor | is_early | is_late)[:-last] & (segment[:-last] == segment[last:]))
    rows = states[first + np.arange(_SPOT)[:, None]]
    telling = np.zeros(len(first), np.bool_)
    for values in numbers:
        telling |= _is_measured(values, rows)
    first, rows = first[telling], rows[:, telling]
    hashes = row[rows[0]]
    for following in rows[1:]:
        hashes = _mixed(hashes * _ODD, row[following].view(np.int64))
    # Where nearly every row changes a state, as with `on_change`, a share of them will do.
    thinning = np.uint64(1 + _STATES_PER_ANCHOR * np.count_nonzero(is_anchor) // len(states))
    kept = is_short[first] | (is_anchor[first] & (hashes % thinning == 0))
    kept[is_early[first]] |= _is_least_so_far(hashes[is_early[first]], segment[first][is_early[first]])
    kept[is_late[first]] |= _is_least_so_far(hashes[is_late[first]][::-1], -segment[first][is_late[first]][::-1])[::-1]
    at = first[kept] + last
    columns = [segment[at], time_s[at], time_s[at] - time_s[at - last], [None] * len(at), hashes[kept]]
    return pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)), schema=_SCHEMA)


def _is_measured(values: NDArray[np.float32], rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    """For each column of `rows`: whether the signal takes steps of different sizes, and is no state."""
    with np.errstate(invalid="ignore", over="ignore"):
        window = values[rows]
        steps = np.abs(np.diff(window, axis=0))
        moves: NDArray[np.bool_] = steps.min(axis=0) > 0
        if moves.any():
            differs = np.abs(steps - np.roll(steps, 1, axis=0)) > _OTHER_STEP * steps
            has_many_values = len(np.unique(window[0, moves])) > _MANY_VALUES
            has_fractions = (window != np.rint(window)).any(axis=0)
            moves &= np.where(has_fractions, differs.any(axis=0), differs.all(axis=0) & has_many_values)
    return moves


def _is_least_so_far(hashes: Hashes, segment: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Within each segment. Their numbers rise, so each begins below all that came before it."""
    keys = (hashes >> np.uint64(32)).astype(np.int64) - (segment.astype(np.int64) << 32)
    least: NDArray[np.bool_] = keys == np.minimum.accumulate(keys)
    return least


def _mixed(hashes: Hashes, values: NDArray[np.integer]) -> Hashes:
    mixed: Hashes = (hashes ^ (values.astype(np.uint64) + np.uint64(1))) * _ODD
    return mixed ^ (mixed >> np.uint64(29))


def _rolled(tokens: Hashes, length: int) -> Hashes:
    """For each row, a hash of the `length` rows that end with it."""
    hashes = tokens.copy()
    for back in range(1, length):
        hashes *= _ODD
        hashes[back:] += tokens[:-back]
    return hashes


def _is_least_in_a_window(hashes: Hashes, clock_ms: NDArray[np.int64]) -> NDArray[np.bool_]:
    signed = pl.Series(hashes.view(np.int64))
    least = signed.rolling_min_by(pl.Series(clock_ms), f"{_WINDOW_MS}i")
    return signed.is_in(least.rle().struct.field("value").implode()).to_numpy()


def _steps(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """The size of each step on a scale of ratios, coarse enough that rounding makes no two of a ramp differ."""
    sizes = np.abs(np.diff(values.astype(np.float64)))
    steps: NDArray[np.float64] = np.rint(16 * np.log(sizes, where=sizes > 0, out=np.full(sizes.shape, np.nan)))
    return steps


def _different(steps: NDArray[np.float64] | NDArray[np.int64]) -> NDArray[np.int64]:
    """How many different numbers each row holds."""
    ordered = np.sort(steps, axis=1)
    counts: NDArray[np.int64] = (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1) + 1
    return counts
