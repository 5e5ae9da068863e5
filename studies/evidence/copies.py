"""The links between all stretches, and for each copy of a case the one that counts in its place."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from studies.evidence import dividing
from studies.evidence.counting import DROPPED, Claims, representatives
from studies.evidence.matching import Twins
from studies.evidence.overlap import find_links
from studies.evidence.pieces import are_rare
from studies.evidence.placing import Ids, Placed
from studies.evidence.stretches import Link, Stretch


@dataclass(frozen=True)
class Copies:
    """The cases in `ids`, which ascend, do not count. `instead` has the case that does, or DROPPED."""

    links: list[Link]
    ids: Ids
    instead: Ids

    def counting_for(self, cases: pl.DataFrame) -> Ids:
        found: Ids = np.where(cases["gone"].to_numpy(), DROPPED, cases["id"].to_numpy())
        if len(self.ids):
            places = np.minimum(self.ids.searchsorted(cases["id"].to_numpy()), len(self.ids) - 1)
            found = np.where(self.ids[places] == cases["id"].to_numpy(), self.instead[places], found)
        return found


def find_copies(
    stretches: Sequence[Stretch],
    placed: Placed,
    suspects: Callable[[], Iterable[tuple[int, int]]],
    claims_of: Callable[[Sequence[Link]], Claims],
) -> Copies:
    """`suspects` gives the pairs of stretches that may repeat one another. A study of one volume compares them all."""
    if placed.is_whole:
        return _Comparison(stretches, placed).copies(claims_of)
    rare = are_rare(stretches, np.bincount(placed.table["stretch"].to_numpy(), placed.sizes).astype(np.int64).tolist())
    # Without cases or marks, the links are those that equal files and the calendar give.
    pairs = [*suspects(), *_pairs(_Comparison(stretches, placed, rare, spans=()).links)]
    done: dict[tuple[int, ...], Copies] = {}
    while True:  # again where a copy was followed across a gap, into a stretch of another group
        batches, outside = list(_batches(pairs, stretches, placed)), []
        for batch in (each for each in batches if each not in done):
            comparison = _Comparison([stretches[number] for number in batch], placed, rare)
            members = set(batch)
            if beyond := [pair for pair in _pairs(comparison.links) if not members.issuperset(pair)]:
                outside += [*beyond, *_ways_to({number for pair in beyond for number in pair} - members, stretches)]
            else:
                done[batch] = comparison.copies(claims_of)
        if not outside:
            return _together([done[batch] for batch in batches])
        pairs += outside


class _Comparison:
    def __init__(
        self,
        stretches: Sequence[Stretch],
        placed: Placed,
        rare: bool | None = None,
        spans: Collection[int] | None = None,
    ) -> None:
        spans = placed.spans_of(stretches) if spans is None else spans
        self._stretches, self._cases, self._marks = stretches, placed.cases(spans), placed.marks(spans)
        self._twins, self._rare = Twins(self._cases, list(placed.inputs.values())), rare

    @cached_property
    def links(self) -> list[Link]:
        return find_links(self._stretches, self._marks, self._twins, self._rare)

    def copies(self, claims_of: Callable[[Sequence[Link]], Claims]) -> Copies:
        rows, ids = (
            representatives(self._cases, self._twins, self.links, claims_of(self.links)),
            self._cases["id"].to_numpy(),
        )
        others = rows != np.arange(len(rows))
        return _together([Copies(self.links, ids[others], np.where(rows == DROPPED, DROPPED, ids[rows])[others])])


def _pairs(links: Iterable[Link]) -> list[tuple[int, int]]:
    return [(link.copy.number, link.original.number) for link in links]


def _ways_to(numbers: Iterable[int], stretches: Sequence[Stretch]) -> Iterator[tuple[int, int]]:
    """These stretches with their neighbours. A link may lie beyond a gap on both sides, and touch no member at all."""
    for number in numbers:
        yield from ((number, each.number) for each in (stretches[number].before, stretches[number].after) if each)


def _batches(
    pairs: Sequence[tuple[int, int]], stretches: Sequence[Stretch], placed: Placed
) -> Iterator[tuple[int, ...]]:
    """The stretches of the pairs. Those that are paired, directly or through others, are in one batch."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    one, other = np.array(pairs, np.int64).reshape(-1, 2).T
    graph = coo_array((np.ones(len(one), np.bool_), (one, other)), shape=(len(stretches),) * 2)
    groups = connected_components(graph, directed=False)[1]
    members: dict[int, list[int]] = {}
    for number in np.union1d(one, other).tolist():
        members.setdefault(groups[number], []).append(number)
    sizes = np.bincount(placed.table["stretch"].to_numpy(), placed.sizes)
    batch: list[int] = []
    cases = 0
    for group in members.values():
        if batch and cases + sizes[group].sum() > dividing.VOLUME_CASES:
            yield tuple(sorted(batch))
            batch, cases = [], 0
        batch, cases = batch + group, cases + sizes[group].sum()
    if batch:
        yield tuple(sorted(batch))


def _together(found: Sequence[Copies]) -> Copies:
    ids, instead = (
        np.concatenate([np.empty(0, np.int64), *(getattr(each, name) for each in found)]) for name in ("ids", "instead")
    )
    order = ids.argsort()
    return Copies([link for each in found for link in each.links], ids[order], instead[order])
