"""Stretches: recorded time without a gap, of one unit and instance. One may be part of a log, or span many logs."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from studies.evidence.recordings import Chain, Recording, longest_seam_us, microseconds, natural

SAME_TIME_US = 1_000_000  # copies of an instant may differ by this: the second is the coarsest stamp in common use
SHORT_PIECE_US = 120_000_000  # a longer log must show by more than one sign that it is a copy

Interval = tuple[int, int]  # microseconds on a stretch's own clock; the start is left out, and the end is included


class Span(NamedTuple):
    """One part's share of a stretch. It begins where the span before it ends, so it includes the seam."""

    start: int
    end: int
    recording: Recording
    part: int
    segment: int
    own_start: int  # of its first row

    @property
    def software(self) -> str | None:
        return self.recording.software[self.part]

    @property
    def tick_us(self) -> int:
        """The step of the clock, or 0 where that is no slower than the rows."""
        return microseconds(self.recording.parts[self.part].tick_s)


@dataclass(eq=False)
class Stretch:
    """A `gone` one is known from the ledger alone. `number` is its rank: of two copies, the lower number counts."""

    gone: bool
    chain: frozenset[str]  # the SHA-256 of each log that was joined with its own
    spans: list[Span] = field(default_factory=list)
    timeout_us: int = 0  # the study's longest, or 0
    number: int = -1
    together: "list[Stretch]" = field(default_factory=list, repr=False)  # all of its joined logs, itself included
    before: "Stretch | None" = field(default=None, repr=False)  # what the logger wrote across a gap or a jump
    after: "Stretch | None" = field(default=None, repr=False)

    @property
    def first(self) -> Recording:
        return self.spans[0].recording

    @property
    def start(self) -> int:
        return self.spans[0].start

    @property
    def end(self) -> int:
        return self.spans[-1].end

    @property
    def length(self) -> int:
        return self.end - self.start

    @cached_property
    def tick_us(self) -> int:
        return max(span.tick_us for span in self.spans)

    @cached_property
    def _ends(self) -> list[int]:
        return [span.end for span in self.spans]

    def spans_within(self, start: int, end: int) -> Iterator[tuple[Span, int, int]]:
        """Each span that meets the interval, with the time that they share."""
        for place in range(bisect_left(self._ends, start), len(self.spans)):
            span = self.spans[place]
            if span.start > end:
                return
            yield span, max(start, span.start), min(end, span.end)


@dataclass(frozen=True)
class Link:
    """From `start` to `end`, `copy` recorded what `original` did at that time plus `shift`. `original` ranks first."""

    copy: Stretch
    original: Stretch
    start: int
    end: int
    shift: int
    proven: bool = True  # false: the calendar says so but the signals differ, or there is only a `doubt`
    doubt: str = ""  # why the time earns nothing, if it is not known to be a copy

    @property
    def ticks_s(self) -> tuple[float, float]:
        """The step of each side's clock, or 0 where that is no slower than the rows."""
        ours = self.copy.spans_within(self.start, self.end)
        theirs = self.original.spans_within(self.start + self.shift, self.end + self.shift)
        one, other = (
            max((span.recording.parts[span.part].tick_s for span, *_ in side), default=0.0) for side in (ours, theirs)
        )
        return one, other


def link_between(one: Stretch, other: Stretch, shift: int, slack_us: int = SAME_TIME_US) -> Link | None:
    """Over all the time that the two share, if `other` shows `one`'s times plus `shift`."""
    copy, original, shift = (one, other, shift) if one.number >= other.number else (other, one, -shift)
    start, end = max(copy.start, original.start - shift), min(copy.end, original.end - shift)
    if copy is original:
        start = max(start, end + shift)
    if shift:  # jitter must not leave a copy a sliver of its own
        start = copy.start if start - copy.start <= slack_us else start
        end = copy.end if copy.end - end <= slack_us else end
    are_siblings = copy.first.unit == original.first.unit and copy.first.instance != original.first.instance
    is_parallel = are_siblings and None not in (copy.first.instance, original.first.instance)
    if start >= end or original.gone or ((is_parallel or copy is original) and abs(shift) <= SAME_TIME_US):
        return None
    return Link(copy, original, start, end, shift)


def stretches_of(chains: Iterable[Chain], gone: Iterable[Chain]) -> list[Stretch]:
    """In order of rank."""
    stretches = sorted([*_in_recorded_order(chains, gone=False), *_in_recorded_order(gone, gone=True)], key=_rank)
    for number, stretch in enumerate(stretches):
        stretch.number = number
    return stretches


def _in_recorded_order(chains: Iterable[Chain], *, gone: bool) -> Iterator[Stretch]:
    by_head = {chain.recordings[0]: (_cut(chain, gone=gone), chain.then) for chain in chains}
    for stretches, then in by_head.values():
        following = by_head[then][0][:1] if then in by_head else []
        for one, other in pairwise([*stretches, *following]):
            one.after, other.before = other, one
        yield from stretches


def _cut(chain: Chain, *, gone: bool) -> list[Stretch]:
    stretches: list[Stretch] = []
    hashes = frozenset(each.signals.sha256 for each in chain.recordings)
    for each in chain.recordings:
        for segment, start, end, part in each.spans:
            before = stretches[-1].spans[-1] if stretches else None
            if before is None or (before.recording is each and before.segment != segment):
                stretches.append(
                    Stretch(gone, hashes, [Span(start, end, each, part, segment, start)], chain.timeout_us)
                )
            else:
                # Event logs are joined over any silence. A long one may be a missing file, and is no exposure.
                is_recorded = before.recording is each or start - before.end <= longest_seam_us(before.recording, each)
                span = Span(before.end if is_recorded else start, max(before.end, end), each, part, segment, start)
                stretches[-1].spans.append(span)
    for stretch in stretches:
        stretch.together = stretches
    return stretches


def _rank(stretch: Stretch) -> tuple[object, ...]:
    """No recording is made by later software, so the oldest version is the original. Then the better record is."""
    first, span = stretch.first, stretch.spans[0]
    version = span.software is None, natural(span.software or "")
    fullness = stretch.tick_us, first.unit is None, not first.absolute, -stretch.length
    return stretch.gone, version, fullness, stretch.start, natural(first.log), span.segment, first.signals.sha256


def union(intervals: Iterable[Interval]) -> list[Interval]:
    merged: list[Interval] = []
    for start, end in sorted(intervals):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged


def without(interval: Interval, others: Iterable[Interval]) -> list[Interval]:
    start, end = interval
    rest = []
    for other_start, other_end in union(others):
        if start < min(other_start, end):
            rest.append((start, min(other_start, end)))
        start = max(start, other_end)
    return [*rest, (start, end)] if start < end else rest
