"""Sums over the chosen cases of a volume. Added up, they give every measure for the whole subset.

Pearson's r, Cramér's V and the total variation are exact. Spearman's rho and Kendall's tau are those of the inputs cut
into ranges of equal share, and the Kolmogorov–Smirnov distance is taken at the knots of a grid.
"""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from filters.large_selection.bits import Bits
from filters.large_selection.packing import packed, unpacked
from filters.large_selection.ranks import Grid
from filters.large_selection.volumes import Numbering
from filters.selection.sample import Floats, Ints, Mask
from provenuse_base.association import cramers_v, phi_squared

RANGES = 64  # rho is then within 0.1% of its exact value, and tau up to 2% above it
_WIDEST_GAP = 0.002  # the share of the cases between two knots, and so the most that a distance can be too small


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

    def add(self, other: "Sums") -> None:
        for pairs, more in zip(self.pairs, other.pairs, strict=True):
            pairs.add(more)
        self.cells = [np.add(*each, dtype=np.int64) for each in zip(self.cells, other.cells, strict=True)]
        self.codes = list(map(np.add, self.codes, other.codes))


@dataclass(frozen=True)
class Scales:
    """What all volumes must measure alike."""

    grids: tuple[Grid, ...]
    labels: tuple[int, ...]  # how many each text column has
    larger_classes: tuple[int, ...]
    max_lag: int

    @cached_property
    def key(self) -> str:
        grids = packed(array for grid in self.grids for array in (grid.knots, grid.edges))
        return hashlib.sha256(repr((grids, self.labels, self.larger_classes, self.max_lag)).encode()).hexdigest()

    def resolves(self, everything: Sums) -> bool:
        """Whether the grids, which may come from earlier cases alone, are fine enough for all of them."""
        for grid, counts in zip(self.grids, everything.cells, strict=True):
            shares, largest = counts.sum(axis=0) / counts.sum(), np.zeros(RANGES)
            np.maximum.at(largest, _ranges(grid)[1::2], shares[1::2])  # no grid can divide equal values
            if (
                shares[::2].max() > _WIDEST_GAP
                or (np.bincount(_ranges(grid), shares, RANGES) - largest).max() > 2 / RANGES
            ):
                return False
        return True

    def sum_volume(self, job: tuple[Numbering, Mask, Bits]) -> str:
        """The second item says which of the volume's streams also stand in another. `total` unpacks the result."""
        numbering, is_shared, subset = job
        (stream, numbers, codes), rows = numbering.read(), np.flatnonzero(subset.unpack())
        starts = rows.searchsorted(np.cumsum([0, *numbering.stream_sizes]))
        sizes = np.diff(starts)
        place, codes = np.arange(len(rows)) - np.repeat(starts[:-1], sizes), codes.take(rows, axis=1)
        groups = np.full(self.labels[0], len(self.larger_classes))
        groups[list(self.larger_classes)] = range(len(self.larger_classes))
        values, ranges = np.empty((len(self.grids), len(rows))), np.empty((len(self.grids), len(rows)), np.int16)
        histograms = []
        for row, grid in enumerate(self.grids):
            cells, finite = grid.cells(numbers[row][rows]), grid.knots[np.isfinite(grid.knots)] / 2
            values[row] = (numbers[row][rows] / 2 - finite[len(finite) // 2]) / (np.ptp(finite) or 1)
            ranges[row], shape = _ranges(grid)[cells], (len(self.larger_classes) + 1, 2 * len(grid.knots))
            counts = np.bincount(groups[codes[0]] * shape[1] + cells, minlength=math.prod(shape))
            histograms.append(counts.reshape(shape).astype(np.int32))
        chosen = _Cases(stream[rows], place, values, ranges, codes)
        is_near_an_end = np.minimum(place, np.repeat(sizes, sizes) - 1 - place) < self.max_lag
        arrays = [sizes, *chosen.take(np.flatnonzero(np.repeat(is_shared, sizes) & is_near_an_end)), *histograms]
        arrays += [np.bincount(row, minlength=size) for row, size in zip(codes, self.labels, strict=True)]
        for lag in range(self.max_lag + 1):
            pairs = self._pairs(chosen, np.flatnonzero(place >= lag), lag)
            arrays += [
                np.array([pairs.count]),
                pairs.moments,
                pairs.products,
                pairs.ranges,
                *chain(*pairs.texts.values()),
            ]
        return packed(arrays)

    def total(self, volumes: Iterable[tuple[Numbering, str]], streams: int) -> Sums:
        """The sums of all volumes, with the pairs that span two of them."""
        totals: list[Sums] = []
        edges, passed = [], np.zeros(streams, np.int64)
        for numbering, text in volumes:
            arrays = unpacked(text)
            sizes, own = next(arrays), _Cases._make(islice(arrays, len(_Cases._fields)))
            edges.append(own._replace(place=own.place + passed[own.stream]))
            passed[numbering.streams] += sizes
            totals.append(self._unpacked_sums(arrays))
            if len(totals) > 1:
                totals[0].add(totals.pop())
        cases = _Cases._make(np.concatenate(columns, axis=-1) for columns in zip(*edges, strict=True))
        order = np.lexsort((cases.place, cases.stream))
        cases, volume = cases.take(order), np.repeat(range(len(edges)), [len(each.place) for each in edges])[order]
        for lag in range(1, self.max_lag + 1):
            is_pair = (cases.stream[lag:] == cases.stream[:-lag]) & (cases.place[lag:] - cases.place[:-lag] == lag)
            totals[0].pairs[lag].add(
                self._pairs(cases, lag + np.flatnonzero(is_pair & (volume[lag:] != volume[:-lag])), lag)
            )
        return totals[0]

    def _unpacked_sums(self, arrays: Iterator[NDArray[Any]]) -> Sums:
        cells, codes = list(islice(arrays, len(self.grids))), list(islice(arrays, len(self.labels)))
        pairs = []
        for _ in range(self.max_lag + 1):
            count, moments, products, ranges = islice(arrays, 4)
            texts = {(a, b): Sparse(next(arrays), next(arrays)) for a, b in np.ndindex((len(self.labels),) * 2)}
            pairs.append(Pairs(int(count[0]), moments, products, ranges, texts))
        return Sums(pairs, cells, codes)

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


def _ranges(grid: Grid) -> Ints:
    """For each cell."""
    return (RANGES * (grid.edges[:-1] + grid.edges[1:]) / 2).astype(np.int16)


def _variance(mean: float, mean_square: float) -> float:
    """What rounding leaves of a constant is none."""
    return variance if (variance := mean_square - mean**2) > 1e-10 * mean_square else 0.0


def _ratio(covariance: float, one: float, other: float) -> float:
    return float(np.clip(covariance / math.sqrt(one * other), -1, 1)) if one * other > 0 else math.nan
