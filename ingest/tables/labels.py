"""The columns that say whose a row is: its unit, its instance and its software version."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.names import find_column
from ingest.settings import ReadSettings
from ingest.tables.table import Table

_NO_LABEL = r"(?i)^(|-+|\?|nan|n/a|null|none|<na>|\\n|#[\p{L}/0]+[!?]?)$"


def find_labels(table: Table, settings: ReadSettings) -> dict[str, int]:
    """The position of each column that the study names, by its name in a batch."""
    return {
        label: find_column(table.path, table.header.columns, name, key)
        for label, (key, name) in settings.label_columns.items()
    }


def labels_of(labels: dict[str, int], cells: dict[int, pl.Series]) -> dict[str, pl.Series]:
    """Text stays as it is written: whoever numbers the labels need tidy each spelling only once."""
    return {label: cells[c] if cells[c].dtype == pl.String else as_labels(cells[c]) for label, c in labels.items()}


def as_labels(cells: pl.Series) -> pl.Series:
    """Labels are names, so `007` and `1.10` stay as they are written. Null where a cell names nothing."""
    if cells.dtype.is_integer():
        return cells
    written = cells.drop_nulls().unique()
    plain = written.cast(pl.String).str.strip_chars(" \t\xa0\0")
    if cells.dtype.is_float():  # pandas stores whole numbers so, once one of them is missing
        plain = plain.str.strip_suffix(".0")
    plain = plain.set(plain.str.contains(_NO_LABEL), None)
    if cells.dtype == pl.String and plain.equals(written):
        return cells
    return cells.replace_strict(written, plain, default=None, return_dtype=pl.String).cast(pl.String)


def track_numbers(columns: Sequence[pl.Series], rows: int) -> NDArray[np.int64]:
    """One number for each combination of cells, the same in every block."""
    if not columns:
        return np.zeros(rows, np.int64)
    frame = pl.DataFrame({str(place): column for place, column in enumerate(columns)})
    return (frame.hash_rows() // 2).cast(pl.Int64).to_numpy()
