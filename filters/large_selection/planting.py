"""Planting faults in all volumes at once.

A fault is judged by the cases nearest to where it starts. So one pass draws a sample, which gives the ranks and the
faults. A second collects every case near each fault. Farther out, the sample stands in: it reaches new stretches later
than all cases would, which tends to lower the count.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from filters.large_selection.packing import packed, unpacked
from filters.large_selection.ranks import Grid
from filters.large_selection.surveying import Survey
from filters.large_selection.volumes import FOR_SAMPLE, FOR_TIES, Arrays, Numbering, Work
from filters.selection.faults import Fault, Shape, shapes
from filters.selection.sample import Floats, Ints, Sample
from filters.selection.worth import Counts, Timeline, counts_of

SAMPLE_CASES = 100_000
_CLASS_SAMPLE_CASES = 10_000
_LEAST_RATE = 1 / 256  # a smaller sample would leave too many cases near each fault
_NEAR_SAMPLED, _NEAR_CASES = 8, 400  # near means as far out as so many sampled cases, and about so many in all
_BLOCK = 512  # cases in a row, of the excerpt that shows which inputs are slow
_POSITIONS = 2**40  # more than the cases of any stream


class Rows(NamedTuple):
    """Some fresh cases. `place` counts those of its stream before it, in the volume and then in the record."""

    stream: Ints
    place: Ints
    day: Floats
    weight: Floats


class Drawn(NamedTuple):
    rows: Rows
    numbers: Floats
    ties: Floats
    codes: Ints
    sizes: Ints  # how many cases each stream of the volume has, of those that were drawn from


class _Near(NamedTuple):
    rows: Rows
    members: list[Ints]  # for each fault, as positions in `rows`
    distances: list[Floats]


@dataclass(frozen=True)
class View:
    """The fresh cases of one class, or of all. `rate` is the share of them that is sampled."""

    code: int | None
    cases: int
    grids: tuple[Grid, ...] = ()
    shapes: tuple[Shape, ...] = ()
    radii: tuple[float, ...] = ()

    @property
    def rate(self) -> float:
        wanted = SAMPLE_CASES if self.code is None else _CLASS_SAMPLE_CASES
        return _rate(wanted, self.cases)

    def ranks(self, numbers: Floats, ties: Floats) -> Floats:
        return np.array(
            [*(grid.ranks(*each) for grid, *each in zip(self.grids, numbers, ties[:-1], strict=True)), ties[-1]]
        )


def _rate(wanted: int, cases: int) -> float:
    """A power of two, so that a volume's sample stays the same until the record has doubled."""
    return min(1.0, max(_LEAST_RATE, 2.0 ** math.ceil(math.log2(wanted / cases))))


class _Loaded:
    def __init__(self, numbering: Numbering, survey: Survey) -> None:
        table = numbering.table.rows.collect()
        self.arrays, self._numbering, self._fresh = numbering.read(table), numbering, survey.fresh.unpack()
        self._dates, self._weights = table[numbering.columns.date].to_numpy(), survey.weights()
        self.ties = numbering.chances(FOR_TIES, len(self.arrays.numbers) + 1)

    def cases_of(self, view: View) -> Ints:
        return np.flatnonzero(self._fresh if view.code is None else self._fresh & (self.arrays.codes[0] == view.code))

    def starts(self, cases: Ints) -> Ints:
        """Where each stream begins among the cases, and then their number."""
        return cases.searchsorted(np.cumsum([0, *self._numbering.stream_sizes]))

    def rows(self, cases: Ints, chosen: Ints) -> Rows:
        starts, rows = self.starts(cases), cases[chosen]
        place = chosen - starts[starts.searchsorted(chosen, side="right") - 1]
        return Rows(self.arrays.stream[rows], place, self._dates[rows] / 86_400, self._weights[rows])


