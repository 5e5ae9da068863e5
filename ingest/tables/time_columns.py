"""Which columns hold the time, judged by their names and their first cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from ingest.errors import LogError
from ingest.model import Notes
from ingest.names import find_column, folded, shown
from ingest.settings import ReadSettings
from ingest.tables.dates import CLOCK, is_date
from ingest.tables.table import LEAVE_OUT, Header

_TIME = r"(time|zeit|temps|tiempo|tempo|tijd|tid|aika|czas|hora|heure|ora|uhrzeit|время|时间|時間|時刻|시간)"
_DATE = r"(date|datum|fecha|data|дата|日期)"
_UNIT = r"(s|secs?|seconds|ms|msec|millis|milliseconds|us|μs|micros|microseconds|ns|min|minutes|h|hours)"
_SURE = re.compile(
    rf"(utc|gmt|local|unix|epoch|elapsed|abs(olute)?|rel(ative)?|log|sample)?({_DATE}(and)?)?{_TIME}(s|stamps?|stempel|string)?"
    rf"(utc|gmt|local|unix|epoch|offset)?(in)?{_UNIT}?|(unix|epoch|elapsed|t){_UNIT}|seconds|millis|epoch|elapsed|utc|ts"
    r"|horodatage|日時"
)
_LIKELY = re.compile(rf"(^|[\W_]){_TIME}(stamp)?($|[\W_\d])|{_TIME}(stamp)?$|^({_DATE}|t|x_value|secs?|uptime)$")
_NUMBER = re.compile(r"[+-]?(\d[\d,.\s]*|[.,]\d+)(e[+-]?\d+)?\s*(s|sec|ms|min)?", re.IGNORECASE)
_CLOCK = re.compile(CLOCK)
_MILLISECONDS = ("ms", "msec", "millitm", "millis", "millisecond", "milliseconds")


@dataclass(frozen=True)
class TimeColumns:
    """The time may be spread over three columns: a date, a time of day, and its milliseconds."""

    time: int
    date: int | None = None
    milliseconds: int | None = None

    @property
    def all(self) -> list[int]:
        return [column for column in (self.date, self.time, self.milliseconds) if column is not None]


@lru_cache(maxsize=4096)
def time_name_rank(name: str) -> int:
    """2 for a name that means the time of a row, 1 for one that may, else 0."""
    bare = re.split(r"[(\[{]|#\d|\.\d+$| ?/ ?m?s$", folded(name[:100]))[0].strip()
    return 2 if _SURE.fullmatch(re.sub(r"[\W_]", "", bare)) else int(bool(_LIKELY.search(bare)))


def is_number(cell: str) -> bool:
    return len(cell) < 50 and bool(_NUMBER.fullmatch(cell)) and not is_date(cell)


def is_stamp(cell: str) -> bool:
    """A date, a time of day, or both."""
    return _kind(cell) in ("date", "clock", "both")


def _kind(cell: str) -> str:
    if len(cell) > 70:
        return "text"
    if ":" in cell and (match := _CLOCK.match(cell)):
        if not match["date"].strip(" T") or re.fullmatch(r"\d+ days?,? ", match["date"]):
            return "clock" if len(match["rest"].strip()) <= 10 else "text"
        return "both" if is_date(match["date"], match["rest"]) else "text"
    return "date" if is_date(cell) else "number" if is_number(cell) else "text"


def find_time_columns(path: Path, header: Header, settings: ReadSettings, notes: Notes) -> list[TimeColumns]:
    """One entry, or one for each group of signals that has a time column of its own."""
    names = [column.name for column in header.columns]
    ranks = [time_name_rank(name) for name in names]
    kinds = _Kinds(header)
    repeated = _repeated(header, ranks, settings)
    if len(repeated) > 1:
        return [_with_companions(column, header, kinds) for column in repeated]
    if settings.time:
        named = [find_column(path, header.columns, name, "logs.time") for name in settings.time]
        if len(named) == 1:
            return [_with_companions(named[0], header, kinds)]
        date, time = reversed(named) if kinds(named[0]) == "clock" else named
        return [TimeColumns(time, date)]

    def choose(is_candidate: Callable[[int], bool]) -> list[int]:
        return [column for column in range(len(names)) if is_candidate(column)]

    sure = choose(lambda c: ranks[c] == 2 and kinds(c) in ("number", "clock", "both"))
    found = (
        sure
        or choose(lambda c: kinds(c) == "both" and not kinds.is_date(c))
        or choose(lambda c: kinds(c) == "clock")
        or choose(lambda c: ranks[c] == 2)
        or choose(lambda c: ranks[c] == 1 and kinds(c) in ("date", "both"))
        or choose(lambda c: ranks[c] == 1 and kinds(c) == "number" and _advances(header.cells(c)))
        or choose(lambda c: c == 0 and header.columns[0].unit in ("s", "ms") and _advances(header.cells(0)))
    )
    if not found:
        if not header.sample:
            raise LogError(path, "it holds no samples", LEAVE_OUT)
        cause = f"no column is known to hold the time. The columns are {', '.join(map(shown, names[:8]))}"
        raise LogError(path, cause, "Name it in logs.time. If these are no columns, set logs.header_line or separator.")
    if len(found) > 1 and not sure and found[0] != 0:
        choices = ", ".join(shown(names[column]) for column in found[:8])
        raise LogError(path, f"several columns may hold the time: {choices}", "Name one in logs.time.")
    # A clock with a date cannot be misread and lets overlapping logs be told, so another must be clearly finer.
    worth = {column: len(set(header.cells(column))) * (1.4 if kinds(column) == "both" else 1) for column in found}
    best = max(found, key=worth.__getitem__) if sure or kinds(found[0]) == "both" else found[0]
    if len(found) > 1:
        notes.add(f"Several columns may hold the time; {shown(names[best])} was taken (see logs.time)")
    return [_with_companions(best, header, kinds)]


class _Kinds:
    """What most of a column's first cells are."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._known: dict[int, str] = {}

    def __call__(self, column: int) -> str:
        if column not in self._known:
            kinds = [_kind(cell) for cell in self._header.cells(column)[:7]]
            self._known[column] = max(kinds, key=kinds.count, default="")
        return self._known[column]

    def is_date(self, column: int) -> bool:
        """Spreadsheets give a date as its midnight."""
        cells = self._header.cells(column)[:7]
        if self(column) == "number":
            return bool(re.fullmatch(_DATE, folded(self._header.columns[column].name)))
        return self(column) == "date" or (
            self(column) == "both" and all(re.search(r"00:00(\.0+)?$", c) and " 00:00" in c for c in cells)
        )


