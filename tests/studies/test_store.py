"""Evidence counts once, and no failure is lost, however the logs arrive."""

import gzip
import shutil
import sys

import duckdb
import pytest

from studies.evidence import jobs
from tests.studies.fleet import EPOCH_S, as_csv, drive, figures, tally

pytestmark = pytest.mark.usefixtures("no_search")


def forbid(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(name, lambda *_, name=name, **__: pytest.fail(f"{name} ran again"))


def test_each_setting_repeats_only_its_stages(fleet, monkeypatch):
    fleet.write("a/1.csv", drive(1, 200, failing={3}))
    first = fleet.run()
    assert (first["logs"]["parsed"], first["logs"]["reused"]) == (1, 0)

    forbid(monkeypatch, "studies.evidence.jobs.read_log", "studies.evidence.jobs.content_sha256")
    with monkeypatch.context() as patch:
        forbid(
            patch,
            "studies.evidence.jobs.detect_cases",
            "studies.assembly.profiling.build_profile",
            "studies.assembly.selecting.select_runs",
        )
        fleet.configure(confidence=0.99)
        second = fleet.run()
    assert (second["logs"]["parsed"], second["logs"]["reused"]) == (0, 1)
    assert second["bound"]["pfd"] > first["bound"]["pfd"]
    assert second["changes"]["study_changes"] == ["assessment.confidence"]

    fleet.configure(timeout_s=4.5)
    third = fleet.run()
    assert third["cases"]["failed"] == 0
    assert len(third["changes"]["former_failures"]) == 1


def test_a_changed_dbc_reads_the_logs_again(fleet):
    dbc = 'VERSION ""\nBO_ 1 Gears: 3 X\n' + "".join(
        f' SG_ {name} : {8 * place}|8@1+ (1,0) [0|255] "" X\n'
        for place, name in enumerate(["Desired", "Current", "Speed"])
    )
    frames = "".join(f"({time_s}.000000) can0 001#{want:02X}{have:02X}0A\n" for time_s, want, have, _ in drive(1, 3))
    fleet.write("a/1.log", frames.encode())
    fleet.configure(logs='dbc = ["gears.dbc"]')
    fleet.edit("*.csv*", "*.log")
    for factor in 1, 2:
        (fleet.folder / "gears.dbc").write_text(dbc.replace("16|8@1+ (1,", f"16|8@1+ ({factor},"))
        assert fleet.run()["logs"]["parsed"] == 1
        assert fleet.cases()["speed"].to_list() == [10 * factor] * 3


def test_a_changed_log_replaces_its_evidence_though_size_and_time_stay(fleet):
    before = fleet.write("a/1.csv", drive(1)).stat()
    fleet.run()
    after = fleet.write("a/1.csv", drive(1, failing={2})).stat()
    assert (before.st_size, before.st_mtime) == (after.st_size, after.st_mtime)
    result = fleet.run()
    assert tally(result) == (19, 1, 105)
    assert result["changes"]["changed_logs"] == ["logs/a/1.csv"]
    assert len(result["changes"]["new_failures"]) == 1


def test_copies_and_renamed_logs_count_once(fleet):
    original = fleet.write("a/1.csv", drive(1, failing={2}))
    fleet.write("b/copy.csv", original.read_bytes())
    fleet.write("c/packed.csv.gz", gzip.compress(original.read_bytes()))
    result = fleet.run()
    assert (tally(result), result["logs"]["duplicates"]) == ((19, 1, 105), 2)
    original.rename(fleet.log("a/renamed.csv"))
    result = fleet.run()
    assert (tally(result), result["logs"]["parsed"], result["logs"]["vanished"]) == ((19, 1, 105), 0, [])
    assert result["changes"]["new_failures"] == []


@pytest.mark.parametrize("start_s", [EPOCH_S, 0], ids=["calendar", "stopwatch"])
@pytest.mark.parametrize("tagged", [True, False], ids=["units", "no units"])
@pytest.mark.parametrize("cuts", [(50, 20), (42, 20), (50, 41), (60, 0), (82, 30)])
def test_overlapping_uploads_equal_the_whole_drive(fleet, start_s, tagged, cuts):
    rows = drive(1, 40, failing={14, 20}, start_s=start_s)  # row 41 opens the second failure
    if not tagged:
        fleet.edit("tags =", "#")
    fleet.write("a/part1.csv", rows[: cuts[0]])
    fleet.write("a/part2.csv", rows[cuts[1] :])
    assert tally(fleet.run()) == (38, 2, 205)


def test_other_units_and_other_drives_at_the_same_time_all_count(fleet):
    for name, seed, start_s in ("a/1.csv", 1, EPOCH_S), ("b/1.csv", 2, EPOCH_S), ("c/1.csv", 3, 0), ("c/2.csv", 4, 0):
        fleet.write(name, drive(seed, start_s=start_s))
    assert tally(fleet.run()) == (80, 0, 420)


def test_a_failure_that_only_one_of_two_loggers_saw_counts(fleet):
    fleet.write("a/1.csv", drive(1))
    fleet.write("a/2.csv", drive(1, failing={5}))
    assert tally(fleet.run()) == (19, 1, 105)


@pytest.mark.parametrize("fate", ["deleted", "corrupted", "deleted with the store", "deleted, then other settings"])
def test_a_log_cannot_take_its_failures_with_it(cli, fleet, fate):
    fleet.write("a/1.csv", drive(1))
    doomed = fleet.write("a/2.csv", drive(2, failing={4}))
    fleet.run()
    doomed.unlink()
    if fate == "corrupted":
        fleet.write("a/2.csv", b"\x00\x01\x02")
    elif fate == "deleted with the store":
        shutil.rmtree(fleet.out / "store")
    elif fate == "deleted, then other settings":
        fleet.configure(logs="max_gap_s = 20")
    for _ in range(2):
        result = fleet.run()
        assert tally(result) == (20, 1, 105)
        assert [log["path"] for log in result["logs"]["rejected" if fate == "corrupted" else "vanished"]] == [
            "logs/a/2.csv"
        ]
        assert cli("prune", fleet.out, "--keep", 1, "--signals").status == 0


def test_a_log_that_is_archived_keeps_its_failure_once(fleet):
    log = fleet.write("a/1.csv", drive(1, failing={4}))
    fleet.run()
    fleet.write("a/1.csv.gz", gzip.compress(log.read_bytes()))
    log.unlink()
    assert tally(fleet.run()) == (19, 1, 105)


def test_a_log_that_grows_while_it_is_read_waits(fleet, monkeypatch):
    fleet.write("a/1.csv", drive(1))
    growing = fleet.write("a/2.csv", drive(2)[:11])
    read_log = jobs.read_log

    def read_during_upload(path, *arguments):
        parsed = read_log(path, *arguments)
        if path == growing:
            fleet.write("a/2.csv", drive(2))
        return parsed

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "read_log", read_during_upload)
        result = fleet.run()
    assert (tally(result), [log["path"] for log in result["logs"]["waiting"]]) == ((20, 0, 105), ["logs/a/2.csv"])
    assert tally(fleet.run()) == (40, 0, 210)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which files are open")
