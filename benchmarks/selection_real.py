"""The selection on real tables of cases: python -m benchmarks.selection_real TABLE.parquet...

A table has `unit`, `log`, `class`, perhaps `time_s` and `latency_s`, and then the inputs, in stream and time order.

The backtest takes a part of the table as the record. It plants faults of its own, 1.05 times as large in the whole
table as the record's bound. The bound is wrong where the record holds no case of the fault. It uses the count of the
planted faults, which is never below the number kept, so the product is wrong no more often.
"""

import argparse
import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimators import demand_bound
from filters import Selection, SelectionSettings, select_runs
from filters.selection.candidates import Grounds
from filters.selection.sample import encode

_NO_INPUTS = ("unit", "log", "time_s", "class", "latency_s")
_FAULTS = 300
_RECORDS = 20


def inputs_of(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NO_INPUTS]


def _latency(table: pl.DataFrame) -> str | None:
    return "latency_s" if "latency_s" in table.columns else None


def select(table: pl.DataFrame, seed: int = 1, stream: str = "unit") -> Selection:
    return select_runs(
        table,
        inputs_of(table),
        SelectionSettings(),
        seed=seed,
        stream=stream,
        class_column="class",
        unit="unit",
        latency=_latency(table),
        workers=1,
    )[1]


def grounds_of(table: pl.DataFrame) -> Grounds:
    sample = encode(table, inputs_of(table), "unit", "class", None, latency=_latency(table))
    return Grounds(sample, SelectionSettings(), "these-units")


def _faults(table: pl.DataFrame, random: np.random.Generator) -> Iterator[NDArray[np.int64]]:
    """Tails, corners and boxes in turn, each as the rows in the order in which it reaches them."""
    columns = table.select(pl.col(inputs_of(table)).rank("random", seed=1)).to_numpy().T / table.height
    classes = table["class"].rank("dense").to_numpy()
    for number in range(_FAULTS):
        kind, centre = number % 3, random.integers(table.height)
        size = (
            random.integers(1, len(columns) + 1) if kind == 2 else min(1 + kind * random.integers(1, 3), len(columns))
        )
        chosen = columns[random.permutation(len(columns))[:size]]
        origin = chosen[:, centre] if kind == 2 else random.integers(2, size=size)
        rows = np.flatnonzero(classes == classes[centre]) if number % 2 else np.arange(table.height)
        yield rows[np.argsort(np.abs(chosen[:, rows] - origin[:, None]).max(axis=0))][: table.height // 3]


def scattered_thirds(cases: int, records: int) -> Iterator[NDArray[np.bool_]]:
    random, stretches = np.random.default_rng(2), 96 if cases > 2000 else 32
    for _ in range(records):
        yield np.isin(np.arange(cases) * stretches // cases, random.permutation(stretches)[: stretches // 3])


def contiguous_halves(cases: int, records: int) -> Iterator[NDArray[np.bool_]]:
    for start in np.linspace(0, cases / 2, records):
        yield (start <= np.arange(cases)) & (np.arange(cases) < start + cases / 2)


def backtest(table: pl.DataFrame, records: Iterator[NDArray[np.bool_]]) -> dict[str, float]:
    """The share of wrong bounds: at 95% from every case, at 95% and 99% from the count, and at 95% within the range."""
    faults, wrong = list(_faults(table, np.random.default_rng(1))), []
    for record in records:
        grounds = grounds_of(table.filter(record))
        count = grounds.count["these-units"]
        numeric = (each for each in grounds.appraisal.conditions if not each.values)
        ranges = [pl.col(each.column).is_between(each.low, each.high) for each in numeric]
        covered = table.with_columns(covered=pl.all_horizontal(True, *ranges))["covered"].to_numpy()

        everywhere = faults, table.height
        within_range = [fault[covered[fault]] for fault in faults], int(covered.sum())
        trials = [(record.sum(), 0.95, *everywhere), (count, 0.95, *everywhere), (count, 0.99, *everywhere)]
        row = []
        for runs, confidence, regions, total in [*trials, (count, 0.95, *within_range)]:
            size = math.ceil(1.05 * demand_bound(int(runs), confidence) * total)
            row.append(np.mean([len(region) >= size and not record[region[:size]].any() for region in regions]))
        wrong.append(row)
    return dict(zip(("every case", "95%", "99%", "within range"), np.mean(wrong, axis=0).tolist(), strict=True))


def growing(table: pl.DataFrame, steps: int = 10) -> Iterator[Selection]:
    """The selections as logs are added in the table's order."""
    logs = table["log"].unique(maintain_order=True)
    for step in range(1, steps + 1):
        yield select(table.filter(pl.col("log").is_in(logs.head(math.ceil(step * len(logs) / steps)).implode())))


def _counts(table: pl.DataFrame) -> list[str]:
    first, *others = (select(table, seed) for seed in range(1, 6))
    kept = [each.kept for each in (first, *others)]
    unnamed = select(table.with_columns(unit=pl.lit(None, pl.String)), stream="log")
    aged = select(table.with_columns(age=pl.int_range(pl.len()).over("unit")))
    slow = ", ".join(f"`{each.column}`" for each in first.conditions)
    counts = (table.height, first.units, first.these_units.count if first.these_units else 0)
    others_kept = (first.population.kept if first.population else 0, unnamed.kept, aged.kept)
    return [*(f"{n:,}" for n in counts), f"{min(kept):,} to {max(kept):,}", *(f"{n:,}" for n in others_kept), slow]


def _backtests(table: pl.DataFrame) -> list[str]:
    thirds = backtest(table, scattered_thirds(table.height, _RECORDS))
    halves = backtest(table, contiguous_halves(table.height, 7))
    shares = [thirds["every case"], thirds["95%"], thirds["99%"], halves["every case"], halves["95%"]]
    return [f"{share:.1%}" for share in (*shares, halves["within range"])]


def _steps(table: pl.DataFrame) -> list[str]:
    selections = list(growing(table))
    falls = [now for before, now in pairwise(selections) if now.kept < 2 / 3 * before.kept]
    causes = ", ".join(now.these_units.limited_by for now in falls if now.these_units)
    return [", ".join(f"{each.kept:,}" for each in selections), causes or "none"]


_PARTS = {
    "counts": (_counts, "cases | units | count | kept, five seeds | population | units not named | with age | slow"),
    "backtest": (_backtests, "third: every case | 95% | 99% | half: every case | 95% | 95%, within range"),
    "steps": (_steps, "kept, as logs are added | what set the count at each fall of over a third"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    arguments = parser.parse_args()
    for measure, columns in (_PARTS[part] for part in arguments.parts):
        print(f"\n| table | {columns} |\n| --- |{' ---: |' * len(columns.split('|'))}")
        for path in arguments.tables:
            print(f"| `{path.stem}` | {' | '.join(measure(pl.read_parquet(path)))} |", flush=True)


if __name__ == "__main__":
    main()
