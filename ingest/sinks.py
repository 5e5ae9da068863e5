"""Files for Polars to write to. By itself, it reports a full disk only as text inside an error of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import polars as pl


class _Sink:
    """It has no file descriptor, so Polars must go through these methods."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, content: Any) -> int:
        try:
            written = self._file.write(content)
            self._file.flush()
        except OSError as error:
            self.error = error
            raise
        return written

    def flush(self) -> None:
        """Each write has done that."""


@contextmanager
def polars_sink(path: Path) -> Iterator[IO[bytes]]:
    """A failed write raises the system's own error, with its `errno`."""
    with path.open("wb") as file:
        sink = _Sink(file)
        try:
            yield cast("IO[bytes]", sink)
        except (pl.exceptions.PolarsError, OSError):
            if sink.error is None:
                raise
        if sink.error is not None:
            raise sink.error
