"""Failures outlive their logs. Each in the ledger is looked for among today's cases, and added if it is absent."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from filters import Finding
from studies.evidence.columns import CASE_SCHEMA, IS_INCIDENT
from studies.evidence.counting import DROPPED
from studies.evidence.matching import Rows, Timed
from studies.evidence.recordings import Recording, microseconds
from studies.evidence.stretches import SAME_TIME_US, Link, Span, Stretch
from studies.store.ledger import Remembered, alias_of

_FAILED, _WOULD_FAIL, _OVERDUE, _HARMLESS = 3, 2, 1, 0
_SAME_INSTANT_US = 1000
_SAME_INPUT = 1e-3  # as a share: an export may round
_NEAR_S = 0.5  # a time copied from a report is rounded


@dataclass
class Recall:
    """`added` are the cases that no log shows today. They take the place of the rows in `replaced`."""

    ledger: list[Remembered] = field(default_factory=list)
    added: list[Remembered] = field(default_factory=list)
    replaced: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Today:
    """`cases` are in order of `stretch` and `at`. `source` gives a row's recording and neighbours.

    They must hold every copy of every incident, all cases in `Whereabouts.intervals`, and the representatives of all.
    """

    cases: pl.DataFrame
    representatives: Rows
    inputs: Mapping[str, str]  # the column of each
    source: Callable[[dict[str, Any]], tuple[Recording, tuple[str, ...]]]


def recall(whereabouts: "Whereabouts", today: Today) -> Recall:
    result = Recall()
    aliases: dict[int, list[str]] = defaultdict(list)
    finder, case_key = _Finder(whereabouts, today), whereabouts.case_key
    # A failure that its own log still shows has the first claim to that case.
    for case in sorted(whereabouts.known, key=lambda case: (case.rejudged, case.sha256 not in whereabouts.present)):
        row = finder.take(case)
        now = None if row is None else today.cases.row(row, named=True)
        if row is not None and now is not None and _severity(now) >= _severity(case.row):
            aliases[row] += case.aliases
        elif (case.rejudged and case.case_key != case_key) or whereabouts.is_judged_again(case, now):
            if _severity(case.row) == _FAILED and case.case_key != case_key:
                result.ledger.append(replace(case, rejudged=True))
        elif _severity(case.row) > _OVERDUE or now is None or _knows_less(now, case.row):
            result.ledger.append(replace(case, row=case.row | {"remembered": True}, rejudged=False))
            result.added.append(result.ledger[-1])
            result.replaced += [] if row is None else [row]

    rows = today.cases.with_row_index("_row").filter(IS_INCIDENT)
    replaced = set(result.replaced)
    for row_values in rows.with_columns(pl.selectors.float().fill_nan(None)).iter_rows(named=True):
        row = row_values["_row"]
        if today.representatives[row] == row and row not in replaced:
            recording, neighbours = today.source(row_values)
            stored = {name: row_values[today.inputs.get(name, name)] for name in (*CASE_SCHEMA, *today.inputs)}
            names = tuple(dict.fromkeys([*aliases[row], alias_of(stored)]))
            signals = recording.signals
            place = signals.sha256, signals.parsed.origin_s, recording.absolute
            result.ledger.append(Remembered(stored, *place, names, case_key, neighbours))
    return result


def _severity(row: dict[str, Any]) -> int:
    if row["outcome"] == "failed":
        return _FAILED
    return _WOULD_FAIL if row["would_fail"] else _OVERDUE if row.get("overdue") else _HARMLESS


def _knows_less(now: dict[str, Any], before: dict[str, Any]) -> bool:
    """Whether a log was cut shorter than when it showed the wait."""
    return bool(now["outcome"] == "truncated" and (now["waited_s"] or 0) < (before["waited_s"] or 0))


class Whereabouts:
    """Where today's logs would show the cases of the ledger. `case_key` names today's settings."""

    def __init__(self, known: Sequence[Remembered], stretches: Sequence[Stretch], links: Sequence[Link], case_key: str):
        self.known, self.case_key = known, case_key
        self._spans: dict[object, list[tuple[Stretch, Span]]] = defaultdict(list)
        self._on_calendar: dict[object, list[Stretch]] = defaultdict(list)
        self._links: dict[Stretch, list[Link]] = defaultdict(list)
        self.present: set[str] = set()
        for stretch in stretches if known else ():
            for span in stretch.spans:
                part, sha256 = span.recording.parts[span.part], span.recording.signals.sha256
                self._spans[sha256, part.unit, part.instance].append((stretch, span))
                if not stretch.gone:
                    self.present.add(sha256)
            if stretch.first.absolute and not stretch.gone:
                self._on_calendar[stretch.first.unit, stretch.first.instance].append(stretch)
        for link in links:
            self._links[link.copy].append(link)

    def intervals(self) -> Iterator[tuple[Stretch, int, int]]:
        """The times in which the known cases will be looked for."""
        for case in self.known:
            yield from ((stretch, at - reach - 1, at + reach) for stretch, at, reach, _ in self.places(case))

    def is_judged_again(self, case: Remembered, now: dict[str, Any] | None) -> bool:
        """Whether today's verdict on the case rests on all that the earlier one did."""
        sources = {case.sha256, *case.neighbours}
        if case.case_key == self.case_key:
            return any(sources <= stretch.chain for stretch, _ in self._own_spans(case) if not stretch.gone)
        is_settled = now is not None and now["outcome"] != "truncated"
        return sources <= self.present or (is_settled and not case.row.get("remembered"))

    def _spans_in(self, sha256: str, row: dict[str, Any]) -> list[tuple[Stretch, Span]]:
        keys = {(sha256, unit, instance) for unit in (row["unit"], None) for instance in (row["instance"], None)}
        return [each for key in keys for each in self._spans.get(key, ())]

    def _own_spans(self, case: Remembered) -> list[tuple[Stretch, Span]]:
        row = case.row
        spans, at = self._spans_in(case.sha256, row), microseconds(row["time_s"])
        spans = [each for each in spans if each[1].own_start <= each[1].recording.origin_us + at <= each[1].end]
        spans = [each for each in spans if each[1].segment == row["segment"]] or spans
        return sorted(spans, key=lambda each: each[0].number)

    def places(self, case: Remembered) -> Iterator[tuple[Stretch, int, int, bool]]:
        """Where today's logs would show the case, how far off it may lie, and whether it is known to be that time."""
        time_us = microseconds(case.row["time_s"])
        strangers = set()
        for stretch, span in self._own_spans(case):
            at = span.recording.origin_us + time_us
            if not stretch.gone:
                yield stretch, at, 0 if case.case_key == self.case_key else SAME_TIME_US, True
            # A demand on a log's first row is a case only in the copy that is joined to the log before.
            for link in self._links[stretch]:
                if not link.doubt and link.start - SAME_TIME_US <= at <= link.end + SAME_TIME_US:
                    if link.proven:
                        yield link.original, at + link.shift, SAME_TIME_US, True
                    else:
                        strangers.add(link.original)
        if case.sha256 in self.present:
            return
        at, unit = microseconds(case.origin_s) + time_us, case.row["unit"]
        # A neighbour that showed a part of the case vouches for the clock of the logs that it is joined to now.
        joined = {stretch for sha256 in case.neighbours for stretch, _ in self._spans_in(sha256, case.row)}
        for stretch in sorted(joined, key=lambda each: each.number):
            if not stretch.gone and stretch.start <= at <= stretch.end:
                yield stretch, at, SAME_TIME_US, False
        if case.absolute_time:
            for stretch in self._on_calendar.get((unit, case.row["instance"]), ()):
                if stretch.start - SAME_TIME_US <= at <= stretch.end + SAME_TIME_US and stretch not in strangers:
                    yield stretch, at, _SAME_INSTANT_US if unit is None else SAME_TIME_US, False


