"""A table that holds several vehicles or plants at once, whose rows would pass for changes of one."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.model import TIME
from ingest.names import folded, matching, shown
from ingest.settings import ReadSettings
from ingest.tables.guesses import OpenGuessError
from ingest.tables.kinds import is_number, is_stamp
from ingest.tables.labels import as_labels, find_labels
from ingest.tables.table import Table

_OWNER = re.compile(
    r"(asset|device|equipment|machine|vehicle|veh|truck|car|bus|train|loco|ship|turbine|inverter|robot|unit|site|host"
    r"|plant|station|fahrzeug|anlage|maschine|gerät|véhicule|vehículo|veicolo|voertuig|wagen|lift|elevator|aircraft)"
    r"[ _.-]?(id|name|no\.?|nr\.?|num|number|serial|code)?"
    r"|vin|imei|mmsi|registration|kennzeichen|matr[ií]cula|immatriculation|targa|kenteken"
    r"|(licen[cs]e|number)?[ _]?plate|serial[ _]?(no\.?|number)|seriennummer"
)
_MOST_WATCHED = 6  # each is one more column to parse
_MOST_SIGNALS = 12
_USUAL_ROWS, _MOST_ROWS = 4000, 100_000  # that are judged; more labels need more rows
_BLOCKS_BETWEEN_LOOKS = 8  # at a column whose labels are all known
_LEAST_TURNS = 8  # from one label to another; fewer may be chance
_CALMER = 1.5  # a column that is no unit makes each signal's part rougher, not calmer
_MUCH_CALMER = 4
_LONGEST_NAME = 40  # a UUID has 36 characters; longer cells are messages
_FEW_UNITS = 12  # a column with more numbers than this is a measurement, unless the clock shows otherwise

Integers = NDArray[np.int64]


def is_owner_name(name: str) -> bool:
    return bool(_OWNER.fullmatch(folded(name)))


class Pooling:
    """Watches the columns that might name a unit, through one pass over a table."""

    def __init__(self, table: Table, settings: ReadSettings, taken: Collection[int]) -> None:
        self._table = table
        self._seen: dict[int, pl.Series] = {}
        self._blocks = 0
        self._first: dict[tuple[int, str], object] = {}
        header = table.header
        self.columns: list[int] = []
        if settings.unit_column is not None or settings.records == "rows":
            return
        free = sorted(set(range(len(header.columns))) - {*taken, *find_labels(table, settings).values()})
        self._named = [c for c in free if is_owner_name(header.columns[c].name) and _likeness(header.cells(c))]
        self.columns = self._named
        if not settings.in_file_order:
            asked = {channel.name for name in settings.sources for channel in matching(name, header.columns)}
            # The study may use the unit's name as an input, but its other signals are no units.
            free = [c for c in free if header.columns[c].name not in asked or _are_ids(header.cells(c))]
            worth = {c: _likeness(header.cells(c)) for c in free}
            others = sorted((c for c in worth if worth[c] > 1 and c not in self._named), key=lambda c: -worth[c])
            self.columns = self._named + others[:_MOST_WATCHED]

    def check(self, cells: dict[int, pl.Series], frame: pl.DataFrame, *, is_absolute: bool) -> None:
        """`frame` has the times and the signals of the same rows as `cells`."""
        self._blocks += 1
        for column in self.columns:
            name = self._table.header.columns[column].name
            if column not in self._named and not self._is_worth_judging(column, cells[column]):
                continue
            labels = as_labels(cells[column])
            shared: _Turns | None = None  # by all signals that have a value in every row
            for signal in [each for each in frame.columns if each[0] != "\0" and each != name][:_MOST_SIGNALS]:
                rows = pl.DataFrame({"label": labels, "time": frame[TIME], "value": frame[signal]}).drop_nulls()
                if rows.is_empty():
                    continue
                first = self._first.setdefault((column, signal), rows["label"][0])
                if column in self._named:
                    are_units = True
                elif frame[signal].has_nulls():
                    are_units = _turns_in(rows, is_absolute).are_units(rows)
                else:
                    shared = shared or _turns_in(rows, is_absolute)
                    are_units = shared.are_units(rows)
                if are_units and len(others := rows["label"].filter(rows["label"] != first)):
                    cause = f"{name!r} holds {shown(str(first))} and {shown(str(others[0]))}, so the rows seem to be "
                    cause += "of several units, and their signals would be mixed"
                    fix = f"Set logs.unit_column = {name!r}, or logs.instance_column if they are parts of one unit. "
                    fix += 'If all rows are of one unit, set logs.unit_column = "".'
                    raise OpenGuessError(self._table.path, cause, fix, None, "unit_column", [name, ""])

    def _is_worth_judging(self, column: int, cells: pl.Series) -> bool:
        """Judging is slow. A further unit brings a label that is new, and a counter brings nothing else."""
        is_constant = not cells.count() or (cells == cells.drop_nulls().head(1)).all()
        if is_constant or 2 * len(early := cells.head(_MOST_ROWS).unique()) > min(len(cells), _MOST_ROWS):
            return False
        seen = self._seen.get(column, cells.clear())
        self._seen[column] = pl.concat([seen, early, cells.slice(_MOST_ROWS)]).unique().tail(_MOST_ROWS)
        return len(self._seen[column]) > len(seen) or self._blocks % _BLOCKS_BETWEEN_LOOKS == 0


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) > 1 and all(re.fullmatch(r"\D{1,12}\d\d.*", cell) and not is_number(cell) for cell in cells)


def _likeness(cells: list[str]) -> int:
    """0 for a column of measurements, times or messages. Higher, the more its cells look like units' names."""
    distinct = set(cells)
    if not distinct:
        return 2  # it may be filled further down
    if any(is_stamp(cell) or re.fullmatch(r"[+-]?\d*[.,]\d+(?<!\.0)(e[+-]?\d+)?|-\d+", cell) for cell in distinct):
        return 0
    if any(len(cell) > _LONGEST_NAME for cell in distinct):
        return 0
    turns = sum(map(str.__ne__, cells, cells[1:]))
    is_name = any(not is_number(cell) or len(cell.removesuffix(".0")) > 2 for cell in distinct)
    if len(distinct) > 0.9 * len(cells) and all(map(is_number, distinct)):
        return 2  # a counter, or more units than the sample has rows
    if turns > max(3, len(cells) / 10):
        return 4 + is_name
    return 1 + 2 * is_name + (not is_name and bool(distinct - {"0", "0.0"}))


