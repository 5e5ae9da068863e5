"""Logs that are tables."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from ingest.errors import LogError
from ingest.model import LINE, TIME, Channel, Notes, Recording
from ingest.names import folded, shown, told_apart
from ingest.settings import ReadSettings
from ingest.source import open_bytes

_BLOCK_BYTES = 16 << 20


def table_format(head: bytes) -> str:
    return "text table"


def open_folder(path: Path, settings: ReadSettings) -> Recording:
    raise LogError(path, "it is a folder", "Name the files in it.")


def open_recording(path: Path, settings: ReadSettings) -> Recording:
    return _Wide(path, settings)


class _Wide:
    def __init__(self, path: Path, settings: ReadSettings) -> None:
        self._path, self.notes, self.absolute_time = path, Notes(), False
        with open_bytes(path, Notes()) as stream:
            head = stream.read(1 << 16)
        if not head.strip() or b"\0" in head:
            raise LogError(path, "it is empty, or no text table", "Leave it out of logs.paths, or acknowledge it.")
        names = next(csv.reader(head.decode("utf-8-sig", "replace").splitlines()))
        columns = told_apart([Channel(name.strip()) for name in names])
        self._columns = [column.name for column in columns]
        wanted = folded(settings.time[0]) if settings.time else "time"
        times = [name for name in self._columns if folded(name).startswith(wanted)]
        if not times:
            raise LogError(path, "no column holds the time", "Name it in logs.time.", 1)
        self._time = times[0]
        self.channels = [column for column in columns if column.name != self._time]

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        line, rest = 1, b""
        with open_bytes(self._path, self.notes) as stream:
            while block := rest + (more := stream.read(_BLOCK_BYTES)):
                end = block.rfind(b"\n") + 1 if more or stream.cut_off else len(block)
                block, rest = block[:end], block[end:] if more else b""
                if line == 1 and block:
                    block, line = block.partition(b"\n")[2], 2
                if block:
                    yield self._parse(block, line, names)
                    line += block.count(b"\n")

    def _parse(self, block: bytes, line: int, names: Sequence[str]) -> pl.DataFrame:
        try:
            schema = dict.fromkeys(self._columns, pl.String)
            rows = pl.read_csv(block, has_header=False, schema=schema, row_index_name=LINE, row_index_offset=line)
        except pl.exceptions.PolarsError as error:
            raise LogError(self._path, str(error).splitlines()[0], "Mend the file.") from error
        rows = rows.filter(pl.any_horizontal(pl.exclude(LINE).is_not_null()))
        seconds = rows[self._time].cast(pl.Float64, strict=False)
        for place, text in rows.filter(~seconds.is_finite().fill_null(False))[LINE, self._time].iter_rows():
            raise LogError(self._path, f"{shown(text or '')} is no time", "Check logs.time.", place)
        self.absolute_time |= bool((seconds > 6e8).any())
        columns = [(seconds * 1e6).round().cast(pl.Int64).alias(TIME), rows[LINE]]
        for name in names:
            numbers = rows[name].cast(pl.Float64, strict=False)
            columns.append(numbers if numbers.null_count() == rows[name].null_count() else rows[name])
        return pl.DataFrame(columns)
