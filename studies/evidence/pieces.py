"""Stretches that hold too little for marks to know them again. They earn no credit where they may be copies.

A short piece, or one with coarse stamps, is looked for among the cases of the other stretches. A fit proves nothing, so
the failures of both count. If most of a study's time lies in short pieces, that is how its loggers record.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from studies.evidence.matching import JITTER_US, Rows, Twins
from studies.evidence.stretches import SAME_TIME_US, SHORT_PIECE_US, Interval, Link, Stretch, link_between, without

_KNOWN_CASES = 10  # so many give marks of their rhythm
_KNOWN_US = 30_000_000  # of changing signals: a longer piece holds a mark of its original
_LEAST_CASES = 3  # fewer fit a stranger by chance; a unit's former log needs one less
_PROBES = 4  # cases of a piece that are looked up; a cut or a coarse clock may have cost it some
_NEAR = 16  # cases on each side of a probe's place in the index
_ZONE_US = 900_000_000  # time zones differ by multiples of this

_TOO_COARSE = "its time stamps are too coarse for the timeout"
_MAY_SHARE_ROWS = "its first rows may repeat the file before it, whose clock jumps"
_TOO_SHORT = "it is too short to be told from a part of another log"
_NOT_LINED_UP = "most of it is a copy, and its clock is too faulty to show that the rest is not"


def are_rare(stretches: Sequence[Stretch], cases: Sequence[int]) -> bool:
    """Whether short pieces are exceptions among all of a study's stretches, which have so many cases."""
    present = [each for each in stretches if not each.gone]
    return _are_exceptions({each for each in present if _is_short(each, cases[each.number])}, present)


def _is_short(stretch: Stretch, cases: int) -> bool:
    return stretch.length <= SHORT_PIECE_US and cases < _KNOWN_CASES


def _is_hard_to_know(stretch: Stretch) -> bool:
    return _has_clock(stretch) and (stretch.length <= SHORT_PIECE_US or stretch.tick_us > 0)


def possible_copies(
    stretches: Sequence[Stretch],
    links: Sequence[Link],
    twins: Twins,
    is_disputed: Callable[[Link], bool],
    rare: bool | None,
) -> Iterator[Link]:
    """Links from pieces to the places that they fit, in time that `links` do not claim yet."""
    present = {each.number: each for each in stretches if not each.gone and _has_clock(each)}
    claimed = _claimed(links)
    pieces = [each for each in stretches if _is_hard_to_know(each) and _is_free(each, claimed)]
    counts = {each: len(twins.of(each)) for each in pieces}
    short = {each for each in pieces if _is_short(each, counts[each])}
    if rare is None:
        rare = _are_exceptions({each for each in short if not each.gone}, list(present.values()))
    if not rare:
        short = {each for each in short if each.gone}
    ticks = {each.tick_us for each in present.values()}
    # Of two present logs, the coarse one is looked up. A former log is no host, so it is looked up in any case.
    unlike = {each for each in pieces if (each.tick_us or each.gone) and ticks - {each.tick_us}}
    pieces = [each for each in pieces if counts[each] and (each in short or each in unlike)]
    if not pieces:
        return
    index = _Index(twins, pieces)
    for piece in pieces:
        tried: dict[Stretch, list[int]] = defaultdict(list)
        for number, shift, is_rare in index.places(piece, is_coarse=piece in unlike or piece.tick_us > 0):
            host = present.get(number)
            if host is None or not host.chain.isdisjoint(piece.chain):
                continue
            if host.tick_us == piece.tick_us and not (piece in short and host.length >= piece.length - JITTER_US):
                continue
            slack_us = max(JITTER_US, piece.tick_us, host.tick_us)
            least = 1 if is_rare or _from_a_zone_us(shift) <= slack_us else _LEAST_CASES
            if counts[piece] < least or any(abs(shift - each) <= slack_us for each in tried[host]):
                continue
            tried[host].append(shift)
            link = link_between(piece, host, shift, slack_us)
            if link is None or not without((link.start, link.end), claimed[link.copy]):
                continue
            fit = twins.fit(link)
            is_on_one_clock = abs(shift) <= slack_us
            if fit < least or is_disputed(link) or twins.is_regular(host, piece.start + shift):
                continue
            sure = _LEAST_CASES - (piece.gone and piece.first.unit == host.first.unit)
            if not (is_on_one_clock and fit >= sure and twins.compare_inside(link).agrees):
                if piece.gone:  # it earns nothing anyway
                    continue
                doubt = f"its cases fit a part of {link.original.first.name}, so it may be a copy"
                link = replace(link, proven=is_on_one_clock, doubt=doubt)
            claimed[link.copy].append((link.start, link.end))
            yield link


def without_hours(
    stretches: Sequence[Stretch], links: Sequence[Link], twins: Twins, rare: bool | None
) -> Iterator[Link]:
    """Links from stretches to themselves, for time that may never have passed or that another log may hold."""
    present = [each for each in stretches if not each.gone and _has_clock(each)]
    for each in present:
        seam_ends = [*(span.own_start for span in each.spans[1:]), each.end]
        for span, seam_end in zip(each.spans, seam_ends, strict=True):
            if span.tick_us > each.timeout_us > 0:
                yield Link(each, each, span.start, max(span.end, seam_end), 0, proven=False, doubt=_TOO_COARSE)
        if shared_us := _shared_at_its_cut_us(each):
            end = min(each.end, each.start + shared_us)
            yield Link(each, each, each.start, end, 0, proven=False, doubt=_MAY_SHARE_ROWS)

    claimed = _claimed(links)
    logs = [each.together for each in sorted({each.together[0] for each in present}, key=lambda each: each.number)]
    for pieces in logs:
        yield from _slivers_of_a_copy(pieces, claimed)

    brief = [pieces for pieces in logs if sum(each.length for each in pieces) <= _KNOWN_US]
    unknown = [each for pieces in brief if len(pieces) > 1 or not len(twins.of(pieces[0])) for each in pieces]
    # A piece that ranks first has already cost the longer log that time.
    placed = {link.original for link in links if not link.copy.gone and link.copy.length > link.original.length}
    idle = set(present).intersection(each for each in unknown if each not in placed and _is_free(each, claimed))
    if _are_exceptions(idle, present) if rare is None else rare:
        for each in sorted(idle, key=lambda each: each.number):
            yield Link(each, each, each.start, each.end, 0, proven=False, doubt=_TOO_SHORT)


