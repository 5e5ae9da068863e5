"""Evidence over several files and nights: no failure is lost, and nothing counts twice."""

import os
import random
import shutil
import sys
from datetime import UTC, datetime

import polars as pl
import pytest

from filters import select_runs
from reports import load_assessment
from studies.evidence import joining
from studies.store.folder import Store
from studies.store.ledger import failure_keys
from tests.studies.fleet import EPOCH_S, VERSIONED, as_csv, drive, sampled_drive, shifted, tally

pytestmark = pytest.mark.usefixtures("no_search")

MIDNIGHT_S = 1_761_436_800  # of the day in 2025 on which summer time ended in Europe


def write_minutes(fleet, rows, folder="a", seconds=60):
    by_file = {}
    for row in rows:
        by_file.setdefault(int((row[0] - rows[0][0]) // seconds), []).append(row)
    return [fleet.write(f"{folder}/part{number}.csv", each) for number, each in by_file.items()]


def on_one_clock(fleet, out=None):
    origins = pl.read_parquet((out or fleet.out) / "logs.parquet").select("log", "origin_s")
    cases = fleet.cases(out).join(origins, on="log", maintain_order="left")
    return cases.select(
        (pl.col("origin_s") + pl.col("time_s")).round(3), "class", "outcome", "latency_s", "speed"
    ).rows()


def first_late_row(rows):
    return next(number for number in range(len(rows)) if all(each[1] != each[2] for each in rows[number : number + 7]))


def paths(listed):
    return [log["path"] for log in listed]


@pytest.mark.parametrize(("tagged", "start_s", "seconds"), [(True, EPOCH_S, 60), (False, 0, 60), (True, 0, 2)])
def test_a_drive_in_short_files_gives_the_cases_of_the_uncut_drive(fleet, tmp_path, tagged, start_s, seconds):
    rows = sampled_drive(1, 60 if seconds > 2 else 8, failing=range(0, 60, 2), start_s=start_s)
    if not tagged:
        fleet.edit("tags =", "#")
    whole = fleet.write("a/whole.csv", rows)
    expected = fleet.run(tmp_path / "whole")
    whole.unlink()
    write_minutes(fleet, rows, seconds=seconds)
    result = fleet.run()
    assert on_one_clock(fleet) == on_one_clock(fleet, tmp_path / "whole")
    assert (tally(result), result["account"]["segments"]) == (tally(expected), 1)
    assert result["cases"]["failed"] == (30 if seconds > 2 else 4)
    assert result["bound"] == expected["bound"] or not tagged
    assert all(failure["traces"][0]["time_s"][-1] >= failure["end_s"] for failure in result["failures"])


def test_a_new_file_is_joined_to_its_neighbour_alone(fleet, tmp_path, monkeypatch):
    rows = sampled_drive(1, 80, failing={79})
    opened = next(row for row in reversed(rows) if row[1] != row[2])
    late = [row for row in rows if row[0] > opened[0] - 1]
    write_minutes(fleet, rows[: -len(late)])
    assert [fleet.run()["cases"][key] for key in ("failed", "overdue")] == [0, 1]

    looked_at, pieces_of = set(), joining.pieces_of

    def noting(window, folder):
        looked_at.update(each.log for each in window.own)
        return pieces_of(window, folder)

    monkeypatch.setattr(joining, "pieces_of", noting)
    fleet.write("a/part99.csv", late)
    assert [fleet.run()["cases"][key] for key in ("failed", "overdue")] == [1, 0]
    assert len(looked_at) <= 3 < len(list(fleet.log("a").iterdir()))


def test_a_copy_of_one_file_does_not_keep_it_from_its_neighbour(fleet):
    rows = sampled_drive(1, 30, failing={12}, start_s=0)
    opens = first_late_row(rows)
    fleet.write("a/morning.csv", rows[: opens + 2])
    fleet.write("a/excerpt.csv", rows[10 : opens + 2])
    fleet.write("a/noon.csv", rows[opens + 2 :])
    assert tally(fleet.run()) == (29, 1, round(rows[-1][0]))


def test_a_copy_of_a_file_that_overlaps_its_neighbour_adds_no_time(fleet):
    rows = sampled_drive(1, 10, start_s=0)
    for name, part in ("1", rows[:-10]), ("2", rows[-15:]), ("copy", rows[-15:]):
        fleet.write(f"a/{name}.csv", part)
    assert fleet.run()["exposure_h"] * 3600 == pytest.approx(rows[-1][0])


def test_files_of_two_unnamed_vehicles_are_not_joined(fleet):
    fleet.edit("tags =", "#")
    first = sampled_drive(1, 10)
    second = [(*row[:3], row[3] + 70) for row in sampled_drive(2, 10, start_s=first[-1][0] + 0.5)]
    fleet.write("a/red.csv", first)
    fleet.write("a/blue.csv", second)
    assert fleet.run()["account"]["segments"] == 2


def test_a_failure_across_a_cut_stays_when_the_second_file_goes(fleet):
    rows = sampled_drive(1, 10, failing={5})
    cut = first_late_row(rows)
    fleet.write("a/1.csv", rows[: cut + 1])
    second = fleet.write("a/2.csv", rows[cut + 1 :])
    assert fleet.run()["cases"]["failed"] == 1
    second.unlink()
    assert [fleet.run()["cases"][key] for key in ("completed", "failed", "truncated")] == [5, 1, 0]


@pytest.mark.parametrize("start_s", [None, 0], ids=["calendar", "stopwatch"])
def test_a_reused_name_keeps_the_old_failure_until_a_finding(fleet, start_s):
    fleet.write("a/today.csv", drive(1, 300, failing={3}, start_s=start_s))
    fleet.run()
    fleet.write("a/today.csv", drive(2, 300, start_s=start_s))
    for _ in range(2):
        result = fleet.run()
        assert (tally(result), result["changes"]["former_failures"]) == ((300, 1, 1505), [])
    assert result["failures"][0]["remembered"]
    (fleet.folder / "findings.csv").write_text("action,log,time_s,reason\nset_aside,today.csv,20,A loose sensor\n")
    fleet.configure(top='findings = "findings.csv"')
    result = fleet.run()
    assert (result["cases"]["failed"], len(result["excluded_failures"])) == (0, 1)


def test_a_failure_that_is_edited_out_of_its_log_stays(fleet):
    fleet.write("a/1.csv", drive(1, failing={3}))
    fleet.run()
    fleet.write("a/1.csv", drive(1))
    assert tally(fleet.run()) == (19, 1, 105)
    fleet.configure(timeout_s=2.5)
    assert tally(fleet.run()) == (19, 1, 105)


@pytest.mark.parametrize("stopped_in", ["studies.stages.write_manifest", "studies.evidence.found.gather"])
def test_a_failure_of_a_night_that_stopped_is_not_lost(fleet, monkeypatch, stopped_in):
    fleet.write("a/1.csv", drive(1, 300, failing={3}))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(stopped_in, lambda *_: 1 / 0)
        fleet.run()
    fleet.write("a/1.csv", drive(2, 300))
    result = fleet.run()
    if stopped_in.endswith("gather"):
        assert (paths(result["logs"]["rejected"]), result["verdict"]["status"]) == (["logs/a/1.csv"], "withheld")
    else:
        assert result["cases"]["failed"] == 1


@pytest.mark.parametrize("store_is_lost", [False, True])
def test_a_damaged_export_is_a_condition(fleet, store_is_lost):
    fleet.write("a/1.csv", drive(1, 300))
    doomed = fleet.write("a/2.csv", drive(2, failing={1}))
    before = fleet.run()
    doomed.unlink()
    for path in fleet.out.glob("**/assessment.json"):
        path.write_bytes(path.read_bytes()[:500])
    if store_is_lost:
        shutil.rmtree(fleet.out / "store")
    for number in 2, 3:
        result = fleet.run()
        assert (result["number"], result["damaged_exports"]) == (number, [1])
        assert result["cases"]["failed"] == (not store_is_lost)
        assert {each["id"] for each in result["conditions"]} - {each["id"] for each in before["conditions"]} >= {
            "damaged-exports"
        }


@pytest.mark.parametrize("fate", ["deleted", "replaced by another drive", "deleted with the store"])
@pytest.mark.parametrize("listed", ["rejected", "incomplete"])
def test_an_unread_log_withholds_until_it_is_acknowledged(fleet, fate, listed):
    fleet.write("a/1.csv", drive(1, 300))
    text = as_csv(drive(2, failing={1}))
    text = text.replace("Current", "Other") if listed == "rejected" else text.replace("\n176", "\nbad", 1)
    broken = fleet.write("a/2.csv", text.encode())
    assert paths(fleet.run()["logs"][listed]) == ["logs/a/2.csv"]
    broken.unlink()
    if fate == "replaced by another drive":
        fleet.write("a/2.csv", drive(3))
    elif fate == "deleted with the store":
        shutil.rmtree(fleet.out / "store")
    for _ in range(2):
        result = fleet.run()
        assert (paths(result["logs"][listed]), result["verdict"]["status"]) == (["logs/a/2.csv"], "withheld")
    fleet.configure(logs='acknowledged = { "2.csv" = "A bench test of the logger." }')
    assert fleet.run()["verdict"]["status"] == "supported"


@pytest.mark.parametrize("broken", [b"", bytes(range(256)) * 8, as_csv(drive(2)).replace("Current", "Other").encode()])
def test_a_rejected_log_that_is_fixed_needs_no_acknowledgement(fleet, broken):
    fleet.write("a/1.csv", drive(1, 300))
    fleet.write("a/2.csv", broken)
    assert fleet.run()["verdict"]["status"] == "withheld"
    fleet.write("a/2.csv", drive(2))
    assert fleet.run()["verdict"]["status"] == "supported"


@pytest.mark.parametrize("signals", ["with inputs", "without inputs", "gears alone"])
def test_a_drive_that_is_exported_again_counts_once(fleet, signals):
    rows = sampled_drive(1, 60, failing={20})
    if signals != "with inputs":
        fleet.edit('inputs = ["speed"]', "")
    if signals == "gears alone":
        fleet.edit('speed = "Speed"', "")
    fleet.write("a/1.csv", rows)
    alone = tally(fleet.run())
    fleet.write("a/summer_time.csv", shifted(rows, 3600))
    fleet.write("a/from_zero.csv", shifted(rows, -rows[0][0]))
    fleet.write("b/excerpt.csv", shifted(rows[200:600], 86_400))
    fleet.write("c/rounded.csv", [(time_s + 7200, *gears, round(speed)) for time_s, *gears, speed in rows])
    result = fleet.run()
    assert (tally(result), result["logs"]["duplicates"], result["changes"]["new_failures"]) == (alone, 4, [])


def test_a_copy_in_whole_seconds_on_another_clock_counts_once(fleet):
    fleet.edit('inputs = ["speed"]', "")
    fleet.edit('speed = "Speed"', "")
    rows = sampled_drive(1, 30, failing={20})
    fleet.write("a/1.csv", rows)
    fleet.write("a/2.csv", [(int(time_s) + 3600, *values) for time_s, *values in rows])
    assert tally(fleet.run()) == (29, 1, round(rows[-1][0] - rows[0][0]))


@pytest.mark.parametrize("plant", ["constant", "periodic", "periodic, with one failure"])
def test_honest_look_alikes_all_count(fleet, plant):
    """The plants run one program. Only a column that the study does not read differs."""
    for number, unit in enumerate("aabb"):
        rng = random.Random(number)
        rows = drive(
            1, 30, failing={10} if "failure" in plant else (), start_s=0 if unit == "a" else EPOCH_S + 999 * number
        )
        rows = [(time_s, *((1, 1) if plant == "constant" else gears), 50, rng.random()) for time_s, *gears, _ in rows]
        fleet.write(f"{unit}/{number}.csv", as_csv(rows).replace("Speed", "Speed,Noise").encode())
    failed = 4 * ("failure" in plant)
    assert tally(fleet.run()) == (0 if plant == "constant" else 120 - failed, failed, 4 * 155)


@pytest.mark.parametrize("original", ["kept", "deleted"])
def test_old_drives_under_a_new_version_earn_nothing(fleet, original):
    fleet.configure(more='software = "2"', tags=VERSIONED)
    old = [fleet.write(f"a/1/{number}.csv", sampled_drive(number, 20)) for number in (1, 2)]
    fleet.write("a/2/new.csv", drive(3))
    alone = tally(fleet.run())
    fleet.write("a/2/1.csv", old[0].read_bytes())
    fleet.write("a/2/2.csv", shifted(sampled_drive(2, 20), 10 * 86_400))
    if original == "deleted":
        shutil.rmtree(fleet.log("a/1"))
    for _ in range(2):
        result = fleet.run()
        assert (tally(result), paths(result["logs"]["conflicts"])) == (alone, ["logs/a/2/1.csv", "logs/a/2/2.csv"])
    assert alone == (20, 0, 105)


def test_what_was_passed_over_is_named(fleet):
    fleet.edit("*.csv*", "*.csv")
    for name in "d1.csv", "D3.CSV", "d4.csv.gz", "notes.txt", ".old/d5.csv":
        fleet.write(f"a/{name}", drive(len(name)))
    result = fleet.run()
    expected = ["logs/a/.old", "logs/a/d4.csv.gz"] + ["logs/a/D3.CSV"] * (sys.platform != "win32")
    assert paths(result["logs"]["passed_over"]) == sorted(expected)
    assert any("d4.csv.gz" in warning for warning in result["warnings"])


def test_a_log_that_lies_too_high_or_too_deep_is_named(fleet):
    fleet.configure(logs='expected_units = "logs/units.csv"')
    fleet.edit("**/*.csv*", "*/*.csv")
    for name in "a/1.csv", "2.csv", "a/late/extra/3.csv", "a/photos/4.jpg":
        fleet.write(name, drive(len(name)))
    fleet.write("units.csv", b"unit\na\n")
    assert paths(fleet.run()["logs"]["passed_over"]) == ["logs/2.csv", "logs/a/late"]


def test_a_folder_that_cannot_be_listed_is_rejected_until_it_can(fleet, monkeypatch):
    fleet.write("a/1.csv", drive(1, 300))
    fleet.write("b/2.csv", drive(2))
    scandir = os.scandir

    def refusing(folder):
        if str(folder) == str(fleet.log("b")):
            raise PermissionError(13, "Permission denied")
        return scandir(folder)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", refusing)
        result = fleet.run()
    assert (paths(result["logs"]["rejected"]), result["verdict"]["status"]) == (["logs/b"], "withheld")
    assert fleet.run()["verdict"]["status"] == "supported"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps named pipes apart from files")
def test_a_named_pipe_is_rejected_and_never_opened(fleet):
    fleet.write("a/1.csv", drive(1))
    os.mkfifo(fleet.log("a/live.csv"))
    assert paths(fleet.run()["logs"]["rejected"]) == ["logs/a/live.csv"]


@pytest.mark.parametrize("inputs", ['inputs = ["speed"]', ""])
@pytest.mark.parametrize("nights", [1, 3])
def test_a_stuck_clock_does_not_merge_the_failures_of_three_drives(fleet, inputs, nights):
    fleet.edit('inputs = ["speed"]', inputs)
    for seed in 1, 2, 3:
        fleet.write(f"a/{seed}.csv", drive(seed, failing={4}, start_s=EPOCH_S))
        if nights == 3 and seed < 3:
            fleet.run()
            fleet.log(f"a/{seed}.csv").unlink()
    assert tally(fleet.run()) == (19, 3, 105)


@pytest.mark.parametrize("start_s", [EPOCH_S, 0], ids=["calendar", "stopwatch"])
@pytest.mark.parametrize("change", ["split", "renamed", "exported again", "grown", "class_by"])
def test_the_same_failure_is_no_news(fleet, start_s, change):
    rows = sampled_drive(1, 30, failing={12, 20}, start_s=start_s)
    (fleet.folder / "findings.csv").write_text("action,log,time_s,reason\n")
    fleet.configure(top='findings = "findings.csv"')
    log = fleet.write("a/1.csv", rows[:-9] if change == "grown" else rows)
    first = fleet.run()["failures"][0]
    (fleet.folder / "findings.csv").write_text(
        f"action,log,time_s,reason\nset_aside,a/1.csv,{first['time_s']},A test\n"
    )
    fleet.run()

    def keys():
        return failure_keys(Store(fleet.out), load_assessment(fleet.out / "assessment.json").failures)

    before = keys()
    if change == "class_by":
        fleet.edit("timeout_s", 'class_by = "desired"\ntimeout_s')
    else:
        log.unlink()
    if change == "split":
        write_minutes(fleet, rows, seconds=20)
    elif change != "class_by":
        name = {"renamed": "a/2.csv", "exported again": "a/export.csv", "grown": "a/1.csv"}[change]
        fleet.write(name, shifted(rows, 3600 * (change == "exported again")))
    result = fleet.run()
    news = [result["changes"][key] for key in ("new_failures", "former_failures", "vanished_logs")]
    assert (news, result["cases"]["failed"], len(result["excluded_failures"]), keys()) == ([[], [], []], 1, 1, before)


def test_a_failure_that_the_study_no_longer_sees_stays_listed(fleet):
    fleet.write("a/1.csv", drive(1, failing={3}))
    fleet.run()
    fleet.configure(timeout_s=4.5)
    for _ in range(2):
        result = fleet.run()
        assert (result["cases"]["failed"], [each["time_s"] for each in result["rejudged_failures"]]) == (0, [20])
    fleet.configure()
    result = fleet.run()
    assert (result["cases"]["failed"], result["rejudged_failures"]) == (1, [])


def test_an_overdue_case_is_plotted_weighed_and_remembered(fleet, monkeypatch):
    monkeypatch.setattr("studies.assembly.selecting.select_runs", select_runs)
    fleet.write("a/1.csv", drive(1, 200))
    rows = drive(2, 5, failing={4})[:-2]
    cut = fleet.write("a/2.csv", [*rows, (rows[-1][0] + 2.5, *rows[-1][1:])])
    result = fleet.run()
    (case,) = result["overdue_cases"]
    assert (result["cases"]["overdue"], case["waited_s"], len(case["traces"])) == (1, 2.5, 3)
    (weighed,) = [each for each in result["sensitivity"] if each["key"] == "overdue"]
    assert weighed["pfd"] > result["bound"]["pfd"]
    cut.unlink()
    assert fleet.run()["cases"]["overdue"] == 1


@pytest.mark.parametrize("jump_s", [-3600, 3600])
@pytest.mark.parametrize("cut", [False, True], ids=["within a file", "between files"])
def test_a_jump_of_the_clock_hides_no_late_answer(fleet, jump_s, cut):
    rows = sampled_drive(1, 30, failing={12})
    opens = first_late_row(rows)
    before, after = rows[: opens + 1], shifted(rows[opens + 1 :], jump_s)
    for number, part in enumerate([before, after] if cut else [before + after]):
        fleet.write(f"a/{number}.csv", part)
    cases = fleet.run()["cases"]
    assert (cases["completed"], cases["failed"] + cases["overdue"]) == (29, 1)


def test_a_demand_that_opens_as_the_clock_jumps_is_followed_into_the_next_file(fleet):
    rows = sampled_drive(1, 30, failing={12})
    opens = first_late_row(rows)
    fleet.write("a/1.csv", rows[:opens] + shifted(rows[opens : opens + 4], 3600))
    fleet.write("a/2.csv", rows[opens + 4 :])
    assert paths(fleet.run()["logs"]["incomplete"]) == ["logs/a/1.csv"]


def stamped(time_s, form):
    return datetime.fromtimestamp(time_s, UTC).strftime(form)


def dated_the_day_before(time_s):
    """The date is read before the time, so the first row of a day still has the old one."""
    return stamped(time_s - 86_400 * (time_s % 86_400 == 0), "%F %T.%f")


def carried_into_the_fraction(time_s):
    """A fraction of .9996 is rounded to .1000."""
    return f"{stamped(time_s - 1, '%F %T')}.1000" if time_s % 86_400 == 0 else stamped(time_s, "%F %T.%f")[:-3]


def with_the_autumn_hour_twice(time_s):
    return stamped(time_s + 3600 * (3 if time_s < MIDNIGHT_S else 2), "%F %T.%f")


def without_fractions(time_s):
    return stamped(time_s, "%F %T")


@pytest.mark.parametrize(
    "clock", [dated_the_day_before, carried_into_the_fraction, with_the_autumn_hour_twice, without_fractions]
)
def test_a_faulty_clock_hides_no_late_answer(fleet, clock):
    rows = sampled_drive(1, 30, failing={12})
    opens = first_late_row(rows)
    rows = shifted(rows, MIDNIGHT_S - rows[opens + 2][0])
    fleet.write("a/1.csv", [(clock(time_s), *values) for time_s, *values in rows])
    result = fleet.run()
    assert result["cases"]["failed"] + result["cases"]["overdue"] == 1
    assert result["exposure_h"] * 3600 <= rows[-1][0] - rows[0][0] + 1


@pytest.mark.parametrize(("codes", "condition"), [((0, 7), "fault = TRUE"), (("ok", "Overheat"), "fault LIKE 'OVER%'")])
def test_an_expression_means_the_same_in_a_derived_signal_and_in_a_condition(fleet, tmp_path, codes, condition):
    rows = [(*row, codes[number in (3, 13, 23)]) for number, row in enumerate(drive(1))]
    fleet.write("a/1.csv", as_csv(rows).replace("Speed", "Speed,Fault").encode())
    fleet.edit("[cases]", f'fault = "Fault"\nbad = {{ derived = "{condition}" }}\n[cases]\nfailed_when = "bad"')
    derived = fleet.run()["cases"]["failed"]
    fleet.edit('failed_when = "bad"', f'failed_when = "{condition}"')
    assert (derived, fleet.run(tmp_path / "direct")["cases"]["failed"]) == (3, 3)


def test_a_guess_about_the_logs_is_recorded(fleet):
    for seed in 1, 2:
        rows = [(row[0] // 60 * 60 + 300, *row) for row in sampled_drive(seed, 20)]
        fleet.write(f"a/{seed}.csv", ("UploadTime," + as_csv(rows)).encode())
    (guess,) = [each for each in fleet.run()["logs"]["guesses"] if each["key"].endswith("time")]
    assert (guess["answer"], guess["others"], guess["logs"]) == ("Time", ["UploadTime"], 2)


def test_a_log_that_was_rejected_in_a_night_that_stopped_stays_rejected(fleet, monkeypatch):
    fleet.write("a/1.csv", drive(1))
    broken = fleet.write("a/2.csv", as_csv(drive(2, failing={1})).replace("Current", "Other").encode())
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("studies.evidence.found.gather", lambda *_: 1 / 0)
        fleet.run()
    broken.unlink()
    assert paths(fleet.run()["logs"]["rejected"]) == ["logs/a/2.csv"]


@pytest.mark.parametrize("row", [4, -5])
def test_a_copy_is_followed_across_a_jump_of_its_clock(fleet, row):
    rows = sampled_drive(1, 30)
    fleet.write("a/1.csv", rows)
    fleet.write("a/2.csv", rows[:row] + shifted(rows[row:], 3600))
    assert tally(fleet.run()) == (30, 0, round(rows[-1][0] - rows[0][0]))
