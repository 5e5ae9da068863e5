"""A table's time columns to microseconds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from ingest.errors import LogError
from ingest.model import US_PER_S, Notes
from ingest.names import folded
from ingest.settings import ReadSettings
from ingest.tables.cells import Cells
from ingest.tables.counters import Counter, find_counter
from ingest.tables.labels import track_numbers
from ingest.tables.slips import Tracks
from ingest.tables.stamps import Stamps
from ingest.tables.table import Block, Table
from ingest.tables.time_columns import TimeColumns, is_count
from ingest.tables.zones import Zone

LOG_START = "the log's start"
_JUDGED_ROWS = 20_000
_NO_ROW = r"(?i)^\s*(# .*|(grand )?total:?|sum(me)?:?|gesamt:?)\s*$"


class RowClock:
    """Gives each row its number for a time. It serves one pass over a table that has no time column."""

    def __init__(self, table: Table, columns: TimeColumns) -> None:
        self._table, self._columns, self._rows = table, columns, 0
        self.as_text, self.is_absolute, self.bases = [0], False, {LOG_START}

    def read(self, block: Block, tracks: Sequence[pl.Series] = ()) -> pl.Series:
        first, header = block.cells[0].cast(pl.String).str.strip_chars().replace("", None), self._table.header
        if self._columns.all and first.count():
            cause = "it has no time column, and its rows do not form one block, so their times are not known"
            line = block.lines[first.is_not_null().arg_true()[0]]
            raise LogError(self._table.path, cause, "Export it with a time column.", line)
        is_row = first.is_not_null()
        for cells in block.cells.values():
            is_row |= cells.is_not_null()
        is_row &= ~(first.str.contains(_NO_ROW) | (first == "".join(header.names[:1]))).fill_null(False)
        numbers = is_row.cum_sum().cast(pl.Int64) + (self._rows - 1)
        self._rows += int(is_row.sum())
        return (numbers * (self._columns.step_s * US_PER_S)).round().cast(pl.Int64).set(~is_row, None)


class Clock:
    """Serves one pass over a table."""

    def __init__(self, table: Table, columns: TimeColumns, settings: ReadSettings, cells: Cells, notes: Notes) -> None:
        self._table, self._columns, self._settings, self._cells, self._notes = table, columns, settings, cells, notes
        self._column = table.header.columns[columns.time]
        hint = " ".join(f"{c.name} {c.unit}" for c in map(table.header.columns.__getitem__, columns.all))
        self._says_utc = bool(re.search(r"(utc|gmt)(?! ?[+-]\d)", folded(hint)))
        self._zone = Zone(table.path, None if self._says_utc else settings.timezone, notes)
        self._stamps = Stamps(table.path, settings, hint, self._zone, notes, self._all_texts)
        self._counter: Counter | None = None
        self._is_counted = is_count(table.header, columns) and not settings.time_format
        self.as_text = columns.all[1:] if self._is_counted else columns.all
        self.is_absolute = False
        self.bases: set[str] = set()  # what the times count from: "UTC", "local time" or LOG_START

    def read(self, block: Block, tracks: Sequence[pl.Series] = ()) -> pl.Series:
        """Null where a row has no readable time. Rows that agree in all `tracks` follow one another."""
        cells = block.cells[self._columns.time]
        numbered = cache(lambda: track_numbers(tracks, len(cells)))
        is_utc: pl.Series | bool
        if cells.null_count() == len(cells):
            return pl.repeat(None, len(cells), dtype=pl.Int64, eager=True)
        if isinstance(cells.dtype, pl.Duration):
            time, is_utc = cells.dt.total_microseconds(), True
        elif isinstance(cells.dtype, pl.Datetime) and self._columns.date is None:
            time, is_utc, self.is_absolute = cells.dt.epoch("us"), cells.dtype.time_zone is not None, True
        elif self._is_counted or (cells.dtype.is_numeric() and not self._table.header.sample):
            time, is_utc = self._counted(cells, numbered)
        else:
            time, is_utc = self._stamps(self._texts(block), numbered)
            self.is_absolute = bool(self._stamps.has_dates) and self._stamps.has_years
        if self._columns.finer is not None:
            written = block.cells[self._columns.finer].cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
            finer_us = (written * self._columns.finer_us).round()
            time += finer_us.set(~finer_us.is_between(0, 60 * US_PER_S), None).cast(pl.Int64)

        if not self.is_absolute:
            self.bases.add(LOG_START)
            return time
        if is_utc is True or (not isinstance(is_utc, bool) and is_utc.all()):
            self.bases.add("UTC")
            return time
        local = time if is_utc is False or not is_utc.any() else time.set(is_utc, None)
        if local.count() < time.count():
            self.bases.add("UTC")
        if local.count():
            self.bases.add("UTC" if self._zone.name or self._says_utc else "local time")
        if not self._zone.name or not local.count():
            return time
        return self._zone.to_utc(local, block.lines, numbered()).fill_null(time)

    def _counted(self, cells: pl.Series, tracks: Tracks) -> tuple[pl.Series, bool]:
        numbers, unit = self._cells.numbers(cells, self._columns.time, self._column)
        if self._counter is None:
            is_known = np.abs(numbers.to_numpy()) < 1e20  # which null is not
            first = numbers.to_numpy()[is_known]
            if not len(first):
                return pl.repeat(None, len(cells), dtype=pl.Int64, eager=True), True
            if self._settings.in_file_order:  # only one unit's rows, once sorted, show the logger's steps
                track = tracks()[is_known]
                first = np.unique(first[track == track[0]] if (track == track[0]).sum() > 2 else first)
            column = replace(self._column, unit=self._columns.unit or ("s" if self._columns.finer else unit))
            self._counter = find_counter(self._table.path, column, first[:_JUDGED_ROWS], self._settings, self._notes)
            self.is_absolute = self._counter.is_absolute
        return self._counter.to_us(numbers), not self._counter.is_local

    def _texts(self, block: Block) -> pl.Series:
        def text(column: int | pl.Series) -> pl.Series:
            cells = block.cells[column] if isinstance(column, int) else column
            if cells.dtype == pl.Time:
                return cells.dt.to_string("%T%.f")
            cells = cells.cast(pl.String).str.strip_chars(" \t\0")
            is_float = cells.str.ends_with(".0").any()
            return cells.str.replace(r"^([0-9]+)\.0$", "${1}") if is_float else cells

        columns, cells = self._columns, block.cells[self._columns.time]
        if columns.all == [columns.time] and not columns.packed and cells.dtype != pl.Time:
            return cells.cast(pl.String)
        time = _unpacked(text(columns.time), columns.packed) if columns.packed else text(columns.time)
        if columns.pieces:
            piece = {name: text(column) for name, column in columns.pieces}
            if "hour" in piece:
                time = piece["hour"] + ":" + piece.get("minute", "0") + ":" + piece.get("second", "0")
            if "month" not in piece:
                return time if columns.date is None else text(columns.date) + " " + time
            month = piece["month"].replace(_MONTH_NAMES)
            return (
                (piece["day"] + " " + month + " " + piece["year"] if "year" in piece else month + " " + piece["day"])
                + " "
                + time
            )
        if columns.date is None:
            return time
        written = block.cells[columns.date].cast(pl.String)
        distinct = written.drop_nulls().unique()
        date = text(distinct).str.replace(r"[ T]00:00(:00(\.0+)?)?$", "")
        if columns.packed:
            date = date.str.replace(r"^([0-9]{5})$", "0${1}")
        if not self._settings.time_format:
            date = date.str.replace(r"^([0-9]{2})([0-9]{2})([0-9]{2})$", "${1}/${2}/${3}")
        date = written.replace(distinct, date) if not date.equals(distinct) else written
        return date + " " + time

    def _all_texts(self) -> Iterator[pl.Series]:
        return map(self._texts, self._table.blocks(self._columns.all, Notes(), self._columns.all))


_MONTH_NAMES = {
    spelled: name
    for number, name in enumerate("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(), 1)  # noqa: SIM905
    for spelled in (str(number), f"{number:02}")
}


def _unpacked(cells: pl.Series, digits: int) -> pl.Series:
    """142659.5 is 14:26:59.5. With more than six `digits`, the others are the fraction."""
    parts = cells.replace("", None).str.extract_groups(r"^([0-9]*)(?:[.,]([0-9]*))?$").struct.unnest()
    whole = parts.to_series(0).str.zfill(digits) + "00" * (digits == 4)
    clock = whole.str.replace(r"^(..)(..)(..)", "${1}:${2}:${3}.") + parts.to_series(1).fill_null("")
    return clock.str.strip_suffix(".").set((whole.str.len_bytes() > max(digits, 6)).fill_null(False), None)
