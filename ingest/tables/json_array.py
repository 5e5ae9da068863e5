"""The items of a file that is one JSON array, a block at a time. The whole array may not fit in memory."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ingest.errors import LogError
from ingest.tables.lines import MAX_LINE_BYTES
from ingest.tables.table import LEAVE_OUT

# All up to the next brace that stands outside a text.
_TO_A_BRACE = re.compile(rb'(?:[^"{}]++|"(?:[^"\\]++|\\.)*+")*+([{}])', re.DOTALL)
_BETWEEN = b" \t\r\n\0,[]"


def array_items(path: Path, pieces: Iterable[bytes]) -> Iterator[tuple[list[tuple[int, str]], bool]]:
    """Blocks of items with the numbers of their lines, and whether they are whole. Stray text is an item too."""
    rest, line = b"", 1
    for piece in pieces:
        text, items = rest + piece, []
        done = place = depth = 0
        while found := _TO_A_BRACE.match(text, place):
            place, opens = found.end(), found[1] == b"{"
            is_edge = depth == 0 if opens else depth <= 1
            depth = max(0, depth + (1 if opens else -1))
            if is_edge:
                item, done = text[done : place - opens], place - opens
                if item.strip(_BETWEEN):
                    items.append((line, item.decode()))
                line += item.count(b"\n")
        rest = text[done:]
        if len(rest) > MAX_LINE_BYTES:
            cause = f"an item of its array does not end within {MAX_LINE_BYTES >> 20} MB"
            raise LogError(path, cause, LEAVE_OUT, line)
        yield items, True
    if rest.strip(_BETWEEN):
        # A lost brace or quote leaves all later items in the last one. Only a file that was cut off lacks its end.
        is_cut = not rest.rstrip().endswith(b"]") and not re.search(rb"\}\s*,\s*\{", rest)
        yield [(line, rest.decode())], not is_cut
