"""Which stretches of a large study may repeat one another. Only those are compared, a group at a time.

A print is a hash that copies share, and that honest recordings almost never do. Each volume's prints are made once and
stored in ascending order, so a night can look for equal ones a range at a time. Spots say too little for that.
Only those of short stretches are looked up.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from studies.evidence import dividing
from studies.evidence.marks import rhythm_marks
from studies.evidence.placing import Placed
from studies.evidence.stretches import SHORT_PIECE_US, Stretch
from studies.store.files import key_of
from studies.store.volumes import Results, Volume
from studies.workers import in_threads

_PRINTS_AT_ONCE = 16_000_000
_RHYTHMS_IN_A_ROW = 4  # as many as the comparison asks for
_CLASS_RHYTHMS_IN_A_ROW = 36  # classes alone agree too often by chance among millions of cases: these hold 47
_CASES_IN_A_ROW = 3
_INSTANT_US = 50_000
_PIECES_AT_ONCE = 20_000
_DISTINCT_SHARE = 0.9  # of the cases must differ in their inputs, or strangers share single cases too
_MOST_HOLDERS = 8  # of one spot; more show that strangers share it
_LEAST_SPOTS = 2  # as at a demand and its answer


def sharing_prints(placed: Placed, case_key: str, results: Results) -> Iterator[tuple[int, int]]:
    """Pairs of stretches, by their numbers. A stretch may repeat itself."""
    volumes, spots = [], []
    short = [span for span, (stretch, _) in enumerate(placed.spans) if stretch.length <= SHORT_PIECE_US]
    if len(short) > max(_PIECES_AT_ONCE, len(placed.spans) / 2):  # that is how this fleet records
        short = []
    hashing = case_key, pl.__version__, sorted(placed.text_inputs)  # Polars' hashes may change with any release
    for spans in placed.divided(dict(enumerate(size + 1 for size in placed.sizes))):  # one without a case has marks
        table = placed.table[spans]
        numbers = table["stretch"].unique(maintain_order=True)
        key = key_of(hashing, table.select("key", "_part", "segment", pl.col("stretch").rle_id()).rows())
        volumes.append((results.volume(key, partial(_prints, placed, spans, numbers)), numbers))
        if short:
            spots.append(
                (results.volume(key_of(key, "spots"), partial(_spots_by_place, placed, spans, numbers)), numbers)
            )
    for first in range(0, len(short), _PIECES_AT_ONCE):
        yield from _hosts(_spots(placed, short[first : first + _PIECES_AT_ONCE]), spots)
    yield from _on_unlike_clocks(placed)
    total = sum(volume.lazy().select(pl.len()).collect().item() for volume, _ in volumes)
    ranges = 1 + total // _PRINTS_AT_ONCE
    limits = pairwise(number * 2**64 // ranges for number in range(ranges + 1))
    for pairs in in_threads(lambda ends: list(_pairs_within(volumes, ends[0], ends[1] - 1)), limits):
        yield from pairs


def _spots(placed: Placed, spans: list[int]) -> pl.DataFrame:
    return placed.marks(spans).filter(pl.col("timed").is_null())["stretch", "at", "mark"]


def _spots_by_place(placed: Placed, spans: list[int], numbers: pl.Series) -> pl.DataFrame:
    return _spots(placed, spans).with_columns(stretch=_place_in(numbers))


def _hosts(sought: pl.DataFrame, volumes: Sequence[tuple[Volume, pl.Series]]) -> Iterator[tuple[int, int]]:
    """The pieces and the stretches that have several of their spots, at the same distances."""
    frames = []
    for volume, numbers in volumes:
        found = volume.lazy().filter(pl.col("mark").is_in(sought["mark"].implode())).collect()
        frames.append(found.with_columns(stretch=numbers.gather(found["stretch"])))
    rare = pl.concat(frames).filter(pl.len().over("mark") <= _MOST_HOLDERS)
    shared = sought.join(rare, on="mark").filter(pl.col("stretch") != pl.col("stretch_right"))
    shift = (pl.col("at_right") - pl.col("at") + _INSTANT_US // 2) // _INSTANT_US
    places = shared.group_by("stretch", "stretch_right", shift).len().filter(pl.col("len") >= _LEAST_SPOTS)
    return places.select("stretch", "stretch_right").unique().iter_rows()


def _on_unlike_clocks(placed: Placed) -> Iterator[tuple[int, int]]:
    """A copy with coarser stamps shares no print. A unit with both kinds is compared whole, if it fits a volume."""
    stretches: dict[str | None, set[Stretch]] = defaultdict(set)
    cases: Counter[str | None] = Counter()
    for (stretch, _), size in zip(placed.spans, placed.sizes, strict=True):
        stretches[stretch.first.unit].add(stretch)
        cases[stretch.first.unit] += size
    for unit, own in stretches.items():
        if len({each.tick_us for each in own}) > 1 and cases[unit] <= dividing.VOLUME_CASES:
            yield from pairwise(sorted(each.number for each in own))


def _place_in(numbers: pl.Series) -> pl.Expr:
    places = pl.int_range(len(numbers), dtype=pl.UInt32, eager=True)
    return pl.col("stretch").replace_strict(numbers, places, return_dtype=pl.UInt32).cast(pl.UInt32)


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
    marks = placed.marks(spans).drop_nulls("timed")
    marks = marks.filter(pl.struct("mark", "log", "segment").is_unique())  # the rest are machine cycles
    timed, untimed = rhythm_marks(cases["stretch"].to_numpy(), cases["at"].to_numpy(), cases["class"].hash().to_numpy())
    instant = (pl.col("at") + _INSTANT_US // 2) // _INSTANT_US
    alike = cases.select("stretch", mark=pl.struct(instant, "class", *inputs).hash())
    kinds = [
        marks["stretch", "mark"],
        _in_a_row(timed, _RHYTHMS_IN_A_ROW),
        _in_a_row(untimed, _CLASS_RHYTHMS_IN_A_ROW),
        _in_a_row(alike, _CASES_IN_A_ROW),
    ]
    if inputs and cases[inputs].n_unique() >= _DISTINCT_SHARE * cases.height:
        kinds.append(_in_a_row(alike, 1))
    return pl.concat(kinds).select(print="mark", stretch=_place_in(numbers)).sort("print")


def _in_a_row(marks: pl.DataFrame, count: int) -> pl.DataFrame:
    """A hash of each `count` successive marks of one stretch. Those that it repeats itself are a cycle."""
    row = pl.struct(pl.col("mark").shift(back).alias(str(back)) for back in range(count)).hash()
    rows = marks.select("stretch", mark=row).filter(pl.col("stretch") == pl.col("stretch").shift(count - 1))
    return rows.filter(pl.struct("stretch", "mark").is_unique())
