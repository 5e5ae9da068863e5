"""The few cases that the ledger must see: today's incidents, and those at the places where it knows of one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from filters.detection.overdue import mark_overdue, waiting_limits
from studies.evidence.columns import IS_INCIDENT
from studies.evidence.copies import Copies
from studies.evidence.counting import DROPPED
from studies.evidence.matching import Rows, Timed
from studies.evidence.placing import Placed, without_ids
from studies.evidence.stretches import Stretch


def rows_for_the_ledger(
    placed: Placed, copies: Copies, intervals: Sequence[tuple[Stretch, int, int]]
) -> tuple[pl.DataFrame, Rows]:
    """The cases in order of `stretch` and `at`, with the overdue ones marked, and the row that counts for each."""
    present = placed.table.filter(~pl.col("gone"))

    def counted() -> Iterator[pl.DataFrame]:
        return (without_ids(cases, copies.ids) for cases in placed.batches(present["span"]))

    limits = waiting_limits(counted) if present["waited_s"].count() else None
    shortest_s = 0.0 if limits is None else min(limits["limit_s"], default=0.0)

    def marked(cases: pl.DataFrame) -> pl.DataFrame:
        cases = cases.with_columns(counting=copies.counting_for(cases))
        now = cases["overdue"] if limits is None else mark_overdue(cases, limits)["overdue"]
        return cases.with_columns(overdue=pl.when(pl.col("counting") == pl.col("id")).then(now).otherwise("overdue"))

    spans = set(present.filter((pl.col("incidents") > 0) | (pl.col("waited_s") > shortest_s))["span"])
    looked_for: dict[int, list[tuple[Stretch, int, int]]] = defaultdict(list)
    for stretch, start, end in intervals:
        looked_for[stretch.number].append((stretch, start, end))
        spans.update(placed.spans_within(stretch, start, end))

    frames = []
    for cases in map(marked, placed.batches(spans)):
        is_wanted, timed = cases.select(IS_INCIDENT).to_series().to_numpy(writable=True), Timed(cases)
        for interval in (each for number in cases["stretch"].unique() for each in looked_for[number]):
            is_wanted[timed.within(*interval)] = True
        frames.append(cases.filter(is_wanted))
    rows = pl.concat(frames)
    if lacking := list(set(rows["counting"]) - {DROPPED, *rows["id"]}):
        more = (
            marked(cases.filter(pl.col("id").is_in(lacking))) for cases in placed.batches(placed.spans_with(lacking))
        )
        rows = pl.concat([rows, *more])
    rows = rows.sort("stretch", "at", "id")
    row_of = {DROPPED: DROPPED} | {case: row for row, case in enumerate(rows["id"])}
    return rows, np.array([row_of[case] for case in rows["counting"]], np.intp)
