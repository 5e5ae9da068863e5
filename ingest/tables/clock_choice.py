"""Which of a table's clocks times its rows."""

import re
from itertools import combinations

import polars as pl

from ingest.errors import LogError
from ingest.model import Notes
from ingest.names import matching, shown
from ingest.settings import ReadSettings
from ingest.tables.guesses import OpenGuessError, Question
from ingest.tables.own_clocks import each_with_signals
from ingest.tables.packed import as_packed
from ingest.tables.rivals import Rival, better, in_unit_of_others, is_rival, read_rival
from ingest.tables.table import LEAVE_OUT, Table, first_cells
from ingest.tables.time_columns import (
    ROW_NUMBERS,
    TimeColumns,
    clock_candidates,
    is_count,
    other_counts,
    stated_clocks,
    unnamed_rivals,
)
from ingest.tables.time_names import (
    is_duration,
    is_later_clock,
    time_name_rank,
)

_MOST_RIVALS = 12


def find_clocks(table: Table, settings: ReadSettings, notes: Notes) -> list[TimeColumns]:
    """One entry, or one for each group of signals that has a time column of its own."""
    header, names = table.header, [channel.name for channel in table.header.columns]
    if clocks := stated_clocks(table.path, header, settings):
        if len(clocks) > 1 and not settings.time and len({header.names[clock.time] for clock in clocks}) > 1:
            own = "each signal goes by its own time column"
            readings = dict.fromkeys([own, *(names[clock.time] for clock in clocks)])
            Question(table.path, "time", readings).settle(notes, own, "they are named alike, and each has its signals")
        return [as_packed(table, clock, settings, notes) for clock in clocks]
    clocks = clock_candidates(header, settings.time_format)
    if settings.records == "rows":  # these need no time, and a column such as `Response time` is none
        asked = {channel.name for name in settings.sources for channel in matching(name, header.columns)}
        clocks = [c for c in clocks if _is_sure(table, c) and (names[c.time] not in asked or not is_count(header, c))]
        if not clocks and header.sample:
            notes.has_clock = False
            return [ROW_NUMBERS]
    if not clocks:
        if not header.sample:
            raise LogError(table.path, "it holds no samples", LEAVE_OUT)
        cause = f"no column is known to hold the time. The columns are {', '.join(map(shown, names[:8]))}"
        fix = "Name it in logs.time. If these are no columns, set logs.header_line or separator."
        if likely := [name for column, name in enumerate(names) if _restarts(name, header.cells(column))]:
            cause = f"{shown(likely[0])} may hold the time, but it steps back in the first rows"
        raise OpenGuessError(table.path, cause, fix, key="time", choices=likely)
    clocks = [as_packed(table, clock, settings, notes) for clock in clocks[:_MOST_RIVALS]]
    clocks += [TimeColumns(column) for column in unnamed_rivals(header, clocks[0]) if len(clocks) == 1]
    counts = [] if settings.records == "rows" or settings.time_format else other_counts(header, clocks)[:_MOST_RIVALS]
    return clocks if len(clocks + counts) == 1 else _best(table, clocks, counts, settings, notes)


def _restarts(name: str, cells: list[str]) -> bool:
    """It may be a time by its name, and it mostly rises. A timer does so too, so only the study can choose it."""
    steps = pl.Series(cells, dtype=pl.String).str.replace(",", ".").cast(pl.Float64, strict=False).diff()
    return bool(time_name_rank(name)) and not is_duration(name) and (steps > 0).sum() > 5 * (steps < 0).sum() > 0


def _is_sure(table: Table, clock: TimeColumns) -> bool:
    cells = table.header.cells(clock.time)
    is_epoch = bool(cells) and bool(re.match(r"[0-9]{10}", cells[0]))
    return time_name_rank(table.header.columns[clock.time].name) == 2 or is_epoch or not is_count(table.header, clock)


def _best(
    table: Table, clocks: list[TimeColumns], counts: list[TimeColumns], settings: ReadSettings, notes: Notes
) -> list[TimeColumns]:
    """`counts` have only weak signs of being clocks, so their cells must show it."""
    times = {column for clock in clocks + counts for column in clock.all}
    beside = {column + 1 for column in times if column + 1 < len(table.header.columns)}
    block = first_cells(table, times | beside)
    rivals = [rival for clock in clocks if (rival := read_rival(table, clock, block, settings))]
    if not rivals:
        return clocks[:1]  # reading it says what is wrong
    weak = [rival for clock in counts if (rival := read_rival(table, clock, block, settings))]
    if own := each_with_signals(table, rivals + weak, block, settings, notes):
        return own
    rivals = [in_unit_of_others(rival, rivals) for rival in rivals]
    rivals += [rival for rival in weak if is_rival(rival, rivals)]
    if len(rivals) == 1 and len(clocks) == 1:
        return clocks
    running = [rival for rival in rivals if rival.distinct > 1] or rivals[:1]
    left = [rival for rival in running if not is_later_clock(rival.name)] or running
    best: Rival | None = left[0]
    why = "the other clocks stand still" if len(running) == 1 else "the others' names say that they tell a later time"
    for rival in left if len(left) > 1 else ():
        # Each pair is compared in the same order, so that a tie has one winner.
        duels = [better(one, other, settings) for one, other in combinations(left, 2) if rival is one or rival is other]
        best, why = (rival, duels[0][1]) if all(winner is rival for winner, _ in duels) else (None, "")
        if best:
            break
    if best is None and settings.records == "rows":
        best, why = left[0], "it is the first, and each row is a case whatever its time"
    names = [rival.name for rival in (rivals if best else left)]
    cause = f"several columns may hold the time, and they do not agree: {', '.join(map(shown, names))}"
    fix = "Name the logger's own clock in logs.time. If each has its own signals, list them all there."
    Question(table.path, "time", {name: name for name in names}, cause, fix).settle(
        notes, best.name if best else None, why
    )
    return [(best or left[0]).columns]
