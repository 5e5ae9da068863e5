"""The profile of more cases than fit in memory. They come as several tables, each with the columns stream and class."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from profiles.building import NO_CLASS, class_shares
from profiles.model import InputProfile, Profile

_CLASS_CASES = 10_000  # they give a distribution function to about 1%, where a profile is held to 5%
_LEAST_CLASS_CASES = 1000
_ALL_CASES = 500_000  # for all classes together, unless there are very many
_BLOCK = 256  # cases in a row are taken together, so that the excerpt shows their serial dependence
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and keep no rhythm
_CLASS = pl.col("class").fill_null(NO_CLASS)


def excerpt_of(tables: Sequence[pl.LazyFrame], counts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Blocks from all over the record, and more of them for a rarer class. `counts` are each table's, by class."""
    totals = pl.concat(counts).group_by(_CLASS).agg(pl.col("len").cast(pl.Int64).sum())
    wanted = min(_CLASS_CASES, max(_LEAST_CLASS_CASES, _ALL_CASES // totals.height))
    share = _CLASS.replace_strict(totals["class"], wanted / totals["len"], return_dtype=pl.Float64)
    excerpts, seen = [], set[str]()
    for table, count in zip(tables, counts, strict=True):
        names = set(count.select(_CLASS).to_series())
        block = pl.int_range(pl.len()) // _BLOCK + int(count["len"].sum())  # each table starts elsewhere
        unseen = _CLASS.is_first_distinct() & ~_CLASS.is_in(list(seen))  # no class may fall between the blocks
        excerpts.append(table.filter((block * _GOLDEN % 1 < share) | (unseen if names - seen else False)).collect())
        seen |= names
    return pl.concat(excerpts, rechunk=True)


def with_all_classes(profile: Profile, counts: Sequence[pl.DataFrame]) -> Profile:
    """The profile of an excerpt, with the counts and shares of the whole record."""
    by_table = [dict(each.select(_CLASS, "len").iter_rows()) for each in counts if each.height]
    names = sorted({name for each in by_table for name in each})
    table = np.array([[each.get(name, 0) for name in names] for each in by_table])
    sizes, totals = table.sum(axis=1, keepdims=True), table.sum(axis=0)
    # Batch means: the scatter of a class's share from table to table shows its bursts, however long they are.
    shares = totals / totals.sum()
    scatter = ((table - sizes * shares) ** 2 / sizes).sum(axis=0) / max(len(table) - 1, 1)
    inflations = np.maximum(scatter / np.maximum(shares * (1 - shares), 1e-300), 1)
    described = {each.name: each for each in profile.classes}
    classes = []
    for each in class_shares(names, totals, inflations, profile.confidence):
        own = described[each.name]
        inputs = tuple(_of_excerpt(one, own.count, each.count) for one in own.inputs)
        classes.append(replace(each, inputs=inputs, associations=own.associations, copula_ranks=own.copula_ranks))
    return replace(profile, cases=int(totals.sum()), classes=tuple(classes))


def _of_excerpt(described: InputProfile, taken: int, cases: int) -> InputProfile:
    remark = f" This describes an excerpt: {taken:,} of the {cases:,} cases." * (taken < cases)
    return replace(described, summary=described.summary + remark)
