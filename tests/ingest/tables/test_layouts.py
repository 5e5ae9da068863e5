"""Long tables, a file per signal, quality, workbooks and Parquet."""

import gzip
from datetime import UTC, date, datetime, time, timedelta

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from tests.ingest.tables.logs import NAMES, ROWS, SIGNALS, TRUTH, text_of

START = datetime(2024, 3, 14, 23, 59, 55)
START_S = START.replace(tzinfo=UTC).timestamp()
BY_TIME = [[name, row[0], row[column]] for row in ROWS for column, name in enumerate(NAMES) if column]
BY_TAG = sorted(BY_TIME)
LONG = ["Tag", "Time", "Value"]


def moment(seconds):
    return START + timedelta(seconds=seconds)


def files(rows=ROWS):
    return {f"{name}.csv": text_of([[row[0], row[c]] for row in rows], LONG[1:]) for c, name in enumerate(NAMES) if c}


def workbook(path, sheets, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss.000", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize("rows", [BY_TIME, BY_TAG, BY_TIME[::-1], BY_TAG[::-1]], ids=["time", "tag", "emit", "gat"])
def test_long_in_any_order(read, small_blocks, rows):
    assert read(text_of(rows, LONG)).rows == TRUTH


def test_long_with_other_columns(read):
    rows = [
        [
            7,
            moment(time),
            f" {tag.upper()}" if time > 5 else tag,
            str(value).replace(".", ","),
            "rpm" * (tag == "Speed"),
            "Good",
        ]
        for tag, time, value in BY_TIME
    ]
    text = text_of(rows, ["TagId", "DateTime", "TagName", "Value", "Units", "Quality"], ";")
    result = read(text + text.partition("\n")[0] + "\n")
    assert (result.rows, result.log.units["speed"], result.log.origin_s) == (TRUTH, "rpm", START_S)


def test_long_with_unusual_names(read):
    assert read(text_of(BY_TAG, ["What", "Time", "Much"]), layout="long").rows == TRUTH
    text = text_of([[*row, 1] for row in BY_TAG], ["What", "Time", "Much", "More"])
    assert "logs.tag_column" in read.error(text, layout="long")
    assert read(text, tag_column="What", value_column="Much").rows == TRUTH


def test_long_keeps_each_tag_its_own_type(read):
    text = "Tag,Time,Value\nfan,0,Off\nflow,0,3.00 %\nfan,1,On\nflow,2,\nother,3,x\n"
    result = read(text, {"fan": "fan", "flow": "flow"})
    assert result.rows == [(0, 0, "Off", 3), (1, 0, "On", 3), (2, 0, "On", None), (3, 0, "On", None)]


def test_a_value_without_its_tag_is_reported(read):
    assert read(text_of([*BY_TIME, ["", 11.5, 3]], LONG)).lost[0].examples == ("line 74",)


def test_a_wide_table_may_be_forced(read):
    assert read("Time,Name,Value\n0,a,1\n1,b,2\n", {"v": "Value"}, layout="wide").rows == [(0, 0, 1), (1, 0, 2)]


@pytest.mark.parametrize(
    ("good", "bad", "settings"),
    [
        ("Good", "Bad", {}),
        ("GOOD (Non-specific)", "Uncertain", {}),
        (192, 0, {}),
        ("{ok}", "{down}", {}),
        ("", "Bad", {}),
        (0, 2147483648, {"good_quality": 0}),
    ],
)
def test_bad_quality_is_missing(read, good, bad, settings):
    samples = [[0, 1, good], [1, 5, bad], [2, 2, good]]
    expected = [(0, 0, 1), (1, 0, None), (2, 0, 2)]
    long = read(text_of([["x", *row] for row in samples], [*LONG, "Quality"]), {"x": "x"}, **settings)
    assert (long.rows, long.note("bad quality").examples) == (expected, ("line 3",))
    assert read({"x.csv": text_of(samples, ["Time", "Value", "Status"])}, {"x": "x"}, **settings).rows == expected
    assert read(text_of(samples, ["Time", "x", "Flag"]), {"x": "x"}, quality_column="Flag", **settings).rows == expected


def test_quality_beside_each_signal(read):
    text = "Time,A,A Quality,B,B Quality\n0,1,Good,1,Good\n1,2,Bad,2,Good\n"
    assert read(text, {"a": "A", "b": "B"}).rows == [(0, 0, 1, 1), (1, 0, None, 2)]


def test_unknown_qualities_are_refused(read):
    assert "logs.good_quality" in read.error("Tag,Time,Value,Quality\nx,0,1,0\nx,1,2,1\n", {"x": "x"})


def test_file_per_signal(read):
    content = files() | {"LICENSE": "Free.\n", "notes.txt": "Not, a\nlog\n", ".hidden": "x"}
    content["Have.csv.gz"] = gzip.compress(content.pop("Have.csv").replace(",", ";").encode())
    content["Want.csv"] = content["Want.csv"].partition("\n")[2]
    content["Speed.csv"] = files(ROWS[::-1])["Speed.csv"].replace("Value", "Engine (rpm)")
    result = read(content)
    assert (result.rows, result.log.units["speed"], result.lost) == (TRUTH, "rpm", [])
    assert result.note("left out").examples[0].startswith("notes.txt")


def test_other_files_show_that_the_logger_ran_on(read):
    content = {"a.csv": "Time,Value\n0,1\n1,2\n", "b.csv": "Time,Value\n0,1\n1,1\n2,1\n3,1\n"}
    assert read(content, {"a": "a"}).log.exposure_s == 3


def test_a_longer_export_of_another_signal_adds_little_exposure(read):
    content = {
        "a.csv": "Time (h),Value\n0,1\n1,2\n",
        "b.csv": text_of([[h, 1] for h in range(-50, 50)], ["Time (h)", "Value"]),
    }
    result = read(content, {"a": "a"}, on_change=True)
    assert (result.log.exposure_s, result.note("add no exposure").count) == (3 * 3600, 96)


def test_a_fault_in_a_needed_file_names_it(read):
    content = files()
    assert read(content | {"Have.csv": content["Have.csv"] + "x,1\n"}).lost[0].examples == ("Have.csv line 26: 'x, 1'",)
    assert "logs.value_column" in read.error(content | {"Have.csv": text_of()})
    assert "different clocks" in read.error(content | {"Have.csv": f"Time,Value\n{START},1\n"})


def test_files_with_and_without_a_zone(read):
    content = {"a.csv": "Time,Value\n2024-07-01 12:00:00 CDT,1\n", "b.csv": "Time,Value\n2024-07-01 12:00:01,2\n"}
    assert "logs.timezone" in read.error(content, {"a": "a", "b": "b"})
    assert read(content, {"a": "a", "b": "b"}, timezone="America/Chicago").rows == [(0, 0, 1, None), (1, 0, 1, 2)]


TIMES = {
    "seconds": (["Time"], lambda seconds: [seconds]),
    "moments": (["Time"], lambda seconds: [moment(seconds)]),
    "durations": (["Time"], lambda seconds: [timedelta(seconds=seconds)]),
    "times of day": (["Time"], lambda seconds: [moment(seconds).time()]),
    "dates and times": (["Date", "Time"], lambda seconds: [moment(seconds).date(), moment(seconds).time()]),
    "text": (["Time"], lambda seconds: [moment(seconds).isoformat()]),
}


@pytest.mark.parametrize("kind", TIMES)
def test_typed_times(read, tmp_path, kind):
    names, cells = TIMES[kind]
    names, rows = [*names, *NAMES[1:]], [[*cells(seconds), *values] for seconds, *values in ROWS]
    pl.DataFrame(rows, schema=names, orient="row").write_parquet(tmp_path / "a")
    for path, format_name in (
        (tmp_path / "a", "Parquet"),
        (workbook(tmp_path / "b", {"Data": [names, *rows]}), "workbook"),
    ):
        result = read(path)
        assert (result.rows, result.log.format, result.lost) == (TRUTH, format_name, [])
        assert result.log.absolute_time == (kind in ("moments", "dates and times", "text"))
        assert not result.log.absolute_time or result.log.origin_s == START_S


def test_parquet_from_pandas(read, tmp_path):
    index = pd.DatetimeIndex([moment(row[0]) for row in ROWS], tz="Asia/Tokyo")
    frame = pd.DataFrame([row[1:] for row in ROWS], index, NAMES[1:]).astype({"Want": "category", "Have": "uint64"})
    frame.assign(Flag=True, Small=pd.Series(0.1, index, "float32"), Nested=[[1]] * 24).to_parquet(tmp_path / "a")
    result = read(tmp_path / "a", SIGNALS | {"flag": "Flag", "small": "Small"}, timezone="Europe/Berlin")
    assert result.rows == [(*row, 1, 0.1) for row in TRUTH]
    assert result.log.origin_s == START_S - 9 * 3600


def test_long_parquet_and_workbook(read, tmp_path):
    pl.DataFrame(
        BY_TAG, schema=dict(zip(LONG, (pl.Categorical, float, float), strict=True)), orient="row"
    ).write_parquet(tmp_path / "a")
    assert read(tmp_path / "a").rows == read(workbook(tmp_path / "b", {"Data": [LONG, *BY_TAG]})).rows == TRUTH


def test_an_untidy_workbook(read, tmp_path):
    rows = [
        ["Road test", date(2024, 3, 1), time(10)],
        [],
        NAMES,
        ["s", "", "", "rpm"],
        *ROWS[:5],
        [],
        *ROWS[5:],
        ["Total", 1],
    ]
    result = read(workbook(tmp_path / "a", {"Read me": [["Notes"]], "Data": [["", *row] for row in rows]}))
    assert (result.rows, result.log.units["speed"], result.lost) == (TRUTH, "rpm", [])


def test_workbook_cells_keep_their_meaning(read, tmp_path):
    rows = [["Time", "X"], [0, 1.23456789012e-7], [1, float("inf")], [2, "2,5"], [3, 1e-12], ["oops", 1]]
    result = read(workbook(tmp_path / "a", {"Data": rows}, nan_inf_to_errors=True), {"x": "X"})
    assert result.table["x"].to_list() == [1.23456789012e-7, None, 2.5, 1e-12]
    assert result.lost[0].examples == ("line 6: 'oops, 1'",)


def test_several_sheets_with_tables(read, tmp_path):
    path = workbook(tmp_path / "a", {"Monday": [NAMES, *ROWS[:5]], "Tuesday": [NAMES, *ROWS]})
    assert "'Monday', 'Tuesday' all hold tables. Set logs.sheet" in read.error(path)
    assert "one of: 'Monday', 'Tuesday'" in read.error(path, sheet="Sunday")
    assert read(path, sheet="tuesday").rows == TRUTH


def test_a_stray_cell_far_out_is_refused(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, NAMES)
        sheet.write(4000, 16_000, 1)
    assert "more than 50,000,000 cells" in read.error(tmp_path / "a")
