"""A simulated plant with control valves: its historian's exports, its study and its ground truth."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import polars as pl

from ingest.simulation.folder import LogPlan, Simulation, place_faults, plan_logs, write_folder

_SETPOINTS = range(10, 95, 5)
_TOLERANCE, _TIMEOUT_S, _STUCK_S = 2, 30, 40
_SCAN_S = 30  # of pressure and temperature; the valve is logged on change
_LEAST_PAUSE_S = 90

_STUDY = """\
# Simulated data, made by `provenuse simulate --kind plant` with seed {seed}. It is evidence of nothing.
name = "Cooling valve control (simulated plant)"
seed = 1

[logs]
paths = ["logs/**/*.{suffix}"]
tags = 'logs/(?P<unit>[^/]+)/(?P<software>[^/]+)/'
layout = "long"
max_gap_s = {max_gap_s}

[signals]
setpoint = "TV101.SP"
position = "TV101.PV"
pressure = "PT102.PV"
temperature = "TT103.PV"

[cases]
kind = "command"
command = "setpoint"
response = "position"
tolerance = {tolerance}
timeout_s = {timeout_s}
inputs = ["pressure", "temperature"]

[assessment]
confidence = 0.99
target_pfd = 1e-2
"""


@dataclass(frozen=True)
class _Stroke:
    """The valve waits for `delay_s`, then travels at an even speed. It is withdrawn if it never gets to move."""

    second: int
    origin: float
    setpoint: int
    delay_s: int
    travel_s: int
    rest: float  # where it stops, a little off its setpoint
    withdrawn: bool = False

    def positions(self) -> Iterator[tuple[int, float]]:
        for step in range(1, 0 if self.withdrawn else self.travel_s + 1):
            position = self.origin + (self.rest - self.origin) * step / self.travel_s
            # Clear of the tolerance's edge, so that the truth does not hang on a rounding.
            is_edge = abs(abs(position - self.setpoint) - _TOLERANCE) < 0.15
            yield self.second + self.delay_s + step, round(position + 0.3 * is_edge, 1)

    @property
    def arrival(self) -> int:
        return next(second for second, position in self.positions() if abs(position - self.setpoint) <= _TOLERANCE)


@dataclass(frozen=True)
class _Scan:
    pressure: float
    temperature: float
    is_good: bool  # the pressure's quality


def simulate_plant(
    out: Path | str,
    *,
    units: int = 4,
    logs_per_unit: int = 5,
    hours: float = 24.0,
    seed: int = 1,
    faults: int = 0,
    software: str = "v1.0",
    compress: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Like `simulate_fleet`. A fault is a valve that sticks for longer than the study's timeout."""
    plans = plan_logs("line", units, logs_per_unit, hours, software, compress)
    scan_count = max(2, math.ceil(hours * 3600 / _SCAN_S))
    last_second = (scan_count - 1) * _SCAN_S

    def room_to_stick(plan: LogPlan) -> list[int]:
        strokes = enumerate(_strokes(seed, plan.key, last_second))
        return [index for index, one in strokes if not one.withdrawn and one.second + _STUCK_S < last_second]

    stuck = place_faults(plans, faults, seed, room_to_stick)

    def make_log(plan: LogPlan) -> tuple[pl.DataFrame, pl.DataFrame]:
        strokes = list(_strokes(seed, plan.key, last_second))
        for index in stuck.get(plan, ()):
            strokes[index] = replace(strokes[index], delay_s=_STUCK_S)
        scans = list(_scans(seed, plan.key, scan_count))
        return _export(plan, strokes, scans, last_second), _truth(plan.path, strokes, scans, last_second)

    suffix = "csv.gz" if compress else "csv"
    study = _STUDY.format(seed=seed, suffix=suffix, max_gap_s=3 * _SCAN_S, tolerance=_TOLERANCE, timeout_s=_TIMEOUT_S)
    return write_folder(Path(out), plans, make_log, study, on_progress)


