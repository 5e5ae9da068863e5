"""report.pdf, typeset by typst."""

import json
from datetime import datetime
from functools import cache
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst
from matplotlib.ft2font import FT2Font

from reports.layout import Layout

_PLOT_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"


def render_pdf(layout: Layout, created: datetime) -> bytes:
    content = json.dumps(layout, ensure_ascii=False)
    compiler = typst.Compiler(
        files("reports").joinpath("templates", "report.typ").read_bytes(),
        font_paths=_fonts(system=needs_system_fonts(content)),
        sys_inputs={"report": content},
    )
    pdf = compiler.compile(format="pdf", timestamp=int(created.timestamp()), pdf_tags=False)
    assert isinstance(pdf, bytes)
    return pdf


def needs_system_fonts(text: str) -> bool:
    """The fonts that come with typst and matplotlib are the same everywhere, but lack some scripts, such as Chinese."""
    return not set(map(ord, set(text) - {"\n"})) <= _shipped_characters()


@cache
def _shipped_characters() -> frozenset[int]:
    return frozenset(FT2Font(str(_PLOT_FONTS / "DejaVuSans.ttf")).get_charmap())


@cache
def _fonts(*, system: bool) -> typst.Fonts:
    return typst.Fonts(include_system_fonts=system, font_paths=[_PLOT_FONTS])
