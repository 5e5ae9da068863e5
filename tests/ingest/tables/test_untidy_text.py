"""An untidy file gives the same result as a clean one."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile

import pytest

from tests.ingest.tables.logs import NAMES, ROWS, SIGNALS, TRUTH, text_of, with_line

CLEAN = text_of()
GERMAN = text_of(separator=";", cell=lambda cell: str(cell).replace(".", ","))
DEGREES = text_of([[*row, 20] for row in ROWS], [*NAMES, "Öl (°C)"])
REMARKS = text_of([[*row, "fine"] for row in ROWS], [*NAMES, "Remark"])


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", text)
    return buffer.getvalue()


def grouped(thousands, decimal):
    return lambda cell: f"{cell:,}".translate({ord(","): thousands, ord("."): decimal})


def in_one_cell(text, end=""):
    return "".join('"' + line.replace('"', '""') + f'"{end}\n' for line in text.splitlines())


UNTIDY = {
    "clean": CLEAN,
    "semicolons": text_of(separator=";"),
    "tabs": text_of(separator="\t"),
    "bars": text_of(separator="|"),
    "blanks": text_of(separator="   "),
    "aligned, with units": text_of(
        names=["  Time (s)", "Want", "Have", "Speed [rpm]"], separator=" ", cell="{:8}".format
    ),
    "padded": text_of(separator=" , "),
    "quoted": text_of(names=[f'"{name}"' for name in NAMES], cell='"{}"'.format),
    "quoted and padded": text_of(names=[f'"{name}"' for name in NAMES], separator=", ", cell='"{}"'.format),
    "each line in one cell": in_one_cell(CLEAN),
    "each line in one cell, below a title": "[Data]\n" + in_one_cell(REMARKS.replace("fine", '"a, b"'), ";;"),
    "commas between the names, tabs below": ", ".join(NAMES) + "\n" + text_of(names=[], separator="\t"),
    "commas between the names, bars below": "Rig 2\n" + ",".join(NAMES) + "\n" + text_of(names=[], separator="|"),
    "decimal commas": GERMAN,
    "decimal commas in quotes": text_of(cell=lambda cell: f'"{cell}"'.replace(".", ",")),
    "decimal commas, but a point in the time": text_of(
        [[str(time), *(str(value).replace(".", ",") for value in values)] for time, *values in ROWS], separator=";"
    ),
    "thousands points": text_of(separator=";", cell=grouped(".", ",")),
    "thousands commas": text_of(separator="\t", cell=grouped(",", ".")),
    "thousands blanks": text_of(separator=";", cell=grouped("\xa0", ",")),
    "thousands apostrophes": text_of(separator=";", cell=grouped("'", ".")),
    "exponents": text_of(cell="{:.6E}".format),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "preallocated": CLEAN + "\0" * 5000,
    "utf-8 mark": codecs.BOM_UTF8 + DEGREES.encode(),
    "utf-16": DEGREES.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + DEGREES.encode("utf-16-be"),
    "utf-16 unmarked": DEGREES.encode("utf-16-le"),
    "utf-32": DEGREES.encode("utf-32"),
    "cp1252": DEGREES.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Road test,,,\n,,,\n" + CLEAN,
    "comments": "# exported 2024-03-01 10:00, by the logger\n# rate: 2\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "properties": "Format,Logger\nDate,01/02/2024\nTime,10:22:01\nRate,2,Hz\nDuration,11.5,s\n\n" + CLEAN,
    "properties in another separator": "Device;A\nSerial;12\n" + CLEAN,
    "sections": "[Laps]\nTime,Lap\n0.0,1\n5.0,2\n\n[Channels]\n1,Want\n2,Have\n3,Speed\n\n[Data]\n" + CLEAN,
    "dated properties": "Format,X,,Book\nLog Date,23/11/2005\nLog Time,9:49:00\n"
    + "Rate,10\n" * 30
    + with_line(CLEAN, 2, "s,,,"),
    "time known by its unit": "Log File\nCreated: 1/2/2020 3:04:05 PM\n\n0,12,13,14\n"
    + with_line(text_of(names=["Offset", *NAMES[1:]]), 2, "s,,,rpm"),
    "annotations": "#datatype,double,long,long,double\n" + text_of([["", *row] for row in ROWS], ["", *NAMES]),
    "long preamble": "".join(f"note {number},x\n" for number in range(40)) + CLEAN,
    "group names": "Clock,Gears,,Motion\n" + CLEAN,
    "time named in the group row": "Time,Gears,,\n" + text_of(names=["", *NAMES[1:]]),
    "unit row": with_line(CLEAN, 2, "s,-,-,rpm"),
    "unit row in brackets": with_line(CLEAN, 2, "[s],[],[],[1/min]", ""),
    "rows about the signals": with_line(CLEAN, 2, "double,int,int,double", "Unit,,,rpm", "Max,9,9,5000"),
    "case and blanks": text_of(names=[" TIME", "want ", " H ave", "SPEED\xa0"]),
    "units in names": text_of(names=["Time (s)", "Want [-]", "Have", "Speed (rpm)"]),
    "units in cells": text_of([[f"{time} s", want, have, f"{speed} rpm"] for time, want, have, speed in ROWS]),
    "reversed columns": text_of([row[::-1] for row in ROWS], NAMES[::-1]),
    "index column": text_of([[number, *row] for number, row in enumerate(ROWS)], ["", *NAMES]),
    "newest first": text_of(ROWS[::-1]),
    "separator ends every line": CLEAN.replace("\n", ",\n"),
    "separator ends the rows": ",".join(NAMES) + "\n" + text_of(names=[]).replace("\n", ",\n"),
    "separator ends the header": text_of(names=[*NAMES, ""]),
    "empty rows": with_line(CLEAN, 5, "", "   ", ",,,") + "\n\n,,,\n",
    "short rows": text_of([[*row, "x"][: 4 + number % 2] for number, row in enumerate(ROWS)], [*NAMES, "Mark"]),
    "repeated header": with_line(CLEAN, 10, ",".join(NAMES)),
    "joined files": ("\ufeffRun,a\n" + with_line(text_of(ROWS[:9]), 2, "s,,,rpm"))
    + ("\ufeffRun,b\n" + with_line(text_of(ROWS[9:]), 2, "s,,,rpm")),
    "remarks between rows": with_line(CLEAN, 9, "# paused, then, resumed, by, driver", "Logger restarted"),
    "footer": CLEAN + "Total,48,44,24180\nEnd of log\n",
    "separator in a cell": REMARKS.replace("fine", '"a, ""b"", c"'),
    "line break in a cell": REMARKS.replace("fine", '"a\nb"', 1),
    "inch marks": REMARKS.replace("fine", '5" pipe', 2),
    "unclosed quotes": REMARKS.replace("fine", '"oops', 2),
    "quotes far apart": REMARKS.replace("fine", '"from', 1).replace("1005.25,fine", '1005.25,to"'),
    "colours": CLEAN.replace("Want", "\x1b[32mWant\x1b[0m"),
}


@pytest.mark.parametrize("form", UNTIDY)
def test_untidy_file_gives_the_clean_result(read, form):
    result = read(UNTIDY[form])
    assert result.rows == TRUTH
    assert not result.lost


@pytest.mark.parametrize("form", sorted(set(UNTIDY) - {"line break in a cell"}))
def test_block_ends_change_nothing(read, small_blocks, form):
    result = read(UNTIDY[form])
    assert result.rows == TRUTH
    assert not result.lost


@pytest.mark.parametrize(
    ("form", "words"), [("each line in one cell", "one quoted cell"), ("commas between the names, tabs below", "names")]
)
def test_a_note_tells_how_a_resaved_table_was_read(read, form, words):
    assert read(UNTIDY[form]).note(words)


def test_a_cut_line_in_quotes_gives_no_sample(read):
    result = read(in_one_cell(CLEAN)[:-4])
    assert (result.rows, result.note("cut off").count) == (TRUTH[:-1], 1)


def test_quoted_decimal_commas_are_not_two_columns(read):
    text = in_one_cell("Time, Speed\n" + "".join(f"{n},5\n" for n in range(9)))
    assert "no signal 'Speed'" in read.error(text, {"v": "Speed"})


def test_names_with_another_separator_must_fit_the_columns(read):
    assert read.error("Time,Want,Have\n" + text_of(names=[], separator="\t"), {"want": "Want"})


def test_a_clean_file_gets_no_note(read):
    assert read(CLEAN).log.notes == ()


@pytest.mark.parametrize("form", ["unit row", "unit row in brackets", "units in names", "units in cells"])
def test_units_are_found_and_converted(read, form):
    assert read(UNTIDY[form]).log.units["speed"] == "rpm"
    assert read(UNTIDY[form], {"speed": {"source": "Speed", "unit": "turn/s"}}).rows[0][2] == pytest.approx(990.25 / 60)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Öldruck"), ("cp1251", "Скорость двигателя"), ("cp932", "車両の速度")]
)
def test_names_in_a_code_page(read, encoding, name):
    content = text_of(names=[*NAMES[:3], name]).encode(encoding)
    assert read(content, SIGNALS | {"speed": name}).rows == TRUTH
    assert read(content, SIGNALS | {"speed": name}, encoding=encoding).log.notes == ()


def test_a_degree_sign_shows_the_code_page(read):
    content = text_of(names=["Time", "Want", "Have", "Speed (°C)", "拘灸棺礁拘灸"]).encode("gbk")
    assert read(content).log.units["speed"] == "°C"


def test_the_study_settles_the_dialect(read):
    content = "Time,a,b,c\n1,2,3,4\n2,2,3,4\n" + text_of(separator="~")
    assert read(content, separator="~", header_line=4).rows == TRUTH


def test_columns_without_names(read):
    signals = {"want": "column 2", "have": "column 3", "speed": "column 4"}
    assert read(text_of(names=[]), signals, time="column 1").rows == TRUTH
    assert "logs.time" in read.error(text_of(names=[]), signals)


@pytest.mark.parametrize("name", ["*", "^.*$", "x^", "value", "line"])
def test_no_name_is_special(read, name):
    assert read(text_of(names=[*NAMES[:3], name]), SIGNALS | {"speed": name}).rows == TRUTH


def test_brackets_in_a_path_are_no_glob(read):
    assert read(read.write(CLEAN, "r[1].csv")).rows == TRUTH


def test_each_signal_may_have_its_own_time_column(read):
    rows = [[0, 1, 0.5, 10], [2, 2, 1.5, 11], ["", "", 2.5, 12]]
    for names in ["Time", "Gear", "Time", "Speed"], ["Gear time", "Gear", "Speed time", "Speed"]:
        result = read(text_of(rows, names), {"gear": "Gear", "speed": "Speed"}, time_unit="s")
        assert result.rows == [(0, 0, 1, None), (0.5, 0, 1, 10), (1.5, 0, 1, 11), (2, 0, 2, 11), (2.5, 0, 2, 12)]
        assert not result.lost
