"""The one model that every reader gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

TIME = "\x00time_us"  # no channel of any log has this name
LINE = "\x00line"  # an optional column of a batch: where in the file each row stands
# Optional columns of a batch: whose each row is, where the study names a column for that.
UNIT, INSTANCE, SOFTWARE = "\x00unit", "\x00instance", "\x00software"
INVALID_TEXT = "\x00"  # what NaN is to a number: a sample that says "no valid value"
US_PER_S = 1_000_000
_EXAMPLES_KEPT = 3
_CALENDAR_US = range(631_152_000 * US_PER_S, 7_258_118_400 * US_PER_S)  # the years 1990 to 2199

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def is_signal(column: str) -> bool:
    """Whether a column of a batch is a channel of the log."""
    return not column.startswith("\x00")


def is_calendar_time(time_us: int) -> bool:
    """A clock that was never set stands in 1904 or 1970."""
    return time_us in _CALENDAR_US


@dataclass(frozen=True)
class Channel:
    """One signal of a log. `name` is unique in the log; an alias may be shared, and is then ambiguous."""

    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Note:
    """Something that a reader skipped or doubted, how often, and where.

    `may_hide_failure` marks lost data, as against harmless things such as empty rows or unknown frames.
    """

    what: str
    count: int
    examples: tuple[str, ...] = ()
    may_hide_failure: bool = False

    @property
    def summary(self) -> str:
        details = [f"{self.count:,} times"] * (self.count > 1) + list(self.examples)
        return f"{self.what}: {'; '.join(details)}" if details else self.what


@dataclass(frozen=True)
class Guess:
    """A reading that was chosen `among` other plausible ones. The study's `key` overrides it."""

    key: str
    chosen: str
    among: tuple[str, ...] = ()
    why: str = ""


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap and no clock restart, in seconds from the log's first sample."""

    start_s: float
    end_s: float


@dataclass
class Notes:
    """Collects notes while a log is read."""

    idle_rows: int = 0  # rows without a wanted sample that a reader left out of its batches
    has_clock: bool = True  # false where the times only number the rows
    guesses: list[Guess] = field(default_factory=list)
    pauses: list[tuple[int, int]] = field(default_factory=list)
    _by_what: dict[str, Note] = field(default_factory=dict)

    def add(self, what: str, count: int = 1, examples: Sequence[str] = (), *, may_hide_failure: bool = False) -> None:
        if count:
            old = self._by_what.get(what, Note(what, 0))
            kept = (*old.examples, *examples)[:_EXAMPLES_KEPT]
            self._by_what[what] = Note(what, old.count + count, kept, old.may_hide_failure or may_hide_failure)

    def guess(self, key: str, chosen: str, among: Sequence[str] = (), why: str = "") -> None:
        if (guess := Guess(key, chosen, tuple(among), why)) not in self.guesses:
            self.guesses.append(guess)

    def pause(self, from_us: int, until_us: int) -> None:
        """The log states that it recorded nothing between these times. If they step back, its clock restarted."""
        self.pauses.append((from_us, until_us))

    def lose(self, what: str, from_us: int, until_us: int | None = None, count: int = 1) -> None:
        """The log states that it lost data at this time, or between these times."""
        self.add(what, count, [f"at {from_us / US_PER_S:.3f} s on the log's clock"], may_hide_failure=True)
        if until_us is not None and until_us > from_us:
            self.pause(from_us, until_us)

    def absorb(self, other: "Notes") -> None:
        self.guesses += [guess for guess in other.guesses if guess not in self.guesses]
        self.pauses += other.pauses
        for note in other.all():
            self.add(note.what, note.count, note.examples, may_hide_failure=note.may_hide_failure)

    def all(self) -> tuple[Note, ...]:
        return tuple(self._by_what.values())


class Recording(Protocol):
    """An opened log."""

    notes: Notes

    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def absolute_time(self) -> bool:
        """Whether times count from the Unix epoch, so that logs can be compared. Known once batches are read."""

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Yield the samples in recorded order, in frames of bounded size.

        Columns: TIME (Int64 microseconds) and one per name (Float64 or String). Null is "no sample in this row";
        NaN or INVALID_TEXT is an invalid sample, which ends the held value. Rows with no sample of these channels
        still show that the logger was running. Time steps back only where the logger's clock did.
        UNIT, INSTANCE and SOFTWARE are text or integers, in every batch if the study names their columns. Text is
        as the log writes it: `as_labels` tidies it.
        """
