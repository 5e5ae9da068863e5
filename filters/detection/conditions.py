"""Conditions: SQL expressions that look at one row of signals. Polars parses them; nothing is executed as code."""

import re
from functools import lru_cache
from itertools import combinations

import polars as pl

from filters.detection.values import as_number, as_text, signal
from filters.errors import FilterError

_QUOTED_NAME = re.compile(r'"[^"]*"')
_QUOTED_TEXT = re.compile(r"'[^']*'")
_QUERY = re.compile(r"\b(select|from|over)\b", re.IGNORECASE)
_ORDERED_TEXT = re.compile(r"(<=?|(?<!<)>=?|\bbetween)\s*''|''\s*(<(?!>)|>)", re.IGNORECASE)
_QUOTED = re.compile(f"{_QUOTED_NAME.pattern}|{_QUOTED_TEXT.pattern}")


@lru_cache(maxsize=64)
def parse_condition(text: str) -> pl.Expr:
    """Raise a ValueError that says the mend, unless `text` is a condition on one row."""
    one_row = "A condition compares the signals of one instant, such as \"speed > 5 AND mode = 'auto'\"."
    bare = _QUOTED.sub(lambda quoted: quoted[0][0] * 2, text)
    # Checked before parsing, because Polars opens the files that a subquery names while it parses.
    if word := _QUERY.search(bare):
        raise ValueError(f"{text!r} uses {word[0].upper()}. {one_row} Put a signal of that name in double quotes.")
    if _ORDERED_TEXT.search(bare):
        raise ValueError(f"{text!r} orders text, where '10' is less than '9'. Write numbers without quotes.")
    try:
        expression = pl.sql_expr(text)
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"{text!r} is no SQL expression: {_first_line(error)}. {one_row}") from error
    meta = expression.meta
    if not meta.root_names() or meta.has_multiple_outputs():
        raise ValueError(f"{text!r} names no signal. {one_row}")
    if not meta.eq(meta.undo_aliases()):
        raise ValueError(f"{text!r} has a stray word at its end. Join comparisons with AND or OR.")
    if not (meta.is_row_separable() and meta.is_length_preserving()):
        raise ValueError(f"{text!r} looks at several rows. {one_row}")
    return expression


def signals_in(text: str) -> set[str]:
    return set(parse_condition(text).meta.root_names())


def evaluate(key: str, text: str, rows: pl.DataFrame) -> pl.Series:
    """The condition's truth in each row: null where a missing signal leaves it open.

    A gear is a number in one log and text in the next, which also saw 'N'. So where the types do not fit the
    condition, the fewest signals that make it fit are read as the other type.
    """
    columns = {name: signal(rows, name) for name in sorted(signals_in(text))}
    texts = [name for name, column in columns.items() if column.dtype == pl.String]
    names = sorted(columns, key=lambda name: name not in texts)  # rather text as numbers than numbers as text
    first_error = ""
    for count in range(min(len(columns), 3) + 1):
        for turned in combinations(names, count):
            typed = columns | {name: (as_number if name in texts else as_text)(columns[name]) for name in turned}
            try:
                truth = pl.DataFrame(typed).select(parse_condition(text).alias("")).to_series()
                return (truth.fill_nan(None) if truth.dtype.is_float() else truth).cast(pl.Boolean)
            except pl.exceptions.PolarsError as error:
                first_error = first_error or _first_line(error)
    types = ", ".join(f"{name} holds {'text' if name in texts else 'numbers'}" for name in names)
    raise FilterError(
        f"cases.{key} = {text!r} cannot be evaluated: {first_error}. Here {types}. "
        "Compare each signal either with numbers or with 'quoted text'."
    )


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".")