def test_a_log_that_is_open_for_writing_waits(fleet):
    fleet.write("a/1.csv", drive(1))
    with fleet.write("a/2.csv", drive(2)).open("a"):
        assert len(fleet.run()["logs"]["waiting"]) == 1
    assert fleet.run()["logs"]["waiting"] == []


def test_young_and_unfinished_files_wait(fleet):
    fleet.write("a/1.csv", drive(1))
    fleet.write("a/2.csv.part", drive(2))
    fleet.log("a/3.csv").write_text(as_csv(drive(3)))
    fleet.configure(logs="settle_s = 600")
    assert [log["path"] for log in fleet.run()["logs"]["waiting"]] == ["logs/a/2.csv.part", "logs/a/3.csv"]


def test_history_says_what_changed(fleet):
    fleet.write("a/1.csv", drive(1, 300))
    fleet.write("b/1.csv", drive(2))
    first = fleet.run()
    faster = [(*row[:3], row[3] + 60) for row in drive(100, 300, failing={1})]  # eleven days on
    fleet.write("a/2.csv", faster)
    second = fleet.run()
    changes = second["changes"]
    assert (changes["new_logs"], changes["silent_units"], changes["drift"]["inputs_differ"]) == (1, ["b"], True)
    assert [failure["log"] for failure in changes["new_failures"]] == ["logs/a/2.csv"]
    assert [run["pfd"] for run in second["history"]] == [first["bound"]["pfd"]]
    assert len(list(fleet.out.glob("history/*/assessment.json"))) == 2


def test_prune_frees_space_and_changes_no_figure(cli, fleet):
    fleet.write("a/1.csv", drive(1, failing={1}))
    for seed, max_gap_s in (2, 20), (3, 30), (4, 30):
        fleet.write("a/2.csv", drive(seed))
        fleet.configure(logs=f"max_gap_s = {max_gap_s}")
        before = fleet.run()
    assert cli("prune", fleet.out, "--keep", 1).status == 0
    assert len(list(fleet.out.glob("store/signals/*/*.parquet"))) == 2
    assert [len(list(fleet.out.glob(f"history/*/{name}"))) for name in ("assessment.json", "cases.parquet")] == [3, 1]
    after = fleet.run()
    assert (figures(after), after["logs"]["reused"]) == (figures(before), 2)


def test_duckdb_queries_the_store(fleet):
    fleet.write("a/1.csv", drive(1, failing={1, 2}))
    fleet.run()
    query = f"""select logs.log, count(*) from '{fleet.out}/store/cases/*/*.parquet' cases
        join '{fleet.out}/logs.parquet' logs on cases.log = logs.sha256 where outcome = 'failed' group by 1"""
    assert duckdb.sql(query).fetchall() == [("logs/a/1.csv", 2)]


def test_a_store_of_a_newer_format_is_left_alone(cli, fleet):
    fleet.write("a/1.csv", drive(1))
    fleet.run()
    (fleet.out / "store/store.json").write_text('{"format": 99}')
    done = cli("run", fleet.study, "--direct", "--out", fleet.out)
    assert done.status == 1
    assert "format 99" in done.err
