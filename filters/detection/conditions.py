"""Conditions: SQL expressions that look at one row of signals. Polars parses them; nothing is executed as code."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations

import polars as pl

from filters.detection.values import as_number, as_text, signal, state_of
from filters.errors import FilterError

_QUOTED = re.compile(r"""("[^"]*"|'(?:[^']|'')*')""")
_QUERY = re.compile(r"\b(select|from|over)\b", re.IGNORECASE)
_ORDERED_TEXT = re.compile(r"(<=?|(?<!<)>=?|\bbetween)\s*''|''\s*(<(?!>)|>)", re.IGNORECASE)
_TYPES = "Compare each signal either with numbers or with 'quoted text'."
# Polars would take 7 or 'On' to be neither TRUE nor FALSE, without a word, and LIKE would mind letter case.
_REWRITES = {
    r"==?\s*true\b|\bis\s+true\b|(<>|!=)\s*false\b|\bis\s+not\s+false\b": " <> 0",
    r"==?\s*false\b|\bis\s+false\b|(<>|!=)\s*true\b|\bis\s+not\s+true\b": " = 0",
    r"\blike\b": "ILIKE",
}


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
        expression = pl.sql_expr(_rewritten(text))
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"{text!r} is no SQL expression: {_first_line(error)}. {one_row}") from error
    meta = expression.meta
    if not meta.root_names() or meta.has_multiple_outputs():
        raise ValueError(f"{text!r} names no signal. {one_row}")
    if not meta.eq(meta.undo_aliases()):
        raise ValueError(f"{text!r} has a stray word at its end. Join comparisons with AND or OR.")
    try:
        row = _empty_row(set(meta.root_names()), _read_as_text(expression, frozenset()))
        row_wise = meta.is_row_separable(schema=row.schema) and meta.is_length_preserving(schema=row.schema)
        _truth(expression, row)
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"{text!r} cannot be evaluated: {_first_line(error)}. {_TYPES}") from error
    if not row_wise:
        raise ValueError(f"{text!r} looks at several rows. {one_row}")
    return expression.abs() > 0 if meta.is_column() else expression  # a bare signal is read as a number


def _rewritten(text: str) -> str:
    parts = _QUOTED.split(text)
    for pattern, replacement in _REWRITES.items():
        parts[::2] = [
            re.sub(f"(?<![<>!=])(?:{pattern})", replacement, part, flags=re.IGNORECASE) for part in parts[::2]
        ]
    return "".join(parts)


def texts_in(text: str) -> list[str]:
    """The quoted texts of a condition, without the patterns of LIKE."""
    texts = [quoted[1:-1].replace("''", "'") for quoted in _QUOTED.findall(text) if quoted[0] == "'"]
    return [each for each in texts if "%" not in each]


def signals_in(text: str) -> set[str]:
    return set(parse_condition(text).meta.root_names())


def evaluate(key: str, text: str, rows: pl.DataFrame) -> pl.Series:
    """The condition's truth in each row: null where a missing signal leaves it open.

    A gear is a number in one log and text in the next, which also saw 'N'. So each signal is read as the type that
    the condition needs, and text that is no number leaves a comparison with a number open.
    """
    columns = {name: signal(rows, name) for name in signals_in(text)}
    texts = frozenset(name for name, column in columns.items() if column.dtype == pl.String)
    try:
        wanted = _read_as_text(parse_condition(text), texts)
        columns |= {name: (as_text if name in wanted else as_number)(columns[name]) for name in wanted ^ texts}
        return _truth(parse_condition(text), pl.DataFrame(_spelled_alike(columns, texts_in(text))))
    except pl.exceptions.PolarsError as error:
        raise FilterError(f"cases.{key} = {text!r} cannot be evaluated: {_first_line(error)}. {_TYPES}") from error


def _truth(expression: pl.Expr, rows: pl.DataFrame) -> pl.Series:
    truth = rows.select(expression.alias("")).to_series()
    return (truth.fill_nan(None) if truth.dtype.is_float() else truth).cast(pl.Boolean)


def _read_as_text(expression: pl.Expr, texts: frozenset[str]) -> frozenset[str]:
    """Turn as few signals as possible, from the innermost comparison outwards, until the types fit."""
    names = sorted(set(expression.meta.root_names()), key=lambda name: (name not in texts, name))

    def misfit(trial: frozenset[str]) -> pl.exceptions.PolarsError | None:
        try:
            _empty_row(names, trial).select(expression.alias(""))
        except pl.exceptions.PolarsError as error:
            return error
        return None

    if not (error := misfit(texts)):
        return texts
    for part in expression.meta.pop():
        texts = _read_as_text(part, texts)
    # Text comes first in `names`: comparing two signals as text would put '10' before '9'.
    for turned in (turned for count in range(3) for turned in combinations(names, count)):
        if not misfit(trial := texts.symmetric_difference(turned)):
            return trial
    raise error


def _empty_row(names: Iterable[str], texts: frozenset[str]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(name, [None], pl.String if name in texts else pl.Float64) for name in names])


def _spelled_alike(columns: dict[str, pl.Series], texts: list[str]) -> dict[str, pl.Series]:
    """Give equal states one spelling, the condition's own where it has one."""
    spellings = {state_of(each): each for each in texts}
    respelled = dict(columns)
    for name, column in columns.items():
        if column.dtype == pl.String:
            found = {each: spellings.setdefault(state_of(each), each) for each in column.drop_nulls().unique().sort()}
            if any(old != new for old, new in found.items()):
                respelled[name] = column.replace(found)
    return respelled


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".")
