"""Opening the ledger: as it is, from the store's format 1, or from the last export where it is damaged or gone."""

from dataclasses import dataclass, fields, replace
from typing import Any

import polars as pl

from studies.errors import JobError
from studies.evidence.columns import CASE_SCHEMA, IS_INCIDENT, UNRECORDED_REASON
from studies.store.files import read_record
from studies.store.folder import Store
from studies.store.history import Export, latest_export, past_exports
from studies.store.ledger import Entry, Gap, Ledger, Remembered, alias_of


@dataclass(frozen=True)
class _Entry1(Entry):
    incidents: tuple[dict[str, Any], ...] = ()  # rows of detected cases


@dataclass(frozen=True)
class _Ledger1:
    entries: dict[str, _Entry1]


def load_ledger(store: Store) -> Ledger:
    if (ledger := read_record(store.ledger, Ledger)) is not None:
        return ledger
    export = latest_export(store)
    if (old := read_record(store.ledger, _Ledger1)) is not None:
        return replace(_from_format_1(old), gaps=_gaps(export) if export else ())
    if export is not None:
        return _from_export(export)
    if store.ledger.exists() and past_exports(store):
        raise JobError(
            f"{store.ledger} and every earlier assessment are damaged, so failures in logs that have vanished "
            "may be lost. Restore the folder from a backup, or start afresh with another --out."
        )
    return Ledger(())


def _from_format_1(old: _Ledger1) -> Ledger:
    """That format kept a log's failures with each path that held it."""
    cases: dict[tuple[str, int], Remembered] = {}
    for name, entry in sorted(old.entries.items(), key=lambda each: (each[1].unit is None, each[0])):
        for number, row in enumerate(entry.incidents):
            labels = {"log": name, "stream": entry.unit or name, "unit": entry.unit, "software": entry.software}
            cases.setdefault((entry.sha256, number), _remembered(row | labels, entry))
    entries = {
        name: Entry(**{field.name: getattr(entry, field.name) for field in fields(Entry)})
        for name, entry in old.entries.items()
    }
    return Ledger(tuple(cases.values()), entries=entries)


def _from_export(export: Export) -> Ledger:
    keys = "sha256", "first_seen", "unit", "software", "origin_s", "absolute_time"
    entries: dict[str, Entry] = {}
    retired: dict[str, Entry] = {}
    for log in export.logs.drop_nulls(["first_seen", "sha256"]).sort(pl.col("status") == "vanished").to_dicts():
        entry = Entry(**{key: log[key] for key in keys})
        if entries.setdefault(log["log"], entry).sha256 != entry.sha256:
            retired[log["log"]] = entry

    # A finding is applied anew each run, so what one set aside comes back as detected.
    findings = export.assessment.findings.findings
    set_aside = {(found.log, found.time_s) for found in findings if found.effect in ("set_aside", "mended")}
    added = {(found.log, found.time_s) for found in findings if found.effect == "turned_failed"}
    rows = export.cases.lazy().filter(IS_INCIDENT, pl.col("segment").is_not_null()).drop("kept").collect()
    cases = []
    for row in rows.with_columns(pl.selectors.float().fill_nan(None)).iter_rows(named=True):
        if (row["log"], row["time_s"]) in set_aside and row["would_fail"]:
            row |= {"outcome": "failed", "would_fail": False, "reason_code": UNRECORDED_REASON}
        if (row["log"], row["time_s"]) not in added:
            cases.append(_remembered(row, (row["remembered"] and retired.get(row["log"])) or entries[row["log"]]))
    for found in export.assessment.rejudged_failures:
        if known := entries.get(found.log or ""):
            row = {key: getattr(found, key) for key in _INCIDENT_KEYS} | {"class": found.case_class} | found.inputs
            cases.append(replace(_remembered(row | {"outcome": "failed", "would_fail": False}, known), rejudged=True))
    return Ledger(tuple(cases), entries=entries, retired=tuple(retired.items()), gaps=_gaps(export))


_INCIDENT_KEYS = "log", "stream", "unit", "instance", "software", "segment", "time_s", "end_s", "reason"


def _remembered(row: dict[str, Any], entry: Entry) -> Remembered:
    row = dict.fromkeys(CASE_SCHEMA) | {"reason_code": UNRECORDED_REASON, "overdue": False} | row
    return Remembered(row, entry.sha256, entry.origin_s, entry.absolute_time, (alias_of(row),))


def _gaps(export: Export) -> tuple[Gap, ...]:
    logs = export.logs.filter((pl.col("status") == "rejected") | pl.col("data_lost").is_not_null())
    gaps = (
        Gap(log, status == "rejected", reason if status == "rejected" else lost, sha256)
        for log, status, reason, lost, sha256 in logs["log", "status", "reason", "data_lost", "sha256"].iter_rows()
    )
    return tuple(dict.fromkeys(gaps))
