"""Tables of many units, instances and versions, and logs of events."""

import numpy as np
import polars as pl
import pytest

from tests.ingest.drives import START_S, drive, lost, read_frame, shifted, spans

UNITS = {f"truck-{n}": drive(60 + 7 * n, 1 + n % 2, START_S + 3 * n, seed=n) for n in range(5)}
UNITS["truck-0"] = shifted(UNITS["truck-0"], 30, 60, 500)
TABLE = pl.concat(frame.with_columns(VIN=pl.lit(name)) for name, frame in UNITS.items())
ARRANGED = {
    "blocks": lambda table: table,
    "interleaved": lambda table: table.sort("Time"),
    "newest first": lambda table: table.sort("Time", descending=True),
    "no order": lambda table: table.sample(fraction=1, shuffle=True, seed=3),
}
CODE = {"code": "Code"}


def rows_of(parsed, rows, number=None):
    rows = rows if number is None else rows.filter(pl.col("_part") == number)
    time = pl.col("time_s") + parsed.origin_s
    return rows.select(time, pl.col("segment") - pl.min("segment"), "want", "have", "speed").rows()


@pytest.mark.parametrize("arranged", ARRANGED)
@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("piles", [0, 2, 64])
def test_each_unit_reads_as_from_its_own_file(tmp_path, monkeypatch, arranged, layout, piles):
    alone = {name: read_frame(tmp_path, frame) for name, frame in UNITS.items()}
    if piles:
        for name, size in (
            ("tables.lines.HEAD_BYTES", 4000),
            ("tables.lines.BLOCK_BYTES", 8000),
            ("fleet._PILES", piles),
        ):
            monkeypatch.setattr(f"ingest.{name}", size)
        monkeypatch.setattr("ingest.fleet._DEALT_BYTES", 1)
        monkeypatch.setattr("ingest.spool._MEMORY_BYTES", 0)
    table = TABLE if layout == "wide" else TABLE.unpivot(index=["Time", "VIN"], variable_name="Tag")
    parsed, rows = read_frame(tmp_path, ARRANGED[arranged](table), unit_column="VIN")
    assert sorted(part.unit for part in parsed.parts) == list(UNITS)
    for number, part in enumerate(parsed.parts):
        assert rows_of(parsed, rows, number) == rows_of(*alone[part.unit])
        assert part.exposure_s == alone[part.unit][0].exposure_s
        assert tuple(parsed.segments[each] for each in part.numbers) == part.segments
    assert parsed.exposure_s == sum(each.exposure_s for each, _ in alone.values())
    assert not lost(parsed)


def test_one_units_restart_cuts_no_other(tmp_path):
    boots = pl.concat([drive(50, start_s=0), drive(40, start_s=0, seed=1)]).with_columns(VIN=1)
    parsed, _ = read_frame(tmp_path, boots.vstack(drive(70, start_s=0).with_columns(VIN=2)), unit_column="VIN")
    assert {part.unit: spans(part) for part in parsed.parts} == {"1": [(0, 49), (0, 39)], "2": [(0, 69)]}


def test_instances_of_a_unit_count_its_hours_once(tmp_path):
    doors = pl.concat(drive(50, seed=door).with_columns(VIN=7, Door=door) for door in (1, 2)).sort("Time")
    parsed, rows = read_frame(tmp_path, doors, unit_column="VIN", instance_column="Door")
    assert [(part.unit, part.instance, part.exposure_s) for part in parsed.parts] == [("7", "1", 49), ("7", "2", 49)]
    assert (parsed.exposure_s, rows["_series"].n_unique()) == (49, 2)


@pytest.mark.parametrize("cell", [None, " ", "NULL", "nan", "-"])
@pytest.mark.parametrize("key", ["unit_column", "instance_column"])
def test_a_row_without_its_unit_is_lost_data_and_no_unit(tmp_path, key, cell):
    table = TABLE.with_columns(TABLE["VIN"].clone().scatter([3, 100], [cell] * 2))
    parsed, _ = read_frame(tmp_path, table, **{key: "VIN"})
    (note,) = lost(parsed)
    assert (len(parsed.parts), note.count, note.examples, parsed.rows) == (5, 2, ("line 5", "line 102"), TABLE.height)


def test_blanks_around_a_name_make_no_further_unit(tmp_path, monkeypatch):
    for name in "HEAD_BYTES", "BLOCK_BYTES":
        monkeypatch.setattr(f"ingest.tables.lines.{name}", 500)
    names = pl.Series(["b"] * 30 + [" b"] * 30 + ["b ", "a", " a"] * 10)
    parsed, _ = read_frame(tmp_path, drive(90).with_columns(VIN=names), unit_column="VIN")
    assert [(part.unit, spans(part)) for part in parsed.parts] == [("b", [(0, 87)]), ("a", [(61, 89)])]


@pytest.mark.parametrize("key", ["unit_column", "instance_column"])
def test_names_that_differ_only_in_letter_case_are_lost_data(tmp_path, key):
    parsed, _ = read_frame(tmp_path, drive(60).with_columns(VIN=pl.Series(["Ab", "ab", "c"] * 20)), **{key: "VIN"})
    assert [(note.count, note.examples) for note in lost(parsed)] == [(1, ("'Ab' and 'ab'",))]


