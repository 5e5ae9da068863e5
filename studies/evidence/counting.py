"""Counting each case and each second once, however many logs hold it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from studies.evidence.columns import IS_FAILED
from studies.evidence.matching import Rows, Timed, Twins
from studies.evidence.recordings import Recording, natural
from studies.evidence.stretches import Interval, Link, Span, Stretch, union, without

PartKey = tuple[Recording, int]
DROPPED = -1


@dataclass
class Claims:
    """The time of each stretch that earns nothing, and why."""

    copied: dict[Stretch, list[Interval]] = field(default_factory=lambda: defaultdict(list))
    doubted: dict[Stretch, list[Interval]] = field(default_factory=lambda: defaultdict(list))  # of other signals
    barred: dict[Stretch, list[Interval]] = field(default_factory=lambda: defaultdict(list))  # of another version
    originals: dict[Recording, Recording] = field(default_factory=dict)
    doubts: dict[Recording, str] = field(default_factory=dict)  # why time that is no known copy earns nothing
    conflicts: dict[PartKey, str] = field(default_factory=dict)
    contested: set[Recording] = field(default_factory=set)  # one that is gone, and its copy of a later version

    def of(self, stretch: Stretch) -> list[Interval]:
        return union(each for kind in (self.copied, self.doubted, self.barred) for each in kind.get(stretch, ()))


def claims_of(links: Sequence[Link], same_software: Collection[str], is_acknowledged: Callable[[str], bool]) -> Claims:
    claims = Claims()
    for link in links:
        (claims.copied if link.proven else claims.doubted)[link.copy].append((link.start, link.end))
        if link.doubt and not link.copy.gone:
            for span, start, end in link.copy.spans_within(link.start, link.end):
                if start < end:
                    claims.doubts.setdefault(span.recording, link.doubt)
        for ours, theirs, start, end in _facing_spans(link) if link.proven and not link.doubt else ():
            claims.originals.setdefault(ours.recording, theirs.recording)
            versions = {ours.software, theirs.software}
            if len(versions) == 1 or None in versions or versions <= set(same_software):
                continue
            if not link.copy.gone:
                later, earlier = ours, theirs
                claims.barred[link.copy].append((start, end))
            elif natural(ours.software or "") < natural(theirs.software or ""):
                later, earlier = theirs, ours
                claims.contested |= {ours.recording, theirs.recording}
                if is_acknowledged(later.recording.log):
                    continue
                claims.barred[link.original].append((start + link.shift, end + link.shift))
            else:
                continue
            claims.conflicts.setdefault(
                (later.recording, later.part),
                f"it is filed under software {later.software}, but repeats {earlier.recording.log} "
                f"of software {earlier.software}",
            )
    return claims


def _facing_spans(link: Link) -> Iterator[tuple[Span, Span, int, int]]:
    for ours, start, end in link.copy.spans_within(link.start, link.end):
        middle = (start + end) // 2 + link.shift
        if (start < end or ours.start == ours.end) and (
            found := next(link.original.spans_within(middle, middle), None)
        ):
            yield ours, found[0], start, end


def representatives(cases: pl.DataFrame, twins: Twins, links: Sequence[Link], claims: Claims) -> Rows:
    """For each row, the row that counts in its place, or DROPPED. `cases` is in order of `stretch` and `at`.

    Of the copies of one case the worst outcome counts. In time that it does not own, a log adds only failures; and
    where its signals are its own, also the demands that got no answer.
    """
    rows = np.arange(cases.height)
    if not links:
        return np.where(cases["gone"].to_numpy(), DROPPED, rows)
    timed = Timed(cases)
    copied, doubted, barred = (_inside(timed, each) for each in (claims.copied, claims.doubted, claims.barred))
    owns = ~(copied | doubted | barred)
    fails = cases.select(IS_FAILED | pl.col("would_fail")).to_series().to_numpy()
    waited_s = cases["waited_s"].fill_null(-1).to_numpy()
    stays = (owns | fails | (~copied & (waited_s >= 0))) & ~cases["gone"].to_numpy()
    pairs = [twins.pairs(link) for link in links if link.proven and not link.copy.gone]
    groups = _connected(cases.height, *(twins.rows[np.concatenate(side)] for side in zip(*pairs, strict=True)))

    outcome = cases["outcome"]
    is_failed, is_cut = (outcome == "failed").to_numpy(), (outcome == "truncated").to_numpy()
    badness = np.select([is_failed, fails, barred, is_cut], [0, 1, 4, 3], 2)
    order = np.lexsort((rows, ~owns, -waited_s * is_cut, badness, groups))
    best = order[np.flatnonzero(np.diff(groups[order], prepend=-1))]
    return np.where(np.bincount(groups, stays) > 0, best, DROPPED)[groups]


def _inside(timed: Timed, intervals: dict[Stretch, list[Interval]]) -> NDArray[np.bool_]:
    inside = np.zeros(len(timed.at), np.bool_)
    for stretch, each in intervals.items():
        for start, end in each:
            inside[timed.within(stretch, start - (start <= stretch.start), end)] = True
    return inside


def _connected(size: int, *sides: Rows) -> Rows:
    if not sides or not len(sides[0]):
        return np.arange(size)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = coo_array((np.ones(len(sides[0]), np.bool_), sides), shape=(size, size))
    groups: Rows = connected_components(edges, directed=False)[1]
    return groups


@dataclass
class Times:
    """Microseconds of each part, beside its own exposure."""

    seams: Counter[PartKey] = field(default_factory=Counter)  # between its first row and the log before it
    shared: Counter[PartKey] = field(default_factory=Counter)  # that count elsewhere, or not at all
    parallel: Counter[PartKey] = field(default_factory=Counter)  # that count for another instance of the unit
    original: set[Recording] = field(default_factory=set)  # those with any time that is no copy


def times_of(stretches: Sequence[Stretch], claims: Claims) -> Times:
    times = Times()
    instances: dict[object, list[tuple[int, int, int, PartKey]]] = defaultdict(list)
    for stretch in stretches:
        claimed, copied = claims.of(stretch), claims.copied.get(stretch, []) + claims.barred.get(stretch, [])
        for span in stretch.spans:
            recording = span.recording
            key = recording, span.part
            # A log that adds only the seam before it still counts for that. One that is gone is not missed for it.
            if not copied or without(
                (max(span.start, span.own_start) if stretch.gone else span.start, span.end), copied
            ):
                times.original.add(recording)
            times.seams[key] += max(0, span.own_start - span.start)
            owned = without((span.start, span.end), claimed)
            times.shared[key] += max(0, span.start - span.own_start) + span.end - span.start - _length(owned)
            if recording.instance is not None and not stretch.gone:
                clock = recording.unit if recording.unit and recording.absolute else (recording.unit, stretch.first.log)
                instances[clock] += [(start, -end, stretch.number, key) for start, end in owned]
    for intervals in instances.values():
        covered_until = min(intervals, key=lambda each: each[:3])[0] if intervals else 0
        for start, negative_end, _, key in sorted(intervals, key=lambda each: each[:3]):
            times.parallel[key] += max(0, min(-negative_end, covered_until) - start)
            covered_until = max(covered_until, -negative_end)
    return times


def _length(intervals: Sequence[Interval]) -> int:
    return sum(end - start for start, end in intervals)