def _strokes(seed: int, log_key: str, last_second: int) -> Iterator[_Stroke]:
    random = Random(f"{seed} strokes {log_key}")
    second, setpoint, position, withdrawn = 0, 50, 50.0, False
    while (second := second + (1 if withdrawn else _LEAST_PAUSE_S + round(random.expovariate(1 / 150)))) <= last_second:
        choices = [other for other in _SETPOINTS if other != setpoint and abs(other - position) > 2 * _TOLERANCE]
        setpoint = random.choices(choices, [math.exp(-abs(other - position) / 20) for other in choices])[0]
        withdrawn = not withdrawn and random.random() < 0.015
        travel_s = math.ceil(abs(setpoint - position) / random.uniform(4, 6))
        rest = round(setpoint + random.uniform(-0.8, 0.8), 1)
        yield _Stroke(second, position, setpoint, random.randint(1, 3), travel_s, rest, withdrawn)
        position = position if withdrawn else rest


def _scans(seed: int, log_key: str, count: int) -> Iterator[_Scan]:
    """Both wander about their means, so that successive cases are correlated."""
    random = Random(f"{seed} scans {log_key}")
    pressure, temperature, bad_until = random.gauss(0, 1), random.gauss(0, 1), 0
    for scan in range(count):
        pressure, temperature = 0.8 * pressure + random.gauss(0, 0.6), 0.9 * temperature + random.gauss(0, 0.436)
        if random.random() < 0.001:
            bad_until = scan + random.randint(5, 30)
        yield _Scan(round(6 + 0.5 * pressure, 1), round(62 + 4 * temperature, 1), scan >= bad_until)


def _export(plan: LogPlan, strokes: list[_Stroke], scans: list[_Scan], last_second: int) -> pl.DataFrame:
    rows = [(0, "TV101.SP", 50.0, "Good"), (0, "TV101.PV", 50.0, "Good")]
    for number, scan in enumerate(scans):
        rows.append((number * _SCAN_S, "PT102.PV", scan.pressure * scan.is_good, "Good" if scan.is_good else "Bad"))
        rows.append((number * _SCAN_S, "TT103.PV", scan.temperature, "Good"))
    for stroke in strokes:
        rows.append((stroke.second, "TV101.SP", float(stroke.setpoint), "Good"))
        rows += [(second, "TV101.PV", position, "Good") for second, position in stroke.positions()]
    table = pl.DataFrame(rows, ["Timestamp", "Tag", "Value", "Quality"], orient="row")
    stamps = pl.lit(plan.start) + pl.duration(seconds="Timestamp")
    in_order = table.filter(pl.col("Timestamp") <= last_second).sort("Timestamp", maintain_order=True)
    return in_order.with_columns(Timestamp=stamps.dt.to_string("%FT%TZ"))


def _truth(log: str, strokes: list[_Stroke], scans: list[_Scan], last_second: int) -> pl.DataFrame:
    rows = []
    for stroke in strokes:
        scan = scans[stroke.second // _SCAN_S]
        end = stroke.second + 1 if stroke.withdrawn else stroke.arrival
        if end - stroke.second > _TIMEOUT_S:
            outcome = "failed"
        elif not scan.is_good:
            outcome = "excluded"
        else:
            outcome = "truncated" if end > last_second else "superseded" if stroke.withdrawn else "completed"
        direction = "up" if stroke.setpoint > stroke.origin else "down"
        latency_s = end - stroke.second if outcome != "failed" and not stroke.withdrawn and end <= last_second else None
        pressure = scan.pressure if scan.is_good else None
        rows.append((log, stroke.second, direction, outcome, latency_s, pressure, scan.temperature))
    schema = {"log": str, "time_s": float, "class": str, "outcome": str}
    return pl.DataFrame(rows, schema | dict.fromkeys(("latency_s", "pressure", "temperature"), float), orient="row")
