"""Written dates and times of day, in bulk."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import polars as pl

from ingest.errors import LogError
from ingest.model import US_PER_S, Notes
from ingest.names import folded
from ingest.settings import ReadSettings
from ingest.tables.date_order import DateOrder, Sighting
from ingest.tables.dates import (
    CLOCK,
    DAY_FIRST,
    MONTH_FIRST,
    NO_YEAR,
    RESPELLINGS,
    YEAR_FIRST,
    WrittenDate,
    parse_date,
    parse_suffix,
)
from ingest.tables.guesses import Question
from ingest.tables.slips import DAY_US, HOUR_US, Afternoons, Fractions, Midnights, Tracks, with_midnight_dated
from ingest.tables.zones import Zone

_USUAL = re.compile(
    r"(\d{4}(?P<year_first>[./-])\d\d(?P=year_first)\d\d|\d\d?(?P<mark>[./-])(\d\d?|(?P<month>[A-Za-z]{3}))(?P=mark)"
    r"(?P<year>\d{4}|\d\d))"
    r"(?P<between>[T ])\d\d?:\d\d(?P<second>:\d\d(?P<fraction>[.,]\d+)?)?(?P<half> [AP]M)?(?P<zone>Z|[+-]\d\d:?\d\d)?"
)
_ANY_RESPELLING = "|".join(old for old, _ in RESPELLINGS)
_DAY_END = r"(^|[ T])24(:00(?::00)?(?:[.,]0+)?)$"
_YEARS_US = (-2_177_452_800 * US_PER_S, 7_258_118_400 * US_PER_S)  # 1901 to 2200
_MOST_SPELLINGS = 200_000  # of dates in one block: five centuries of days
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
        self._order = DateOrder(path, settings, self._hint, notes, self._sightings)
        self._fractions, self._midnights = Fractions(path, notes), Midnights(path, notes)
        self._afternoons = Afternoons(path, notes)
        self.has_dates: bool | None = None
        self.has_years = True
        self._lacks_hours = False  # minutes and seconds alone begin again each hour

    def __call__(self, cells: pl.Series, tracks: Tracks) -> tuple[pl.Series, pl.Series]:
        """Microseconds, null where a cell is no time, and whether each is in UTC already."""
        time, is_utc = self._as_written(cells)
        time = self._fractions.mended(time, cells)
        if not self._lacks_hours:
            time = self._afternoons.added(time, has_dates=bool(self.has_dates))
        if self.has_dates:
            return with_midnight_dated(time, tracks, self._notes), is_utc
        return self._midnights.passed(time, tracks, HOUR_US if self._lacks_hours else DAY_US), is_utc

    def _as_written(self, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
        if self._settings.time_format:
            return self._as_stated(cells, self._settings.time_format)
        if not self.has_dates and (time := _times_of_day(cells)) is not None:
            self.has_dates = False
            return time, pl.repeat(True, len(time), eager=True)
        if self.has_dates is False or (form := self._usual_format(cells)) is None:
            return self._in_any_spelling(cells)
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
        elif match["month"]:
            date = match["mark"].join(("%d", "%b", "%Y" if len(match["year"]) == 4 else "%y"))
        else:
            self._in_any_spelling(first)  # which settles the order
            if self._order.order is None:
                return None
            year = "%Y" if len(match["year"]) == 4 else "%y"
            orders = {DAY_FIRST: ("%d", "%m", year), MONTH_FIRST: ("%m", "%d", year), YEAR_FIRST: ("%y", "%m", "%d")}
            date = match["mark"].join(orders[self._order.order])
        clock = ("%I:%M" if match["half"] else "%H:%M") + ":%S" * bool(match["second"])
        if fraction := match["fraction"]:
            clock += "," * (fraction[0] == ",") + (f"%.{len(fraction) - 1}f" if len(fraction) in (4, 7, 10) else "%.f")
        elif match["second"]:
            clock += "%.f"
        return f"{date}{match['between']}{clock}{' %p' * bool(match['half'])}{'%#z' * bool(match['zone'])}"

    def _as_stated(self, cells: pl.Series, form: str) -> tuple[pl.Series, pl.Series]:
        """Polars needs a whole date and time, so what the study's format lacks is put in front."""
        cells, form = cells.str.strip_chars(), form.replace(".%f", "%.f")
        if re.fullmatch("%H%M(%S)?", form):  # a number loses its leading zeros
            cells = cells.str.zfill(len(form))
        if form in ("%M.%S", "%H.%M"):  # and its last ones
            pieces = cells.str.extract_groups(r"^([0-9]{1,6})(?:[.,]([0-9]{1,2}))?$").struct.unnest()
            small = pieces.to_series(1).fill_null("").str.pad_end(2, "0").cast(pl.Int64)
            count = (pieces.to_series(0).cast(pl.Int64) * 60 + small).set(small >= 60, None)
            self.has_dates, self._lacks_hours = False, form == "%M.%S"
            return count * (US_PER_S if self._lacks_hours else 60 * US_PER_S), pl.repeat(True, len(count), eager=True)
        self._lacks_hours = not re.search(r"%-?[HIklTRsc+]", form)
        has_dates = bool(re.search(r"%-?[dejFDsc+]", form))
        self.has_years = bool(re.search(r"%-?[YyGFDsc+]", form))
        ends_day = cells.str.contains(_DAY_END).fill_null(False) & (has_dates and "%H:%M" in form)
        cells = cells.str.replace(_DAY_END, "${1}00${2}").zip_with(ends_day, cells) if ends_day.any() else cells
        for is_given, filler, directive in (
            (re.search(r"%-?[HIklTRsc+]", form), "00", "%H"),
            (re.search(r"%-?[MTRsc+]", form), "00", "%M"),
            (has_dates, "1970-01-01", "%F"),
            (self.has_years or not has_dates, "1970", "%Y"),
        ):
            if not is_given:
                cells, form = f"{filler} " + cells, f"{directive} {form}"
        time, is_utc = self._formatted(cells, form)
        self.has_dates = has_dates
        return time + ends_day.cast(pl.Int64) * DAY_US, is_utc

    def _formatted(self, cells: pl.Series, form: str) -> tuple[pl.Series, pl.Series]:
        self.has_dates = True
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
            self.has_years = not any(day and day.year == NO_YEAR for day in written[:1])
        written = [day if day and (day.year != NO_YEAR) == self.has_years else None for day in written]
        self._order.settle(zip(written, spellings["date"], strict=True))
        meanings = pl.DataFrame(
            [self._meaning(day, *spelling) for day, spelling in zip(written, spellings.iter_rows(), strict=True)],
            schema={"start_s": pl.Int64, "is_utc": pl.Boolean, "half": pl.Int64, "is_span": pl.Boolean},
            orient="row",
        )
        parts = parts.join(spellings.hstack(meanings), on=["date", "rest"], how="left", maintain_order="left")
        hour, minute, second = (pl.col(name).cast(pl.Int64) for name in ("hour", "minute", "second"))
        fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
        if not self.has_dates and self._counts_minutes(parts):
            self._lacks_hours = not parts["second"].count()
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
            span = re.fullmatch(r"(?:(\d{1,5})(?: days?,?|d))?[ T]*", date)
            is_plain = suffix.zone is None or self._zone.offset_s(suffix.zone, 2000) is not None
            return (int(span[1] or 0) * 86_400, True, half, True) if span and is_plain else _NOTHING
        if written is None or (days := self._order.days(written)) is None:
            return _NOTHING
        offset_s = suffix.offset_s
        if offset_s is None and suffix.zone and (offset_s := self._zone.offset_s(suffix.zone, written.year)) is None:
            return _NOTHING
        return days * 86_400 - (offset_s or 0), offset_s is not None, half, False

    def _sightings(self) -> Iterator[list[Sighting]]:
        """The rows on both sides of each change of the date. One cell stands for all that begin alike."""
        for cells in self._all_cells():
            cells = cells.drop_nulls()
            starts = cells.str.strip_chars_start().str.head(11)
            is_new = starts.is_first_distinct()
            parts = _split(cells.filter(is_new | is_new.shift(-1, fill_value=True))).head(_MOST_SPELLINGS)
            yield [
                Sighting(written, date.strip(), _second_of_day(hour, minute, rest))
                for date, hour, minute, rest in parts.select("date", "hour", "minute", "rest").iter_rows()
                if date and (written := _written(date, rest))
            ]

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
        readings = {"hours and minutes": "%H:%M", "minutes and seconds": "%M:%S"}
        question = Question(self._path, "time_format", readings, cause, "Set logs.time_format to '%H:%M' or '%M:%S'.")
        raise question.refusal()


