"""The columns of the table of logs and of the table of cases."""

from collections.abc import Collection, Sequence
from typing import Any

import polars as pl

LOG_SCHEMA: dict[str, Any] = {
    "log": pl.String,
    "status": pl.String,
    "reason": pl.String,
    "sha256": pl.String,
    "size_bytes": pl.Int64,
    "unit": pl.String,
    "instance": pl.String,
    "software": pl.String,
    "stream": pl.String,
    "credited": pl.Boolean,
    "reused": pl.Boolean,
    "format": pl.String,
    "origin_s": pl.Float64,
    "absolute_time": pl.Boolean,
    "first_s": pl.Float64,
    "last_s": pl.Float64,
    "joined_to": pl.String,
    "segments": pl.Int64,
    "recorded_s": pl.Float64,
    "overlap_s": pl.Float64,
    "parallel_s": pl.Float64,
    "blind_s": pl.Float64,
    "out_of_scope_s": pl.Float64,
    "failing_s": pl.Float64,
    "detected": pl.Int64,
    "seen_twice": pl.Int64,
    "failed": pl.Int64,
    "response_first": pl.Int64,
    "stray_failures": pl.Int64,
    "stalls": pl.Int64,
    "open_at_start": pl.Int64,
    "data_lost": pl.String,
    "conflict": pl.String,
    "first_seen": pl.String,
}
LABELS = "unit", "instance", "software"
CASE_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(["log", "stream", *LABELS], pl.String),
    "segment": pl.Int32,
    "time_s": pl.Float64,
    **dict.fromkeys(["class", "outcome", "reason", "reason_code"], pl.String),
    "latency_s": pl.Float64,
    "end_s": pl.Float64,
    "waited_s": pl.Float64,
    **dict.fromkeys(["would_fail", "overdue", "remembered"], pl.Boolean),
}
UNRECORDED_REASON = "unrecorded"  # the reason_code of a case that release 0.1.0 stored
SAMPLE = "observed"  # in the store, the outcome of a row that is no case, but an instant of continuous operation

IS_FAILED = pl.col("outcome") == "failed"
IS_INCIDENT = IS_FAILED | pl.col("would_fail") | pl.col("overdue")
IS_SAMPLE = pl.col("outcome") == SAMPLE


def stacked(
    frames: Sequence[pl.DataFrame], columns: dict[str, Any], inputs: Sequence[str], texts: Collection[str]
) -> pl.DataFrame:
    """Join the frames. The inputs in `texts` are text in some log, and so become text in all, with 3.0 spelled 3."""
    frames = [frame for frame in frames if frame.height]
    schema = columns | {name: pl.String if name in texts else pl.Float64 for name in inputs}

    def conformed(frame: pl.DataFrame, name: str) -> pl.Series:
        if name not in frame.columns:  # remembered from a study with other inputs
            return pl.repeat(None, frame.height, dtype=schema[name], eager=True).alias(name)
        column = frame.get_column(name)
        if column.dtype == schema[name]:
            return column
        cast = column.cast(schema[name])
        return cast.str.strip_suffix(".0") if column.dtype.is_float() and cast.dtype == pl.String else cast

    parts = [pl.DataFrame([conformed(frame, name) for name in schema]) for frame in frames]
    return pl.concat(parts, rechunk=True) if parts else pl.DataFrame(schema=schema)


def upgraded(logs: pl.DataFrame, cases: pl.LazyFrame) -> tuple[pl.DataFrame, pl.LazyFrame]:
    """The tables of an export of release 0.1.0, with the columns that came later. Newer tables stay as they are."""
    if "credited" in logs.columns:
        return logs, cases
    is_counted = pl.col("status") == "counted"
    logs = logs.with_columns(
        *(pl.lit(None, pl.String).alias(name) for name in ("instance", "joined_to", "conflict")),
        stream=pl.coalesce("unit", "log"),
        credited=True,
        open_at_start=pl.when(is_counted).then(pl.lit(0, pl.Int64)),
        **{name: pl.when(is_counted).then(0.0) for name in ("first_s", "parallel_s", "out_of_scope_s", "failing_s")},
    ).select(*LOG_SCHEMA)
    labels = logs.select("log", *LABELS, remembered=~is_counted)
    is_set_aside = pl.col("would_fail") & pl.col("reason").str.starts_with("set aside")
    cases = cases.join(labels.lazy(), on="log", how="left", maintain_order="left").with_columns(
        remembered=pl.col("remembered").fill_null(False) & pl.col("segment").is_not_null(),
        reason_code=pl.when(is_set_aside).then(pl.lit("set_aside")).otherwise(pl.lit(UNRECORDED_REASON)),
        waited_s=pl.lit(None, pl.Float64),
        overdue=False,
    )
    return logs, cases
