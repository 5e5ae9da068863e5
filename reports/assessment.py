"""The assessment: the one record from which every output is written. It is assessment.json, key for key."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from estimators import Claim, System
from filters import FindingsRecord, Selection
from filters.detection.overdue import Waiting
from profiles import Profile, ProfileComparison
from reports.errors import ReportError
from reports.margins import Margins

FORMAT = 1

LogStatus = Literal["counted", "duplicate", "rejected", "waiting", "vanished", "passed_over"]


@dataclass(frozen=True)
class ListedLog:
    """A log that needs the assessor's eye. `acknowledged` is the study's reason for going on all the same."""

    path: str
    reason: str
    acknowledged: str | None = None


@dataclass(frozen=True)
class ReadingNote:
    """Something that the readers skipped or doubted, summed over the logs."""

    what: str
    count: int
    logs: int
    examples: tuple[str, ...]
    may_hide_failure: bool


@dataclass(frozen=True)
class ReadingGuess:
    """A question about the logs that the study left open, and their content settled. The study's `key` overrides it."""

    key: str
    answer: str
    reason: str  # in the first of the logs
    others: tuple[str, ...]  # the readings that were ruled out
    logs: int
    example: str  # a log


@dataclass(frozen=True)
class Logs:
    """found = parsed + reused + duplicates + rejected + waiting.

    A log that vanished or was passed over is not among those found. One that was rejected stays so when it is gone.
    """

    found: int
    parsed: int
    reused: int
    duplicates: int
    rejected: tuple[ListedLog, ...]
    waiting: tuple[ListedLog, ...]
    vanished: tuple[ListedLog, ...]
    incomplete: tuple[ListedLog, ...]  # counted, but with data lost that could hide a failure
    notes: tuple[ReadingNote, ...]
    software: tuple[str, ...]  # the versions that earn credit
    passed_over: tuple[ListedLog, ...] = ()  # files and folders that look like logs, and that no path matches
    conflicts: tuple[ListedLog, ...] = ()  # the same recording under two software versions
    guesses: tuple[ReadingGuess, ...] = ()


@dataclass(frozen=True)
class CaseCounts:
    completed: int
    failed: int
    superseded: int
    truncated: int
    excluded: int
    response_first: int
    overdue: int | None = None  # of the cases that neither completed nor failed; None: not recorded


@dataclass(frozen=True)
class Exclusion:
    """Demands that are neither candidates nor failures, for one reason."""

    outcome: str
    reason: str
    count: int


@dataclass(frozen=True)
class Account:
    """From hours to runs.

    recorded_h - overlap_h - other_software_h = exposure_h; detected - seen_twice + added = demands;
    demands - exclusions - failures = candidates; candidates - not_selected = kept; kept + failures = runs.
    """

    segments: int
    recorded_h: float
    overlap_h: float  # recorded by more than one log
    detected: int  # in the counted logs
    seen_twice: int  # in more than one log
    added: int  # failures from findings, and from logs that can no longer be read
    demands: int
    exclusions: tuple[Exclusion, ...]
    failures: int
    candidates: int
    not_selected: int
    kept: int
    runs: int
    parallel_h: float = 0.0  # of overlap_h: recorded by several instances of one unit
    other_software_h: float = 0.0  # of versions that earn no credit
    blind_h: float = 0.0  # of exposure_h: no demand or failure could be seen
    out_of_scope_h: float = 0.0  # of blind_h, in a continuous study
    failing_h: float = 0.0  # likewise: within an episode of failure


@dataclass(frozen=True)
class UnitSummary:
    name: str
    logs: int
    exposure_h: float
    demands: int
    runs: int
    failures: int


@dataclass(frozen=True)
class VersionSummary:
    """What one software version did, whether or not it earns credit. The days are UTC dates, where logs carry them."""

    name: str
    credited: bool
    units: int
    hours: float
    demands: int
    failures: int  # that count
    mended: int  # failures that a finding calls mended in the version of the claim
    first_day: str | None
    last_day: str | None


@dataclass(frozen=True)
class Trace:
    """One signal around a failure. Each value holds until the next time; None is missing."""

    signal: str
    unit: str
    time_s: tuple[float, ...]
    values: tuple[float | str | None, ...]


