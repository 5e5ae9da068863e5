"""Response times against the timeout, by class, unit, version and week.

What is held of the cases is their count for each group, day and percent of the timeout.
"""

from collections.abc import Iterator

import polars as pl

from filters import CaseSettings
from filters.detection.classes import timeouts_s
from reports.margins import HIGH, Margin, Margins
from studies.assembly.creep import find_creep, share_within
from studies.store.volumes import Cases

CLOSEST_CALLS = 6
_GROUPS = "class", "unit", "software"
_DAY_S = 86_400
_MOST_WARNINGS = 3


def _timed(cases: pl.LazyFrame, settings: CaseSettings) -> pl.LazyFrame:
    """The completed cases that had a timeout, with the `_share` of it that they took."""
    timed = cases.filter(pl.col("outcome") == "completed", pl.col("latency_s").is_not_null())
    if settings.longest_timeout_s is None:
        return timed.clear().with_columns(_share=0.0)
    by_class = pl.col("class").map_batches(lambda names: timeouts_s(names, settings), pl.Float64, is_elementwise=True)
    timeout_s = by_class if settings.class_timeouts_s else pl.lit(settings.timeout_s, pl.Float64)
    return timed.with_columns(_share=pl.col("latency_s").clip(lower_bound=0) / timeout_s).drop_nulls("_share")


def closest_cases(cases: Cases, settings: CaseSettings) -> pl.DataFrame:
    """The completed cases that came nearest to their timeout, the nearest first."""
    order = [-pl.col("_share"), *map(pl.col, ("log", "time_s", "unit", "stream"))]
    nearest = cases.summaries(
        lambda rows: _timed(rows, settings).bottom_k(CLOSEST_CALLS, by=order), "closest", settings
    )
    return nearest.sort(order).head(CLOSEST_CALLS).drop("_share")


def summarise_margins(cases: Cases, logs: pl.DataFrame, settings: CaseSettings) -> Margins | None:
    """None where no demand has both a response time and a timeout."""
    clocks = logs.filter(status="counted").select(
        "log", "first_seen", origin_s=pl.when("absolute_time").then("origin_s")
    )
    # A log with no calendar is dated by the night that first saw it, which is enough to find a trend.
    clocks = clocks.unique("log", keep="first").with_columns(
        pl.col("first_seen").str.head(10).str.to_date("%Y-%m-%d", strict=False)
    )
    by_log = {log: rest for log, *rest in clocks.iter_rows()}
    counts = cases.summaries(lambda rows: _counted(_timed(rows, settings), clocks), "margins", settings, by_log=by_log)
    classes, units, versions = (counts.filter(group=group).drop("group") for group in _GROUPS)
    if classes.is_empty():
        return None
    units, versions = units.drop_nulls("name"), versions.drop_nulls("name")
    worst_first = [-pl.col("largest_share"), -pl.col("high_share")]
    monday = pl.col("day").dt.truncate("1w").cast(pl.String)
    return Margins(
        overall=_margins(classes.with_columns(name=pl.lit("all")), [])[0],
        classes=_margins(classes, worst_first),
        units=_margins(units, worst_first),
        versions=_margins(versions, [pl.col("since")]),
        weeks=_margins(classes.filter("is_dated").with_columns(name=monday), []),
        creep=find_creep(classes, units),
    )


def _counted(timed: pl.LazyFrame, clocks: pl.DataFrame) -> pl.LazyFrame:
    date = ((pl.col("origin_s") + pl.col("time_s")) // _DAY_S).cast(pl.Int32, strict=False).cast(pl.Date)
    percent = (100 * pl.col("_share")).round(6).ceil().cast(pl.Int16)  # up, so that no margin looks wider than it is
    timed = timed.select("log", "time_s", *_GROUPS, "latency_s", "_share").join(clocks.lazy(), on="log", how="left")
    timed = timed.with_columns(day=date.fill_null(pl.col("first_seen")), is_dated=date.is_not_null(), percent=percent)
    figures = {"demands": pl.len(), "largest_share": pl.max("_share"), "slowest_s": pl.max("latency_s")}
    return pl.concat(
        timed.group_by("day", "is_dated", "percent", name=pl.col(group).cast(pl.String))
        .agg(**figures)
        .with_columns(group=pl.lit(group))
        for group in _GROUPS
    )


def _margins(counts: pl.DataFrame, order: list[pl.Expr]) -> tuple[Margin, ...]:
    groups = (
        counts.drop_nulls("name")
        .sort("percent")
        .group_by("name")
        .agg(
            pl.sum("demands"),
            pl.max("largest_share", "slowest_s"),
            median_share=share_within(0.5),
            high_share=share_within(HIGH),
            since=pl.min("day"),
        )
    )
    return tuple(Margin(**row) for row in groups.sort(*order, "name").drop("since").iter_rows(named=True))


def margin_warnings(margins: Margins | None) -> Iterator[str]:
    creep = margins.creep if margins else ()
    for each in creep[:_MOST_WARNINGS]:
        where = {"all": "", "class": f" of class {each.case_class!r}", "unit": f" of unit {each.unit!r}"}[each.group]
        yield (
            f"The response times{where} creep towards the timeout. In the last {each.recent_days} days with demands, "
            f"{HIGH:.0%} of them took up to {each.recent_share:.0%} of the timeout. Earlier it was "
            f"{each.early_share:.0%}. The bound does not depend on this."
        )
    if rest := len(creep[_MOST_WARNINGS:]):
        yield f"Further classes or units whose response times creep: {rest:,}. The report lists them."
