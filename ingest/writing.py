"""Writing frames to one Parquet file as they come."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import polars as pl

from ingest.prefetch import buffered, made_ahead

_ROW_GROUP_ROWS = 1 << 18
_WAITING_ROW_GROUPS = 4  # a fleet's rows come a pile at a time, and the writer should not wait for the next
_DICTIONARY_BYTES = 8 << 16  # all values of a sensor of 16 bits; a column with more is written as it is


def write_parquet(frames: Iterator[pl.DataFrame], target: Path) -> None:
    """The first column is the time, and integers number the rows' segments and parts. Neither may be null.

    pyarrow writes it, because sensors repeat their values and Polars makes no dictionary of floats.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    first = next(frames)
    numbering = [name for name, dtype in first.schema.items() if dtype.is_integer()]
    signals = [name for name in first.columns[1:] if name not in numbering]
    schema = pa.schema(field.with_nullable(field.name in signals) for field in first.clear().to_arrow().schema)
    with (
        target.open("wb") as file,
        buffered(file) as stream,
        pq.ParquetWriter(
            stream,
            schema,
            compression="snappy",
            use_dictionary=signals,
            dictionary_pagesize_limit=_DICTIONARY_BYTES,
            write_statistics=numbering,  # by which a reader finds a segment
        ) as writer,
    ):
        for rows in made_ahead(_row_groups(chain([first], frames)), _WAITING_ROW_GROUPS):
            writer.write_table(pa.Table.from_arrays(rows.to_arrow().columns, schema=schema))


def _row_groups(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    waiting = next(frames)
    for frame in frames:
        waiting = waiting.vstack(frame)
        while waiting.height > _ROW_GROUP_ROWS:
            yield waiting.head(_ROW_GROUP_ROWS)
            waiting = waiting.slice(_ROW_GROUP_ROWS)
    yield waiting
