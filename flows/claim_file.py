"""Reads the claim out of an assessment.json, without loading the stages that wrote the rest."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import from_json

from estimators import AssessmentSettings, Claim
from flows.errors import UsageError

_FORMAT = 1


class _Study(BaseModel):
    assessment: AssessmentSettings


class _Context(BaseModel):
    name: str
    study: _Study


@dataclass(frozen=True)
class SavedClaim:
    path: Path
    name: str
    claim: Claim
    settings: AssessmentSettings


def load_claim(path: Path) -> SavedClaim:
    """`path` is an assessment.json, or the output folder that holds one."""
    path = path / "assessment.json" if path.is_dir() else path
    mend = "Name the assessment.json that `provenuse run` wrote, or its folder."
    if path.suffix.lower() == ".toml":
        raise UsageError(f"{path}: is a study, which holds no result. Run it first. {mend}")
    try:
        data = from_json(path.read_bytes(), allow_inf_nan=False)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. {mend}") from error
    except ValueError as error:
        raise UsageError(f"{path}: is not JSON ({error}). {mend}") from error
    if not isinstance(data, dict) or "format" not in data:
        raise UsageError(f"{path}: is no assessment. {mend}")
    if data["format"] != _FORMAT:
        raise UsageError(f"{path}: has format {data['format']!r}, and this release reads {_FORMAT}. Use a newer one.")
    try:
        claim, context = TypeAdapter(Claim).validate_python(data), _Context.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise UsageError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}. {mend}") from error
    return SavedClaim(path, context.name, claim, context.study.assessment)
