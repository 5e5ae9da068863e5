"""Time and memory of a selection from large simulated tables: python -m benchmarks.selection_scale"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import selection_tables as tables


def measure(cases: int, correlation: float, workers: int) -> tuple[int, int, float, float, float]:
    tables.select(tables.autocorrelated(1, 600, 0.5))  # loads the compiled kernels
    table = tables.autocorrelated(1, cases, correlation, inputs=4, streams=20)
    wall, cpu = time.perf_counter(), time.process_time()
    _, selection = tables.select(table, workers=workers)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return selection.kept, len(selection.search.rounds), wall, cpu, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--correlation", type=float, default=0.7)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    print("| cases | kept | rounds | wall s | CPU s | wall, against the first row | peak MB |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    first = None
    for cases in arguments.cases:
        # A process for each size, so that its peak memory is its own.
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            job = pool.submit(measure, cases, arguments.correlation, arguments.workers)
            kept, rounds, wall, cpu, peak_mb = job.result()
        first = first or wall
        print(
            f"| {cases:,} | {kept:,} | {rounds} | {wall:.0f} | {cpu:.0f} | {wall / first:.1f} | {peak_mb:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
