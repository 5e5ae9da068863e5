"""An assessment that the user names: as an argument, or in a system file."""

from pathlib import Path

import polars as pl

from reports.assessment import Assessment, load_assessment
from reports.errors import ReportError
from reports.overview import RECORD
from studies.errors import UsageError
from studies.store.history import read_export

_MEND = "Name the assessment.json that `provenuse run` wrote, or its folder."


def assessment_file(path: Path) -> Path:
    if (path / RECORD).exists():
        raise UsageError(f"{path}: holds several functions. Name the folder of one function in it.")
    return path / "assessment.json" if path.is_dir() else path


def load_named_assessment(path: Path) -> Assessment:
    """`path` is an assessment.json, or the output folder that holds one."""
    path = assessment_file(path)
    if path.suffix.lower() == ".toml":
        raise UsageError(f"{path}: is a study, which holds no result. Run it first. {_MEND}")
    try:
        return load_assessment(path)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. {_MEND}") from error
    except ReportError as error:
        raise UsageError(str(error)) from error


def load_named_export(folder: Path) -> tuple[Assessment, pl.DataFrame, pl.DataFrame]:
    """With its cases and its logs."""
    if not assessment_file(folder).is_file() or not folder.is_dir():
        raise UsageError(f"{folder}: holds no assessment.json. Name the output folder of a study, or an unpacked zip.")
    try:
        export = read_export(folder)
        return export.assessment, export.cases.lazy().collect(), export.logs
    except pl.exceptions.PolarsError as error:
        raise ReportError(f"{folder}: a table is damaged ({error}). Use a whole copy of the export.") from error