def draw_all(
    views: Sequence[View], jobs: Sequence[tuple[Numbering, Survey]], work: Work
) -> tuple[list[list[Drawn]], Arrays]:
    """For each view, each volume's sample. And an excerpt in which each block of fresh cases is a stream."""
    rates = [(view.code, view.rate) for view in views]
    texts = work.remembered(
        "Sampling the cases", partial(_draw, views), [((rates, job[0].key), job) for job in jobs], str
    )
    drawn: list[list[Drawn]] = [[] for _ in views]
    excerpts = []
    for number, arrays in enumerate(map(unpacked, texts)):
        blocks, numbers, codes = islice(arrays, 3)
        excerpts.append((number * _POSITIONS + blocks, numbers, codes))
        for each in drawn:
            each.append(Drawn(Rows._make(islice(arrays, 4)), *islice(arrays, 4)))
    return drawn, Arrays._make(np.concatenate(columns, axis=-1) for columns in zip(*excerpts, strict=True))


def _draw(views: Sequence[View], job: tuple[Numbering, Survey]) -> str:
    volume, chances = _Loaded(*job), job[0].chances(FOR_SAMPLE)[0]
    (stream, numbers, codes), fresh = volume.arrays, volume.cases_of(views[0])
    blocks = np.arange(len(fresh)) // _BLOCK
    rows, blocks = (each[chances[blocks] < views[0].rate] for each in (fresh, blocks))
    is_new = (np.diff(blocks, prepend=-1) != 0) | (np.diff(stream[rows], prepend=-1) != 0)
    arrays = [np.cumsum(is_new), numbers[:, rows], codes[:, rows]]
    for view in views:
        cases = volume.cases_of(view)
        chosen = np.flatnonzero(chances[cases] < view.rate)
        columns = (each[:, cases[chosen]] for each in (numbers, volume.ties, codes))
        arrays += [*volume.rows(cases, chosen), *columns, np.diff(volume.starts(cases))]
    return packed(arrays)


class _Index:
    """Finds a short list of cases among which all lie that are near a fault."""

    def __init__(self, ranks: Floats, codes: Ints) -> None:
        self._columns = [*ranks, *codes.astype(np.int32)]
        self._first_code = len(ranks)
        self._sorted: dict[int, tuple[Ints, Floats]] = {}

    def around(self, shape: Shape, radius: float) -> Ints:
        if shape.within:
            return self._between(self._first_code + shape.within[0], shape.within[1], shape.within[1])
        if radius == np.inf:
            return np.arange(len(self._columns[0]))
        row, origin, slowness = shape.axes[0]
        reach = 1.001 * radius / slowness  # no rounding may lose a case at the edge
        return self._between(row, origin - reach, origin + reach)

    def _between(self, column: int, low: float, high: float) -> Ints:
        if column not in self._sorted:
            order = self._columns[column].argsort()
            self._sorted[column] = order, self._columns[column][order].astype(np.float64)
        order, values = self._sorted[column]
        return order[values.searchsorted(low) : values.searchsorted(high, side="right")]


def _collect(views: Sequence[View], job: tuple[Numbering, Survey]) -> list[_Near]:
    volume, found = _Loaded(*job), []
    for view in views:
        cases = volume.cases_of(view)
        numbers, ties = (each.take(cases, axis=1) for each in (volume.arrays.numbers, volume.ties))
        ranks, codes = view.ranks(numbers, ties), volume.arrays.codes.take(cases, axis=1)
        index, members, distances = _Index(ranks, codes), [], []
        for shape, radius in zip(view.shapes, view.radii, strict=True):
            inside = index.around(shape, radius)
            far = shape.distances(ranks, inside)
            members.append(inside[far <= radius])
            distances.append(far[far <= radius])
        firsts = np.unique(volume.starts(cases))[:-1]  # so that every unit takes part in the cuts
        chosen = np.unique(np.concatenate([firsts, *members]))
        found.append(
            _Near(
                volume.rows(cases, chosen), [chosen.searchsorted(each).astype(np.int32) for each in members], distances
            )
        )
    return found


