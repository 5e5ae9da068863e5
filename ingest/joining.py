"""Joining the signals of consecutive files, so that they are those of the uncut recording."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from ingest.deriving import Deriver
from ingest.expressions.columns import PART, SERIES, times_us
from ingest.glitches import ROOMY_STEPS
from ingest.model import US_PER_S, Integers, Notes
from ingest.names import folded
from ingest.parts import ParsedLog, Part, parts_of
from ingest.settings import SignalSpec
from ingest.values import spelled

_TIME = "\0time_us"
_SAME_EVENT_US = US_PER_S  # another export may drop the fractions of a stamp


@dataclass(frozen=True)
class Piece:
    """One series of one log: its `parts`, by their places in `parsed.parts`, in the signals file at `path`.

    `after_break`: it begins a new segment. `silent`: an instance of an event log has no row in this log, and `parts`
    are those of another instance of its unit. They give only the time for which the unit was recorded.
    """

    parsed: ParsedLog
    parts: tuple[int, ...]
    path: Path
    after_break: bool = False
    silent: bool = False

    @cached_property
    def own(self) -> list[Part]:
        return [parts_of(self.parsed)[number] for number in self.parts]


def joined(chains: Sequence[Sequence[Piece]], signals: Mapping[str, SignalSpec]) -> pl.DataFrame:
    """Each chain as one series, with times from the origin of its first piece.

    A piece's first segment continues the last of the piece before. Parts and segments are numbered through all chains.
    """
    deriver = Deriver(signals, chains[0][0].parsed.records, Notes())
    ages_us = {name: _microseconds(spec.max_age_s) for name, spec in signals.items() if spec.max_age_s}
    files = _Files((piece for chain in chains for piece in chain), deriver.read)
    frames: list[pl.DataFrame] = []
    parts = segments = 0
    for series, chain in enumerate(chains):
        sampled_us: dict[str, int] = {}  # when each held value was sampled
        for place, piece in enumerate(chain):
            shift_us = _microseconds(piece.parsed.origin_s) - _microseconds(chain[0].parsed.origin_s)
            holds_values, continues = piece.parsed.records == "samples", place > 0 and not piece.after_break
            rows = files.rows(piece, shift_us, series, parts, segments - continues)
            if continues and holds_values and _was_set_back(frames[-1], rows, deriver.read):
                if _is_jitter(frames[-1], rows, chain[place - 1], piece):
                    frames[-1], rows = _sorted_across(frames[-1], rows, deriver.read)
                else:
                    rows, continues = rows.with_columns(rows["segment"] + 1), False
            is_one_segment = rows["segment"][-1] == rows["segment"][0]
            parts, segments = parts + len(piece.parts), rows["segment"][-1] + 1
            if continues and holds_values:
                first_us = _sample_times_us([part.first_sample_s for part in piece.own], shift_us)
                stale_us = {name: sampled_us[name] + age + 1 for name, age in ages_us.items() if name in sampled_us}
                frames[-1], rows = _samples_joined(frames[-1], rows, deriver.read, first_us, stale_us)
            elif continues:
                frames[-1], rows = _events_joined(frames[-1], rows, deriver.read)
            last_us = _sample_times_us([part.last_sample_s for part in piece.own], shift_us)
            sampled_us = (sampled_us if continues and is_one_segment else {}) | last_us
            frames.append(rows)
    rows = deriver(_spelled_alike(pl.concat(_typed_alike(frames, deriver.read)), deriver.read))
    rows = rows.with_columns(pl.Series("time_s", rows[_TIME].to_numpy() / US_PER_S))
    return rows[["time_s", "segment", *deriver.stored, SERIES, PART]]


def _microseconds(seconds: float) -> int:
    return round(seconds * US_PER_S)


def _sample_times_us(by_part: list[dict[str, float]], shift_us: int) -> dict[str, int]:
    return {name: _microseconds(time_s) + shift_us for times in by_part for name, time_s in times.items()}


def _segments_of(piece: Piece) -> range:
    numbers = [number for part in piece.own for number in part.numbers]
    return range(min(numbers), max(numbers) + 1)


class _Files:
    """Reads each file once, and of a table of many units only the segments that are wanted."""

    def __init__(self, pieces: Iterable[Piece], names: list[str]) -> None:
        wanted: dict[Path, set[int]] = defaultdict(set)
        for piece in pieces:
            wanted[piece.path].update(_segments_of(piece))
        self._names = names
        self._columns = {path: self._read(path, sorted(segments)) for path, segments in wanted.items()}

    def _read(self, path: Path, segments: list[int]) -> tuple[list[pl.Series], Integers, Integers, Integers]:
        is_wanted = pl.col("segment").is_between(segments[0], segments[-1]) & pl.col("segment").is_in(segments)
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False).filter(is_wanted).collect().rechunk()
        parts: np.ndarray = rows[PART].to_numpy() if PART in rows.columns else np.zeros(rows.height, np.int32)
        return [rows[name] for name in self._names], times_us(rows), rows["segment"].to_numpy(), parts

    def rows(self, piece: Piece, shift_us: int, series: int, first_part: int, first_segment: int) -> pl.DataFrame:
        """A fleet has many thousand pieces, so no query is run for one."""
        signals, time_us, segments, parts = self._columns[piece.path]
        wanted = _segments_of(piece)
        own = slice(*np.searchsorted(segments, [wanted.start, wanted.stop]).tolist())
        height, order = own.stop - own.start, np.argsort(piece.parts).astype(np.int32)
        places = order[np.searchsorted(piece.parts, parts[own], sorter=order)]
        return pl.DataFrame(
            [
                *(each.clear(height) if piece.silent else each.slice(own.start, height) for each in signals),
                pl.Series(_TIME, time_us[own] + shift_us),
                pl.Series("segment", segments[own] + (first_segment - wanted.start)),
                pl.Series(SERIES, np.full(height, series, np.int32)),
                pl.Series(PART, places + first_part),
            ]
        )


def _first_segment(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    length = int(np.searchsorted(rows["segment"].to_numpy(), rows["segment"][0], "right"))
    return rows.head(length), rows.slice(length)


def _events_joined(before: pl.DataFrame, rows: pl.DataFrame, names: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Where files share time, the later one may repeat events, and may also bring some that were uploaded late."""
    if rows[_TIME][0] >= before[_TIME][-1]:  # an instant may be split between two files
        return before, rows
    before, rows = _typed_alike([before, rows], names)
    first, rest = _first_segment(rows)
    is_shared = (before["segment"] == first["segment"][0]) & (before[_TIME] > first[_TIME][0] - _SAME_EVENT_US)
    shared = before.filter(is_shared)
    twins = _marked(first, names).join_asof(
        _marked(shared, names).with_columns(twin=True),
        on="time",
        by=["values", "occurrence"],
        strategy="nearest",
        tolerance=_SAME_EVENT_US - 1,
        check_sortedness=False,
    )
    is_new = twins["twin"].is_null() | (first[_TIME] > before[_TIME][-1])
    return before.filter(~is_shared), shared.vstack(first.filter(is_new)).sort(_TIME, maintain_order=True).vstack(rest)


