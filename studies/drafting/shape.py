"""How a table is built, judged before its signals are read: whose the rows are, and what a row is."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from ingest import LogError, ReadSettings
from ingest.errors import MixedZonesError
from ingest.formats import is_table
from ingest.tables.guesses import OpenGuessError
from ingest.tables.kinds import is_number
from ingest.tables.look import Look, look_at
from ingest.tables.pooling import is_owner_name
from ingest.tally import words_of
from studies.drafting.columns import (
    Column,
    columns_of,
    event_column,
    finer_clock,
    likely_time_unit,
    operations_in,
    time_is_duration,
)
from studies.drafting.names import COMMAND, EVENT, NUMBERED, is_duration, says

Result = TypeVar("Result")

_VERSION = re.compile(r"(\w+ )?(software|firmware|sw|fw)( (version|ver|rev|release|build|id))?|(\w+ )?version|build")
_MOST_VERSIONS = 200


@dataclass
class Shape:
    """`doubts` holds a sentence for each key of [logs] that was guessed. `event` is the column that names events."""

    settings: ReadSettings
    doubts: dict[str, str] = field(default_factory=dict)
    event: str | None = None
    groups: tuple[str, ...] = ()  # in an event log: the columns that might tell instances apart
    durations: tuple[str, ...] = ()  # in a table of operations: the columns that might hold the response time
    outcomes: tuple[str, ...] = ()  # and those that might hold the outcome
    tag: str | None = None  # if that table is long: the column that says what a row measures
    timed_tag: str = ""  # and its cell in the rows that give a duration
    no_units: list[str] = field(default_factory=list)  # the columns that cannot name a unit, whatever a reader suspects

    def set(self, key: str, value: object, doubt: str = "") -> None:
        stated = self.settings.model_dump(exclude_unset=True) | {key: value}
        settings = ReadSettings.model_validate(stated)
        self.settings = settings.with_records(self.settings.records).with_sources(self.settings.sources)
        if doubt:
            self.doubts[key] = doubt

    @property
    def labels(self) -> list[str]:
        """The columns that say whose a row is."""
        return [title for _, title in self.settings.label_columns.values()]

    def is_open(self, key: str) -> bool:
        return key not in self.settings.model_fields_set

    def settle(self, question: OpenGuessError, choice: object = None) -> None:
        choice, doubt = choice or question.choices[0], question.cause[:1].upper() + question.cause[1:].rstrip(".") + "."
        if question.key == "time":  # rather than a deadline or a date of birth
            choice = max(question.choices, key=lambda choice: says(str(choice), "time|timestamp|datetime"))
        elif question.key == "unit_column" and choice in self.no_units:
            choice, doubt = "", f"{choice!r} might name several units. The rows are taken to be of one."
        self.set(question.key, choice, doubt)

    def settling(self, read: Callable[[ReadSettings], Result]) -> Result:
        """Where a reader leaves a guess open, take its likeliest choice and read again."""
        while True:
            try:
                return read(self.settings)
            except OpenGuessError as error:
                if not (error.choices and self.is_open(error.key)):
                    raise
                self.settle(error)
            except MixedZonesError:
                if not self.is_open("timezone"):
                    raise
                self.set("timezone", "UTC", "Only some times carry a zone. Replace UTC by the zone of the others.")


def shape_of(log: Path, settings: ReadSettings) -> Shape:
    """A key that the user has set is left as it is."""
    shape = Shape(settings)
    look = _look(log, shape) if is_table(log, settings) else None
    if look is None:
        return shape
    is_pooled = any(is_owner_name(name) for name in look.cells.columns)  # then each unit has its own order
    if shape.is_open("time") and not (is_pooled or look.tag or settings.label_columns) and time_is_duration(look):
        shape.settings = shape.settings.with_records("rows").with_sources(look.time)
        shape.durations, look = look.time, look_at(log, shape.settings)
    for question in look.open:
        if question.key == "time_unit" and set(question.choices) == {"s", "ms"} and look.time:
            shape.settle(question, likely_time_unit(look))
            look = look_at(log, shape.settings)
    columns = columns_of(look)
    if shape.is_open("time") and shape.is_open("time_unit") and (finer := finer_clock(look, columns)):
        doubt = f"Many rows share each time in {look.time[-1]!r}. {finer[0]!r} keeps pace with it, and is finer."
        shape.set("time", finer[0], doubt)
        shape.set("time_unit", finer[1])
        columns = columns_of(look := look_at(log, shape.settings))
    _find_measures(shape, look, columns)
    _find_labels(shape, look, columns)
    columns = [column for column in columns if column.name not in shape.labels]
    if shape.tag:
        shape.settings = shape.settings.with_records("rows")
    elif look.tag and not says(look.tag, EVENT):
        _find_instances(shape, look, [one for one in columns if one.name not in (look.tag, look.value)], [look.tag])
    elif (durations := shape.durations or operations_in(look, columns)) is not None:
        shape.settings, shape.durations = shape.settings.with_records("rows"), tuple(durations)
        shape.outcomes = tuple(column.name for column in columns if column.is_outcome)
    elif event := event_column(look, columns):
        shape.settings, shape.event = shape.settings.with_records("events"), event
        groups = (one.name for one in columns if one.name != event and one.is_label() and one.is_filled)
        shape.groups = tuple(sorted(groups, key=lambda name: not says(name, NUMBERED)))
    else:
        _find_instances(shape, look, columns, [])
    if look.tag and shape.settings.records != "samples" and shape.is_open("layout"):
        shape.set("layout", "wide")
    return shape


def _look(log: Path, shape: Shape) -> Look | None:
    """With the question of the time settled. None for any other fault, which is reported when the log is read."""
    try:
        look = look_at(log, shape.settings)
    except LogError:
        try:  # a table of operations needs no time
            look = look_at(log, shape.settings.with_records("rows"))
        except LogError:
            return None
    asked = [question for question in look.open if question.key == "time" and question.choices]
    columns = [] if look.time or asked else columns_of(look)
    steady = [one for one in (*columns[:2], *columns[-1:]) if one.is_clock]
    clocks = [one.name for one in steady or [one for one in columns[:1] if one.is_coarse_clock]]
    clocks = [name for name in clocks if not is_number(name)]
    clocks = clocks if clocks and operations_in(look, columns) is None else []
    if not (shape.is_open("time") and (asked or clocks)):
        return look
    if asked:
        shape.settle(asked[0])
    else:
        shape.set("time", clocks[0], f"No column is called a time. {clocks[0]!r} rises steadily, and is taken for it.")
    return _look(log, shape)


def _find_measures(shape: Shape, look: Look, columns: list[Column]) -> None:
    """A long table may name a duration in its cells. Then each of those rows is an operation."""
    value = look.value or next((one.name for one in columns if says(one.name, "value") and not one.is_text), None)
    tags = (one for one in columns if one.name == look.tag or (not look.tag and one.is_text and one.is_label()))
    for tag in tags if value else ():
        names = tag.cells.drop_nulls().unique(maintain_order=True).head(_MOST_VERSIONS)
        has_demand = any(says(name, COMMAND) for name in names if not is_duration(name)) and look.tag
        if timed := [name for name in names if says(name, "duration|latency") and not has_demand]:
            shape.tag, shape.timed_tag, shape.durations = tag.name, timed[0], (str(value),)
            shape.outcomes = tuple(column.name for column in columns if column.is_outcome)
            return


def _find_labels(shape: Shape, look: Look, columns: list[Column]) -> None:
    taken = look.tag, look.value, shape.settings.instance_column
    free = {column.name: column for column in columns if column.is_filled and column.name not in taken}
    event, shares_times = event_column(look, columns), _shares_times(look, look.time)
    tags = [look.tag] if look.tag else []
    for column in columns:
        is_numbered = says(column.name, NUMBERED) and not says(column.name, EVENT) and column.name != event
        # Among events, every column of words looks like a unit's. The search for pairs tries those as instances.
        # Among samples, so do a state and a coarse measurement, but their values never stand side by side.
        parts_times = shares_times and column.is_label() and not _shares_times(look, [*look.time, *tags, column.name])
        is_beside = column.is_interleaved and (column.is_text or parts_times)
        may_be = is_numbered or (not event and (is_beside or (column.is_text and column.is_in_blocks)))
        if not is_owner_name(column.name) and (not may_be or column.name == shape.tag):
            shape.no_units.append(column.name)
    named = [name for name, column in free.items() if is_owner_name(name) and column.is_label(least=1)]
    seeming = [name for name in look.units if name not in shape.no_units]
    if shape.is_open("unit_column") and (units := [*named, *seeming]):
        unit = max(units, key=lambda name: look.cells[name].n_unique())
        doubt = f"The rows seem to be of several units, told apart by {unit!r}." * (unit not in named)
        # A column that is called `unit` and holds `km/h` is no vehicle.
        if unit in look.units or words_of(unit) != ["unit"] or not look.tag:
            shape.set("unit_column", unit, doubt)
    versions = [name for name in free if _VERSION.fullmatch(" ".join(words_of(name)))]
    # A bare `version` that opens the table is that of the file's format.
    versions = [name for name in versions if name != look.cells.columns[0] or words_of(name) != ["version"]]
    if shape.is_open("software_column") and versions and free[versions[0]].distinct <= _MOST_VERSIONS:
        doubt = f"{versions[0]!r} is taken for the version of the software that is assessed."
        shape.set("software_column", versions[0], doubt * (len(versions) > 1 or len(words_of(versions[0])) == 1))


def _shares_times(look: Look, own: Sequence[str]) -> bool:
    return bool(look.time) and look.cells.n_unique(list(set(own))) < 0.7 * look.cells.height


def _find_instances(shape: Shape, look: Look, columns: list[Column], tags: list[str]) -> None:
    """Where a unit has several rows for one time, one more column may tell them apart."""
    if not (shape.settings.unit_column and shape.is_open("instance_column")):
        return
    own, rows = [*look.time, *tags, shape.settings.unit_column], look.cells
    if set(own) <= set(rows.columns) and _shares_times(look, own):
        apart = [one for one in columns if one.is_label() and rows.n_unique([*own, one.name]) > 0.98 * rows.height]
        if apart:
            name = min(apart, key=lambda column: column.distinct).name
            shape.set("instance_column", name, f"A unit has several rows for one time, told apart by {name!r}.")
