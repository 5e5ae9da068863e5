"""Streams a log's signals, and keeps only the rows that can matter to a case.

All kinds of case share one model. The *demand* is the command, the changing signal or the truth of `when`; the
*response* is the response signal or the truth of `done_when`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import polars as pl

from filters.detection.conditions import evaluate, signals_in, texts_in
from filters.detection.counts import DetectionCounts, HeldValues, states_worth_keeping
from filters.detection.rows import agree, before, changes, first_since, latest
from filters.detection.settings import CaseSettings
from filters.detection.values import FIRST_TEXT_CODE, Codebook, Flags, Floats, Integers, as_text, signal
from filters.errors import FilterError

BATCH_ROWS = 1 << 20
_MOST_STATES = 256  # a number with more values is a measurement


@dataclass(frozen=True)
class Events:
    """The rows where something watched changes, each with the row above it."""

    time_us: Integers
    starts: Flags  # the first row of a segment
    demand: Floats  # the last known value in the segment, NaN before the first
    blind: Flags  # the demand was missing in the row above
    step: Flags  # the demand moved by more than the tolerance
    nudge: Flags  # the demand moved by no more than the tolerance
    response: Floats
    met: Flags  # the response answers the demand
    fault: Floats  # failed_when: 1, 0, or NaN where it is not known
    signals: pl.DataFrame


def read_events(source: Path | pl.DataFrame, settings: CaseSettings) -> tuple[Events, DetectionCounts]:
    """Also return those counts that need every row."""
    reducer = _Reducer(settings)
    names = sorted(set().union(*settings.signals_used().values()) | {"time_s", "segment"})
    parts = [reducer.reduce(batch) for batch in _overlapping_batches(source, names)]
    arrays = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(Events)
        if field.name != "signals"
    }
    surveyed = DetectionCounts(
        blind_us=reducer.blind_us,
        held_values=reducer.held_values,
        fault_states=states_worth_keeping(reducer.fault_states, settings.failed_when),
    )
    return Events(**arrays, signals=pl.concat([part.signals for part in parts])), surveyed


def _overlapping_batches(source: Path | pl.DataFrame, names: list[str]) -> Iterator[pl.DataFrame]:
    """Each batch begins with the last row of the one before, so that no change falls between two."""
    if isinstance(source, pl.DataFrame):
        table = source.lazy()
    else:
        table = pl.scan_parquet(source, glob=False, hive_partitioning=False)
    try:
        present = table.collect_schema().names()
        if missing := [name for name in names if name not in present]:
            raise FilterError(f"the signals lack {', '.join(missing)}. They hold: {', '.join(present)}.")
        table = table.select(pl.nth([present.index(name) for name in names]))  # a name could be read as a pattern
        offset = 0
        while True:
            batch = table.slice(offset, BATCH_ROWS + 1).collect()
            yield batch
            if batch.height <= BATCH_ROWS:
                return
            offset += BATCH_ROWS
    except pl.exceptions.PolarsError as error:
        raise FilterError(f"the stored signals cannot be read: {error}") from error


class _Reducer:
    def __init__(self, settings: CaseSettings) -> None:
        self._settings = settings
        self._codebook = Codebook()
        self._last_demand: float | None = None  # None until a batch has been seen
        self.blind_us = 0
        self.held_values: dict[str, HeldValues] = {}
        self.fault_states: set[str] = set()

    def reduce(self, batch: pl.DataFrame) -> Events:
        tolerance = self._settings.tolerance
        watched = self._watched(batch)
        rows = _changing_rows([batch.get_column("segment"), *watched.values()])
        time_us = np.rint(batch.get_column("time_s").gather(rows).to_numpy() * 1e6).astype(np.int64)
        starts = changes(batch.get_column("segment").gather(rows).to_numpy())
        values = {role: self._codebook.encode(column.gather(rows)) for role, column in watched.items()}
        self._survey(values, time_us, starts)
        self._survey_fault_states(batch)

        missing = np.isnan(values["demand"])
        demand = values["demand"].copy()
        continued = self._last_demand is not None
        if continued:
            demand[0] = self._last_demand
        demand = demand[latest(~missing | starts)]
        self._last_demand = demand[-1] if len(rows) else None
        above = np.roll(demand, 1)
        moved = ~starts & ~np.isnan(above) & (demand != above)
        step = moved & ~agree(demand, above, tolerance)
        response = values.get("response", np.zeros(len(rows)))
        met = agree(response, demand, tolerance) if self._settings.kind == "command" else response == 1
        fault = values.get("fault", np.zeros(len(rows)))

        keep = starts | step | changes(met) | changes(np.isnan(response)) | changes(np.isnan(demand))
        keep |= changes(fault == 1) | changes(np.isnan(fault))
        nudge = first_since(moved & ~step, keep)  # an analog command may move in every row
        keep |= nudge
        keep |= np.roll(keep, -1)  # the rows above; the first row is always kept, which keeps the last
        keep[: int(continued)] = False
        arrays = time_us, starts, demand, before(missing), step, nudge, response, met, fault
        return Events(*(array[keep] for array in arrays), signals=batch[rows[keep]])  # type: ignore[misc]

    def _watched(self, batch: pl.DataFrame) -> dict[str, pl.Series]:
        settings = self._settings
        watched = {role: signal(batch, name) for role, name in self._named_signals().items()}
        for role, key in ("demand", "when"), ("response", "done_when"), ("fault", "failed_when"):
            if (text := getattr(settings, key)) is not None:
                watched[role] = evaluate(key, text, batch)
        return watched

    def _named_signals(self) -> dict[str, str]:
        names = {"demand": self._settings.command or self._settings.signal, "response": self._settings.response}
        return {role: name for role, name in names.items() if name is not None}

    def _survey(self, values: dict[str, Floats], time_us: Integers, starts: Flags) -> None:
        """Note how long the demand was missing, and how long a signal held fractions, as an interpolated gear does."""
        held_us = np.where(starts[1:], 0, np.diff(time_us))
        self.blind_us += int(held_us[np.isnan(values["demand"][:-1])].sum())
        for role, name in self._named_signals().items():
            if self._settings.tolerance is not None:
                if np.any(np.isfinite(values[role]) & (values[role] >= FIRST_TEXT_CODE)):
                    raise FilterError(f"cases.tolerance needs numbers, but {name} holds text. Map it in [signals].")
                continue
            held = values[role][:-1]
            whole = held == np.rint(held)
            fraction = ~whole & ~np.isnan(held)
            example = float(held[fraction.argmax()]) if fraction.any() else None
            seen = HeldValues(int(held_us[whole].sum()), int(held_us[fraction].sum()), example)
            self.held_values[name] = self.held_values.get(name, HeldValues()) + seen

    def _survey_fault_states(self, batch: pl.DataFrame) -> None:
        """A misspelt state in failed_when would never hold, and so hide every failure."""
        condition = self._settings.failed_when
        if condition is not None and texts_in(condition):
            for name in signals_in(condition):
                states = signal(batch, name).drop_nulls().unique()
                if states.dtype == pl.String or len(states) <= _MOST_STATES:
                    self.fault_states.update(as_text(states))


def _changing_rows(columns: list[pl.Series]) -> Integers:
    """The only pass over every row: where any column changes, the rows above those, and both ends."""
    height = len(columns[0])
    keep = np.ones(height, dtype=np.bool_)
    if height > 2:
        differs = pl.Series([False])
        for column in columns:
            differs = column.slice(1).ne_missing(column.slice(0, height - 1)) | differs
        changed = differs.to_numpy()
        keep[1:-1] = changed[1:] | changed[:-1]
    return np.flatnonzero(keep)
