"""From a log's signals to its table of cases."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import polars as pl

from filters.detection.conditions import evaluate
from filters.detection.counts import EXAMPLES_KEPT, DetectionCounts
from filters.detection.debounce import debounce
from filters.detection.events import Events, read_events
from filters.detection.outcomes import Cases, find_cases
from filters.detection.reasons import FAILURES, WORDING, Reason
from filters.detection.rows import first_since, latest
from filters.detection.settings import CaseSettings
from filters.detection.values import UNKNOWN, Flags, Integers, as_text, microseconds, signal

_ONLY_CLASS = "demand"
_OUTCOMES = pl.Series([WORDING[reason][0] for reason in Reason])
# The words of each reason; then the same again for each failure that the reason puts out of scope.
_PHRASES = pl.Series(
    [WORDING[reason][1] for reason in Reason]
    + [f"{WORDING[reason][1]}; would have failed: {WORDING[failure][1]}" for failure in FAILURES for reason in Reason]
)


@dataclass(frozen=True)
class Detection:
    """`cases` has segment, time_s, class, outcome, reason, latency_s, end_s, would_fail and a column per input."""

    cases: pl.DataFrame
    counts: DetectionCounts


def detect_cases(signals: Path | pl.DataFrame, settings: CaseSettings) -> Detection:
    """Find the cases of one log.

    `signals` is a frame or a Parquet file with `time_s`, `segment` and a column per signal: a row per time stamp,
    values held, null where a value is missing. A file is read in batches, so its size does not matter.
    """
    raw, surveyed = read_events(signals, settings)
    events, bounces = raw, np.zeros(len(raw.step), dtype=np.bool_)
    cases, sightings = find_cases(raw, settings)
    if settings.debounce_s:
        events, bounces = debounce(raw, settings)
        undebounced = cases
        cases, sightings_debounced = find_cases(events, settings)
        cases = _with_failures_of(undebounced, cases, events)
        sightings_debounced.stray_failures_us = tuple(
            sorted(set(sightings.stray_failures_us) & set(sightings_debounced.stray_failures_us))
        )
        sightings = sightings_debounced

    at_opening = events.signals[cases.row]
    reason = _exclude(cases, events, at_opening, bounces, settings)
    would_fail = cases.failed & (reason != cases.reason)
    table = {
        "segment": at_opening.get_column("segment").cast(pl.Int32),
        "time_s": events.time_us[cases.row] / 1e6,
        "class": _classes(cases, raw, at_opening, settings),
        "outcome": _OUTCOMES.gather(reason),
        "reason": _PHRASES.gather(reason + would_fail * (np.searchsorted(FAILURES, cases.reason) + 1) * len(Reason)),
        "latency_s": pl.Series(cases.latency_s, nan_to_null=True),
        "end_s": cases.end_us / 1e6,
        "would_fail": would_fail,
    }
    counts = replace(
        surveyed,
        response_first=sightings.response_first,
        response_early=sightings.response_early,
        withdrawn=sightings.withdrawn,
        answered=int(np.isfinite(cases.latency_s).sum()),
        response_lost=int(np.isin(cases.reason, (Reason.RESPONSE_LOST, Reason.RESPONSE_MISSING)).sum()),
        unwatched=int((reason == Reason.UNWATCHED).sum()),
        drifts=int((reason == Reason.DRIFT).sum()),
        bounces=int(bounces.sum()),
        stalls=len(sightings.stalls_us),
        stalls_at=_examples(sightings.stalls_us),
        stray_failures=len(sightings.stray_failures_us),
        stray_failures_at=_examples(sightings.stray_failures_us),
    )
    return Detection(pl.DataFrame(table | {name: at_opening.get_column(name) for name in settings.inputs}), counts)


def _with_failures_of(undebounced: Cases, cases: Cases, events: Events) -> Cases:
    """Debouncing must not lose a failure: keep each that does not open during a case that failed anyway."""
    covered = np.zeros(len(undebounced.row), dtype=np.bool_)
    if len(cases.row):
        current = np.maximum(np.searchsorted(cases.row, undebounced.row, side="right") - 1, 0)
        covered = (
            cases.failed[current]
            & (cases.row[current] <= undebounced.row)
            & (cases.row[current] >= latest(events.starts)[undebounced.row])
            & (cases.end_us[current] >= events.time_us[undebounced.row])
        )
    restored = undebounced.failed & ~covered
    _, order = np.unique(np.concatenate([undebounced.row[restored], cases.row]), return_index=True)
    names = [field.name for field in fields(Cases)]
    return Cases(*(np.concatenate([getattr(undebounced, n)[restored], getattr(cases, n)])[order] for n in names))


def _exclude(
    cases: Cases, events: Events, at_opening: pl.DataFrame, bounces: Flags, settings: CaseSettings
) -> Integers:
    """The final reason of each case. Only the study's own scope can excuse a failure; doubt never does."""
    rows = cases.row
    scope = np.ones(len(rows))
    if settings.only_when is not None:
        scope = evaluate("only_when", settings.only_when, at_opening).cast(pl.Float64).to_numpy()
    input_missing = np.zeros(len(rows), dtype=np.bool_)
    for name in settings.inputs + settings.class_by:
        input_missing |= signal(at_opening, name).is_null().to_numpy()
    age_us = events.time_us[rows] - events.time_us[latest(events.starts)[rows]]
    prior = events.response[cases.prior_row]
    rules: list[tuple[Flags, Reason | Integers]] = [
        (age_us < microseconds(settings.warmup_s), Reason.WARM_UP),
        (scope == 0, Reason.OUT_OF_SCOPE),
        (bounces[rows] & (cases.reason != Reason.FAULT) & (settings.kind == "condition"), Reason.BOUNCE),
        (cases.failed, cases.reason),
        (np.isnan(scope), Reason.SCOPE_UNKNOWN),
        (events.blind[rows], Reason.DEMAND_MISSING),
        (np.isnan(prior), Reason.RESPONSE_MISSING),
        (input_missing, Reason.INPUT_MISSING),
        (~events.step[rows], Reason.DRIFT),
        ((prior == 1) & (settings.kind == "condition"), Reason.ALREADY_DONE),
        (cases.unwatched & (cases.reason == Reason.COMPLETED), Reason.UNWATCHED),
    ]
    reason: Integers = np.select([holds for holds, _ in rules], [result for _, result in rules], cases.reason)
    if settings.memory_s:
        reason[_remembered(cases, events, reason == Reason.COMPLETED, settings.memory_s)] = Reason.REMEMBERED
    return reason


