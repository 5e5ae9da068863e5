"""A study whose cases lie in several volumes. The sizes are scaled down, so that a few short logs make one."""

import zipfile
from contextlib import nullcontext

import polars as pl
import pytest

from filters import CaseSettings
from reports import pack
from studies import stages
from studies.assembly.clustering import clustering_of_cases
from studies.assembly.verdict_inputs import _in_runs
from studies.evidence import dividing
from studies.store.history import read_export
from studies.verification.consistency import check_tables
from tests.studies import rounds
from tests.studies.fleet import drive, figures, sampled_drive, shifted

FINDINGS = """action,reason,log,time_s
set_aside,a test rig,b/2.csv,20
add,a driver's report,a/1.csv,12.5
add,a letter,,
"""


def in_volumes(monkeypatch, cases=150):
    monkeypatch.setattr(dividing, "WHOLE_CASES", cases)
    monkeypatch.setattr(dividing, "VOLUME_CASES", cases)
    monkeypatch.setattr("filters.large_selection.selector._POOL_CASES", (cases, cases))
    for module in "studies.pipeline", "studies.verification.recomputation":  # processes would only cost time here
        monkeypatch.setattr(f"{module}.local_processes", lambda: nullcontext(map))


def write_days(fleet, days):
    fleet.configure(more="[selection]\nlimits = { cramers_v = 1 }")  # the two gears take turns, and no search is needed
    for day in days:
        for number, unit in enumerate("abc"):
            fleet.write(
                f"{unit}/{day}.csv", drive(10 * day + number, 40, failing={3} if (unit, day) == ("b", 2) else ())
            )


def volumes(fleet):
    return {path.stat().st_ino for path in (fleet.out / "cases.parquet").iterdir()}


def test_a_night_adds_volumes_and_gives_the_figures_of_a_run_from_nothing(fleet, monkeypatch, tmp_path, no_reports):
    in_volumes(monkeypatch)
    write_days(fleet, range(5))
    first, old = fleet.run(), volumes(fleet)
    assert (first["cases"]["completed"], first["cases"]["failed"]) == (599, 1)

    write_days(fleet, [5])
    second = fleet.run()
    assert len(old) > 4
    assert len(old - volumes(fleet)) <= 1  # only the newest can have grown
    assert not any("selected anew" in warning for warning in second["warnings"])
    assert figures(second) == figures(fleet.run(tmp_path / "afresh"))
    assert fleet.cases().equals(fleet.cases(tmp_path / "afresh"))

    # A damaged volume is written again. It shared its file with the exports, so they are named as damaged.
    (fleet.out / "cases.parquet/000001.parquet").write_bytes(b"")
    third = fleet.run()
    assert (third["cases"], third["damaged_exports"]) == (second["cases"], [1, 2])


def test_volumes_hold_the_cases_of_one_table(fleet, monkeypatch, tmp_path, no_search):
    """With copies, a failure whose log is gone, demands that got no answer, and findings."""
    write_days(fleet, range(4))
    long = sampled_drive(99, 60, failing={30})
    fleet.write("a/long.csv", long)
    fleet.write("d/copy.csv", shifted(long[100:], 5e6))
    cut = drive(98, 5, failing={4})[:-2]
    fleet.write("c/cut.csv", [*cut, (cut[-1][0] + 2.5, *cut[-1][1:])])
    gone = fleet.write("c/gone.csv", drive(97, failing={5}))
    (fleet.folder / "findings.csv").write_text(FINDINGS)
    fleet.configure(top='findings = "findings.csv"')
    monkeypatch.setattr("studies.assembly.selecting.is_whole", lambda _: True)
    monkeypatch.setattr("studies.assembly.profiling.is_whole", lambda _: True)

    def night(out):
        with monkeypatch.context() as patch:
            if out == "divided":
                in_volumes(patch)
            return fleet.run(tmp_path / out), fleet.cases(tmp_path / out).sort("stream", maintain_order=True)

    for _ in range(2):
        (whole, table), (divided, parts) = night("whole"), night("divided")
        assert parts.equals(table)
        assert (whole["cases"]["failed"], whole["cases"]["overdue"]) == (4, 1)
        for key in "cases", "account", "exposure_h", "units", "waiting", "margins", "profile", "findings":
            assert divided[key] == whole[key]
        gone.unlink(missing_ok=True)
    assert (tmp_path / "divided/cases.parquet").is_dir()


def test_good_cases_in_runs_give_the_pattern_of_single_ones(some_selection):
    row = pl.int_range(6000)
    fails = row.is_in([0, 127, 128, 129, 900, 905, 2999, 3000, 5999])
    cases = pl.select(
        stream=(row // 500 % 3).cast(str),
        log=(row // 500).cast(str),
        segment=0,
        time_s=row * 1.0,
        outcome=pl.when(fails)
        .then(pl.lit("failed"))
        .when(row % 7 > 0)
        .then(pl.lit("completed"))
        .otherwise(pl.lit("superseded")),
        overdue=row == 700,
        reason_code=pl.lit(""),
    ).with_columns(unit="stream")
    single, in_runs = (_in_runs(cases.lazy(), each).with_columns(date=pl.lit(None, pl.Float64)) for each in (1, 128))
    assert in_runs.collect().height < 100
    assert clustering_of_cases(in_runs, some_selection) == clustering_of_cases(single, some_selection)


def test_an_export_in_volumes_is_verified_and_packed(fleet, monkeypatch, cli, tmp_path, no_reports):
    for module in "reports.recheck", "reports.packing":
        monkeypatch.setattr(f"{module}.write_reports", stages.write_reports)
    in_volumes(monkeypatch)
    write_days(fleet, range(4))
    fleet.run()
    assert cli("verify", fleet.out).status == 0
    pack(fleet.out, tmp_path / "packed.zip", pseudonyms=True)
    zipfile.ZipFile(tmp_path / "packed.zip").extractall(tmp_path / "unpacked")
    assert cli("verify", tmp_path / "unpacked").status == 0

    settings = CaseSettings(kind="command", command="desired", response="current", timeout_s=3)
    first, second, *_ = files = sorted((tmp_path / "unpacked/cases.parquet").iterdir())
    first.rename(tmp_path / "aside")
    second.rename(first)
    (tmp_path / "aside").rename(second)
    assert any("not in the order" in each for each in check_tables(read_export(tmp_path / "unpacked"), settings))

    next(each for each in files if "failed" in pl.read_parquet(each)["outcome"]).unlink()
    assert any(
        "another number of failures" in each for each in check_tables(read_export(tmp_path / "unpacked"), settings)
    )


@pytest.mark.parametrize("seed", range(900, 902))
def test_the_random_changes_lose_nothing_where_only_suspects_are_compared(seed, monkeypatch, tmp_path):
    in_volumes(monkeypatch, 10)
    assert [each.problems for each in rounds.play(seed, tmp_path)] == [[]] * rounds.ROUNDS_PER_SEED
