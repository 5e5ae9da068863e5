"""Fleets whose cases come in long occasions: python -m benchmarks.selection_occasions [FLEETS]

Input `a` wavers round a level that each occasion draws anew. The software fails in the upper tail of `a`, on a share
of the demands that is 1.05 times the record's 95% bound. The bound is wrong where the record holds no such case. It
comes from the count of the planted faults, which is never below the number kept.
"""

import sys
from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtri

from benchmarks import selection_tables as tables
from estimators import demand_bound
from filters.selection.sample import encode
from filters.selection.worth import counts

_WAVER = 0.3  # standard deviations


def with_levels(seed: int, occasion: NDArray[np.int64], units: int) -> pl.DataFrame:
    levels = np.random.default_rng([seed, 1]).normal(size=occasion.max() + 1)[occasion]
    table = tables.independent(seed, len(occasion), streams=units)
    return table.with_columns(a=_WAVER * pl.col("a") + np.sqrt(1 - _WAVER**2) * levels)


def trips(seed: int, each: int, units: int = 10, cases: int = 600) -> pl.DataFrame:
    """Each trip has a load of its own. There are no dates."""
    return with_levels(seed, np.arange(units * cases) * each // cases, units)


def weather(seed: int, days: int, dated: bool, units: int = 20, cases: int = 300) -> pl.DataFrame:
    """All units meet the same weather, which is new each day."""
    day = np.tile(np.arange(cases) * days / cases, units)
    table = with_levels(seed, day.astype(np.int64), units)
    return table.with_columns(date=day * 86_400) if dated else table


KINDS: dict[str, Callable[[int], pl.DataFrame]] = {
    "10 units, 1 trip each": lambda seed: trips(seed, 1),
    "10 units, 2 trips each": lambda seed: trips(seed, 2),
    "10 units, 3 trips each": lambda seed: trips(seed, 3),
    "10 units, 6 trips each": lambda seed: trips(seed, 6),
    "20 units share 60 days, with dates": lambda seed: weather(seed, 60, True),
    "20 units share 12 days, with dates": lambda seed: weather(seed, 12, True),
    "20 units share 60 days, no dates": lambda seed: weather(seed, 60, False),
}


def wrong(table: pl.DataFrame) -> tuple[int, bool, bool]:
    """The count, whether its bound is wrong, and whether that from the runs which a warning names is wrong too."""
    sample = encode(table, ["a", "b"], "stream", None, None, date="date" if "date" in table.columns else None)
    found = counts(sample, sample.everything, np.ones(sample.size))
    count = min(kind.count for kind in found.these_units)
    named = min([count, *(runs for runs in found.without.values() if runs < count / 2)])
    highest = table["a"].to_numpy().max()
    missed = [bool(highest < -ndtri(min(1, 1.05 * demand_bound(runs, 0.95)))) for runs in (count, named)]
    return count, missed[0], missed[1]


def main(fleets: int) -> None:
    print(f"| {fleets} fleets each | usual count | wrong | wrong with the runs that a warning names |")
    print("| --- | ---: | ---: | ---: |")
    for name, make in KINDS.items():
        count, ours, named = np.array([wrong(make(seed)) for seed in range(fleets)]).T
        print(f"| {name} | {np.median(count):,.0f} | {ours.mean():.1%} | {named.mean():.1%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
