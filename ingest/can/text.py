"""CAN logs that are text: from blocks of bytes to frames, with an account of every other line."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ingest.can.asc import Asc
from ingest.can.candump import CandumpLog, CandumpScreen
from ingest.can.compiled import Integers
from ingest.can.dialect import Kind, TextDialect
from ingest.can.frames import ERROR_FRAMES, LOST_FRAMES, OTHER_EVENTS, REMOTE_FRAMES, FrameLog, Frames
from ingest.can.lines import Lines
from ingest.can.sniff import dialect_of, encoding_of
from ingest.can.trc import Trc
from ingest.errors import LogError
from ingest.groups import is_calendar_time, unix_us
from ingest.model import Notes
from ingest.names import shown
from ingest.settings import ReadSettings

LONGEST_LINE_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 20  # small enough for the processor's cache
_DIALECTS: dict[str | None, type[TextDialect]] = {
    "candump": CandumpLog,
    "screen": CandumpScreen,
    "asc": Asc,
    "trc": Trc,
}
_SKIPPED = {Kind.ERROR: ERROR_FRAMES, Kind.REMOTE: REMOTE_FRAMES, Kind.EVENT: OTHER_EVENTS}
_PART_OF_A_FRAME = re.compile(r"[0-9a-f]{3}#|\s[RT]x\s|\s\[\d\d?\]|(\s[0-9a-f]{2}){3}", re.I)
_PADDED_TIME = re.compile(rb"\( +")


class TextLog(FrameLog):
    def __init__(self, path: Path, head: bytes, settings: ReadSettings) -> None:
        self._path, self._zone, self._encoding = path, settings.timezone, encoding_of(head)
        self._head = head.decode(self._encoding, errors="replace").replace("\r", "\n").replace("\t", " ")
        self._dialect = _DIALECTS.get(dialect_of(head), CandumpLog)
        self._buses: list[str] = []

    def bus_name(self, bus: int) -> str:
        return self._buses[bus] if self._buses else super().bus_name(bus)

    def read(self, notes: Notes) -> Iterator[Frames]:
        dialect = self._dialect(self._path, self._head, notes)
        self._buses, first_line, origin_us = dialect.buses, 1, None
        for block in self._blocks():
            lines = Lines(_PADDED_TIME.sub(b"(", block) if b"( " in block[:200] else block)
            if len(lines):
                parsed = dialect.parse(lines)
                frames = parsed.frames
                if parsed.kinds.any():
                    frames = frames[parsed.kinds == Kind.FRAME]
                    _account(dialect, lines, parsed.kinds, first_line, is_last=block[-1] not in b"\r\n")
                if len(frames):
                    if origin_us is None:
                        first_us = int(frames.time_us[0])
                        origin_us = unix_us(dialect.start, self._zone, first_us) if dialect.start else 0
                        self.absolute_time = is_calendar_time(origin_us + first_us)
                    yield replace(frames, time_us=frames.time_us + origin_us)
            first_line += lines.total

    def _blocks(self) -> Iterator[bytes]:
        """Whole lines, except that the last block is what follows the last line break."""
        recode = None if self._encoding == "utf-8-sig" else codecs.getincrementaldecoder(self._encoding)("replace")
        rest = b""
        with self._path.open("rb") as file:
            while more := file.read(_BLOCK_BYTES):
                block = rest + (recode.decode(more).encode() if recode else more)
                if b"\xef" in block:  # each of several joined files may bring its byte-order mark
                    block = block.replace(codecs.BOM_UTF8, b"")
                end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
                block, rest = block[:end], block[end:].lstrip(b"\0")
                if rest.endswith(b"\0"):  # space that the logger reserved and never filled
                    rest = rest.rstrip(b"\0") + b"\0"
                if len(rest) > LONGEST_LINE_BYTES:
                    raise LogError(self._path, "a line is longer than 1 MB", "Copy the file from its source again.")
                if block:
                    yield block
        if rest := rest.rstrip(b"\0"):
            yield rest


def _account(dialect: TextDialect, lines: Lines, kinds: Integers, first_line: int, is_last: bool) -> None:
    """Note each line that is no data frame."""
    whole, numbers = lines.whole, lines.numbers + first_line

    def note(what: str, rows: list[int] | Integers, may_hide_failure: bool = False) -> None:
        examples = [f"line {numbers[row]}: {shown(' '.join(whole[row].split()))}" for row in rows[:3]]
        dialect.notes.add(what, len(rows), examples, may_hide_failure=may_hide_failure)

    damaged, lost, text = np.flatnonzero(kinds == Kind.DAMAGED).tolist(), list[int](), list[int]()
    for row in np.flatnonzero(kinds == Kind.TEXT).tolist():
        line = whole[row]
        if dialect.is_header(line, int(numbers[row])) or line.startswith((";", "//", "#")):
            continue
        (lost if line.startswith("DROPCOUNT") else damaged if _PART_OF_A_FRAME.search(line) else text).append(row)
    damaged.sort()
    if is_last and damaged[-1:] == [len(lines) - 1]:
        note("The last line is cut off; what is whole was read", [damaged.pop()])
    note("Lines that cannot be read as frames were skipped", damaged, may_hide_failure=True)
    note(LOST_FRAMES, lost, may_hide_failure=True)
    note("Lines of other text were skipped", text)
    for kind, what in _SKIPPED.items():
        note(what, np.flatnonzero(kinds == kind))
