"""Blocks of a large text table in which nothing is odd, checked and parsed in one pass.

Polars pads a short row and cuts a long one, so the general way goes through the text twice. A block is tidy if every
line has exactly its cells, no cell holds a quote or a NUL, and every number is a plain decimal. Any other block is left
to the general way, which gives the same cells for a tidy one.
"""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from ingest.can.compiled import Bytes, Integers, as_bytes, compiled

_SKIPPED, _NUMBER, _WORD = range(3)
_LINE_END, _QUOTE, _MINUS, _ZERO, _NINE = b'\n"-09'
# A float holds the digits and the power of ten exactly, so their quotient is the float nearest to the decimal.
_MOST_DIGITS, _LARGEST_EXACT = 18, 1 << 53
_POWERS = np.array([10**power for power in range(_MOST_DIGITS + 1)], np.float64)
_ONE = np.uint64(1)  # with an unsigned index, Numba need not look for a negative one


def tidy_cells(
    text: bytes, separator: str, decimal: str, width: int, columns: Sequence[int], words: Collection[int]
) -> dict[int, pl.Series] | None:
    """The `columns` as Float64, or as String if they are among the `words`. None if the block is not tidy."""
    if width < 2 or not text.endswith(b"\n") or separator in f"{decimal}-0123456789" or b"\0" in text:
        return None
    textual, numeric = [c for c in columns if c in words], [c for c in columns if c not in words]
    kinds, slots = np.full(width, _SKIPPED), np.zeros(width, np.int64)
    for kind, chosen in (_WORD, textual), (_NUMBER, numeric):
        kinds[chosen], slots[chosen] = kind, range(len(chosen))
    content = as_bytes(text)
    rows = int(np.count_nonzero(content == _LINE_END))
    if rows * width > len(text):  # too many of the lines are short
        return None
    numbers, spans = np.empty((len(numeric), rows)), np.empty((len(textual), rows, 2), np.int64)
    has_empty = np.zeros(width, bool)
    if not _parse(content, ord(separator), ord(decimal), kinds, slots, numbers, spans, has_empty):
        return None
    cells = {
        column: pl.Series(str(column), own, nan_to_null=bool(has_empty[column]))
        for column, own in zip(numeric, numbers, strict=True)
    }
    for column, own in zip(textual, spans, strict=True):
        offsets, characters = _packed(content, own)
        is_filled = pa.py_buffer(np.packbits(own[:, 1] > own[:, 0], bitorder="little")) if has_empty[column] else None
        strings = pa.LargeStringArray.from_buffers(rows, pa.py_buffer(offsets), pa.py_buffer(characters), is_filled)
        cells[column] = pl.Series(str(column), strings)
    return {column: cells[column] for column in columns}


@compiled
def _parse(
    text: Bytes,
    separator: int,
    decimal: int,
    kinds: Integers,
    slots: Integers,
    numbers: NDArray[np.float64],
    spans: Integers,
    has_empty: NDArray[np.bool_],
) -> bool:
    """No index passes the end: each row takes one line end, and every inner loop stops at one."""
    at, last = np.uint64(0), len(kinds) - 1
    for row in range(numbers.shape[1]):
        for column in range(len(kinds)):
            start = at
            if kinds[column] == _NUMBER:
                is_negative = text[at] == _MINUS
                at += np.uint64(is_negative)
                first, whole, decimals = at, np.int64(0), np.int64(0)
                while text[at] >= _ZERO and text[at] <= _NINE:
                    whole, at = 10 * whole + np.int64(text[at]) - _ZERO, at + _ONE
                digits = np.int64(at - first)
                if digits and text[at] == decimal:
                    first = at = at + _ONE
                    while text[at] >= _ZERO and text[at] <= _NINE:
                        whole, at = 10 * whole + np.int64(text[at]) - _ZERO, at + _ONE
                    decimals = np.int64(at - first)
                    if not decimals:
                        return False
                if digits + decimals > _MOST_DIGITS or whole > _LARGEST_EXACT or (is_negative and not digits):
                    return False
                number = whole / _POWERS[decimals] if digits else np.nan
                numbers[slots[column], row] = -number if is_negative else number
            else:
                while text[at] != separator and text[at] != _LINE_END and text[at] != _QUOTE:
                    at += _ONE
                if kinds[column] == _WORD:
                    spans[slots[column], row, 0], spans[slots[column], row, 1] = start, at
            if text[at] != (_LINE_END if column == last else separator):
                return False
            if at == start:
                has_empty[column] = True
            at += _ONE
    return True


@compiled
def _packed(text: Bytes, spans: Integers) -> tuple[Integers, Bytes]:
    """The cells one after another, and where each begins."""
    offsets = np.zeros(len(spans) + 1, np.int64)
    for row in range(len(spans)):
        offsets[row + 1] = offsets[row] + spans[row, 1] - spans[row, 0]
    characters = np.empty(offsets[-1], np.uint8)
    for row in range(len(spans)):
        source, target = np.uint64(spans[row, 0]), np.uint64(offsets[row])
        for place in range(np.uint64(spans[row, 1]) - source):
            characters[target + place] = text[source + place]
    return offsets, characters
