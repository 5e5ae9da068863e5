"""Which reader a log needs, judged by its content."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

from ingest.can.sniff import looks_like_can
from ingest.errors import LogError
from ingest.model import Notes, Recording
from ingest.settings import ReadSettings
from ingest.source import open_bytes
from ingest.tables import open_folder, open_recording, table_format

_HEAD_BYTES = 1 << 14
# By format: its module under `ingest`, which is also the name of the extra that installs its libraries.
_EXTRAS = {"CAN": "can", "MDF": "mdf", "TDMS": "tdms"}


@contextmanager
def open_log(path: Path, settings: ReadSettings) -> Iterator[tuple[str, Recording]]:
    """Yield the name of the log's format, and the opened log."""
    if path.is_dir():
        yield "file per signal", open_folder(path, settings)
        return
    if settings.layout == "file-per-signal":
        raise LogError(path, "it is a file, but logs.layout is file-per-signal", "Name its folder in logs.paths.")
    with open_bytes(path, Notes()) as stream:
        head, compressed = stream.read(_HEAD_BYTES), stream.compressed
    format_name = _recognise(head)
    with ExitStack() as stack:
        notes = Notes()
        readable = stack.enter_context(_unpacked(path, notes)) if compressed and format_name != "text table" else path
        if extra := _EXTRAS.get(format_name):
            try:
                opener = getattr(import_module(f"ingest.{extra}"), f"open_{extra}")
                recording = stack.enter_context(opener(readable, settings))
            except ModuleNotFoundError as error:
                mend = f'Install it with `pip install ".[{extra}]"` in a clone of provenuse.'
                raise LogError(path, f"{format_name} logs need the package {error.name}", mend) from error
        else:
            recording = open_recording(readable, settings)
        recording.notes.absorb(notes)
        yield format_name, recording


def _recognise(head: bytes) -> str:
    if head.startswith((b"MDF     ", b"UnFinMF ")):
        return "MDF"
    if head.startswith(b"TDSm"):
        return "TDMS"
    return "CAN" if looks_like_can(head) else table_format(head)


@contextmanager
def _unpacked(path: Path, notes: Notes) -> Iterator[Path]:
    """A plain copy, for the readers that seek. Errors name the original."""
    with tempfile.TemporaryDirectory(prefix="provenuse-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder, path.stem)
        with open_bytes(path, notes) as stream, copy.open("wb") as file:
            while piece := stream.read(1 << 20):
                file.write(piece)
        try:
            yield copy
        except LogError as error:
            if error.path != copy:
                raise
            raise type(error)(path, error.cause, error.mend, error.line) from error
