"""CAN logs, decoded with a DBC database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ingest.can.sniff import HEAD_BYTES, dialect_of
from ingest.model import Notes, Recording
from ingest.settings import ReadSettings


@contextmanager
def open_can(path: Path, settings: ReadSettings) -> Iterator[Recording]:
    # Every log passes `sniff`, and so this file. Only a CAN log should pay for loading Numba.
    from ingest.can.blf import BlfLog
    from ingest.can.recording import BusRecording
    from ingest.can.text import TextLog

    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    log = BlfLog(path, head, settings) if dialect_of(head) == "blf" else TextLog(path, head, settings)
    yield BusRecording(path, log, settings, Notes())
