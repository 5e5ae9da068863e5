"""How the failures lie among the cases. They never pass through the selection, so their dependence is measured here."""

from dataclasses import replace
from typing import TypedDict

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimators.claim import FailurePattern, Record, Worth
from estimators.formulas.episodes import (
    NEAR_H,
    failure_pattern,
    near_cases,
    with_calendar,
    with_scattered,
    with_units,
)
from estimators.verdict.evidence import Groups
from filters import Selection
from filters.selection.worth import FEWEST_UNITS

_FAILED, _OVERDUE = pl.col("failed"), pl.col("overdue")
_SIZE = pl.col("size")
_COUNTS = _FAILED.sum(), _OVERDUE.sum()
_DATES = 2**16  # at even steps of the record; they show where each stretch of the calendar ends


class Clustering(TypedDict, total=False):
    """Fields of `Evidence`."""

    pattern: FailurePattern
    record: Record
    by_log: Groups
    by_unit: Groups


def clustering_of_cases(cases: pl.LazyFrame, selection: Selection) -> Clustering:
    """`cases` are those that completed, failed or are overdue, in time order within each stream.

    The columns are stream, unit, log, date (any number that orders all streams, or null) and four Booleans:

    - failed, and overdue;
    - placed: false for a failure that is known from elsewhere, and so has no place among the others;
    - credited: false for a good case of another software version. It only keeps that version's failures apart.

    With a column `size`, a row stands for so many good cases in a row.
    """
    cases = cases.with_columns(size=_SIZE.cast(pl.Int64) if "size" in cases.collect_schema() else pl.lit(1, pl.Int64))
    if selection.these_units is None or selection.population is None:
        return {}  # a selection of release 0.1.0, whose bound took each failure as an independent run
    logs = (
        cases.filter("credited")
        .group_by("unit", "log")
        .agg(*_COUNTS, size=_SIZE.filter(~_OVERDUE).sum())
        .sort("unit", "log")
        .collect()
    )
    units = logs.group_by("unit", maintain_order=True).agg(*_COUNTS, pl.col("size").sum())
    cases_per_run = selection.candidates / max(1, selection.these_units.kept)
    copies = selection.candidates / max(1, selection.repeats.distinct)

    def pattern(cases: pl.LazyFrame, by_unit: pl.Series) -> FailurePattern:
        found = FailurePattern()
        if by_unit.sum():
            found = _placed_pattern(cases.filter("placed"), near_cases(cases_per_run))
        found = replace(found, repeat_variance=found.failures * min(copies, found.failures))
        found = with_scattered(found, int(by_unit.sum()) - found.failures)
        return with_units(found, by_unit, units["size"])

    with_overdue = None
    if units["overdue"].sum():
        with_overdue = pattern(cases.with_columns(_FAILED | _OVERDUE), units["failed"] + units["overdue"])
    record = Record(
        units=units["unit"].count(),
        logs=logs["log"].count(),
        these_units=Worth(selection.these_units.kept, selection.these_units.limited_by),
        population=Worth(selection.population.kept, selection.population.limited_by),
        fewest_units=FEWEST_UNITS,
        with_overdue=with_overdue,
    )
    found = Clustering(pattern=pattern(cases.filter(~_OVERDUE), units["failed"]), record=record, by_log=_groups(logs))
    if record.units:
        found["by_unit"] = _groups(units)
    return found


def _placed_pattern(cases: pl.LazyFrame, near: float) -> FailurePattern:
    """The streams follow one another in the order in which they first appear."""
    numbered = cases.with_row_index("number").select(pl.min("number").over("stream"), "failed", "date", "size")
    record = numbered.sort("number", maintain_order=True).with_columns(place=_SIZE.cum_sum() - _SIZE).collect()
    failures, total = record.filter(_FAILED), int(record["size"].sum())
    pattern = failure_pattern(failures["place"], failures["number"].rle_id(), total, near=near, step=1)
    rows = record["place"].to_numpy().searchsorted(np.arange(0, total, 1 + total // _DATES), side="right") - 1
    return with_calendar(pattern, failures["date"].drop_nulls(), record["date"].gather(rows).drop_nulls().sort())


def clustering_of_hours(failures: pl.DataFrame, logs: pl.DataFrame) -> Clustering:
    """For a continuous function. `failures` have stream, unit, log, time_s and date.

    `logs` have stream, unit, log, first_s, last_s and hours, and stand in the order of the record. Two Booleans say
    whether the hours are `credited`, and whether the log is `dated`. The times of a dated log are dates.
    """
    first_s, last_s = pl.col("first_s"), pl.col("last_s")
    spans = (
        logs.with_columns(start_h=pl.col("hours").cum_sum() - pl.col("hours"))
        .group_by("stream", "log")
        .agg(pl.col("start_h").min(), pl.col("hours").sum(), first_s.min(), last_s.max())
    )
    share = ((pl.col("time_s") - first_s) / (last_s - first_s)).fill_nan(0).clip(0, 1)
    placed = (
        failures.join(spans, on=["stream", "log"])
        .select("stream", "date", place=pl.col("start_h") + share * pl.col("hours"))
        .drop_nulls("place")
        .sort("place", "stream")
    )
    pattern = failure_pattern(
        placed["place"], placed["stream"].rle_id(), float(logs["hours"].sum()), near=NEAR_H, step=0
    )
    pattern = with_calendar(pattern, placed["date"].drop_nulls(), _dates_of_hours(logs))
    pattern = with_scattered(pattern, failures.height - placed.height)
    watched = logs.filter("credited", pl.col("hours") > 0)
    rows = pl.concat([watched.select("unit", "hours", failed=0), failures.select("unit", hours=0.0, failed=1)])
    units = rows.group_by("unit").agg(pl.col("hours").sum(), _FAILED.sum()).sort("unit")
    return {
        "pattern": with_units(pattern, units["failed"], units["hours"]),
        "record": Record(
            units=watched["unit"].drop_nulls().n_unique(),
            logs=watched.n_unique(["unit", "log"]),
            these_units=Worth(),
            population=Worth(),
        ),
    }


def _dates_of_hours(logs: pl.DataFrame) -> NDArray[np.float64]:
    """Each log's hours are taken to be spread evenly from its start to its end."""
    dated = logs.filter("dated", pl.col("hours") > 0).select(
        "hours", "first_s", length=pl.col("last_s") - pl.col("first_s")
    )
    hours, start, length = dated.sort(pl.all()).to_numpy().T
    if not len(hours):
        return np.empty(0)
    places = np.interp(
        (np.arange(_DATES) + 0.5) / _DATES, np.r_[0, hours.cumsum()] / hours.sum(), range(len(hours) + 1)
    )
    log = places.astype(int)
    return np.sort(start[log] + length[log] * (places - log))


def _groups(groups: pl.DataFrame) -> Groups:
    sizes, failures = groups["size"].to_list(), groups["failed"].to_list()
    return Groups(
        count=sum(size > 0 for size in sizes),
        cases=sum(sizes),
        largest=max(sizes, default=0),
        squares=sum(count**2 for count in failures),
    )