def _remembered(cases: Cases, events: Events, completed: Flags, memory_s: float) -> Flags:
    """All but the first completed case of each chain, and that one too where the chain holds a failure."""
    # A pause of unknown length, at a restart of the clock, is negative here and so counts as short.
    fresh = events.time_us[cases.row] - np.roll(cases.end_us, 1) >= microseconds(memory_s)
    chain = latest(fresh)
    return completed & (~first_since(completed, fresh) | np.isin(chain, chain[cases.failed]))


def _classes(cases: Cases, events: Events, at_opening: pl.DataFrame, settings: CaseSettings) -> pl.Series:
    if settings.class_by:
        first, *others = (as_text(signal(at_opening, name)).fill_null(UNKNOWN) for name in settings.class_by)
        return sum(("/" + other for other in others), first)
    if settings.kind == "condition":
        return pl.Series([_ONLY_CLASS]).gather(np.zeros_like(cases.row))
    if settings.tolerance is not None:
        gap = events.demand[cases.row] - events.response[cases.prior_row]
        return pl.Series([UNKNOWN, "up", "down"]).gather((gap > 0) + 2 * (gap < 0))
    demanded = str(settings.command or settings.signal)
    prior = signal(events.signals, settings.response or demanded).gather(cases.prior_row)
    return as_text(prior).fill_null(UNKNOWN) + ">" + as_text(signal(at_opening, demanded))


def _examples(times_us: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(f"{time_us / 1e6} s" for time_us in times_us[:EXAMPLES_KEPT])
