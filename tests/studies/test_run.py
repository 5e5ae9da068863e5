"""The main job, as a user meets it."""

import json
import re
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from studies.settings.loading import load_study
from tests.studies.fleet import Fleet, as_csv, drive

ROOT = Path(__file__).resolve().parents[2]


def assessed(cli, study, out, *options):
    done = cli("run", study, "--direct", "--out", out, *options)
    assert done.status == 0, done.err
    return json.loads((out / "assessment.json").read_bytes()), pl.read_parquet(out / "cases.parquet"), done


def test_real_drives_with_both_timeouts(cli, shared, tmp_path):
    study = shared / "logs" / "car_csv.toml"
    result, _, _ = assessed(cli, study, tmp_path / "out")
    assert [result["cases"][key] for key in ("completed", "superseded", "failed")] == [13, 1, 0]
    assert result["verdict"]["status"] == "withheld"

    stricter = tmp_path / "stricter.toml"
    stricter.write_text(study.read_text().replace("timeout_s = 3", "timeout_s = 2"))
    result, cases, _ = assessed(cli, stricter, tmp_path / "stricter", "--logs", shared / "logs/car_csv/*.csv")
    assert [result["cases"][key] for key in ("completed", "failed")] == [12, 1]
    failure = cases.row(by_predicate=pl.col("outcome") == "failed", named=True)
    assert (failure["class"], round(failure["time_s"], 3)) == ("1>2", 6.946)
    assert failure["log"].endswith("wentuptothirdsmalldrive.csv")
    assert result["bound"]["failures"] == 1


def test_simulated_fleet_gives_its_ground_truth(cli, tmp_path, no_reports):
    assert cli("simulate", tmp_path / "sim", "--units", 2, "--hours", 0.2, "--faults", 3, "--seed", 5).status == 0
    result, cases, _ = assessed(cli, tmp_path / "sim/study.toml", tmp_path / "out")
    truth = pl.read_parquet(tmp_path / "sim/truth.parquet")
    assert_frame_equal(cases.select(truth.columns), truth, check_row_order=False, check_dtypes=False)
    assert result["bound"]["failures"] == 3


def test_sample_study_supports_its_claim(cli, tmp_path):
    result, _, done = assessed(cli, ROOT / "sample_data/fleet/study.toml", tmp_path, "--strict")
    assert result["verdict"]["status"] == "supported"
    assert str(tmp_path / "report.html") in done.out


def test_bound_rests_on_kept_runs_and_every_failure(cli, fleet):
    fleet.write("a/1.csv", drive(1, 400, failing={7, 300}))
    result, cases, _ = assessed(cli, fleet.study, fleet.out)
    kept, bound = cases["kept"].sum(), result["bound"]
    assert cases.filter("kept")["outcome"].unique().to_list() == ["completed"]
    assert (bound["runs"], bound["failures"]) == (kept + 2, 2)
    unseen = max(398 / kept, 1.55 * 2**0.5)  # the formula of docs/methods.md, for two scattered failures
    mean, variance = 2 + unseen, 2 + unseen**2
    shape, size = mean**2 / variance, 400 * mean / variance
    assert bound["pfd"] == pytest.approx(stats.beta.ppf(0.95, shape, size - shape + 1))
    assert result["exposure_h"] == pytest.approx(401 * 5 / 3600)
    assert bound["rate_per_h"] == pytest.approx(bound["pfd"] * 400 / result["exposure_h"])
    account = result["account"]
    assert account["detected"] == account["demands"] == account["failures"] + account["candidates"] == 400
    desired = next(trace for trace in result["failures"][0]["traces"] if trace["signal"] == "desired")
    assert list(zip(desired["time_s"], desired["values"], strict=True))[:2] == [(35, 2), (40, 1)]


def test_unreadable_log_withholds_until_acknowledged(cli, fleet, no_reports):
    fleet.write("a/good.csv", drive(1, 400))
    assert fleet.run()["verdict"]["status"] == "supported"
    broken = fleet.write("a/broken.csv", bytes(range(256)) * 8)
    result, _, done = assessed(cli, fleet.study, fleet.out)
    assert [log["path"] for log in result["logs"]["rejected"]] == ["logs/a/broken.csv"]
    assert (result["verdict"]["status"], result["cases"]["completed"]) == ("withheld", 400)
    assert "logs/a/broken.csv" in done.err
    assert cli("run", fleet.study, "--direct", "--out", fleet.out, "--strict").status == 3
    assert broken.read_bytes() == bytes(range(256)) * 8

    fleet.configure(logs='acknowledged = { "broken.csv" = "A bench test of the logger." }')
    verdict = fleet.run()["verdict"]
    assert verdict["status"] == "supported"
    assert any("broken.csv" in condition for condition in verdict["conditions"])


