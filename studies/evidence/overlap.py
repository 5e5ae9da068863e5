"""Which stretches recorded the same thing, so that it counts once.

There are four grounds: equal files, equal marks of the signals, equal cases, and the same calendar time of one unit.
The last shows that the time passed only once, and no more: a clock may be stuck. A copy is then followed across gaps
and jumps of either clock, where the piece beyond may be too short to be known by itself. `pieces` has
the rules for what is too short or too coarse for all of these.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import polars as pl

from studies.evidence.marks import rhythm_marks
from studies.evidence.matching import JITTER_US, Timed, Twins
from studies.evidence.pieces import possible_copies, without_hours
from studies.evidence.recordings import Recording
from studies.evidence.stretches import (
    SAME_TIME_US,
    SHORT_PIECE_US,
    Interval,
    Link,
    Span,
    Stretch,
    link_between,
    without,
)

# Honest recordings share next to no mark, and copies nearly all but those at their edges.
_MARK_AGREEMENT = 0.5
_MARK_DISPUTE = 0.1  # a smaller share shows two recordings. Between the two limits, the cases decide.
_LEAST_MARKS = 2
_LEAST_SPREAD = 1.5  # in lengths of a mark: the marks around one event, such as a fault in a fixed cycle, span one
_SPLICED_MARKS = 12  # so many in a row show a copied piece, whatever comes before and after it
_FEW_REFUTED = 5  # copies with a faulty clock may give so many places that share spots, and differ otherwise
_LEAST_RHYTHMS = 4  # in a row, they hold ten cases
_LEAST_CASES = 3  # clocks that start at zero can agree on a case or two by chance
_INSTANT_US = 50_000  # times are rounded to this, so that jitter seldom parts the copies of a case


class _Echo(NamedTuple):
    """From `first` to `last`, `copy` has `marks` marks that `original` has at that time plus `shift`."""

    copy: Stretch
    original: Stretch
    shift: int
    first: int
    last: int
    marks: int

    def link(self) -> Link | None:
        return link_between(self.copy, self.original, self.shift)


class _Marks(Timed):
    """Marks of one kind. `table` has the columns stretch, at and mark."""

    def __init__(self, table: pl.DataFrame) -> None:
        self.table = table.drop("log", "segment", strict=False).sort("stretch", "at")
        super().__init__(self.table)
        self._mark = self.table["mark"].to_numpy()

    def compare(self, link: Link) -> tuple[int, int]:
        """How many marks the two sides share, and how many they could. A short file has far more than a long one."""
        ours = self.within(link.copy, link.start, link.end)
        theirs = self.within(link.original, link.start + link.shift, link.end + link.shift)
        cuts = [end for *_, end in link.copy.spans_within(link.start, link.end)]
        ends = link.original.spans_within(link.start + link.shift, link.end + link.shift)
        edges = np.sort([link.start, *cuts, *(end - link.shift for *_, end in ends)])
        counts = [np.diff(at.searchsorted(edges, "right")) for at in (self.at[ours], self.at[theirs] - link.shift)]
        return len(set(self._mark[ours].tolist()) & set(self._mark[theirs].tolist())), int(np.minimum(*counts).sum())

    def disputes(self, link: Link) -> bool:
        """A coarser clock merges rows, and so has other marks for the same recording."""
        shared, fewer = self.compare(link)
        return fewer >= _LEAST_MARKS and shared < _MARK_DISPUTE * fewer and len(set(link.ticks_s)) == 1

    def contradicts(self, link: Link) -> bool:
        """Whether the two sides have marks at the same instants, and most of those differ."""
        ours = self.within(link.copy, link.start, link.end)
        theirs = self.within(link.original, link.start + link.shift, link.end + link.shift)
        if ours.start == ours.stop or theirs.start == theirs.stop or any(link.ticks_s):
            return False
        times, their_times = self.at[ours] + link.shift, self.at[theirs]
        is_met = their_times.searchsorted(times - JITTER_US) < their_times.searchsorted(times + JITTER_US)
        return bool(2 * np.isin(self._mark[ours][is_met], self._mark[theirs]).sum() < is_met.sum())

    def echoes(self, stretches: Mapping[int, Stretch], least: int) -> Iterator[_Echo]:
        """A mark is compared with its first and its previous holder, not with every other, so the cost stays linear."""
        shared = self.table["mark"].is_duplicated().arg_true().to_numpy().astype(np.intp)  # few, in honest logs
        order = shared[np.argsort(self._mark[shared], kind="stable")]
        repeats = np.flatnonzero(self._mark[order][1:] == self._mark[order][:-1]) + 1
        if not len(repeats):
            return
        firsts = np.maximum.accumulate(np.where(np.diff(repeats, prepend=-1) > 1, repeats - 1, 0))
        further = firsts != repeats - 1
        copy = order[np.concatenate([repeats, repeats[further]])]
        original = order[np.concatenate([repeats - 1, firsts[further]])]
        pairs = np.stack([self.stretch[copy], self.stretch[original], self.at[original] - self.at[copy], self.at[copy]])
        pairs = pairs[:, np.lexsort(pairs[::-1])]
        steps = np.diff(pairs[:3])
        starts = np.flatnonzero(np.append(True, (steps[0] != 0) | (steps[1] != 0) | (steps[2] > SAME_TIME_US)))
        sizes = np.diff(starts, append=pairs.shape[1])
        times = np.minimum.reduceat(pairs[3], starts), np.maximum.reduceat(pairs[3], starts)
        for one, other, *rest in np.vstack([pairs[:3, starts + sizes // 2], *times, sizes]).T[sizes >= least].tolist():
            yield _Echo(stretches[one], stretches[other], *rest)


def find_links(stretches: Sequence[Stretch], marks: pl.DataFrame, twins: Twins, rare: bool | None = None) -> list[Link]:
    """`marks` has the columns stretch, at, segment, length_s, timed and mark.

    Where these are only some of a study's stretches, `rare` says whether short pieces are exceptions in all of it.
    """
    if len(stretches) < 2 and not any(len(stretch.spans) > 1 for stretch in stretches):
        return list(without_hours(stretches, [], twins, rare))
    return _Search(stretches, _without_cycles(marks), twins).links(rare)


class _Search:
    """Tries the grounds from the surest to the weakest."""

    def __init__(self, stretches: Sequence[Stretch], marks: pl.DataFrame, twins: Twins) -> None:
        self._stretches, self._twins = stretches, twins
        self._numbered = {stretch.number: stretch for stretch in stretches}
        self._marked = set(marks["stretch"].unique())
        self._untimed, self._timed = _Marks(marks.filter(~pl.col("timed"))), _Marks(marks.filter("timed"))
        self._spots = _Marks(marks.filter(pl.col("timed").is_null()))
        self._links: list[Link] = []
        self._unsure: list[Link] = []  # the two sides share rows, but differ in their times or cases
        self._between: dict[tuple[Stretch, Stretch], list[Link]] = defaultdict(list)

    def links(self, rare: bool | None) -> list[Link]:
        self._by_files()
        for kind in self._untimed, self._timed:
            self._note(filter(self._is_new, _equal_marks(kind, self._numbered)))
        self._by_spots()
        self._by_cases_and_calendar()
        self._follow(0)
        followed = len(self._links)
        for link in self._unsure:
            if not self._between[link.copy, link.original]:
                doubt = f"it shares rows with {link.original.first.name}, so it may be a copy"
                self._note([replace(link, proven=False, doubt=doubt)])
        self._note(list(possible_copies(self._stretches, self._links, self._twins, self._is_disputed, rare)))
        self._follow(followed)
        return [*self._links, *without_hours(self._stretches, self._links, self._twins, rare)]

    def _note(self, links: Iterable[Link]) -> None:
        for link in links:
            self._links.append(link)
            self._between[link.copy, link.original].append(link)

    def _is_new(self, link: Link) -> bool:
        known = self._between.get((link.copy, link.original), ())
        return not any(
            abs(each.shift - link.shift) <= SAME_TIME_US and each.start <= link.start and link.end <= each.end
            for each in known
        )

    def _is_disputed(self, link: Link) -> bool:
        return self._untimed.disputes(link) or self._spots.contradicts(link)

    def _by_files(self) -> None:
        self._note(_equal_files(self._stretches, self._marked))
        self._note(
            link for link in _written_anew(self._stretches) if self._is_new(link) and not self._is_disputed(link)
        )

    def _by_spots(self) -> None:
        spotted = [
            (link, shared, self._twins.compare_inside(link).is_possible and not self._is_disputed(link))
            for link, shared in _equal_spots(self._spots, self._numbered)
            if self._is_new(link)
        ]
        by_chance = _spots_by_chance([shared for _, shared, holds in spotted if not holds])
        for link, shared, holds in spotted:
            if holds and shared > by_chance:
                self._note([link])
            elif shared > max(1, by_chance) and not link.copy.gone:
                self._unsure.append(link)

    def _by_cases_and_calendar(self) -> None:
        twins, untimed = self._twins, self._untimed
        rhythms = [_Marks(_without_repeats(each)) for each in rhythm_marks(twins.stretch, twins.at, twins.classes)]
        # These find the copies whose signals were rounded, sampled anew or cut into very short files.
        echoes = (echo for kind in rhythms for echo in kind.echoes(self._numbered, _LEAST_RHYTHMS))
        for link in filter(self._is_new, filter(None, map(_Echo.link, echoes))):
            agreement = twins.compare(link)
            if agreement.agrees and (agreement.varies or not untimed.disputes(link)):
                self._note([link])
        for link in filter(self._is_new, _equal_cases(twins, self._numbered)):
            if twins.compare(link).agrees and not untimed.disputes(link):
                self._note([link])
        for link in list(_same_calendar_time(self._numbered, self._links)):
            agreement = twins.compare(link)
            is_irregular = agreement.agrees and rhythms[0].compare(link)[1] > 0  # so no other drive has these cases
            self._note([replace(link, proven=is_irregular or (agreement.is_possible and not untimed.disputes(link)))])

    def _follow(self, first: int) -> None:
        for known in islice(self._links, first, None):  # which grows meanwhile
            further = chain(_across_breaks(known, self._twins), _on_the_same_clock(known))
            for link in further if known.proven or known.doubt else ():
                if any(each.proven or each.doubt for each in self._between[link.copy, link.original]):
                    continue
                agreement = self._twins.compare(link, with_inputs=not any(link.ticks_s))
                if agreement.is_possible and not self._untimed.disputes(link):
                    self._note([link])
                elif not link.copy.gone and link.copy.length <= SHORT_PIECE_US and _share_a_log(link.copy, known.copy):
                    self._unsure.append(link)


def _without_cycles(marks: pl.DataFrame) -> pl.DataFrame:
    """What a recording repeats is a cycle of the machine. Twice in two joined files may still be a copy."""
    if marks["mark"].n_unique() == marks.height:
        return marks
    return marks.filter(pl.len().over("mark", "stretch", "log", "segment") == 1, pl.len().over("mark", "stretch") <= 2)


def _without_repeats(rhythms: pl.DataFrame) -> pl.DataFrame:
    if rhythms["mark"].n_unique() == rhythms.height:
        return rhythms
    return rhythms.filter(pl.len().over("stretch", "mark") == 1)


def _equal_files(stretches: Sequence[Stretch], marked: set[int]) -> Iterator[Link]:
    originals: dict[object, tuple[Stretch, Span]] = {}
    for stretch in stretches:
        for span in stretch.spans:
            recording = span.recording
            for opening in recording.signals.opening, None:
                key = recording.content, opening, span.segment, span.own_start, span.part
                original, same = originals.setdefault(key, (stretch, span))
                if same is span or original.gone:
                    continue
                if opening is not None or stretch.number in marked or not _are_lookalikes(recording, same.recording):
                    start = max(span.start, min(same.start, same.own_start))  # joined logs may share rows
                    yield Link(stretch, original, start, min(span.end, same.end), 0)
                    break


def _written_anew(stretches: Sequence[Stretch]) -> Iterator[Link]:
    """A path's former content, where the new one has the same times and is joined to files that have not changed."""
    former = [(stretch, span) for stretch in stretches if stretch.gone for span in stretch.spans]
    changed = {span.recording.log for _, span in former}
    places: dict[object, list[tuple[Stretch, Span]]] = defaultdict(list)
    for stretch in stretches if former else ():
        for place, span in enumerate(() if stretch.gone else stretch.spans):
            if span.recording.log in changed:
                near = {each.recording.log for each in stretch.spans[max(0, place - 1) : place + 2]}
                if near - changed:
                    places[span.recording.name, span.recording.unit].append((stretch, span))
    for stretch, span in former:
        for original, new in places.get((span.recording.name, span.recording.unit), ()):
            if max(abs(new.own_start - span.own_start), abs(new.end - span.end)) <= JITTER_US:
                yield Link(stretch, original, span.own_start, span.end, 0)


