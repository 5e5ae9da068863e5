"""The study file: which logs, which function is assessed, which target."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self, get_args
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from estimators import AssessmentSettings
from filters import CaseSettings, SelectionSettings
from flows.errors import UsageError
from ingest import ReadSettings, SignalSpec, check_signals
from profiles import ProfileSettings

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
_TAG_NAMES = ("unit", "software")

Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def check_pattern(pattern: str) -> str:
    """Refuse a location that is neither local nor S3, or that holds a secret. The message never repeats it."""
    if "://" in pattern:
        scheme, _, rest = pattern.partition("://")
        if scheme != "s3":
            raise ValueError("logs lie on a file system or under s3://. Mount other storage, or copy from it")
        if re.match(r"[^/@]*(:[^@]*)?@", rest):
            raise ValueError("take the credentials out of the address, and set them in the AWS_* environment variables")
    return pattern


class LogSettings(ReadSettings):
    """Where the logs are and whose they are, beside how they are read."""

    paths: tuple[str, ...] = Field(min_length=1, description="Globs, local or `s3://`. `**` spans folders.")
    tags: str | None = Field(None, description="A regular expression on the path, with groups `unit` and `software`.")
    tag_table: str | None = Field(None, description="A table with columns `log` (path or glob), `unit`, `software`.")
    same_software: tuple[str, ...] = Field((), description="Versions that are the same for this function.")
    acknowledged: dict[str, Reason] = Field(
        {}, description="Rejected or incomplete logs (path or glob), each with why it hides no failure."
    )
    settle_s: float = Field(0, ge=0, description="A log changed more recently than this waits for the next run.")
    silent_after_days: float = Field(7, gt=0, description="A unit this far behind the newest log is reported.")

    @field_validator("paths", mode="before")
    @classmethod
    def _allow_one_path(cls, paths: Any) -> Any:
        return [paths] if isinstance(paths, str) else paths

    @field_validator("paths")
    @classmethod
    def _plain_locations(cls, paths: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(check_pattern, paths))

    @field_validator("tags")
    @classmethod
    def _named_groups(cls, tags: str | None) -> str | None:
        if tags is not None:
            try:
                groups = re.compile(tags).groupindex
            except re.error as error:
                raise ValueError(f"is no regular expression: {error}") from error
            if not groups or not set(groups) <= set(_TAG_NAMES):
                raise ValueError("name the groups `unit` or `software`, as in 'logs/(?P<unit>[^/]+)/'")
        return tags


class NotifySettings(BaseModel):
    """Where to report a new failure, a changed verdict or a failed run."""

    model_config = _STRICT

    webhook: str | None = Field(None, repr=False, description="An HTTP or HTTPS address that takes a JSON POST.")
    webhook_env: str | None = Field(None, description="The environment variable that holds that address.")

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if self.webhook and self.webhook_env:
            raise ValueError("give `webhook` or `webhook_env`, not both")
        if self.webhook and urlsplit(self.webhook).scheme not in ("http", "https"):
            raise ValueError("`webhook` must start with https:// or http://")
        return self


class Study(BaseModel):
    """The whole file. Each stage owns its table; paths stay as written, relative to the file."""

    model_config = _STRICT

    name: str = Field("Unnamed study", description="The function under assessment, as the report calls it.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seeds the selection and the goodness-of-fit tests.")
    findings: str | None = Field(None, description="A table of incidents known from elsewhere, or set aside.")
    logs: LogSettings
    signals: dict[str, SignalSpec] = Field(min_length=1)
    cases: CaseSettings
    profile: ProfileSettings = Field(default_factory=lambda: ProfileSettings.model_validate({}))
    selection: SelectionSettings = Field(default_factory=lambda: SelectionSettings.model_validate({}))
    assessment: AssessmentSettings
    notify: NotifySettings = Field(default_factory=lambda: NotifySettings.model_validate({}))

    @field_validator("signals")
    @classmethod
    def _signals_fit_together(cls, signals: dict[str, SignalSpec]) -> dict[str, SignalSpec]:
        check_signals(signals)
        return signals

    @model_validator(mode="after")
    def _signals_are_declared(self) -> Self:
        for key, names in self.cases.signals_used().items():
            for name in sorted(set(names) - set(self.signals)):
                raise ValueError(
                    f"cases.{key}: {name!r} is not in [signals]. {_suggest(name, self.signals)} "
                    f'To add it, write {name} = "<its name in the log>" there'
                )
        return self

    def resolved(self) -> dict[str, Any]:
        """Every setting with its default filled in. A webhook's address is a secret, and shapes no result."""
        return self.model_dump(mode="json", exclude={"notify"})


def load_study(path: Path) -> Study:
    return parse_study(read_toml(path), path)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Name a study file; `provenuse init LOG` drafts one.") from error
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}: line {line} is not UTF-8 text. Save the study as UTF-8.") from error
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        hint = "Text needs quotes, and a backslash needs single quotes: 'logs\\a.csv'."
        if strange := re.search("[\xa0“”‘’]", text):
            hint = f"It holds {unicodedata.name(strange[0]).lower()}s, as copied text does. Type plain ones."
        raise UsageError(f"{path}: is not valid TOML: {error}. {hint}") from error


def parse_study(data: dict[str, Any], path: Path) -> Study:
    try:
        return Study.model_validate(data)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the cause, so it goes first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = dict.fromkeys(map(_explain, problems))
        raise UsageError(f"{path}: " + "\n  ".join(lines)) from None


def _explain(problem: ErrorDetails) -> str:
    place = problem["loc"]
    key = ".".join(map(str, place))
    if problem["type"] == "extra_forbidden":
        name, keys = str(place[-1]), _keys_at(place[:-1])
        homes = [table for table in Study.model_fields if name in _keys_at((table,))]
        if name in Study.model_fields:
            return f"unknown key {key}. It belongs at the top of the file, above the first table."
        if homes and not get_close_matches(name, keys, cutoff=0.8):
            return f"unknown key {key}. It belongs in [{homes[0]}]."
        return f"unknown key {key}. {_suggest(name, keys)}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add " + (f"a [{key}] table." if len(place) == 1 else f"it to [{place[0]}].")
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    message = message.replace("a valid tuple", "a list in [brackets]")
    may_be_secret = place[:1] == ("notify",) or place[:2] == ("logs", "paths")
    if problem["type"] != "value_error" and isinstance(problem["input"], str | int | float) and not may_be_secret:
        message += f", not {problem['input']!r}"
    return f"{key}: {message}." if key else f"{message}."


def _suggest(name: str, known: Iterable[str]) -> str:
    known = list(known)
    nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known are: {', '.join(known)}."


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    """The keys of the table at `place`. Steps that are no field (a signal's name, an index) stay in their model."""
    model: type[BaseModel] | None = Study
    free_name = False
    for step in place:
        if free_name:
            free_name = False
        elif model and step in model.model_fields:
            annotation = model.model_fields[str(step)].annotation
            free_name = getattr(annotation, "__origin__", None) is dict
            model = model_in(annotation)
    return list(model.model_fields) if model and not free_name else []


def model_in(annotation: Any) -> type[BaseModel] | None:
    """The settings model inside an annotation such as `dict[str, Model] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_in, get_args(annotation))), None)
