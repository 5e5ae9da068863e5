"""One simulated drive, written in every format, gives the cases that the simulator knows of."""

import cantools
import numpy as np
import polars as pl
import pytest
from nptdms import ChannelObject
from polars.testing import assert_frame_equal

from filters import CaseSettings, detect_cases
from ingest import ReadSettings, SignalSpec, read_log
from ingest.simulation import simulate_fleet
from tests.ingest.bus.logs import frame, signal, waveform, write_dbc, write_frames, write_mdf, write_tdms

SIGNALS = {"desired": "DesiredGear", "current": "CurrentGear", "speed": "Speed", "pedal": "Pedal", "load": "Load"}
NAMES, INPUTS = list(SIGNALS.values()), ("speed", "pedal", "load")
DBC = """\
BO_ 256 Gearbox: 2 ECU
 SG_ DesiredGear : 0|5@1- (1,0) [0|0] "" ECU
 SG_ CurrentGear : 5|8@1+ (1,-125) [0|0] "" ECU
BO_ 2147487744 Motion: 8 ECU
 SG_ Speed : 7|16@0+ (0.1,0) [0|0] "km/h" ECU
 SG_ Pedal : 16|8@1+ (0.4,0) [0|0] "%" ECU
 SG_ Load : 32|32@1- (1,0) [0|0] "%" ECU
SIG_VALTYPE_ 2147487744 Load : 1;
"""


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    made = simulate_fleet(tmp_path_factory.mktemp("drive"), units=1, logs_per_unit=1, hours=0.06, faults=2)
    return pl.read_csv(next(made.study.parent.rglob("*.csv"))), pl.read_parquet(made.truth)


def dated(samples):
    return samples.with_columns(pl.from_epoch((pl.col("Time") * 1000).round().cast(pl.Int64), "ms"))


def write_table(path, samples, form):
    if form == "wide":
        samples.write_csv(path)
    elif form == "german":
        text = dated(samples).write_csv(separator=";", decimal_comma=True, datetime_format="%d.%m.%Y %T%.3f")
        path.write_bytes(("Messfahrt über Land\n\n" + text).encode("utf-16"))
    elif form == "long":
        dated(samples).unpivot(index="Time", variable_name="Tag", value_name="Value").write_csv(path)
    elif form == "parquet":
        dated(samples).write_parquet(path)
    elif form == "xlsx":
        dated(samples).write_excel(path := path.with_suffix(".xlsx"))
    else:
        path.mkdir()
        for name in NAMES:
            dated(samples).select("Time", Value=name).write_csv(path / f"{name}.csv")
    return path


def write_bus_log(path, samples, form):
    messages = cantools.database.load_file(write_dbc(path.with_name("drive.dbc"), DBC)).messages
    frames = [
        frame(step / 10, message.frame_id, message.encode({one.name: row[one.name] for one in message.signals}))
        for step, row in enumerate(samples.iter_rows(named=True))
        for message in messages
    ]
    return write_frames(path.with_suffix(form), frames)


def write_decoded_mdf(path, samples, version):
    labels = {f"{key}_{raw}": raw if key == "val" else str(raw - 2) for raw in range(15) for key in ("val", "text")}
    changes = samples.with_row_index().filter(pl.col("CurrentGear").diff().fill_null(1) != 0)
    current = signal("CurrentGear", changes["CurrentGear"] + 2, changes["index"] / 10, conversion=labels)
    pedal = signal("Pedal", np.rint(samples["Pedal"] / 0.4).cast(pl.UInt8), conversion={"a": 0.4, "b": 0})
    others = [signal(name, samples[name]) for name in ("DesiredGear", "Speed", "Load")]
    return write_mdf(path, [current], [pedal], others, version=version, compression=2)


def write_rig_tdms(path, samples, form):
    if form == "waveforms":
        return write_tdms(path, *([waveform(name, part[name]) for name in NAMES] for part in samples.iter_slices(500)))
    return write_tdms(path, [ChannelObject("Drive", column.name, column.to_numpy()) for column in dated(samples)])


WRITERS = {
    write_table: ["wide", "german", "long", "parquet", "xlsx", "file per signal"],
    write_bus_log: [".log", ".screen", ".asc", ".blf", ".trc", ".mf4", ".canedge"],
    write_decoded_mdf: ["3.30", "4.10"],
    write_rig_tdms: ["waveforms", "time stamps"],
}


@pytest.mark.parametrize(("write", "form"), [(write, form) for write, forms in WRITERS.items() for form in forms])
def test_the_cases_are_the_ground_truth(tmp_path, drive, write, form):
    samples, truth = drive
    path = write(tmp_path / "drive", samples, form)
    settings = ReadSettings(dbc=[str(dbc) for dbc in tmp_path.glob("*.dbc")], day_first=True)
    signals = {name: SignalSpec(source=source) for name, source in SIGNALS.items()}
    parsed = read_log(path, settings, signals, tmp_path / "signals.parquet")
    study = CaseSettings(kind="command", command="desired", response="current", timeout_s=3, inputs=INPUTS)
    cases = detect_cases(tmp_path / "signals.parquet", study).cases
    columns = "time_s", "class", "outcome", "latency_s", *INPUTS
    assert (truth["outcome"] == "failed").sum() == 2
    assert_frame_equal(cases.select(columns), truth.select(columns), rel_tol=0, abs_tol=1e-9)
    assert parsed.exposure_s == pytest.approx((samples.height - 1) / 10)
    assert not [note for note in parsed.notes if note.may_hide_failure]
