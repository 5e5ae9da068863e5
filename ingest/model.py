"""The one model that every reader gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import polars as pl

TIME = "\x00time_us"  # no channel of any log has this name
LINE = "\x00line"  # an optional column of a batch: where in the file each row stands
INVALID_TEXT = "\x00"  # what NaN is to a number: a sample that says "no valid value"
_EXAMPLES_KEPT = 3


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


@dataclass
class Notes:
    """Collects notes while a log is read."""

    idle_rows: int = 0  # rows without a wanted sample that a reader left out of its batches
    _by_what: dict[str, Note] = field(default_factory=dict)

    def add(self, what: str, count: int = 1, examples: Sequence[str] = (), *, may_hide_failure: bool = False) -> None:
        if count:
            old = self._by_what.get(what, Note(what, 0))
            kept = (*old.examples, *examples)[:_EXAMPLES_KEPT]
            self._by_what[what] = Note(what, old.count + count, kept, old.may_hide_failure or may_hide_failure)

    def absorb(self, other: "Notes") -> None:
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
        """
