"""Rules that the two tables of any honest export obey."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from estimators import listed
from filters import CaseSettings
from filters.detection.classes import timeouts_s
from studies.evidence.columns import IS_FAILED, IS_INCIDENT, LABELS
from studies.store.history import Export

_OUTCOMES = ["completed", "failed", "superseded", "truncated", "excluded"]
_MICROSECOND = 1e-6
IS_DETECTED = pl.col("segment").is_not_null() & ~pl.col("remembered")  # in a log that the export counts


def check_tables(export: Export, settings: CaseSettings) -> Iterator[str]:
    places: dict[str, list[str]] = defaultdict(list)
    recordings = []
    for table in export.cases.tables():
        cases = table.collect()
        recordings.append(cases.filter(IS_DETECTED)["log", "stream"].unique())
        for fault, faulty in _faulty_cases(export.logs, cases, settings):
            places[fault] += [f"{log} at {at} s" for log, at in faulty["log", "time_s"].iter_rows()]
    yield from (f"cases.parquet: a case {fault}: {listed(each)}." for fault, each in places.items() if each)
    in_volumes = pl.concat(recordings)
    if twice := in_volumes.filter(in_volumes.is_duplicated())["log"].unique().sort().to_list():
        yield f"cases.parquet: one stream of these logs stands in several volumes: {listed(twice)}."
    origins = export.logs.filter("absolute_time", status="counted")["log", "origin_s"]
    starts = [each.join(origins, on="log")["origin_s"].sort() for each in recordings]
    if any(earlier[-1] > later[0] for earlier, later in pairwise(filter(len, starts))):
        yield "cases.parquet: the volumes are not in the order of their logs' times."
    yield from _check_logs(export.logs, export.cases.lazy())


def _faulty_cases(
    logs: pl.DataFrame, cases: pl.DataFrame, settings: CaseSettings
) -> Iterator[tuple[str, pl.DataFrame]]:
    outcome, time_s, latency_s = pl.col("outcome"), pl.col("time_s"), pl.col("latency_s")
    completed = outcome == "completed"
    counted = logs.filter(status="counted")
    is_counted = pl.col("log").is_in(counted["log"].implode())
    labels = ["log", "stream", *LABELS]
    parts = counted.select(labels).unique().with_columns(_is_a_part=True)
    cases = cases.join(parts, on=labels, how="left", nulls_equal=True, maintain_order="left")
    same_segment = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("log", "stream", "segment"))
    # Events and rows may share an instant. Samples may not.
    too_early = time_s <= time_s.shift() if settings.records == "samples" else time_s < time_s.shift()
    faults = {
        "has no known outcome": ~outcome.is_in(_OUTCOMES) | outcome.is_null(),
        "is kept, but did not complete": pl.col("kept") & ~completed,
        "is completed, but marked as failing or overdue": completed & IS_INCIDENT,
        "is no failure, and comes from no counted log": ~(is_counted & IS_DETECTED) & ~IS_INCIDENT,
        "has another stream, unit or software than its log": IS_DETECTED & pl.col("_is_a_part").is_null(),
        "is out of time order, or stands twice": IS_DETECTED & IS_DETECTED.shift() & same_segment & too_early,
    }
    if settings.timeout_s is not None:
        in_time = latency_s <= timeouts_s(cases["class"], settings) + _MICROSECOND
        faults["is completed, but not within the timeout"] = completed & ~in_time.fill_null(False)
        took_s = pl.col("end_s") - time_s
        faults["has a latency that its times contradict"] = completed & (
            (latency_s.clip(0) - took_s.clip(0)).abs() > 2 * _MICROSECOND
        )
    return ((fault, cases.filter(condition)) for fault, condition in faults.items())


def _check_logs(logs: pl.DataFrame, cases: pl.LazyFrame) -> Iterator[str]:
    totals = cases.group_by("log").agg(rows=IS_DETECTED.sum(), failures=IS_FAILED.sum()).collect()
    joined = logs.join(totals, on="log", how="left", maintain_order="left")
    counted = pl.col("status") == "counted"
    # A log has a row for each of its units, instances and versions.
    rows, failures = (each.sum().over("log") for each in (pl.col("detected") - pl.col("seen_twice"), pl.col("failed")))
    faults = {
        "cases.parquet has another number of cases": counted & (rows != pl.col("rows").fill_null(0)),
        "cases.parquet has another number of failures": failures != pl.col("failures").fill_null(0),
        "the same content is counted twice": counted & (pl.col("log").filter(counted).n_unique().over("sha256") > 1),
        "hours are credited without a counted log": ~counted & pl.col("recorded_s").is_not_null(),
        "the time without the demand's signal is impossible": counted & ~(pl.col("blind_s") >= 0).fill_null(False),
        "the overlap is impossible": ~pl.col("overlap_s").is_between(0, pl.col("recorded_s") + _MICROSECOND),
    }
    for fault, condition in faults.items():
        if names := joined.filter(condition)["log"].unique(maintain_order=True).to_list():
            yield f"logs.parquet: {fault} for {listed(names)}."
