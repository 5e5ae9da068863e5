"""Keeping npTDMS's errors and warnings, and turning them into ours."""

import io
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nptdms.log import log_manager

from ingest.errors import LogError
from ingest.model import Notes

_HARMLESS = ("last segment", "version", "error decoding string")  # the first is noted as a cut


class BoundedFile(io.BufferedReader):
    """A damaged length never asks for more memory than the file has bytes."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self.size = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self.size))


@contextmanager
def guarded(path: Path, notes: Notes, is_cut_off: bool = False) -> Iterator[None]:
    """npTDMS goes on with a warning where a segment is damaged, or a scale is unknown."""
    thread, warnings = threading.get_ident(), []

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            warnings.append(record.getMessage())
        return record.thread != thread

    loggers = list(log_manager.loggers.values())
    for logger in loggers:
        logger.addFilter(divert)
    try:
        yield
    except LogError:
        raise
    except Exception as error:  # it raises many unrelated types, and bare Exceptions
        if isinstance(error, OSError) and error.errno not in (None, 22):  # 22: a seek to a damaged address
            raise
        cause = f"it is damaged ({' '.join(str(error).split())[:150] or type(error).__name__})"
        raise LogError(path, cause, "Copy the file from its source again.") from error
    finally:
        for logger in loggers:
            logger.removeFilter(divert)
    if is_cut_off and warnings and "not a multiple" in warnings[-1]:
        warnings.pop()
    for warning in warnings:
        if "scal" in warning.lower():
            raise LogError(path, f"a channel cannot be scaled ({warning})", "Export it with scaled values.")
        if not any(words in warning.lower() for words in _HARMLESS):
            notes.add("Parts of the file are not as their headers say", 1, [warning[:150]], may_hide_failure=True)
