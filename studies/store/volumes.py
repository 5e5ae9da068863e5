"""The table of cases on disk. A large one is cut into volumes, and a stage holds one volume at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import polars as pl

from ingest.sinks import polars_sink
from studies.store.files import is_intact, read_record, replacing, sha256_of, write_record
from studies.store.folder import Store, remove

T = TypeVar("T")


@dataclass(frozen=True)
class Volume:
    path: Path
    sha256: str

    def lazy(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.path, glob=False, hive_partitioning=False)


@dataclass(frozen=True)
class Cases:
    """There is at least one volume, and all have the same columns. A stream's cases are in time order across them."""

    volumes: tuple[Volume, ...]

    def lazy(self) -> pl.LazyFrame:
        return pl.scan_parquet([each.path for each in self.volumes], glob=False, hive_partitioning=False)


@dataclass
class Results:
    """What one stage has worked out, each result named by all that shapes it."""

    folder: Path
    used: set[str] = field(default_factory=set)

    def find(self, key: str, kind: type[T]) -> T | None:
        self.used.add(key)
        return read_record(self.folder / f"{key}.json", kind)

    def keep(self, key: str, kind: type[T], record: T) -> T:
        self.used.add(key)
        write_record(self.folder / f"{key}.json", kind, record)
        return record

    def record(self, key: str, kind: type[T], compute: Callable[[], T]) -> T:
        known = self.find(key, kind)
        return self.keep(key, kind, compute()) if known is None else known

    def volume(self, key: str, build: Callable[[], pl.DataFrame]) -> Volume:
        path, sha256 = self.folder / f"{key}.parquet", self.find(key, str)
        if sha256 is None or not is_intact(path, sha256):
            with replacing(path) as scratch, polars_sink(scratch) as file:
                build().write_parquet(file)
            sha256 = self.keep(key, str, sha256_of(path))
        return Volume(path, sha256)


@contextmanager
def results_of(store: Store, stage: str) -> Iterator[Results]:
    """If the block ends well, the stage's results that it did not use are removed."""
    results = Results(store.root / "stages" / stage)
    yield results
    for path in results.folder.glob("*"):
        if path.stem not in results.used:
            remove(path)
