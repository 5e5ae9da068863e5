"""From CSV to cases, against a bare Polars scan to Parquet and pandas: python -m benchmarks.csv_reading"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from filters import CaseSettings, detect_cases
from ingest import ReadSettings, SignalSpec, read_log

_CHUNK_ROWS = 500_000
_ROWS_PER_DEMAND = 200
_START_S = 1_736_143_817
_MEASURED = ("Speed", "Pedal", "Brake", "Load")
_SIGNALS = {name.lower(): SignalSpec.model_validate(name) for name in ("Desired", "Current", *_MEASURED)}
_CASES = CaseSettings(
    kind="command", command="desired", response="current", timeout_s=3, inputs=tuple(map(str.lower, _MEASURED))
)
_FORMS = ("epoch seconds", "ISO times", "semicolons, decimal commas, dotted dates", "ISO times, five unused columns")
_Reader = Callable[[Path, str], int | None]


def write_log(path: Path, size_bytes: float, form: str) -> int:
    """Simulated, at 10 Hz, with every measured value changing in every row. Return the number of demands."""
    random, rows = np.random.default_rng(1), 0
    chunk_rows = min(_CHUNK_ROWS, int(size_bytes / 1000))
    with path.open("wb") as file:
        while file.tell() < size_bytes:
            row = np.arange(rows, rows + chunk_rows)
            desired, current = (np.maximum(row - delay, 0) // _ROWS_PER_DEMAND % 12 + 1 for delay in (0, 5))
            measured = {name: (7 * current + random.normal(0, 1, len(row))).round(2) for name in _MEASURED}
            frame = pl.DataFrame({"Time": _START_S + row / 10, "Desired": desired, "Current": current, **measured})
            if form != _FORMS[0]:
                frame = frame.with_columns(Time=pl.Series(_START_S * 1000 + row * 100).cast(pl.Datetime("ms")))
            if form == _FORMS[3]:  # each could be a column of units, so each is watched
                unused = {"Row": row, "Rpm": random.integers(600, 2000, len(row)), "Oil": 80 + row // 50 % 9}
                frame = frame.hstack(pl.DataFrame(unused | {"Alive": row % 16})).with_columns(VIN=pl.lit("TRUCK-17"))
            is_german = form == _FORMS[2]
            frame.write_csv(
                file,
                include_header=not rows,
                separator=";" if is_german else ",",
                decimal_comma=is_german,
                datetime_format="%d.%m.%Y %H:%M:%S%.3f" if is_german else None,
            )
            rows += chunk_rows
    return (rows - 1) // _ROWS_PER_DEMAND


def to_cases(log: Path, form: str) -> int:
    read_log(log, ReadSettings.model_validate({}), _SIGNALS, log.with_suffix(".parquet"))
    return detect_cases(log.with_suffix(".parquet"), _CASES).cases.height


def to_signals(log: Path, form: str) -> None:
    read_log(log, ReadSettings.model_validate({}), _SIGNALS, log.with_suffix(".parquet"))


def bare_polars(log: Path, form: str) -> None:
    is_german = form == _FORMS[2]
    rows = pl.scan_csv(log, separator=";" if is_german else ",", decimal_comma=is_german)
    if form != _FORMS[0]:
        pattern = "%d.%m.%Y %H:%M:%S%.3f" if is_german else "%Y-%m-%dT%H:%M:%S%.3f"
        rows = rows.with_columns(pl.col("Time").str.to_datetime(pattern, cache=False))
    rows.sink_parquet(log.with_suffix(".parquet"))


def bare_pandas(log: Path, form: str) -> None:
    sys.modules["pandas"].read_csv(log).to_parquet(log.with_suffix(".parquet"))


def measure(work: _Reader, log: Path, form: str) -> tuple[float, ...]:
    """Seconds of wall clock and of CPU, peak MB and cases. Imports are left out."""
    if work is bare_pandas:
        __import__("pandas")
    start = time.perf_counter(), time.process_time()
    cases = work(log, form)
    wall_s, cpu_s = time.perf_counter() - start[0], time.process_time() - start[1]
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return wall_s, cpu_s, peak_bytes / 1e6, cases or 0


def fastest(readers: dict[str, _Reader], log: Path, form: str, repeats: int) -> dict[str, tuple[float, ...]]:
    """Each reader has a process of its own. They take turns, because a machine's speed drifts."""
    with ExitStack() as stack:
        processes = {name: stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for name in readers}
        turns = [
            {name: processes[name].submit(measure, work, log, form).result() for name, work in readers.items()}
            for _ in range(repeats)
        ]
    return {name: min(turn[name] for turn in turns) for name in readers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mb", type=float, default=500, help="the size of the large log")
    parser.add_argument("--memory", action="store_true", help="measure provenuse alone, once, as for --mb 5000")
    parser.add_argument("--repeats", type=int, default=5, help="of each large log; the best counts")
    arguments = parser.parse_args()
    runs = [(arguments.mb, form, arguments.repeats) for form in _FORMS] + [(0.25, _FORMS[0], 100)]
    print("| log | reader | wall, s | CPU, s | wall / Polars | CPU / Polars | peak memory, MB |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        for size_mb, form, repeats in [(arguments.mb, _FORMS[0], 1)] if arguments.memory else runs:
            demands = write_log(log, size_mb * 1e6, form)
            readers: dict[str, _Reader] = {"Polars, to Parquet": bare_polars}
            if form == _FORMS[0]:
                readers["pandas, to Parquet"] = bare_pandas
            if size_mb < 1:
                readers["provenuse, to signals"] = to_signals
            readers = ({} if arguments.memory else readers) | {"provenuse, to cases": to_cases}
            bare = None
            for name, (wall_s, cpu_s, peak_mb, cases) in fastest(readers, log, form, repeats).items():
                if readers[name] is to_cases and cases != demands:
                    sys.exit(f"{cases} cases were found, but the log has {demands}")
                bare = bare or (wall_s, cpu_s)
                ratios = "| |" if arguments.memory else f"| {wall_s / bare[0]:.2f} | {cpu_s / bare[1]:.2f}"
                figures = f"{wall_s:.3g} | {cpu_s:.3g} {ratios} | {peak_mb:,.0f}"
                print(f"| {size_mb:,g} MB, {form} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
