"""A historian's quality column: which samples are good."""

import re
from collections.abc import Iterable

import polars as pl

from ingest.errors import LogError
from ingest.model import INVALID_TEXT, Notes
from ingest.names import folded, shown
from ingest.settings import ReadSettings
from ingest.tables.table import Table

NAME = re.compile(r"(data|value|opc)?[ _]?(quality|qualität|qual|q|status|validity)[ _]?(code|flags?|text)?")
_GOOD = re.compile(
    r"\{?(good(?!.*not).*|ok|gut|valid|normal|true|19[2-9]|20\d|21[0-9]|0xc0)\}?"
)  # 192 to 219 in OPC DA
_BAD = re.compile(r"bad|uncertain|questionable|schlecht|invalid|fault|fail|error|stale|down|offline|false")
_MOST_QUALITIES = 1000


def _plain(quality: object) -> str:
    return folded(str(quality)).removesuffix(".0")


def says_good(cells: Iterable[str]) -> bool:
    return any(re.match(r"good|192$", _plain(cell)) for cell in cells)


class Quality:
    """An empty cell is good. All that is not known to be good is bad."""

    def __init__(self, table: Table, column: int, settings: ReadSettings, notes: Notes) -> None:
        self.column, self._notes = column, notes
        self._stated = set(map(_plain, settings.good_quality))
        name = table.header.columns[column].name
        found: set[str] = set()
        for block in table.blocks([column], Notes(), [column]):
            found.update(map(_plain, block.cells[column].drop_nulls().unique().head(_MOST_QUALITIES)))
        found -= {"", *(_plain(row[column]) for row in table.header.above if column < len(row))}
        if self._stated or any(map(self._is_good, found)) or all(map(_BAD.search, found)):
            return
        if found == {"0"}:
            self._stated = found
            notes.add(f"{name!r} is 0 throughout, which was taken for good (see logs.good_quality)")
        else:  # 0 is good in OPC UA and bad in OPC DA
            cause = f"{name!r} holds {', '.join(map(shown, sorted(found)[:5]))}, and it is not known which are good"
            raise LogError(table.path, cause, "List the good ones in logs.good_quality.")

    def _is_good(self, quality: str) -> bool:
        return not quality or (quality in self._stated if self._stated else bool(_GOOD.fullmatch(quality)))

    def is_bad(self, qualities: pl.Series) -> pl.Series:
        qualities = qualities.cast(pl.String)
        bad = [quality for quality in qualities.drop_nulls().unique() if not self._is_good(_plain(quality))]
        return qualities.is_in(pl.Series(bad, dtype=pl.String).implode()).fill_null(False)

    def applied(self, values: pl.Series, is_bad: pl.Series, lines: pl.Series, name: str) -> pl.Series:
        examples = [f"line {line}" for line in lines.filter(is_bad).head(3)]
        self._notes.add(f"Samples of {name!r} with bad quality were read as missing", int(is_bad.sum()), examples)
        return invalid_where(values, is_bad)


def invalid_where(values: pl.Series, mask: pl.Series) -> pl.Series:
    return values.set(mask, INVALID_TEXT if values.dtype == pl.String else float("nan")) if mask.any() else values
