"""Derived signals: SQL expressions over one row of signals. Polars parses them; nothing is executed as code."""

import re
from contextlib import suppress
from functools import lru_cache

import polars as pl

_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_QUERY = re.compile(r"\b(select|from|over)\b", re.IGNORECASE)
_ADVICE = 'Write an SQL expression over the signals of one instant, such as "(front + rear) / 2"'


@lru_cache(maxsize=256)
def parse_expression(text: str) -> pl.Expr:
    # Polars opens the files that a subquery names while it parses, so this check comes first.
    if _QUERY.search(_QUOTED.sub("", text)) or re.search(r"--|/\*|\\|\$|`", text):
        raise ValueError(f"{text!r} holds a query, a comment or an escape. {_ADVICE}")
    try:
        expression = pl.sql_expr(text)
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"{text!r} cannot be parsed: {str(error).splitlines()[0]}. {_ADVICE}") from error
    meta = expression.meta
    is_plain = bool(meta.root_names()) and not meta.has_multiple_outputs() and meta.eq(meta.undo_aliases())
    with suppress(pl.exceptions.PolarsError):  # if it is about text, a log's own types decide
        is_plain = is_plain and is_row_wise(expression, pl.Schema(dict.fromkeys(meta.root_names(), pl.Float64)))
    if not is_plain:
        raise ValueError(f"{text!r} does not give one value for each instant. {_ADVICE}")
    return expression


def is_row_wise(expression: pl.Expr, schema: pl.Schema) -> bool:
    return expression.meta.is_row_separable(schema=schema) and expression.meta.is_length_preserving(schema=schema)


def texts_in(text: str) -> list[str]:
    return [quoted[1:-1] for quoted in _QUOTED.findall(text) if quoted[0] == "'"]


def names_in(text: str) -> list[str]:
    return sorted(set(parse_expression(text).meta.root_names()))
