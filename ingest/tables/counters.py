"""Times that are plain numbers: seconds, milliseconds, epochs and spreadsheet serials."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.model import US_PER_S, Channel, Notes
from ingest.names import folded
from ingest.settings import ReadSettings
from ingest.tables.guesses import Question
from ingest.tables.time_names import COUNT_FROM

US_PER = {"ns": 1e-3, "us": 1.0, "ms": 1e3, "s": 1e6, "min": 6e7, "h": 3.6e9, "d": 8.64e10, "serial": 8.64e10}
_SPELLINGS = {
    "ns": "ns|nsecs?|nanos|nanoseconds?",
    "us": "us|μs|usecs?|micros|microseconds?|mikrosekunden|мкс",
    "ms": "ms|msecs?|millis|milli ?se[ckg][a-z]*|мс|毫秒|ミリ秒",
    "s": r"s|secs?\.?|seconds?|se[kg]\.?|sekund[a-z]*|second[ei]s?|segundos?|sec\.ms|с|сек|秒",
    "min": r"mins?\.?|mn|minut[a-z]+|мин|分|分钟",
    "h": "h|hrs?|hours?|std|stunden|heures|horas|ч|小时",
    "d": "d|days?|tage|jours|días",
}
_MULTIPLE = re.compile(r"(?:x ?)?(1/)?(\d+(?:[.,]\d+)?(?:e-?\d)?) ?(\D+)")  # such as `10 ms` or `1/100 s`
# What stands in a time's brackets, and is no unit.
_NO_UNIT = re.compile(
    r"|[A-Z]{2,4}(?:[+-][\d:]+)?|(?i:local|rel\w*|abs\w*|elapsed|unix|epoch|device|logger|sensor)"
    r"|#?(?i:units?|einheit):?"
)
_EPOCH_S = (6e8, 4.2e9)  # 1989 to 2103
_SERIALS = (32_874, 55_153)  # 1990 to 2050
_SERIAL_OF_1970 = 25_569
# Windows counts tenths of a microsecond from the year 1601, and .NET from the year 1. This is 1970 in each.
_TICKS_OF_1970 = (116_444_736e9, 621_355_968e9)
_TICKS_S = (9.4e8, 2.5e9)  # 2000 to 2049
_LONGEST_US = 8e15
_MANY_ROWS = 1000  # in milliseconds, fewer rows would be a log of a few seconds, which is rare
_LEAST_EVEN_STEPS = 5  # fewer may be even by chance
_SHORTEST_LOG_MS = 10_000  # even steps that would give a shorter log are no milliseconds
_LEAST_STEP_US = 0.1  # times are kept in whole microseconds, so at this step ten rows would share each time
_FIX = (
    'Set logs.time_unit, such as "s" or "ms", or "serial" for a spreadsheet\'s days. For dates, set logs.time_format.'
)

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Counter:
    """`zero` is the count at the start of 1970. `is_local`: it counts wall-clock time, as a spreadsheet does."""

    unit: str
    is_absolute: bool
    resolution_us: int = 1
    zero: float = 0
    multiple: float = 1

    @property
    def is_local(self) -> bool:
        return self.unit == "serial"

    def to_us(self, numbers: pl.Series) -> pl.Series:
        scaled = (numbers.to_numpy() - self.zero) * (US_PER.get(self.unit, 0.1) * self.multiple / self.resolution_us)
        unreadable = ~(np.abs(scaled) < _LONGEST_US / self.resolution_us)
        scaled[unreadable] = 0
        time = pl.Series(np.rint(scaled, out=scaled).astype(np.int64) * self.resolution_us)
        return time.scatter(np.flatnonzero(unreadable), None) if unreadable.any() else time


def find_counter(path: Path, column: Channel, values: Numbers, settings: ReadSettings, notes: Notes) -> Counter:
    """Judge the unit by the study, the header and the first `values`, in that order."""
    middle = float(np.median(values))
    for zero in () if settings.time_unit else _TICKS_OF_1970:
        if _TICKS_S[0] < (middle - zero) / 1e7 < _TICKS_S[1]:
            return Counter("ticks", True, 100, zero)  # a float holds such a count to about 10 microseconds
    unit = settings.time_unit or stated_unit(column)
    if not settings.time_unit and unit in (None, "min", "h") and _skips_from_59(values):
        cause = f"the times in {column.name!r} skip from .59 to .00, so the digits after the point are no decimals"
        fix = "Set logs.time_format to '%M.%S' or '%H.%M', or logs.time_unit if they are a count."
        readings = {"minutes and seconds": "%M.%S", "hours and minutes": "%H.%M"}
        raise Question(path, "time_format", readings, cause, fix).refusal()
    if not settings.time_unit and (found := _multiple(column.unit)):
        return Counter(found[0], _is_epoch(middle * found[1], found[0]), multiple=found[1])
    if unit and not settings.time_unit and _is_too_fine(values, unit):
        cause = f"the column {column.name!r} says {unit}, but then its rows would be far less than a microsecond apart"
        raise Question(path, "time_unit", {"seconds": "s", "milliseconds": "ms"}, cause, _FIX).refusal()
    may_be_serial = _SERIALS[0] < middle < _SERIALS[1]
    if unit is None and not epoch_unit(middle) and not may_be_serial and not _NO_UNIT.fullmatch(column.unit):
        cause = f"the column {column.name!r} is in {column.unit!r}, which is no known unit of time"
        raise Question(path, "time_unit", {"seconds": "s", "milliseconds": "ms"}, cause, _FIX).refusal()
    if unit is None or (unit == "d" and not settings.time_unit):
        is_serial = may_be_serial and (unit == "d" or _is_serial(path, column, values, notes))
        unit = "serial" if is_serial else unit or _unstated_unit(path, column, values, notes)
    if unit == "serial":
        # A day's fraction is rounded, so its last digits are noise.
        return Counter(unit, True, 10 ** min(6, max(3, 11 - _decimals(values))), _SERIAL_OF_1970)
    return Counter(unit, _is_epoch(middle, unit))


def _is_too_fine(values: Numbers, unit: str) -> bool:
    """A program may convert its times and keep their old name. Then every response would look instant."""
    is_converted = len(values) > _LEAST_EVEN_STEPS and bool((values % 1).any())
    return is_converted and 0 < _usual_step(values) * US_PER[unit] < _LEAST_STEP_US


def stated_unit(column: Channel) -> str | None:
    name = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"#\d+$", "", column.name)))
    suffix = re.split(r"[\W_]+|(?<=time)(?!stamp)|(?<=stamp)", name.strip(")]} "))[-1]
    suffix = "" if suffix == "s" and name.endswith(("times", "stamps")) else suffix
    prefix = match[1] if (match := re.match(COUNT_FROM, name)) else ""
    for spelled in folded(column.unit), suffix, prefix:
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(rf"({spellings})( since .*)?", spelled):
                return unit
    return None


def _multiple(text: str) -> tuple[str, float] | None:
    match = _MULTIPLE.fullmatch({"cs": "10 ms", "ds": "100 ms"}.get(text, folded(text)))
    if not match or not (unit := stated_unit(Channel("", match[3]))):
        return None
    number = float(match[2].replace(",", "."))
    return (unit, 1 / number if match[1] else number) if number else None


def epoch_unit(count: float) -> str | None:
    return next((unit for unit in ("s", "ms", "us", "ns") if _is_epoch(count, unit)), None)


def _is_epoch(count: float, unit: str) -> bool:
    return _EPOCH_S[0] < count * US_PER[unit] / US_PER_S < _EPOCH_S[1]


def _unstated_unit(path: Path, column: Channel, values: Numbers, notes: Notes) -> str:
    middle, step = float(np.median(values)), _usual_step(values)
    if (unit := epoch_unit(middle)) and (unit != "s" or step < 1000 or step % 1000 or not step % 60):
        return unit
    is_whole = bool((values == values.round()).all())
    if not step or (not is_whole and step < 0.9 and middle < _EPOCH_S[0]):
        return "s"  # no table has a row for every fraction of a millisecond without saying so
    readings = {"seconds": "s", "milliseconds": "ms"}
    readings = dict(reversed(readings.items())) if step >= 10 else readings
    cause = f"the column {column.name!r} has no unit, and its steps of {step:g} may be seconds or a finer unit"
    why = _why_seconds(values, step, is_whole) if middle < _EPOCH_S[0] else None
    Question(path, "time_unit", readings, cause, _FIX).settle(notes, why and "seconds", why or "")
    return "s"


def _why_seconds(values: Numbers, step: float, is_whole: bool) -> str | None:
    """Read as seconds, milliseconds would give a thousand times the exposure. So seconds need a reason."""
    if not is_whole:
        return (
            "its times have decimals, and its steps are short"
            if step < 10 or (step < 100 and len(values) < 50)
            else None
        )
    steps = np.abs(np.diff(values))
    is_long = np.count_nonzero(steps) + 1 >= _MANY_ROWS
    if np.count_nonzero(np.abs(steps - step) <= step / 5) < 0.6 * np.count_nonzero(steps):
        is_in_minutes = not (values % 60).any() and (values % 1000).any()
        return "it is a short list of events" if not is_long and (step < 500 or is_in_minutes) else None
    if step % 900 == 0 and (step % 1000 or step % 3600 == 0) and step <= 86_400:
        return "its steps are whole quarters of an hour, as in a plant's log"
    # A logger that counts milliseconds since it was switched on starts anywhere. Seconds start on their grid.
    is_plant_pace = step < 10 or step in (15, 30) or step % 60 == 0 or (step in (10, 20) and len(values) < 50)
    is_on_grid = step < 5 or values.min() % step <= 1
    is_brief = not is_long and step * np.count_nonzero(steps) < _SHORTEST_LOG_MS
    return (
        "in milliseconds, the log would last only a few seconds" if is_plant_pace and is_on_grid and is_brief else None
    )


def _skips_from_59(values: Numbers) -> bool:
    """Whether 12.59 is followed by 13.00: the steps across a whole number are even only if it has sixty parts."""
    hundredths = np.rint(values * 100)
    if np.abs(values * 100 - hundredths).max() > 1e-4 or (hundredths % 100 >= 60).any():
        return False
    steps, turns = np.abs(np.diff(hundredths // 100 * 60 + hundredths % 100)), np.diff(hundredths // 100) != 0
    within = steps[~turns & (steps > 0)]
    if len(within) < _LEAST_EVEN_STEPS or not turns.any():
        return False
    is_even = np.abs(steps - np.median(within)) <= np.median(within) / 5
    return bool(is_even[turns].mean() > 0.5 and is_even[steps > 0].mean() > 0.75)


def _is_serial(path: Path, column: Channel, values: Numbers, notes: Notes) -> bool:
    """45000.5 is a day in 2023, and also the second of half past twelve."""
    decimals, step = _decimals(values), _usual_step(values)
    if re.search(r"date|datum", folded(column.name)):
        return True
    if decimals <= 4:
        return False
    grid_s = 60 if decimals == 5 else 1
    noise_s = 86_400 * 0.51 * 10.0**-decimals + 1e-3
    off_grid_s = np.abs((values * 86_400 + grid_s / 2) % grid_s - grid_s / 2)
    days, chosen, why = "a spreadsheet's days", None, ""
    if 0 < step < 0.99e-4:
        chosen, why = days, "as seconds, its steps would be shorter than any table's"
    elif len(np.unique(values)) >= 3 and off_grid_s.max() <= noise_s:
        chosen, why = days, "as days, all its times are whole seconds"
    elif decimals <= 6 and (decimals == 6 or step > 0.05):
        chosen, why = "seconds", "a spreadsheet writes more decimals"
    cause = f"the time {values[0]} may count seconds, or days as a spreadsheet does"
    return Question(path, "time_unit", {days: "serial", "seconds": "s"}, cause, _FIX).settle(notes, chosen, why) == days


def _decimals(values: Numbers) -> int:
    return next((digits for digits in range(9) if np.abs(values.round(digits) - values).max() < 1e-10), 9)


def _usual_step(values: Numbers) -> float:
    steps = np.abs(np.diff(values))
    return float(f"{np.median(steps[steps > 0]):.6g}") if steps.any() else 0.0
