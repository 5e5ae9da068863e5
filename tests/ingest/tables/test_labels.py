"""Tables of many units, lists of events and operations, JSON Lines and old workbooks."""

import gzip
import json
import random
from pathlib import Path

import polars as pl
import pytest

from ingest import ReadSettings
from ingest.formats import open_log
from ingest.model import INSTANCE, SOFTWARE, TIME, UNIT
from ingest.tables.labels import as_labels
from ingest.tables.look import look_at
from tests.ingest.tables.logs import NAMES, ROWS, SIGNALS, TRUTH, text_of
from tests.ingest.tables.test_layouts import workbook

LABELS = {"unit_column": "VIN", "instance_column": "Door", "software_column": "Version"}
OWNERS = [("007", "1", "1.10"), ("007", "2", "1.10"), ("B", "1", "1.1")]
SAMPLES = [[*owner, row[0], row[3] + number] for number, owner in enumerate(OWNERS) for row in ROWS]
random.Random(1).shuffle(SAMPLES)
COLUMNS = ["VIN", "Door", "Version", "Time"]


def batches(path, names, records="samples", **settings):
    with open_log(path, ReadSettings(**settings).with_records(records).with_sources(names)) as (_, recording):
        return pl.concat(recording.batches(names), how="diagonal"), recording.notes


@pytest.mark.parametrize("layout", ["wide", "long", "folder", "workbook", "parquet", "json"])
def test_each_row_has_its_labels_in_every_layout(read, small_blocks, tmp_path, layout):
    wide = [*COLUMNS, "Speed"]
    if layout == "parquet":
        pl.DataFrame(SAMPLES, schema=wide, orient="row").write_parquet(path := tmp_path / "a")
    elif layout == "workbook":
        path = workbook(tmp_path / "a", {"Data": [wide, *SAMPLES]})
    else:
        content = {
            "wide": text_of(SAMPLES, wide),
            "long": text_of([[*row, "Speed"] for row in SAMPLES], [*COLUMNS, "Value", "Tag"]),
            "folder": {"Speed.csv": text_of(SAMPLES, [*COLUMNS, "Value"])},
            "json": "".join(json.dumps(dict(zip(wide, row, strict=True))) + "\n" for row in SAMPLES),
        }
        path = read.write(content[layout])
    rows, _ = batches(path, ["Speed"], **LABELS)
    expected = [(*row[:3], round(row[3] * 1e6), row[4]) for row in SAMPLES]
    assert rows[[UNIT, INSTANCE, SOFTWARE, TIME, "Speed"]].rows() == expected


def test_a_parquet_column_that_holds_nothing_is_empty_and_not_absent(tmp_path):
    pl.DataFrame({"Time": [0.5, 1.5], "Version": None, "X": 1, "Y": None}).write_parquet(tmp_path / "a")
    rows, notes = batches(tmp_path / "a", ["X", "Y"], software_column="Version")
    assert (rows[[SOFTWARE, "X", "Y"]].rows(), notes.all()) == ([(None, 1, None)] * 2, ())


def test_a_cell_that_names_nothing_is_no_label(read, tmp_path):
    path = read.write("Time [s],VIN,X\n0, a ,1\n1,,1\n2,n/a,1\n3,NULL,1\n")
    assert as_labels(batches(path, ["X"], unit_column="VIN")[0][UNIT]).to_list() == ["a", None, None, None]
    pl.DataFrame({"Time": [0.5, 1.5], "VIN": [17.0, float("nan")], "X": 1}).write_parquet(tmp_path / "a")
    assert batches(tmp_path / "a", ["X"], unit_column="VIN")[0][UNIT].to_list() == ["17", None]


def test_a_label_column_that_is_missing_is_named(read):
    assert "no column 'VIN' for logs.unit_column" in read.error(text_of(), unit_column="VIN")


def test_operations_need_no_time(read):
    names = "Door,Response time,Result\n"
    text = f"Door test\n\n{names}a,1.5,ok\n\nb,0.5,stuck\n{names}c,2.5,ok\nTotal,4.5,\n"
    rows, notes = batches(read.write(text), ["Response time", "Result"], "rows")
    assert rows[[TIME, "Response time", "Result"]].rows() == [(0, 1.5, "ok"), (1e6, 0.5, "stuck"), (2e6, 2.5, "ok")]
    assert not notes.has_clock
    assert not any(note.may_hide_failure for note in notes.all())


def test_operations_keep_a_time_that_they_have(read):
    text = (
        "Started,Ended,Result\n2025-03-14 10:00:00,2025-03-14 10:00:09,ok\n2025-03-14 10:01:00,2025-03-14 10:01:01,ok\n"
    )
    rows, notes = batches(read.write(text), ["Result"], "rows")
    assert (rows[TIME].diff()[1], notes.has_clock) == (60e6, True)


def test_the_last_event_needs_no_line_end(read):
    assert batches(read.write("Time [s],Event\n0,12\n1,1"), ["Event"], "events")[0]["Event"].to_list() == [12, 1]


def as_json(record):
    return "".join(json.dumps(record(*row)) + "\n" for row in ROWS)


def test_json_lines_with_nested_and_late_keys(read, small_blocks):
    def record(time, want, have, speed):
        late = {"late": True} if time > 11 else {}
        return {"ts": time, "gear": {"want": want, "have": str(have)}, "v": [speed, None], **late}

    signals = {"want": "gear.want", "have": "gear.have", "speed": "v[0]", "late": "late"}
    result = read(gzip.compress(as_json(record).encode()), signals)
    assert result.rows == [(*row, 1 if row[0] > 11 else None) for row in TRUTH]
    assert result.log.format == "JSON Lines"


def test_a_damaged_json_line_is_lost_data_unless_it_is_the_cut_off_end(read):
    text = as_json(lambda *row: dict(zip(NAMES, row, strict=True)))
    cut = read(text + '{"Time": 12, "Wa')
    assert (cut.rows, cut.lost) == (TRUTH, [])
    assert read(text + '{"Time": 12, "Wa\n').lost[0].examples == ("line 25",)


def test_a_workbook_of_excel_97(read):
    """The file holds NAMES and ROWS, and was saved by LibreOffice."""
    assert read(Path(__file__).with_name("drive.xls"), SIGNALS).rows == TRUTH


def test_a_first_look_reports_what_is_open(read):
    look = look_at(read.write(text_of(SAMPLES, [*COLUMNS, "Speed"])), ReadSettings())
    assert (look.time, look.layout, look.units, look.cells.shape) == (("Time",), "wide", ("VIN",), (72, 5))
    look = look_at(read.write("Tag,Time,Value\na,03/04/2025 10:00:00,1\nb,03/04/2025 10:00:00,1\n"), ReadSettings())
    assert (look.layout, look.tag, [error.key for error in look.open]) == ("long", "Tag", ["day_first"])
