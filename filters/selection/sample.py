"""The candidates as arrays, grouped by stream. A subset is an ascending array of positions in that order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from filters.errors import FilterError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Sample:
    rows: Ints  # each case's row in the caller's table
    stream: Ints  # ascending, from 0
    numeric_names: tuple[str, ...]
    values: Floats  # (numeric input, case), scaled by a power of two so that no square overflows
    levels: Ints  # (numeric input, case): the dense rank of the value, from 0
    text_names: tuple[str, ...]  # the class first, if there is one
    codes: Ints  # (text column, case), numbered by first appearance
    shares: tuple[Floats, ...]  # per text column, the share each code should have; what is short of 1 has no candidate
    labels: tuple[tuple[str, ...], ...]  # per text column, by code
    class_names: tuple[str, ...]  # by code; empty without a class column
    missing_shares: Mapping[str, float] | None  # of intended classes without a candidate; None if nothing is intended
    ranges: tuple[tuple[float, float], ...]  # per numeric input, as the table has it
    unit: Ints  # from 1; 0 where it is not known
    latency: Ints  # the dense rank of the response time; 0 where there is none
    day: Floats  # the date, in days from the first; NaN where it is not known

    @property
    def names(self) -> tuple[str, ...]:
        return self.numeric_names + self.text_names

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def streams(self) -> int:
        return int(self.stream[-1]) + 1 if self.size else 0

    @property
    def everything(self) -> Ints:
        return np.arange(self.size)

    def mask(self, subset: Ints) -> Mask:
        """The subset in the caller's row order."""
        kept = np.zeros(self.size, bool)
        kept[self.rows[subset]] = True
        return kept

    def subset(self, kept: pl.Series) -> Ints:
        if kept.dtype != pl.Boolean or kept.has_nulls() or len(kept) != self.size:
            raise FilterError(f"`kept` must be true or false for each of the {self.size:,} candidates.")
        return np.flatnonzero(kept.to_numpy()[self.rows])

    def as_recorded(self) -> "Sample":
        """Without the intended profile."""
        return replace(self, shares=tuple(np.bincount(codes) / self.size for codes in self.codes), missing_shares=None)

    def pairs(self, subset: Ints, lag: int) -> tuple[Ints, Ints]:
        """Each case of the subset, and the `lag`-th next one of its stream."""
        earlier, later = subset[: max(len(subset) - lag, 0)], subset[lag:]
        together = self.stream[earlier] == self.stream[later]
        return earlier[together], later[together]


def encode(
    table: pl.DataFrame,
    inputs: Sequence[str],
    stream: str | None,
    class_column: str | None,
    class_shares: Mapping[str, float] | None,
    unit: str | None = None,
    latency: str | None = None,
    date: str | None = None,
) -> Sample:
    columns = {name: _column(table, name) for name in [stream, class_column, *inputs] if name is not None}
    for column in columns.values():
        _refuse(column, column.is_null(), "empty")
    streams = np.zeros(table.height, np.int32) if stream is None else _number(columns[stream])[0]
    rows = np.argsort(streams, kind="stable")
    named = [name for name in dict.fromkeys(inputs) if name != class_column]
    numeric = tuple(name for name in named if columns[name].dtype.is_numeric())
    text = tuple(name for name in [class_column, *named] if name is not None and name not in numeric)

    values = np.empty((len(numeric), table.height))
    levels = np.empty(values.shape, np.int32)
    ranges = []
    for position, name in enumerate(numeric):
        numbers = _numbers(columns[name])[rows]
        ranges.append((float(numbers.min(initial=math.inf)), float(numbers.max(initial=-math.inf))))
        values[position] = np.ldexp(numbers, -math.frexp(np.abs(numbers).max(initial=0))[1])
        levels[position] = np.unique(numbers, return_inverse=True)[1]

    codes = np.empty((len(text), table.height), np.int32)
    shares, labels = [], []
    for position, name in enumerate(text):
        codes[position], found = _number(columns[name].gather(rows))
        shares.append(np.bincount(codes[position]) / max(table.height, 1))
        labels.append(found)
    if class_shares is not None and class_column is None:
        raise FilterError("Class shares are given, but no class column: name the column that holds the class.")
    units = streams + 1 if unit is None else _units(_column(table, unit))
    latencies = (_optional_numbers(table, latency).rank("dense").fill_null(1) - 1).to_numpy().astype(np.int32)
    dates = _optional_numbers(table, date)
    days = ((dates - dates.min()) / 86_400).cast(pl.Float64).to_numpy()
    texts = text, codes, tuple(shares), tuple(labels), () if class_column is None else labels[0], None
    extras = tuple(ranges), units[rows], latencies[rows], days[rows]
    sample = Sample(rows, streams[rows], numeric, values, levels, *texts, *extras)
    return sample if class_shares is None else with_intended(sample, class_shares)


