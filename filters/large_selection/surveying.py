"""What one volume holds, and which of its cases repeat earlier ones. This is worked out once, and then remembered."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from filters.errors import FilterError
from filters.large_selection.bits import Bits
from filters.large_selection.volumes import Columns, Table, response_times
from filters.selection.repeats import find_repeats
from filters.selection.results import Repeats
from filters.selection.sample import Floats

_EARLIER_CASES = 50_000  # at least so many of the cases before a volume are searched for the originals of its repeats


@dataclass(frozen=True)
class Survey:
    numeric_names: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...]  # of those, and last of the response times
    texts: dict[str, dict[str, tuple[int, int, int]]]  # by column and label: its candidates, eligible and fresh ones
    streams: dict[str, tuple[int, str | None]]  # in order: its candidates, and its unit
    repeats: Repeats
    eligible: Bits
    fresh: Bits  # the eligible cases, less the repeats that noise may hide among them
    heavy: tuple[tuple[int, float], ...]  # the fresh cases that stand for many copies, and their weights
    seed: int

    def weights(self) -> Floats:
        weights = np.ones(self.fresh.size)
        weights[[row for row, _ in self.heavy]] = [weight for _, weight in self.heavy]
        return weights


def earlier_tables(tables: Sequence[Table], place: int) -> Sequence[Table]:
    first, cases = place, 0
    while first and cases < _EARLIER_CASES:
        first -= 1
        cases += tables[first].size
    return tables[first:place]


def survey(columns: Columns, tables: Sequence[Table]) -> Survey:
    """Of the last table. A test cycle that also ran in those before it has been credited there."""
    stream = pl.col(columns.stream)
    frames = [table.rows.collect() for table in tables]
    own = frames[-1]
    streams = own.group_by(stream, maintain_order=True).agg(pl.len().alias("_size"), pl.col(columns.unit).first())
    if own[columns.stream].rle().len() != streams.height:
        raise FilterError("The cases of a stream do not follow one another within their volume.")
    apart = (
        each.with_columns(pl.concat_str(pl.lit(f"{number} "), stream).alias(columns.stream))
        for number, each in enumerate(frames)
    )
    sample = columns.encode(pl.concat(apart))
    marks, first = find_repeats(sample, np.random.default_rng(0)), sample.size - own.height
    eligible, fresh = np.zeros((2, sample.size), np.bool_)
    eligible[marks.eligible] = fresh[marks.likely_fresh] = True
    is_heavy = (marks.weights > 1) & (marks.likely_fresh >= first)
    distinct = math.floor(marks.distinct * int(eligible[first:].sum()) / len(marks.eligible))

    texts = {}
    for name, labels, codes in zip(sample.text_names, sample.labels, sample.codes[:, first:], strict=True):
        counts = [
            np.bincount(codes[which], minlength=len(labels)).tolist()
            for which in (slice(None), eligible[first:], fresh[first:])
        ]
        in_order = pl.Series(codes).unique(maintain_order=True)
        texts[name] = {labels[code]: (counts[0][code], counts[1][code], counts[2][code]) for code in in_order}
    numbers = [own.get_column(name).cast(pl.Float64).to_numpy() for name in (*sample.numeric_names, columns.latency)]
    numbers[-1] = response_times(numbers[-1])
    content = hashlib.sha256(np.array(numbers).tobytes() + repr(streams["_size"].to_list()).encode())
    return Survey(
        numeric_names=sample.numeric_names,
        ranges=tuple((float(each.min()), float(each.max())) for each in numbers),
        texts=texts,
        streams={name: (size, unit) for name, size, unit in streams.iter_rows()},
        repeats=Repeats(int(marks.of_previous_case[first:].sum()), int(marks.of_cycle[first:].sum()), distinct),
        eligible=Bits.of(eligible[first:]),
        fresh=Bits.of(fresh[first:]),
        heavy=tuple(
            zip((marks.likely_fresh[is_heavy] - first).tolist(), marks.weights[is_heavy].tolist(), strict=True)
        ),
        seed=int.from_bytes(content.digest()[:7]),
    )
