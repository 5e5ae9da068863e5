"""JSON as people and programs write it."""

import json

import pytest

from tests.ingest.tables.logs import NAMES, ROWS, TRUTH

RECORDS = [dict(zip(NAMES, row, strict=True)) | {"Note": 'a "}, {" \\', "More": {"list": [1, {}]}} for row in ROWS]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("ingest.tables.lines.HEAD_BYTES", 50)
    monkeypatch.setattr("ingest.tables.lines.BLOCK_BYTES", 97)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("indent", "encoding"), [(None, "utf-8"), (2, "utf-8-sig"), (0, "utf-16")])
def test_an_array_of_records_is_a_table(read, indent, encoding):
    result = read(json.dumps(RECORDS, indent=indent).encode(encoding))
    assert (result.rows, result.lost) == (TRUTH, [])


def test_an_array_that_is_cut_off_gives_what_is_whole(read):
    result = read(json.dumps(RECORDS)[:-60])
    assert (result.rows, result.lost, result.note("cut off").count) == (TRUTH[:-1], [], 1)


@pytest.mark.parametrize("damage", ['"Time": 5.0', '{"Time": 5.0', '"Time": 5.0, "Want"'])
@pytest.mark.parametrize("to", ["", '"', "{", "}"])
def test_damage_within_an_array_is_lost_data(read, damage, to):
    assert read(json.dumps(RECORDS).replace(damage, to)).lost


@pytest.mark.parametrize("form", ["{}\n", "[{}]"])
def test_a_comma_may_follow_the_last_item(read, form):
    lines = "".join(json.dumps(record)[:-1] + ", },\n" for record in RECORDS)
    result = read(form.format(lines))
    assert (result.rows, result.lost) == (TRUTH, [])
