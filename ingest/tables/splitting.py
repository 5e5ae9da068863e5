"""Lines into cells. Polars does it in bulk, once every line is known to fit the columns."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.model import Notes
from ingest.tables.table import Row

BLANKS = " "
_BETWEEN_BLANKS = r'(?:"[^"]*"|[^\s"]+|")+(?:\s+[(\[]\S*[)\]])?'  # a unit in brackets stays with its name
_QUOTED = re.compile(rb'"[^"\n]*"')
_PADDING_NUL = re.compile(rb"\0(?![\w.+-])|(?<![^\n])\0")
_MOST_LINES_IN_A_CELL = 100


def split_line(line: str, separator: str) -> Row:
    line = line.replace("\0", "")
    if separator == BLANKS:
        return [cell.strip('"') for cell in re.findall(_BETWEEN_BLANKS, line)]
    cells = line.split(separator)
    if '"' in line and line.count('"') % 2 == 0:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class Fitted:
    """Lines with at most as many filled cells as there are columns, and with balanced quotes."""

    text: bytes
    separator: str
    lines: NDArray[np.int64]
    misfits: dict[int, Row]
    next_line: int
    points: bytes = b""  # the text's skeleton with its points, if that is at hand


def fit_lines(text: bytes, separator: str, width: int, first_line: int, notes: Notes) -> Fitted:
    if separator == BLANKS:
        cells = pl.Series(text.decode().split("\n")).str.extract_all(_BETWEEN_BLANKS)
        text, separator = cells.list.join("\x1f").str.join("\n").item().encode(), "\x1f"
    mark = separator.encode()
    if b"\0" in text:
        text = _PADDING_NUL.sub(b"", text)
    if b'"' in text and (mark + b' "' in text or b'" ' + mark in text):
        text = re.sub(rb'(^|%b) *("(?:[^"\n]|"")*") *(?=%b|$)' % ((re.escape(mark),) * 2), rb"\1\2", text, flags=re.M)
    # Semicolons go with decimal commas, beside which the points must be looked at. One pass serves both.
    points = skeleton_of(text, b";.") if separator == ";" else b""
    skeleton = skeleton_of(points or text, mark)
    if b'"' in skeleton:
        skeleton = _QUOTED.sub(b"", skeleton.replace(b'""', b""))
    count = len(skeleton) // width
    if skeleton == (mark * (width - 1) + b"\n") * count:
        return Fitted(text, separator, np.arange(first_line, first_line + count), {}, first_line + count, points)

    marks = np.frombuffer(skeleton, np.uint8)
    ends = np.flatnonzero(marks == 10)
    widths, lines = np.diff(ends, prepend=-1), np.arange(first_line, first_line + len(ends))
    odd = np.unique(np.searchsorted(ends, np.flatnonzero((marks == 0) | (marks == ord('"')))))
    keep = np.ones(len(ends), bool)
    misfits: dict[int, Row] = {}
    if len(odd) or (widths > width).any():
        rows = text.split(b"\n")[:-1]
        for index in odd.tolist():
            if not keep[index]:
                continue
            if b"\0" in rows[index]:  # the logger lost power here, and wrote on later
                keep[index], misfits[first_line + index] = False, split_line(rows[index].decode(), separator)
                continue
            taken = _lines_of_record(rows[index : index + _MOST_LINES_IN_A_CELL], mark, width)
            keep[index + 1 : index + taken] = False
            cells_of_row = split_line(b" ".join(rows[index : index + taken]).decode(), separator)
            rows[index] = mark.join(b'"%b"' % cell.replace('"', '""').encode() for cell in cells_of_row)
            widths[index] = len(cells_of_row)
        for index in np.flatnonzero(keep & (widths > width)).tolist():
            if not rows[index].endswith(mark * (widths[index] - width)):
                cells_of_row = split_line(rows[index].decode(), separator)
                if any(cells_of_row[width:]):
                    keep[index], misfits[first_line + index] = False, cells_of_row
        text = b"\n".join([*(row for row, is_kept in zip(rows, keep.tolist(), strict=True) if is_kept), b""])
    for what, chosen in (
        ("Rows have fewer cells than the header; the others count as empty", (widths > 1) & (widths < width)),
        ("Rows have empty cells beyond the last column", widths > width),
    ):
        found = lines[keep & chosen]
        notes.add(what, len(found), [f"line {line}" for line in found[:3]])
    return Fitted(text, separator, lines[keep], misfits, first_line + len(ends))


def skeleton_of(text: bytes, marks: bytes) -> bytes:
    """The text without its values: if that is regular, so is every line."""
    return text.translate(None, bytes(range(256)).translate(None, marks + b'\n"\0'))


def _lines_of_record(lines: list[bytes], mark: bytes, width: int) -> int:
    """How many lines a quoted cell spans. A stray quote spans one: it must never swallow the rows below it."""
    if not re.search(rb'(^|%b)"' % re.escape(mark), lines[0]):
        return 1
    quotes = lines[0].count(b'"')
    for taken, line in enumerate(lines[1:], 2):
        if line.partition(b'"')[0].count(mark) >= max(width - 1, 1) and lines[0].count(mark) >= width - 1:
            return 1
        quotes += line.count(b'"')
        if quotes % 2 == 0:
            record = b" ".join(lines[:taken]).decode()
            with suppress(csv.Error):
                return taken if len(next(csv.reader([record], delimiter=mark.decode(), strict=True))) <= width else 1
            return 1
    return 1
