"""Which kind of CAN log a file is, judged by its first bytes. Every log passes here, so this needs no extra."""

import codecs
import re
from typing import Literal

Dialect = Literal["candump", "screen", "asc", "trc", "blf"]
HEAD_BYTES = 1 << 16

# One line of each form is enough: no table holds such a line, and a log may start with anything.
_MARKS: dict[Dialect, str] = {
    "candump": r"^ *\( *\d+[.,]\d+\) +\S+ +[0-9a-f]{3,8}#",
    "screen": r"^ *(\([^()\n]{1,40}\) +)?[a-z]\S* +([RT]X +\S +\S +)?[0-9a-f]{3,8} +\[\d\d?\]( +\w\w| *$)",
    "asc": r"^ *base +(hex|dec)( +timestamps +\w+)? *$|^ *\d+\.\d+ +\d+ +[0-9a-f]+x? +[RT]x +d +[0-9a-f]+ ",
    "trc": r"^;\$FILEVERSION *=|^ *\d+\) +\d+([.,]\d+)? +(\d+ +)?([RT]x +)?[0-9a-f]{4,8} +(- +)?\d ",
}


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
    text = head.decode(encoding_of(head), errors="replace").replace("\r", "\n").replace("\t", " ")
    return next((dialect for dialect, mark in _MARKS.items() if re.search(mark, text, re.M | re.I)), None)


def looks_like_can(head: bytes) -> bool:
    return dialect_of(head) is not None
