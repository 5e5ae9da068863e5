"""An export that was changed fails, though its hashes are brought up to date."""

import json
import shutil
import zipfile
from dataclasses import replace

import polars as pl
import pytest

from reports.recheck import ReportCheck
from studies import stages
from studies.store.files import sha256_of
from studies.store.volumes import Cases, Results
from tests.studies.fleet import Fleet, drive


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    fleet = Fleet(tmp_path_factory.mktemp("verified"))
    rows = drive(1, 300, failing={7})
    fleet.write("truck-anna/1.csv", rows)
    fleet.write("truck-anna/1b.csv", rows[400:])
    repeated = [(time_s + 30_000, *rest) for time_s, *rest in rows[100:200]]  # so that some cases are not kept
    fleet.write("truck-bert/2.csv", repeated)
    (fleet.folder / "findings.csv").write_text("action,reason\nadd,Workshop report 17\n")
    fleet.configure(top='findings = "findings.csv"')
    fleet.run()
    return fleet


@pytest.fixture
def export(honest, tmp_path):
    """As an assessor gets it: no store, and no logs."""
    return shutil.copytree(honest.out, tmp_path / "export", ignore=shutil.ignore_patterns("store", "history"))


@pytest.fixture
def without_typesetting(monkeypatch):
    """Writing the reports again is most of a check's time."""
    monkeypatch.setattr("studies.verification.export_check.check_reports", lambda *_: ReportCheck((), ()))


def forge(export, name, change):
    path, manifest = export / name, export / "manifest.json"
    before = sha256_of(path)
    if path.suffix == ".json":
        data = json.loads(path.read_bytes())
        change(data)
        path.write_text(json.dumps(data))
    elif path.suffix == ".parquet":
        change(pl.read_parquet(path)).write_parquet(path)
    else:
        path.write_bytes(change(path.read_bytes()))
    manifest.write_text(manifest.read_text().replace(before, sha256_of(path)))


def test_an_honest_export_passes_with_and_without_its_logs(cli, honest, export):
    alone, in_place = cli("verify", export), cli("verify", honest.out)
    assert (alone.status, in_place.status) == (0, 0), alone.out + in_place.out
    assert "not repeated" in alone.out
    assert "repeated on all 3" in in_place.out


@pytest.mark.parametrize("pseudonyms", [[], ["--pseudonyms"]])
def test_a_zip_passes(cli, honest, tmp_path, pseudonyms):
    archive = tmp_path / "export.zip"
    assert cli("run", honest.study, "--direct", "--out", tmp_path / "out", "--zip", archive, *pseudonyms).status == 0
    zipfile.ZipFile(archive).extractall(tmp_path / "unpacked")
    (folder,) = {path.parent for path in (tmp_path / "unpacked").rglob("assessment.json")}
    done = cli("verify", folder)
    assert done.status == 0, done.out
    assert ("truck-anna" in (folder / "assessment.json").read_text()) == (not pseudonyms)


def test_a_changed_file_is_named(cli, export):
    (export / "report.pdf").write_bytes(b"%PDF")
    done = cli("verify", export)
    assert done.status == 1
    assert "report.pdf" in done.out


@pytest.mark.parametrize(
    "key",
    [
        "bound.pfd",
        "bound.rate_per_h",
        "bound.runs",
        "exposure_h",
        "cases.response_first",
        "logs.parsed",
        "account.seen_twice",
        "selection.kept",
        "selection.dependence.0.after",
        "profile.classes.0.share.high",
        "plan.runs_per_demand",
        "sensitivity.0.pfd",
        "failures.0.time_s",
        "units.0.exposure_h",
    ],
)
def test_a_changed_figure_is_named(cli, export, key, without_typesetting):
    def change(data):
        *way, last = (int(step) if step.isdecimal() else step for step in key.split("."))
        for step in way:
            data = data[step]
        data[last] = data[last] + 1 if isinstance(data[last], int) else data[last] * 0.99

    forge(export, "assessment.json", change)
    done = cli("verify", export)
    assert done.status == 1
    assert f"assessment.json: {key.replace('.0', '[0]')} is" in done.out


def one_more_kept(cases):
    row = cases.select(pl.arg_where(~pl.col("kept") & (pl.col("outcome") == "completed"))).item(0, 0)
    return cases.with_columns(cases["kept"].scatter(row, True))


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("cases.parquet", lambda cases: cases.filter(pl.col("outcome") != "failed"), "another number of failures"),
        (
            "cases.parquet",
            lambda cases: cases.with_columns(pl.col("outcome").replace("failed", "completed")),
            "timeout",
        ),
        ("cases.parquet", one_more_kept, "selection."),
        ("cases.parquet", lambda cases: pl.concat([cases.head(1), cases]), "stands twice"),
        ("cases.parquet", lambda cases: cases.drop("kept"), "cannot be checked further"),
        ("logs.parquet", lambda logs: logs.with_columns(pl.col("recorded_s") * 2), "exposure_h"),
        ("profile.json", lambda profile: profile["classes"].pop(), "profile.json"),
        ("report.html", lambda page: page.replace(b"95%", b"99%"), "report.html"),
    ],
)
def test_a_forged_file_is_named(cli, export, name, change, said, request):
    if name != "report.html":
        request.getfixturevalue("without_typesetting")
    forge(export, name, change)
    done = cli("verify", export)
    assert done.status == 1
    assert said in done.out


def test_a_whole_forgery_fails_against_the_logs(cli, fleet, tmp_path, monkeypatch):
    fleet.write("a/1.csv", drive(1, failing={3}))
    find_cases = stages.find_cases

    def hide_the_failure(*arguments):
        found = find_cases(*arguments)
        forged = found.cases.lazy().with_columns(pl.col("outcome").replace("failed", "superseded"))
        cases = Cases((Results(tmp_path / "forged").volume("cases", forged.collect),))
        return replace(found, logs=found.logs.with_columns(failed=0), cases=cases)

    with monkeypatch.context() as patch:
        patch.setattr(stages, "find_cases", hide_the_failure)
        assert fleet.run()["bound"]["failures"] == 0
    assert cli("verify", fleet.out, "--logs", tmp_path).status == 0  # no logs there
    done = cli("verify", fleet.out)
    assert done.status == 1
    assert "it lacks these cases: logs/a/1.csv at 20.0 s (failed)" in done.out


def test_a_log_that_differs_from_the_assessed_one_is_named(cli, honest, export, tmp_path, without_typesetting):
    copy = Fleet(tmp_path / "copy")
    copy.write("truck-bert/2.csv", drive(9))
    done = cli("verify", export, "--logs", copy.folder)
    assert done.status == 1
    assert "logs/truck-bert/2.csv: sha256 is" in done.out


def test_a_forged_plot_fails_against_the_logs(cli, honest, export, without_typesetting):
    def change(data):
        data["failures"][0]["traces"][0]["values"][0] += 1

    forge(export, "assessment.json", change)
    assert "the signals around logs/truck-anna/1.csv at 40.0 s" in cli("verify", export, "--logs", honest.folder).out
