"""Text tables that lost their form on the way: lines that are one quoted cell, and names with another separator."""

import re
from collections.abc import Iterator, Sequence

from ingest.tables.kinds import is_number, is_stamp
from ingest.tables.splitting import split_line
from ingest.tables.time_names import time_name_rank

_QUOTED_LINE = re.compile(rb'^"([^"\n]*(?:""[^"\n]*)*)"[,;]*$', re.MULTILINE)
_MOST_LINES_ABOVE = 100
_JUDGED_LINES = 5


def has_quoted_lines(lines: Sequence[bytes]) -> bool:
    """A spreadsheet that expects another separator takes each line for one cell, and saves it in quotes."""
    cells = [match[1].decode() for line in lines if (match := _QUOTED_LINE.fullmatch(line))]
    # `"1,5"` is a number with a decimal comma.
    rows = [cell for cell in cells if not re.fullmatch(r"[+-]?[\d.]+,\d+", cell) or "." in cell]
    return 2 * len(rows) > sum(map(bool, lines))


def unquoted(text: bytes) -> bytes:
    """Each line keeps its number."""
    return _QUOTED_LINE.sub(lambda match: match[1].replace(b'""', b'"'), text)


def names_with_other_separator(lines: Sequence[bytes], mark: str, others: Sequence[str]) -> Iterator[tuple[int, bytes]]:
    """Each line that names a time and every column of the data just below it: its index, and its text with `mark`."""
    for index, line in enumerate(lines[:_MOST_LINES_ABOVE]):
        for other in (other for other in others if other != mark and other.encode() in line):
            names = split_line(line.decode(), other)
            if not any(map(time_name_rank, names)) or any(is_number(name) or is_stamp(name) for name in names):
                continue
            rows = [each.decode() for each in lines[index + 1 : index + 1 + _JUDGED_LINES]]
            if {len(split_line(row, other)) for row in rows} == {len(names)}:  # the names' separator is the rows' too
                continue
            below = [split_line(row, mark) for row in rows]
            if {len(row) for row in below} == {len(names)} and any(is_number(c) or is_stamp(c) for c in below[0]):
                yield index, mark.join('"' + name.replace('"', '""') + '"' for name in names).encode()
