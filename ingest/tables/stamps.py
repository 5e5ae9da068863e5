"""Written dates and times of day, in bulk."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from ingest.errors import LogError
from ingest.model import Notes
from ingest.names import folded, shown
from ingest.settings import ReadSettings
from ingest.tables.dates import CLOCK, WrittenDate, parse_date, parse_suffix
from ingest.tables.zones import Zone
from ingest.timeline import US_PER_S

_HOUR_US = 3600 * US_PER_S
_DAY_US = 24 * _HOUR_US
_USUAL = re.compile(
    r"(\d{4}(?P<year_first>[./-])\d\d(?P=year_first)\d\d|\d\d?(?P<mark>[./-])\d\d?(?P=mark)(?P<year>\d{4}|\d\d))"
    r"(?P<between>[T ])\d\d?:\d\d(?P<second>:\d\d(?P<fraction>[.,]\d+)?)?(?P<half> [AP]M)?(?P<zone>Z|[+-]\d\d:?\d\d)?"
)
_COMPACT = r"^((?:19|20)[0-9]{2}-?[0-9]{2}-?[0-9]{2})[T _-]?([0-9]{2})[.-]?([0-9]{2})[.-]?([0-9]{2})"
_YEARS_US = (-2_177_452_800 * US_PER_S, 7_258_118_400 * US_PER_S)  # 1901 to 2200
_MOST_SPELLINGS = 200_000  # of dates in one block: five centuries of days
_BLOCKS_FOR_DOTTED = 2
_NOTHING = (None, None, None, None)


class Stamps:
    """Reads one log's times. `all_cells` gives the whole column again, should the first dates not show their order."""

    def __init__(
        self,
        path: Path,
        settings: ReadSettings,
        hint: str,
        zone: Zone,
        notes: Notes,
        all_cells: Callable[[], Iterable[pl.Series]],
    ) -> None:
        self._path, self._settings, self._zone, self._notes, self._all_cells = path, settings, zone, notes, all_cells
        self._hint = folded(hint)  # the column's name and unit may spell the format out
        self._day_first = settings.day_first
        self._shown_by = ""  # the date that settled the order
        self.has_dates: bool | None = None
        self._last_us: int | None = None

    def __call__(self, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Microseconds, null where a cell is no time, and whether each is in UTC already."""
        if self._settings.time_format:
            time, is_utc = self._formatted(cells, self._settings.time_format)
            return time if self.has_dates else self._past_midnight(time), is_utc
        if self.has_dates is False or (form := self._usual_format(cells)) is None:
            time, is_utc = self._in_any_spelling(cells)
            return time if self.has_dates else self._past_midnight(time), is_utc
        pointed = cells.str.replace(",", ".", literal=True) if "," in form else cells
        time, is_utc = self._formatted(pointed, form.replace(",", ""))
        if time.null_count() > cells.null_count():
            others = (time.is_null() & cells.is_not_null()).arg_true()
            other_times, other_zones = self._in_any_spelling(cells.gather(others))
            time, is_utc = time.scatter(others, other_times), is_utc.scatter(others, other_zones)
        return time, is_utc

    def _usual_format(self, cells: pl.Series) -> str | None:
        """The format of the first cell, if it is a common one: Polars reads those several times faster."""
        first = cells.drop_nulls().head(1) if cells.has_nulls() else cells.head(1)
        if not (match := _USUAL.fullmatch(str(first.first()))):
            return None
        if match["year_first"]:
            date = match["year_first"].join(("%Y", "%m", "%d"))
        else:
            self._in_any_spelling(first)  # which settles the order, unless day and month are equal
            if self._day_first is None:
                return None
            year = "%Y" if len(match["year"]) == 4 else "%y"
            date = match["mark"].join(("%d", "%m", year) if self._day_first else ("%m", "%d", year))
        clock = ("%I:%M" if match["half"] else "%H:%M") + ":%S" * bool(match["second"])
        if fraction := match["fraction"]:
            clock += "," * (fraction[0] == ",") + (f"%.{len(fraction) - 1}f" if len(fraction) in (4, 7, 10) else "%.f")
        elif match["second"]:
            clock += "%.f"
        return f"{date}{match['between']}{clock}{' %p' * bool(match['half'])}{'%#z' * bool(match['zone'])}"

    def _formatted(self, cells: pl.Series, form: str) -> tuple[pl.Series, pl.Series]:
        form = form.replace(".%f", "%.f")
        self.has_dates = bool(re.search(r"%-?[dejFDsc+]", form))
        if self._settings.time_format:
            cells = cells.str.strip_chars()
            for needed, filler, directive in (
                (r"%-?[HIklTRsc+]", "00", "%H"),
                (r"%-?[MTRsc+]", "00", "%M"),
                (r"%-?[dejFDsc+]", "1970-01-01", "%F"),
            ):
                if not re.search(needed, form):
                    cells, form = f"{filler} " + cells, f"{directive} {form}"
        try:
            parsed = pl.first().str.to_datetime(form, time_unit="us", strict=False, cache=False)
            moments = cells.to_frame().lazy().select(parsed).collect(engine="streaming").to_series()  # on all cores
        except pl.exceptions.PolarsError as error:
            cause = f"logs.time_format cannot be used: {str(error).splitlines()[0]}"
            raise LogError(self._path, cause, "Write it like '%d.%m.%Y %H:%M:%S.%f'.") from error
        time = moments.to_physical()
        is_utc = getattr(moments.dtype, "time_zone", None) is not None
        return time.set(~time.is_between(*_YEARS_US), None), pl.repeat(is_utc, len(time), eager=True)

    def _in_any_spelling(self, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
        """The clock is split off in bulk. What remains repeats, so Python looks at each spelling once."""
        parts = _split(cells)
        spellings = parts.select("date", "rest").drop_nulls().unique(maintain_order=True).head(_MOST_SPELLINGS)
        written = [_written(date, rest) for date, rest in spellings.iter_rows()]
        if self.has_dates is None and parts["hour"].count() + any(written):
            self.has_dates = any(written)
        self._settle_order(written, spellings["date"])
        meanings = pl.DataFrame(
            [self._meaning(day, *spelling) for day, spelling in zip(written, spellings.iter_rows(), strict=True)],
            schema={"start_s": pl.Int64, "is_utc": pl.Boolean, "half": pl.Int64, "is_span": pl.Boolean},
            orient="row",
        )
        parts = parts.join(spellings.hstack(meanings), on=["date", "rest"], how="left", maintain_order="left")
        hour, minute, second = (pl.col(name).cast(pl.Int64) for name in ("hour", "minute", "second"))
        fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
        if not self.has_dates and self._counts_minutes(parts):
            hour, minute, second = (
                pl.when(second.is_null()).then(new).otherwise(old)
                for new, old in ((hour // 60, hour), (hour % 60, minute), (minute, second))
            )
        elif self.has_dates:
            hour, minute = hour.fill_null(0), minute.fill_null(0)  # spreadsheets leave out midnight
        half, second = pl.col("half"), second.fill_null(0)
        is_valid = (minute < 60) & (second <= 60) & (half.is_null() | (hour <= 12) | (half == 12))
        is_valid &= pl.col("is_span") | (hour * 3600 + minute * 60 + second <= 86_400)
        hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + half)
        time = (pl.col("start_s") + hour * 3600 + minute * 60 + second) * US_PER_S + fraction
        result = parts.select(time=pl.when(is_valid).then(time), is_utc=pl.col("is_utc").fill_null(False))
        return result["time"], result["is_utc"]

    def _meaning(self, written: WrittenDate | None, date: str, rest: str) -> tuple[int | bool | None, ...]:
        suffix = parse_suffix(rest)
        if suffix is None:
            return _NOTHING
        half = {"a": 0, "p": 12}.get(suffix.half or "")
        if not self.has_dates:
            span = re.fullmatch(r"(?:(\d{1,5}) days?,?)?[ T]*", date)
            is_plain = suffix.zone is None or self._zone.offset_s(suffix.zone, 2000) is not None
            return (int(span[1] or 0) * 86_400, True, half, True) if span and is_plain else _NOTHING
        if written is None or (days := written.days(self._day_first is not False)) is None:
            return _NOTHING
        offset_s = suffix.offset_s
        if offset_s is None and suffix.zone and (offset_s := self._zone.offset_s(suffix.zone, written.year)) is None:
            return _NOTHING
        return days * 86_400 - (offset_s or 0), offset_s is not None, half, False

    def _settle_order(self, written: list[WrittenDate | None], texts: pl.Series) -> None:
        open_dates = [(day, text) for day, text in zip(written, texts, strict=True) if day and not day.is_ordered]
        if not open_dates:
            return
        if self._day_first is None and all(day.may_begin_with_year for day, _ in open_dates):
            cause = f"the date {shown(open_dates[0][1].strip())} may begin or end with the year"
            mend = "If it ends with it, set logs.day_first. Else set logs.time_format, such as '%y-%m-%d %H:%M:%S'."
            raise LogError(self._path, cause, mend)
        orders = {_order(day): text.strip() for day, text in reversed(open_dates)}
        doubtful = [(day, text) for day, text in open_dates if _order(day) is None and day.days() != day.days(False)]
        if self._day_first is None and doubtful and set(orders) == {None}:
            # Dotted dates have the day first by custom, and a later date that does not is refused.
            for cells in islice(self._all_cells(), _BLOCKS_FOR_DOTTED if doubtful[0][0].is_dotted else None):
                # One cell stands for all that begin alike: day and month come first.
                firsts = cells.filter(cells.str.strip_chars_start().str.head(11).is_first_distinct())
                for date, rest in _split(firsts).select("date", "rest").drop_nulls().unique().iter_rows():
                    if (day := _written(date, rest)) and not day.is_ordered:
                        orders.setdefault(_order(day), date.strip())
                if len(orders) > 1:
                    break
        orders.pop(None, None)
        if self._settings.day_first is None and self._day_first is not None and self._shown_by:
            orders[self._day_first] = self._shown_by
        if len(orders) == 2 and self._settings.day_first is None:
            cause = f"{shown(orders[True])} has the day first, but {shown(orders[False])} the month"
            raise LogError(self._path, cause, "Export it again, with one way to write dates.")
        if self._day_first is not None and (not self._day_first) in orders:
            cause = f"the date {shown(orders[not self._day_first])} does not have the "
            cause += f"{'day' if self._day_first else 'month'} first"
            raise LogError(self._path, cause, "Set logs.day_first to fit it, or give the format in logs.time_format.")
        if self._day_first is not None:
            return
        if orders:
            self._day_first, self._shown_by = next(iter(orders.items()))
        elif spelled := re.search(r"(dd?.mm?|tt.mm|mm?.dd?).[yj]{2}", self._hint):
            self._day_first = not spelled[0].startswith("m")
        elif doubtful and doubtful[0][0].is_dotted:
            self._day_first = True
        elif doubtful:
            cause = f"the date {shown(doubtful[0][1].strip())} may have the day or the month first"
            raise LogError(self._path, cause, "Set logs.day_first to true or false.")

    def _counts_minutes(self, parts: pl.DataFrame) -> bool:
        """Whether 12:05 means minutes and seconds."""
        short = parts.filter(
            pl.col("second").is_null() & pl.col("hour").is_not_null() & pl.col("start_s").is_not_null()
        )
        if short.is_empty() or short["half"].count() or re.search(r"h:mm?(?!:)", self._hint):
            return False
        if short["fraction"].count() or re.search(r"(?<!:)\bmm?:ss", self._hint):
            return True
        if short.height < parts["second"].count():
            return False
        cause = f"the time '{short['hour'][0]}:{short['minute'][0]}' may count hours or minutes"
        raise LogError(self._path, cause, "Set logs.time_format to '%H:%M' or '%M:%S'.")

    def _past_midnight(self, time: pl.Series) -> pl.Series:
        """A clock without a date that falls back by nearly a day has passed midnight."""
        known = time.drop_nulls().to_numpy()
        if not len(known):
            return time
        last_us = int(known[0]) if self._last_us is None else self._last_us
        days_before = last_us // _DAY_US if known[0] < _DAY_US and self._last_us is not None else 0
        steps = np.diff(known, prepend=last_us - days_before * _DAY_US)
        wraps = (abs(steps) >= 20 * _HOUR_US) & (abs(steps) < _DAY_US) & (known < _DAY_US)
        known = known + (days_before - np.cumsum(np.sign(steps) * wraps)) * _DAY_US
        self._last_us = int(known[-1])
        self._notes.add("The clock has no date, and was taken to pass midnight", int(wraps.sum()))
        return time.scatter(time.is_not_null().arg_true(), known)


def _split(cells: pl.Series) -> pl.DataFrame:
    cells = cells.str.strip_chars(" \t\"'[]")
    if not cells.str.contains(":", literal=True).all():
        cells = cells.str.replace(_COMPACT, "${1} ${2}:${3}:${4}")
    parts = cells.str.extract_groups(CLOCK).struct.unnest()
    # A date alone must look like one: a bare number in a column of times is a fault.
    alone = cells.set(~cells.str.contains(r"^\w+([ ./-]+\w+){2}$").fill_null(False), None)
    return parts.with_columns(parts["date"].fill_null(alone), parts["rest"].fill_null(""))


def _written(date: str, rest: str) -> WrittenDate | None:
    suffix = parse_suffix(rest)
    written = parse_date(date, suffix.year) if suffix and len(date) < 60 else None
    return written if written and (written.days() is not None or written.days(False) is not None) else None


def _order(written: WrittenDate) -> bool | None:
    """Whether the day must come first, if the date shows it."""
    day_first, month_first = written.days(True) is not None, written.days(False) is not None
    return None if day_first == month_first else day_first
