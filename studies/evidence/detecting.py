"""Detecting the cases that the store does not hold yet: in each log alone, and then where logs were joined."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import polars as pl

from ingest.expressions.columns import PART
from studies.evidence.columns import IS_FAILED, IS_SAMPLE
from studies.evidence.intake import Intake
from studies.evidence.jobs import Crew, Detector, Job, Marker, Refusal
from studies.evidence.joining import Alone, Blocks, Joiner, Joining, Window, joinings, needs_joining
from studies.evidence.recordings import Chain, Recording, chains_of, natural, recordings_in
from studies.settings.study import Study
from studies.store.folder import Store
from studies.store.ledger import Gap, Signals, save_ledger
from studies.store.packs import Counts, Edges, Pack, Shelf

T = TypeVar("T")

_PACK_LOGS = 500  # also the most detections that a kill can cost
_PACK_ROWS = 200_000
_UNRECORDED = "a failure was detected in it, and that night stopped before the failure was recorded"


@dataclass(frozen=True)
class Detected:
    """`windows` has the recordings whose cases are on the shelf `joined`. Those of the others are on `alone`."""

    marks: Shelf[Edges]
    alone: Shelf[Counts]
    joined: Shelf[Counts]
    chains: list[Chain]
    windows: dict[Recording, Window]

    @property
    def shelves(self) -> tuple[Shelf[Counts], Shelf[Counts]]:
        return self.alone, self.joined

    def key_of(self, recording: Recording) -> str:
        window = self.windows.get(recording)
        return recording.signals.sha256 if window is None else window.keys[recording]

    def hashes_around(self, logs: Collection[str]) -> set[str]:
        """Of these logs, and of those that their cases were detected with."""
        own = [each for chain in self.chains for each in chain.recordings if each.log in logs]
        near = [other for each in own if each in self.windows for other in self.windows[each].recordings]
        return {each.signals.sha256 for each in (*own, *near)}

    def counts_of(self, recording: Recording) -> Counts:
        return (self.joined if recording in self.windows else self.alone).records[self.key_of(recording)]


def detect_in_logs(study: Study, intake: Intake, store: Store, crew: Crew) -> Detected:
    return _Detecting(study, intake, store, crew).run()


def _age(name: str, signals: Signals) -> tuple[float, tuple[str, str]]:
    return signals.parsed.origin_s * signals.parsed.absolute_time, natural(name.rpartition("/")[2])


def _may_hide_a_demand(recording: Recording, then: Recording | None, timeout_s: float) -> bool:
    """A demand on a segment's first row is no case. Only this log and the next together may show how long it waited.

    That is so if the last segment is short, or if a jump of the clock is all that parts the two logs.
    """
    if recording.holds_events or len(recording.spans) < 2:
        return False
    _, start_us, end_us, _ = recording.spans[-1]
    return end_us - start_us < 1e6 * timeout_s or recording.steps_back or bool(then and then.start_us < end_us)


class _Detecting:
    def __init__(self, study: Study, intake: Intake, store: Store, crew: Crew) -> None:
        self._study, self._intake, self._store, self._crew = study, intake, store, crew
        ledger = intake.ledger
        self._marks = Shelf(store.marks(ledger.read_key), Edges)
        self._alone = Shelf(store.cases(ledger.case_key), Counts)
        self._joined = Shelf(store.joins(ledger.case_key), Counts)
        self._at_stake: dict[str, Gap] = {}

    def run(self) -> Detected:
        self._intake.check_study()
        if not set(self._intake.rejections()) <= set(self._intake.ledger.gaps):
            self._save_gaps()
        while True:  # again only where a log changed or was refused meanwhile, which alters its neighbours' chains
            self._detect_alone()
            self._intake.check_study()
            read, tags = self._intake.read, self._intake.tags
            recordings = [each for name in sorted(read) for each in recordings_in(name, read[name], tags[name])]
            chains = chains_of(recordings, self._marks.records, self._study.cases.longest_timeout_s or 0)
            windows = self._windows(chains)
            if self._detect_joined(windows):
                by_recording = {each: window for window in windows for each in window.own}
                return Detected(self._marks, self._alone, self._joined, chains, by_recording)

    def _detect_alone(self) -> None:
        study, intake, folder = self._study, self._intake, self._intake.reader.folder
        known = self._marks.records.keys() & self._alone.records.keys()
        intake.restore({signals.sha256 for signals in intake.read.values()} - known, self._crew)
        names = [name for name, spec in study.signals.items() if spec.source]

        def lacking(shelf: Shelf[T]) -> list[Signals]:
            """In about the order of the volumes, so that each of those is read from few packs."""
            by_age = sorted(intake.read.items(), key=lambda each: _age(*each))
            return list({each.sha256: each for _, each in by_age if each.sha256 not in shelf.records}.values())

        detector = Detector(study.cases, study.signals, folder)
        self._fill(self._alone, "Detecting cases", detector, lacking(self._alone), lambda signals: [signals.sha256])
        self._fill(self._marks, "Looking for copies", Marker(names, folder), lacking(self._marks), lambda s: [s.sha256])

    def _windows(self, chains: Sequence[Chain]) -> list[Window]:
        chains = [chain for chain in chains if len(chain.recordings) > 1 or chain.then]
        found: dict[tuple[str, int], Alone] = defaultdict(Alone)
        hashes = {each.signals.sha256 for chain in chains for each in chain.recordings}
        for rows in self._alone.scans(hashes):
            summary = rows.filter(~IS_SAMPLE).group_by("log", PART).agg(pl.len(), pl.col("outcome").last()).collect()
            found |= {(log, part): Alone(count, last == "truncated") for log, part, count, last in summary.iter_rows()}
        alone, cases = {}, self._study.cases
        then = {chain.recordings[-1]: chain.then for chain in chains}
        for recording in (each for chain in chains for each in chain.recordings):
            parts = [found[recording.signals.sha256, part] for part in recording.parts]
            may_hide = _may_hide_a_demand(recording, then.get(recording), cases.longest_timeout_s or 0)
            ends_open = may_hide or any(part.ends_open for part in parts)
            alone[recording] = Alone(sum(part.cases for part in parts), ends_open)
        blocks = Blocks(cases, self._study.signals, alone)
        return [window for chain in chains if needs_joining(chain, alone) for window in blocks.windows(chain)]

    def _detect_joined(self, windows: Sequence[Window]) -> bool:
        """Return whether the logs are still those that the windows were made of."""
        new = {tuple(each.keys.values()): each for each in windows}
        windows = [each for keys, each in new.items() if not all(key in self._joined.records for key in keys)]
        if not self._intake.restore({each.signals.sha256 for one in windows for each in one.recordings}, self._crew):
            return False

        def logs_of(job: Joining) -> list[str]:
            return [each.signals.sha256 for window in job.windows for each in window.own]

        joiner = Joiner(self._study.cases, self._study.signals, self._intake.reader.folder)
        sources = {key: each.signals.sha256 for window in windows for each, key in window.keys.items()}
        return self._fill(self._joined, "Joining logs", joiner, list(joinings(windows)), logs_of, sources)

    def _fill(
        self,
        shelf: Shelf[T],
        title: str,
        work: Callable[[Job], Pack[T] | Refusal],
        jobs: Sequence[Job],
        logs_of: Callable[[Job], list[str]],
        sources: dict[str, str] | None = None,
    ) -> bool:
        """Return whether every job gave a result. `sources` gives the log's hash for keys that are none."""
        pending: list[Pack[T]] = []
        is_complete = True
        for batch in self._crew.run(title, work, jobs):
            for job, result in batch:
                if isinstance(result, Refusal):
                    is_complete = False
                    for name, signals in self._named(set(logs_of(job))):
                        self._intake.refuse([name], replace(result, sha256=signals.sha256, samples=signals.samples))
                else:
                    pending.append(result)
            if len(pending) >= _PACK_LOGS or sum(pack.rows.height for pack in pending) >= _PACK_ROWS:
                self._shelve(shelf, pending, sources or {})
        self._shelve(shelf, pending, sources or {})
        return is_complete

    def _shelve(self, shelf: Shelf[T], packs: list[Pack[T]], sources: dict[str, str]) -> None:
        """A failure is at stake until the ledger has it. Till then it names the log, in case the night stops."""
        with_cases = [pack.rows for pack in packs if "outcome" in pack.rows.columns]
        outcomes = pl.concat([rows["log", "outcome"] for rows in with_cases]) if with_cases else None
        failing = (
            {sources.get(key, key) for key in outcomes.filter(IS_FAILED)["log"]} if outcomes is not None else set()
        )
        if new := failing - self._at_stake.keys():
            self._at_stake |= {
                each.sha256: Gap(name, True, _UNRECORDED, each.sha256, None) for name, each in self._named(new)
            }
            self._save_gaps()
        shelf.add(packs)
        packs.clear()

    def _save_gaps(self) -> None:
        """At once, since the night may stop, and the log may be gone by the next."""
        ledger = self._intake.ledger
        gaps = dict.fromkeys([*ledger.gaps, *self._intake.rejections(), *self._at_stake.values()])
        save_ledger(self._store, replace(ledger, gaps=tuple(gaps)))

    def _named(self, hashes: set[str]) -> Iterator[tuple[str, Signals]]:
        return iter([(name, signals) for name, signals in self._intake.read.items() if signals.sha256 in hashes])