def test_a_version_that_changes_splits_the_log_but_no_segment(tmp_path):
    frame = drive(60).with_columns(Version=pl.Series(["1.10"] * 20 + ["1.2"] * 27 + ["1.10"] * 13))
    parsed, rows = read_frame(tmp_path, frame, {"want": "Want"}, software_column="Version")
    assert [(part.software, spans(part), part.numbers, part.exposure_s) for part in parsed.parts] == [
        ("1.10", [(0, 20), (47, 59)], (0, 0), 32),
        ("1.2", [(20, 47)], (0,), 27),
    ]
    assert rows.filter(pl.col("_part").diff() != 0).select("time_s", "_part").rows() == [(20, 1), (47, 0)]


def test_a_version_that_is_stated_seldom_holds_for_its_segment(tmp_path):
    frame = shifted(shifted(drive(60), 20, 60, 100), 40, 60, 100)
    frame = frame.with_columns(Version=pl.Series(dtype=pl.String).clear(60).scatter([25, 45], ["A", "B"]))
    parsed, _ = read_frame(tmp_path, frame, software_column="Version")
    assert [(part.software, part.numbers) for part in parsed.parts] == [(None, (0,)), ("A", (1,)), ("B", (2,))]
    assert 58 in [note.count for note in parsed.notes]


def events(times, codes, start_s=START_S, **columns):
    return pl.DataFrame({"Time": np.array(times) + start_s, "Code": codes, **columns})


@pytest.mark.parametrize("records", ["events", "rows"])
@pytest.mark.parametrize("start_s", [START_S, 0])
def test_events_are_sorted_and_none_is_held_or_merged(tmp_path, records, start_s):
    frame = events([0, 5000, 7, 7, 7, 9, 3, 6000], [1, 2, 5, 4, 4, None, 6, 7], start_s)
    parsed, rows = read_frame(tmp_path, frame, CODE, records)
    assert rows["code"].to_list() == [1, 6, 5, 4, 4, None, 2, 7]
    assert (spans(parsed), lost(parsed)) == ([(0, 6000)], [])


def test_events_newest_first(tmp_path):
    frame = events([0, 1, 1, 2, 3], [1, 2, 3, 4, 5]).reverse()
    assert read_frame(tmp_path, frame, CODE, "events")[1]["code"].to_list() == [1, 2, 3, 4, 5]


def test_events_of_two_boots_are_not_mixed(tmp_path):
    frame = events([*range(0, 80, 4), *range(1, 60, 4)], range(35), start_s=0)
    assert spans(read_frame(tmp_path, frame, CODE, "events")[0]) == [(0, 76), (1, 57)]


@pytest.mark.parametrize(
    ("cause", "segments"), [("autumn", 2), ("late upload", 1), ("late answers", 1), ("two shares", 1)]
)
def test_the_hour_that_an_event_log_shows_twice_is_not_sorted_into_one(tmp_path, cause, segments):
    time = np.arange(0, 4 * 3600, 170)
    frame, hour = events(time, np.arange(len(time)) % 2), time // 3600
    if cause == "autumn":
        frame = frame.with_columns(pl.col("Time") - 3600 * (hour > 2))
        frame = frame.vstack(events([4 * 3600], [0]))
    elif cause == "two shares":
        frame = frame[np.argsort(np.arange(len(time)) // 3 % 2, kind="stable")]
    else:
        is_late = (time > 8000) & (time < 9500) if cause == "late upload" else (hour == 2) & (time % 340 > 0)
        frame = frame[np.argsort(np.where(is_late, 3 * 3600 - 1, time), kind="stable")]
    parsed, rows = read_frame(tmp_path, frame, CODE, "events")
    assert len(parsed.segments) == segments
    assert rows["code"].head(len(time)).to_list() == [each % 2 for each in range(len(time))]


@pytest.mark.parametrize("shuffle", [False, True])
def test_operations_that_are_pasted_twice_count_once(tmp_path, shuffle):
    frame = events(range(0, 400, 10), [0] * 40).sample(fraction=1, shuffle=shuffle, seed=1)
    assert read_frame(tmp_path, pl.concat([frame, frame[5:25]]), CODE, "rows")[1].height == 40


def test_an_event_with_a_stamp_of_zero_keeps_its_place(tmp_path):
    parsed, rows = read_frame(tmp_path, events([0, 4, -START_S, 30, 31, 50], range(6)), CODE, "events")
    assert (rows["code"].to_list(), parsed.exposure_s) == ([0, 1, 2, 3, 4, 5], 50)


def test_an_instance_is_watched_for_as_long_as_its_unit(tmp_path):
    frame = events([0, 4, 9, 20], [1, 2, 3, 4], VIN=["a", "a", "a", "b"], Door=[1, 2, 1, 1])
    signals = CODE | {"other": {"derived": "COALESCE(code, 0)"}}
    parsed, rows = read_frame(tmp_path, frame, signals, "events", unit_column="VIN", instance_column="Door")
    assert [spans(part) for part in parsed.parts] == [[(0, 9)], [(0, 9)], [(20, 20)]]
    assert rows.filter(pl.col("_series") == 1).drop("_series").rows() == [
        (0, 1, None, None, 1),
        (4, 1, 2, 2, 1),
        (9, 1, None, None, 1),
    ]


@pytest.mark.parametrize("word", ["Shutdown", "COMM LOSS"])
def test_the_historians_own_state_is_no_state_of_the_plant(tmp_path, word):
    def states(have):
        frame = pl.DataFrame({"Time": range(4), "Want": ["Open", word, word, "Open"], "Have": have})
        return set(read_frame(tmp_path, frame, {"want": "Want", "have": "Have"})[1]["want"])

    assert states(["Open", word, word, "Open"]) == {"Open", None}
    assert states(["Open", "Open", word, "Open"]) == {"Open", word}
