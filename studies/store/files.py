"""Files that are either whole or absent."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from pydantic import TypeAdapter
from pydantic_core import to_json

T = TypeVar("T")

SCRATCH_SUFFIX = ".partial"
_HEAD, _MIDDLE, _TAIL = b'{"sha256":"', b'","record":', b"}"
_version = cache(version)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_intact(path: Path, sha256: str) -> bool:
    try:
        return sha256_of(path) == sha256
    except FileNotFoundError:
        return False


def key_of(*settings: Any) -> str:
    """Name a result by all that shapes it. The version is part of that: a mended reader must read again."""
    return hashlib.sha256(to_json([_version("provenuse"), *settings])).hexdigest()[:24]


def digest_of(table: pl.DataFrame) -> str:
    rows = table.hash_rows().to_numpy().tobytes()
    return hashlib.sha256(f"{pl.__version__} {table.schema}".encode() + rows).hexdigest()


def scratch_beside(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{uuid.uuid4().hex}{SCRATCH_SUFFIX}")


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `target` if the block ends well."""
    scratch = scratch_beside(target)
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def link_or_copy(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:  # another disk, or a file system without links
        shutil.copyfile(source, target)


def flush_to_disk(path: Path) -> None:
    """For what cannot be made again. After a power cut the rest fails its checksum, and is."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def write_record(path: Path, kind: type[T], record: T, *, durable: bool = False) -> None:
    """Write JSON together with its checksum."""
    body = adapter(kind).dump_json(record)
    with replacing(path) as scratch:
        scratch.write_bytes(_HEAD + hashlib.sha256(body).hexdigest().encode() + _MIDDLE + body + _TAIL)
        if durable:
            flush_to_disk(scratch)


def read_record(path: Path, kind: type[T]) -> T | None:
    """The record, or None where it is absent or damaged."""
    try:
        checksum, _, body = path.read_bytes().removeprefix(_HEAD).removesuffix(_TAIL).partition(_MIDDLE)
        if checksum != hashlib.sha256(body).hexdigest().encode():
            return None
        record: T = adapter(kind).validate_json(body)
    except (FileNotFoundError, ValueError):
        return None
    return record
