"""Text tables: CSV and its relatives."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain, islice, repeat, starmap
from operator import contains
from pathlib import Path
from typing import NamedTuple, overload

import numpy as np
import polars as pl

from ingest.errors import LogError
from ingest.model import Notes
from ingest.names import shown
from ingest.prefetch import made_ahead
from ingest.settings import ReadSettings
from ingest.tables.cells import decimal_marks, shows_decimal_comma
from ingest.tables.header import Finder, plain_header
from ingest.tables.lines import line_blocks
from ingest.tables.resaved import has_quoted_lines, names_with_other_separator, unquoted
from ingest.tables.splitting import BLANKS, Fitted, fit_lines, skeleton_of, split_line
from ingest.tables.table import LEAVE_OUT, Block, Header, Row, check_width

_SEPARATORS = ("\t", ";", "|", ",")  # the likelier a mark is to stand inside a cell, the later it comes
_ONE_COLUMN = "\x1f"  # no line holds it
_HEAD_LINES = 10_000
_HEAD_BYTES = 8 << 20
_RECENT_LINES = 50
_LARGE_BYTES = 256 << 20  # in a file of this size, compiled loops save more time than it takes to load them
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan", re.IGNORECASE)

_Cells = dict[int, pl.Series]


class _Tidy(NamedTuple):
    """The cells of a tidy block, with the columns of words and the decimal marks that were known when it was read."""

    cells: _Cells
    words: set[int]
    marks: set[str]


class TextTable:
    def __init__(self, path: Path, settings: ReadSettings, find_header: Finder, *, may_be_cut: bool = True) -> None:
        self.path, self.notes, self._settings, self._may_be_cut = path, Notes(), settings, may_be_cut
        head: list[bytes] = []
        self._whole: list[bytes] | None = None  # a small file is read once
        for block in line_blocks(path, settings.encoding, self.notes):
            head.append(block)
            if sum(map(len, head)) > _HEAD_BYTES:
                break
        else:
            self._whole = head
        lines = list(islice(chain.from_iterable(map(_first_lines, head)), _HEAD_LINES + (settings.header_line or 0)))
        if not any(line.strip(b" \t\0") for line in lines):
            raise LogError(path, "it is empty", LEAVE_OUT)
        inner = _table_in_quotes(path, lines, settings, find_header) if may_be_cut else None  # only in logs
        self._is_quoted = inner is not None
        self._separator, self.header = inner or _dialect(path, lines, settings, find_header, self.notes)
        if inner:
            self.notes.add("Each line is one quoted cell. The table was read from within the quotes")
        self.separator: str | None = self._separator
        self._marks = decimal_marks(self.header, settings)

    def blocks(self, columns: Collection[int], notes: Notes, as_text: Collection[int] = ()) -> Iterator[Block]:
        words = {c for c in columns if c in as_text or not all(map(_NUMBER.fullmatch, set(self.header.cells(c))))}
        own_notes = Notes()  # of another thread, and so kept apart: their order must not depend on timing
        order = sorted(columns)

        def parse(fitted: Fitted, tidy: _Tidy | None) -> tuple[Fitted, _Cells]:
            if tidy and (tidy.words, tidy.marks) == (words, self._marks):  # or the block before has shown more
                return fitted, tidy.cells
            return fitted, self._parse(fitted, order, words, as_text)

        for fitted, cells in made_ahead(starmap(parse, made_ahead(self._fitted(order, words, own_notes)))):
            rows = cache(partial(fitted.text.split, b"\n"))
            yield Block(pl.Series(fitted.lines), cells, partial(_row, rows, fitted.separator), fitted.misfits)
        notes.absorb(own_notes)

    def _fitted(self, columns: list[int], words: set[int], notes: Notes) -> Iterator[tuple[Fitted, _Tidy | None]]:
        line = len(self.header.above) + 1
        may_be_tidy = columns and self._separator != BLANKS and self.path.stat().st_size >= _LARGE_BYTES
        for text in self._data(notes):
            if tidy := self._as_tidy(text, columns, words.copy(), self._marks.copy()) if may_be_tidy else None:
                end = line + len(tidy.cells[columns[0]])
                fitted = Fitted(text, self._separator, np.arange(line, end), {}, end)
            else:
                fitted = fit_lines(text, self._separator, len(self.header.columns), line, notes)
            line = fitted.next_line
            yield fitted, tidy

    def _as_tidy(self, text: bytes, columns: list[int], words: set[int], marks: set[str]) -> _Tidy | None:
        if len(marks) > 1 or self._separator in marks:
            return None
        from ingest.tables.tidy import tidy_cells

        cells = tidy_cells(text, self._separator, min(marks, default="."), len(self.header.columns), columns, words)
        return _Tidy(cells, words, marks) if cells else None

    def _data(self, notes: Notes) -> Iterator[bytes]:
        to_skip, previous = len(self.header.above), b""
        for text in self._whole or line_blocks(self.path, self._settings.encoding, notes):
            if to_skip:
                parts = text.split(b"\n", to_skip)
                to_skip -= len(parts) - 1
                text = b"" if to_skip else parts[-1]
            text = unquoted(text) if self._is_quoted else text
            if text and not text.endswith(b"\n"):
                text = self._whole_part(text, previous, notes) if self._may_be_cut else text + b"\n"
            if text:
                yield (previous := text)

    def _whole_part(self, last: bytes, before: bytes, notes: Notes) -> bytes:
        """Judge a last line without a line end by the lines above it."""
        recent = [split_line(line.decode(), self._separator) for line in before.rsplit(b"\n", _RECENT_LINES)[1:]]
        recent = [row for row in recent if len(row) > 1]
        cells = split_line(last.decode(), self._separator)
        above = [row[len(cells) - 1] for row in recent if len(row) >= len(cells) > 0 and row[len(cells) - 1]]
        is_short = len(cells) < min(map(len, recent), default=2)
        # In a list of events, the event 1 may well follow the event 12.
        is_cut = _is_cut(cells[-1], above) if cells and self._settings.records == "samples" else False
        if any(cells) and (is_short or last.count(b'"') % 2 or last.endswith(b"\0") or is_cut):
            example = shown(last.decode().rstrip("\0"))
            is_case = self._settings.records == "rows"  # which may have failed
            notes.add("The last line is cut off, and was skipped", 1, [example], may_hide_failure=is_case)
            return b""
        return last + b"\n"

    def _parse(self, fitted: Fitted, columns: list[int], words: set[int], as_text: Collection[int]) -> _Cells:
        """`words` are the columns that did not parse as numbers last time, and is kept up to date."""
        width = len(self.header.columns)
        # Under a header of our own, Polars cannot take the width from a short row, or the text for compressed data.
        text = fitted.separator.join(map(str, range(width))).encode() + b"\n" + fitted.text

        def read(textual: Collection[int], decimal_comma: bool = False) -> _Cells:
            rows = pl.read_csv(
                text,
                separator=fitted.separator,
                schema={str(column): pl.String if column in textual else pl.Float64 for column in range(width)},
                columns=columns,
                decimal_comma=decimal_comma,
                truncate_ragged_lines=True,
            )
            if rows.height != len(fitted.lines):
                raise pl.exceptions.ComputeError("a quote spans rows")
            return dict(zip(columns, rows, strict=True))

        # Beside decimal commas, 1.234 may be a thousand, so such cells must be looked at as text.
        if "," not in self._marks or not _has_doubtful_point(fitted, set(columns) - words):
            with suppress(pl.exceptions.PolarsError):
                return read(words, self._has_decimal_commas)
        try:
            cells = read(range(width))
        except pl.exceptions.PolarsError:  # quotes in the middle of cells
            rows = [split_line(line, fitted.separator) + [""] * width for line in fitted.text.decode().split("\n")[:-1]]
            cells = {column: pl.Series([row[column] or None for row in rows], dtype=pl.String) for column in columns}
        if not self._settings.decimal and any(map(shows_decimal_comma, cells.values())):
            self._marks.add(",")
        words.clear()
        for column, texts in cells.items():
            numbers = texts.str.replace(",", ".", literal=True) if self._has_decimal_commas else texts
            if column in as_text or numbers.cast(pl.Float64, strict=False).null_count() > texts.null_count():
                words.add(column)
        return cells

    @property
    def _has_decimal_commas(self) -> bool:
        return self._separator != "," and self._marks == {","}


def _has_doubtful_point(fitted: Fitted, columns: set[int]) -> bool:
    if not columns or b"." not in fitted.text:
        return False
    # Usually all lines have their points in the same cells, which are dates.
    points = fitted.points or skeleton_of(fitted.text, fitted.separator.encode() + b".")
    first = points[: points.find(b"\n") + 1]
    if b'"' not in first and points == first * len(fitted.lines):
        cells = first.split(fitted.separator.encode())
        if not any(b"." in cell for column, cell in enumerate(cells) if column in columns):
            return False
    edge = rf'[\x{ord(fitted.separator):02x}" \n]'
    doubtful = rf"(^|{edge})[+-]?[1-9][0-9]{{0,2}}\.[0-9]{{3}}{edge}"
    return bool(pl.Series([fitted.text]).cast(pl.String).str.contains(doubtful).item())


def _first_lines(block: bytes) -> list[bytes]:
    lines = block.split(b"\n", 4 * _HEAD_LINES)
    return lines[:-1] or lines


def _row(lines: Callable[[], list[bytes]], separator: str, index: int) -> Row:
    return split_line(lines()[index].decode(), separator)


def _is_cut(cell: str, above: list[str]) -> bool:
    """Whether `cell` looks like the beginning of a value of its column: `Of`, `25.` or the 1 of 12."""
    if not cell or not above or cell in above:
        return False
    if not _NUMBER.fullmatch(cell):
        return cell in "+-" or any(other.startswith(cell) for other in above)
    decimals = [len(text.replace(",", ".").partition(".")[2]) for text in (cell, *above)]
    if any(decimals[1:]):
        return cell[-1] in ".," or (len(set(decimals[1:])) == 1 and decimals[0] < decimals[1])
    return above[-1].startswith(cell)


class _Rows(Sequence[Row]):
    """Lines, split only when they are asked for."""

    def __init__(self, path: Path, lines: list[bytes], separator: str) -> None:
        self._path, self._lines, self._separator = path, lines, separator
        self._split: dict[int, Row] = {}

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if index not in self._split:
            self._split[index] = split_line(self._lines[index].decode(), self._separator)
            check_width(self._path, len(self._split[index]))
        return self._split[index]


def _table_in_quotes(
    path: Path, lines: list[bytes], settings: ReadSettings, find_header: Finder
) -> tuple[str, Header] | None:
    if not has_quoted_lines(lines[:: len(lines) // 200 + 1]):
        return None
    mark, header = _dialect(path, list(map(unquoted, lines)), settings, find_header, Notes())
    return (mark, header) if mark in _SEPARATORS and len(header.names) > 1 and _is_even(header) else None


def _dialect(
    path: Path, lines: list[bytes], settings: ReadSettings, find_header: Finder, notes: Notes
) -> tuple[str, Header]:
    """The first of the common marks that gives a table. Failing that, the table that best explains the error."""
    spread = lines[:: len(lines) // 200 + 1]
    counts = {mark: sum(map(contains, spread, repeat(ord(mark)))) for mark in _SEPARATORS}
    most = max(counts.values())
    marks = sorted((mark for mark in counts if counts[mark] * 3 > most), key=lambda mark: counts[mark] < 0.8 * most)
    marks = [settings.separator] if settings.separator else [*marks, BLANKS, _ONE_COLUMN]
    for mark in marks:
        header = find_header(_Rows(path, lines, mark))
        if not (header and header.names):
            header = _with_names_respelled(path, lines, mark, find_header, notes) or header
        # Any prose has blanks, so they must give rows of one length.
        is_nameless = mark in (BLANKS, _ONE_COLUMN) and len(marks) > 2 and not (header and header.names)
        if header and not is_nameless and (mark != BLANKS or len(marks) < 3 or _is_even(header)):
            return mark, header
    mark = "," if marks[0] == BLANKS and not settings.separator else marks[0]
    return mark, plain_header(_Rows(path, lines, mark), settings.header_line)


def _with_names_respelled(
    path: Path, lines: list[bytes], mark: str, find_header: Finder, notes: Notes
) -> Header | None:
    for index, line in names_with_other_separator(lines, mark, _SEPARATORS):
        header = find_header(_Rows(path, [*lines[:index], line, *lines[index + 1 :]], mark))
        if header and header.names == split_line(line.decode(), mark) and _is_even(header):
            notes.add("The names have another separator than the rows", 1, [f"line {index + 1}"])
            return header
    return None


def _is_even(header: Header) -> bool:
    return 2 * sum(len(row) == len(header.columns) for row in header.sample) > len(header.sample)
