"""A table that holds several vehicles or plants at once, whose rows would pass for changes of one."""

import re
from itertools import pairwise

from ingest.errors import LogError
from ingest.names import folded, shown
from ingest.tables.table import Table

_OWNER = re.compile(r"(asset|device|equipment|machine|vehicle|vin|truck|car|unit|site|host|plant)[ _]?(id|name|no)?")


def refuse_pooled(table: Table, tag: int | None) -> None:
    """Judged by the first rows; in a long table, by those of each tag."""
    for column, channel in enumerate(table.header.columns):
        if column == tag or not _OWNER.fullmatch(folded(channel.name)):
            continue
        owners: dict[str, list[str]] = {}
        for row in table.header.sample:
            if max(column, tag or 0) < len(row) and row[column]:
                owners.setdefault("" if tag is None else row[tag], []).append(row[column])
        turns = [pair for cells in owners.values() for pair in pairwise(cells) if pair[0] != pair[1]]
        if len(turns) > max(3, len(table.header.sample) / 5):
            cause = f"its rows alternate between {' and '.join(map(shown, turns[0]))} in {channel.name!r}"
            raise LogError(table.path, cause, "Export one log for each, or rename that column if it is a signal.")
