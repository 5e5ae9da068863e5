"""CAN frames that a tool saved as CSV: a row per frame."""

import csv
import re
from contextlib import suppress
from decimal import Decimal

import numpy as np

from ingest.can.compiled import Bytes, Flags, Integers, as_bytes
from ingest.can.dialect import Kind, Parsed, TextDialect
from ingest.can.frames import ID_MASK, Frames, keys_of
from ingest.can.lines import NO_TIME, Column, Lines
from ingest.can.sniff import cell_names, table_header
from ingest.errors import LogError

_TRUE, _FALSE = ("1", "t", "true", "wahr"), ("0", "f", "false", "falsch")
_CLASSIC_BYTES, _MOST_BYTES = 8, 64
# How a spreadsheet may write a number again.
_RESAVED = re.compile(r"\d+([.,]\d+)?E[+-]?\d\d?", re.IGNORECASE)
_GROUPED = re.compile(r"(\d{1,3}([,.\s'])\d{3}(?:\2\d{3})+)(?:(?!\2)[.,](\d+))?")
_COARSEST_STAMP_US = 1000  # a stamp with an exponent may have lost its last digits


def _resaved(cell: str) -> Decimal | None:
    if grouped := _GROUPED.fullmatch(cell):
        return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}")
    return Decimal(cell.replace(",", ".")) if _RESAVED.fullmatch(cell) else None


def _counts(cells: Column) -> Integers:
    """-1 where there is none."""
    counts = cells.number()
    for row in np.flatnonzero((counts < 0) & cells.starts_with("0123456789")).tolist():
        if (number := _resaved(cells[row])) is not None and number < 2**31 and number == int(number):
            counts[row] = int(number)
    return counts


def _flags(cells: Column) -> Integers:
    """1, 0, or -1 for anything else."""
    counts = _counts(cells)
    return np.select([cells.is_(*_TRUE) | (counts == 1), cells.is_(*_FALSE) | (counts == 0)], [1, 0], -1)


class _Cells:
    """The columns of a block of rows, each split off when it is first asked for."""

    def __init__(self, lines: Lines, separator: str, names: list[str]) -> None:
        self._rest, self._separator, self._names = lines.whole, separator, names
        self._columns: list[tuple[Column, Flags]] = []

    def __getitem__(self, name: str) -> Column:
        """Empty for a column that the table lacks."""
        return self.at(self._names.index(name))[0] if name and name in self._names else self._rest.head(0)

    def at(self, place: int) -> tuple[Column, Flags]:
        """Also in which rows a separator follows the cell."""
        while len(self._columns) <= place:
            cell, self._rest, is_closed = self._rest.first_cell(self._separator)
            if (has_point := cell.cut(0, 1).ends_with(".")).any():  # a program may have saved 2 again as 2.0
                cell = cell.cut(0, 2 * (has_point & cell.ends_with("0")))
            self._columns.append((cell, is_closed))
        return self._columns[place]


