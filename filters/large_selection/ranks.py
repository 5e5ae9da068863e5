"""Ranks in the whole record, read from a sample of it."""

from dataclasses import dataclass

import numpy as np

from filters.selection.sample import Floats, Ints

_KNOTS = 4096  # a distribution function is then known to 1/4096, where a limit is 0.05
_TIE_BREAK = 1e-12  # far below the step from one case to the next, and far above the rounding of a rank


@dataclass(frozen=True)
class Grid:
    """Cell 2i + 1 holds the values equal to knot i, and cell 2i those between it and the knot before."""

    knots: Floats  # ascending
    edges: Floats  # the share of the values below each cell, and then 1

    @classmethod
    def of(cls, sample: Floats, extremes: tuple[float, float]) -> "Grid":
        """No value of the record lies beyond its `extremes`."""
        values = np.sort(sample)
        knots = np.unique([*values[:: 1 + len(values) // _KNOTS], *values[-1:], *extremes])
        counts = _counts(knots, values) + 0.5  # a cell that the sample missed still has a width
        return cls(knots, np.append(0, counts.cumsum()) / counts.sum())

    def cells(self, values: Floats) -> Ints:
        """Sorting the values is three times as quick as looking each one up."""
        order, cells = values.argsort(), np.empty(len(values), np.intp)
        cells[order] = np.repeat(np.arange(2 * len(self.knots)), _counts(self.knots, values[order]))
        return cells

    def ranks(self, values: Floats, ties: Floats) -> Floats:
        """From 0 to 1. Equal values come in the order of `ties`, so that they do not pass for neighbours in time."""
        cells = self.cells(values)
        halves = self.knots / 2  # so that no difference overflows
        upper, width = halves[cells >> 1], np.diff(halves, prepend=-np.inf)[cells >> 1]
        within = np.where(cells & 1, ties, 1 - (upper - values / 2) / width)
        ranks: Floats = self.edges[cells] + within * np.diff(self.edges)[cells] + _TIE_BREAK * ties
        return ranks


def _counts(knots: Floats, ascending: Floats) -> Ints:
    ends = np.stack([ascending.searchsorted(knots), ascending.searchsorted(knots, side="right")], axis=1)
    return np.diff(ends.ravel(), prepend=0)
