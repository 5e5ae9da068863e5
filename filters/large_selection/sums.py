"""Sums over the chosen cases of a volume. Added up, they give every measure for the whole subset.

Pearson's r, Cramér's V and the total variation are exact. Spearman's rho and Kendall's tau are those of the inputs cut
into ranges of equal share, and the Kolmogorov–Smirnov distance is taken at the knots of a grid.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from filters.large_selection.bits import Bits
from filters.large_selection.ranks import Grid
from filters.large_selection.volumes import Numbering
from filters.selection.sample import Floats, Ints
from provenuse_base.association import cramers_v, phi_squared

RANGES = 64  # rho is then within 0.1% of its exact value, and tau up to 2% above it


class _Cases(NamedTuple):
    """Some chosen cases, each along the last axis."""

    stream: Ints
    place: Ints  # among the chosen cases of its stream
    values: Floats
    ranges: Ints
    codes: Ints

    def take(self, rows: Ints) -> "_Cases":
        return _Cases._make(column.take(rows, axis=-1) for column in self)


class Sparse(NamedTuple):
    """A table of counts, as its occupied cells."""

    cells: Ints
    counts: Ints

    @classmethod
    def of(cls, cells: Ints, counts: Ints | None = None) -> "Sparse":
        if cells.max(initial=0) <= 4 * len(cells):  # far quicker than sorting
            dense = np.bincount(cells, counts).astype(np.int64)
            return cls(np.flatnonzero(dense), dense[dense > 0])
        occupied, places = np.unique(cells, return_inverse=True)
        return cls(occupied, np.bincount(places, counts).astype(np.int64))

    def plus(self, other: "Sparse") -> "Sparse":
        return Sparse.of(np.concatenate([self.cells, other.cells]), np.concatenate([self.counts, other.counts]))


@dataclass
class Pairs:
    """Of the pairs at one lag. The first index is the earlier case's column."""

    count: int
    moments: Floats  # (side, power − 1, input)
    products: Floats  # (input, input)
    ranges: Ints  # (input, input, range, range)
    texts: dict[tuple[int, int], Sparse]

    def add(self, other: "Pairs") -> None:
        self.count += other.count
        self.moments += other.moments
        self.products += other.products
        self.ranges = np.add(self.ranges, other.ranges, dtype=np.int64)
        self.texts = {key: table.plus(other.texts[key]) for key, table in self.texts.items()}


@dataclass
class Sums:
    pairs: list[Pairs]  # by lag, from 0
    cells: list[Ints]  # for each numeric input: (larger class or the rest, cell of its grid)
    codes: list[Ints]  # for each text column
    edges: _Cases  # those that can be paired with a case of another volume
    sizes: Ints  # of the volume's streams


