"""Fonts for the PDF. Those that come with typst and matplotlib are the same everywhere, but lack some scripts."""

import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib
import typst
from matplotlib.ft2font import FT2Font

_PLOT_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_PLACEHOLDERS = "Last Resort"  # it claims every character, and draws a box for each


@dataclass(frozen=True)
class Typefaces:
    fonts: typst.Fonts
    further_families: tuple[str, ...] = ()
    missing: frozenset[str] = frozenset()
    """Characters that no font of this machine has."""


def needs_system_fonts(text: str) -> bool:
    return bool(_unusual(text))


def typefaces_for(text: str) -> Typefaces:
    missing = _unusual(text)
    if not missing:
        return Typefaces(_fonts(system=False))
    families = []
    for family, path in _installed():
        if found := _held_by(path, missing):
            families.append(family)
            missing -= found
        if not missing:
            break
    return Typefaces(_fonts(system=True), tuple(families), frozenset(missing))


def _unusual(text: str) -> set[str]:
    return {
        each for each in set(text) if ord(each) not in _shipped() and unicodedata.category(each) not in ("Cc", "Cf")
    }


def _held_by(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # a font of bitmaps, or a damaged one
        return set()
    return {each for each in characters if font.get_char_index(ord(each))}


@cache
def _shipped() -> frozenset[int]:
    return frozenset(FT2Font(str(_PLOT_FONTS / "DejaVuSans.ttf")).get_charmap())


@cache
def _installed() -> list[tuple[str, str]]:
    """A file of each family, the plainest families first."""
    faces = sorted(_fonts(system=True).fonts(), key=lambda face: (face.style != "normal", abs(face.weight - 400)))
    files = {face.family: face.path for face in reversed(faces) if face.path and _PLACEHOLDERS not in face.family}
    return sorted(files.items(), key=lambda item: (not item[0].startswith("Noto Sans"), item[0]))


@cache
def _fonts(*, system: bool) -> typst.Fonts:
    return typst.Fonts(include_system_fonts=system, font_paths=[_PLOT_FONTS])
