"""Derived signals: SQL expressions over one row of signals. Polars parses them; nothing is executed as code."""

import re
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
    one_value_a_row = meta.is_row_separable() and meta.is_length_preserving() and not meta.has_multiple_outputs()
    if not (meta.root_names() and one_value_a_row and meta.eq(meta.undo_aliases())):
        raise ValueError(f"{text!r} does not give one value for each instant. {_ADVICE}")
    return expression


def names_in(text: str) -> list[str]:
    return sorted(set(parse_expression(text).meta.root_names()))
