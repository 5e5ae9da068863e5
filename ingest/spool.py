"""Frames that are needed again: in memory while they are few, then in a temporary file."""

import io
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
import polars as pl

from ingest.prefetch import buffered

_MEMORY_BYTES = 256 << 20
_UNCOMPRESSED_SHARE = 0.1  # of the free room on the disk; beyond it, room matters more than time


class Frames(Protocol):
    """Frames that can be read more than once: a list, or a spool."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> pl.DataFrame: ...
    def __iter__(self) -> Iterator[pl.DataFrame]: ...


def joined_frames(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """A channel may be absent from some batches of a log, and text in only some."""
    frames = list(frames)
    if all(frame.columns == frames[0].columns for frame in frames):
        with suppress(pl.exceptions.SchemaError):  # to compare the types in Python takes longer than to join
            return pl.concat(frames)
    return pl.concat(frames, how="diagonal_relaxed")


def column_of(frames: Frames, name: str) -> pl.Series:
    columns = (frame[name] if name in frame.columns else pl.Series(name).clear(frame.height) for frame in frames)
    if len(frames) == 1:
        return next(columns)
    # A copy lets go of the rest of a frame that was read from the file.
    return joined_frames(column[np.arange(len(column))].to_frame() for column in columns)[name]


class _Spilled:
    """pyarrow writes and reads the columns where they lie, in a quarter of Polars' time. Small logs never load it."""

    def __init__(self, frame: pl.DataFrame, file: IO[bytes], sink: Any, compression: str | None) -> None:
        from pyarrow import ipc

        self._file, self._names, self._start = file, frame.columns, file.seek(0, io.SEEK_END)
        # Arrow cannot take a name that holds a NUL.
        table = frame.rename({name: str(place) for place, name in enumerate(self._names)}).to_arrow()
        with ipc.new_stream(sink, table.schema, options=ipc.IpcWriteOptions(compression=compression)) as stream:
            stream.write_table(table)
        sink.flush()
        self._size = file.tell() - self._start

    def read(self) -> pl.DataFrame:
        from pyarrow import ipc

        self._file.seek(self._start)
        frame = pl.DataFrame(ipc.open_stream(self._file.read(self._size)).read_all())
        frame.columns = self._names
        return frame


class Spool:
    def __init__(self, stack: ExitStack, folder: Path | None) -> None:
        self._stack, self._folder = stack, folder
        self._file: IO[bytes] | None = None
        self._sink: Any = None
        self._entries: list[pl.DataFrame | _Spilled] = []
        self._bytes_held = self._free_bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    def append(self, frame: pl.DataFrame) -> None:
        self._bytes_held += int(frame.estimated_size())
        if self._bytes_held <= _MEMORY_BYTES:
            self._entries.append(frame)
            return
        if self._file is None:
            self._file = self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
            self._sink = self._stack.enter_context(buffered(self._file))
            self._free_bytes = shutil.disk_usage(self._folder or tempfile.gettempdir()).free
        has_room = self._bytes_held < _UNCOMPRESSED_SHARE * self._free_bytes
        self._entries.append(_Spilled(frame, self._file, self._sink, None if has_room else "lz4"))

    def __getitem__(self, index: int) -> pl.DataFrame:
        entry = self._entries[index]
        return entry if isinstance(entry, pl.DataFrame) else entry.read()

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (self[index] for index in range(len(self)))

    def only(self, places: Sequence[int]) -> "Spool":
        """Some of the frames, to be read."""
        some = Spool(self._stack, self._folder)
        some._entries = [self._entries[place] for place in places]
        return some


@contextmanager
def open_spool(folder: Path | None = None) -> Iterator[Spool]:
    with ExitStack() as stack:
        yield Spool(stack, folder)