def _marked(rows: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    values = pl.DataFrame({str(place): rows[name] for place, name in enumerate(names)}).hash_rows()
    marks = pl.DataFrame({"time": rows[_TIME], "values": values})
    return marks.with_columns(occurrence=pl.int_range(pl.len()).over("time", "values"))


def _was_set_back(before: pl.DataFrame, rows: pl.DataFrame, names: list[str]) -> bool:
    """Whether the time that two files share has other values in each. Then the clock showed it twice."""
    if rows[_TIME][0] >= (end_us := before[_TIME][-1]):
        return False
    before, rows = _typed_alike([before, _first_segment(rows)[0]], names)
    before = before.filter(before["segment"] == before["segment"][-1])
    # One row more, because the later file's stamps may have jitter of their own.
    held = before.slice(max(0, int(np.searchsorted(before[_TIME].to_numpy(), rows[_TIME][0], "right")) - 2))
    shared = rows.filter(rows[_TIME] < end_us)
    for name in names:
        values, earlier = shared[name].drop_nulls(), held[name].drop_nulls()
        if len(earlier) and 2 * values.is_in(earlier.implode()).sum() < len(values):
            return True
    return False


def _is_jitter(before: pl.DataFrame, rows: pl.DataFrame, *pieces: Piece) -> bool:
    """Whether two rows changed places across the cut, and so left a hole for each other."""
    step_s = max(part.resolution_s for piece in pieces for part in piece.own)
    is_sampled = all(part.max_gap_s is not None for piece in pieces for part in piece.own)
    is_near = before[_TIME][-1] - rows[_TIME][0] < _microseconds(ROOMY_STEPS * step_s)
    return bool(is_sampled and is_near and (before.filter(segment=before["segment"][-1])[_TIME][0] < rows[_TIME][0]))


def _sorted_across(before: pl.DataFrame, rows: pl.DataFrame, names: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The last rows of the earlier file move to their place in the later one."""
    before, rows = _typed_alike([before, rows], names)
    first, rest = _first_segment(rows)
    is_late = (before["segment"] == before["segment"][-1]) & (before[_TIME] > first[_TIME][0])
    moved = before.filter(is_late & ~before[_TIME].is_in(first[_TIME].implode()))
    moved = moved.with_columns(pl.lit(first[PART][0], pl.Int32).alias(PART))
    return before.filter(~is_late), first.vstack(moved).sort(_TIME).vstack(rest)


def _samples_joined(
    before: pl.DataFrame, rows: pl.DataFrame, names: list[str], first_us: Mapping[str, int], stale_us: Mapping[str, int]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Until a signal's first sample in `rows`, it holds its last value of `before`, unless that goes stale."""
    if (
        rows[_TIME][0] > before[_TIME][-1]
        and not stale_us
        and all(first_us.get(name) == rows[_TIME][0] for name in names)
    ):
        return before, rows
    before, rows = _typed_alike([before, rows], names)
    last, end_us = before.tail(1), before[_TIME][-1]
    first, rest = _first_segment(rows)
    if first[_TIME][0] <= end_us:  # what the later file holds by then takes the place of the last row
        first = first.slice(int(np.searchsorted(first[_TIME].to_numpy(), end_us, "right")) - 1)
        first, before = first.with_columns(first[_TIME].clip(end_us)), before.head(-1)
    start_us, stop_us = first[_TIME][0], first[_TIME][-1]
    # The moments at which a value goes stale need rows of their own, as they have within one file.
    moments = {at for name, at in stale_us.items() if end_us < at < min(first_us.get(name, stop_us), stop_us)}
    if moments := moments.difference(first[_TIME]) if moments else moments:
        times = pl.Series(_TIME, sorted(moments))
        held = last.vstack(first)[np.searchsorted(first[_TIME].to_numpy(), times.to_numpy())]
        first = first.vstack(held.with_columns(times)).sort(_TIME)
    time = first[_TIME]
    for name in names:
        own_from_us = first_us.get(name, stop_us + 1)
        if own_from_us > start_us or time[0] < start_us:
            carried = last[name].new_from_index(0, first.height)
            carried = carried.set(time >= stale_us[name], None) if name in stale_us else carried
            first = first.with_columns(carried.zip_with(time < own_from_us, first[name]))
    return before, first.vstack(rest)


def _typed_alike(frames: list[pl.DataFrame], names: list[str]) -> Iterator[pl.DataFrame]:
    """A gear is a number in one file, and text in the next, which also saw 'N'."""
    texts = [name for name in names if any(frame[name].dtype == pl.String for frame in frames)]
    for frame in frames:
        turned = [_as_text(frame[name]) for name in texts if frame[name].dtype != pl.String]
        yield frame.with_columns(turned) if turned else frame


def _as_text(numbers: pl.Series) -> pl.Series:
    distinct = numbers.drop_nulls().unique()
    if distinct.is_empty():
        return numbers.cast(pl.String)
    return numbers.replace_strict(distinct, list(map(spelled, distinct)), default=None, return_dtype=pl.String)


def _spelled_alike(rows: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """`On` in one file and `ON` in the next are one state, in every signal."""
    spellings: dict[str, str] = {}
    for name in names:
        if rows[name].dtype == pl.String:
            words = rows[name].drop_nulls().unique(maintain_order=True)
            others = {
                word: spellings[folded(word)] for word in words if spellings.setdefault(folded(word), word) != word
            }
            rows = rows.with_columns(rows[name].replace(others)) if others else rows
    return rows
