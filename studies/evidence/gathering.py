"""From the cases of each log to the evidence of the study: joined, counted once, and with all that the ledger adds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from filters.detection.continuous import WEIGHT
from studies.evidence.copies import find_copies
from studies.evidence.counting import Claims, claims_of, times_of
from studies.evidence.detecting import Detected
from studies.evidence.incident_rows import rows_for_the_ledger
from studies.evidence.intake import Intake
from studies.evidence.log_table import Former, LogTable
from studies.evidence.ordering import places_of
from studies.evidence.placing import Placed
from studies.evidence.recordings import Recording, chains_of, recordings_in
from studies.evidence.remembering import Today, Whereabouts, recall
from studies.evidence.stretches import Link, stretches_of
from studies.evidence.suspects import sharing_prints
from studies.evidence.tabling import Counted
from studies.evidence.tags import Tags, names_log
from studies.settings.study import Study
from studies.store.folder import Store
from studies.store.ledger import Entry, Ledger, Remembered
from studies.store.volumes import results_of


@dataclass(frozen=True)
class Gathered:
    """`cases` are as detected, before findings. `samples` are a continuous study's. `ledger` is tonight's."""

    logs: pl.DataFrame
    cases: Counted
    samples: pl.DataFrame
    ledger: Ledger
    clashes: tuple[tuple[str, str], ...]  # logs of one unit and calendar time, with different signals
    disputed: frozenset[str]  # logs that repeat a vanished one of an earlier version, or are repeated so
    doubts: tuple[tuple[str, str], ...]  # logs that earn nothing for some of their time, and why


def gather(study: Study, intake: Intake, detected: Detected, store: Store, now: str) -> Gathered:
    former, case_key = list(_former_logs(intake)), intake.ledger.case_key
    gone = [recording for each in former for recording in each.recordings]
    gone_chains = chains_of(gone, detected.marks.records, study.cases.longest_timeout_s or 0)
    stretches = stretches_of(detected.chains, gone_chains)
    order = places_of([*detected.chains, *gone_chains])
    placed = Placed(stretches, detected, order, study.cases.inputs)

    def claims_by(links: Sequence[Link]) -> Claims:
        known = study.logs.acknowledged
        return claims_of(links, study.logs.same_software, lambda log: any(names_log(key, log) for key in known))

    def source(row: dict[str, Any]) -> tuple[Recording, tuple[str, ...]]:
        recording = placed.spans[row["span"]][1].recording
        near = detected.windows[recording].recordings if recording in detected.windows else ()
        return recording, tuple(sorted({each.signals.sha256 for each in near} - {recording.signals.sha256}))

    with results_of(store, "prints") as prints:
        copies = find_copies(stretches, placed, partial(sharing_prints, placed, case_key, prints), claims_by)
    links, claims = copies.links, claims_by(copies.links)
    whereabouts = Whereabouts(intake.ledger.cases, stretches, links, case_key)
    rows, counting = rows_for_the_ledger(placed, copies, list(whereabouts.intervals()))
    recalled = recall(whereabouts, Today(rows, counting, placed.inputs, source))
    uncounted = np.union1d(copies.ids, rows["id"].to_numpy()[recalled.replaced])
    lost = np.diff(uncounted.searchsorted([*placed.table["first_id"], sum(placed.sizes)]))
    sizes = np.where(placed.table["gone"].to_numpy(), 0, np.array(placed.sizes, np.int64) - lost).tolist()
    counted = Counted(placed, sizes, uncounted, rows.filter("overdue")["id"].sort().to_numpy(), recalled.added)

    times = times_of(stretches, claims)
    former = [each for each in former if _matters(each, intake, recalled.ledger, times.original, claims)]
    entries = _entries(intake, now)
    totals = zip((span for _, span in placed.spans), placed.sizes, sizes, strict=True)
    table = LogTable(intake, detected, claims, times, order, totals)
    entries = {each.log: each.entry for each in former} | entries
    ledger = replace(
        intake.ledger,
        cases=tuple(recalled.ledger),
        entries=entries,
        retired=tuple((each.log, each.entry) for each in former if entries[each.log] is not each.entry),
        gaps=table.gaps,
        joins=tuple(sorted(map(detected.key_of, detected.windows))),
    )
    at_one_time = (link for link in links if not (link.proven or link.doubt or link.copy.gone))
    clashes = {(link.copy.first.log, link.original.first.log) for link in at_one_time}
    doubts = tuple(sorted({(each.log, doubt) for each, doubt in claims.doubts.items()}))
    disputed = frozenset(each.log for each in claims.contested)
    samples = _samples(placed, table, is_continuous=not study.cases.has_demands)
    return Gathered(table.frame(former, entries), counted, samples, ledger, tuple(sorted(clashes)), disputed, doubts)


def _samples(placed: Placed, table: LogTable, *, is_continuous: bool) -> pl.DataFrame:
    spans = range(len(placed.spans) * is_continuous)
    samples, names = placed.samples(spans), {column: name for name, column in placed.inputs.items()}
    shares = pl.Series([table.owned_share(placed.spans[span][1]) for span in spans], dtype=pl.Float64)
    samples = samples.with_columns(pl.col(WEIGHT) * shares.gather(samples["span"])).filter(pl.col(WEIGHT) > 0)
    return samples.sort("stream", "log", maintain_order=True)[["stream", "software", "class", WEIGHT, *names]].rename(
        names
    )


def _former_logs(intake: Intake) -> Iterator[Former]:
    """Contents that no path holds tonight, or only one of another software version."""
    present: dict[str, set[str | None]] = {}
    for name, signals in intake.read.items():
        present.setdefault(signals.sha256, set()).add(intake.tags[name].software)
    seen = set()
    for name, entry in (*intake.ledger.entries.items(), *intake.ledger.retired):
        versions = present.get(entry.sha256)
        is_in_place = name in intake.read and intake.read[name].sha256 == entry.sha256
        is_moved = versions is not None and (entry.software is None or bool(versions & {entry.software, None}))
        if not (is_in_place or is_moved or (name, entry.sha256) in seen):
            seen.add((name, entry.sha256))
            # Read by other settings, its signals and times cannot be compared with tonight's.
            known = entry.signals if entry.read_key == intake.ledger.read_key else None
            tags = Tags(entry.unit, entry.software, entry.instance)
            yield Former(name, entry, recordings_in(name, known, tags) if known else [])


def _matters(
    former: Former, intake: Intake, known: Sequence[Remembered], original: set[Recording], claims: Claims
) -> bool:
    """A former content is forgotten where other logs hold all of it, or where its path was rewritten to no harm."""
    if any(former.entry.sha256 == case.sha256 and (case.rejudged or case.row["remembered"]) for case in known):
        return True
    if not claims.contested.isdisjoint(former.recordings):
        return True
    if former.recordings and original.isdisjoint(former.recordings):
        return False
    return former.log not in intake.read


def _entries(intake: Intake, now: str) -> dict[str, Entry]:
    first_seen = {entry.sha256: entry.first_seen for entry in intake.ledger.entries.values()}
    return {
        name: Entry(
            sha256=signals.sha256,
            first_seen=first_seen.get(signals.sha256, now),
            origin_s=signals.parsed.origin_s,
            absolute_time=signals.parsed.absolute_time,
            stamp=intake.sources[name].stamp,
            read_key=intake.ledger.read_key,
            signals=signals,
            **vars(intake.tags[name]),
        )
        for name, signals in sorted(intake.read.items())
    }
