"""The evidence of one night: from the logs that were read to the two tables, with the findings applied."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from filters import Finding, FindingsRecord
from filters.detection.continuous import by_time
from studies.evidence.columns import IS_FAILED, LABELS
from studies.evidence.detecting import Detected, detect_in_logs
from studies.evidence.gathering import gather
from studies.evidence.intake import Intake
from studies.evidence.jobs import Crew
from studies.evidence.remembering import readdressed
from studies.evidence.software import Versions, is_credited, versions_of
from studies.evidence.tabling import write_cases
from studies.settings.study import Study
from studies.store.folder import Store
from studies.store.ledger import Ledger, save_ledger
from studies.store.volumes import Cases, results_of


@dataclass(frozen=True)
class Found:
    """`samples` stand for a continuous study's hours, each for an equal share. `ledger` is tonight's."""

    intake: Intake
    detected: Detected
    ledger: Ledger
    logs: pl.DataFrame
    cases: Cases
    samples: pl.DataFrame
    findings: FindingsRecord
    versions: Versions
    clashes: tuple[tuple[str, str], ...]
    disputed: frozenset[str]
    doubts: tuple[tuple[str, str], ...]


def find_evidence(
    study: Study, findings: Sequence[Finding], intake: Intake, store: Store, crew: Crew, now: str
) -> Found:
    detected = detect_in_logs(study, intake, store, crew)
    gathered = gather(study, intake, detected, store, now)
    ledger = gathered.ledger
    save_ledger(store, ledger)

    versions = versions_of(study, gathered.logs)
    with results_of(store, "cases") as results:
        findings = readdressed(findings, ledger.cases)
        cases, record = write_cases(gathered.cases, versions, findings, ledger.case_key, results)
    logs = _with_failures(gathered.logs.with_columns(credited=is_credited(versions)), cases)
    samples = by_time(gathered.samples.filter(is_credited(versions)).drop("software"))
    return Found(
        intake,
        detected,
        ledger,
        logs,
        cases,
        samples,
        record,
        versions,
        gathered.clashes,
        gathered.disputed,
        gathered.doubts,
    )


def _with_failures(logs: pl.DataFrame, cases: Cases) -> pl.DataFrame:
    """A failure goes to the row of its part, or else to its log's last."""
    parts = {key: row for row, key in reversed(list(enumerate(logs[["log", *LABELS]].iter_rows())))}
    last = {log: row for row, log in enumerate(logs["log"])}
    failed = [0] * logs.height
    for *key, remembered in cases.lazy().filter(IS_FAILED).select("log", *LABELS, "remembered").collect().rows():
        if key[0] in last:
            failed[last[key[0]] if remembered else parts.get(tuple(key), last[key[0]])] += 1
    return logs.with_columns(failed=pl.Series(failed, dtype=pl.Int64))