def test_damaged_row_is_named_by_line_and_withholds(fleet, no_reports):
    lines = as_csv(drive(1, 400)).splitlines()
    lines[99] = "garbled" + lines[99]
    fleet.write("a/1.csv", "\n".join([*lines, ""]).encode())
    result = fleet.run()
    assert result["verdict"]["status"] == "withheld"
    assert re.search(r"line 100\b", json.dumps(result["logs"]))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("timeout_s", "timeout", "cases.timeout. Did you mean 'timeout_s'"),
        ("[assessment]", "[assesment]", "Did you mean 'assessment'"),
        ("confidence = 0.95", "confidence = 95", "assessment.confidence"),
        ("confidence = 0.95", "seed = 3", "top of the file"),
        ("confidence = 0.95", "max_gap_s = 3", "belongs in [logs]"),
        ('response = "current"', 'response = "curent"', "Did you mean 'current'"),
        ('speed = "Speed"', 'speed = { source = "Speed", max_age = 2 }', "Did you mean 'max_age_s'"),
        ('"Speed"', '"Sped"', "Speed"),
        ('inputs = ["speed"]', 'inputs = "speed"', "[brackets]"),
        ('kind = "command"', "kind = command", "line 12"),
        ('kind = "command"', "kind = “command”", "quotation marks, as copied text does"),
        ("(?P<unit>", "(?P<truck>", "logs.tags"),
        ("logs/**/*.csv*", "s3://key:hunter2@bucket/*.csv", "credentials"),
        ("[logs]", 'findings = "none.csv"\n[logs]', "none.csv"),
    ],
)
def test_wrong_study_names_key_and_mend(cli, fleet, old, new, said):
    fleet.write("a/1.csv", drive(1))
    fleet.edit(old, new)
    done = cli("run", fleet.study, "--direct", "--out", fleet.out)
    assert done.status == 2
    assert said in done.err
    assert "hunter2" not in done.err


def test_study_saved_by_windows_editors(fleet, no_reports):
    fleet.write("a/1.csv", drive(1))
    text = fleet.study.read_text().replace("Test gearbox", "Getriebeprüfung")
    for encoding in "utf-8-sig", "utf-16":
        fleet.study.write_text(text, encoding=encoding, newline="\r\n")
        assert fleet.run()["name"] == "Getriebeprüfung"


def test_a_single_name_needs_no_brackets(fleet):
    fleet.configure(logs='time = "Time"\ndbc = "a.dbc"')
    fleet.edit('["logs/**/*.csv*"]', '"logs/*.csv"')
    logs = load_study(fleet.study).logs
    assert (logs.paths, logs.time, logs.dbc) == (("logs/*.csv",), ("Time",), ("a.dbc",))


def test_wrong_arguments(cli, tmp_path):
    assert cli("run").status == 2
    assert cli("rnu").status == 2
    assert cli("run", tmp_path / "absent.toml").status == 2


def test_no_log_and_no_case_are_said_plainly(cli, fleet):
    done = cli("run", fleet.study, "--direct", "--out", fleet.out)
    assert done.status == 1
    assert "No log matches logs/**/*.csv*" in done.err
    fleet.write("a/idle.csv", drive(1, shifts=0))
    result, cases, done = assessed(cli, fleet.study, fleet.out)
    assert "No case was found" in done.err
    assert (cases.height, result["bound"]["pfd"], result["verdict"]["status"]) == (0, 1, "withheld")


def test_only_unreadable_logs_still_give_an_assessment(cli, fleet):
    fleet.write("a/empty.csv", b"")
    result, _, _ = assessed(cli, fleet.study, fleet.out)
    assert (len(result["logs"]["rejected"]), result["verdict"]["status"]) == (1, "withheld")


