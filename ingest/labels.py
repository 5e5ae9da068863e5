"""The cells that say whose a row is: its unit, its instance and its software version."""

import polars as pl

from ingest.expressions.columns import NO_INSTANCE
from ingest.model import INSTANCE, LINE, SOFTWARE, UNIT, Notes, is_signal
from ingest.names import shown
from ingest.settings import ReadSettings
from ingest.tables.labels import as_labels


class Labels:
    """Numbers the labels of each column as they turn up. `names[column][number]` gives a label back."""

    def __init__(self, settings: ReadSettings, notes: Notes) -> None:
        self._columns, self._notes = settings.label_columns, notes
        self._are_events = settings.records == "events"
        self.names: dict[str, list[str]] = {column: [] for column in self._columns}
        self._spellings: dict[str, dict[str, int | None]] = {column: {} for column in self._columns}  # with numbers

    def name(self, column: str, number: int | None) -> str | None:
        return None if number is None or column not in self.names else self.names[column][number]

    def whose(self, unit: int | None, instance: int | None) -> str:
        """The start of an example in a note."""
        names = [name for name in (self.name(UNIT, unit), self.name(INSTANCE, instance)) if name]
        return f"{'/'.join(names)} " if names else ""

    def numbered(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Numbers in place of labels. A row without its unit or instance is left out; its version may stay null.

        An event without an instance stays, because it shows that its unit was still recorded.
        """
        for column, (key, title) in self._columns.items():
            if column == INSTANCE and self._are_events and (instances := as_labels(batch[column])).has_nulls():
                what = f"Events with nothing in {title!r} ({key}) only show that their unit was recorded"
                self._note(what, batch.filter(instances.is_null()), may_hide_failure=False)
                batch = batch.with_columns(instances.cast(pl.String).fill_null(NO_INSTANCE))
            batch = batch.with_columns(self._numbers_of(column, batch[column]))
            if not batch[column].has_nulls():
                continue
            missing = batch.filter(batch[column].is_null())
            if column == SOFTWARE:
                what = f"Rows with no version in {title!r} ({key}) got that of the rows around them, if any"
                self._note(what, missing, may_hide_failure=False)
                continue
            batch = batch.filter(batch[column].is_not_null())
            has_sample = pl.repeat(False, missing.height, eager=True)
            for name in filter(is_signal, missing.columns):
                has_sample |= missing[name].is_not_null()
            what = f"with nothing in {title!r} ({key}) were skipped"
            self._note(f"Rows {what}", missing.filter(has_sample), may_hide_failure=True)
            self._note(f"Rows of other signals {what}", missing.filter(~has_sample), may_hide_failure=False)
            self._notes.idle_rows += missing.height
        return batch

    def note_lookalikes(self) -> None:
        """`WDB1` and `wdb1` may be one unit, whose demands and hours would be torn apart or counted twice."""
        for column, (key, title) in self._columns.items():
            first: dict[str, str] = {}
            pairs = [(first.setdefault(name.casefold(), name), name) for name in self.names[column]]
            examples = [f"{shown(one)} and {shown(other)}" for one, other in pairs if one != other]
            what = f"Names in {title!r} ({key}) that differ only in letter case were kept apart; spell each in one way"
            self._notes.add(what, len(examples), examples, may_hide_failure=column != SOFTWARE)

    def _note(self, what: str, rows: pl.DataFrame, *, may_hide_failure: bool) -> None:
        lines = rows[LINE].head(3) if LINE in rows.columns else ()
        self._notes.add(what, rows.height, [f"line {line}" for line in lines], may_hide_failure=may_hide_failure)

    def _numbers_of(self, column: str, cells: pl.Series) -> pl.Series:
        cells, known = cells.cast(pl.String), self._spellings[column]
        places = _places(cells, list(known))
        if places.null_count() > cells.null_count():
            written = cells.filter(places.is_null()).drop_nulls().unique()
            labels, names = as_labels(written), self.names[column]
            names += labels.filter(_places(labels, names).is_null()).drop_nulls().unique().sort().to_list()
            known.update(zip(written, _places(labels, names), strict=True))
            places = _places(cells, list(known))
        return pl.Series(column, list(known.values()), pl.Int32).gather(places)


def _places(cells: pl.Series, names: list[str]) -> pl.Series:
    """Null for a cell that is none of the names."""
    return cells.cast(pl.Enum(names), strict=False).to_physical().cast(pl.UInt32)