def _slivers_of_a_copy(pieces: Sequence[Stretch], claimed: dict[Stretch, list[Interval]]) -> Iterator[Link]:
    """`pieces` are those of one log, with the logs that it is joined to."""
    if len(pieces) > 1 or pieces[0].tick_us:
        free = [(each, *rest) for each in pieces for rest in without((each.start, each.end), claimed.get(each, ()))]
        free_us = sum(end - start for _, start, end in free)
        if free_us <= _KNOWN_US and 2 * free_us < sum(each.length for each in pieces):
            yield from (Link(one, one, start, end, 0, proven=False, doubt=_NOT_LINED_UP) for one, start, end in free)


def _shared_at_its_cut_us(stretch: Stretch) -> int:
    """A file may begin with the last rows of the one before. A jump of the clock in that one hides the overlap."""
    before = stretch.before.spans[-1].recording if stretch.before else None
    if before is None or before is stretch.first or len(before.spans) < 2:
        return 0
    steps_us = (len(before.spans) - 1) * before.longest_step_us
    lasted_us = sum(end - start for _, start, end, _ in before.spans) + steps_us
    # Without a calendar, the jump may have come before the first row: such a clock starts at zero.
    ends = (start + lasted_us - stretch.start for start in (before.start_us, before.start_us * before.absolute))
    return max((shared_us for shared_us in ends if 0 < shared_us <= stretch.timeout_us), default=0)


def _has_clock(stretch: Stretch) -> bool:
    parsed = stretch.first.signals.parsed
    return parsed.has_clock and parsed.records != "rows"


def _claimed(links: Sequence[Link]) -> dict[Stretch, list[Interval]]:
    claimed: dict[Stretch, list[Interval]] = defaultdict(list)
    for link in links:
        claimed[link.copy].append((link.start, link.end))
    return claimed


def _is_free(stretch: Stretch, claimed: dict[Stretch, list[Interval]]) -> bool:
    return bool(without((stretch.start, stretch.end), claimed.get(stretch, ())))


def _are_exceptions(some: set[Stretch], stretches: Sequence[Stretch]) -> bool:
    """Whether the others are long enough to hold them all."""
    return 2 * sum(each.length for each in some) <= sum(each.length for each in stretches)


def _from_a_zone_us(shift: int) -> int:
    return abs((shift + _ZONE_US // 2) % _ZONE_US - _ZONE_US // 2)


class _Index:
    """The cases in order of class, and of their time within a quarter of an hour.

    So the neighbours of a case are all others of a rare class. Of a common class, they are those at the same time, in
    any time zone. The cost of a look-up does not grow with the fleet.
    """

    def __init__(self, twins: Twins, pieces: Sequence[Stretch]) -> None:
        self._twins = twins
        classes = np.unique(twins.classes[np.concatenate([twins.of(each) for each in pieces])])
        rows = np.flatnonzero(np.isin(twins.classes, classes))
        self._classes = classes
        keys = classes.searchsorted(twins.classes[rows]) * _ZONE_US + twins.at[rows] % _ZONE_US
        order = keys.argsort(kind="stable")
        self._rows, self._keys = rows[order], keys[order]

    def _with_like_neighbours(self, probe: int, rows: Rows, side: int) -> Rows:
        """Those whose next case, or the one before, lies as far away as the probe's. Their log may also end there."""
        at, near = self._twins.at, np.clip(rows + side, 0, len(self._twins.at) - 1)
        has_one = (near != rows) & (self._twins.stretch[near] == self._twins.stretch[rows])
        alike: Rows = rows[~has_one | (np.abs(at[near] - at[rows] - (at[probe + side] - at[probe])) <= JITTER_US)]
        return alike

    def places(self, piece: Stretch, *, is_coarse: bool) -> Iterator[tuple[int, int, bool]]:
        """The stretches that have a case like one of the piece's: each with the shift, and if that class is rare."""
        twins, own = self._twins, self._twins.of(piece)
        for probe in np.unique(own[np.linspace(0, len(own) - 1, _PROBES).astype(np.intp)]).tolist():
            low = int(self._classes.searchsorted(twins.classes[probe])) * _ZONE_US
            first, place, last = self._keys.searchsorted([low, low + twins.at[probe] % _ZONE_US, low + _ZONE_US])
            rows = self._rows[first + np.unique((place - first + np.arange(-_NEAR, _NEAR + 1)) % (last - first))]
            rows = rows[twins.may_equal(probe, rows, SAME_TIME_US if is_coarse else JITTER_US)]
            if not is_coarse and len(own) > 1:
                rows = self._with_like_neighbours(probe, rows, 1 if probe < own[-1] else -1)
            shifts = twins.at[rows] - twins.at[probe]
            for near in np.argsort(np.abs(shifts), kind="stable").tolist():
                yield int(twins.stretch[rows[near]]), int(shifts[near]), last - first <= 2 * _NEAR
