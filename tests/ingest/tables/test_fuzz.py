"""Damaged tables give a result or a clear error, and nothing else."""

import os
import random
from contextlib import suppress

import polars as pl
import pytest

from ingest import LogError, ReadSettings
from ingest.survey import survey_log
from ingest.tables.plain import read_table
from tests.ingest.tables.logs import NAMES, ROWS, text_of
from tests.ingest.tables.test_layouts import BY_TAG, LONG, moment, workbook
from tests.ingest.tables.test_untidy_text import UNTIDY

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 60))
PIECES = [
    *(b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b" ", b":", b".", b"-", b"/", b"#", b"\xff", b"\xef\xbb\xbf", b"%"),
    *(b"1e308", b"9" * 25, b"nan", b"Time", b" PM", b" CST", b"+99:99", b"[", b"(ms)", "٣²".encode(), b"00:00", b"0"),
]


def damaged(content, generator):
    content = bytearray(content)
    for _ in range(generator.choice([1, 1, 2, 5, 30])):
        start = generator.randrange(generator.choice([60, len(content) + 1]))
        piece = generator.choice([b"", generator.choice(PIECES), generator.randbytes(1), content[:start][-20:]])
        if generator.random() < 0.15:
            content = content.replace(content[start : start + 1] or b",", piece[:4])
        else:
            content[start : start + generator.choice([0, 0, 1, 1, 4, 40, len(content)])] = piece
    return bytes(content)


def texts():
    dated = [
        text_of([[moment(time).strftime(form), *values] for time, *values in ROWS], [*names, *NAMES[1:]])
        for names, form in [
            (["Time"], "%FT%T.%f+01:00"),
            (["Time"], "%d-%b-%y %I:%M:%S %p CST"),
            (["Date", "Time", "ms"], "%d/%m/%Y,%T,5"),
            (["Time"], "%T.%f"),
        ]
    ]
    long = text_of([[tag, moment(time), value, "Good", "%"] for tag, time, value in BY_TAG], [*LONG, "Quality", "Unit"])
    return {"untidy": list(UNTIDY.values()), "dated": dated, "long": [long]}


@pytest.mark.parametrize("kind", ["untidy", "dated", "long", "Parquet", "workbook"])
def test_damage_gives_only_clear_errors(read, tmp_path, kind):
    rows = [[moment(time), *values] for time, *values in ROWS]
    pl.DataFrame(rows, schema=NAMES, orient="row").write_parquet(tmp_path / "Parquet", compression="uncompressed")
    workbook(tmp_path / "workbook", {"Data": [NAMES, *rows]})
    originals = texts().get(kind) or [(tmp_path / kind).read_bytes()]
    refusals = 0
    for seed in range(ROUNDS):
        generator = random.Random(seed)
        original = generator.choice(originals)
        path = read.write(damaged(original.encode() if isinstance(original, str) else original, generator))
        settings = generator.choice([{}, {}, {"timezone": "Europe/Berlin"}, {"layout": "long"}, {"header_line": 2}])
        try:
            result = read(path, **settings)
            assert result.log.exposure_s >= 0
        except LogError as error:
            assert error.cause and error.mend
            refusals += 1
        with suppress(LogError):
            survey_log(path, ReadSettings(**settings)) if seed % 2 else read_table(path)
    assert refusals
