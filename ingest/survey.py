"""What a log holds: each signal's unit, rate, range and gaps."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ingest.errors import LogError, MixedZonesError
from ingest.formats import open_log
from ingest.groups import UnreadableChannelsError
from ingest.model import INSTANCE, TIME, UNIT, US_PER_S, Guess, Note, Notes, Segment
from ingest.read import read_log
from ingest.segments import segments_of
from ingest.settings import ReadSettings, SignalSpec
from ingest.spool import open_spool
from ingest.tables.labels import as_labels
from ingest.tally import SignalSurvey, Tally

_SIGNALS_PER_PASS = 250  # each is a column in memory


@dataclass(frozen=True)
class LogSurvey:
    """`units` is 0 unless the settings name a column of units."""

    format: str
    rows: int
    origin_s: float
    absolute_time: bool
    exposure_s: float
    segments: tuple[Segment, ...]
    signals: tuple[SignalSurvey, ...]
    notes: tuple[Note, ...]
    guesses: tuple[Guess, ...] = ()
    units: int = 0


def survey_log(path: Path, settings: ReadSettings) -> LogSurvey:
    """Read every signal of a log, in bounded memory. What only some signals suffer from is a note."""
    notes, unreadable = Notes(), set[str]()
    while True:
        try:
            survey = _survey(path, settings, unreadable)
        except UnreadableChannelsError as error:
            if unreadable.issuperset(error.channels):
                raise
            unreadable.update(error.channels)
            notes.add("Channels that cannot be read with the others were left out", len(error.channels), [error.cause])
        except MixedZonesError as error:  # each signal's own figures hold whatever the zone
            if settings.timezone:
                raise
            settings = settings.model_copy(update={"timezone": "UTC"})
            notes.add(
                "Times without a zone were taken as UTC; a study that uses both needs logs.timezone", 1, [error.cause]
            )
        else:
            return replace(survey, notes=(*notes.all(), *survey.notes))


def _survey(path: Path, settings: ReadSettings, left_out: set[str]) -> LogSurvey:
    with open_log(path, settings) as (format_name, recording), open_spool() as times:
        names = [channel.name for channel in recording.channels if channel.name not in left_out]
        tallies = {name: Tally() for name in names}
        rows, notes = 0, dict[str, Note]()
        for first in range(0, len(names) or 1, _SIGNALS_PER_PASS):
            group = names[first : first + _SIGNALS_PER_PASS]
            for batch in recording.batches(group):
                if batch.height and not first:
                    rows += batch.height
                    times.append(batch[TIME].to_frame())
                _add(batch, {name: tallies[name] for name in group if name in batch.columns})
            if not rows:
                raise LogError(path, "it holds no samples", "".join(f"{n.summary}. " for n in recording.notes.all()))
            rows += recording.notes.idle_rows * (not first)
            notes = {note.what: note for note in recording.notes.all()} | notes  # later passes count rows again
        signals = tuple(tallies[one.name].result(one) for one in recording.channels if one.name in tallies)
        if settings.in_file_order and signals:
            return _with_times_of_a_study(path, settings, signals, notes)
        timing = Notes(pauses=list(dict.fromkeys(recording.notes.pauses)))
        recorded = segments_of(path, times, settings, timing, recording.absolute_time)
        return LogSurvey(
            format=format_name,
            rows=rows,
            origin_s=recorded.origin_us / US_PER_S,
            absolute_time=recording.absolute_time,
            exposure_s=recorded.exposure_s,
            segments=recorded.segments,
            signals=signals,
            notes=(*notes.values(), *timing.all()),
            guesses=tuple(recording.notes.guesses),
        )


def _add(batch: pl.DataFrame, tallies: dict[str, Tally]) -> None:
    series = None
    if labels := [label for label in (UNIT, INSTANCE) if label in batch.columns]:
        batch = batch.with_columns(as_labels(batch[label]) for label in labels)
        batch = batch.sort(*labels, TIME, maintain_order=True)
        series = batch.select(pl.struct(labels).hash()).to_series()
    for name, tally in tallies.items():
        tally.add(batch[TIME], batch[name], series)


def _with_times_of_a_study(
    path: Path, settings: ReadSettings, signals: tuple[SignalSurvey, ...], notes: dict[str, Note]
) -> LogSurvey:
    """The rows of several units, or of events, are put in order only when a study reads them."""
    signal = {"signal": SignalSpec.model_validate(max(signals, key=lambda signal: signal.samples).name)}
    with tempfile.TemporaryDirectory(prefix="provenuse-", ignore_cleanup_errors=True) as folder:
        parsed = read_log(path, settings, signal, Path(folder, "signal"), settings.records)
    return LogSurvey(
        format=parsed.format,
        rows=parsed.rows,
        origin_s=parsed.origin_s,
        absolute_time=parsed.absolute_time,
        exposure_s=parsed.exposure_s,
        segments=parsed.segments,
        signals=signals,
        notes=tuple(({note.what: note for note in parsed.notes} | notes).values()),
        guesses=parsed.guesses,
        units=len({part.unit for part in parsed.parts} - {None}),
    )
