"""What every simulation shares: its size, where its faults go, and the folder that it writes."""

import gzip
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

import polars as pl
import pyarrow.parquet as pq

from ingest.simulation.errors import SimulationError

_FIRST_DAY = datetime(2025, 1, 6, 6, tzinfo=UTC)
_LONGEST_LOG_H = 1000  # a log is made in memory; a simulation of any size is made of many
_TRUTH_ROWS_PER_GROUP = 100_000


@dataclass(frozen=True)
class Simulation:
    """What was written. `outcomes` counts the rows of `truth`."""

    study: Path
    truth: Path
    logs: int
    outcomes: dict[str, int]


@dataclass(frozen=True)
class LogPlan:
    """A log to write. Its content depends on the seed and `key` alone, so a larger fleet holds a smaller one."""

    key: str
    path: str
    start: datetime


def plan_logs(
    prefix: str, units: int, logs_per_unit: int, hours: float, software: str, compress: bool
) -> list[LogPlan]:
    for name, count in ("units", units), ("logs per unit", logs_per_unit):
        if count < 1:
            raise SimulationError(f"the number of {name} must be at least 1, not {count}.")
    if not 0.001 <= hours <= _LONGEST_LOG_H:
        raise SimulationError(f"hours per log must lie between 0.001 and {_LONGEST_LOG_H}, not {hours}.")
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?", software):
        raise SimulationError(f"the software version names a folder: use letters, digits and ._-, not {software!r}.")
    days_apart = math.floor(hours / 24) + 1
    plans = []
    for unit in range(1, units + 1):
        for index in range(logs_per_unit):
            start = _FIRST_DAY + timedelta(days=index * days_apart, seconds=unit * 617 % 7200)
            name = f"{start:%Y-%m-%d}.csv" + (".gz" if compress else "")
            plans.append(LogPlan(f"{unit} {index}", f"logs/{prefix}-{unit:03}/{software}/{name}", start))
    return plans


def place_faults(
    plans: Sequence[LogPlan], faults: int, seed: int, places_in: Callable[[LogPlan], list[int]]
) -> dict[LogPlan, list[int]]:
    """Spread exactly `faults` over the logs, as evenly as the places that each offers allow."""
    if faults < 0:
        raise SimulationError(f"the number of faults must be 0 or more, not {faults}.")
    random = Random(f"{seed} faults")
    offers: list[tuple[int, LogPlan, int]] = []
    logs_with_room = 0
    for plan in random.sample(plans, len(plans)):
        if logs_with_room == faults:
            break
        places = places_in(plan)
        random.shuffle(places)
        offers += [(turn, plan, place) for turn, place in enumerate(places[:faults])]
        logs_with_room += bool(places)
    if len(offers) < faults:
        raise SimulationError(f"these logs have room for {len(offers)} faults, not {faults}. Simulate more hours.")
    chosen: dict[LogPlan, list[int]] = {}
    for _, plan, place in sorted(offers, key=lambda offer: offer[0])[:faults]:
        chosen.setdefault(plan, []).append(place)
    return chosen


def write_folder(
    out: Path,
    plans: Sequence[LogPlan],
    make_log: Callable[[LogPlan], tuple[pl.DataFrame, pl.DataFrame]],
    study_text: str,
    on_progress: Callable[[int, int], None] | None,
) -> Simulation:
    """Write each log and its truth as `make_log` gives them. The study comes last, and marks a whole folder."""
    study, truth = out / "study.toml", out / "truth.parquet"
    for path in out / "logs", study, truth:
        if path.exists() or path.is_symlink():
            raise SimulationError(f"{path} exists, and nothing is overwritten. Name a new folder, or delete that.")
    out.mkdir(parents=True, exist_ok=True)
    outcomes: Counter[str] = Counter()

    def truth_groups() -> Iterable[pl.DataFrame]:
        waiting, rows = [], 0
        for done, plan in enumerate(plans, 1):
            samples, cases = make_log(plan)
            _write_log(out / plan.path, samples)
            waiting.append(cases)
            rows += cases.height
            if rows >= _TRUTH_ROWS_PER_GROUP or done == len(plans):
                yield pl.concat(waiting, rechunk=True)
                waiting, rows = [], 0
            if on_progress:
                on_progress(done, len(plans))

    with ExitStack() as stack:
        writer = None
        for group in truth_groups():
            table = group.to_arrow()
            writer = writer or stack.enter_context(pq.ParquetWriter(truth, table.schema, compression="zstd"))
            writer.write_table(table)
            outcomes.update(group["outcome"])
    study.write_text(study_text, encoding="utf-8", newline="\n")
    return Simulation(study, truth, len(plans), dict(outcomes.most_common()))


def _write_log(path: Path, samples: pl.DataFrame) -> None:
    content = samples.write_csv(float_precision=1).encode()
    if path.suffix == ".gz":
        # No time and no system name in the header: the same seed gives the same bytes.
        packed = gzip.compress(content, compresslevel=6, mtime=0)
        content = packed[:9] + b"\xff" + packed[10:]
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
