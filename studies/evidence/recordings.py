"""What each log holds of each unit, and which of those recordings continue one another."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from os.path import commonprefix

from ingest.parts import Part, parts_of
from studies.evidence.marks import ENDS
from studies.evidence.tags import Tags
from studies.store.ledger import Signals
from studies.store.packs import Edges

# A seam may be this many times as long, and a signal may step this many times as far, as anywhere within the two files.
_SEAM_FACTOR = 2
_DIGITS = re.compile(r"\d+")
_ENDING = re.compile(r"(\.[A-Za-z]\w*)+$")  # older files may have been compressed


def microseconds(seconds: float) -> int:
    return round(seconds * 1e6)


def natural(name: str) -> tuple[str, str]:
    """Sorts drive2 before drive10, and version 2.9 before 2.10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), name), name


@dataclass(frozen=True, eq=False)
class Recording:
    """What one log holds of one instance of one unit. It has a part for each software version."""

    log: str
    signals: Signals
    unit: str | None
    instance: str | None
    parts: dict[int, Part]  # by their number in the log
    software: dict[int, str | None]

    @property
    def name(self) -> str:
        """The log, with the unit and the instance where its columns name them."""
        part = next(iter(self.parts.values()))
        labels = "/".join(map(repr, filter(None, (part.unit, part.instance))))
        return f"{labels} in {self.log}" if labels else self.log

    @cached_property
    def origin_us(self) -> int:
        return microseconds(self.signals.parsed.origin_s)

    @property
    def absolute(self) -> bool:
        return self.signals.parsed.absolute_time

    @cached_property
    def spans(self) -> list[tuple[int, int, int, int]]:
        """(segment, start, end, part) in recorded order, in microseconds on the log's own clock."""
        return sorted(
            (segment, self.origin_us + microseconds(span.start_s), self.origin_us + microseconds(span.end_s), number)
            for number, part in self.parts.items()
            for segment, span in zip(part.numbers, part.segments, strict=True)
        )

    @cached_property
    def start_us(self) -> int:
        return self.spans[0][1]

    @cached_property
    def end_us(self) -> int:
        return self.spans[-1][2]

    @cached_property
    def content(self) -> tuple[object, ...]:
        """Equal for a copy, also one that was compressed or saved with other line ends."""
        number, part = next(iter(self.parts.items()))
        return self.signals.parquet_sha256, self.origin_us, number, part.unit, self.instance

    @property
    def is_placed(self) -> bool:
        """Only a named unit's calendar rules out that a file is of another vehicle, or of another drive."""
        return self.unit is not None and self.absolute

    @property
    def steps_back(self) -> bool:
        return any(later[1] < earlier[2] for earlier, later in pairwise(self.spans))

    @property
    def holds_events(self) -> bool:
        return self.signals.parsed.records == "events"

    @cached_property
    def longest_step_us(self) -> int:
        return microseconds(max(part.longest_step_s for part in self.parts.values()))

    @cached_property
    def max_gap_us(self) -> int | None:
        max_gap_s = next(iter(self.parts.values())).max_gap_s
        return None if max_gap_s is None else microseconds(max_gap_s)


def longest_seam_us(one: Recording, other: Recording) -> int:
    """The longest silence between two files that is no gap."""
    limits = [each.max_gap_us for each in (one, other) if each.max_gap_us is not None]
    # A longer silence than ever before may be a missing file, or a clock that was set back and is now put right.
    step_us = _SEAM_FACTOR * max(one.longest_step_us, other.longest_step_us)
    is_in_doubt = one.steps_back or (other.steps_back and other.end_us < one.end_us)  # either file may be the first
    return max(limits) if limits and one.is_placed and not is_in_doubt else min([step_us, *limits])


def recordings_in(log: str, signals: Signals, tags: Tags) -> list[Recording]:
    """A column of the log wins over its path."""
    grouped: dict[tuple[str | None, str | None], dict[int, Part]] = defaultdict(dict)
    for number, part in enumerate(parts_of(signals.parsed)):
        grouped[part.unit, part.instance][number] = part
    return [
        Recording(
            log,
            signals,
            unit or tags.unit,
            instance or tags.instance,
            parts,
            {number: part.software or tags.software for number, part in parts.items()},
        )
        for (unit, instance), parts in grouped.items()
    ]