def _with_companions(time: int, header: Header, kinds: _Kinds) -> TimeColumns:
    nearest_first = sorted(range(len(header.columns)), key=lambda column: abs(column - time + 0.1))
    if kinds(time) != "number" and kinds.is_date(time):
        clock = next((column for column in nearest_first[:3] if kinds(column) == "clock"), None)
        return TimeColumns(time) if clock is None else _with_companions(clock, header, kinds)
    date = next(filter(kinds.is_date, nearest_first), None) if kinds(time) == "clock" else None
    after = time + 1
    has_milliseconds = (
        kinds(time) in ("clock", "both")
        and after < len(header.columns)
        and folded(header.columns[after].name) in _MILLISECONDS
        and all(re.fullmatch(r"\d{1,3}", cell) for cell in header.cells(after)[:20])
        and not any(re.search(r":\d\d[.,]\d", cell) for cell in header.cells(time))
    )
    return TimeColumns(time, date, after if has_milliseconds else None)


def _repeated(header: Header, ranks: list[int], settings: ReadSettings) -> list[int]:
    """The time columns of a table like `Time, Speed, Time, Gear` or `Speed time, Speed, Gear time, Gear`."""
    if len(ranks) < 4 or not (ranks[0] or settings.time):
        return []
    names = [re.sub(r"#\d+$|[._]\d+$", "", folded(column.name)) for column in header.columns]
    if settings.time and folded(settings.time[0]) != names[0]:
        return []
    same = [column for column, name in enumerate(names) if name == names[0]]
    if len(same) > 1 and all(later - earlier > 1 for earlier, later in pairwise(same)):
        return same
    pairs = list(range(0, len(names) - 1, 2))
    return pairs if all(ranks[c] and not ranks[c + 1] and _advances(header.cells(c)) for c in pairs) else []


def _advances(cells: list[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells[:50]]
    except ValueError:
        return all(map(is_stamp, cells[:5]))
    return len(set(numbers)) >= min(2, len(numbers)) and numbers in (sorted(numbers), sorted(numbers, reverse=True))
