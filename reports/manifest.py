"""manifest.json: what went into an assessment and what came out, each with its SHA-256."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from reports.assessment import Assessment, assessment_data, load_assessment
from reports.errors import ReportError

FORMAT = 1
MANIFEST = "manifest.json"
INTENDED_PROFILE = "intended-profile.json"
CASES = "cases.parquet"
_VOLUME = re.compile(r"cases\.parquet/[0-9]{6}\.parquet")
_REQUIRED = (
    "assessment.json",
    "assessment.schema.json",
    "assessment.xlsx",
    CASES,
    "logs.parquet",
    "profile.json",
    "report.html",
    "report.pdf",
)
_OPTIONAL = (INTENDED_PROFILE,)


def document_role(condition: str) -> str:
    """The role, among the inputs, of the document that an attestation names."""
    return f"assessment.attestations.{condition}.document"


def output_names(folder: Path) -> list[str]:
    """The export's files, the manifest apart. Whatever else lies in the folder is the user's."""
    names = [*(name for name in _REQUIRED if name != CASES), *case_names(folder)]
    return sorted([*names, *(name for name in _OPTIONAL if (folder / name).is_file())])


def case_names(folder: Path) -> list[str]:
    """The files of the table of cases, in order. In a large study, cases.parquet is a folder of volumes."""
    names = (f"{CASES}/{path.name}" for path in (folder / CASES).glob("*"))
    return sorted(filter(_VOLUME.fullmatch, names)) or [CASES]


def volume_names(volumes: int) -> list[str]:
    return [CASES] if volumes == 1 else [f"{CASES}/{number:06d}.parquet" for number in range(1, volumes + 1)]


def write_manifest(assessment: Assessment, logs: pl.DataFrame, folder: Path) -> None:
    """Call it last: it hashes the other outputs."""
    outputs = {name: sha256_of(folder / name) for name in output_names(folder) if (folder / name).is_file()}
    manifest = {"format": FORMAT, "outputs": outputs, **_provenance(assessment, logs)}
    (folder / MANIFEST).write_bytes(json.dumps(manifest, indent=1, ensure_ascii=False).encode("utf-8") + b"\n")


def check_manifest(folder: Path) -> list[str]:
    """Name each way in which the folder departs from its manifest."""
    try:
        manifest = _load(folder / MANIFEST)
    except ReportError as error:
        return [str(error)]
    differences = list(_output_differences(manifest["outputs"], folder))
    try:
        assessment = load_assessment(folder / "assessment.json")
        expected = _provenance(assessment, pl.read_parquet(folder / "logs.parquet", glob=False))
    except (ReportError, OSError, pl.exceptions.PolarsError) as error:
        return [*differences, f"{MANIFEST}: its record of the logs and the study cannot be checked: {error}"]
    for key, value in expected.items():
        if manifest.get(key) != value:
            source = "logs.parquet" if key == "logs" else "assessment.json"
            places = _differing_entries(manifest.get(key), value) or [key]
            differences += [f"{MANIFEST}: differs from {source} under {key!r}, for {place!r}." for place in places]
    return differences


def _provenance(assessment: Assessment, logs: pl.DataFrame) -> dict[str, Any]:
    data = assessment_data(assessment)
    return {
        **{key: data[key] for key in ("name", "created", "seed", "versions", "study", "inputs")},
        "logs": logs.select(path="log", sha256="sha256", size_bytes="size_bytes", status="status").to_dicts(),
    }


def _load(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
    except FileNotFoundError as error:
        raise ReportError(f"{path}: is missing. Name the folder that `provenuse run` wrote, unpacked.") from error
    except (OSError, ValueError) as error:
        raise ReportError(f"{path}: cannot be read ({error}). Use a whole copy of the file.") from error
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if version != FORMAT:
        raise ReportError(f"{path}: has format {version!r}, and this release reads {FORMAT}. Use a newer provenuse.")
    if not isinstance(manifest.get("outputs"), dict):
        raise ReportError(f"{path}: lists no outputs. Use a whole copy of the file.")
    return dict(manifest)


def _output_differences(listed: dict[str, Any], folder: Path) -> Iterator[str]:
    for name in sorted({*listed, *output_names(folder)}):
        # Never follow a name from the file: it could point anywhere.
        if not (name in _REQUIRED + _OPTIONAL or _VOLUME.fullmatch(name)):
            yield f"{MANIFEST}: lists {name!r}, which is no part of an export."
        elif not (folder / name).is_file():
            yield f"{name}: is missing."
        elif name not in listed:
            yield f"{name}: is not listed in {MANIFEST}."
        elif (found := sha256_of(folder / name)) != listed[name]:
            yield f"{name}: has changed. Its SHA-256 is {found}, and {MANIFEST} says {listed[name]}."


def _differing_entries(stated: Any, expected: Any) -> list[str]:
    left, right = _entries(stated), _entries(expected)
    return sorted(key for key in left.keys() | right.keys() if left.get(key) != right.get(key))


def _entries(value: Any) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    files: Iterable[Any] = value if isinstance(value, list) else ()
    return {str(file.get("path")): file for file in files if isinstance(file, dict)}


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
