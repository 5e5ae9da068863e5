"""Times that are plain numbers: seconds, milliseconds, epochs and spreadsheet serials."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.errors import LogError
from ingest.model import Channel, Notes
from ingest.names import folded
from ingest.settings import ReadSettings
from ingest.timeline import US_PER_S

_US_PER = {"ns": 1e-3, "us": 1.0, "ms": 1e3, "s": 1e6, "min": 6e7, "h": 3.6e9, "d": 8.64e10, "serial": 8.64e10}
_SPELLINGS = {
    "ns": "ns|nanos|nanoseconds?",
    "us": "us|μs|usecs?|micros|microseconds?",
    "ms": "ms|msecs?|millis|milli ?sec(ond)?s?|millisekunden",
    "s": "s|secs?|seconds?|sek|sekunden",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|std",
    "d": "d|days?",
}
_EPOCH_S = (6e8, 4.2e9)  # 1989 to 2103
_SERIALS = (32_874, 55_153)  # 1990 to 2050
_SERIAL_OF_1970 = 25_569
_LONGEST_US = 8e15
_MEND = 'Set logs.time_unit, such as "s" or "ms", or "serial" for a spreadsheet\'s days.'


@dataclass(frozen=True)
class Counter:
    """`is_local`: it counts wall-clock time, as a spreadsheet does."""

    unit: str
    is_absolute: bool
    resolution_us: int = 1

    @property
    def is_local(self) -> bool:
        return self.unit == "serial"

    def to_us(self, numbers: pl.Series) -> pl.Series:
        scaled = (numbers.to_numpy() - _SERIAL_OF_1970 * self.is_local) * (_US_PER[self.unit] / self.resolution_us)
        unreadable = ~(np.abs(scaled) < _LONGEST_US / self.resolution_us)
        scaled[unreadable] = 0
        time = pl.Series(np.rint(scaled, out=scaled).astype(np.int64) * self.resolution_us)
        return time.scatter(np.flatnonzero(unreadable), None) if unreadable.any() else time


def find_counter(
    path: Path, column: Channel, values: NDArray[np.float64], settings: ReadSettings, notes: Notes
) -> Counter:
    """Judge the unit by the study, the header and the first `values`, in that order."""
    middle = float(np.median(values))
    unit = settings.time_unit or _stated_unit(column)
    if unit is None or (unit == "d" and not settings.time_unit):
        is_serial = _SERIALS[0] < middle < _SERIALS[1] and (unit == "d" or _is_serial(path, column, values))
        unit = "serial" if is_serial else unit or _unstated_unit(path, column, values, settings, notes)
    if unit == "serial":
        # A day's fraction is rounded, so its last digits are noise.
        return Counter(unit, True, 10 ** min(6, max(3, 11 - _decimals(values))))
    return Counter(unit, _EPOCH_S[0] < middle * _US_PER[unit] / US_PER_S < _EPOCH_S[1])


def _stated_unit(column: Channel) -> str | None:
    name = folded(re.sub(r"#\d+$", "", column.name))
    suffix = re.split(r"[\W_]+|(?<=time)(?!stamp)|(?<=stamp)", name.strip(")]} "))[-1]
    for spelled in folded(column.unit), suffix if suffix != "s" or not name.endswith(("times", "stamps")) else "":
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(rf"({spellings})( since .*)?", spelled):
                return unit
    return None


def _unstated_unit(
    path: Path, column: Channel, values: NDArray[np.float64], settings: ReadSettings, notes: Notes
) -> str:
    middle, step = float(np.median(values)), _usual_step(values)
    for unit in "s", "ms", "us", "ns":
        is_epoch = _EPOCH_S[0] < middle * _US_PER[unit] / US_PER_S < _EPOCH_S[1]
        if is_epoch and (unit != "s" or step < 1000 or step % 1000 or not step % 60):
            return unit
    # Read as seconds, milliseconds would give a thousand times the exposure.
    is_plant_pace = step in (15, 30) or (step % 60 == 0 and step <= 86_400)
    is_whole = bool((values == values.round()).all())
    steps = np.abs(np.diff(values))
    is_regular = np.count_nonzero(np.abs(steps - step) <= step / 5) >= 0.6 * np.count_nonzero(steps)
    if is_regular:
        is_doubtful = step >= 100 or (step >= 10 and len(values) >= 50)
    else:  # a short list of events is in seconds; a long run of uneven whole numbers is more likely a bus
        is_doubtful = is_whole and step >= 1 and len(values) >= 1000
    if (is_doubtful and not is_plant_pace and not settings.on_change) or middle > _EPOCH_S[1]:
        cause = f"the column {column.name!r} has no unit, and its steps of {step:g} may be seconds or a finer unit"
        raise LogError(path, cause, _MEND)
    if step > 1.2:
        notes.add(f"The column {column.name!r} has no unit, and was read as seconds (see logs.time_unit)")
    return "s"


def _is_serial(path: Path, column: Channel, values: NDArray[np.float64]) -> bool:
    """45000.5 is a day in 2023, and also the second of half past twelve."""
    decimals = _decimals(values)
    if re.search(r"date|datum", folded(column.name)) or 0 < _usual_step(values) < 0.99e-4:
        return True
    if decimals <= 4:
        return False
    grid_s = 60 if decimals == 5 else 1
    noise_s = 86_400 * 0.51 * 10.0**-decimals + 1e-3
    off_grid_s = np.abs((values * 86_400 + grid_s / 2) % grid_s - grid_s / 2)
    if len(np.unique(values)) >= 3 and off_grid_s.max() <= noise_s:
        return True
    if decimals <= 6 and (decimals == 6 or _usual_step(values) > 0.05):
        return False
    raise LogError(path, f"the time {values[0]} may count seconds, or days as a spreadsheet does", _MEND)


def _decimals(values: NDArray[np.float64]) -> int:
    return next((digits for digits in range(9) if np.abs(values.round(digits) - values).max() < 1e-10), 9)


def _usual_step(values: NDArray[np.float64]) -> float:
    steps = np.abs(np.diff(values))
    return float(f"{np.median(steps[steps > 0]):.6g}") if steps.any() else 0.0
