"""What the parser of one text form gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from pathlib import Path

from ingest.can.compiled import Integers
from ingest.can.frames import Frames
from ingest.can.lines import Lines
from ingest.model import Notes


class Kind(IntEnum):
    """What a line is. DAMAGED begins like a frame but is none; TEXT does not even begin like one."""

    FRAME = 0
    REMOTE = 1
    ERROR = 2
    EVENT = 3
    DAMAGED = 4
    TEXT = 5


@dataclass(frozen=True)
class Parsed:
    """A row per line. A row of `frames` means something only where `kinds` says FRAME."""

    kinds: Integers
    frames: Frames


class TextDialect(ABC):
    """Parses one pass over a log. The attributes are known once the first frame has been parsed."""

    start: datetime | None = None  # the wall clock at time 0, without a zone

    def __init__(self, path: Path, head: str, notes: Notes) -> None:
        self.path, self.notes = path, notes
        self.buses: list[str] = []  # by number, where the log names them
        self.read_header(head)

    def read_header(self, head: str) -> None:  # noqa: B027 (not every form has a header)
        """Take from the file's beginning how its lines are to be read."""

    @abstractmethod
    def parse(self, lines: Lines) -> Parsed: ...

    def is_header(self, line: str, number: int) -> bool:
        """Whether a line of text belongs to the format. Raise if it changes how later lines must be read."""
        return False
