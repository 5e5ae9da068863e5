"""One volume's candidates as arrays, numbered as in the whole record."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import polars as pl

from filters.selection.sample import Floats, Ints, Sample, encode

Job = TypeVar("Job")
T = TypeVar("T")


class Work(Protocol):
    """Runs jobs, perhaps on other machines, and gives their results in order."""

    def each(self, title: str, function: Callable[[Job], T], jobs: Sequence[Job]) -> Iterator[T]: ...

    def remembered(
        self, title: str, function: Callable[[Job], T], jobs: Sequence[tuple[Any, Job]], kind: type[T]
    ) -> list[T]:
        """Each job comes after all that shapes its result. A known result is not worked out again."""
        ...


class Table(NamedTuple):
    """The candidates of a volume, stream after stream. `key` names their content."""

    rows: pl.LazyFrame
    size: int
    key: str


class Columns(NamedTuple):
    inputs: tuple[str, ...]
    stream: str
    case_class: str
    unit: str
    latency: str
    date: str

    def encode(self, table: pl.DataFrame, shares: Mapping[str, float] | None = None) -> Sample:
        return encode(table, self.inputs, self.stream, self.case_class, shares, self.unit, self.latency, self.date)


@dataclass(frozen=True)
class Numbering:
    """The numbers of one volume's labels in the whole record, and what else is needed to read it."""

    table: Table
    columns: Columns
    numeric_names: tuple[str, ...]
    text_codes: dict[str, tuple[tuple[str, ...], Ints]]  # by column: the labels, and their codes
    streams: Ints  # in the volume's order
    stream_sizes: Ints
    seed: int
    grounds: tuple[str, ...]  # the keys of this table and of those in which its repeats were looked for

    @cached_property
    def key(self) -> str:
        """Of all that shapes a result for this volume."""
        codes = [known.tolist() for _, known in self.text_codes.values()]
        return hashlib.sha256(repr((self.grounds, codes, self.streams.tolist())).encode()).hexdigest()

    def read(self, table: pl.DataFrame | None = None) -> "Arrays":
        """`table` are the volume's rows, where those have been read already."""
        names = *self.numeric_names, self.columns.latency
        if table is None:
            table = self.table.rows.select(pl.selectors.by_name(*names, *self.text_codes)).collect()
        numbers = np.array([table.get_column(name).cast(pl.Float64).to_numpy() for name in names])
        numbers[-1] = response_times(numbers[-1])
        codes = [
            known[table.get_column(name).cast(pl.String).cast(pl.Enum(labels)).to_physical().to_numpy()]
            for name, (labels, known) in self.text_codes.items()
        ]
        return Arrays(np.repeat(self.streams, self.stream_sizes), numbers, np.array(codes))

    def chances(self, purpose: int, rows: int = 1) -> Floats:
        """Uniform numbers for each case. They depend on the volume's content, and on no name and no setting."""
        return np.random.default_rng([self.seed, purpose]).random((rows, self.table.size))


class Arrays(NamedTuple):
    stream: Ints
    numbers: Floats  # (numeric input, case), and last the response times
    codes: Ints  # (text column, case), the class first


def response_times(latencies: Floats) -> Floats:
    """A case with none counts among the quickest."""
    return np.where(np.isnan(latencies), 0.0, latencies)


FOR_SAMPLE, FOR_TIES, FOR_THINNING = range(3)  # purposes of `chances`
