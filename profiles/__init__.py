"""Operational profiles: how often each class of case occurs, and with what inputs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from profiles.errors import ProfileError
from profiles.model import (
    SIGNIFICANCE_LEVELS,
    TEST_TITLES,
    ClassProfile,
    Fit,
    InputProfile,
    Profile,
    ProfileComparison,
)
from profiles.settings import FAMILY_NAMES, ProfileSettings
from profiles.storage import load_profile, save_profile

if TYPE_CHECKING:
    from profiles.building import build_profile
    from profiles.comparison import compare_profiles
    from profiles.drawing import draw_cases

__all__ = [
    "FAMILY_NAMES",
    "SIGNIFICANCE_LEVELS",
    "TEST_TITLES",
    "ClassProfile",
    "Fit",
    "InputProfile",
    "Profile",
    "ProfileComparison",
    "ProfileError",
    "ProfileSettings",
    "build_profile",
    "compare_profiles",
    "draw_cases",
    "load_profile",
    "save_profile",
]

# These need SciPy or Polars, which a reader of settings and results should not wait for.
_LOADED_ON_USE = {"build_profile": "building", "compare_profiles": "comparison", "draw_cases": "drawing"}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)
