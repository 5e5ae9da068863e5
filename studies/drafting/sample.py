"""Some logs, read as a study reads them, with each signal as the steps of its value."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest import LogError, ParsedLog, ReadSettings, SignalSpec, read_log
from ingest.tally import SignalSurvey
from ingest.values import plain_value
from studies.drafting.shape import Shape

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
MOST_ROWS = 2_000_000  # of all logs together, that are searched for demands
_MOST_STEPS = 200_000


@contextmanager
def read_logs(
    logs: Sequence[Path], shape: Shape, signals: Mapping[str, SignalSpec], known: Sequence[set[str]]
) -> Iterator[list[tuple[Path, ParsedLog]]]:
    """The Parquet file of each log. `known` has each log's signals, and a log gives those that it has."""
    with tempfile.TemporaryDirectory(prefix="provenuse-", ignore_cleanup_errors=True) as folder:
        read, errors = list[tuple[Path, ParsedLog]](), list[LogError]()
        for log, names in zip(logs, known, strict=True):
            target = Path(folder, f"{len(read)}.parquet")
            if own := _available(signals, names):
                try:
                    read.append((target, _read(log, shape, own, target)))
                except LogError as error:
                    errors.append(error)
        if errors and not read:
            raise errors[0]
        yield read


def _read(log: Path, shape: Shape, signals: Mapping[str, SignalSpec], target: Path) -> ParsedLog:
    def read(settings: ReadSettings) -> ParsedLog:
        # The survey has searched for a column of units, and that takes longer than the reading.
        settings = settings.model_copy(update={"unit_column": settings.unit_column or ""})
        return read_log(log, settings, signals, target, settings.records)

    return shape.settling(read)


def read_as_drafted(log: Path, shape: Shape, signals: Mapping[str, SignalSpec]) -> None:
    """A reader's doubts depend on the signals that it reads. Settle those that the draft's own signals raise."""
    with tempfile.TemporaryDirectory(prefix="provenuse-", ignore_cleanup_errors=True) as folder:
        shape.settling(lambda settings: read_log(log, settings, signals, Path(folder, "log"), settings.records))


def _available(signals: Mapping[str, SignalSpec], names: set[str]) -> dict[str, SignalSpec]:
    found = {key: spec for key, spec in signals.items() if names.intersection(spec.source)}
    return found | {key: spec for key, spec in signals.items() if spec.derived and spec.derived.split()[0] in found}


@dataclass(frozen=True)
class Steps:
    """A signal holds `value[i]` from `time[i]` on. NaN is no value, and ends each segment.

    All segments lie on one axis of time, one after the other. A word is given as a number that `words` explains.
    """

    survey: SignalSurvey
    time: Floats
    value: Floats
    words: Mapping[float, str]

    @property
    def name(self) -> str:
        return self.survey.name

    def at(self, time: Floats) -> Floats:
        return self.value[np.maximum(np.searchsorted(self.time, time, side="right") - 1, 0)]

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """The steps that are a change from one value to another."""
        known = ~np.isnan(self.value)
        return np.flatnonzero(known[1:] & known[:-1]) + 1

    @cached_property
    def shares(self) -> dict[float, float]:
        """Of the time, by value."""
        known = ~np.isnan(self.value[:-1])
        values, places = np.unique(self.value[:-1][known], return_inverse=True)
        held = np.bincount(places, np.diff(self.time)[known], len(values))
        return dict(zip(values.tolist(), (held / (held.sum() or 1)).tolist(), strict=True))

    def where(self, holds: Flags) -> "Steps":
        """1 and 0, for a condition on each value."""
        return Steps(self.survey, *_changes(self.time, np.where(np.isnan(self.value), np.nan, holds)), {})

    def spelled(self, value: float) -> str:
        """As a condition spells it."""
        return quoted(self.words[value]) if value in self.words else plain_value(value)


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def steps_of(read: Sequence[tuple[Path, ParsedLog]], signals: Mapping[str, SignalSurvey]) -> list[Steps]:
    """`signals` are keyed by their columns in the files."""
    frames = [pl.scan_parquet(file, glob=False).head(MOST_ROWS // len(read)) for file, _ in read]
    step = pl.when(pl.col("segment").diff() == 0).then(pl.col("time_s").diff().clip(0)).otherwise(1.0)
    axes, start = [], 0.0
    for frame in frames:
        rows = frame.select(time=step.cum_sum() + start, is_last=pl.col("segment").diff(-1).ne_missing(0)).collect()
        axes.append((rows["time"].to_numpy(), rows["is_last"].to_numpy()))
        start = rows["time"][-1] if rows.height else start
    codes: dict[str, float] = {}
    found = []
    for key, survey in signals.items():
        times, values, words = [np.zeros(1)], [np.full(1, np.nan)], dict[float, str]()
        for frame, (time, is_last) in zip(frames, axes, strict=True):
            if key in frame.collect_schema():
                value = _as_numbers(frame.select(key).collect().to_series(), codes, words)
                ends = np.flatnonzero(is_last) + 1
                own = _changes(np.insert(time, ends, time[ends - 1] + 1e-6), np.insert(value, ends, np.nan))
                times.append(own[0][: _MOST_STEPS // len(read)])
                values.append(np.append(own[1][: len(times[-1]) - 1], np.nan))
        found.append(Steps(survey, np.concatenate(times), np.concatenate(values), words))
    return found


def _as_numbers(values: pl.Series, codes: dict[str, float], words: dict[float, str]) -> Floats:
    """A word has one number in all signals, far from any measurement. Its letter case does not count."""
    if values.dtype != pl.String:
        return values.cast(pl.Float64).fill_null(np.nan).to_numpy()
    numbers = {}
    for text in values.drop_nulls().unique(maintain_order=True):
        try:
            numbers[text] = float(text)
        except ValueError:
            numbers[text] = codes.setdefault(text.casefold(), 1e15 + 1e9 * len(codes))
            words[numbers[text]] = text
    return values.replace_strict(numbers, default=np.nan, return_dtype=pl.Float64).fill_null(np.nan).to_numpy()


def _changes(time: Floats, value: Floats) -> tuple[Floats, Floats]:
    is_new = np.ones(len(value), bool)
    is_new[1:] = (value[1:] != value[:-1]) & ~(np.isnan(value[1:]) & np.isnan(value[:-1]))
    return time[is_new], value[is_new]
