"""From one log to a Parquet file of the study's signals."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ingest.account import Account, Owned, bundle
from ingest.derived import texts_in
from ingest.deriving import Deriver
from ingest.errors import LogError
from ingest.expressions.columns import PART, SERIES
from ingest.expressions.errors import ExpressionError
from ingest.expressions.expression import silenced_states
from ingest.expressions.parsing import parse
from ingest.fleet import Fleet
from ingest.formats import open_log
from ingest.hold import Holder, unheld
from ingest.labels import Labels
from ingest.model import INSTANCE, LINE, TIME, UNIT, US_PER_S, Channel, Notes, Recording, is_calendar_time
from ingest.names import find_channel, folded, matching
from ingest.order import NEWEST_FIRST, Clock
from ingest.pace import Pace
from ingest.parts import ParsedLog as ParsedLog
from ingest.prefetch import OneBehind, made_ahead
from ingest.segments import Stretch
from ingest.series import events_in_order, pace_of, samples_in_order
from ingest.settings import ReadSettings, Records, SignalSpec
from ingest.spool import Spool, open_spool
from ingest.values import Conversion, system_states
from ingest.writing import write_parquet

_BUNDLE_ROWS = 1 << 17  # the short series of a fleet are converted and held together
_FALLS_PER_RISE = 3  # a table of events with more is written newest first; one in no order has as many of each
_SECONDS_PER = {
    folded(unit): seconds
    for seconds, units in (
        (1e-9, "ns"),
        (1e-6, "us µs usec microsecond microseconds"),
        (1e-3, "ms msec millisecond milliseconds"),
        (60, "min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (86_400, "d day days"),
    )
    for unit in units.split()
}


def read_log(
    path: Path, settings: ReadSettings, signals: Mapping[str, SignalSpec], target: Path, records: Records = "samples"
) -> ParsedLog:
    """Stream the log at `path` to the Parquet file `target`, in bounded memory.

    The file has `time_s`, `segment` and a column per signal, with a row for each instant at which a held value
    changes, and for each segment's first and last. Null is a value that is unseen in its segment, invalid or stale.
    Where `records` are events or rows, every row is kept and no value is held. Where the study names a column of units,
    instances or versions, the file also has `_series` and `_part`.

    A fault of the content raises LogError; a fault of the disk or network stays an OSError.
    """
    settings = settings.with_records(records).with_sources(name for spec in signals.values() for name in spec.source)
    with open_log(path, settings) as (format_name, recording), open_spool(target.parent) as spool:
        notes = recording.notes
        deriver = Deriver(signals, records, notes)
        channels = {name: find_channel(path, recording, name, signals[name].source) for name in deriver.read}

        # The order of the rows, the default gap and each signal's type depend on the whole log, hence two passes.
        with OneBehind() as behind:
            names = list(dict.fromkeys(each.name for each in channels.values()))
            intake = _take_in(path, recording, names, settings, spool, behind)
        # A unit of measurement may stand in the cells, or in a file that was not open before.
        channels = {name: matching(found.name, recording.channels)[0] for name, found in channels.items()}
        conversions = _conversions(path, signals, channels, notes, spool, intake.with_text)
        sources = {name: channel.name for name, channel in channels.items()}
        account = Account(
            settings, intake.labels, sources, intake.origin_us, intake.pace, absolute_time=recording.absolute_time
        )
        ages = {name: round(age_s * US_PER_S) for name in channels if (age_s := signals[name].max_age_s)}
        holder = Holder(ages, notes)

        def frames() -> Iterator[pl.DataFrame]:
            owners = [SERIES, PART] if settings.label_columns else []
            for stretch in _converted(_cut(path, intake, account, settings, recording), conversions, bool(owners)):
                rows = (holder.hold if records == "samples" else unheld)(stretch, account.origin_us)
                try:
                    yield deriver(rows)[["time_s", "segment", *deriver.stored, *owners]]
                except ExpressionError as error:
                    raise LogError(path, "a signal cannot be derived", str(error)) from error

        write_parquet(frames(), target)
        _note_missing(holder, sum(each.end_s - each.start_s for each in account.segments), channels, notes)
        has_clock = notes.has_clock
        units = {name: conversions[name].unit if spec.source else spec.unit or "" for name, spec in signals.items()}
        shared: dict[str, Any] = {"silenced": _silenced(conversions, signals, notes)}
        if records == "rows":
            shared["seconds_per"] = {name: each for name in units if (each := _SECONDS_PER.get(folded(units[name])))}
        if not has_clock:
            shared["exposure_s"] = 0.0
        return ParsedLog(
            format=format_name,
            rows=intake.pace.rows + notes.idle_rows,
            origin_s=account.origin_us / US_PER_S,
            absolute_time=recording.absolute_time,
            segments=tuple(account.segments),
            exposure_s=account.exposure_s if has_clock else 0.0,
            notes=notes.all(),
            units=units,
            sources={name: spec.derived or sources[name] for name, spec in signals.items()},
            parts=tuple(replace(part, **shared) for part in account.parts),
            guesses=tuple(notes.guesses),
            records=records,
            has_clock=has_clock,
        )


@dataclass
class _Intake:
    """What the first pass found. `origin_us` is the earliest time of a table of several series."""

    labels: Labels
    fleet: Fleet
    pace: Pace = field(default_factory=Pace)
    with_text: set[str] = field(default_factory=set)
    origin_us: int | None = None


def _take_in(
    path: Path, recording: Recording, names: list[str], settings: ReadSettings, spool: Spool, behind: OneBehind
) -> _Intake:
    # The instances of an event log share their unit's record, so they are told apart only after it has been cut.
    apart = [UNIT] if settings.records == "events" else [UNIT, INSTANCE]
    columns = [column for column in apart if column in settings.label_columns]
    intake = _Intake(Labels(settings, recording.notes), Fleet(columns, spool, behind))
    earliest = []
    for batch in made_ahead(recording.batches(names)):
        for column, (key, title) in settings.label_columns.items():
            if column not in batch.columns:
                raise LogError(
                    path, f"it is no table, so it has no column {title!r}", f"Use logs.tags in place of {key}."
                )
        batch = intake.labels.numbered(batch)
        if batch.height:
            texts = {name for name, dtype in batch.schema.items() if dtype == pl.String}
            if not texts and LINE in batch.columns:  # only words are reported by line
                batch = batch.clone()
                batch.drop_in_place(LINE)
            intake.fleet.add(batch)
            intake.pace.add(time := batch[TIME].to_numpy())
            intake.with_text |= texts
            if columns:
                earliest.append(_earliest_us(time))
    intake.fleet.close()
    intake.labels.note_lookalikes()
    if not intake.pace.rows:
        lost = "".join(f"{note.summary}. " for note in recording.notes.all() if note.may_hide_failure)
        raise LogError(path, "it holds no samples", f"{lost}Leave it out of logs.paths, or acknowledge it.")
    intake.origin_us = _earliest_us(np.array(earliest)) if earliest else None
    return intake


def _earliest_us(time: np.ndarray) -> int:
    """Among calendar times, one from a clock that was not set is passed over."""
    earliest = int(time.min())
    if not is_calendar_time(earliest) and is_calendar_time(int(np.median(time))):
        return int(min(filter(is_calendar_time, time.tolist())))
    return earliest


def _conversions(
    path: Path,
    signals: Mapping[str, SignalSpec],
    channels: Mapping[str, Channel],
    notes: Notes,
    spool: Spool,
    with_text: set[str],
) -> dict[str, Conversion]:
    conversions = {name: Conversion(path, name, signals[name], found, notes) for name, found in channels.items()}
    for name, conversion in conversions.items():
        conversion.survey(spool if channels[name].name in with_text else ())
    # States are spelled as the study spells them, so that its comparisons hold whatever the log's letter case.
    words = (word for spec in signals.values() for word in (*texts_in(spec.derived or ""), *spec.map.values()))
    spellings = {folded(str(word)): str(word) for word in words}
    of_the_system = system_states(conversions.values(), notes)
    for conversion in conversions.values():
        conversion.settle(spellings, of_the_system)
    return conversions


def _silenced(
    conversions: Mapping[str, Conversion], signals: Mapping[str, SignalSpec], notes: Notes
) -> dict[str, tuple[str, ...]]:
    silenced = {name: words for name, conversion in conversions.items() if (words := conversion.silenced)}
    for name, spec in signals.items():
        for sentence in silenced_states(f"signals.{name}", parse(spec.derived), silenced) if spec.derived else ():
            notes.add(sentence, may_hide_failure=True)
    return silenced


def _cut(path: Path, intake: _Intake, account: Account, settings: ReadSettings, log: Recording) -> Iterator[Owned]:
    holds_values = settings.records == "samples"
    newest_first = not holds_values and intake.pace.falls > _FALLS_PER_RISE * intake.pace.rises
    if newest_first:
        log.notes.add(NEWEST_FIRST)
    for member in intake.fleet.members():
        whose = intake.labels.whose(member.unit, member.instance)
        clock = Clock(
            path, log.notes, log.absolute_time or settings.in_file_order, holds_values, whose, settings.on_change
        )
        pace = pace_of(member.frames) if whose else intake.pace
        if holds_values:
            series = samples_in_order(member.frames, pace, clock)
        else:
            series = events_in_order(member.frames, pace, clock, newest_first=newest_first)
        yield from account.cut(series, clock, member.unit, member.instance)


def _converted(owned: Iterable[Owned], conversions: Mapping[str, Conversion], with_owners: bool) -> Iterator[Stretch]:
    for group in _in_groups(owned):
        stretch = bundle([each.stretch for each in group])
        columns = {TIME: stretch.time, **{name: convert(stretch.rows) for name, convert in conversions.items()}}
        if with_owners:
            columns[SERIES] = np.concatenate([each.series for each in group])
            columns[PART] = np.concatenate([each.part for each in group])
        yield replace(stretch, rows=pl.DataFrame(columns))


def _in_groups(owned: Iterable[Owned]) -> Iterator[list[Owned]]:
    group, rows = [], 0
    for each in owned:
        group.append(each)
        rows += len(each.part)
        if rows >= _BUNDLE_ROWS or each.stretch.next_us is not None:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _note_missing(holder: Holder, recorded_s: float, names: Iterable[str], notes: Notes) -> None:
    for name in names:
        if (missing_s := holder.missing_us[name] / US_PER_S) > max(1, recorded_s / 10):
            share = f"{missing_s / recorded_s:.0%} of the time"
            notes.add(f"{name} has no value for more than a tenth of the recorded time", 1, [share])
