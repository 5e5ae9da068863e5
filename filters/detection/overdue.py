"""Cases that got no answer, and had already waited longer than nearly all completed ones of their class took."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

# "Nearly all" is 99%: with many completed cases, about one demand in a hundred that is cut at random is then overdue.
NEARLY_ALL = 0.99
# Few cases show that quantile poorly, so its lower confidence limit stands in. That makes more cases overdue.
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Waiting:
    """The cases of one class that got no answer and did not fail."""

    case_class: str
    completed: int
    limit_s: float  # one that waited longer is overdue
    unanswered: int
    overdue: int
    median_s: float | None  # the wait of those that are not overdue
    longest_s: float | None


Tables = Callable[[], Iterable[pl.DataFrame]]  # gives the cases of all logs, in as many tables as memory asks for


def mark_overdue(cases: pl.DataFrame, limits: pl.DataFrame | None = None) -> pl.DataFrame:
    """Before findings. A case that is overdue already stays so. Without `limits`, these are the cases of all logs."""
    if cases.get_column("waited_s").null_count() == cases.height:
        return cases
    limits = waiting_limits(lambda: [cases]) if limits is None else limits
    limit_s = pl.col("class").replace_strict(limits["class"], limits["limit_s"], default=0.0)
    return cases.with_columns(overdue=pl.col("overdue") | (pl.col("waited_s") > limit_s).fill_null(False))


def summarise_waiting(cases: pl.DataFrame | pl.LazyFrame) -> tuple[Waiting, ...]:
    harmless_s = pl.col("waited_s").filter(~pl.col("overdue"))
    waits = (
        cases.lazy()
        .filter(pl.col("waited_s").is_not_null())
        .group_by("class")
        .agg(
            unanswered=pl.len(),
            overdue=pl.col("overdue").sum(),
            median_s=harmless_s.median(),
            longest_s=harmless_s.max(),
        )
        .collect()
    )
    if waits.is_empty():
        return ()
    limits = waiting_limits(cases.lazy().select("class", "outcome", "latency_s").collect_batches)
    rows = limits.join(waits, on="class").sort("class").rename({"class": "case_class"})
    return tuple(Waiting(**row) for row in rows.iter_rows(named=True))


def waiting_limits(tables: Tables) -> pl.DataFrame:
    """For each class. One with no completed case gets the shortest limit of any class."""
    from scipy.stats import binom

    def took() -> Iterator[pl.DataFrame]:
        completed_s = pl.when(outcome="completed").then("latency_s").alias("latency_s")
        return (table.select("class", completed_s).drop_nulls("class") for table in tables())

    counts = pl.concat(each.group_by("class").agg(completed=pl.count("latency_s")) for each in took())
    classes = counts.group_by("class").agg(pl.col("completed").cast(pl.Int64).sum())
    # The k-th shortest of n lies below the quantile unless fewer than k of them do, which is binomial.
    ranks = np.maximum(binom.ppf(1 - _CONFIDENCE, classes["completed"].to_numpy(), NEARLY_ALL), 1).astype(np.int64)
    classes = classes.with_columns(longer=pl.col("completed") - pl.Series(ranks))
    # Only the times from the k-th shortest up are held, which is about one in a hundred.
    slowest, floors = (
        pl.DataFrame(schema={"class": pl.String, "latency_s": pl.Float64}),
        classes.with_columns(floor=-np.inf),
    )
    for each in took():
        above = each.join(floors, on="class").filter(pl.col("latency_s") > pl.col("floor"))
        slowest = pl.concat([slowest, above[slowest.columns]], how="vertical_relaxed").join(classes, on="class")
        slowest = slowest.filter(
            pl.col("latency_s").rank("ordinal", descending=True).over("class") <= pl.col("longer") + 1
        )
        least = slowest.group_by("class").agg(limit_s=pl.min("latency_s"), is_full=pl.len() > pl.first("longer"))
        floors = classes.join(least, on="class", how="left").with_columns(
            floor=pl.when("is_full").then("limit_s").otherwise(-np.inf)
        )
        slowest = slowest["class", "latency_s"]
    return floors.select("class", "completed", pl.col("limit_s").fill_null(strategy="min").fill_null(0.0))
