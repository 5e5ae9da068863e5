"""The arrays that the local search works on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from filters.selection.sample import Floats, Ints, Mask


class Problem(NamedTuple):
    """The cases that may be kept, and the limits on sums over them. Case number `len(cells)` stands for no case."""

    starts: Ints  # where each stream begins, and the end
    features: Floats  # (case, feature): the standardised inputs, then their standardised ranks
    codes: Ints  # (case, text column)
    cells: Ints  # (case, j): the histogram cells that the case falls in
    feature_pairs: Ints  # (pair, 2)
    bounds: Floats  # (lag, pair, 2): the lowest and the highest correlation allowed
    tables: Ints  # (table, 6): lag, earlier column, later column, first cell, rows, columns
    table_limits: Floats  # (table, 2): on V², and on φ² (for the contingency coefficient)
    histograms: Ints  # (histogram, 4): first cell, end, whether ordered, whether within a class
    histogram_limits: Floats  # (histogram, 2): the limit, and a correction to the distance
    references: Floats  # per cell: the cumulative share if ordered, else the share
    noise: Floats  # 4096 draws from Gumbel's distribution
    ceiling: int


class State(NamedTuple):
    """The running sums of one subset, and the prices that follow from them."""

    multipliers: Floats  # per limit; individuals inherit them
    near: Ints  # (2, k): the k-th kept case before and after the open slot; [:, 0] is the slot's own case
    pair_counts: Floats  # per lag
    moments: Floats  # (lag, feature, 4): Σx and Σx² of the earlier cases, then of the later
    products: Floats  # (lag, pair)
    table_counts: Floats
    occupied: NDArray[np.uint8]  # (place, 2): from each table's first cell on, the rows and columns of cells in use
    listed: Mask  # per table cell: whether it is among the occupied
    list_lengths: Ints  # per table
    cell_counts: Floats
    active: Ints  # (term, 3): lag and features of the correlations that have a price
    active_prices: Floats
    table_prices: Floats  # (table, level, 4): a factor and an offset per row, then per column
    table_active: Ints
    cell_prices: Floats
    slopes: Floats  # per feature: what one unit of it costs in the open slot
    dials: Floats  # indexed by the names below


STIFFNESS, RATE, MARGIN, VIOLATION, NEXT_LIMIT, ACTIVE = range(6)


def new_state(problem: Problem, multipliers: Floats | None) -> State:
    lags, pairs, _ = problem.bounds.shape
    features, tables, cells = problem.features.shape[1], problem.tables, len(problem.references)
    table_cells = int(np.sum(tables[:, 4] * tables[:, 5]))
    return State(
        multipliers=np.zeros(2 * lags * pairs + len(tables) + 2 * cells) if multipliers is None else multipliers.copy(),
        near=np.zeros((2, lags), np.int64),
        pair_counts=np.zeros(lags),
        moments=np.zeros((lags, features, 4)),
        products=np.zeros((lags, pairs)),
        table_counts=np.zeros(table_cells),
        occupied=np.zeros((table_cells, 2), np.uint8),
        listed=np.zeros(table_cells, bool),
        list_lengths=np.zeros(len(tables), np.int64),
        cell_counts=np.zeros(cells),
        active=np.zeros((lags * pairs, 3), np.int64),
        active_prices=np.zeros(lags * pairs),
        table_prices=np.zeros((len(tables), int(tables[:, 4:].max(initial=0)), 4)),
        table_active=np.zeros(len(tables), np.int64),
        cell_prices=np.zeros(cells),
        slopes=np.zeros(features),
        dials=np.zeros(6),
    )
