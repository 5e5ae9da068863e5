"""The metamorphic test: simulated drives with known failures, changed at random between nights.

A round is a random combination of changes, the night after them, and the checks. The rounds of one seed share a store.
"""

import gzip
import io
import json
import os
import random
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from studies.assembly.account import exposure_h
from studies.errors import UsageError
from studies.evidence.found import find_evidence
from studies.evidence.intake import read_logs
from studies.evidence.jobs import Crew
from studies.evidence.sources import find_logs
from studies.settings.study import Study
from studies.store.folder import Store
from studies.store.pruning import prune_store

EPOCH_S = 1_760_000_000
ROW_S = 0.25
TIMEOUT_S = 3
JITTER_S = 0.002
ROUNDS_PER_SEED = 4
FIRST_MARKER = 100  # each failing demand asks for a gear of its own, by which it is known in any class


@dataclass(frozen=True)
class File:
    """`rows` has the columns time, desired, current and speed."""

    folder: str
    stem: str
    rows: np.ndarray
    form: str = "csv"
    extra: str | None = None  # a column that the study does not read

    @property
    def name(self):
        return f"logs/{self.folder}/{self.stem}.{self.form if self.form in ('parquet', 'csv.gz', 'jsonl') else 'csv'}"

    def __str__(self):
        return f"{self.name} ({', '.join(filter(None, [self.form, self.extra]))})"

    def columns(self):
        time_s, desired, current, speed = self.rows.T
        columns = {"Time": time_s.round(3), "Desired": desired.astype(int), "Current": current.astype(int)}
        extras = {
            "OilTemp": np.round(80 + np.sin(speed), 1),
            "Row": np.arange(len(speed)),
            "UploadTime": (time_s - time_s.min()) // 10 * 10 + EPOCH_S + 10**6,  # in batches
            "Vehicle": np.full(len(speed), "truck"),
        }
        first = {self.extra: extras[self.extra]} if self.extra else {}
        return {name: values.tolist() for name, values in (first | columns | {"Speed": speed}).items()}

    def content(self):
        columns = self.columns()
        if self.form == "parquet":
            pl.DataFrame(columns).write_parquet(buffer := io.BytesIO())
            return buffer.getvalue()
        if self.form == "jsonl":
            rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
            return "".join(json.dumps(row) + "\n" for row in rows).encode()
        is_dated = self.form == "dates" and min(columns["Time"]) > EPOCH_S / 2
        columns["Time"] = [as_date(each) if is_dated else f"{each:.3f}" for each in columns["Time"]]
        if self.form == "long":
            signals = "Desired", "Current", "Speed"
            rows = [(time, name, columns[name][row]) for row, time in enumerate(columns["Time"]) for name in signals]
            columns = dict(zip(["Time", "Tag", "Value"], zip(*rows, strict=True), strict=True))
        lines = [",".join(map(str, row)) + "\n" for row in zip(*columns.values(), strict=True)]
        text = ",".join(columns) + "\n" + "".join(lines[::-1] if self.form == "newest first" else lines)
        if self.form == "semicolons":
            text = text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        if self.form == "garbled":
            text = text.replace("Current", "Curr\x7f\x7f")
        return gzip.compress(text.encode(), 1, mtime=0) if self.form == "csv.gz" else text.encode()