def test_another_dataset_gets_its_own_folder(cli, fleet, monkeypatch, tmp_path, no_reports):
    fleet.write("a/1.csv", drive(1, failing={3}))
    (tmp_path / "r[1].csv").write_text(as_csv(drive(2, 7)))
    monkeypatch.chdir(tmp_path)
    assert cli("run", fleet.study, "--direct").status == 0
    assert cli("run", fleet.study, "--direct", "--logs", "r[1].csv").status == 0
    usual, other = (json.loads(path.read_bytes()) for path in sorted(fleet.folder.glob("assessment-*/assessment.json")))
    assert (usual["cases"]["failed"], other["cases"]["failed"], other["cases"]["completed"]) == (1, 0, 7)


def test_software_versions_are_pooled_only_on_the_studys_word(fleet, no_reports):
    fleet.write("a/1.csv", drive(1, 200))
    fleet.write("b/2.csv", drive(2, 200))
    (fleet.folder / "tags.csv").write_text("log,software\n1.csv,2.1\nlogs/b/*,2.10\n")
    fleet.configure(logs='tag_table = "tags.csv"')
    result = fleet.run()
    assert (result["logs"]["software"], result["verdict"]["status"]) == (["2.1", "2.10"], "withheld")
    fleet.configure(logs='tag_table = "tags.csv"\nsame_software = ["2.1", "2.10"]')
    assert fleet.run()["verdict"]["status"] == "supported"
    fleet.write("c/3.csv", drive(3))
    assert fleet.run()["verdict"]["status"] == "withheld"


def test_findings_add_failures_and_set_aside_ones_stay_visible(fleet, no_reports):
    fleet.write("a/1.csv", drive(1, failing={3}))
    findings = "action,log,time_s,reason\nadd,,,Workshop report 17\nset_aside,1.csv,20,Clutch fault; ticket 4\n"
    (fleet.folder / "findings.csv").write_text(findings)
    fleet.configure(top='findings = "findings.csv"')
    result = fleet.run()
    assert result["bound"]["failures"] == 1
    assert "Workshop report 17" in result["failures"][0]["reason"]
    assert "Clutch fault" in result["excluded_failures"][0]["reason"]
    assert result["cases"]["completed"] == 19


def test_intended_profile_from_a_table_or_another_assessment(fleet, no_reports):
    fleet.write("a/1.csv", drive(1, 400))
    fleet.run(fleet.folder / "field")
    fleet.configure(more='profile = "field/assessment.json"')
    result = fleet.run()
    assert result["intended_shares"] == {"1>2": 0.5, "2>1": 0.5}
    assert result["intended_comparison"]["inputs_differ"] is False
    (fleet.folder / "weights.csv").write_text("class,weight\n1>2,0.4\n2>1,0.4\n2>3,0.2\n")
    fleet.configure(more='profile = "weights.csv"')
    result = fleet.run()
    assert result["bound"]["pfd"] >= 0.2  # the untested class
    assert not (fleet.out / "intended-profile.json").exists()


def test_a_file_name_is_not_taken_for_a_folder_of_a_unit(fleet, no_reports):
    fleet.write("a/1.csv", drive(1))
    fleet.write("loose.csv", drive(2))
    result = fleet.run()
    assert [unit["name"] for unit in result["units"]] == ["a"]
    assert any("gives the unit of logs/loose.csv" in warning for warning in result["warnings"])


def test_hours_without_the_command_do_not_thin_out_the_demands(fleet, no_reports):
    rows = drive(1, 200)
    fleet.edit('desired = "Desired"', 'desired = { source = "Desired", max_age_s = 5 }')
    fleet.write("a/1.csv", rows + [(rows[-1][0] + 5 * step, "", "", 0.0) for step in range(1, 2001)])
    result = fleet.run()
    assert result["exposure_h"] == pytest.approx(11_005 / 3600)
    assert result["bound"]["demands_per_h"] == pytest.approx(200 / 1010 * 3600, rel=0.01)


def test_a_tiny_reference_study_settles_no_prerequisite(fleet, no_reports, tmp_path):
    reference = Fleet(tmp_path / "reference")
    reference.write("a/1.csv", drive(2, 4))
    reference.run()
    fleet.write("a/1.csv", drive(1, 200))
    fleet.configure(more='profile = "../reference/out/assessment.json"')
    status = {each["id"]: each["status"] for each in fleet.run()["prerequisites"]}
    assert (status["R12"], status["R14"]) == ("open", "open")