class _Finder:
    def __init__(self, whereabouts: Whereabouts, today: Today) -> None:
        self._whereabouts, self._today, self._timed = whereabouts, today, Timed(today.cases)
        self._taken: set[int] = set()
        self._taken_groups: set[int] = set()

    def take(self, case: Remembered) -> int | None:
        """The row that counts for this case today. Two cases of the ledger share one only if their own logs say so."""
        is_present = case.sha256 in self._whereabouts.present
        for stretch, at, reach, is_proven in self._whereabouts.places(case):
            rows = self._timed.within(stretch, at - reach - 1, at + reach)
            found = [(row, self._today.cases.row(row, named=True)) for row in range(rows.start, rows.stop)]
            found.sort(
                key=lambda each: (-_severity(each[1]), abs(each[1]["at"] - at), each[1]["class"] != case.row["class"])
            )
            for row, now in found:
                group = int(self._today.representatives[row])
                is_free = row not in self._taken and (is_present or group not in self._taken_groups)
                if group != DROPPED and (is_free or case.rejudged) and (is_proven or self._is_alike(case.row, now)):
                    self._taken.add(row)
                    self._taken_groups.add(group)
                    return group
        return None

    def _is_alike(self, before: dict[str, Any], now: dict[str, Any]) -> bool:
        pairs = [(before.get(name), now[column]) for name, column in self._today.inputs.items()]
        numbers = [(one, other) for one, other in pairs if isinstance(one, float) and isinstance(other, float)]
        return all(math.isclose(one, other, rel_tol=_SAME_INPUT) for one, other in numbers)


def readdressed(findings: Sequence[Finding], known: Sequence[Remembered]) -> list[Finding]:
    """A finding follows its failure to the log that holds it now."""
    places: dict[str, list[tuple[str, float, str, dict[str, Any]]]] = defaultdict(list)
    for case in known if findings else ():
        for alias in () if case.rejudged else case.aliases:
            log, time_s, case_class, _ = json.loads(alias)
            places[log.rpartition("/")[2]].append((log, time_s, case_class, case.row))

    def followed(finding: Finding) -> Finding:
        if finding.log is None or finding.time_s is None:
            return finding
        name = finding.log.replace("\\", "/")
        rows = {
            id(row): row
            for log, time_s, case_class, row in places[name.rpartition("/")[2]]
            if f"/{log}".endswith(f"/{name}")
            and abs(time_s - finding.time_s) <= _NEAR_S
            and finding.case_class in (None, case_class)
            and finding.unit in (None, row["unit"])
        }
        if len(rows) != 1:
            return finding
        (row,) = rows.values()
        is_current = f"/{row['log']}".endswith(f"/{name}") and abs(row["time_s"] - finding.time_s) <= _NEAR_S
        if is_current and finding.case_class in (None, row["class"]):
            return finding
        return finding.model_copy(update={"log": row["log"], "time_s": row["time_s"], "case_class": row["class"]})

    return [followed(finding) for finding in findings]
