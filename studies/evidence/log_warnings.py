"""What an engineer should be told about the logs, though the assessment goes on."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from estimators import listed
from filters import DetectionCounts, detection_warnings, sum_counts
from filters.detection.classes import class_warnings
from filters.detection.counts import sum_parts
from ingest.parts import ParsedLog
from reports.assessment import ReadingGuess, ReadingNote
from studies.evidence.found import Found
from studies.evidence.tags import names_log
from studies.settings.study import Study

_EXAMPLES = 3


def _counted(found: Found) -> Iterator[tuple[str, ParsedLog]]:
    for log in found.logs.filter(status="counted")["log"].unique(maintain_order=True):
        if signals := found.ledger.entries[log].signals:
            yield log, signals.parsed


def sum_notes(found: Found) -> tuple[ReadingNote, ...]:
    summed: dict[str, ReadingNote] = {}
    for log, parsed in _counted(found):
        for note in parsed.notes:
            old = summed.get(note.what) or ReadingNote(note.what, 0, 0, (), False)
            examples = (*old.examples, *([f"{log}: {example}" for example in note.examples] or [log]))
            may_hide_failure = old.may_hide_failure or note.may_hide_failure
            summed[note.what] = ReadingNote(
                note.what, old.count + note.count, old.logs + 1, examples[:_EXAMPLES], may_hide_failure
            )
    return tuple(summed.values())


def sum_guesses(found: Found) -> tuple[ReadingGuess, ...]:
    summed: dict[tuple[str, str], ReadingGuess] = {}
    for log, parsed in _counted(found):
        for key, guess in {(each.key, each.chosen): each for each in parsed.guesses}.items():
            others = tuple(other for other in guess.among if other != guess.chosen)
            old = summed.get(key) or ReadingGuess(*key, guess.why, others, 0, log)
            summed[key] = replace(old, logs=old.logs + 1)
    return tuple(summed[key] for key in sorted(summed))


def signal_units(found: Found) -> dict[str, Counter[str]]:
    """For each signal, how many logs give it in which unit of measurement."""
    units: dict[str, Counter[str]] = {}
    for _, parsed in _counted(found):
        for signal, unit in parsed.units.items():
            if unit:
                units.setdefault(signal, Counter())[unit] += 1
    return units


def detection_counts(found: Found, *conditions: pl.Expr) -> DetectionCounts:
    """Of the counted logs whose rows meet the conditions."""
    logs = set(found.logs.filter(*conditions, status="counted")["log"])
    parts: dict[str, list[DetectionCounts]] = {log: [] for log in sorted(logs)}
    for recording in (each for chain in found.detected.chains for each in chain.recordings if each.log in logs):
        counts = found.detected.counts_of(recording)
        parts[recording.log] += [counts[part] for part in recording.parts if part in counts]
    return sum_counts({log: each[0] if len(each) == 1 else sum_parts(each) for log, each in parts.items()})


def log_warnings(study: Study, found: Found) -> Iterator[str]:
    logs, cases = found.logs, found.cases.lazy()

    def names(*conditions: pl.Expr, **equal: str) -> list[str]:
        return logs.filter(*conditions, **equal)["log"].unique(maintain_order=True).to_list()

    for pattern in found.intake.unmatched:
        yield f"No log matches {pattern}."
    counted = logs.filter(status="counted")
    if counted.height and cases.head(1).collect().is_empty() and study.cases.has_demands:
        yield "No case was found in the logs. Check [cases] against what `provenuse inspect LOG` shows."
    yield from detection_warnings(study.cases, detection_counts(found), int(counted["detected"].sum()))
    yield from class_warnings(cases, study.cases)

    if vanished := names(status="vanished"):
        yield (
            f"These logs have vanished, or their paths now hold other recordings: {listed(vanished)}. Their failures "
            "still count, and their other cases do not. To assess another dataset, use another --out."
        )
    if waiting := names(status="waiting"):
        yield f"These logs are still being written, and wait for the next assessment: {listed(waiting)}."
    if passed := [f"{log} ({why})" for log, why in logs.filter(status="passed_over")["log", "reason"].iter_rows()]:
        yield f"These were not read: {listed(passed)}. If they are logs, add them to logs.paths."
    if copies := names(status="duplicate"):
        yield f"Copies of other logs count once: {listed(copies)}."
    overlapping = counted.filter((pl.col("overlap_s") > pl.col("parallel_s")) | (pl.col("seen_twice") > 0))
    overlapping = overlapping.filter(~pl.col("log").is_in([log for log, _ in found.doubts]))
    if doubted := [f"{log} ({why})" for log, why in found.doubts]:
        yield f"These logs earn no runs and no hours for some of their time. Their failures count: {listed(doubted)}."
    if described := overlapping["reason"].fill_null(overlapping["log"]).unique(maintain_order=True).to_list():
        yield f"These logs overlap others, and the time that they share counts once: {listed(described)}."
    if clashes := [f"{one} and {other}" for one, other in found.clashes]:
        yield (
            f"These logs show one unit at one time, but different signals: {listed(clashes)}. The failures of both "
            "count, and the runs and hours of one. Check the logger's clock, and that logs.tags tells the units apart."
        )
    conflicts = logs.drop_nulls("conflict")["log", "conflict"].unique(maintain_order=True)
    if conflicts.height:
        yield (
            f"These logs repeat drives of another software version, and earn no credit: "
            f"{listed([f'{log} ({why})' for log, why in conflicts.iter_rows()])}. Remove them. If the other log is "
            "gone and was filed wrongly, say so under [logs.acknowledged]."
        )
    for tag in "unit", "software":
        is_expected = counted[tag].count() or f"<{tag}>" in (study.logs.tags or "")
        if is_expected and (untagged := names(pl.col(tag).is_null(), status="counted")):
            yield f"Neither the path, logs.tag_table nor a column gives the {tag} of {listed(untagged)}."
    claimed = found.versions.claimed
    if claimed is not None and not counted["credited"].any():
        known = listed(found.versions.order) if found.versions.order else "no version"
        yield f"assessment.software asks for {listed(sorted(claimed))}, which no counted log has. They name {known}."
    in_doubt = names((pl.col("status") == "rejected") | pl.col("data_lost").is_not_null())
    for pattern in study.logs.acknowledged:
        if not any(names_log(pattern, log) for log in (*in_doubt, *found.disputed)):
            yield f"logs.acknowledged names {pattern!r}, which matches no rejected or incomplete log."
    for signal, units in signal_units(found).items():
        if len(units) > 1:
            yield f"The logs measure {signal} in {listed(list(units))}. Set its `unit` in [signals]."
