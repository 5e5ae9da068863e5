"""Equal values compare equal however they are spelled: 3, 3.0 and " 3.0", or On and ON."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

UNKNOWN = "?"
FIRST_TEXT_CODE = 1e300  # far beyond any logged number
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_TRUTH = {"true": 1.0, "false": 0.0}


def microseconds(seconds: float) -> int:
    """Times are compared as integers, so that rounding never decides an outcome. Ages are capped to fit 64 bits."""
    return round(min(seconds, 1e12) * 1e6)


def signal(rows: pl.DataFrame, name: str) -> pl.Series:
    """The column without its name, which Polars would take for a pattern if it were `*` or `^a.*$`."""
    return rows.get_column(name).alias("")


def as_number(column: pl.Series) -> pl.Series:
    """Null for text that is no finite number."""
    if column.dtype != pl.String:
        return column.cast(pl.Float64)
    numbers = column.str.strip_chars().cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(True), None)


def as_text(column: pl.Series) -> pl.Series:
    """One spelling for each number, the shortest: 3, not 3.0."""
    text = (as_number(column) + 0.0).cast(pl.String).str.strip_suffix(".0").replace("-0", "0")
    return text.zip_with(text.is_not_null(), column.str.strip_chars()) if column.dtype == pl.String else text


def state_of(text: str) -> float | str:
    """What all spellings of a value have in common."""
    word = text.strip().casefold()
    return float(word) if _NUMBER.fullmatch(word) else _TRUTH.get(word, word)


class Codebook:
    """Turns numbers and text states alike into floats, NaN where missing, so that one comparison serves both."""

    def __init__(self) -> None:
        self._codes: dict[str, float] = {}

    def encode(self, column: pl.Series) -> Floats:
        if column.dtype == pl.String:
            spellings = column.drop_nulls().unique()
            codes = pl.Series([self._code_of(state_of(text)) for text in spellings], dtype=pl.Float64)
            column = column.replace_strict(spellings, codes, default=None)
        return column.cast(pl.Float64).to_numpy()

    def _code_of(self, state: float | str) -> float:
        if isinstance(state, float):
            return state
        return self._codes.setdefault(state, FIRST_TEXT_CODE * (1 + len(self._codes) * 1e-9))
