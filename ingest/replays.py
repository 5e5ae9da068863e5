"""Rows that a log holds twice, as when overlapping exports are joined. They must not count twice.

A run is a stretch in which time never steps back. Only where a run equals the one before it, in all the calendar time
that they share, is it a replay. A clock that was set back gives other values, and both runs count.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.errors import LogError
from ingest.model import TIME, Notes

_LEAST_ROWS = 3  # fewer may agree by chance

Integers = NDArray[np.int64]


def without_replays(
    path: Path, batches: Callable[[], Iterable[pl.DataFrame]], names: Sequence[str], notes: Notes
) -> Iterator[pl.DataFrame]:
    starts, ends = _spans(batches())
    # Entry k is about runs k - 1 and k. The first and the last entry are empty.
    after = np.concatenate([[0], np.maximum(starts[1:], starts[:-1]), [0]])
    before = np.concatenate([[0], np.minimum(ends[1:], ends[:-1]), [0]])
    counts, sums = np.zeros((2, len(after)), np.int64), np.zeros((2, len(after)), np.uint64)
    for batch, time, run in _in_runs(batches()):
        shared = [(time > after[pair]) & (time < before[pair]) for pair in (run, run + 1)]
        if shared[0].any() or shared[1].any():
            prints, has_sample = _fingerprints(batch, names)
            for side, rows in enumerate(shared):
                np.add.at(counts[side], run[rows & has_sample] + side, 1)
                np.add.at(sums[side], run[rows & has_sample] + side, prints[rows & has_sample])
    is_replay = ((counts[0] >= _LEAST_ROWS) & (counts[0] == counts[1]) & (sums[0] == sums[1]))[:-1]
    if (is_replay[1:] & (starts[1:] < starts[:-1])).any():  # cutting the end off a run could cut a failure short
        raise LogError(path, "it holds the same rows twice, out of order", "Sort the rows by time.")
    for batch, time, run in _in_runs(batches()):
        repeated = is_replay[run] & (time < ends[run - 1])
        notes.add("Rows that repeat earlier ones, with the same times and values, count once", int(repeated.sum()))
        if not repeated.all():
            yield batch.filter(pl.Series(~repeated)) if repeated.any() else batch


def _in_runs(batches: Iterable[pl.DataFrame]) -> Iterator[tuple[pl.DataFrame, Integers, Integers]]:
    last_run, last_us = 0, None
    for batch in batches:
        time = batch[TIME].to_numpy()
        run = last_run + np.cumsum(np.diff(time, prepend=time[0] if last_us is None else last_us) < 0)
        last_run, last_us = run[-1], time[-1]
        yield batch, time, run


def _spans(batches: Iterable[pl.DataFrame]) -> tuple[Integers, Integers]:
    parts = [
        pl.DataFrame({"run": run, "time": time}).group_by("run").agg(start=pl.min("time"), end=pl.max("time"))
        for _, time, run in _in_runs(batches)
    ]
    spans = pl.concat(parts).group_by("run").agg(pl.min("start"), pl.max("end")).sort("run")
    return spans["start"].to_numpy(), spans["end"].to_numpy()


def _fingerprints(batch: pl.DataFrame, names: Sequence[str]) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]:
    """A hash of each row, whether its batch holds the numbers as text or not, and whether it has a sample."""
    parts, has_sample = [batch[TIME]], np.zeros(batch.height, bool)
    for name in names:
        values = batch[name] if name in batch.columns else batch[TIME].clear(batch.height)
        numbers = values.cast(pl.Float64, strict=False)
        is_text = values.dtype == pl.String
        parts += (
            numbers,
            values.set(numbers.is_not_null(), None) if is_text else pl.Series(dtype=pl.String).clear(len(values)),
        )
        has_sample |= values.is_not_null().to_numpy()
    return pl.DataFrame({str(place): part for place, part in enumerate(parts)}).hash_rows().to_numpy(), has_sample
