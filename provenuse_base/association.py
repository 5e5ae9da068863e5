"""Association between two columns of codes from 0. NaN stands for undefined."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.integer[Any]]


def phi_squared(first: Codes, second: Codes, times: Codes | None = None) -> tuple[float, int, int]:
    """χ²/n of the contingency table, and its numbers of occupied rows and columns.

    With `times`, each pair of codes stands once, and came so many times.
    """
    row_totals, column_totals = np.bincount(first, times), np.bincount(second, times)
    cells = first.astype(np.int64) * len(column_totals) + second
    cells, counts = np.unique(cells, return_counts=True) if times is None else (cells, times)
    rows, columns = np.divmod(cells, len(column_totals))
    value = float(np.sum(counts / row_totals[rows] * counts / column_totals[columns])) - 1
    # Rounding noise around 0 would grow to 1e-8 under the square roots.
    return value if value > 1e-14 else 0.0, int(np.count_nonzero(row_totals)), int(np.count_nonzero(column_totals))


def cramers_v(first: Codes, second: Codes, times: Codes | None = None) -> float:
    """With Bergsma's bias correction, which takes off what chance gives a table of this shape."""
    value, rows, columns = phi_squared(first, second, times)
    freedom = (len(first) if times is None else int(times.sum())) - 1
    room = min(count - 1 - (count - 1) ** 2 / freedom for count in (rows, columns))
    if room <= 0:
        return math.nan
    excess = value - (rows - 1) * (columns - 1) / freedom
    return min(math.sqrt(excess / room), 1.0) if excess > 1e-14 else 0.0
