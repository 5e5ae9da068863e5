"""A simulated fleet's first night, its next with 1% more logs, and a run of the same logs from nothing.

    python -m benchmarks.nightly_fleet [--cases N] [--units N] [--folder FOLDER] [--against CHECKOUT] [--dask]

Each night is a fresh process that runs the whole study. A log holds 2,000 gear changes, with a row for each request and
each answer. With --against, a checkout of release 0.1.0 assesses the first million cases, which is what it can hold.
With --dask, the run from nothing uses two Dask workers, and one is killed during the selection. With --folder, the logs
and the exports stay there.
"""

import argparse
import gc
import json
import os
import sys
import time
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from threading import Thread

import numpy as np
import polars as pl
import psutil

from provenuse.__main__ import ALLOCATIONS_PER_COLLECTION

CASES_PER_LOG = 2000
RELEASED_CASES = 1_000_000
STAGES = "ingest", "cases", "profile", "selection", "bound", "outputs"
FIGURES = "exposure_h", "cases", "account", "failures", "profile", "selection", "bound", "verdict"
STUDY = """\
[logs]
paths = ["logs/*/*.csv"]
tags = 'logs/(?P<unit>[^/]+)/'
on_change = true
settle_s = 0
[signals]
desired = "Desired"
current = "Current"
speed = "Speed"
pedal = "Pedal"
[cases]
kind = "command"
command = "desired"
response = "current"
timeout_s = 3
inputs = ["speed", "pedal"]
[assessment]
confidence = 0.99
target_pfd = 1e-4
"""


def write_log(folder, number, units):
    """Each unit drives once a day. The first three logs hold a failure."""
    from scipy.signal import lfilter  # slow to import, and no part of a night

    rng = np.random.default_rng(number)
    gears = 1 + np.cumsum(rng.integers(1, 6, CASES_PER_LOG + 1)) % 6
    steps_s = np.column_stack([rng.uniform(4, 10, CASES_PER_LOG), rng.uniform(0.3, 1.2, CASES_PER_LOG)])
    steps_s[100, 1] += 3 * (number < 3)
    columns = {
        "Time": (1_760_000_000 + 86_400 * (number // units) + np.cumsum([0, *steps_s.ravel()])).round(2),
        "Desired": gears.repeat(2)[1:],
        "Current": gears.repeat(2)[:-1],
        "Speed": (60 + lfilter([8], [1, -0.6], rng.normal(size=2 * CASES_PER_LOG + 1))).round(1),
        "Pedal": rng.uniform(0, 100, 2 * CASES_PER_LOG + 1).round(1),
    }
    path = folder / f"logs/truck{number % units}/day{number // units}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(columns).write_csv(path)
    return path


@contextmanager
def troubled_cluster(request):
    from distributed import Client, LocalCluster

    from flows.cluster import dask_spread

    def kill_one():
        while not any(request.folder.glob("store/stages/selection/*.json")):
            time.sleep(0.05)
        psutil.Process(victim).kill()

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())
        Thread(target=kill_one, daemon=True).start()
        with dask_spread(replace(request, dask=cluster.scheduler_address)) as spread:
            yield spread
        if psutil.pid_exists(victim):
            sys.exit("No worker was killed.")


def one_night(study, out, on_dask=False):
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)  # as the command does
    from studies.pipeline import assess
    from studies.request import RunRequest

    starts = []

    def timed(name, function, *arguments):
        starts.append(time.perf_counter())
        return function(*arguments)

    request = RunRequest(Path(study), Path(out))
    with troubled_cluster(request) if on_dask else nullcontext() as spread:
        assess(request, timed, spread)
    print(json.dumps(dict(zip(STAGES, np.diff([*starts, time.perf_counter()]), strict=True))))


def measured(command, **options):
    """What it prints, its seconds and CPU seconds, and the peak memory of the process together with its workers."""
    cpu_s, start, peak = sum(os.times()[2:4]), time.perf_counter(), 0
    with TemporaryFile() as printed:
        process = psutil.Popen([sys.executable, *map(str, command)], stdout=printed, **options)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.5)
        if process.returncode:
            sys.exit("The night failed.")
        printed.seek(0)
        figures = {"wall": time.perf_counter() - start, "cpu": sum(os.times()[2:4]) - cpu_s, "peak": peak}
        return figures | {"printed": printed.read()}


def measured_night(name, study, out, on_dask=False):
    night = measured(["-m", "benchmarks.nightly_fleet", "--night", study, out, *["on Dask"] * on_dask])
    stages, assessment = json.loads(night["printed"]), json.loads((out / "assessment.json").read_bytes())
    seconds = [stages["ingest"], stages["cases"], *(stages[key] for key in STAGES[2:]), night["wall"], night["cpu"]]
    counts = (f"{assessment['account'][key]:,}" for key in ("demands", "kept"))
    print(
        "|",
        " | ".join([name, *counts, *(f"{each:,.0f}" for each in seconds)]),
        f"| {night['peak'] / 1e9:.2f} |",
        flush=True,
    )
    return night | {"assessment": assessment}


def measure_release(checkout, folder, units):
    """Its seconds and CPU seconds for each case."""
    for number in range(RELEASED_CASES // CASES_PER_LOG):
        write_log(folder, number, units)
    (folder / "study.toml").write_text(STUDY)
    command = "-c", "from flows.cli import main; raise SystemExit(main())", "run", folder / "study.toml", "--direct"
    night = measured([*command, "--out", folder / "out"], cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)})
    print(f"Release 0.1.0, {RELEASED_CASES:,} cases: {night['wall']:.0f} s, {night['cpu']:.0f} CPU s.")
    return {key: night[key] / RELEASED_CASES for key in ("wall", "cpu")}


def measure(folder, cases, units, against, on_dask):
    logs, study = cases // CASES_PER_LOG, folder / "study.toml"
    for number in range(logs):
        write_log(folder, number, units)
    study.write_text(STUDY)
    print(f"| night | cases | kept | {' | '.join(STAGES)} | all, s | CPU, s | memory, GB |")
    print("| --- " * (len(STAGES) + 6) + "|")
    first = measured_night("first", study, folder / "out")
    for number in range(logs, logs + max(1, logs // 100)):
        write_log(folder, number, units)
    following, afresh = (
        measured_night("next", study, folder / "out"),
        measured_night("from nothing", study, folder / "afresh", on_dask),
    )
    differing = [key for key in FIGURES if following["assessment"][key] != afresh["assessment"][key]]
    shares = [following[key] / first[key] for key in ("wall", "cpu")]
    print("\nThe next night takes {:.1%} of the first night's time, and {:.1%} of its CPU time.".format(*shares))
    print(f"Figures that differ from those of the run from nothing: {', '.join(differing) or 'none'}.", flush=True)
    if against:
        released = measure_release(against.resolve(), folder / "released", units)
        shares = [first[key] / cases / released[key] for key in ("wall", "cpu")]
        print("For each case, the first night takes {:.2f} of that time, and {:.2f} of that CPU time.".format(*shares))
    return int(bool(differing))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000_000)
    parser.add_argument("--units", type=int, default=1000)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--dask", action="store_true")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        return measure(
            (options.folder or Path(scratch)).resolve(), options.cases, options.units, options.against, options.dask
        )


if __name__ == "__main__":
    sys.exit(one_night(*sys.argv[2:]) if sys.argv[1:2] == ["--night"] else main())