def _are_lookalikes(one: Recording, other: Recording) -> bool:
    """Constant or periodic signals can be equal in honest logs. One logger's files then differ in their other bytes."""
    is_same_time = one.absolute and _may_be_one_unit(one, other)
    return one.signals.parsed.format == other.signals.parsed.format and not is_same_time


def _may_be_one_unit(one: Recording, other: Recording) -> bool:
    return one.unit is None or other.unit is None or one.unit == other.unit


def _equal_marks(marks: _Marks, stretches: Mapping[int, Stretch]) -> Iterator[Link]:
    lengths_us = marks.table["length_s"].to_numpy() * 1e6
    for echo in marks.echoes(stretches, _LEAST_MARKS):
        length_us = np.median(lengths_us[marks.within(echo.copy, echo.first - 1, echo.last)])
        if echo.last - echo.first > _LEAST_SPREAD * length_us and (link := echo.link()):
            piece = replace(link, start=echo.first - round(length_us), end=echo.last)
            for each, least in (link, _LEAST_MARKS), (piece, _SPLICED_MARKS):
                shared, fewer = marks.compare(each)
                if shared >= max(least, _MARK_AGREEMENT * fewer):
                    yield each
                    break


def _equal_spots(spots: _Marks, stretches: Mapping[int, Stretch]) -> Iterator[tuple[Link, int]]:
    """One spot shows a short piece, or two ends that overlap. The codes of an event log are no measured values."""
    for echo in spots.echoes(stretches, 1):
        link = link_between(echo.copy, echo.original, echo.shift, JITTER_US)
        if link and link.end - link.start <= SHORT_PIECE_US and not link.copy.first.holds_events:
            yield link, echo.marks


