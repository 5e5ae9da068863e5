"""A log's bytes, unpacked where the file is compressed."""

import bz2
import errno
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from ingest.errors import LogError
from ingest.model import Notes

# Logs shrink 3 to 50 times. Only something made of one repeated line shrinks this much.
MAX_EXPANSION = 500
ALWAYS_UNPACKED_BYTES = 64 << 20
WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin")
CUT_OFF = "The compressed file is cut off; what is whole was read"
_PIECE_BYTES = 1 << 20


class ByteStream:
    """`cut_off` is set once compressed data has ended before its end mark."""

    def __init__(self, path: Path, file: BufferedIOBase, packed: BufferedIOBase | None, notes: Notes) -> None:
        self.path, self._file, self._packed, self._notes = path, file, packed, notes
        self.compressed = packed is not None
        self.cut_off = False
        self._unpacked_bytes = 0

    def read(self, size: int) -> bytes:
        """`size` bytes, or fewer at the end."""
        if self._packed is None:
            return self._file.read(size)
        pieces = []
        while size > 0 and not self.cut_off and (piece := self._unpack(min(size, _PIECE_BYTES))):
            pieces.append(piece)
            size -= len(piece)
            self._unpacked_bytes += len(piece)
            check_expansion(self.path, self._packed.tell(), self._unpacked_bytes)
        return b"".join(pieces)

    def _unpack(self, size: int) -> bytes:
        try:
            return self._file.read1(size)  # unlike read(), it loses nothing that precedes a cut
        except EOFError:
            self.cut_off = True
            self._notes.add(CUT_OFF)
            return b""
        except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if is_disk_fault(error):
                raise
            raise _damaged(self.path, error) from error


def is_disk_fault(error: BaseException) -> bool:
    """Libraries raise OSError for bad content too: without a number, or for a seek before the file's start."""
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)


def check_expansion(path: Path, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes):
        cause = f"it unpacks to more than {MAX_EXPANSION} times its size"
        raise LogError(path, cause, "If it is a real log, unpack it first.")


@contextmanager
def open_bytes(path: Path, notes: Notes) -> Iterator[ByteStream]:
    """Unpack gzip, bzip2, xz and a zip archive of one file. A workbook stays as it is."""
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        magic = raw.read(10)
        raw.seek(0)
        unpacked: BufferedIOBase | None = None
        if magic.startswith(b"\x1f\x8b"):
            unpacked = gzip.GzipFile(fileobj=raw)
        elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
            unpacked = bz2.BZ2File(raw)
        elif magic.startswith(b"\xfd7zXZ\0"):
            unpacked = lzma.LZMAFile(raw)  # noqa: SIM115 (the stack closes it)
        elif magic.startswith(b"PK\3\4"):
            unpacked = _only_member(path, raw, stack)
        if unpacked is None:
            raw.seek(0)
            yield ByteStream(path, raw, None, notes)
        else:
            yield ByteStream(path, stack.enter_context(unpacked), raw, notes)


def _only_member(path: Path, raw: BufferedIOBase, stack: ExitStack) -> BufferedIOBase | None:
    try:
        archive = stack.enter_context(zipfile.ZipFile(raw))
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if any(name in WORKBOOK_PARTS for name in names) or {"mimetype", "content.xml"} <= set(names):
            return None
        if len(names) == 1:
            return cast(BufferedIOBase, archive.open(names[0]))
    except (zipfile.BadZipFile, RuntimeError, ValueError, EOFError, OSError) as error:
        if is_disk_fault(error):
            raise
        raise _damaged(path, error) from error
    raise LogError(path, f"it is a zip archive of {len(names)} files", "Unpack it, and name the logs in it.")


def _damaged(path: Path, error: Exception) -> LogError:
    return LogError(path, f"the compressed data is damaged ({error})", "Copy the file from its source again.")