@dataclass(frozen=True)
class Scales:
    """What all volumes must measure alike."""

    grids: tuple[Grid, ...]
    labels: tuple[int, ...]  # how many each text column has
    larger_classes: tuple[int, ...]
    max_lag: int

    def sum_volume(self, job: tuple[Numbering, Ints, Sequence[Bits]]) -> list[Sums]:
        """For each of several subsets. The second item says which of the volume's streams also stand in another."""
        numbering, is_shared, subsets = job
        stream, numbers, codes = numbering.read()
        cells = np.array([grid.cells(row) for grid, row in zip(self.grids, numbers, strict=False)], np.int64).reshape(
            -1, len(stream)
        )
        values, ranges = np.empty(cells.shape), np.empty(cells.shape, np.int16)
        for row, grid in enumerate(self.grids):
            middle = grid.knots[len(grid.knots) // 2] / 2
            values[row] = (numbers[row] / 2 - middle) / (np.ptp(grid.knots / 2) or 1)
            ranges[row] = (RANGES * (grid.edges[:-1] + grid.edges[1:]) / 2).astype(np.int16)[cells[row]]
        groups = np.full(self.labels[0], len(self.larger_classes))
        groups[list(self.larger_classes)] = range(len(self.larger_classes))
        sums = []
        for subset in subsets:
            rows = np.flatnonzero(subset.unpack())
            starts = rows.searchsorted(np.cumsum([0, *numbering.stream_sizes]))
            sizes = np.diff(starts)
            place = np.arange(len(rows)) - np.repeat(starts[:-1], sizes)
            chosen = _Cases(stream[rows], place, values[:, rows], ranges[:, rows], codes[:, rows])
            is_edge = np.repeat(is_shared, sizes) & (
                np.minimum(place, np.repeat(sizes, sizes) - 1 - place) < self.max_lag
            )
            group = groups[chosen.codes[0]]
            histograms = [
                np.bincount(group * width + row[rows], minlength=(len(self.larger_classes) + 1) * width)
                .reshape(-1, width)
                .astype(np.int32)
                for row, width in zip(cells, (2 * len(grid.knots) for grid in self.grids), strict=True)
            ]
            counts = [np.bincount(row, minlength=size) for row, size in zip(chosen.codes, self.labels, strict=True)]
            pairs = [self._pairs(chosen, np.flatnonzero(place >= lag), lag) for lag in range(self.max_lag + 1)]
            sums.append(Sums(pairs, histograms, counts, chosen.take(np.flatnonzero(is_edge)), sizes))
        return sums

    def total(self, volumes: Iterable[tuple[Numbering, Sequence[Sums]]], streams: int) -> list[Sums]:
        """The sums of all volumes, with the pairs that span two of them."""
        totals: list[Sums] = []
        edges: list[list[tuple[_Cases, Ints]]] = []
        for number, (numbering, sums) in enumerate(volumes):
            if not totals:
                totals, edges = list(sums), [[] for _ in sums]
                before = np.zeros((len(sums), streams), np.int64)
            for total, own, passed, found in zip(totals, sums, before, edges, strict=True):
                found.append(
                    (
                        own.edges._replace(place=own.edges.place + passed[own.edges.stream]),
                        np.full(len(own.edges.place), number),
                    )
                )
                passed[numbering.streams] += own.sizes
                if own is not total:
                    for pairs, more in zip(total.pairs, own.pairs, strict=True):
                        pairs.add(more)
                    total.cells = [np.add(*each, dtype=np.int64) for each in zip(total.cells, own.cells, strict=True)]
                    total.codes = list(map(np.add, total.codes, own.codes))
        for total, found in zip(totals, edges, strict=True):
            cases = _Cases(
                *(np.concatenate(columns, axis=-1) for columns in zip(*(each for each, _ in found), strict=True))
            )
            order = np.lexsort((cases.place, cases.stream))
            cases, volume = cases.take(order), np.concatenate([each for _, each in found])[order]
            for lag in range(1, self.max_lag + 1):
                later = np.arange(lag, len(order))
                is_pair = (cases.stream[later] == cases.stream[later - lag]) & (
                    cases.place[later] - cases.place[later - lag] == lag
                )
                total.pairs[lag].add(self._pairs(cases, later[is_pair & (volume[later] != volume[later - lag])], lag))
        return totals

    def _pairs(self, cases: _Cases, later: Ints, lag: int) -> Pairs:
        one, other = cases.take(later - lag), cases.take(later)
        moments = np.array([[x.sum(axis=1), np.einsum("ai,ai->a", x, x)] for x in (one.values, other.values)])
        ranges = np.zeros((len(self.grids), len(self.grids), RANGES**2), np.int32)
        for a, b in np.ndindex(ranges.shape[:2]):
            ranges[a, b] = np.bincount(one.ranges[a] * RANGES + other.ranges[b], minlength=RANGES**2)
        texts = {
            (a, b): Sparse.of(one.codes[a] * self.labels[b] + other.codes[b])
            for a, b in np.ndindex((len(self.labels),) * 2)
        }
        products = np.einsum("ai,bi->ab", one.values, other.values)
        return Pairs(len(later), moments, products, ranges.reshape(*products.shape, RANGES, RANGES), texts)

    def dependence(self, pairs: Pairs, measure: str, a: int, b: int) -> float:
        """NaN stands for undefined."""
        if pairs.count < 2:
            return math.nan
        if measure in ("cramers_v", "contingency"):
            table = pairs.texts[a, b]
            first, second = np.divmod(table.cells, self.labels[b])
            if measure == "cramers_v":
                return cramers_v(first, second, table.counts)
            value, rows, columns = phi_squared(first, second, table.counts)
            return math.sqrt(value / (1 + value)) if min(rows, columns) > 1 else math.nan
        shares = pairs.ranges[a, b] / pairs.count
        if measure == "pearson":
            (x, xx), (y, yy) = pairs.moments[0, :, a] / pairs.count, pairs.moments[1, :, b] / pairs.count
            return _ratio(pairs.products[a, b] / pairs.count - x * y, _variance(x, xx), _variance(y, yy))
        across, down = shares.sum(axis=1), shares.sum(axis=0)
        if min(np.count_nonzero(across), np.count_nonzero(down)) < 2:
            return math.nan
        if measure == "spearman":
            x, y = (np.cumsum(each) - each / 2 - 0.5 for each in (across, down))
            return _ratio(np.einsum("i,ij,j", x, shares, y), np.sum(across * x**2), np.sum(down * y**2))
        signs = np.sign(np.subtract.outer(np.arange(RANGES), np.arange(RANGES)))
        surplus = np.sum(shares * np.einsum("il,jl->ij", np.einsum("ik,kl->il", signs, shares), signs))
        return _ratio(surplus, 1 - np.sum(across**2), 1 - np.sum(down**2))


def _variance(mean: float, mean_square: float) -> float:
    """What rounding leaves of a constant is none."""
    return variance if (variance := mean_square - mean**2) > 1e-10 * mean_square else 0.0


def _ratio(covariance: float, one: float, other: float) -> float:
    return float(np.clip(covariance / math.sqrt(one * other), -1, 1)) if one * other > 0 else math.nan
