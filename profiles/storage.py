"""Profiles as versioned JSON."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from profiles.errors import ProfileError
from profiles.model import FORMAT, InputProfile, Profile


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
        stored = json.loads(Path(path).read_bytes(), parse_float=_finite, parse_constant=_finite)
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
        profile = TypeAdapter(Profile).validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise ProfileError(f"{path}: is not a valid profile ({place}: {first['msg']}). {mend}") from error
    for fault in _contradictions(profile):
        raise ProfileError(f"{path}: is not a valid profile ({fault}). {mend}")
    return profile


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is no finite number")
    return number


def _contradictions(profile: Profile) -> Iterator[str]:
    """Drawing reads the counts and comparing reads the shares, so an edit of one alone would mislead the other."""
    if sum(one.count for one in profile.classes) != profile.cases or len(profile.shares) < len(profile.classes):
        yield "its classes repeat, or their counts do not add up to its cases"
    for one in profile.classes:
        if one.count < 1 or one.variance_inflation < 1 or abs(one.share.value * profile.cases - one.count) > 1e-3:
            yield f"the count, the share and the variance inflation of class {one.name!r} do not agree"
        if tuple(each.name for each in one.inputs) != profile.inputs:
            yield f"class {one.name!r} has other inputs than the profile"
        if ranks := one.copula_ranks:
            order = list(range(1, max(len(ranks[0]), 1) + 1))
            if len(ranks) != len(one.inputs) or any(sorted(row) != order for row in ranks):
                yield f"the copula_ranks of class {one.name!r} are not ranks of its inputs"
        for each in one.inputs:
            if each.count and not _is_whole(each):
                yield f"the figures of input {each.name!r} in class {one.name!r} do not agree"


def _is_whole(each: InputProfile) -> bool:
    if each.count < 0 or each.effective_count <= 0 or (each.step or 1) < 0:
        return False
    if any(level.count < 1 for level in each.levels) or len({type(level.value) for level in each.levels}) > 1:
        return False
    if each.quantiles is None:
        return bool(each.levels)
    values, below, up_to = each.quantiles.values, each.quantiles.below, each.quantiles.up_to
    is_aligned = len(values) == len(below) == len(up_to) and up_to[-1:] == (each.count,)
    is_rising = all(list(row) == sorted(row) for row in (values, below, up_to))
    return is_aligned and is_rising and each.between_masses[1] > 0
