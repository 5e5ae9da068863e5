"""Profiles as versioned JSON."""

import json
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from profiles.errors import ProfileError
from profiles.model import FORMAT, Profile


def save_profile(profile: Profile, path: Path | str) -> None:
    """Write the profile as JSON. An earlier file is replaced only by a complete one."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(TypeAdapter(Profile).dump_json(profile) + b"\n")
        partial.replace(path)
    except OSError as error:
        raise ProfileError(f"{path}: cannot be written: {error.strerror}.") from error


def load_profile(path: Path | str) -> Profile:
    """Read a profile.json, or the profile in an assessment.json."""
    mend = "Give a profile.json or an assessment.json that provenuse wrote."
    try:
        stored = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ProfileError(f"{path}: cannot be read: {error.strerror}. {mend}") from error
    except (ValueError, RecursionError) as error:
        raise ProfileError(f"{path}: is not JSON ({error}). {mend}") from error
    if isinstance(stored, dict):
        stored = stored.get("profile", stored)
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise ProfileError(f"{path}: holds no profile. {mend}")
    if stored["format"] > FORMAT:
        raise ProfileError(
            f"{path}: has profile format {stored['format']}, and this version reads up to {FORMAT}. Upgrade provenuse."
        )
    try:
        return TypeAdapter(Profile).validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise ProfileError(f"{path}: is not a valid profile ({place}: {first['msg']}). {mend}") from error
