"""JSON Lines as a table: an object on each line, and a column for each key. Nested keys are joined with dots.

A file that is one array of such objects is read in the same way.
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from ingest.can.sniff import encoding_of
from ingest.errors import LogError
from ingest.model import Notes
from ingest.names import told_apart
from ingest.settings import ReadSettings
from ingest.tables.header import nested_channel
from ingest.tables.json_array import array_items
from ingest.tables.lines import line_blocks, text_pieces
from ingest.tables.table import LEAVE_OUT, SAMPLE_ROWS, Block, Header, Row, check_width

_KEPT_BYTES = 256 << 20  # of parsed cells; a larger file is parsed again for each pass
_MOST_LIST_ITEMS = 64
# Numbers stay as they are written, so that a version 1.10 and a count of nanoseconds lose nothing.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_START = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"[^\n]*(\}[ \t\r,]*(\n\s*(\{|$)|$)|[^\n]{2000}$)')
_ARRAY = re.compile(rb'(\xef\xbb\xbf)?\s*\[\s*\{\s*"')
_LAST_COMMA = re.compile(r'("(?:[^"\\]|\\.)*")|,\s*(?=[}\]])')


def is_json_lines(head: bytes) -> bool:
    """Its first line may be a comment, or the rest of a line that a rotation of the log has cut."""
    if (encoding := encoding_of(head)) != "utf-8-sig":
        head = head.decode(encoding, "ignore").encode()
    if _ARRAY.match(head):
        return True
    lines = head.split(b"\n", 3)
    is_led = len(lines) == 4 and all(re.fullmatch(rb'\s*\{\s*".*\}\s*', line) for line in lines[1:3])
    return bool(_START.match(head)) or (is_led and not lines[0].strip().startswith(b"["))


class JsonTable:
    def __init__(self, path: Path, settings: ReadSettings) -> None:
        self.path, self.notes, self._encoding = path, Notes(), settings.encoding
        self.separator: str | None = None
        self._keys: dict[str, int] = {}
        self._kept: list[tuple[pl.Series, dict[int, pl.Series]]] | None = []
        size, sample = 0, list[Row]()
        for lines, cells in self._parsed(self.notes):  # a key may first appear on the last line
            size += sum(int(column.estimated_size()) for column in cells.values())
            self._kept = [*self._kept, (lines, cells)] if self._kept is not None and size < _KEPT_BYTES else None
            sample += [
                _row(cells, len(self._keys), index) for index in range(min(len(lines), SAMPLE_ROWS - len(sample)))
            ]
        if not self._keys:
            raise LogError(path, "none of its lines is a JSON object with values", LEAVE_OUT)
        names = [name.replace("\0", "").strip() or "column" for name in self._keys]
        self.header = Header(told_apart(list(map(nested_channel, names))), names, [], sample)

    def blocks(self, columns: Collection[int], notes: Notes, as_text: Collection[int] = ()) -> Iterator[Block]:
        for lines, cells in self._parsed(Notes()) if self._kept is None else self._kept:
            empty = pl.Series(dtype=pl.String).clear(len(lines))
            yield Block(lines, {c: cells.get(c, empty) for c in columns}, partial(_row, cells, len(self._keys)))

    def _parsed(self, notes: Notes) -> Iterator[tuple[pl.Series, dict[int, pl.Series]]]:
        for texts, is_whole in self._texts(notes):
            lines: list[int] = []
            found: dict[str, tuple[list[int], list[str]]] = {}
            for number, text in texts:
                if not (line := text.strip(" \t\0\x1e")) or line.startswith(("#", "//", "```")):
                    continue
                try:
                    record = _decoded(line.removesuffix(","))
                    if isinstance(record, dict):
                        _collect(record, "", len(lines), found)
                        lines.append(number)
                        continue
                except (ValueError, RecursionError):
                    if not is_whole:
                        notes.add("The last line is cut off, and was skipped", 1, [f"line {number}"])
                        continue
                notes.add("Lines that are no JSON object were skipped", 1, [f"line {number}"], may_hide_failure=True)
            check_width(self.path, len(self._keys.keys() | found.keys()))
            empty = pl.Series(dtype=pl.String).clear(len(lines))
            cells = {
                self._keys.setdefault(key, len(self._keys)): empty.clone().scatter(
                    rows, pl.Series(values, dtype=pl.String)
                )
                for key, (rows, values) in found.items()
            }
            yield pl.Series(lines, dtype=pl.Int64), cells

    def _texts(self, notes: Notes) -> Iterator[tuple[Iterable[tuple[int, str]], bool]]:
        """Blocks of records, each with the number of its line; and whether the block's last record is whole."""
        pieces = text_pieces(self.path, self._encoding, Notes())
        with closing(pieces):
            is_array = _ARRAY.match(next(pieces, b""))
        if is_array:
            yield from array_items(self.path, text_pieces(self.path, self._encoding, notes))
            return
        first = 1
        for text in line_blocks(self.path, self._encoding, notes):
            lines = text.decode().removesuffix("\n").split("\n")
            yield enumerate(lines, first), text.endswith(b"\n")
            first += len(lines)


def _decoded(text: str) -> Any:
    """People and simple programs write a comma after the last item too."""
    try:
        return _DECODER.decode(text)
    except ValueError:
        return _DECODER.decode(_LAST_COMMA.sub(lambda found: found[1] or "", text))


def _collect(record: dict[str, Any], prefix: str, row: int, found: dict[str, tuple[list[int], list[str]]]) -> None:
    for key, value in record.items():
        if isinstance(value, dict):
            _collect(value, f"{prefix}{key}.", row, found)
        elif isinstance(value, list) and value and all(map(_is_named_value, value)):
            _collect({item["name"]: item["value"] for item in value}, f"{prefix}{key}.", row, found)
        elif isinstance(value, list):
            _collect({f"{key}[{at}]": item for at, item in enumerate(value[:_MOST_LIST_ITEMS])}, prefix, row, found)
        elif value not in (None, ""):
            name, text = prefix + key, value if isinstance(value, str) else str(value).lower()
            rows, values = found.setdefault(_encodable(name), ([], []))
            rows.append(row)
            values.append(_encodable(text))


def _is_named_value(item: Any) -> bool:
    """Such items may come in any order, so their place in the list names nothing."""
    return isinstance(item, dict) and item.keys() - {"unit"} == {"name", "value"} and isinstance(item["name"], str)


def _encodable(text: str) -> str:
    """JSON can hold half of a character, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _row(cells: dict[int, pl.Series], width: int, index: int) -> Row:
    return [(cells[column][index] or "").strip() if column in cells else "" for column in range(width)]
