"""A historian's quality column: which samples are good."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from ingest.model import INVALID_TEXT, Channel, Notes
from ingest.names import folded, shown
from ingest.settings import ReadSettings
from ingest.tables.guesses import Question
from ingest.tables.quality_words import Role, can_only_be_quality, is_good, plain, role_of
from ingest.tables.table import Table

_MOST_QUALITIES = 1000
_MOST_CODES = 5  # a column with more unknown values is a measurement, such as the quality of the air
_OF_A_DEVICE = ("signal", "health", "state", "zustand", "état", "estado")  # such names may not mean the row's quality
_FLAGS = ("good if set", "bad if set")


def _qualities(table: Table, column: int) -> set[str]:
    found: set[str] = set()
    for block in table.blocks([column], Notes(), [column]):
        found.update(map(plain, block.cells[column].drop_nulls().unique().head(_MOST_QUALITIES)))
        if len(found) >= _MOST_QUALITIES:
            break
    return found - {"", *(plain(row[column]) for row in table.header.above if column < len(row))}


class Quality:
    """An empty cell is good. A word that is not known to be good or bad rejects the log."""

    def __init__(
        self, table: Table, column: int, settings: ReadSettings, notes: Notes, role: Role | None = None
    ) -> None:
        self.column, self._notes = column, notes
        name = table.header.columns[column].name
        role = role or _role(table.header.columns[column])
        self._good = set(map(plain, settings.good_quality))
        if self._good and (role not in _FLAGS or settings.quality_column):
            return
        found = _qualities(table, column)
        self._good |= {quality for quality in found if is_good(quality, role)}
        unknown = {quality for quality in found - self._good if is_good(quality, role) is None}
        if self._good:  # beside a code that is known to be good, the other codes are bad
            unknown = {quality for quality in unknown if not re.fullmatch(r"-?\d+|0x[0-9a-f]+", quality)}
        if unknown:
            is_opc_ua = any(map(can_only_be_quality, found - {"0"})) and all(map(str.isdigit, found))
            is_known = unknown == {"0"} and (found == unknown or is_opc_ua)  # 0 is good in OPC UA and bad in OPC DA
            why = f"the other codes of {name!r} are those of OPC UA" if is_opc_ua else f"{name!r} is 0 throughout"
            _which_are_good(table, column, found, unknown).settle(notes, "0 is good" if is_known else None, why)
            self._good.add("0")

    def applied(self, values: pl.Series, qualities: pl.Series, lines: pl.Series, name: str) -> pl.Series:
        qualities = qualities.cast(pl.String)
        bad = [quality for quality in qualities.drop_nulls().unique() if plain(quality) not in {"", *self._good}]
        is_bad = qualities.is_in(pl.Series(bad, dtype=pl.String).implode()).fill_null(False)
        examples = [f"line {line}" for line in lines.filter(is_bad).head(3)]
        self._notes.add(f"Samples of {name!r} with bad quality were read as missing", int(is_bad.sum()), examples)
        return invalid_where(values, is_bad)


def _which_are_good(table: Table, column: int, found: set[str], doubtful: Iterable[str]) -> Question:
    name = table.header.columns[column].name
    cause = f"{name!r} holds {', '.join(map(shown, sorted(doubtful)[:5]))}, and it is not known which values are good"
    fix = 'List the good ones in logs.good_quality. If it is no quality column, set logs.quality_column = "".'
    commonest = [plain(max(cells, key=cells.count))] if (cells := table.header.cells(column)) else []
    readings = {"only the commonest is good": commonest or None, "all are good": sorted(found)}
    return Question(table.path, "good_quality", readings, cause, fix)


def _role(channel: Channel) -> Role | None:
    return role_of(re.sub(r"(#|\.)\d+$", "", channel.name))


def quality_columns(table: Table, free: Sequence[int]) -> list[int]:
    """Of a table with a row per sample: the columns that judge the row's value, by their names or their cells."""
    header = table.header

    def is_quality(column: int) -> bool:
        role, cells = _role(header.columns[column]), header.cells(column)
        is_named = role is not None and (role != "status" or "status" in folded(header.columns[column].name))
        has_count = any(plain(cell).isdigit() for cell in cells)
        return is_named or (not has_count and any(can_only_be_quality(plain(cell)) for cell in set(cells)))

    found = list(filter(is_quality, free))
    # Beside a `Quality`, a `Status` says less.
    has_quality = any(_role(header.columns[column]) == "quality" for column in found)
    return [column for column in found if not (has_quality and _role(header.columns[column]) == "status")]


