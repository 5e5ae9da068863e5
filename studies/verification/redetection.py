"""Reading the logs again, with a store of its own, and comparing their cases with the export's."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from pydantic import TypeAdapter

from estimators import listed
from filters import Finding
from profiles import Profile, build_profile
from reports import Assessment
from reports.assessment import is_earlier
from studies.assembly.assessment_fields import PLOTTED_FIELDS
from studies.assembly.incidents import plot_incidents
from studies.evidence.again import detect_again
from studies.evidence.columns import LABELS
from studies.evidence.found import Found
from studies.evidence.log_warnings import sum_guesses, sum_notes
from studies.evidence.software import NEWEST, versions_of
from studies.evidence.sources import is_remote
from studies.json_diff import differences
from studies.settings.study import Study
from studies.store.files import is_intact
from studies.store.history import Export
from studies.verification.earlier import compare_failures
from studies.verification.outcome import Outcome
from studies.verification.recomputation import shown
from studies.verification.same_cases import compare_cases

_READING_INPUTS = ("logs.dbc", "logs.tag_table")
_OWN_FIGURES = ("sha256", *LABELS, "origin_s", "absolute_time")  # these depend on no other log
_JOINT_FIGURES = (
    *("status", "stream", "credited", "first_s", "last_s", "joined_to", "segments", "recorded_s", "overlap_s"),
    *("parallel_s", "blind_s", "out_of_scope_s", "failing_s", "detected", "response_first", "stray_failures"),
    *("stalls", "open_at_start", "data_lost"),
)
_IS_READ = pl.col("status").is_in(["counted", "duplicate"])


def check_detection(export: Export, study: Study, base: Path, outcome: Outcome, *, use_s3: bool) -> None:
    """`base` is the folder that the export's paths start from."""
    read = export.logs.filter(_IS_READ)["log"].unique(maintain_order=True)
    names = [name for name in read if (use_s3 if is_remote(name) else (base / name).exists())]
    has_all = len(names) == len(read)
    if not (study.cases.has_demands or (names and has_all)):
        outcome.checked = "the hashes, the bound and the reports"  # the profile of hours needs every log
    if not names:
        outcome.notes.append("The logs are not at hand, so the detection was not repeated. --logs names their folder.")
        return
    needed = [file for file in export.assessment.inputs if file.role in _READING_INPUTS]
    if other := [file.path for file in needed if not is_intact(base / file.path, file.sha256)]:
        outcome.differences.append(f"{listed(other)}: is absent, or differs from the file that was used.")
        outcome.notes.append("The detection could not be repeated.")
        return

    with TemporaryDirectory() as scratch:
        found = detect_again(_with_fixed_version(study, export), base, names, _findings(export), Path(scratch))
        if is_earlier(export.assessment):
            compare_failures(export, found, len(names), outcome)
            return
        compared = _independent_logs(export, names, has_all=has_all)
        outcome.differences += _compare_logs(export.logs, found.logs, names, _OWN_FIGURES)
        outcome.differences += _compare_logs(export.logs, found.logs, compared, _JOINT_FIGURES)
        outcome.differences += compare_cases(export, found.cases, compared, has_all=has_all)
        outcome.differences += _compare_traces(export.assessment, found, compared)
    if len(compared) == len(read):
        outcome.differences += _compare_totals(export.assessment, study, found)
        outcome.notes.append(f"The detection was repeated on all {len(read):,} logs that were read.")
    else:
        outcome.notes.append(
            f"The detection was repeated on {len(compared):,} of the {len(read):,} logs that were read. The others are "
            "not at hand, or their cases depend on a log that is not."
        )


def _findings(export: Export) -> list[Finding]:
    return [
        Finding.model_validate({key: value for key, value in vars(each).items() if key != "effect"})
        for each in export.assessment.findings.findings
    ]


def _with_fixed_version(study: Study, export: Export) -> Study:
    """The newest version may have no log at hand."""
    order = versions_of(study, export.logs).order
    if study.assessment.software != NEWEST or not order:
        return study
    return study.model_copy(update={"assessment": study.assessment.model_copy(update={"software": order[-1]})})


def _independent_logs(export: Export, names: list[str], *, has_all: bool) -> list[str]:
    """The logs at hand whose cases cannot depend on one that is not."""
    logs = export.logs
    has_vanished = (logs["status"] == "vanished").any()
    depends = pl.col("conflict").is_not_null() & has_vanished
    if not has_all:
        is_joined = pl.col("joined_to").is_not_null() | pl.col("log").is_in(pl.col("joined_to").drop_nulls().implode())
        is_shared = (pl.col("status") == "duplicate") | (pl.col("overlap_s") > 0) | (pl.col("seen_twice") > 0)
        mended = [each.log for each in export.assessment.findings.findings if each.action == "mended"]
        depends |= is_joined | is_shared | pl.col("log").is_in(pl.lit(pl.Series(mended, dtype=pl.String)).implode())
    dependent = set(logs.filter(depends)["log"])
    return [name for name in names if name not in dependent]


def _compare_logs(stated: pl.DataFrame, again: pl.DataFrame, names: list[str], keys: tuple[str, ...]) -> Iterator[str]:
    def by_log(logs: pl.DataFrame) -> dict[str, list[dict[str, Any]]]:
        return logs.filter(_IS_READ).select("log", *keys).rows_by_key("log", named=True)

    old_rows, new_rows = by_log(stated), by_log(again)
    for log in names:
        old_parts, new_parts = old_rows[log], new_rows.get(log, [])
        if len(old_parts) != len(new_parts):
            if keys == _OWN_FIGURES:
                why = "".join(f" ({reason})" for reason in again.filter(log=log)["reason"].drop_nulls().unique())
                yield f"{log}: has {len(old_parts):,} parts in logs.parquet, but the log gives {len(new_parts):,}{why}."
            continue
        for old_part, new_part in zip(old_parts, new_parts, strict=True):
            for key, old, new in differences(old_part, new_part):
                yield f"{log}: {key} is {shown(old)} in logs.parquet, but the log gives {shown(new)}."


def _compare_traces(assessment: Assessment, found: Found, logs: list[str]) -> Iterator[str]:
    compared = set(logs)
    for key in PLOTTED_FIELDS:
        stated = getattr(assessment, key)
        for old, new in zip(stated, plot_incidents(stated, found), strict=True):
            if old != new and old.log in compared:
                yield f"assessment.json: the signals around {old.log} at {old.time_s} s are not those of the log."


def _compare_totals(assessment: Assessment, study: Study, found: Found) -> Iterator[str]:
    """Figures that no table of the export gives."""
    if (assessment.logs.notes, assessment.logs.guesses) != (sum_notes(found), sum_guesses(found)):
        yield "assessment.json: logs.notes or logs.guesses is not what reading the logs gives."
    if not study.cases.has_demands:
        profile = build_profile(found.samples, study.cases.inputs, study.profile, seed=study.seed)
        stated, again = (TypeAdapter(Profile).dump_python(each, mode="json") for each in (assessment.profile, profile))
        for key, was, now in differences(stated, again, "profile"):
            yield f"assessment.json: {key} is {shown(was)}, but the logs give {shown(now)}."