@dataclass(frozen=True)
class Incident:
    """A failed or overdue case, or an excluded one that would have failed. Only the first ones carry traces."""

    log: str | None
    stream: str | None
    segment: int | None
    time_s: float | None
    end_s: float | None
    case_class: str | None
    reason: str
    inputs: dict[str, float | str | None]
    traces: tuple[Trace, ...] = ()
    unit: str | None = None
    instance: str | None = None
    software: str | None = None
    waited_s: float | None = None  # for an answer that was never seen
    remembered: bool | None = None  # from the ledger: no log shows it today


@dataclass(frozen=True)
class PastRun:
    number: int
    created: str
    logs: int
    exposure_h: float
    runs: int
    failures: int
    confidence: float
    pfd: float
    status: str


@dataclass(frozen=True)
class Changes:
    """What differs from the run before. `drift` compares the new logs' cases with the profile of that run."""

    since: int
    new_logs: int
    changed_logs: tuple[str, ...]
    vanished_logs: tuple[str, ...]
    new_failures: tuple[Incident, ...]
    former_failures: tuple[Incident, ...]  # counted then, and not now
    former_status: str
    study_changes: tuple[str, ...]  # keys of the study
    silent_units: tuple[str, ...]
    drift: ProfileComparison | None


@dataclass(frozen=True)
class InputFile:
    """A file other than a log that shaped the result."""

    role: str
    path: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Assessment(Claim):
    """Everything that a run found. The bound, the verdict and the plan are the fields of `Claim`."""

    format: int = FORMAT
    name: str
    number: int  # of this run among those with the same output folder
    created: str  # ISO 8601, UTC
    seed: int
    logs: Logs
    exposure_h: float
    cases: CaseCounts
    account: Account
    units: tuple[UnitSummary, ...]  # empty where the study names no units
    signal_units: dict[str, str]
    failures: tuple[Incident, ...]
    excluded_failures: tuple[Incident, ...]  # in excluded stretches, or set aside by a finding
    findings: FindingsRecord
    profile: Profile
    intended_shares: dict[str, float] | None
    intended_comparison: ProfileComparison | None
    system: System | None  # what the study's system file describes
    selection: Selection
    history: tuple[PastRun, ...]  # the earlier runs, oldest first
    changes: Changes | None
    warnings: tuple[str, ...]
    study: dict[str, Any]  # with every default filled in, and without the webhook
    inputs: tuple[InputFile, ...]
    versions: dict[str, str]
    overdue_cases: tuple[Incident, ...] = ()
    rejudged_failures: tuple[Incident, ...] = ()  # found under an earlier study, and not under this one
    damaged_exports: tuple[int, ...] = ()  # the numbers of earlier assessments that were found damaged
    software_versions: tuple[VersionSummary, ...] = ()  # oldest first
    missing_units: tuple[str, ...] = ()  # expected, and never reported
    waiting: tuple[Waiting, ...] = ()  # of the demands with no answer, by class
    margins: Margins | None = None
    closest_calls: tuple[Incident, ...] = ()
    class_hours: dict[str, float] | None = None  # credited, in a continuous study


@cache
def _adapter() -> TypeAdapter[Assessment]:
    return TypeAdapter(Assessment)


def assessment_data(assessment: Assessment) -> dict[str, Any]:
    """The assessment as JSON values."""
    return {"format": assessment.format, "name": assessment.name, **_adapter().dump_python(assessment, mode="json")}


def assessment_from_data(data: Any) -> Assessment:
    return _adapter().validate_python(data)


def assessment_schema() -> dict[str, Any]:
    schema = _adapter().json_schema(mode="serialization")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def assessment_bytes(assessment: Assessment) -> bytes:
    return to_json(assessment_data(assessment), indent=1) + b"\n"


def save_assessment(assessment: Assessment, path: Path) -> None:
    path.write_bytes(assessment_bytes(assessment))


def is_earlier(assessment: Assessment) -> bool:
    """Whether release 0.1.0 made it, whose rules were not all today's."""
    return assessment.versions.get("provenuse") == "0.1.0"


def load_assessment(path: Path | str) -> Assessment:
    try:
        data = from_json(Path(path).read_bytes(), allow_inf_nan=False)
    except ValueError as error:
        raise ReportError(f"{path}: is not JSON ({error}). Use a whole copy of the file.") from error
    if not isinstance(data, dict) or "format" not in data:
        raise ReportError(f"{path}: is no assessment. Name the assessment.json that `provenuse run` wrote.")
    if (version := data["format"]) != FORMAT:
        raise ReportError(f"{path}: has format {version!r}, and this release reads {FORMAT}. Use a newer provenuse.")
    try:
        return assessment_from_data(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise ReportError(f"{path}: is no assessment: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from error
