"""How the columns of a table behave in its first rows, and what that shows a row to be."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.groups import seconds_per
from ingest.model import US_PER_S
from ingest.tables.counters import US_PER, epoch_unit
from ingest.tables.look import Look
from ingest.tally import words_of
from ingest.values import means_no_value
from studies.drafting.names import BAD, DURATION, EVENT, FAULT, GOOD, OFF, OUTCOME, is_duration, is_unnamed, says

_SUCCESS = r"(?i)^(pass(ed)?|success(ful)?|succeeded)$"
_WEAK_EVENT = r"code|type|state|status|name|kind|description|text"
_MOST_EVENT_KINDS = 500
_MOST_OUTCOMES = 8
_MOST_RECORD_COLUMNS = 24  # that are filled. A table with more is a time series.
_LEAST_ROWS = 20  # fewer say nothing about a table's pace
_WORD_ROWS = 200  # in which a word for no value is sought
_INTERLEAVED = 0.1  # the share of rows in which the label changes, where units are at work side by side
_SMOOTH = 0.3  # a smooth column's steps, as a share of those that its rows would have in random order


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    cells: pl.Series

    @cached_property
    def distinct(self) -> int:
        return self.cells.drop_nulls().n_unique()

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """Empty for a column of text."""
        parsed = self.cells.str.replace(",", ".").cast(pl.Float64, strict=False)
        numbers = parsed.filter(parsed.is_finite()).to_numpy()
        return numbers if 2 * len(numbers) >= self.cells.count() else numbers[:0]

    @property
    def is_text(self) -> bool:
        return not len(self.numbers)

    @property
    def is_filled(self) -> bool:
        return self.cells.count() > 0.9 * len(self.cells)

    @cached_property
    def is_measured(self) -> bool:
        return bool(np.count_nonzero(self.numbers % 1) > 0.2 * self.cells.count())

    def is_label(self, least: int = 2) -> bool:
        return least <= self.distinct <= max(1, 0.6 * len(self.cells)) and not self.is_measured

    @cached_property
    def turns(self) -> float:
        """The share of rows that differ from the row before."""
        return float((self.cells != self.cells.shift()).sum() / max(1, len(self.cells)))

    @property
    def is_interleaved(self) -> bool:
        return self.turns > _INTERLEAVED

    @property
    def is_in_blocks(self) -> bool:
        """No value comes back. A state does."""
        return self.cells.drop_nulls().rle_id().n_unique() == self.distinct

    @cached_property
    def _moves(self) -> tuple[float, float]:
        """The shares of rows in which it rises, and in which it falls."""
        steps = np.diff(self.numbers) if len(self.numbers) > max(1, len(self.cells) / 2) else np.zeros(1)
        return float(np.mean(steps > 0)), float(np.mean(steps < 0))

    @property
    def is_restless(self) -> bool:
        """It often goes up, and often down. A clock or a timer seldom goes down."""
        return min(self._moves) > 0.1

    @property
    def is_timer(self) -> bool:
        """It runs up in most rows. A duration does not, even in a table that is sorted by it."""
        return not self.is_restless and (self._moves[0] > 0.3 or self.distinct < _LEAST_ROWS or self.is_text)

    @cached_property
    def is_smooth(self) -> bool:
        """It is sampled: it goes up and down, and each row resembles the one before."""
        if min(self._moves) < 0.02 or self.distinct <= _MOST_OUTCOMES:
            return False
        shuffled = np.random.default_rng(0).permutation(self.numbers)
        return bool(np.abs(np.diff(self.numbers)).mean() < _SMOOTH * np.abs(np.diff(shuffled)).mean())

    @cached_property
    def is_clock(self) -> bool:
        """It rises at a steady pace, and is no mere row number."""
        steps = np.diff(self.numbers)
        if self._moves[0] < 0.9 or len(steps) < _LEAST_ROWS or np.median(steps) == 1:
            return False
        return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.5) > 0.8)

    @property
    def is_coarse_clock(self) -> bool:
        """It stands for a few rows, and then rises by a small whole number."""
        steps = np.diff(self.numbers)
        rises, falls = self._moves
        if rises < 0.02 or falls > rises / 100 or np.count_nonzero(steps) < _LEAST_ROWS or (steps % 1).any():
            return False
        return bool(rises < 0.9 and np.quantile(steps[steps > 0], 0.9) <= 3)

    @cached_property
    def is_outcome(self) -> bool:
        if not 0 < self.distinct <= _MOST_OUTCOMES:
            return False
        is_mostly_good = self.is_text and bool(GOOD.fullmatch(self.cells.drop_nulls().mode().sort()[0]))
        is_verdict = all(self.cells.str.contains(f"(?i)^({words})$").any() for words in (GOOD.pattern, BAD))
        may_be_status = self.is_filled and (is_unnamed(self.name) or says(self.name, "status"))
        is_status = may_be_status and (is_mostly_good or is_verdict)
        is_http_code = says(self.name, "status|response|http") and self.cells.str.contains(r"^20\d$").any()
        return says(self.name, OUTCOME) or is_status or is_http_code or self.cells.str.contains(_SUCCESS).any()

    @property
    def may_be_duration(self) -> bool:
        """It is a time that starts anew in each row."""
        is_timed = says(self.name, f"time|ping|{DURATION}") or seconds_per(self.unit or words_of(f"x {self.name}")[-1])
        return bool((is_timed or is_unnamed(self.name)) and self.is_restless and np.mean(self.numbers > 0) > 0.7)


def columns_of(look: Look) -> list[Column]:
    """All but the times."""
    cells = look.cells.drop(look.time).select(pl.all().str.strip_chars().replace("", None))
    return [Column(one.name, one.unit, _values(cells[one.name])) for one in look.columns if one.name in cells.columns]


def _values(cells: pl.Series) -> pl.Series:
    """A word such as `nan` fills no cell."""
    words = cells.head(_WORD_ROWS).drop_nulls().unique()
    return cells.set(
        cells.is_in([word for word in words if means_no_value(word) or word.casefold() == "nan"]).fill_null(False), None
    )


def operations_in(look: Look, columns: Sequence[Column]) -> list[str] | None:
    """If each row is an operation with its own duration or outcome: the columns that may hold the duration."""
    has_outcome = any(column.is_outcome for column in columns)
    named = [
        one.name for one in columns if is_duration(one.name) and (one.is_restless or (has_outcome and not one.is_timer))
    ]
    timed = [column for column in columns if column.may_be_duration]
    durations = named or [
        column.name for column in timed if not is_unnamed(column.name) or (has_outcome and len(timed) == 1)
    ]
    if not look.time:
        is_flagged = any(says(column.name, FAULT) and not column.is_measured for column in columns)
        is_series = _is_sampled(columns) and (len(columns) > _MOST_RECORD_COLUMNS or not (has_outcome or is_flagged))
        return durations if named or ((has_outcome or is_flagged or durations) and not is_series) else None
    is_regular, is_wide = _is_regular(look), len(columns) > _MOST_RECORD_COLUMNS
    event = event_column(look, columns)
    if has_outcome and durations:
        fits = not (is_regular and (is_wide or (not named and _is_sampled(columns))))
    elif is_wide or (not named and event and (says(event, EVENT) or not has_outcome)):
        fits = False
    else:  # a control loop also logs how long each of its rounds took
        others = [column for column in columns if column.name not in durations]
        is_plain = bool(durations) and not _is_sampled(others)
        fits = (is_plain and (not is_regular or len(columns) <= 8)) or (
            has_outcome and not is_regular and not _is_sampled(others)
        )
    return durations if fits else None


def _is_sampled(columns: Sequence[Column]) -> bool:
    return sum(column.is_smooth for column in columns) >= 2


def time_is_duration(look: Look) -> bool:
    """A column that is called a time goes up and down at random, and is too small for a date."""
    if len(look.time) != 1:
        return False
    times = Column(look.time[0], "", look.cells[look.time[0]].str.strip_chars())
    if not times.is_restless or epoch_unit(float(np.median(times.numbers))):
        return False
    return bool(times.numbers.min() >= 0 and 0.3 < np.mean(np.diff(times.numbers) > 0) < 0.7)


def finer_clock(look: Look, columns: Sequence[Column]) -> tuple[str, str] | None:
    """Where many rows share each second: a column that counts in step with those seconds, and its unit."""
    if not look.time:
        return None
    firsts = look.cells.select(pl.struct(look.time).is_first_distinct()).to_series().arg_true().to_numpy()[1:]
    if not 3 <= len(firsts) < look.cells.height / 2:
        return None
    for column in (one for one in columns if one.is_clock and len(one.numbers) == look.cells.height):
        per_second = np.median(np.diff(column.numbers[firsts]))
        if unit := next((u for u in ("s", "ms", "us") if abs(per_second * US_PER[u] / US_PER_S - 1) < 0.05), None):
            return column.name, unit
    return None


def likely_time_unit(look: Look) -> str:
    """For bare numbers. A logger that counts seconds keeps a steady or a round pace. A millisecond clock jitters."""
    steps = np.diff(Column("", "", look.cells[look.time[0]].str.strip_chars()).numbers)
    steps = steps[steps > 0]
    short, usual, long = np.quantile(steps, [0.1, 0.5, 0.9], method="lower") if len(steps) else (1, 1, 1)
    is_round = len(steps) > 0 and np.mean(steps % 30 == 0) > 0.7  # one of many uneven steps is round by chance
    return "s" if is_round or (usual < 10 and long - short < usual / 5) else "ms"


def _is_regular(look: Look) -> bool:
    """Whether the rows come at a fixed pace. Digits that stand for a time step evenly too, save where they carry."""
    text = pl.concat_str(look.time)
    digits = text.str.replace_all(r"\D", "").str.slice(-18).cast(pl.Int64, strict=False)
    numbers, stamps = look.cells.select(number=text.cast(pl.Float64, strict=False), stamp=digits)
    times = numbers if numbers.count() > len(numbers) / 2 else stamps
    steps = times.drop_nulls().unique().sort().diff().drop_nulls()
    usual = steps.median()
    return isinstance(usual, float) and ((steps - usual).abs() <= usual / 5).sum() > 0.6 * len(steps)


def event_column(look: Look, columns: Sequence[Column]) -> str | None:
    """It has a value in every row, and that value mostly differs from the one in the row before."""
    usual = [column for column in columns if column.cells.count() > look.cells.height / 2]
    if len(usual) > _MOST_RECORD_COLUMNS or not look.time:
        return None
    is_sampled = any(column.is_measured for column in usual)
    is_sporadic = look.cells.height >= _LEAST_ROWS and not is_sampled and not _is_regular(look)
    found = []
    for column in (one for one in usual if one.is_filled and one.is_label(1) and one.distinct <= _MOST_EVENT_KINDS):
        is_named, is_likely = says(column.name, f"{EVENT}|topic"), says(column.name, _WEAK_EVENT)
        is_switch = column.distinct <= 2 and column.cells.str.contains(f"(?i)^({OFF}|0)$").any()  # logged on change
        may_be = is_named or (is_sporadic and not is_switch and (is_likely or column.is_text))
        is_plain = is_sporadic and says(column.name, "events?|evt|ereignis")  # then the rows may even be sorted by it
        if may_be and (is_plain or column.turns > (0.1 if is_named else 0.3)):
            found.append((is_named, is_likely, column.is_text, -column.distinct, column.name))
    return max(found)[-1] if found else None
