"""Rows about logs, many logs to a Parquet file, so that a night's run opens few files.

A pack is named by its own SHA-256. Its column `log` holds each log's key, and its metadata has a record for every
log, for those without a row too.
"""

import hashlib
import io
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import polars as pl

from filters import DetectionCounts
from studies.store.files import adapter, replacing

T = TypeVar("T")

Counts = dict[int, DetectionCounts]  # by the number of the log's part
Edges = dict[str, tuple[float, float, float]]  # by signal: its first value, its last, and its largest step

_METADATA_KEY = "provenuse.logs"


@dataclass(frozen=True)
class Pack(Generic[T]):
    rows: pl.DataFrame
    records: dict[str, T]

    def only(self, logs: Collection[str]) -> "Pack[T]":
        records = {log: record for log, record in self.records.items() if log in logs}
        if len(records) == len(self.records):
            return self
        return Pack(self.rows.filter(pl.col("log").is_in(list(records))), records)


class Shelf(Generic[T]):
    """A folder of packs. Only their records are held in memory.

    A damaged pack is removed, so that its logs are done again.
    """

    def __init__(self, folder: Path, kind: type[T]) -> None:
        self._folder = folder
        self._kind: Any = dict[str, kind]  # type: ignore[valid-type]
        self.records: dict[str, T] = {}
        self._logs: dict[Path, set[str]] = {}  # those that each file is the first to hold
        self._sizes: dict[Path, int] = {}  # the number of all its logs
        for path in sorted(folder.glob("*.parquet")):
            content = path.read_bytes()
            if hashlib.sha256(content).hexdigest() != path.stem:
                path.unlink()
                continue
            listing = pl.read_parquet_metadata(io.BytesIO(content))[_METADATA_KEY]
            self._note(path, adapter(self._kind).validate_json(listing))

    def add(self, packs: Iterable[Pack[T]]) -> None:
        for pack in _merged(pack.only({log for log in pack.records if log not in self.records}) for pack in packs):
            self._note(self._write(pack), pack.records)

    def keep_only(self, logs: Set[str]) -> None:
        """Packs that hold nothing of use go first, and the others one by one, so that this needs little free space."""
        packs = [(path, own & logs) for path, own in self._logs.items()]
        for path, kept in sorted(packs, key=lambda each: len(each[1])):
            if len(kept) < self._sizes[path]:
                if kept:
                    self._write(
                        Pack(self._scan(path, kept).collect(), {log: self.records[log] for log in sorted(kept)})
                    )
                path.unlink()

    def rows_of(self, logs: Set[str], *, where: pl.Expr | bool = True) -> Iterator[pl.DataFrame]:
        return (rows for scan in self.scans(logs) if (rows := scan.filter(where).collect()).height)

    def scans(self, logs: Set[str]) -> Iterator[pl.LazyFrame]:
        return (self._scan(path, wanted) for path, own in self._logs.items() if (wanted := own & logs))

    def _scan(self, path: Path, logs: Set[str]) -> pl.LazyFrame:
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        return rows if len(logs) == self._sizes[path] else rows.filter(pl.col("log").is_in(list(logs)))

    def _note(self, path: Path, records: dict[str, T]) -> None:
        self._sizes[path], self._logs[path] = len(records), {log for log in records if log not in self.records}
        self.records |= {log: record for log, record in records.items() if log in self._logs[path]}

    def _write(self, pack: Pack[T]) -> Path:
        buffer = io.BytesIO()
        pack.rows.write_parquet(buffer, metadata={_METADATA_KEY: adapter(self._kind).dump_json(pack.records).decode()})
        path = self._folder / f"{hashlib.sha256(buffer.getvalue()).hexdigest()}.parquet"
        with replacing(path) as scratch:
            scratch.write_bytes(buffer.getvalue())
        return path


def _merged(packs: Iterable[Pack[T]]) -> list[Pack[T]]:
    """One pack per schema: an input can be text in one log and a number in another."""
    by_schema: dict[str, list[Pack[T]]] = defaultdict(list)
    for pack in packs:
        if pack.records:
            by_schema[str(pack.rows.schema)].append(pack)
    return [
        Pack(
            pl.concat([pack.rows for pack in group], rechunk=True),
            {log: record for pack in group for log, record in pack.records.items()},
        )
        for group in by_schema.values()
    ]
