import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ingest.simulation import SimulationError, simulate_fleet


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def cases_row_by_row(log):
    """The rules of a command case, applied to the written samples."""
    rows = log.rows()
    cases, open_since = [], None
    for tick in range(1, len(rows)):
        (_, old_desired, old_current, *_), (_, desired, current, *inputs) = rows[tick - 1], rows[tick]
        if open_since is not None and tick - open_since > 30:
            cases[-1][2], open_since = "failed", None
        if desired != old_desired:
            if open_since is not None:
                cases[-1][2], open_since = "superseded", None
            if desired != old_current:
                cases.append([tick / 10, f"{old_current}>{desired}", "truncated", None, *inputs])
                open_since = tick
        if open_since is not None and current == desired:
            cases[-1][2:4], open_since = ("completed", (tick - open_since) / 10), None
    return cases


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return simulate_fleet(tmp_path_factory.mktemp("fleet"), units=5, logs_per_unit=8, hours=0.1, faults=7)


def test_the_truth_is_what_the_logs_show(fleet):
    truth = pl.read_parquet(fleet.truth)
    assert set(truth["outcome"]) == {"completed", "failed", "superseded", "truncated"}
    assert fleet.outcomes["failed"] == 7
    for (log,), cases in truth.group_by("log"):
        assert [list(row) for row in cases.drop("log").rows()] == cases_row_by_row(
            pl.read_csv(fleet.study.parent / log)
        )


def test_speed_goes_with_the_gear_and_the_pedals(fleet):
    samples = pl.read_csv(fleet.study.parent / "logs/*/*/*.csv")
    assert set(samples["CurrentGear"]) == set(range(-2, 13))
    assert samples.filter(pl.col("CurrentGear") > 0).select(pl.corr("CurrentGear", "Speed")).item() > 0.85
    assert samples.filter(pl.col("CurrentGear") < 0)["Speed"].max() < 10
    assert samples["Speed"].is_between(0, 90).all()
    assert samples.filter(pl.col("Pedal") > 0, pl.col("Brake") > 0).height < 0.03 * samples.height
    assert samples.filter(pl.col("CurrentGear") == 0, pl.col("DesiredGear") > 0, pl.col("Speed") > 20).height > 0


def test_a_units_logs_do_not_overlap(tmp_path):
    simulate_fleet(tmp_path, units=1, logs_per_unit=2, hours=24.5)
    first, second = (pl.read_csv(path, columns=["Time"])["Time"] for path in sorted(tmp_path.rglob("*.csv")))
    assert first.max() < second.min()


def test_a_seed_gives_the_same_bytes_and_a_larger_fleet_holds_the_smaller(tmp_path):
    for name, seed, units in ("a", 1, 2), ("b", 1, 2), ("other", 2, 2), ("larger", 1, 3):
        simulate_fleet(tmp_path / name, units=units, logs_per_unit=2, hours=0.02, seed=seed, compress=True)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    logs = contents(tmp_path / "a/logs")
    assert len(set(logs.values())) == 4
    assert not set(logs.values()) & set(contents(tmp_path / "other/logs").values())
    assert logs.items() < contents(tmp_path / "larger/logs").items()


def test_faults_change_nothing_else(tmp_path):
    sound, faulty = (
        pl.read_parquet(
            simulate_fleet(tmp_path / str(faults), units=1, logs_per_unit=2, hours=0.1, faults=faults).truth
        )
        for faults in (0, 9)
    )
    failed = faulty["outcome"] == "failed"
    assert failed.sum() == 9
    assert_frame_equal(sound.filter(~failed), faulty.filter(~failed))


def test_more_faults_than_fit_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(SimulationError, match="room for"):
        simulate_fleet(tmp_path / "out", units=1, logs_per_unit=1, hours=0.01, faults=100)
    assert not (tmp_path / "out").exists()
