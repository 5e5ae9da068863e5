"""A frame as the rows of a worksheet, built by Polars: cell by cell, a million cases would take minutes."""

from collections.abc import Iterator

import polars as pl

LONGEST_TEXT = 32_767  # in one of Excel's cells
_CHUNK_ROWS = 50_000
_ILLEGAL_IN_XML = r"[\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]"


def rows_xml(frame: pl.DataFrame, first_row: int) -> Iterator[bytes]:
    # Cells need no address where none is left out. Columns go by position, since a name may look like a pattern.
    frame = pl.DataFrame({f"c{position}": column for position, column in enumerate(frame)})
    cells = [_cell(pl.col(name), dtype).fill_null("<c/>") for name, dtype in frame.schema.items()]
    for start in range(0, frame.height, _CHUNK_ROWS):
        number = pl.int_range(pl.len()) + (first_row + start)
        row = pl.concat_str(pl.lit('<row r="'), number, pl.lit('">'), *cells, pl.lit("</row>"))
        yield frame.slice(start, _CHUNK_ROWS).select(row.str.join("")).item().encode("utf-8")


def _cell(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype == pl.Boolean:
        return _between('<c t="b"><v>', column.cast(pl.Int8), "</v></c>")
    if dtype.is_numeric():
        return pl.when(column.cast(pl.Float64).is_finite()).then(_between("<c><v>", column, "</v></c>"))
    text = (
        column.cast(pl.String)
        .str.slice(0, LONGEST_TEXT)
        .str.replace_all(_ILLEGAL_IN_XML, "\N{REPLACEMENT CHARACTER}")
        .str.replace_all("_(x[0-9A-Fa-f]{4}_)", "_x005F_${1}")  # Excel reads _x0041_ as A
        .str.replace_many(["&", "<", ">"], ["&amp;", "&lt;", "&gt;"])
    )
    padded = text.str.len_bytes() != text.str.strip_chars().str.len_bytes()
    start = pl.when(padded).then(pl.lit('<t xml:space="preserve">')).otherwise(pl.lit("<t>"))
    return _between('<c t="inlineStr"><is>', start + text, "</t></is></c>")


def _between(start: str, value: pl.Expr, end: str) -> pl.Expr:
    return pl.concat_str(pl.lit(start), value, pl.lit(end))
