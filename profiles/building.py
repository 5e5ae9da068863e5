"""From a table of cases to their profile."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from profiles.arrays import Floats, Ints
from profiles.associations import copula_ranks, find_associations
from profiles.describing import describe_levels, describe_numbers
from profiles.errors import ProfileError
from profiles.model import FORMAT, ClassProfile, InputProfile, Profile, Share
from profiles.serial import level_inflation
from profiles.settings import ProfileSettings

ONLY_CLASS = "all"
NO_CLASS = "(missing)"
_LARGEST = 1e305  # beyond it lie only loggers' codes for "no value", and differences would overflow


@dataclass(frozen=True)
class _Job:
    """One input of one class. Text comes as codes into `labels`; NaN is a missing value."""

    class_name: str
    name: str
    values: Floats
    labels: list[str] | None
    settings: ProfileSettings
    seed: int


def build_profile(
    cases: pl.DataFrame,
    inputs: Sequence[str],
    settings: ProfileSettings | None = None,
    *,
    seed: int = 1,
    class_column: str | None = "class",
    stream: str | None = "stream",
    spread: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Profile:
    """Count the classes, and describe each input in each class.

    Rows must be in time order within each stream. With no `class_column` there is one class, and with no `stream`
    one stream. `spread` maps a function over jobs, in their order; the result does not depend on it.
    """
    settings, inputs = settings or ProfileSettings(), tuple(dict.fromkeys(inputs))
    for name in *inputs, class_column, stream:
        if name is not None and name not in cases.columns:
            raise ProfileError(f"The cases have no column {name!r}. They have: {', '.join(cases.columns)}.")
    if cases.is_empty():
        return Profile(FORMAT, 0, seed, settings.confidence, inputs, ())
    if stream is not None:
        cases = cases.sort(stream, maintain_order=True)
    names = pl.repeat(ONLY_CLASS, cases.height, eager=True) if class_column is None else _text(cases[class_column])
    class_codes, class_names = _coded(names.fill_null(NO_CLASS))
    codes = class_codes.astype(np.int64)
    counts, inflations = np.bincount(codes), level_inflation(codes, len(class_names))
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    order = np.argsort(-counts, kind="stable")

    columns = {name: _column(cases[name]) for name in inputs}
    jobs = [
        _Job(class_names[code], name, values[rows[code]], labels, settings, seed)
        for code in order
        for name, (values, labels) in columns.items()
    ]
    described: list[InputProfile] = []
    for result in (spread or map)(_describe, jobs):
        described.append(result)
        if on_progress:
            on_progress(len(described), len(jobs))

    nominal = {name for name, (_, labels) in columns.items() if labels is not None} | set(settings.discrete)
    classes = []
    for position, each in enumerate(class_shares(class_names, counts, inflations, settings.confidence)):
        own = slice(position * len(inputs), (position + 1) * len(inputs))
        values = {job.name: job.values for job in jobs[own]}
        classes.append(
            replace(
                each,
                inputs=tuple(described[own]),
                associations=tuple(find_associations(values, nominal)),
                copula_ranks=copula_ranks(values, np.random.default_rng(_seed(seed, each.name))),
            )
        )
    return Profile(FORMAT, cases.height, seed, settings.confidence, inputs, tuple(classes))


def class_shares(names: Sequence[str], counts: Ints, inflations: Floats, confidence: float) -> Iterator[ClassProfile]:
    """The classes without their inputs, the most frequent first."""
    ends = [_source_and_target(name) for name in names]
    from_source: Counter[str | None] = Counter()
    for (source, _), count in zip(ends, counts.tolist(), strict=True):
        from_source[source] += count
    for code in np.argsort(-counts, kind="stable"):
        count, inflation, (source, target) = int(counts[code]), float(inflations[code]), ends[code]
        share = _share(count, int(counts.sum()), inflation, confidence)
        of_source = _share(count, from_source[source], inflation, confidence) if source else None
        yield ClassProfile(names[code], count, share, inflation, source, target, of_source, (), (), ())


def _describe(job: _Job) -> InputProfile:
    values = job.values[~np.isnan(job.values)]
    missing = len(job.values) - len(values)
    if job.labels is not None:
        return describe_levels(job.name, values.astype(np.int64), job.labels, missing)
    return describe_numbers(job.name, values, missing, job.settings, _seed(job.seed, job.class_name, job.name))


def _seed(*parts: int | str) -> np.random.SeedSequence:
    """By name, so that a new class or input leaves the others' figures as they were."""
    return np.random.SeedSequence(int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:16]))


def _column(column: pl.Series) -> tuple[Floats, list[str] | None]:
    if isinstance(column.dtype, pl.Duration):
        column = column.dt.total_seconds(fractional=True)
    if not (column.dtype.is_numeric() or column.dtype == pl.Null):
        return _coded(_text(column))
    values = column.cast(pl.Float64).to_numpy()
    return np.where(np.abs(values) <= _LARGEST, values + 0.0, np.nan), None  # adding 0 turns -0.0 into 0.0


def _text(column: pl.Series) -> pl.Series:
    try:
        if column.dtype.is_float():
            return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        return column.cast(pl.String)
    except pl.exceptions.PolarsError as error:
        raise ProfileError(f"Column {column.name!r} holds {column.dtype}, and not numbers or text.") from error


def _coded(text: pl.Series) -> tuple[Floats, list[str]]:
    labels = text.drop_nulls().unique().sort()
    return text.cast(pl.Enum(labels)).to_physical().cast(pl.Float64).to_numpy(), labels.to_list()


def _source_and_target(name: str) -> tuple[str | None, str | None]:
    parts = name.split(">")
    return (parts[0], parts[1]) if len(parts) == 2 and all(parts) else (None, None)


def _share(count: int, total: int, inflation: float, confidence: float) -> Share:
    """Clopper and Pearson's interval, on counts deflated for bursts (Korn and Graubard)."""
    hits, misses, tail = count / inflation, (total - count) / inflation, (1 - confidence) / 2
    high = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return Share(count / total, float(special.betaincinv(hits, misses + 1, tail)), float(high))
