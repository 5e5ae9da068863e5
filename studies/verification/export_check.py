"""All checks of one export."""

import os
from pathlib import Path

import polars as pl

from provenuse_base.errors import ProvenuseError
from reports import ReportError, check_manifest, check_reports, load_assessment
from reports.overview import RECORD, load_overview, overview_files
from studies.errors import UsageError
from studies.overview import overview_of
from studies.settings.loading import parse_study
from studies.store.folder import Store
from studies.store.history import read_export
from studies.verification.consistency import check_tables
from studies.verification.outcome import Outcome
from studies.verification.recomputation import check_figures
from studies.verification.redetection import check_detection


def check_export(folder: Path, logs: Path | None, *, use_s3: bool) -> Outcome:
    """`logs` is the folder that the logs' paths start from."""
    for path in folder, logs:
        if path and not path.is_dir():
            raise UsageError(f"{path}: is no folder. Name the output folder of `run`, or unpack the zip first.")
    outcome = Outcome()
    try:
        (_check_functions if (folder / RECORD).exists() else _check_function)(folder, logs, use_s3, outcome)
    except (ProvenuseError, ValueError, KeyError, TypeError, FileNotFoundError, pl.exceptions.PolarsError) as error:
        outcome.differences.append(f"The export cannot be checked further: {error}")
    return outcome


def _check_functions(folder: Path, logs: Path | None, use_s3: bool, outcome: Outcome) -> None:
    stated, assessments = load_overview(folder), {}
    for name in (function.folder for function in stated.functions):
        if name not in {path.name for path in folder.iterdir()}:
            raise ReportError(f"{folder}: the function {name} has no folder here.")
        own = check_export(folder / name, logs, use_s3=use_s3)
        outcome.differences += [f"{name}: {difference}" for difference in own.differences]
        outcome.notes += [f"{name}: {note}" for note in own.notes]
        assessments[name] = load_assessment(folder / name / "assessment.json")
    if stated.system:
        outcome.notes.append("The system's bound was calculated again from the components that the overview lists.")
    overview = overview_of(stated.name, folder, assessments, stated.system, stated.dropped)
    for name, content in overview_files(overview).items():
        if (folder / name).read_bytes() != content:
            outcome.differences.append(f"{name}: is not what the functions' assessments give.")


def _check_function(folder: Path, logs: Path | None, use_s3: bool, outcome: Outcome) -> None:
    outcome.differences += check_manifest(folder)
    export = read_export(folder)
    study = parse_study(export.assessment.study, folder / "assessment.json")
    outcome.differences += check_tables(export, study.cases)
    check_figures(folder, export, study, outcome)
    reports = check_reports(export.assessment, export.cases.lazy(), export.logs, folder)
    outcome.notes += reports.remarks
    outcome.differences += reports.differences
    base = logs or Store(folder).study_folder() or folder.absolute().parent
    check_detection(export, study, Path(os.path.normpath(base.absolute())), outcome, use_s3=use_s3)
