"""Frames that are needed again: in memory while they are few, then in a temporary file."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import polars as pl

_MEMORY_BYTES = 256 << 20
_UNCOMPRESSED_BYTES = 1 << 30  # beyond this, room on the disk matters more than time


class Spool:
    def __init__(self, stack: ExitStack, folder: Path | None) -> None:
        self._stack, self._folder = stack, folder
        self._file: IO[bytes] | None = None
        self._entries: list[pl.DataFrame | tuple[int, int]] = []
        self._bytes_held = 0

    def __len__(self) -> int:
        return len(self._entries)

    def append(self, frame: pl.DataFrame) -> None:
        self._bytes_held += int(frame.estimated_size())
        if self._bytes_held <= _MEMORY_BYTES:
            self._entries.append(frame)
            return
        if self._file is None:
            self._file = self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        buffer = io.BytesIO()
        frame.write_ipc(buffer, compression="lz4" if self._bytes_held > _UNCOMPRESSED_BYTES else "uncompressed")
        start = self._file.seek(0, io.SEEK_END)
        self._entries.append((start, self._file.write(buffer.getbuffer())))

    def __getitem__(self, index: int) -> pl.DataFrame:
        entry = self._entries[index]
        if isinstance(entry, pl.DataFrame):
            return entry
        assert self._file is not None
        self._file.seek(entry[0])
        return pl.read_ipc(self._file.read(entry[1]))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (self[index] for index in range(len(self)))

    def backwards(self) -> Iterator[pl.DataFrame]:
        return (self[index].reverse() for index in reversed(range(len(self))))


@contextmanager
def open_spool(folder: Path | None = None) -> Iterator[Spool]:
    with ExitStack() as stack:
        yield Spool(stack, folder)
