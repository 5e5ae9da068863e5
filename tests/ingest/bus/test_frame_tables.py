"""CAN frames saved as CSV. python-can writes its own form."""

import csv
import random

import pytest

from tests.ingest.bus.logs import GEARBOX, START_US, TABLES, frame, read, write_frames, write_text

FORMS = pytest.mark.parametrize("suffix", [".csv", *TABLES])
WHOLE = 'BO_ 2566844926 Whole: 8 ECU\n SG_ Low : 0|32@1+ (1,0) [0|0] "" ECU\n SG_ High : 32|32@1+ (1,0) [0|0] "" ECU\n'
FRAMES = [frame(step / 8, 256, [step, 200 + step]) for step in range(12)]
GEARS = [(START_US + 125_000 * step, step) for step in range(12)]


@FORMS
def test_every_byte_and_time_is_read(tmp_path, suffix):
    chance = random.Random(1)
    payloads = [chance.randbytes(8) for _ in range(50)]
    frames = FRAMES + [frame(2 + step, 0x18FEF1FE, data) for step, data in enumerate(payloads)]
    log = read(write_frames(tmp_path / f"a{suffix}", frames), GEARBOX + WHOLE)
    assert (log.samples["Gear"], log.may_hide_failure) == (GEARS, False)
    assert log.values("High") == [int.from_bytes(data[4:], "little") for data in payloads]
    assert log.values("Low") == [int.from_bytes(data[:4], "little") for data in payloads]


@FORMS
def test_a_table_cut_anywhere_gives_what_is_whole(tmp_path, suffix):
    content = write_frames(tmp_path / f"a{suffix}", FRAMES).read_text()
    for size in range(content.rindex("\n", 0, -1) + 1, len(content)):
        log = read(write_text(tmp_path, content[:size]), GEARBOX)
        assert log.values("Speed") in ([100 + step / 2 for step in range(count)] for count in (11, 12))
        assert not log.may_hide_failure


@FORMS
def test_a_damaged_row_is_lost_data(tmp_path, suffix):
    *rows, damaged, last = write_frames(tmp_path / f"a{suffix}", FRAMES).read_text().splitlines()
    log = read(write_text(tmp_path, "\n".join([*rows, damaged[:25], last])), GEARBOX)
    assert (log.values("Gear"), log.note("cannot be read").may_hide_failure) == ([*range(10), 11], True)


def test_error_and_remote_frames_and_other_buses_give_no_values(tmp_path):
    odd = [frame(2, 256, [9, 9], is_error_frame=True), frame(3, 256, [], is_remote_frame=True)]
    assert read(write_frames(tmp_path / "a.csv", FRAMES + odd), GEARBOX).samples["Gear"] == GEARS
    text = write_frames(tmp_path / "a.vspy", FRAMES).read_text() + "1,1736143209,0,0,F,F,,LIN,,100,F,F,09,09,,,,,,,,,\n"
    assert read(write_text(tmp_path, text), GEARBOX).samples["Gear"] == GEARS


def test_a_study_without_a_database_may_read_the_columns(tmp_path):
    path = write_frames(tmp_path / "a.savvycan", FRAMES)
    assert read(path).note("need a database")
    assert read(path, names=["LEN"], time="Time Stamp", time_unit="us", layout="wide").values("LEN") == [2] * 12


def edited(path, edit, separator=","):
    rows = [edit(row) if len(row) > 12 else row for row in csv.reader(path.read_text().splitlines())]
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(("suffix", "first_byte"), [(".savvycan", 6), (".vspy", 12)])
def test_bytes_are_found_by_their_names(tmp_path, suffix, first_byte, separator):
    def shuffled(row):
        before, (one, two, *rest) = row[:first_byte], row[first_byte:]
        return [*before, two, "seen, by me", one, *rest]

    log = read(edited(write_frames(tmp_path / f"a{suffix}", FRAMES), shuffled, separator), GEARBOX)
    assert (log.samples["Gear"], log.values("Speed")[0], log.may_hide_failure) == (GEARS, 100, False)


def test_a_missing_column_of_bytes_gives_no_false_value(tmp_path):
    log = read(edited(write_frames(tmp_path / "a.savvycan", FRAMES), lambda row: row[:7] + row[8:]), GEARBOX)
    assert (log.samples, log.note("cannot be read").count) == ({}, len(FRAMES))


def test_savvycan_writes_a_long_frame_beyond_its_header(tmp_path):
    path = write_frames(tmp_path / "a.savvycan", [frame(0, 256, range(12))])
    assert read(path, 'BO_ 256 Long: 12 ECU\n SG_ Last : 88|8@1+ (1,0) [0|0] "" ECU\n').values("Last") == [11]


@pytest.mark.parametrize(
    ("stamp", "count"), [("{}.0", "{}.0"), ("{:,}", "{}"), ("{:.15E}", "{:.0E}")], ids=["point", "groups", "exponent"]
)
def test_numbers_that_a_spreadsheet_wrote_again(tmp_path, stamp, count):
    def resaved(row):
        if not row[0].isdigit():
            return row
        return [stamp.format(int(row[0])), *row[1:4], *(count.format(int(each)) for each in row[4:6]), *row[6:]]

    log = read(edited(write_frames(tmp_path / "a.savvycan", FRAMES), resaved), GEARBOX)
    assert (log.samples["Gear"], log.may_hide_failure) == (GEARS, False)


def test_a_stamp_that_lost_its_digits_is_lost_data(tmp_path):
    def rounded(row):
        return [f"{int(row[0]):.5E}", *row[1:]] if row[0].isdigit() else row

    log = read(edited(write_frames(tmp_path / "a.savvycan", FRAMES), rounded), GEARBOX)
    assert (log.samples, log.note("cannot be read").count) == ({}, len(FRAMES))
