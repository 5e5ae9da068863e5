"""What release 0.1.0 stored opens whole. record.py made the archive, and says what it holds."""

import json
import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest

from profiles import load_profile
from reports import check_manifest, load_assessment
from reports.assessment import assessment_data
from tests.studies.test_verify import forge


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(Path(__file__).parent / "0.1.0" / "study.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def assert_holds(loaded, stored, key=""):
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_holds(loaded[name], value, f"{key}.{name}")
    elif isinstance(stored, list):
        for pair in zip(loaded, stored, strict=True):
            assert_holds(*pair, key)
    else:
        assert loaded == stored, key


@pytest.mark.parametrize("export", ["out", "out/history/000001"])
def test_an_export_loads_with_every_value(folder, export):
    path = folder / export / "assessment.json"
    assessment = load_assessment(str(path))
    assert_holds(assessment_data(assessment), json.loads(path.read_bytes()))
    assert load_profile(folder / export / "profile.json") == assessment.profile
    assert not list(check_manifest(folder / export))


@pytest.mark.parametrize("logs_are_gone", [False, True])
def test_the_next_night_continues_the_history(folder, cli, no_reports, logs_are_gone):
    first_night = (folder / "out/history/000001/assessment.json").read_bytes()
    if logs_are_gone:
        shutil.rmtree(folder / "logs/a")
    done = cli("run", folder / "study.toml", "--direct", "--out", folder / "out")
    assert done.status == 0, done.err
    night = load_assessment(folder / "out/assessment.json")
    assert (night.number, [past.number for past in night.history]) == (3, [1, 2])
    assert [(found.log, found.time_s) for found in night.failures] == [("logs/a/1.csv", 105), ("logs/a/2.csv", 30)]
    assert [(found.log, found.time_s) for found in night.excluded_failures] == [("logs/b/3.csv", 40)]
    assert (night.changes.new_failures, night.changes.former_failures) == ((), ())
    assert night.cases.completed == (299 if logs_are_gone else 448)
    assert (folder / "out/history/000001/assessment.json").read_bytes() == first_night


@pytest.mark.parametrize("export", ["out", "out/history/000001"])
def test_an_export_passes_verify_which_says_what_it_left_out(folder, cli, export):
    done = cli("verify", folder / export, "--logs", folder)
    assert done.status == 0, done.out
    assert "its audit were not repeated" in done.out
    assert "searched for failures by today's rules" in done.out


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda data: data["bound"].update(pfd=data["bound"]["pfd"] / 2), "bound.pfd is"),
        (lambda data: data["cases"].update(failed=0), "cases.failed is"),
        (lambda data: data["selection"].update(kept=9999), "selection.kept is"),
        (
            lambda data: (
                data["verdict"].update(status="supported"),
                data["study"]["assessment"].update(target_pfd=1e-9),
            ),
            "The verdict is supported",
        ),
    ],
)
def test_a_forged_export_still_fails(folder, cli, change, said):
    forge(folder / "out", "assessment.json", change)
    done = cli("verify", folder / "out")
    assert done.status == 1
    assert said in done.out


def test_a_false_failure_does_not_make_up_for_a_missing_one(folder, cli):
    moved = pl.when(log="logs/a/1.csv", outcome="failed").then(107.0).otherwise("time_s")
    forge(folder / "out", "cases.parquet", lambda cases: cases.with_columns(time_s=moved))
    assert "failures that the export lacks: logs/a/1.csv at 105" in cli("verify", folder / "out", "--logs", folder).out