def _times_of_day(cells: pl.Series) -> pl.Series | None:
    """The quick way, if every cell is like 10:00:35.5."""
    if not re.fullmatch(r"\d\d:\d\d:\d\d(\.\d+)?", str(cells.first())):
        return None
    time = cells.str.to_time("%H:%M:%S%.f", strict=False, cache=False).to_physical() // 1000
    return time if time.null_count() == cells.null_count() else None


def _split(cells: pl.Series) -> pl.DataFrame:
    cells = cells.str.strip_chars(" \t")
    if cells.str.contains(_ANY_RESPELLING).any():
        for old, new in RESPELLINGS:
            cells = cells.str.replace_all(old, new)
    parts = cells.str.extract_groups(CLOCK).struct.unnest()
    # A date alone must look like one: a bare number in a column of times is a fault.
    alone = cells.set(~cells.str.contains(r"^\w+([ ./-]+\w+){2}$").fill_null(False), None)
    return parts.with_columns(parts["date"].fill_null(alone), parts["rest"].fill_null(""))


def _written(date: str, rest: str) -> WrittenDate | None:
    suffix = parse_suffix(rest)
    written = parse_date(date, suffix.year) if suffix and len(date) < 60 else None
    return written if written and written.orders else None


def _second_of_day(hour: str | None, minute: str | None, rest: str) -> int:
    suffix, hours = parse_suffix(rest), int(hour or 0)
    if suffix and suffix.half:
        hours = hours % 12 + 12 * (suffix.half == "p")
    return hours * 3600 + int(minute or 0) * 60
