"""A simulated truck fleet: its logs, its study and its ground truth."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.simulation.folder import LogPlan, Simulation, place_faults, plan_logs, write_folder
from ingest.simulation.truck import NEUTRAL, TICKS_PER_S, Drive, Shift, drive_truck

_TIMEOUT_TICKS = 3 * TICKS_PER_S
_STUCK_TICKS = 42

_STUDY = """\
# Simulated data, made by `provenuse simulate` with seed {seed}. It is evidence of nothing.
name = "Gearbox control (simulated fleet)"
seed = 1

[logs]
paths = ["logs/**/*.{suffix}"]
tags = 'logs/(?P<unit>[^/]+)/(?P<software>[^/]+)/'

[signals]
desired = "DesiredGear"
current = "CurrentGear"
speed = {{ source = "Speed", unit = "km/h" }}
pedal = "Pedal"
brake = "Brake"
load = "Load"

[cases]
kind = "command"
command = "desired"
response = "current"
timeout_s = {timeout_s}
inputs = ["speed", "pedal", "brake", "load"]

[assessment]
confidence = 0.99
target_pfd = 1e-2
"""


def simulate_fleet(
    out: Path | str,
    *,
    units: int = 4,
    logs_per_unit: int = 5,
    hours: float = 1.0,
    seed: int = 1,
    faults: int = 0,
    software: str = "v1.0",
    compress: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Write `logs/`, `study.toml` and `truth.parquet` into `out`. `hours` is the length of each log.

    A fault is a gear change that takes longer than the study's timeout. Nothing else changes with `faults`.
    """
    plans = plan_logs("truck", units, logs_per_unit, hours, software, compress)
    ticks = round(hours * 3600 * TICKS_PER_S)
    stuck = place_faults(plans, faults, seed, lambda plan: _room_to_stick(drive_truck(seed, plan.key, ticks), ticks))

    def make_log(plan: LogPlan) -> tuple[pl.DataFrame, pl.DataFrame]:
        drive = drive_truck(seed, plan.key, ticks)
        for index in stuck.get(plan, ()):
            shift = drive.shifts[index]
            shift.end, shift.neutral_from = shift.tick + _STUCK_TICKS, None
        shifts = [shift for shift in drive.shifts if shift.tick < ticks]
        sensors = _sensors(drive, ticks)
        time = plan.start.timestamp() + np.arange(ticks) / TICKS_PER_S
        samples = pl.DataFrame({"Time": time, **_gears(shifts, ticks), **sensors})
        return samples, _truth(plan.path, shifts, sensors, ticks)

    suffix = "csv.gz" if compress else "csv"
    study = _STUDY.format(seed=seed, suffix=suffix, timeout_s=_TIMEOUT_TICKS // TICKS_PER_S)
    return write_folder(Path(out), plans, make_log, study, on_progress)


def _room_to_stick(drive: Drive, ticks: int) -> list[int]:
    """The shifts that can come late without running into the next one, or into the log's end."""
    return [
        index
        for index, (shift, following) in enumerate(pairwise(drive.shifts))
        if shift.held != shift.wanted and shift.tick + _STUCK_TICKS < min(following.tick, ticks)
    ]


def _sensors(drive: Drive, ticks: int) -> dict[str, NDArray[np.generic]]:
    knot_ticks, *values = np.array(drive.knots).T
    speed, pedal, brake, load = (np.interp(np.arange(ticks), knot_ticks, column) for column in values)
    return {
        "Speed": np.round(speed * 10) / 10,
        "Pedal": np.round(pedal / 0.4) * 4 / 10,  # J1939's resolution for pedals
        "Brake": np.round(brake / 0.4) * 4 / 10,
        "Load": np.round(load).astype(np.int64),
    }


def _gears(shifts: list[Shift], ticks: int) -> dict[str, NDArray[np.int64]]:
    desired, current = [(0, NEUTRAL)], [(0, NEUTRAL)]
    for shift in shifts:
        desired.append((shift.tick, shift.wanted))
        if shift.neutral_from is not None:
            current.append((shift.neutral_from, NEUTRAL))
        if not shift.withdrawn:
            current.append((shift.end, shift.wanted))

    def held(changes: list[tuple[int, int]]) -> NDArray[np.int64]:
        starts, gears = np.array(changes).T
        return np.repeat(gears, np.diff(np.minimum(starts, ticks), append=ticks))

    return {"DesiredGear": held(desired), "CurrentGear": held(current)}


def _truth(log: str, shifts: list[Shift], sensors: dict[str, NDArray[np.generic]], ticks: int) -> pl.DataFrame:
    cases = [shift for shift in shifts if shift.held != shift.wanted]
    outcomes = [_outcome(shift, ticks) for shift in cases]
    raised = np.array([shift.tick for shift in cases], dtype=np.int64)
    latencies = [
        (shift.end - shift.tick) / TICKS_PER_S if outcome == "completed" else None
        for shift, outcome in zip(cases, outcomes, strict=True)
    ]
    return pl.DataFrame(
        [
            pl.Series("log", [log] * len(cases), pl.String),
            pl.Series("time_s", raised / TICKS_PER_S),
            pl.Series("class", [f"{shift.held}>{shift.wanted}" for shift in cases], pl.String),
            pl.Series("outcome", outcomes, pl.String),
            pl.Series("latency_s", latencies, pl.Float64),
            *(pl.Series(name.lower(), values[raised].astype(np.float64)) for name, values in sensors.items()),
        ]
    )


def _outcome(shift: Shift, ticks: int) -> str:
    if shift.end >= ticks:
        return "truncated"
    if shift.withdrawn:
        return "superseded"
    return "failed" if shift.end - shift.tick > _TIMEOUT_TICKS else "completed"