class FrameTable(TextDialect):
    tabs_are_blanks = False

    def read_header(self, head: str) -> None:
        found = table_header(head)
        assert found is not None
        self._form, self._separator, self._names = found
        # Vehicle Spy lists its networks above the table, and writes the messages of all into the same columns.
        self._other_buses: list[str] = []
        with suppress(csv.Error):
            rows = [[cell.strip() for cell in row] for row in csv.reader(head.split("\n"), delimiter=self._separator)]
            networks = [row for row in rows if len(row) > 4 and row[4].isdigit() and not any(row[5:])]
            self._other_buses = [row[2] for row in networks if not any(word in row[3] for word in ("CAN", "J1939"))]

    def is_header(self, line: str, number: int) -> bool:
        found = table_header(line)
        if found and found[0] == self._form and found[2] != self._names:
            raise LogError(self.path, "a second header changes the columns", "Split the file there.", number)
        return self._form.time in cell_names(line, self._separator)

    def parse(self, lines: Lines) -> Parsed:
        form, cells = self._form, _Cells(lines, self._separator, self._names)
        time_us, name, marked = self._time_us(cells[form.time]), cells[form.identifier], cells[form.extended]
        has_prefix = name.starts_with("0") & name.cut(1).starts_with("xX")
        identifier, extended = name.cut(2 * has_prefix).number(16), _flags(marked) == 1
        is_marked = _flags(marked) >= 0
        data, start, length, whole = self._data(cells, lines)

        timed, bus_cells = time_us != NO_TIME, cells[form.bus]
        valid = timed & (identifier >= 0) & (identifier <= ID_MASK) & is_marked
        elsewhere = timed & (bus_cells.is_(*self._other_buses) if self._other_buses else False)
        if form.bus == "network":
            bus = self.bus_numbers(bus_cells, valid & whole & ~elsewhere)
        else:
            bus = np.where(bus_cells.width > 0, _counts(bus_cells), 1)
        # A row that has a frame's time, or its identifier and flag, is a frame: damaged, if it is no more than that.
        begun = lines[0].starts_with("0123456789") & (np.arange(len(lines)) == len(lines) - 1)
        suspect = timed | begun | ((identifier >= 0) & is_marked)
        kinds = np.select(
            [
                elsewhere,
                timed & (_flags(cells[form.error]) == 1),
                valid & (_flags(cells[form.remote]) == 1),
                valid & whole & (bus >= 0),
                suspect,
            ],
            [Kind.EVENT, Kind.ERROR, Kind.REMOTE, Kind.FRAME, Kind.DAMAGED],
            Kind.TEXT,
        )
        return Parsed(kinds, Frames(time_us, keys_of(bus, identifier, extended), start, length, data))

    def _time_us(self, stamps: Column) -> Integers:
        if self._form.in_microseconds:  # with a fraction, a stamp is in some other unit
            time_us = np.where(stamps.split(".")[2] | stamps.split(",")[2], NO_TIME, stamps.time_us(places=0))
        else:
            time_us = stamps.time_us()
        unit_us = 1 if self._form.in_microseconds else 1_000_000
        for row in np.flatnonzero((time_us == NO_TIME) & stamps.starts_with("0123456789")).tolist():
            if (number := _resaved(stamps[row])) is not None and number * unit_us < 2**62:
                last_digit_us = unit_us * 10 ** int(number.as_tuple().exponent)
                if last_digit_us <= _COARSEST_STAMP_US or number < 1:  # Python writes a small number as 1e-05
                    time_us[row] = round(number * unit_us)
        return time_us

    def _data(self, cells: _Cells, lines: Lines) -> tuple[Bytes, Integers, Integers, Flags]:
        """Data, starts, lengths, and which rows hold all that they state."""
        form = self._form
        stated = _counts(cells[form.length])
        if form.spelling == "base64":
            data, start, length, whole = cells[form.data].base64_bytes()
            return data, start, length, whole & ((length == stated) | ((length == _CLASSIC_BYTES) & (stated == 15)))
        if form.spelling == "hexadecimal":
            data, start, whole = cells[form.data].hex_bytes()
            return data, start, stated, whole & (cells[form.data].width == 2 * stated)
        places = self._byte_places()
        count = min(int(stated.clip(1, _MOST_BYTES).max()), len(places)) if form.length else len(places)
        columns = [cells.at(place) for place in places[:count]]
        values = np.stack([cell.number(16) for cell, _ in columns], axis=1)
        if form.length:
            length, whole = stated, (stated >= 0) & (stated <= count)
            if lines.ends_open and whole[-1] and length[-1]:  # a byte of one digit may be cut off
                last, is_closed = columns[length[-1] - 1]
                whole[-1] = is_closed[-1] or last.width[-1] == 2
        else:
            length, whole = np.sum([cell.width > 0 for cell, _ in columns], axis=0), cells.at(max(places))[1].copy()
            if self._separator == "\t":  # the tabs at the end of a line are gone, so only the file's end shows a cut
                whole[: len(whole) - lines.ends_open] = True
        whole &= (((values >= 0) & (values < 256)) | (np.arange(count) >= length[:, None])).all(axis=1)
        return as_bytes(values.astype(np.uint8).ravel()), np.arange(len(length)) * count, length, whole

    def _byte_places(self) -> list[int]:
        """The columns of the first byte, the second, and so on. They end where one is missing."""
        letter, places = self._form.data[0], list[int]()
        while (name := f"{letter}{len(places) + 1}") in self._names:
            places.append(self._names.index(name))
        # SavvyCAN names eight, and writes the further bytes of a CAN FD frame after them.
        is_last = len(places) >= _CLASSIC_BYTES and not any(self._names[places[-1] + 1 :])
        further = _MOST_BYTES - len(places) if is_last and self._form.length else 0
        return [*places, *range(places[-1] + 1, places[-1] + 1 + further)]