@dataclass
class Chain:
    """Recordings that follow one another without a gap. `then` comes next, after a gap or a jump of the clock.

    In an event log, `then` may be another instance's recording: it shows that the unit's record went on.
    """

    recordings: list[Recording]
    then: Recording | None = None
    timeout_us: int = 0


def chains_of(recordings: Sequence[Recording], edges: Mapping[str, Edges], timeout_s: float) -> list[Chain]:
    """Every recording is in one chain. Files that share less than `timeout_s` are joined too: neither sees it pass."""
    groups: dict[tuple[object, ...], list[Recording]] = defaultdict(list)
    last_of_unit: dict[str | None, Recording] = {}
    for each in sorted(recordings, key=lambda each: natural(each.log)):
        if each.is_placed and each.end_us >= last_of_unit.get(each.unit, each).end_us:
            last_of_unit[each.unit] = each
        folder = None if each.unit or _holds_instances(each) else _DIGITS.sub("", each.log.rpartition("/")[0])
        groups[each.unit, each.instance, each.absolute, folder].append(each)
    chains = []
    for group in groups.values():
        originals: dict[object, Recording] = {}
        for each in sorted(group, key=lambda each: natural(min(filter(None, each.software.values()), default=""))):
            if originals.setdefault(each.content, each) is not each:
                chains.append(Chain([each]))
        chains += _Chainer([each for each in group if originals[each.content] is each], edges, timeout_s).chains()
    for chain in chains:
        chain.timeout_us = microseconds(timeout_s)
        last = chain.recordings[-1]
        if last.holds_events and last.is_placed and last.max_gap_us is None:
            later = last_of_unit[last.unit]
            chain.then = later if later.instance != last.instance and later.start_us > last.end_us else None
    return chains


def _holds_instances(recording: Recording) -> bool:
    return next(iter(recording.parts.values())).instance is not None


