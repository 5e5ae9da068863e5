"""The table of logs: a row for each part of a log that was read, and one for each log that was not."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from filters import DetectionCounts
from studies.evidence.columns import LOG_SCHEMA
from studies.evidence.counting import Claims, PartKey, Times
from studies.evidence.detecting import Detected
from studies.evidence.intake import Intake
from studies.evidence.ordering import Place
from studies.evidence.recordings import Recording
from studies.evidence.stretches import Span
from studies.store.ledger import Entry, Gap

Row = dict[str, Any]

_VANISHED = "it is no longer among the study's logs"
_REPLACED = "its path now holds another recording"
_NOTHING_NOTICED = DetectionCounts()


@dataclass(frozen=True)
class Former:
    """What a path once held. It has no `recordings` where those cannot be compared with tonight's."""

    log: str
    entry: Entry
    recordings: list[Recording]


class LogTable:
    """`totals` gives each span with the number of cases that were detected in it, and of those that count."""

    def __init__(
        self,
        intake: Intake,
        detected: Detected,
        claims: Claims,
        times: Times,
        order: Mapping[Recording, Place],
        totals: Iterable[tuple[Span, int, int]],
    ) -> None:
        self._intake, self._detected, self._claims, self._times, self._order = intake, detected, claims, times, order
        self._found: Counter[PartKey] = Counter()
        self._counted: Counter[PartKey] = Counter()
        for span, found, counted in totals:
            self._found[span.recording, span.part] += found
            self._counted[span.recording, span.part] += counted
        self._recordings: dict[str, list[Recording]] = defaultdict(list)
        self._joined_to: dict[Recording, str] = {}
        for chain in detected.chains:
            self._joined_to |= {later: earlier.log for earlier, later in pairwise(chain.recordings)}
            for each in chain.recordings:
                self._recordings[each.log].append(each)
        self._present = {each for recordings in self._recordings.values() for each in recordings}
        self._copies = {log for log, recordings in self._recordings.items() if all(map(self._adds_nothing, recordings))}
        counted_hashes = {signals.sha256 for log, signals in intake.read.items() if log not in self._copies}
        self._lost = {
            log: lost
            for log, signals in intake.read.items()
            if not (log in self._copies and signals.sha256 in counted_hashes) and (lost := self._data_lost(log))
        }
        self._outlived = [gap for gap in dict.fromkeys(intake.ledger.gaps) if self._is_open(gap)]

    @property
    def gaps(self) -> tuple[Gap, ...]:
        read = self._intake.read
        return (
            *self._outlived,
            *self._intake.rejections(),
            *(Gap(log, False, lost, read[log].sha256, read[log].samples) for log, lost in sorted(self._lost.items())),
        )

    def owned_share(self, span: Span) -> float:
        recorded_s, overlap_s = self._seconds((span.recording, span.part))
        return 1 - overlap_s / recorded_s if recorded_s and span.recording in self._present else 0.0

    def frame(self, former: Sequence[Former], entries: Mapping[str, Entry]) -> pl.DataFrame:
        rows = [*self._read_rows(entries), *self._unread_rows(former)]
        return pl.DataFrame(sorted(rows, key=lambda row: row["log"]), schema=LOG_SCHEMA)

    def _adds_nothing(self, recording: Recording) -> bool:
        has_cases = any(self._counted[recording, part] for part in recording.parts)
        return not has_cases and recording not in self._times.original and recording not in self._claims.doubts

    def _data_lost(self, log: str) -> str:
        notes = self._intake.read[log].parsed.notes
        counts = (each for recording in self._recordings[log] for each in self._counts(recording).values())
        lost = [f"{note.what} ({note.count:,})" for note in notes if note.may_hide_failure]
        return "; ".join([*lost, *list(dict.fromkeys(sentence for each in counts for sentence in each.lost))[:3]])

    def _counts(self, recording: Recording) -> dict[int, DetectionCounts]:
        counts = self._detected.counts_of(recording)
        return {part: counts.get(part, _NOTHING_NOTICED) for part in recording.parts}

    def _is_open(self, gap: Gap) -> bool:
        """Whether a gap of an earlier night is neither fixed, nor judged anew tonight."""
        intake = self._intake
        if gap in intake.fixed or (gap.sha256 is not None and gap.sha256 in self._judged):
            return False
        refusal = intake.refused.get(gap.log)
        if gap.sha256 is None:  # it could not even be opened
            is_tried = gap.log in intake.read or (refusal is not None and not refusal.waits)
            return not (is_tried or (gap.log not in intake.sources and Path(intake.base, gap.log).is_dir()))
        return True

    @cached_property
    def _judged(self) -> set[str | None]:
        intake = self._intake
        return {each.sha256 for each in intake.read.values()} | {each.sha256 for each in intake.refused.values()}

    def _seconds(self, key: PartKey) -> tuple[float, float]:
        """Those that a part recorded, and those of them that count elsewhere."""
        recording, part = key
        if not recording.signals.parsed.has_clock:
            return 0.0, 0.0
        recorded_s = round(recording.parts[part].exposure_s + self._times.seams[key] / 1e6, 6)
        return recorded_s, min(recorded_s, (self._times.shared[key] + self._times.parallel[key]) / 1e6)

    def _read_rows(self, entries: Mapping[str, Entry]) -> Iterator[Row]:
        for log, recordings in self._recordings.items():
            signals = self._intake.read[log]
            common = _entry_row(log, entries[log]) | {"format": signals.parsed.format, "data_lost": self._lost.get(log)}
            common["size_bytes"] = self._intake.sources[log].size_bytes
            parts = [(each, part) for each in recordings for part in each.parts]
            for recording, part in sorted(parts, key=lambda each: each[1]):
                row = common | {
                    "unit": recording.unit,
                    "instance": recording.instance,
                    "software": recording.software[part],
                    "stream": self._order[recording].stream,
                    "conflict": self._claims.conflicts.get((recording, part)),
                }
                original = self._claims.originals.get(recording)
                if log in self._copies:
                    yield row | {"status": "duplicate", "reason": f"the same as {(original or recording).name}"}
                else:
                    reason = original and f"{recording.name} repeats some of {original.name}"
                    reason = self._claims.doubts.get(recording, reason)
                    yield row | self._figures(recording, part) | {"reason": reason}

    def _figures(self, recording: Recording, number: int) -> Row:
        key, part = (recording, number), recording.parts[number]
        counts = self._detected.counts_of(recording).get(number, _NOTHING_NOTICED)
        recorded_s, overlap_s = self._seconds(key)
        return {
            "status": "counted",
            "reused": recording.signals.sha256 not in self._intake.parsed_now,
            "first_s": min(segment.start_s for segment in part.segments),
            "last_s": max(segment.end_s for segment in part.segments),
            "joined_to": self._joined_to.get(recording),
            "segments": len(part.segments),
            "recorded_s": recorded_s,
            "overlap_s": overlap_s,
            "parallel_s": min(overlap_s, self._times.parallel[key] / 1e6),
            "blind_s": counts.blind_us / 1e6,
            "out_of_scope_s": counts.out_of_scope_us / 1e6,
            "failing_s": counts.failing_us / 1e6,
            "detected": self._found[key],
            "seen_twice": self._found[key] - self._counted[key],
            "response_first": counts.response_first,
            "stray_failures": counts.stray_failures,
            "stalls": counts.stalls,
            "open_at_start": counts.open_at_start,
        }

    def _unread_rows(self, former: Sequence[Former]) -> Iterator[Row]:
        intake = self._intake
        earlier = {each.log: each.entry for each in former}
        shown = set()
        for log, refusal in intake.refused.items():
            row = _entry_row(log, earlier.get(log)) | vars(intake.tags[log]) | {"reason": refusal.reason}
            row |= {"status": "waiting" if refusal.waits else "rejected", "size_bytes": intake.sources[log].size_bytes}
            shown.add((log, row["sha256"]))
            yield row | {"sha256": refusal.sha256 or row["sha256"]}
        for source in intake.passed_over:
            yield {"log": source.name, "status": "passed_over", "reason": source.passed_over}
        for each in former:
            if (each.log, each.entry.sha256) not in shown:
                reason = _REPLACED if each.log in intake.sources else _VANISHED
                yield _entry_row(each.log, each.entry) | {"status": "vanished", "reason": reason}
        for gap in self._outlived:
            fate = _REPLACED if gap.log in intake.sources else _VANISHED
            if gap.rejected:
                yield {
                    "log": gap.log,
                    "sha256": gap.sha256,
                    "status": "rejected",
                    "reason": f"{fate}. Before: {gap.reason}",
                }
            else:
                yield {
                    "log": gap.log,
                    "sha256": gap.sha256,
                    "status": "vanished",
                    "reason": fate,
                    "data_lost": gap.reason,
                }


def _entry_row(log: str, entry: Entry | None) -> Row:
    keys = "sha256", "unit", "instance", "software", "origin_s", "absolute_time", "first_seen"
    return {"log": log} | {key: getattr(entry, key, None) for key in keys}