def _spots_by_chance(refuted: Sequence[int]) -> int:
    """How many spots strangers share in one place. That grows with the fleet, and as its signals get coarser."""
    return min(sorted(refuted)[-_FEW_REFUTED - 1], _SPLICED_MARKS) if len(refuted) > _FEW_REFUTED else 0


def _equal_cases(twins: Twins, stretches: Mapping[int, Stretch]) -> Iterator[Link]:
    """This finds the overlaps on one clock that are too short, or too regular, for marks."""
    inputs = pl.struct(pl.selectors.by_name(twins.inputs)).hash() if twins.inputs else pl.lit(0)
    cases = twins.table.select("stretch", "at", "class", inputs=inputs)
    instant = (pl.col("at") + _INSTANT_US // 2) // _INSTANT_US
    marks = _Marks(cases.with_columns(mark=pl.struct(instant, "class", "inputs").hash()))
    looks = marks.table["inputs"].to_numpy()
    for echo in marks.echoes(stretches, 1):
        one, other = echo.copy.first, echo.original.first
        is_same_time = one.absolute and _may_be_one_unit(one, other)
        if one is other or not (is_same_time or echo.marks >= _LEAST_CASES) or not (link := echo.link()):
            continue
        rows = marks.within(link.copy, link.start, link.end)
        telling = max(_LEAST_CASES, (rows.stop - rows.start) / 2)  # a cycle of the machine has fewer different ones
        if 2 * echo.marks >= rows.stop - rows.start and (
            is_same_time
            or len(np.unique(looks[rows])) >= telling
            or (_may_be_one_unit(one, other) and len(np.unique(np.diff(marks.at[rows]))) >= telling)
        ):
            yield link


def _same_calendar_time(stretches: Mapping[int, Stretch], links: Sequence[Link]) -> Iterator[Link]:
    copied: dict[Stretch, list[Interval]] = defaultdict(list)
    for link in links:
        copied[link.copy].append((link.start, link.end))
    owned: dict[object, list[tuple[int, int, int]]] = defaultdict(list)  # disjoint (end, start, stretch), in order
    for stretch in stretches.values():
        first = stretch.first
        if first.unit is None or not first.absolute:
            continue
        owners = owned[first.unit, first.instance]
        for start, end in without((stretch.start, stretch.end), copied[stretch]):
            taken = []
            for place in range(bisect_right(owners, (start + 1,)), len(owners)):
                owner_end, owner_start, number = owners[place]
                if owner_start >= end:
                    break
                taken.append((max(start, owner_start), min(end, owner_end)))
                # The reader has judged a clock that steps back within one log.
                if not _share_a_log(stretch, stretches[number]):
                    yield Link(stretch, stretches[number], *taken[-1], 0)
            for free_start, free_end in () if stretch.gone else without((start, end), taken):
                insort(owners, (free_end, free_start, stretch.number))


def _across_breaks(link: Link, twins: Twins) -> Iterator[Link]:
    """How the two recordings would line up beyond each end of the link, if a break on one side is all that ends it."""
    for direction, at in (1, link.end), (-1, link.start):
        ours, theirs = _beyond(link.copy, at, direction), _beyond(link.original, at + link.shift, direction)
        if ours and theirs and (ours[0], theirs[0]) != (link.copy, link.original) and ours[0] is not theirs[0]:
            (original, their_at), (copy, our_at) = sorted([ours, theirs], key=lambda side: side[0].number)
            # Where rows are far apart, the nearest cases line the two up better than the break does.
            cases = twins.nearest_case(copy, our_at, direction), twins.nearest_case(original, their_at, direction)
            stays_in_logs = _share_a_log(ours[0], link.copy) and _share_a_log(theirs[0], link.original)
            for one, other in cases, (our_at, their_at):
                further = None if one is None or other is None else link_between(copy, original, other - one)
                if further and (stays_in_logs or further.end - further.start <= SHORT_PIECE_US):
                    yield replace(further, proven=link.proven, doubt=link.doubt)


def _on_the_same_clock(link: Link) -> Iterator[Link]:
    """Where a file of the copy is missing or was overwritten, the next one may go on as if it were there."""
    later = link.copy.after
    if later and later.start < link.copy.end:
        later = later.after
    if later and later.start >= link.copy.end and later is not link.original:
        further = link_between(later, link.original, link.shift)
        if further and further.end - further.start <= SHORT_PIECE_US:
            yield replace(further, proven=link.proven, doubt=link.doubt)


def _beyond(stretch: Stretch, at: int, direction: int) -> tuple[Stretch, int] | None:
    """Where the next row lies, or the one before."""
    edge, neighbour = (stretch.end, stretch.after) if direction > 0 else (stretch.start, stretch.before)
    step_us = min(stretch.first.longest_step_us, SAME_TIME_US)
    if direction * (edge - at) > step_us / 2:
        return stretch, at + direction * step_us
    return None if neighbour is None else (neighbour, neighbour.start if direction > 0 else neighbour.end)


def _share_a_log(one: Stretch, other: Stretch) -> bool:
    ends = {one.first, one.spans[-1].recording}
    return other.first in ends or other.spans[-1].recording in ends
