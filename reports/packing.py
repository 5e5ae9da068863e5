"""An export as one zip, with pseudonyms on request."""

import json
import shutil
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import polars as pl

from ingest.sinks import polars_sink
from profiles import load_profile
from reports.archive import open_member
from reports.assessment import load_assessment, save_assessment
from reports.errors import ReportError
from reports.export import write_reports
from reports.manifest import (
    INTENDED_PROFILE,
    MANIFEST,
    case_names,
    check_manifest,
    output_names,
    sha256_of,
    write_manifest,
)
from reports.pseudonyms import pseudonymise

_KEY_FORMAT = 1


def pack(folder: Path, zip_file: Path, *, pseudonyms: bool = False) -> Path | None:
    """Pack the export in `folder`. With pseudonyms, write their key beside the zip, and return its path."""
    if differences := check_manifest(folder):
        raise ReportError(f"{folder}: is not as it was written: {differences[0]} Run the study again.")
    if zip_file.is_dir() or (zip_file.exists() and not _is_packed_export(zip_file)):
        raise ReportError(f"{zip_file}: exists, and is no packed export. Name a new file, such as assessment.zip.")
    key_file = zip_file.with_name(f"{zip_file.name.removesuffix('.zip')}.key.json")
    try:
        zip_file.parent.mkdir(parents=True, exist_ok=True)
        # Beside the target, so that a zip is either whole or absent. Only the owner can read such a folder.
        with tempfile.TemporaryDirectory(dir=zip_file.parent, prefix=".packing-") as name:
            scratch = Path(name)
            if pseudonyms:
                _write_pseudonymous(folder, scratch)
            _write_zip(scratch if pseudonyms else folder, scratch / "zip")
            if pseudonyms:
                (scratch / "key").replace(key_file)
            (scratch / "zip").replace(zip_file)
    except OSError as error:
        raise ReportError(f"{zip_file}: cannot be written: {error.strerror}. Name another place.") from error
    return key_file if pseudonyms else None


def _is_packed_export(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {MANIFEST, "assessment.json"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def _write_pseudonymous(folder: Path, target: Path) -> None:
    """The documents are written anew: a name cannot be cut out of a PDF."""
    scan, names = partial(pl.scan_parquet, glob=False, hive_partitioning=False), case_names(folder)
    cases, logs = scan([folder / name for name in names]), scan(folder / "logs.parquet").collect()
    intended = load_profile(folder / INTENDED_PROFILE) if INTENDED_PROFILE in output_names(folder) else None
    original = folder / "assessment.json"
    assessment, renamed, logs, key = pseudonymise(load_assessment(original), cases, logs, intended, sha256_of(original))
    for name in output_names(folder):
        if name.endswith("profile.json"):  # classes and inputs, and no name of a unit or a file
            shutil.copyfile(folder / name, target / name)
    for name in names:
        (target / name).parent.mkdir(exist_ok=True)
        with polars_sink(target / name) as file:
            renamed(scan(folder / name)).collect().write_parquet(file)
    with polars_sink(target / "logs.parquet") as file:
        logs.write_parquet(file)
    save_assessment(assessment, target / "assessment.json")
    write_reports(assessment, renamed(cases), logs, target)
    write_manifest(assessment, logs, target)
    (target / "key").touch(mode=0o600)
    (target / "key").write_bytes(json.dumps({"format": _KEY_FORMAT, **key}, indent=1, ensure_ascii=False).encode())


def _write_zip(folder: Path, path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name in sorted([*output_names(folder), MANIFEST]):
            large = (folder / name).stat().st_size > zipfile.ZIP64_LIMIT // 2
            with (folder / name).open("rb") as source, open_member(archive, name, large=large) as member:
                shutil.copyfileobj(source, member)