def qualities_beside(
    table: Table, signals: list[int], settings: ReadSettings, notes: Notes
) -> dict[int, list[Quality]]:
    """For signals of a wide table: columns such as `Speed Status`, a `Quality` next to it, or one for all."""
    columns = table.header.columns
    tight = [_tight(re.sub(r"#\d+$", "", channel.name)) for channel in columns]
    bare = {column: role for column, channel in enumerate(columns) if (role := _role(channel))}
    repeated = {column for column in bare if [bare[other] for other in bare].count(bare[column]) > 1}
    judges: dict[int, Quality | None] = {}
    result: dict[int, list[Quality]] = {}
    for signal in (signal for signal in signals if signal not in bare):
        names = set(map(_tight, (columns[signal].name, *columns[signal].aliases))) - {""}
        own = {
            column: role
            for column, name in enumerate(tight)
            for subject in names
            if column != signal and name != subject and (name.startswith(subject) or name.endswith(subject))
            if (role := role_of(name.removeprefix(subject)) or role_of(name.removesuffix(subject)))
        }
        shared = {column: role for column, role in bare.items() if column == signal + 1 or column not in repeated}
        for column, role in (own | shared).items():
            if column not in judges:
                is_signal = bool(settings.sources) and column in signals and role != "quality"
                judges[column] = None if is_signal else _judge(table, column, role, column in own, settings, notes)
            if (judge := judges[column]) and (column in own or signal not in result):
                result.setdefault(signal, []).append(judge)
    return result


def _tight(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def _judge(
    table: Table, column: int, role: Role, names_signal: bool, settings: ReadSettings, notes: Notes
) -> Quality | None:
    """A name such as `Pump Status` may be a signal's, so the cells must show that they are qualities."""
    name, sample = table.header.columns[column].name, set(map(plain, table.header.cells(column)))
    is_named = names_signal and role != "status"
    is_stated = bool(sample & set(map(plain, settings.good_quality)))
    is_unknown = bool(sample) and not is_stated and all(is_good(cell, role) is None for cell in sample)
    if is_unknown and (len(sample) > _MOST_CODES or not (is_named or (names_signal and sample == {"0"}))):
        return None
    found = _qualities(table, column)
    meanings = {quality: is_good(quality, role) for quality in found}
    if all(meanings.values()) or list(meanings.values()) == [None]:
        return None  # nothing is flagged
    codes = [int(quality) for quality in found if quality.isascii() and quality.isdigit()]
    is_measured = len(codes) > 20 or any(code % 4 for code in codes if code < 192)  # no codes of OPC DA
    is_clear = any(map(can_only_be_quality, found)) and not is_measured
    is_judgement = any(good and quality != "true" and not quality.isdigit() for quality, good in meanings.items())
    readings = {f"{name} is a quality column": name, f"{name} is a signal": ""}
    cause = f"{name!r} may say which rows are good, or be a signal like the others"
    fix = f'Set logs.quality_column = {name!r}, or "" if it is a signal.'
    question = Question(table.path, "quality_column", readings, cause, fix)
    if is_clear and not (names_signal or is_stated) and _tight(name).startswith(_OF_A_DEVICE):
        if settings.sources:
            raise question.refusal()  # `Health` may be the battery's, and `Signal Quality` the modem's
        return None
    if is_stated or is_clear or (is_named and len(found) <= _MOST_CODES) or (role == "quality" and is_judgement):
        judge = Quality(table, column, settings, notes, role)
        question.settle(notes, next(iter(readings)), "it says good or bad")
        return judge
    if settings.sources and None not in meanings.values() and any(meanings.values()):
        if role in _FLAGS:
            raise question.refusal()  # `Valid` may be about the position alone
        if is_judgement and names_signal:
            raise _which_are_good(table, column, found, found).refusal()  # `Fault` may be the sensor's or the plant's
    return None


def judged(
    values: pl.Series, judges: Iterable[Quality], cells: dict[int, pl.Series], lines: pl.Series, name: str
) -> pl.Series:
    """`values` without those that any of the `judges` calls bad. `cells` are of the same rows."""
    for judge in judges:
        values = judge.applied(values, cells[judge.column], lines, name)
    return values


def invalid_where(values: pl.Series, mask: pl.Series) -> pl.Series:
    return values.set(mask, INVALID_TEXT if values.dtype == pl.String else float("nan")) if mask.any() else values
