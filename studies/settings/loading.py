"""Reading a study file, with errors that name the key and the mend."""

import re
import tomllib
import unicodedata
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from studies.errors import UsageError
from studies.settings.study import Study, suggest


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
    # A study that was copied from a web page may bring its code fence, and no-break spaces around its `=`.
    text = re.sub(r"\A\s*```\w*(?=\n)|^```\s*\Z", "", re.sub("\r\n?", "\n", text), flags=re.MULTILINE)
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text := text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        hint = "Text needs quotes, and a backslash needs single quotes: 'logs\\a.csv'."
        if strange := re.search("[“”‘’]", text):
            hint = f"It holds {unicodedata.name(strange[0]).lower()}s, as copied text does. Type plain ones."
        raise UsageError(f"{path}: is not valid TOML: {error}. {hint}") from error


def parse_study(data: dict[str, Any], path: Path) -> Study:
    try:
        return Study.model_validate(data)
    except ValidationError as error:
        if _unquote_numbers(data := deepcopy(data), error.errors()):
            return parse_study(data, path)
        # A misspelt key also leaves the right one missing; the misspelling is the cause, so it goes first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = dict.fromkeys(map(_explain, problems))
        raise UsageError(f"{path}: " + "\n  ".join(lines)) from None


def _unquote_numbers(data: dict[str, Any], problems: list[ErrorDetails]) -> bool:
    """Where only a number will do, `"0.99"` has one meaning. Return whether there was such a key."""
    found = False
    for problem in problems:
        if problem["type"] in ("float_type", "int_type") and isinstance(text := problem["input"], str):
            with suppress(tomllib.TOMLDecodeError, LookupError, TypeError):
                *tables, key = problem["loc"]
                table: Any = data
                for name in tables:
                    table = table[name]
                number = tomllib.loads(f"number = {text}")["number"]
                if type(number) in (int, float) and table[key] == text:
                    table[key], found = number, True
    return found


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
        return f"unknown key {key}. {suggest(name, keys)}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add " + (f"a [{key}] table." if len(place) == 1 else f"it to [{place[0]}].")
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    message = message.replace("a valid tuple", "a list in [brackets]")
    may_be_secret = place[:1] == ("notify",) or place[:2] == ("logs", "paths")
    if problem["type"] != "value_error" and isinstance(problem["input"], str | int | float) and not may_be_secret:
        message += f", not {problem['input']!r}"
    message += "" if message.endswith("?") else "."
    return f"{key}: {message}" if key else message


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
