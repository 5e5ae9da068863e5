"""Which stretches of a large study may repeat one another. Only those are compared, a group at a time.

A print is a hash that copies share, and that honest recordings almost never do. Each volume's prints are made once and
stored in ascending order, so a night can look for equal ones a range at a time.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from studies.evidence.marks import rhythm_marks
from studies.evidence.placing import Placed
from studies.store.files import key_of
from studies.store.volumes import Results, Volume

_PRINTS_AT_ONCE = 16_000_000
_RHYTHMS_IN_A_ROW = 4  # as many as the comparison asks for
_CLASS_RHYTHMS_IN_A_ROW = 36  # classes alone agree too often by chance among millions of cases: these hold 47
_CASES_IN_A_ROW = 3
_INSTANT_US = 50_000


def sharing_prints(placed: Placed, case_key: str, results: Results) -> Iterator[tuple[int, int]]:
    """Pairs of stretches, by their numbers. A stretch may repeat itself."""
    volumes = []
    for spans in placed.divided(dict(enumerate(size + 1 for size in placed.sizes))):  # one without a case has marks
        table = placed.table[spans]
        numbers = table["stretch"].unique(maintain_order=True)
        key = key_of(case_key, table.select("key", "_part", "segment", pl.col("stretch").rle_id()).rows())
        volumes.append((results.volume(key, partial(_prints, placed, spans, numbers)), numbers))
    total = sum(volume.lazy().select(pl.len()).collect().item() for volume, _ in volumes)
    ranges = 1 + total // _PRINTS_AT_ONCE
    for number in range(ranges):
        yield from _pairs_within(volumes, number * 2**64 // ranges, (number + 1) * 2**64 // ranges - 1)


def _pairs_within(volumes: Sequence[tuple[Volume, pl.Series]], low: int, high: int) -> Iterator[tuple[int, int]]:
    within = pl.col("print").is_between(pl.lit(low, pl.UInt64), pl.lit(high, pl.UInt64))
    frames = [volume.lazy().filter(within).collect() for volume, _ in volumes]
    prints = np.concatenate([frame["print"].to_numpy() for frame in frames])
    prints.sort()
    repeated = pl.Series(np.unique(prints[1:][prints[1:] == prints[:-1]]))
    if len(repeated):
        shared = (frame.filter(pl.col("print").is_in(repeated.implode())) for frame in frames)
        holders = pl.concat(
            frame.select("print", stretch=numbers.gather(frame["stretch"]))
            for frame, (_, numbers) in zip(shared, volumes, strict=True)
        )
        yield from holders.select("stretch", first=pl.col("stretch").min().over("print")).unique().iter_rows()


def _prints(placed: Placed, spans: list[int], numbers: pl.Series) -> pl.DataFrame:
    """Stretches go by their place in `numbers`, since a new log changes the numbers themselves."""
    cases, inputs = placed.cases(spans), list(placed.inputs.values())
    marks = placed.marks(spans).filter(pl.struct("mark", "log", "segment").is_unique())  # the rest are machine cycles
    timed, untimed = rhythm_marks(cases["stretch"].to_numpy(), cases["at"].to_numpy(), cases["class"].hash().to_numpy())
    instant = (pl.col("at") + _INSTANT_US // 2) // _INSTANT_US
    alike = cases.select("stretch", mark=pl.struct(instant, "class", *inputs).hash())
    kinds = [
        marks["stretch", "mark"],
        _in_a_row(timed, _RHYTHMS_IN_A_ROW),
        _in_a_row(untimed, _CLASS_RHYTHMS_IN_A_ROW),
        _in_a_row(alike, 1 if inputs else _CASES_IN_A_ROW),
    ]
    place = pl.col("stretch").replace_strict(numbers, pl.int_range(len(numbers), dtype=pl.UInt32, eager=True))
    return pl.concat(kinds).select(print="mark", stretch=place.cast(pl.UInt32)).sort("print")


def _in_a_row(marks: pl.DataFrame, count: int) -> pl.DataFrame:
    """A hash of each `count` successive marks of one stretch. Those that it repeats itself are a cycle."""
    row = pl.struct(pl.col("mark").shift(back).alias(str(back)) for back in range(count)).hash()
    rows = marks.select("stretch", mark=row).filter(pl.col("stretch") == pl.col("stretch").shift(count - 1))
    return rows.filter(pl.struct("stretch", "mark").is_unique())