class _Chainer:
    """Takes the recordings that may be of one unit, in the order of their names."""

    def __init__(self, by_name: list[Recording], edges: Mapping[str, Edges], timeout_s: float) -> None:
        self._by_name, self._edges, self._timeout_us = by_name, edges, microseconds(timeout_s)
        self._by_start = sorted(by_name, key=lambda each: each.start_us)
        self._starts = [each.start_us for each in self._by_start]
        self._is_certain = by_name[0].is_placed
        self._named_next = {one: other for one, other in pairwise(by_name) if _count_on(one.log, other.log)}

    def chains(self) -> Iterator[Chain]:
        following = self._following() if len(self._by_name) > 1 else {}
        joined = set(following.values())
        heads = [each for each in self._by_start if each not in joined]
        head_starts = [each.start_us for each in heads]
        for head in heads:
            chain = Chain([head])
            while chain.recordings[-1] in following:
                chain.recordings.append(following[chain.recordings[-1]])
            last = chain.recordings[-1]
            chain.then = self._named_next.get(last)
            if self._is_certain and (chain.then is None or chain.then in joined):
                chain.then = next(iter(heads[(place := bisect_right(head_starts, last.end_us)) : place + 1]), None)
            if chain.then in joined or chain.then is head:
                chain.then = None
            yield chain

    def _following(self) -> dict[Recording, Recording]:
        seams = [(one, other) for one in self._by_name for other in self._candidates(one)]
        if self._is_certain:
            seams.sort(key=lambda seam: (_misfit_us(*seam), self._named_next.get(seam[0]) is not seam[1]))
        else:
            seams = self._best_fitting(seams)
            after, before = defaultdict(set), defaultdict(set)
            for one, other in seams:
                after[one].add(self._edge(other, 0))
                before[other].add(self._edge(one, 1))
            named = [(one, other) for one, other in seams if self._named_next.get(one) is other]
            seams = named + [(one, other) for one, other in seams if len(after[one]) == len(before[other]) == 1]
        following: dict[Recording, Recording] = {}
        taken = set()
        for one, other in seams:
            if one not in following and other not in taken:
                following[one] = other
                taken.add(other)
        return following

    def _best_fitting(self, seams: list[tuple[Recording, Recording]]) -> list[tuple[Recording, Recording]]:
        """Those for which neither file has a rival whose name or signals go on better."""
        misfits = {}
        for one, other in seams:
            seam = self._seam(one, other)
            is_counted = self._named_next.get(one) is other and _differ_in_digits(one.log, other.log)
            shares_time = one.end_us - other.start_us > one.longest_step_us  # which more strangers do by chance
            misfits[one, other] = (
                (seam.measured_jumps, 0) if is_counted else (seam.measured_jumps, 1, shares_time, seam.whole_changes)
            )
        best: dict[tuple[int, Recording], tuple[int, ...]] = {}
        for pair, misfit in misfits.items():
            for side in enumerate(pair):
                best[side] = min(misfit, best.get(side, misfit))
        return [pair for pair, misfit in misfits.items() if all(best[side] == misfit for side in enumerate(pair))]

    def _edge(self, recording: Recording, side: int) -> object:
        """Equal for logs that begin, or end, in the same row. Mere states agree by chance, but not their changes."""
        values = {name: edge[side] for name, edge in self._edges.get(recording.signals.sha256, {}).items()}
        last_changes = values.pop(ENDS, 0)
        if all(value.is_integer() for value in values.values()):
            return last_changes if last_changes and not recording.signals.parsed.parts[1:] else recording
        return tuple(sorted(values.items()))

    def _candidates(self, one: Recording) -> list[Recording]:
        """A few of those that begin where `one` ends. More would only add to the doubt, and to the cost."""
        place = bisect_left(self._starts, one.end_us)
        near = [*self._by_start[max(0, place - 4) : place + 4], self._named_next.get(one)]
        return [other for other in dict.fromkeys(near) if other and self._continues(one, other)]

    def _continues(self, one: Recording, other: Recording) -> bool:
        first_end_us = max(end for segment, _, end, _ in other.spans if segment == other.spans[0][0])
        if other.start_us <= max(one.start_us, one.spans[-1][1]) or first_end_us <= one.end_us:
            return False
        longest_us = longest_seam_us(one, other)
        is_endless = one.holds_events and self._is_certain and one.max_gap_us is None
        shared_us = self._timeout_us + min(longest_us, _SEAM_FACTOR * max(one.longest_step_us, other.longest_step_us))
        if not -shared_us <= other.start_us - one.end_us <= (math.inf if is_endless else longest_us):
            return False
        if self._is_certain or _holds_instances(one):
            return True
        is_named = self._named_next.get(one) is other
        if one.holds_events:
            return one.unit is not None or is_named
        seam = self._seam(one, other)
        if one.unit is not None:  # one of its drives may end where a file of another begins
            return not seam.measured_jumps or (is_named and _differ_in_digits(one.log, other.log))
        # A state may change at the cut, and by more than it happened to within two short files.
        return not seam.measured_jumps and seam.whole_jumps <= (is_named or seam.is_measured)

    def _seam(self, one: Recording, other: Recording) -> "_Seam":
        seam = _Seam()
        before, after = (self._edges.get(each.signals.sha256, {}) for each in (one, other))
        # Where the files share rows, several steps lie between the last of one and the first of the other.
        steps = max(1, (one.end_us - other.start_us) / max(1, one.longest_step_us, other.longest_step_us))
        for name in () if one.holds_events else (before.keys() & after.keys()) - {ENDS}:
            (_, last, step), (first, _, next_step) = before[name], after[name]
            jumps = abs(first - last) > _SEAM_FACTOR * steps * max(step, next_step)
            if all(each.is_integer() for each in (last, first, step, next_step)):
                seam.whole_changes += first != last
                seam.whole_jumps += jumps and bool(step or next_step)
            else:
                seam.is_measured = True
                seam.measured_jumps += jumps
        return seam


@dataclass
class _Seam:
    """What the signals do between two files. Those in whole numbers may be states."""

    is_measured: bool = False
    measured_jumps: int = 0
    whole_changes: int = 0
    whole_jumps: int = 0


def _misfit_us(one: Recording, other: Recording) -> int:
    return abs(other.start_us - one.end_us)


def _differ_in_digits(name: str, other: str) -> bool:
    return len({_DIGITS.sub("0", _ENDING.sub("", each)) for each in (name, other)}) == 1


def _count_on(name: str, other: str) -> bool:
    """Whether two names differ only in one counter or time stamp, as those of one logger do."""
    name, other = _ENDING.sub("", name), _ENDING.sub("", other)
    head = len(commonprefix([name, other]))  # noqa: RUF071 - of text, not of paths
    tail = len(commonprefix([name[head:][::-1], other[head:][::-1]]))  # noqa: RUF071
    return all(re.fullmatch(r"[\d\W_T]*", each[head : len(each) - tail]) for each in (name, other))
