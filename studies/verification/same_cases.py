"""Comparing the cases of an export with those that its logs give again, a volume at a time."""

from collections.abc import Iterator

import polars as pl

from studies.evidence.columns import IS_FAILED
from studies.store.history import Export
from studies.store.volumes import Cases
from studies.verification.consistency import IS_DETECTED
from studies.verification.outcome import places_of

_RECORDING = ["log", "stream"]


def compare_cases(export: Export, again: Cases, logs: list[str], *, has_all: bool) -> Iterator[str]:
    """Of the named `logs`. Unless these are all, the two tables need not be divided alike."""
    schema, columns = export.cases.lazy().drop("kept").collect_schema(), again.lazy().collect_schema().names()
    if schema.names() != columns:
        yield f"cases.parquet: should have the columns kept, {', '.join(columns)}."
        return
    is_compared = pl.col("log").is_in(pl.lit(pl.Series(logs, dtype=pl.String)).implode()) & IS_DETECTED
    # What is overdue depends on the response times of all logs.
    compared = pl.selectors.by_name([name for name in columns if has_all or name != "overdue"])
    theirs = [volume.lazy().filter(is_compared).cast(schema, strict=False).select(compared) for volume in again.volumes]
    held = [table.select(_RECORDING).unique(maintain_order=True).collect() for table in theirs]
    true_order, stated_order = pl.concat(held), []
    extra, lacking = [], []
    for table in export.cases.tables():
        stated = table.filter(is_compared).select(compared).collect()
        own = stated[_RECORDING].unique(maintain_order=True)
        stated_order.append(stated.select(pl.struct(_RECORDING).rle().struct.field("value")).unnest("value"))
        matching = [theirs[0].clear()]
        for number, recordings in enumerate(held):
            if (shared := recordings.join(own, on=_RECORDING, how="semi")).height:
                matching.append(theirs[number].join(shared.lazy(), on=_RECORDING, how="semi", maintain_order="left"))
                held[number] = recordings.join(own, on=_RECORDING, how="anti")
        found = pl.concat(matching).collect()
        if not stated.equals(found):
            extra.append(_only_in(stated, found))
            lacking.append(_only_in(found, stated))
    for unmatched, rest in zip(theirs, held, strict=True):
        lacking.append(unmatched.join(rest.lazy(), on=_RECORDING, how="semi", maintain_order="left").collect())

    absent = pl.concat(lacking)
    # A failure that an earlier night saw takes the place of the milder case that its log shows today.
    if absent.filter(~IS_FAILED).height <= export.cases.lazy().select(pl.col("remembered").sum()).collect().item():
        absent = absent.filter(IS_FAILED)
    for cases, fault in (pl.concat([absent.clear(), *extra]), "the logs do not give"), (absent, "it lacks"):
        if cases.height:
            yield f"cases.parquet: {fault} these cases: {places_of(cases)}."
    orders = [true_order, pl.concat(stated_order)]
    if len(theirs) > 1 or len(stated_order) > 1:  # the volumes may be cut elsewhere, but no stream's order may differ
        orders = [each.sort("stream", maintain_order=True) for each in orders]
    if not (absent.height or any(each.height for each in extra)) and not _in_same_order(*orders):
        yield "cases.parquet: the logs stand in another order than their times give."


def _in_same_order(true: pl.DataFrame, stated: pl.DataFrame) -> bool:
    """A log whose only cases gave way to remembered ones is absent from `stated`."""
    return true.join(stated, on=_RECORDING, how="semi", maintain_order="left").equals(stated)


def _only_in(one: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
    """Events of one instant may be alike in every column, and each must have its own match."""
    one, other = (each.with_columns(_copy=pl.int_range(pl.len()).over(each.columns)) for each in (one, other))
    return one.join(other, on=pl.selectors.all(), how="anti", nulls_equal=True, maintain_order="left").drop("_copy")