@dataclass(frozen=True)
class _Turns:
    """What the labels and the times show by themselves. In the rows `to_judge`, a signal decides."""

    are_parallel_blocks: bool = False
    to_judge: slice | None = None
    is_simultaneous: bool = False

    def are_units(self, rows: pl.DataFrame) -> bool:
        """Whether the labels have each their own run of time, beside the others'."""
        return _take_turns(rows[self.to_judge], self.is_simultaneous) if self.to_judge else self.are_parallel_blocks


def _turns_in(rows: pl.DataFrame, is_absolute: bool) -> _Turns:
    turns = (rows["label"] != rows["label"].shift()).arg_true().to_numpy().astype(np.int64)
    if not len(turns):
        return _Turns()
    time = rows["time"].to_numpy()
    time = time if np.sign(np.diff(time)).sum() >= 0 else -time
    steps = time[turns] - time[turns - 1]
    labels = rows["label"].n_unique()
    if len(turns) < 2 * labels - 1:  # in blocks, of which each goes back over the one before
        lengths = time[turns - 1] - time[np.append(0, turns[:-1])]
        return _Turns(is_absolute and 2 * int(np.sum((lengths > 0) & (-2 * steps > lengths))) > len(turns))
    if len(turns) < _LEAST_TURNS:
        return _Turns()
    is_simultaneous = 3 * int(np.sum(steps <= 0)) >= len(turns)
    if not is_simultaneous and 3 * np.count_nonzero(np.diff(turns) == 1) < len(turns):
        return _Turns()
    start, most = max(0, int(turns[0]) - 1), min(_MOST_ROWS, max(_USUAL_ROWS, 8 * labels))
    return _Turns(to_judge=slice(start, min(start + most, int(turns[-1]) + 1)), is_simultaneous=is_simultaneous)


def _take_turns(rows: pl.DataFrame, is_simultaneous: bool) -> bool:
    """Labels that alternate are units if each one's signal is calmer than the mixture, and other signs agree."""
    label, value, pooled_step = pl.col("label"), pl.col("value"), pl.col("time").diff().abs()
    change = (value != value.shift()).cast(pl.Float64) if rows["value"].dtype == pl.String else value.diff().abs()
    pooled, own, changes = rows.select(
        pooled=change.fill_nan(0).mean(),
        own=change.fill_nan(0).over("label").mean().fill_null(float("inf")),
        changes=(change.fill_nan(0) > 0).sum(),
    ).row(0)
    if not (changes >= 4 and pooled > _CALMER * own):
        return False
    step, usual = pooled_step.over("label"), pooled_step.median().over("label")
    # A measurement that rests at one value has the table's own pace. A unit among others has a slower one.
    has_pace = ((step - usual).abs() < usual / 5) & (usual > 1.4 * pooled_step.median()) & (pl.len().over("label") > 4)
    stands, paced, regular, is_id, is_numbered = rows.select(
        stands=(step == 0).mean().fill_null(0),
        paced=has_pace.filter(label != label.mode().min()).mean().fill_null(0),
        regular=((pooled_step - pooled_step.median()).abs() < pooled_step.median() / 5).mean(),
        is_id=label.cast(pl.String).str.contains(r"^(\D{1,12}\d\d|\D{2,12}\d|\d{3}).{0,36}$").all(),
        is_numbered=label.cast(pl.Float64, strict=False).is_not_null().all(),
    ).row(0)
    labels, has_one_clock = rows["label"].n_unique(), regular > 0.8
    is_few = labels <= _FEW_UNITS and 5 * labels <= rows.height
    signs = (
        2 * (is_simultaneous and stands < 1 / 3)  # a clock that is too coarse makes any labels look simultaneous
        + (paced > 0.6)
        + (is_id and (not is_numbered or (is_few and not has_one_clock)))
        + (is_few and not has_one_clock and own > 0 and pooled > _MUCH_CALMER * own)
    )
    # A label that merely follows the signal, as a gear's name does, leaves no change at all in its part.
    return bool(signs >= (1 if own else 2))
