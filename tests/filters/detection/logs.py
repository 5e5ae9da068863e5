"""Small logs, written as text."""

import polars as pl

from filters import CaseSettings, detect_cases

COMMAND = {"kind": "command", "command": "want", "response": "have", "timeout_s": 3}


def log(text, segment_starts=()):
    """A header, then rows of values; `|` separates lines and `-` is a missing value."""
    lines = "\n".join(",".join(line.split()) for line in text.replace("|", "\n").splitlines() if line.strip())
    table = pl.read_csv(lines.encode(), null_values="-", infer_schema_length=None)
    segment = [sum(row >= start for start in segment_starts) for row in range(table.height)]
    return table.cast({pl.Int64: pl.Float64}).with_columns(segment=pl.Series(segment, dtype=pl.Int32))


def detect(rows, header="time_s want have", segment_starts=(), kind=COMMAND, **settings):
    return detect_cases(log(f"{header} | {rows}", segment_starts), CaseSettings(**kind | settings))


def outcomes(detection):
    return detection.cases.select("time_s", "class", "outcome").rows()