class Planting:
    """One view of the record, from the sample that was drawn in each volume."""

    def __init__(
        self, view: View, drawn: Sequence[Drawn], streams: Sequence[Ints], extremes: Sequence[tuple[float, float]]
    ) -> None:
        self.sizes = np.zeros(max(int(each.max()) for each in streams) + 1, np.int64)  # by stream
        self._before = []  # for each volume: its streams, and how many cases they had before it
        for own, each in zip(streams, drawn, strict=True):
            order = own.argsort()
            self._before.append((own[order], self.sizes[own[order]]))
            self.sizes[own] += each.sizes
        self._sampled = self._joined([each.rows for each in drawn])
        numbers, ties, self._codes = (
            np.hstack([getattr(each, name) for each in drawn]) for name in ("numbers", "ties", "codes")
        )
        self.view = replace(view, grids=tuple(map(Grid.of, numbers, extremes)))
        self._ranks = self.view.ranks(numbers, ties)
        self._index = _Index(self._ranks, self._codes)

    def shape_faults(self, names: Sample, totals: Sequence[Ints] | None) -> None:
        """Without `totals`, faults lie only in the text values that the sample holds."""
        totals = totals or [np.bincount(row) for row in self._codes]
        planted = tuple(shapes(names, self._ranks, self._codes, self._sampled.weight, totals))
        near = max(_NEAR_SAMPLED, round(_NEAR_CASES * self.view.rate))
        distances = (shape.distances(self._ranks, self._index.around(shape, np.inf)) for shape in planted)
        radii = tuple(float(np.partition(each, near)[near]) if len(each) > near else np.inf for each in distances)
        self.view = replace(self.view, shapes=planted, radii=radii)

    def count(self, near: Sequence[_Near], units: Ints) -> Counts:
        """`units` gives each stream's."""
        rows = _stacked([self._sampled, self._joined([each.rows for each in near])])
        _, firsts, numbers = np.unique(rows.stream * _POSITIONS + rows.place, return_index=True, return_inverse=True)
        stream, place, day, weight = Rows._make(column[firsts] for column in rows)
        sizes = np.where(np.diff(stream, prepend=-1) == 0, np.diff(place, prepend=0), place + 1).astype(np.float64)
        through, first_day = (place + 0.5) / self.sizes[stream], np.nanmin(day, initial=np.inf)
        timeline = Timeline(stream, units[stream], day - first_day, through, sizes, weight)
        return counts_of(timeline, self.view.cases, self._faults(near, numbers))

    def _faults(self, near: Sequence[_Near], numbers: Ints) -> Iterator[Fault]:
        starts = np.cumsum([len(self._sampled.stream), *(len(each.rows.stream) for each in near)])
        for number, (shape, radius) in enumerate(zip(self.view.shapes, self.view.radii, strict=True)):
            sampled = self._index.around(shape, np.inf)
            far = shape.distances(self._ranks, sampled)
            sampled, far = sampled[far > radius], far[far > radius]
            members = np.concatenate(
                [*(start + each.members[number] for start, each in zip(starts, near, strict=False)), sampled]
            )
            distances = np.concatenate([*(each.distances[number] for each in near), far])
            yield Fault(shape, numbers[members], distances, np.where(distances > radius, 1 / self.view.rate, 1.0))

    def _joined(self, volumes: Sequence[Rows]) -> Rows:
        placed = (
            rows._replace(place=rows.place + before[streams.searchsorted(rows.stream)])
            for rows, (streams, before) in zip(volumes, self._before, strict=True)
        )
        return _stacked(placed)


def _stacked(rows: Iterable[Rows]) -> Rows:
    return Rows._make(map(np.concatenate, zip(*rows, strict=True)))


def count_all(
    plantings: Sequence[Planting], jobs: Sequence[tuple[Numbering, Survey]], units: Ints, work: Work
) -> list[Counts]:
    near = list(work.each("Planting faults", partial(_collect, [each.view for each in plantings]), jobs))
    return [planting.count([each[number] for each in near], units) for number, planting in enumerate(plantings)]
