"""Taking apart a table of many units, whatever the order of its rows, in bounded memory.

Rows are dealt into piles, so that each series lies wholly in one pile. Then one pile at a time is sorted.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from ingest.model import INSTANCE, UNIT, Integers
from ingest.prefetch import OneBehind
from ingest.spool import Frames, Spool, joined_frames

_PILES = 64
_PLACES_PER_PILE = (1 << 16) // _PILES
_DEALT_BYTES = 96 << 20  # rows are dealt when so many have come; a smaller table is one pile
_SORTED_ROWS = 1 << 18  # about so many are dealt at a time: they fit into the processor's cache


@dataclass(frozen=True)
class Member:
    """The rows of one unit, or of one of its instances, in the file's order."""

    unit: int | None
    instance: int | None
    frames: Frames


class Fleet:
    """`columns` tell the members apart, and hold the numbers that `Labels` gave. With none, all rows are one member."""

    def __init__(self, columns: Sequence[str], spool: Spool, behind: OneBehind) -> None:
        self._columns, self._spool, self._behind = list(columns), spool, behind
        self._waiting: deque[pl.DataFrame] = deque()
        self._waiting_bytes = 0
        self._piles: dict[int, list[int]] = {}  # places in the spool
        self._bytes: Counter[int] = Counter()
        self._keys: dict[int, set[int]] = {}  # of each pile: its only key, or several

    def add(self, batch: pl.DataFrame) -> None:
        if not self._columns:
            self._spool.append(batch)
            return
        self._waiting.append(batch)
        self._waiting_bytes += int(batch.estimated_size())
        if self._waiting_bytes >= _DEALT_BYTES:
            self._behind.start(partial(self._deal, self._waiting, _PILES))
            self._waiting, self._waiting_bytes = deque(), 0

    def close(self) -> None:
        """After this, every row is in the spool."""
        self._behind.wait()
        if self._waiting:
            self._deal(self._waiting, _PILES if self._piles else 1)

    def members(self) -> Iterator[Member]:
        if not self._columns:
            yield Member(None, None, self._spool)
        for pile, places in sorted(self._piles.items()):
            frames = self._spool.only(places)
            if len(self._keys[pile]) == 1 and self._bytes[pile] > _DEALT_BYTES:  # one member, too large to load
                yield self._member(min(self._keys[pile]), frames)
                continue
            rows = joined_frames(frames)
            for key, own in _split(rows, self._keys_of(rows)):
                yield self._member(key, [own])

    def _member(self, key: int, frames: Frames) -> Member:
        numbers = dict(zip(reversed(self._columns), (key & 0xFFFFFFFF, key >> 32), strict=False))
        return Member(numbers.get(UNIT), numbers.get(INSTANCE), frames)

    def _keys_of(self, rows: pl.DataFrame) -> Integers:
        keys = rows[self._columns[0]].to_numpy()
        return keys if len(self._columns) == 1 else keys.astype(np.int64) << 32 | rows[self._columns[1]].to_numpy()

    def _deal(self, waiting: deque[pl.DataFrame], piles: int) -> None:
        shares: dict[int, list[pl.DataFrame]] = defaultdict(list)
        for rows in _taken(waiting):
            keys = self._keys_of(rows)
            for pile, own in _dealt(rows, keys if len(self._columns) == 1 else (keys >> 32) * 17 + keys, piles):
                shares[pile].append(own)
        for pile, frames in sorted(shares.items()):
            own = joined_frames(frames)
            self._piles.setdefault(pile, []).append(len(self._spool))
            self._spool.append(own)
            self._bytes[pile] += int(own.estimated_size())
            if len(known := self._keys.setdefault(pile, set())) < 2:
                own_keys = self._keys_of(own)
                known.update((int(own_keys.min()), int(own_keys.max())))


def _taken(waiting: deque[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    while waiting:
        frames, rows = [], 0
        while waiting and rows < _SORTED_ROWS:
            frames.append(waiting.popleft())
            rows += frames[-1].height
        yield joined_frames(frames)


def _dealt(rows: pl.DataFrame, keys: Integers, piles: int) -> Iterator[tuple[int, pl.DataFrame]]:
    """The rows of each pile. Those of one key keep their order, and mostly lie together, which `_split` likes."""
    pile = keys & (piles - 1)
    # NumPy sorts 16 bits by counting, in a tenth of the time.
    places = (pile * _PLACES_PER_PILE + (keys // piles & _PLACES_PER_PILE - 1)).astype(np.uint16)
    if (places[1:] < places[:-1]).any():
        rows = rows.rechunk()[np.argsort(places, kind="stable")]
    return _slices(rows, np.arange(piles), np.bincount(pile, minlength=piles))


def _split(rows: pl.DataFrame, keys: Integers) -> Iterator[tuple[int, pl.DataFrame]]:
    """The rows of each key, in their order. Only the runs of equal keys are sorted."""
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    keys, lengths = keys[starts], np.diff(starts, append=len(keys))
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        keys, starts, lengths = keys[order], starts[order], lengths[order]
        shifts = starts - (np.cumsum(lengths) - lengths)
        rows = rows.rechunk()[np.repeat(shifts, lengths) + np.arange(rows.height)]
    keys, firsts = np.unique(keys, return_index=True)
    return _slices(rows, keys, np.add.reduceat(lengths, firsts))


def _slices(rows: pl.DataFrame, keys: Integers, lengths: Integers) -> Iterator[tuple[int, pl.DataFrame]]:
    for key, stop, length in zip(keys.tolist(), np.cumsum(lengths).tolist(), lengths.tolist(), strict=True):
        if length:
            yield key, rows.slice(stop - length, length)
