"""Detecting the cases of joined logs as if the recording had never been cut.

A chain is divided into blocks, each long enough to hold all that detection needs to know of it. A block is detected
together with the blocks on either side. So a new file changes only the blocks next to it, and the result does not
depend on the order in which the files arrived.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from filters import CaseSettings, detect_cases
from filters.detection.reach import reach_s
from ingest import SignalSpec
from ingest.derived import looking_back
from ingest.expressions.columns import PART
from ingest.joining import Piece, joined
from studies.evidence.jobs import rows_to_keep, signals_path
from studies.evidence.recordings import Chain, Recording, microseconds
from studies.store.packs import Counts, Pack

_BLOCK_CASES = 2  # so that one has opened and ended within a block, whatever was open before it
_BLOCK_ROWS = 10_000_000  # a block this large ends without its cases, so that three fit in memory
_JOB_ROWS = 2_000_000
_UNLIMITED_REACH_S = 86_400  # a look back with no limit sees at least this far into earlier files


@dataclass(frozen=True, eq=False)
class Window:
    """`own` lies within `recordings`. If `breaks`, the last of those comes after a gap or a jump of the clock."""

    recordings: tuple[Recording, ...]
    own: tuple[Recording, ...]
    breaks: bool

    @cached_property
    def keys(self) -> dict[Recording, str]:
        """Name each own recording's cases by all that was read for them."""
        whole = hashlib.sha256(" ".join([*map(_name, self.recordings), str(self.breaks)]).encode()).hexdigest()
        return {each: hashlib.sha256(f"{whole} {_name(each)}".encode()).hexdigest()[:32] for each in self.own}


def _name(recording: Recording) -> str:
    return f"{recording.signals.sha256}:{next(iter(recording.parts))}"


@dataclass(frozen=True)
class Alone:
    """What detection found in a recording on its own."""

    cases: int = 0
    ends_open: bool = False


def needs_joining(chain: Chain, alone: Mapping[Recording, Alone]) -> bool:
    return len(chain.recordings) > 1 or (chain.then is not None and alone[chain.recordings[0]].ends_open)


class Blocks:
    """Divides chains, for one study."""

    def __init__(self, settings: CaseSettings, signals: Mapping[str, SignalSpec], alone: Mapping[Recording, Alone]):
        reach = reach_s(settings, looking_back(signals))
        unlimited_s = _UNLIMITED_REACH_S + (settings.longest_timeout_s or 0)
        self._reach_us = microseconds(reach if math.isfinite(reach) else unlimited_s)
        self._least_cases = 0 if settings.kind in ("row", "continuous") else _BLOCK_CASES
        self._held = {name for name, spec in signals.items() if spec.source and settings.records == "samples"}
        self._alone = alone

    def windows(self, chain: Chain) -> Iterator[Window]:
        last = self._alone[chain.recordings[-1]]
        blocks = list(self._blocks(chain.recordings))
        for number, block in enumerate(blocks):
            around = [each for near in blocks[max(0, number - 1) : number + 2] for each in near]
            may_end_open = around[-1] is chain.recordings[-1] and (last.ends_open or not last.cases)
            then = [chain.then] if chain.then and may_end_open else []
            yield Window((*around, *then), tuple(block), bool(then))

    def _blocks(self, recordings: Sequence[Recording]) -> Iterator[list[Recording]]:
        block: list[Recording] = []
        cases, rows, unseen = 0, 0.0, self._held
        for each in recordings:
            block.append(each)
            cases += self._alone[each].cases
            rows += each.signals.parsed.rows * _share(each)
            unseen = unseen.difference(*(part.last_sample_s for part in each.parts.values()))
            is_complete = (cases >= self._least_cases and not unseen) or rows >= _BLOCK_ROWS
            if is_complete and each.end_us - block[0].start_us >= self._reach_us:
                yield block
                block, cases, rows, unseen = [], 0, 0.0, self._held
        if block:
            yield block


def _share(recording: Recording) -> float:
    """Of its log."""
    return len(recording.parts) / max(1, len(recording.signals.parsed.parts))


@dataclass(frozen=True)
class Joining:
    """Windows that are detected in one go."""

    windows: tuple[Window, ...]
    size_bytes: int


def joinings(windows: Sequence[Window]) -> Iterator[Joining]:
    """Windows on the same files go together, so that a table of many units is opened once."""
    batch: list[Window] = []
    rows = size_bytes = 0.0
    for window in sorted(windows, key=lambda window: (window.own[0].origin_us, window.own[0].log)):
        batch.append(window)
        for each in window.recordings:
            rows += each.signals.parsed.rows * _share(each)
            size_bytes += each.signals.size_bytes * _share(each)
        if rows >= _JOB_ROWS:
            yield Joining(tuple(batch), math.ceil(size_bytes))
            batch, rows, size_bytes = [], 0, 0
    if batch:
        yield Joining(tuple(batch), math.ceil(size_bytes))


def pieces_of(window: Window, folder: Path) -> list[Piece]:
    pieces = [
        Piece(each.signals.parsed, tuple(each.parts), signals_path(folder, each.signals.sha256))
        for each in window.recordings
    ]
    if not window.breaks:
        return pieces
    is_silent = window.recordings[-1].instance != window.recordings[0].instance
    return [*pieces[:-1], replace(pieces[-1], after_break=not is_silent, silent=is_silent)]


@dataclass(frozen=True)
class Joiner:
    settings: CaseSettings
    signals: Mapping[str, SignalSpec]
    folder: Path

    def __call__(self, job: Joining) -> Pack[Counts]:
        """Each own recording's cases, with its own segments, parts and times."""
        rows = joined([pieces_of(window, self.folder) for window in job.windows], self.signals)
        places = [
            (window, each, number, part)
            for window in job.windows
            for each in window.recordings
            for number, part in each.parts.items()
        ]
        detection = detect_cases(
            rows,
            self.settings,
            looking_back(self.signals),
            parts=[part for *_, part in places],
            origins_s=[(each.origin_us - window.recordings[0].origin_us) / 1e6 for window, each, *_ in places],
        )
        last_segments = dict(rows.group_by(PART).agg(pl.col("segment").max()).iter_rows())
        counts: dict[str, Counts] = {key: {} for window in job.windows for key in window.keys.values()}
        own = []
        for place, (window, each, number, part) in enumerate(places):
            if each in window.keys and place in last_segments:
                own.append((place, window.keys[each], number, last_segments[place] - part.numbers[-1]))
                counts[window.keys[each]][number] = detection.counts_by_part[place]
        cases = rows_to_keep(detection)
        schema = {PART: pl.Int32, "log": pl.String, "_own": pl.Int32, "_ahead": pl.Int32}
        cases = cases.join(pl.DataFrame(own, schema=schema, orient="row"), on=PART, maintain_order="left")
        cases = cases.with_columns(pl.col("segment") - pl.col("_ahead"), pl.col("_own").alias(PART))
        return Pack(cases.drop("_own", "_ahead"), counts)
