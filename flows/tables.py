"""Plain tables that users hand to a command or name in a study."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from flows.errors import UsageError


def load_table(path: Path, required: Iterable[str] = (), *, as_text: bool = False) -> pl.DataFrame:
    """Read a Parquet or CSV table, and check that it has the `required` columns."""
    try:
        if path.suffix.lower() == ".parquet":
            table = pl.read_parquet(path, glob=False)
        else:
            table = pl.read_csv(path, glob=False, infer_schema=not as_text, infer_schema_length=None)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise UsageError(f"{path}: cannot be read as a table: {error}") from error
    for name in required:
        if name not in table.columns:
            nearest = get_close_matches(name, table.columns, n=5, cutoff=0)
            raise UsageError(f"{path}: no column {name!r}. The nearest are: {', '.join(nearest)}.")
    return table
