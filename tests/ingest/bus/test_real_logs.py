"""Public recordings. The expected figures come with them."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.ingest.bus.logs import read


def test_the_cars_candump_logs_give_the_cases_of_its_tables(shared, cli, tmp_path):
    cases = []
    for study in "car_can", "car_csv":
        assert cli("run", shared / f"logs/{study}.toml", "--direct", "--out", tmp_path / study).status == 0
        cases.append(pl.read_parquet(tmp_path / study / "cases.parquet").drop("log", "stream"))
    assert sorted(cases[0]["outcome"]) == ["completed"] * 13 + ["superseded"]
    assert_frame_equal(*cases)


def test_the_trucks_unfinalised_j1939_log(shared, cli):
    folder = shared / "logs/truck_mf4"
    shown = json.loads(cli("inspect", folder / "idle.MF4", "--dbc", folder / "j1939.dbc", "--json").out)
    signals = {signal["name"]: (signal["samples"], signal["mean"], signal["max"]) for signal in shown["signals"]}
    assert shown["rows"] == 57_849
    assert signals == {
        "EngineSpeed": (12_719, pytest.approx(650.0486, abs=5e-5), 653.75),
        "WheelBasedVehicleSpeed": (1_272, 0, 0),
    }


def test_the_trucks_log_cut_off_gives_its_beginning(shared, tmp_path):
    folder = shared / "logs/truck_mf4"
    whole = read(folder / "idle.MF4", folder / "j1939.dbc").samples["EngineSpeed"]
    for size in range(100_000, 100_036, 5):
        (tmp_path / "cut").write_bytes((folder / "idle.MF4").read_bytes()[:size])
        samples = read(tmp_path / "cut", folder / "j1939.dbc").samples["EngineSpeed"]
        assert samples == whole[: max(len(samples), 500)]


def test_the_peak_trace(shared, cli):
    shown = json.loads(cli("inspect", shared / "logs/peak_trace/40mph.trc", "--json").out)
    assert shown["rows"] == sum(signal["samples"] for signal in shown["signals"]) == 2_986