def as_date(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")


@dataclass
class World:
    rng: random.Random
    calendar: bool
    demands: int  # in each drive
    files: list = field(default_factory=list)
    failures: set = field(default_factory=set)
    completed: int = 0
    seconds: float = 0.0
    slack_s: float = 0.0  # by which the changed time stamps themselves may add to the time
    harmless: bool = True
    story: list = field(default_factory=list)
    numbers: int = 0

    def number(self):
        self.numbers += 1
        return self.numbers

    def drive(self):
        rng, desired, current, gear = self.rng, [3] * 4, [3] * 4, 3
        failing = rng.sample(range(self.demands), rng.choice([0, 1, 1, 2]))
        for demand in range(self.demands):
            wanted, waits = rng.choice([each for each in range(1, 7) if each != gear]), rng.randint(1, 5)
            if demand in failing:
                wanted, waits = FIRST_MARKER + self.number(), rng.randint(14, 20)
                self.failures.add(wanted)
            rests = rng.randint(2, 30)
            desired += [wanted] * (waits + rests)
            current += [gear] * waits + [wanted] * rests
            gear = wanted
        speed = 60 + np.cumsum(np.random.default_rng(rng.getrandbits(32)).normal(0, 0.8, len(desired)))
        time_s = np.arange(len(desired)) * ROW_S + (EPOCH_S + 20_000 * self.number()) * self.calendar
        self.completed += self.demands - len(failing)
        self.seconds += ROW_S * (len(desired) - 1)
        return np.column_stack([time_s, desired, current, speed.round(2)])

    def take(self):
        return self.files.pop(self.rng.randrange(len(self.files)))

    def row_in(self, file):
        """Half of the time during a late answer, or at its edges."""
        late = np.flatnonzero((file.rows[:, 1] >= FIRST_MARKER) & (file.rows[:, 1] != file.rows[:, 2]))
        row = self.rng.choice(late) if len(late) and self.rng.random() < 0.5 else self.rng.randrange(len(file.rows))
        return min(max(row, 8), len(file.rows) - 8)


def retimed(file, time_s):
    return replace(file, rows=np.column_stack([time_s, file.rows[:, 1:]]))


def cut(world, file):
    if len(file.rows) < 32:
        return [file]
    row, shared = world.row_in(file), world.rng.choice([0, 0, 0, 1, 5])
    parts = file.rows[: row + shared], file.rows[row:]
    return [replace(file, stem=f"{file.stem}-{number}", rows=rows) for number, rows in enumerate(parts)]


def copy(world, file):
    folder = world.rng.choice([file.folder, "b"])
    return [
        file,
        replace(file, folder=folder, stem=f"copy{world.number()}", form=world.rng.choice([file.form, "csv.gz"])),
    ]


def export_again(world, file):
    """Shifted, from time zero, or as an excerpt under another unit."""
    if len(file.rows) < 0.6 * world.demands * 19:  # of a short piece, too little is known to tell
        return [file]
    again = replace(file, stem=f"export{world.number()}")
    match world.rng.randrange(3):
        case 0:
            return [
                file,
                retimed(again, file.rows[:, 0] + world.rng.choice([-3600, 3600]) + 7200 * (not world.calendar)),
            ]
        case 1:
            return [file, retimed(again, file.rows[:, 0] - file.rows[0, 0])]
    start = world.rng.randrange(len(file.rows) // 4)
    return [file, replace(again, folder="c", rows=file.rows[start : start + 3 * len(file.rows) // 4])]


def rename(world, file):
    return [replace(file, stem=f"renamed_{'xyz'[world.number() % 3]}{world.numbers}")]


def jitter(world, file):
    if (np.diff(file.rows[:, 0]) == 0).any():  # a coarse stamp has rounded the jitter away
        return [file]
    rows = file.rows.copy()
    rows[:, 0] += np.random.default_rng(world.rng.getrandbits(32)).uniform(0, JITTER_S, len(rows)).round(3)
    row = min(max(world.row_in(file), 1), len(rows) - 2)
    rows[[row - 1, row]] = rows[[row, row - 1]]
    world.slack_s += 2 * JITTER_S
    return [replace(file, rows=rows)]


def add_column(world, file):
    return [replace(file, extra=world.rng.choice(["OilTemp", "Row", "UploadTime", "Vehicle"]))]


def convert(world, file):
    forms = ["parquet", "csv.gz", "semicolons", "jsonl", "dates", "long", "newest first"]
    return [file if file.form == "garbled" else replace(file, form=world.rng.choice(forms))]


def add_drive(world, file):
    return [file, File(world.rng.choice("ab"), f"drive{world.number()}", world.drive())]


def jump(world, file):
    time_s = file.rows[:, 0] + 4000 * (not world.calendar)
    time_s[max(world.row_in(file), 1) :] += world.rng.choice([-3600, -60, -2, 60, 3600])
    return [retimed(file, time_s)]


def coarsen(world, file):
    tick_s = world.rng.choice([1, 1, 5, 60])
    world.slack_s += tick_s
    return [retimed(file, file.rows[:, 0] // tick_s * tick_s)]


def garble(world, file):
    return [replace(file, form="garbled")]


def delete(world, file):
    return []


def reuse_name(world, file):
    return [replace(file, rows=world.drive(), form="csv" if file.form == "garbled" else file.form)]


HARMLESS = cut, cut, copy, export_again, rename, jitter, add_column, convert, convert, add_drive
HARMFUL = jump, jump, coarsen, garble
DESTRUCTIVE = delete, delete, reuse_name


def study_of(*, tagged, inputs, analog):
    signals = {"desired": "Desired", "current": "Current"} | ({"speed": "Speed"} if analog else {})
    cases = {"kind": "command", "command": "desired", "response": "current", "timeout_s": TIMEOUT_S}
    return Study.model_validate(
        {
            "logs": {"paths": ["logs/*/*"], "tags": "logs/(?P<unit>[^/]+)/" if tagged else None},
            "signals": signals,
            "cases": cases | {"inputs": ["speed"] * inputs},
            "assessment": {"confidence": 0.95, "target_pfd": 0.05},
        }
    )


def night(study, world, folder, written):
    contents = {file.name: file for file in world.files}
    for name in written.keys() - contents.keys():
        (folder / name).unlink()
        del written[name]
    for name, file in contents.items():
        if written.get(name) is not file:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(file.content())
            os.utime(folder / name, (EPOCH_S, EPOCH_S))
            written[name] = file
    store, crew = Store(folder / "out"), Crew(map, always_spread=False)
    sources, _ = find_logs(study.logs.paths, folder, store.out, folders=False)
    return find_evidence(study, (), read_logs(study, folder, sources, store, crew), store, crew, "2025-01-01")


def problems_in(world, found):
    cases, logs = found.cases.lazy().collect(), found.logs
    wanted = pl.col("class").str.split(">").list.last().cast(pl.Int64)
    failed = cases.filter(outcome="failed").select(wanted).to_series().to_list()
    overdue = cases.filter("overdue").select(wanted).to_series().to_list()
    completed, seconds = cases.filter(outcome="completed").height, exposure_h(logs) * 3600
    withheld = bool(found.ledger.gaps)
    if not withheld and (lost := world.failures - {*failed, *overdue}):
        yield f"failures are lost: {sorted(lost)}"
    # Where data is lost, one failure may not be known again in a copy. That can only raise the bound.
    runs = f"{completed} + {len(failed)} runs of {world.completed} + {len(world.failures)}"
    if completed > world.completed:
        yield f"too many good runs: {runs}"
    elif not withheld and completed + len(failed) > world.completed + len(world.failures):
        yield f"a failure counts twice: {runs}"
    if seconds > world.seconds + world.slack_s + 1e-6:
        yield f"too much time: {seconds:.3f} s of {world.seconds:.3f} s"
    if world.harmless:
        figures = completed, sorted(failed), overdue, cases.height, withheld
        truth = world.completed, sorted(world.failures), [], world.completed + len(world.failures), False
        if figures != truth or seconds < world.seconds - world.slack_s - 1e-6:
            yield f"harmless changes alter a figure: {figures} in {seconds:.3f} s, not {truth} in {world.seconds:.3f} s"


class Round(NamedTuple):
    problems: list
    withheld: bool
    story: list  # all that had been done by then


def play(seed, folder: Path):
    """Yield each round. Even seeds make only harmless changes."""
    rng = random.Random(seed)
    analog = rng.random() < 0.75
    settings = {"tagged": rng.random() < 0.7, "inputs": analog and rng.random() < 0.6, "analog": analog}
    world = World(rng, calendar=rng.random() < 0.7, demands=12 if analog else 30)
    world.story.append(f"{settings}, calendar {world.calendar}")
    world.files = [File("a", f"drive{world.number()}", world.drive())]
    study, written = study_of(**settings), {}
    for number in range(ROUNDS_PER_SEED):
        changes = HARMLESS + (HARMFUL + DESTRUCTIVE * 2 * (number > 0)) * (seed % 2)
        for change in rng.choices(changes, k=rng.randint(1, 3)):
            file = world.take()
            result = change(world, file)
            is_last = not (result or world.files)
            world.files += add_drive(world, file)[1:] if is_last else result
            world.harmless &= change in HARMLESS
            world.story.append(f"{change.__name__} {file.name} -> {', '.join(map(str, result))}")
            if change in (reuse_name, add_drive) or is_last:
                break  # a drive that is deleted before any night has seen it is lost to anyone
        try:
            found = night(study, world, folder, written)
        except UsageError:  # every log lacks a signal, so there is no verdict
            return
        yield Round(list(problems_in(world, found)), bool(found.ledger.gaps), world.story)
        world.story.append("night")
        if rng.random() < 0.05:
            prune_store(Store(folder / "out"), keep_exports=1, drop_signals=True)
            world.story.append("prune")
