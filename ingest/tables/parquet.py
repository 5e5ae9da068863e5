"""Parquet files as tables."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ingest.errors import LogError
from ingest.model import Notes
from ingest.names import shown, told_apart
from ingest.source import check_expansion, is_disk_fault
from ingest.tables.header import nested_channel
from ingest.tables.table import SAMPLE_ROWS, Block, Header, Row, check_width, rows_as_text

_BATCH_CELLS = 1 << 22


class ParquetTable:
    """A struct gives a column for each field, and lists are left out. Bytes are text. A row's number is its line."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, Notes()
        self.separator: str | None = None
        with self._opened() as file:
            metadata = file.metadata
            check_width(path, metadata.num_columns)
            unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
            check_expansion(path, path.stat().st_size, max(unpacked, metadata.num_rows))
            every = list(_leaves(file.schema_arrow))
            fields = [field for field in every if _is_plain(field.type)]
            self._names = [field.name for field in fields]
            nested = [shown(field.name) for field in every if not _is_plain(field.type)]
            self.notes.add("Columns of lists are left out", len(nested), nested)
            if len(set(self._names)) < len(fields):
                raise LogError(path, "two of its columns have one name", "Write it again with distinct names.")
            first = next(file.iter_batches(SAMPLE_ROWS, columns=self._names, use_threads=False), None)
            sample = (
                rows_as_text(pl.DataFrame(map(_for_sample, _series(first, self._names)))) if first and fields else []
            )
            units = [(field.metadata or {}).get(b"unit", b"").decode(errors="replace") for field in fields]
        names = [name.replace("\0", "").strip() or f"column {place}" for place, name in enumerate(self._names, 1)]
        self.header = Header(told_apart(list(map(nested_channel, names, units))), names, [], sample)

    def blocks(self, columns: Collection[int], notes: Notes, as_text: Collection[int] = ()) -> Iterator[Block]:
        order, line = sorted(columns), 1
        names, rows = [self._names[column] for column in order], _BATCH_CELLS // (len(order) + 1)
        with self._opened() as file:
            for batch in file.iter_batches(rows, columns=names, use_threads=file.metadata.num_rows > rows):
                cells = dict(zip(order, _series(batch, names), strict=True))
                lines = pl.int_range(line, line + batch.num_rows, eager=True)
                yield Block(lines, cells, partial(_row, cells, len(self._names)))
                line += batch.num_rows

    @contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        with self.path.open("rb") as raw:
            try:
                yield pq.ParquetFile(raw, pre_buffer=False, buffer_size=1 << 20)
            except (pa.ArrowException, OSError, UnicodeError, pl.exceptions.PolarsError) as error:
                if is_disk_fault(error):
                    raise
                cause = f"the Parquet file is damaged or cut off ({str(error).strip().partition(chr(10))[0]})"
                raise LogError(self.path, cause, "Copy it from its source again.") from error


def _is_plain(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)
    is_text |= pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_binary_view(kind)
    is_text |= pa.types.is_fixed_size_binary(kind)
    is_empty = pa.types.is_null(kind)  # as a writer types a column that holds nothing in this file
    return bool(is_text or is_empty or pa.types.is_primitive(kind) or pa.types.is_decimal128(kind))


def _leaves(fields: Iterable[pa.Field]) -> Iterator[pa.Field]:
    for field in fields:
        yield from _leaves(field.flatten()) if pa.types.is_struct(field.type) else [field]


def _series(batch: pa.RecordBatch, names: list[str]) -> list[pl.Series]:
    batch.validate(full=True)
    table = pa.Table.from_batches([batch])
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    chunks = [table[name].chunk(0) for name in names]
    columns = [column.dictionary_decode() if pa.types.is_dictionary(column.type) else column for column in chunks]
    return [_as_text(pl.Series(str(place), column)) for place, column in enumerate(columns)]


def _as_text(column: pl.Series) -> pl.Series:
    """Many writers store text as bytes. Bytes that are no text are written as escapes, so that they still differ."""
    if column.dtype != pl.Binary:
        return column
    distinct = column.drop_nulls().unique()
    texts = [
        each.rstrip(b"\0").decode(errors="backslashreplace").replace("\0", "\\x00") or "0" * bool(each)
        for each in distinct
    ]
    return column.replace_strict(distinct, texts, default=None, return_dtype=pl.String).cast(pl.String)


def _for_sample(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if column.dtype == pl.Datetime:  # Polars cannot write a year far out of range
        return column.set(column.dt.epoch("us").abs() > 8e15, None)
    return column.set(column.to_physical().abs() > 1e5, None) if column.dtype == pl.Date else column


def _row(cells: dict[int, pl.Series], width: int, index: int) -> Row:
    texts = {column: _for_sample(series.slice(index, 1)).cast(pl.String)[0] for column, series in cells.items()}
    return [texts.get(column) or "" for column in range(width)]
