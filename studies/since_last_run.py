"""What differs from the assessment before."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl
from pydantic import ValidationError

from profiles import ProfileComparison, compare_profiles
from reports import Assessment
from reports.assessment import Changes, Incident, PastRun
from studies.assembly.profiling import profile_cases
from studies.json_diff import differences
from studies.settings.study import Study
from studies.store.history import Export
from studies.store.ledger import Ledger, keys_in

_DAY_S = 86_400


def history_up_to(assessment: Assessment) -> tuple[PastRun, ...]:
    bound = assessment.bound
    last = PastRun(
        number=assessment.number,
        created=assessment.created,
        logs=assessment.logs.parsed + assessment.logs.reused,
        exposure_h=assessment.exposure_h,
        runs=bound.runs,
        failures=bound.failures,
        confidence=bound.confidence,
        pfd=bound.pfd,
        status=assessment.verdict.status,
    )
    return (*assessment.history, last)


def find_changes(before: Export, now: Export, study: Study, ledger: Ledger) -> Changes:
    old_content = dict(
        before.logs.filter(pl.col("status").is_in(["counted", "duplicate"]))["log", "sha256"].iter_rows()
    )
    unseen = now.logs.filter(~pl.col("sha256").is_in(list(set(old_content.values()))), status="counted")["log"]
    unseen = unseen.unique(maintain_order=True)
    changed = tuple(log for log in unseen if log in old_content)
    new_logs = [log for log in unseen if log not in old_content]
    vanished_before = {log.path for log in before.assessment.logs.vanished}
    study_changes = tuple(key for key, _, _ in differences(_restated(before.assessment.study), now.assessment.study))
    return Changes(
        since=before.assessment.number,
        new_logs=len(new_logs),
        changed_logs=changed,
        vanished_logs=tuple(log.path for log in now.assessment.logs.vanished if log.path not in vanished_before),
        new_failures=_failures_only_in(now, before, ledger),
        former_failures=_failures_only_in(before, now, ledger),
        former_status=before.assessment.verdict.status,
        study_changes=study_changes,
        silent_units=silent_units(now.logs, study.logs.silent_after_days),
        drift=_drift(before, now, new_logs, study),
    )


def _restated(study: dict[str, Any]) -> dict[str, Any]:
    """With the keys that a later release added, so that those are no change."""
    try:
        return Study.model_validate(study).resolved()
    except ValidationError:
        return study


def _failures_only_in(one: Export, other: Export, ledger: Ledger) -> tuple[Incident, ...]:
    """The ledger knows a failure by every name that it has had."""
    known = set(keys_in(ledger.cases, other.assessment.failures))
    keys = keys_in(ledger.cases, one.assessment.failures)
    return tuple(
        replace(each, traces=()) for each, key in zip(one.assessment.failures, keys, strict=True) if key not in known
    )


def silent_units(logs: pl.DataFrame, after_days: float) -> tuple[str, ...]:
    """Units far behind the newest log: by their logs' calendar time, or else by when those arrived."""
    heard_s: dict[str, float] = {}
    counted = logs.filter(status="counted").drop_nulls("unit")
    on_calendar = counted["absolute_time"].all()
    for unit, origin_s, last_s, first_seen in counted["unit", "origin_s", "last_s", "first_seen"].iter_rows():
        time_s = origin_s + last_s if on_calendar else datetime.fromisoformat(first_seen).timestamp()
        heard_s[unit] = max(heard_s.get(unit, time_s), time_s)
    newest_s = max(heard_s.values(), default=0.0)
    return tuple(sorted(unit for unit, time_s in heard_s.items() if time_s < newest_s - after_days * _DAY_S))


def _drift(before: Export, now: Export, new_logs: Sequence[str], study: Study) -> ProfileComparison | None:
    """The new cases stand alone: mixed into years of old ones, no change would ever show."""
    if not (study.cases.has_demands and new_logs and before.assessment.profile.classes):
        return None
    unfitted = study.model_copy(update={"profile": study.profile.model_copy(update={"families": ()})})
    new = profile_cases(unfitted, now.cases, among=pl.col("log").is_in(new_logs))
    return compare_profiles(before.assessment.profile, new) if new.cases else None
