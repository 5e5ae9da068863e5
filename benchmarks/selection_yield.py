"""How many runs are kept from simulated tables whose truth is known: python -m benchmarks.selection_yield"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks import selection_tables as tables

_CASES = 5000


def _kinds() -> Iterator[tuple[str, Callable[[int], pl.DataFrame]]]:
    yield "independent", partial(tables.independent, cases=_CASES)
    for inputs, correlations in ((2, (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)), (4, (0.5, 0.7, 0.9))):
        for correlation in correlations:
            make = partial(tables.autocorrelated, cases=_CASES, correlation=correlation, inputs=inputs)
            yield f"autocorrelation {correlation}, {inputs} inputs", make
    for copies in (1.25, 5):
        for noise in (0.01, 0.1, 0.2, 0.3, 0.5):
            yield f"{copies} copies, noise {noise}", partial(tables.repeats, cases=_CASES, noise=noise, copies=copies)
    for noise in (0.01, 0.3, 1):
        yield f"cycle of 1,000, noise {noise}", partial(tables.cycles, cases=_CASES, noise=noise, period=1000)


def _row(name: str, samples: Sequence[pl.DataFrame]) -> str:
    kept, against_thinning, of_draws = [], [], []
    for table in samples:
        selection = tables.select(table)[1]
        kept.append(selection.kept)
        if "draw" in table.columns:
            of_draws.append(selection.kept / table["draw"].n_unique())
        elif selection.thinned:
            against_thinning.append(selection.kept / selection.thinned.kept)
    return f"| {name} | {_span(kept, ',')} | {_span(against_thinning, '.1f')} | {_span(of_draws, '.0%')} |"


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (min, max))) if values else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="Parquet tables of one stream, with inputs a and b")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    print("| table | kept | times thinning | of the distinct draws |\n| --- | ---: | ---: | ---: |")
    for file in arguments.files:
        print(_row(file.name, [pl.read_parquet(file).with_columns(stream=0)]), flush=True)
    for name, make in _kinds():
        print(_row(name, [make(seed) for seed in range(arguments.seeds)]), flush=True)


if __name__ == "__main__":
    main()
