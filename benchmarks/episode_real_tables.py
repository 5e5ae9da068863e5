"""The bound on real cases with planted failures: python -m benchmarks.episode_real_tables TABLE.parquet...

Each table has the columns unit, log, time_s, class and then its inputs, and holds completed cases in stream and time
order. The runs come from the real selection. It is run once for each record, and not again for each planting: the
failures take the place of a few candidates, and the count is scaled for that.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from benchmarks.episode_coverage import CONFIDENCE, Places, Random, episodes, geometric, scattered
from estimators import demand_bound
from filters import Selection, SelectionSettings, select_runs
from studies.table_bound import bound_of_selected

_STRETCHES, _RECORDS = 96, 3


@dataclass(frozen=True)
class Selected:
    units: pl.Series
    selection: Selection

    @classmethod
    def of(cls, table: pl.DataFrame) -> "Selected":
        inputs = table.columns[table.columns.index("class") + 1 :]
        settings = SelectionSettings.model_validate({})
        selection = select_runs(table, inputs, settings, seed=1, stream="unit", class_column="class")[1]
        return cls(table["unit"].cast(pl.String), selection)

    def bounds(self, failed: NDArray[np.bool_]) -> tuple[float, float]:
        """Ours, and Clopper and Pearson's on the kept runs and all failures."""
        failures, selection = int(failed.sum()), self.selection
        assert selection.these_units is not None
        kept = round(selection.kept * (1 - failed.mean()))
        worth = replace(selection.these_units, kept=kept)
        selection = replace(selection, candidates=len(failed) - failures, kept=kept, these_units=worth)
        cases = pl.DataFrame({"unit": self.units, "failed": failed}).with_columns(date=None)
        ours = bound_of_selected(cases, selection, CONFIDENCE, "these-units").pfd
        return ours, demand_bound(kept + failures, CONFIDENCE, failures)

    def ratios(self, draw: Callable[[Random], Places], expected: float, fleets: int) -> Places:
        """A row for each planting: both bounds ÷ the truth."""
        random, length = np.random.default_rng(1), len(self.units)
        marks = (np.isin(np.arange(length), draw(random)) for _ in range(fleets))
        return np.array([self.bounds(failed) for failed in marks]) * length / expected


def region_ratios(table: pl.DataFrame, fleets: int) -> Places:
    """A random third of the table is the record. Cases fail in a box of the inputs, whose share of the table is the
    truth: 1 to 10 times the record's bound with no failure."""
    random, ratios = np.random.default_rng(1), []
    inputs = table[:, table.columns.index("class") + 1 :].select(pl.selectors.numeric())
    ranks = inputs.select(pl.all().rank()).to_numpy()
    for _ in range(_RECORDS):
        in_record = (random.permutation(_STRETCHES) % 3 == 0)[np.arange(table.height) * _STRETCHES // table.height]
        record = Selected.of(table.filter(in_record))
        for _ in range(fleets // _RECORDS):
            columns = random.permutation(inputs.width)[: random.integers(1, 4)]
            distance = np.abs(ranks[:, columns] - ranks[random.integers(table.height), columns]).max(axis=1)
            share = min(0.5, demand_bound(record.selection.kept, CONFIDENCE) * 10 ** random.random())
            failed = distance <= np.quantile(distance, share)
            ratios.append(np.array(record.bounds(failed[in_record])) / failed.mean())
    return np.array(ratios)


def main(paths: list[Path], fleets: int = 300) -> None:
    print("| table | cases | kept | 5 episodes with mean 10 | a region of the inputs | 100 scattered |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for path in paths:
        table = pl.read_parquet(path).sort("unit", maintain_order=True)
        whole, length = Selected.of(table), table.height
        clustered = whole.ratios(episodes(5, geometric(10), length=length), 50, fleets)
        cells = [
            f"{ours:.1%} ({plain:.1%})"
            for ours, plain in ((each < 1).mean(axis=0) for each in (clustered, region_ratios(table, fleets)))
        ]
        ours, plain = np.median(whole.ratios(scattered(100, length), 100, fleets // 6), axis=0)
        cells.append(f"{ours:.2f} ({plain:.2f})")
        print(f"| `{path.stem}` | {length:,} | {whole.selection.kept:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
