"""One table of many units, against bare Polars: python -m benchmarks.fleet_table"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from filters import CaseSettings, detect_cases
from ingest import ReadSettings, SignalSpec, read_log
from ingest.writing import write_parquet

_CHUNK_ROWS = 1_000_000
_ROWS_PER_DEMAND = 200
_START_S = 1_736_143_817
_MEASURED = ("Speed", "Pedal", "Brake", "Load")
_SIGNALS = {name.lower(): SignalSpec.model_validate(name) for name in ("Desired", "Current", *_MEASURED)}
_CASES = CaseSettings(kind="command", command="desired", response="current", timeout_s=3)
_ORDERS = ("interleaved", "blocks", "none")
_SCRAMBLE = 2_654_435_761  # a prime, so that multiplying by it permutes the rows


def chunks(rows: int, units: int, order: str) -> Iterator[pl.DataFrame]:
    """Simulated, at 10 Hz, with every measured value changing in every row."""
    random, names = np.random.default_rng(1), pl.Series([f"WDB963403{unit:08}" for unit in range(units)])
    for first in range(0, rows, _CHUNK_ROWS):
        place = np.arange(first, min(rows, first + _CHUNK_ROWS))
        place = place * _SCRAMBLE % rows if order == "none" else place
        unit, row = np.divmod(place, rows // units) if order == "blocks" else np.divmod(place, units)[::-1]
        desired, current = (np.maximum(row - delay, 0) // _ROWS_PER_DEMAND % 12 + 1 for delay in (0, 5))
        measured = {name: (7 * current + random.normal(0, 1, len(row))).round(2) for name in _MEASURED}
        columns = {"Time": _START_S + row / 10, "VIN": names.gather(unit), "Desired": desired, "Current": current}
        yield pl.DataFrame(columns | measured)


def write_table(path: Path, rows: int, units: int, order: str) -> None:
    if path.suffix == ".parquet":
        write_parquet(chunks(rows, units, order), path)
        return
    with path.open("wb") as file:
        for chunk in chunks(rows, units, order):
            chunk.write_csv(file, include_header=not file.tell())


def _scan(table: Path) -> pl.LazyFrame:
    return (pl.scan_parquet if table.suffix == ".parquet" else pl.scan_csv)(table)


def polars_reads(table: Path) -> None:
    _scan(table).max().collect(engine="streaming")


def polars_stores(table: Path) -> None:
    _scan(table).sink_parquet(table.with_name("bare"))


def to_signals(table: Path) -> None:
    read_log(table, ReadSettings.model_validate({"unit_column": "VIN"}), _SIGNALS, table.with_name("signals"))


_WORK = {"Polars, scan": polars_reads, "Polars, scan to Parquet": polars_stores, "provenuse": to_signals}


def count_completed(table: Path) -> int:
    return int((detect_cases(table.with_name("signals"), _CASES).cases["outcome"] == "completed").sum())


def measure(work: Callable[[Path], None], table: Path) -> tuple[float, float, float]:
    """Seconds of wall clock and of CPU, and peak MB."""
    start = time.perf_counter(), time.process_time()
    work(table)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start[0], time.process_time() - start[1], peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=50e6)
    parser.add_argument("--units", type=int, default=1000)
    parser.add_argument("--formats", nargs="+", default=["csv", "parquet"], choices=["csv", "parquet"])
    parser.add_argument("--orders", nargs="+", default=_ORDERS, choices=_ORDERS)
    parser.add_argument("--repeats", type=int, default=3, help="the readers take turns; the fastest run of each counts")
    arguments = parser.parse_args()
    units = arguments.units
    rows = int(arguments.rows) // units * units
    print(f"{rows:,} rows of {units:,} units\n")
    print("| format | order | work | wall, s | CPU, s | peak memory, MB | provenuse / this, wall | the same, CPU |")
    print("| --- | --- | --- | ---: | ---: | ---: | ---: | ---: |")
    for form in arguments.formats:
        for order in arguments.orders:
            # Each step runs in a process of its own, so that the peak memory is its own.
            with (
                tempfile.TemporaryDirectory() as folder,
                ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
            ):
                table = Path(folder, f"fleet.{form}")
                fresh.submit(write_table, table, rows, units, order).result()
                turns = [
                    {name: fresh.submit(measure, work, table).result() for name, work in _WORK.items()}
                    for _ in range(arguments.repeats)
                ]
                taken = {name: min(turn[name] for turn in turns) for name in _WORK}
                completed = fresh.submit(count_completed, table).result()
            if completed != (demands := (rows // units - 6) // _ROWS_PER_DEMAND * units):
                sys.exit(f"{completed} completed cases were found, but the table has {demands}")
            for name, (wall_s, cpu_s, peak_mb) in taken.items():
                ratios = f"{taken['provenuse'][0] / wall_s:.1f} | {taken['provenuse'][1] / cpu_s:.1f}"
                print(
                    f"| {form} | {order} | {name} | {wall_s:.3g} | {cpu_s:.3g} | {peak_mb:,.0f} | {ratios} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
