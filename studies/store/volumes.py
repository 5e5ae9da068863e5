"""The table of cases on disk. A large one is cut into volumes, and a stage holds one volume at a time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from ingest.sinks import polars_sink
from studies.store.files import is_intact, key_of, read_record, replacing, sha256_of, write_record
from studies.store.folder import Store, remove
from studies.workers import in_threads

T = TypeVar("T")
Query = Callable[[pl.LazyFrame], pl.LazyFrame]


@dataclass(frozen=True)
class Volume:
    """`results` are those of the stage that wrote it. A volume of an export has none."""

    path: Path
    sha256: str
    results: "Results | None" = None

    def lazy(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.path, glob=False, hive_partitioning=False)

    def summary(self, query: Query, *grounds: Any) -> pl.DataFrame:
        """`grounds` must name the query, and all else that shapes its result."""
        if self.results is None:
            return query(self.lazy()).collect()
        key = f"{self.path.stem}.{key_of(self.sha256, *grounds)}"
        return self.results.volume(key, lambda: query(self.lazy()).collect()).lazy().collect()


@dataclass(frozen=True)
class Cases:
    """There is at least one volume, and all have the same columns. A stream's cases are in time order across them.

    `upgraded` are the cases with today's columns, where release 0.1.0 wrote the volume.
    """

    volumes: tuple[Volume, ...]
    upgraded: pl.LazyFrame | None = None

    def lazy(self) -> pl.LazyFrame:
        if self.upgraded is not None:
            return self.upgraded
        return pl.scan_parquet([each.path for each in self.volumes], glob=False, hive_partitioning=False)

    def tables(self) -> list[pl.LazyFrame]:
        return [self.lazy()] if len(self.volumes) == 1 else [each.lazy() for each in self.volumes]

    def summaries(self, query: Query, *grounds: Any, by_log: Mapping[str, Any] | None = None) -> pl.DataFrame:
        """The query's rows for each volume in turn. A night works out only those of the new volumes.

        `grounds` and `by_log` must name the query, and all else that shapes its result.
        """
        if len(self.volumes) == 1:
            return query(self.lazy()).collect()

        def summary(volume: Volume) -> pl.DataFrame:
            logs = (
                volume.summary(lambda cases: cases.select("log").unique().sort("log"), "logs")["log"] if by_log else ()
            )
            return volume.summary(query, *grounds, list(map((by_log or {}).get, logs)))

        return pl.concat(in_threads(summary, self.volumes))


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
        return Volume(path, sha256, self)


@contextmanager
def results_of(store: Store, stage: str) -> Iterator[Results]:
    """If the block ends well, the stage's results that it did not use are removed."""
    results = Results(store.root / "stages" / stage)
    yield results
    for path in results.folder.glob("*"):
        if path.name.partition(".")[0] not in results.used:  # a summary stays with its volume
            remove(path)