def mid_ranks(levels: Ints) -> Floats:
    """Ranks on a scale of 0 to 1; tied values share the middle of their ranks."""
    counts = np.bincount(levels)
    ranks: Floats = ((np.cumsum(counts) - counts / 2) / max(len(levels), 1))[levels]
    return ranks


def joint_levels(columns: Ints) -> Ints:
    """One dense code per case, equal where all the columns are."""
    joint: Ints = np.zeros(columns.shape[1], np.int64)
    for column in columns:
        joint = np.unique(joint * (int(column.max(initial=0)) + 1) + column, return_inverse=True)[1]
    return joint


def random_peers(kinds: Ints, cases: Ints, random: np.random.Generator) -> Ints:
    """For each of the cases, another one of its kind; itself only where it is alone."""
    order, counts = np.argsort(kinds, kind="stable"), np.bincount(kinds)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    start, count = (np.cumsum(counts) - counts)[kinds[cases]], counts[kinds[cases]]
    peers: Ints = order[start + (places[cases] - start + random.integers(1, np.maximum(count, 2))) % count]
    return peers


def _column(table: pl.DataFrame, name: str) -> pl.Series:
    if name not in table.columns:
        nearest = ", ".join(get_close_matches(name, table.columns, n=5, cutoff=0))
        raise FilterError(f"The table has no column {name!r}. The nearest are: {nearest}.")
    column = table.get_column(name)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise FilterError(f"Column {name!r} holds {column.dtype}, which is neither numbers nor text: convert it.")
    return column.to_physical() if column.dtype.is_temporal() else column


def _units(column: pl.Series) -> Ints:
    units = np.zeros(len(column), np.int32)
    units[column.is_not_null().to_numpy()] = _number(column.drop_nulls())[0] + 1
    return units


def _optional_numbers(table: pl.DataFrame, name: str | None) -> pl.Series:
    if name is None:
        return pl.repeat(None, table.height, dtype=pl.Float64, eager=True)
    if not ((column := _column(table, name)).dtype.is_numeric() or column.dtype == pl.Null):
        raise FilterError(f"Column {name!r} must hold seconds as numbers, but it holds {column.dtype}.")
    return column.cast(pl.Float64).fill_nan(None)


def _numbers(column: pl.Series) -> Floats:
    column = column.cast(pl.Float64)
    _refuse(column, ~column.is_finite(), "not a finite number")
    return column.to_numpy()


def _refuse(column: pl.Series, faulty: pl.Series, fault: str) -> None:
    if faulty.any():
        raise FilterError(
            f"Column {column.name!r} is {fault} in {faulty.sum():,} of {len(column):,} rows, first in row "
            f"{faulty.arg_true()[0] + 1}. Such a case cannot be compared with others: remove or mend those rows."
        )


def _number(column: pl.Series) -> tuple[Ints, tuple[str, ...]]:
    """Number labels by first appearance, so that renaming them (in a pseudonymised export) changes no figure."""
    text = column.cast(pl.String)
    labels = text.unique(maintain_order=True)
    return text.cast(pl.Enum(labels)).to_physical().to_numpy().astype(np.int32), tuple(labels)


def with_intended(sample: Sample, class_shares: Mapping[str, float]) -> Sample:
    total = sum(class_shares.values())
    if not all(share >= 0 for share in class_shares.values()) or not math.isclose(total, 1, abs_tol=1e-3):
        raise FilterError(f"Class shares must not be negative and must sum to 1; these sum to {total:g}.")
    shares = np.array([class_shares.get(name, 0.0) / total for name in sample.class_names])
    missing = {name: share for name, share in class_shares.items() if share and name not in sample.class_names}
    return replace(sample, shares=(shares, *sample.shares[1:]), missing_shares=missing)
