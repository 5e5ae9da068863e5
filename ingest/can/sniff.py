"""Which kind of CAN log a file is, judged by its first bytes. Every log passes here, so this needs no extra."""

import codecs
import re
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

Dialect = Literal["candump", "screen", "asc", "trc", "blf", "csv"]
HEAD_BYTES = 1 << 16

# One line of each form is enough: no table holds such a line, and a log may start with anything.
_MARKS: dict[Dialect, str] = {
    "candump": r"^ *\( *\d+[.,]\d+\) +\S+ +[0-9a-f]{3,8}#",
    "screen": r"^ *(\([^()\n]{1,40}\) +)?[a-z]\S* +([RT]X +\S +\S +)?[0-9a-f]{3,8} +\[\d\d?\]( +\w\w| *$)",
    "asc": r"^ *base +(hex|dec)( +timestamps +\w+)? *$|^ *\d+\.\d+ +\d+ +[0-9a-f]+x? +[RT]x +d +[0-9a-f]+ ",
    "trc": r"^;\$FILEVERSION *=|^ *\d+\) +\d+([.,]\d+)? +(\d+ +)?([RT]x +)?[0-9a-f]{4,8} +(- +)?\d ",
}


@dataclass(frozen=True)
class TableForm:
    """How a tool names the columns of frames, in lower case, without blanks or `_`. `data` is the first of its kind."""

    time: str
    identifier: str
    data: str
    spelling: Literal["a cell per byte", "hexadecimal", "base64"]
    extended: str
    length: str = ""
    bus: str = ""
    remote: str = ""
    error: str = ""
    in_microseconds: bool = False


_VEHICLE_SPY = TableForm("abstime(sec)", "arbid", "b1", "a cell per byte", "xtd", "", "network", "remote", "er")
_TABLE_FORMS = (
    TableForm("timestamp", "id", "d1", "a cell per byte", "extended", "len", "bus", in_microseconds=True),  # SavvyCAN
    TableForm("timestamp", "arbitrationid", "data", "base64", "extended", "dlc", "", "remote", "error"),  # python-can
    TableForm("timestampepoch", "id", "databytes", "hexadecimal", "ide", "datalength", "buschannel", "rtr"),  # CANedge
    _VEHICLE_SPY,
    # Vehicle Spy has a header for each protocol. Some exports keep only that of J1850, over the same columns.
    replace(_VEHICLE_SPY, identifier="pt", remote="trgt", extended="src"),
)


def cell_names(line: str, separator: str) -> list[str]:
    cells = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(separator, " "), line).split(separator)
    return [re.sub(r"""[\s_"'\ufeff]|/.*""", "", cell).lower() for cell in cells]


def table_header(text: str) -> tuple[TableForm, str, list[str]] | None:
    """The form, the separator and the names, if the text holds the header of a table of frames."""
    text = text.lower()
    words = [word for word in ("extended", "ide", "xtd", "trgt") if word in text]
    lines = [line for line in text.split("\n")[:200] if any(word in line for word in words)] if words else []
    for form, line, separator in product(_TABLE_FORMS, lines, ",;\t|"):
        names = cell_names(line, separator)
        if {form.time, form.identifier, form.data, form.extended, form.length or form.time} <= set(names):
            return form, separator, names
    return None


def encoding_of(head: bytes) -> str:
    """UTF-16 comes from redirected output in PowerShell. All that matters in any other encoding is ASCII."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for start, encoding in (1, "utf-16-le"), (0, "utf-16-be"):
        if len(head) >= 32 and not any(head[start:32:2]):
            return encoding
    return "utf-8-sig"


def dialect_of(head: bytes) -> Dialect | None:
    if head.startswith(b"LOGG") and b"\0" in head[4:8]:
        return "blf"
    text = head.decode(encoding_of(head), errors="replace").replace("\r", "\n")
    if table_header(text):
        return "csv"
    text = "\n" + text.replace("\t", " ")  # to search for a line end is quicker than to try `^` everywhere
    return next((dialect for dialect, mark in _MARKS.items() if re.search(f"\n({mark})", text, re.M | re.I)), None)
