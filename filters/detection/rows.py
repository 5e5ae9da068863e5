"""Searches along the rows of a log, for all cases at once."""

import numpy as np

from filters.detection.values import Flags, Floats, Integers


def first_from(flags: Flags, rows: Integers) -> Integers:
    """For each of `rows`, the first flagged row at or after it; len(flags) where there is none."""
    flagged = np.append(np.flatnonzero(flags), len(flags))
    return flagged[np.searchsorted(flagged[:-1], rows)]


def latest(flags: Flags) -> Integers:
    """For every row, the last flagged row at or before it; 0 where there is none."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), 0))


def before(flags: Flags) -> Flags:
    """The flag of the row above."""
    return np.concatenate(([False], flags[:-1]))[: len(flags)]


def changes(values: Flags | Integers) -> Flags:
    """Rows that differ from the row above, and the first."""
    return np.concatenate(([True], values[1:] != values[:-1]))[: len(values)]


def first_since(flags: Flags, starts: Flags) -> Flags:
    """The first flagged row of each stretch that begins at one of `starts`."""
    first = np.zeros(len(flags), dtype=np.bool_)
    rows = np.flatnonzero(flags)
    first[rows[changes(latest(starts)[rows])]] = True
    return first


def agree(one: Floats, other: Floats, tolerance: float | None) -> Flags:
    """False where either is missing. The slack keeps 0.3 within 0.1 of 0.2 and of 0.4 alike."""
    if tolerance is None:
        return np.equal(one, other)
    with np.errstate(invalid="ignore"):
        return np.abs(one - other) <= tolerance * (1 + 1e-9)
