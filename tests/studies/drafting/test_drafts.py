"""`init` on invented logs, one of each kind of table. Each draft is run, and must give the planted demands."""

import json
import tomllib
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import provenuse

START = datetime(2025, 3, 3, 6)


@pytest.fixture
def draft(cli, tmp_path, no_reports):
    class Draft:
        def __init__(self, table):
            pl.DataFrame(table).write_csv(tmp_path / "log.csv")
            finished = cli("init", tmp_path / "log.csv", "--out", tmp_path / "study.toml")
            assert finished.status == 0, finished.err
            self.shown, self.text = finished.out + finished.err, (tmp_path / "study.toml").read_text("utf-8")
            self.study = tomllib.loads(self.text)
            self.logs, self.cases = self.study["logs"], self.study["cases"]

        def run(self):
            return provenuse.assess(tmp_path / "study.toml", out=tmp_path / "out")

        def outcomes(self):
            return dict(self.run().cases["outcome"].cast(pl.String).value_counts().rows())

    return Draft


def stamps(seconds):
    return [START + timedelta(seconds=round(float(second), 3)) for second in seconds]


def switch(changes, seed=0):
    """Off and on by turns, for 20 to 40 rows each."""
    return np.repeat(np.arange(changes + 1) % 2, np.random.default_rng(seed).integers(20, 40, changes + 1))


def later(values, rows):
    return np.concatenate([np.repeat(values[:1], rows), values[:-rows]])


def noise(rows, seed=1):
    return np.random.default_rng(seed).normal(size=rows).round(3)


def test_a_stage_is_answered_by_a_power(draft):
    stage = switch(20)
    power = 900 * later(stage, 2) + 30 + noise(len(stage))
    found = draft({"time_s": range(len(stage)), "stage": stage, "power": power, "outdoor_temp": noise(len(stage), 2)})
    assert "1. stage is answered by power. 20 cases: 20 completed. Response time: median 2 s" in found.shown
    assert "# Also possible: stage changes. 20 cases" in found.text
    assert "UNSURE: The condition power > " in found.text
    assert (found.cases["inputs"], found.outcomes()) == (["outdoor_temp"], {"completed": 20})
    assert "selection" not in found.study  # a limit that is written down could not be waived


def test_a_slow_response_does_not_stretch_the_timeout(draft):
    command = switch(30)
    response, edge = later(command, 1), np.flatnonzero(np.diff(command))[9] + 1
    response[edge : edge + 15] = command[edge - 1]
    found = draft({"time_s": range(len(command)), "ValveCmd": command, "ValveFbk": response})
    assert found.outcomes() == {"completed": 29, "failed": 1}


def test_words_that_differ_are_mapped(draft):
    on = switch(12)
    table = {
        "Door request": np.array(["SHUT", "OPEN"])[on],
        "Door state": np.array(["is shut", "is open"])[later(on, 3)],
    }
    found = draft({"time_s": range(len(on)), **table})
    assert found.study["signals"][found.cases["command"]]["map"] == {"SHUT": "is shut", "OPEN": "is open"}
    assert found.outcomes() == {"completed": 12}


def test_a_fleet_table_with_versions(draft):
    tables = []
    for number in range(3):
        on = switch(10, number)
        table = {"time": stamps(range(len(on))), "brake_request": on, "brake_status": later(on, 2)}
        tables.append(pl.DataFrame(table).with_columns(VIN=pl.lit(f"W{number}"), sw_version=pl.lit("2.1.0")))
    found = draft(pl.concat(tables).sort("time"))
    assert (found.logs["unit_column"], found.logs["software_column"]) == ("VIN", "sw_version")
    assert found.outcomes() == {"completed": 30}


def test_a_long_table(draft):
    on = switch(10)
    wide = pl.DataFrame({"time": stamps(range(len(on))), "P1.Command": on, "P1.Running": later(on, 2)})
    found = draft(wide.unpivot(index="time", variable_name="tag").sort("time"))
    assert (found.cases["command"], found.outcomes()) == ("p_1_command", {"completed": 10})


@pytest.mark.parametrize(("asks", "answers", "order"), [("call", "arrived", "time"), (90, 21, "event")])
def test_an_event_log_with_instances(draft, asks, answers, order):
    random, rows = np.random.default_rng(3), []
    for lift in "AB":
        for floor in range(4):
            for start in np.cumsum(random.uniform(100, 200, 15)):
                rows += [(start, lift, floor, asks), (start + random.uniform(10, 40), lift, floor, answers)]
    table = pl.DataFrame(rows, ["time", "device_id", "floor", "event"], orient="row")
    found = draft(table.with_columns(time=pl.Series(stamps(table["time"]))).sort(order))
    assert (found.logs["unit_column"], found.logs["instance_column"]) == ("device_id", "floor")
    assert (found.cases["when"], found.cases["done_when"]) == (f"event = {asks!r}", f"event = {answers!r}")
    assert ("The events are codes" in found.shown) == (asks == 90)
    assert (found.cases["inputs"], found.outcomes()) == ([], {"completed": 120})


def test_events_that_withdraw_a_demand(draft):
    random, rows = np.random.default_rng(4), []
    for number, start in enumerate(np.cumsum(random.uniform(100, 200, 40))):
        rows += [(start, "request"), (start + random.uniform(1, 4), "granted" if number % 8 else "cancelled")]
    seconds, events = zip(*rows, strict=True)
    assert draft({"time": stamps(seconds), "event": events}).outcomes() == {"completed": 35, "superseded": 5}


@pytest.mark.parametrize("has_time", [True, False])
def test_a_row_for_each_operation(draft, has_time):
    random = np.random.default_rng(5)
    table = {"duration_ms": random.integers(200, 400, 60), "result": ["OK"] * 58 + ["JAMMED"] * 2}
    found = draft({"time": stamps(np.cumsum(random.uniform(5, 90, 60)))} | table if has_time else table)
    assert (found.cases["kind"], found.cases["timeout_s"]) == ("row", 1)
    assert found.outcomes() == {"completed": 58, "failed": 2}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_set_point_that_is_followed(draft, sign):
    wanted = (50 + 40 * np.sin(np.arange(2000) / 40)).round(2)
    actual = wanted + noise(2000) / 2
    actual[900:930] = 0
    found = draft({"time_s": range(2000), "torque_request": wanted, "torque_actual": sign * actual})
    assert (found.cases["kind"], found.run().failures) == ("continuous", 1)


def test_a_fault_flag_alone_gives_hours(draft):
    fault = np.isin(np.arange(600) // 10, [20, 40]).astype(int)
    found = draft({"time_s": range(600), "pressure": noise(600), "fault": fault})
    assert (found.cases["kind"], found.run().failures) == ("continuous", 2)


def weather():
    rows = np.arange(900)
    return {
        "time_s": rows,
        "air_temp": (10 + 3 * np.sin(rows / 90)).round(),
        "leak": (0.2 + 0.2 * np.sin(rows / 50)).round(1),
        "wind": noise(900),
        "seq": rows % 16,
        "record_id": rows // 300,
        "site": ["north"] * 900,
    }


def test_measurements_and_counters_are_no_demands(draft):
    found = draft(weather())
    assert "No demand was recognised" in found.shown
    assert found.run().status == "withheld"


def test_inspect_tells_the_kinds_apart(cli, tmp_path):
    pl.DataFrame(weather() | {"relay": np.arange(900) // 100 % 2}).write_csv(tmp_path / "log.csv")
    signals = json.loads(cli("inspect", tmp_path / "log.csv", "--json").out)["signals"]
    assert [signal["kind"] for signal in signals] == [*["measurement"] * 3, "counter", "id", "constant", "state"]


def test_names_without_breaks_are_understood(draft):
    wanted = (50 + 40 * np.sin(np.arange(500) / 40)).round(2)
    found = draft({"time_s": range(500), "flowsetpoint": wanted, "flowactual": wanted + noise(500)})
    assert "1. flowactual follows flowsetpoint." in found.shown


def test_a_switch_that_is_logged_on_change_is_no_event_log(draft):
    found = draft({"time": stamps(np.cumsum(np.random.default_rng(6).uniform(5, 900, 40))), "K1": ["OFF", "ON"] * 20})
    assert (found.logs["on_change"], found.cases["kind"], found.outcomes()) == (True, "change", {"completed": 39})


def test_a_copy_is_no_response(draft):
    on = switch(20)
    assert draft({"time_s": range(len(on)), "pump": on, "lamp": on}).cases["kind"] == "change"


def test_a_table_without_times_is_refused_by_name(cli, tmp_path):
    pl.DataFrame({"pump": np.arange(40) % 3, "pulses": np.arange(40) % 7}).write_csv(tmp_path / "log.csv")
    finished = cli("init", tmp_path / "log.csv")
    assert (finished.status, "--set time=VALUE" in finished.err) == (1, True)


def loop(rows=600):
    """A set point in ramps and rests, and a measurement that lags behind it."""
    wanted = np.interp(np.arange(rows), np.linspace(0, rows, 9), [20, 80, 80, 50, 50, 90, 90, 30, 30]).round(1)
    return wanted, (later(wanted, 4) + noise(rows) / 5).round(2)


@pytest.mark.parametrize("order", [1, -1])
def test_a_set_point_is_known_by_resting_and_leading(draft, order):
    wanted, actual = loop()
    found = draft({"time_s": range(600)} | dict([("TIC4_w", wanted), ("TIC4_x", actual)][::order]))
    assert "1. TIC4_x follows TIC4_w." in found.shown
    assert "The names do not confirm this pair" in found.shown


def test_a_running_maximum_and_a_second_thermometer_are_no_set_points(draft):
    _, actual = loop()
    table = {"level": actual, "max_level": np.maximum.accumulate(actual), "probe": (actual + noise(600, 2)).round(2)}
    assert "No demand was recognised" in draft({"time_s": range(600), **table}).shown


def test_a_bare_set_point_goes_to_the_closest_measurement(draft):
    wanted, actual = loop()
    found = draft({"time_s": range(600), "jacket": actual + 6, "Setpoint": wanted, "kettle": actual})
    assert "1. kettle follows Setpoint." in found.shown


def test_a_loop_is_judged_only_while_its_plant_runs(draft):
    runs = np.arange(900) // 150 % 2
    pressure = (runs * (250 + noise(900))).round(1)
    pressure[500:520] = 100  # while it runs
    found = draft({"time_s": range(900), "pressure_sp": [250] * 900, "pressure": pressure, "occupied": runs})
    assert (found.cases["only_when"], found.run().failures) == ("occupied <> 0", 1)


def test_a_motor_without_a_set_point_must_turn(draft):
    pwm = np.repeat([40, 80, -60, 120, -100, 60], 100)
    turning = (later(pwm, 2) / 2 + noise(600)).round(2)
    turning[330:350] = 0
    found = draft({"time_s": range(600), "pwm": pwm, "w": turning})
    assert ("1. w responds while pwm drives it." in found.shown, found.run().failures) == (True, 1)


def test_a_count_of_operations_is_no_instance(draft):
    """Split by the count, the next request would seem to answer each delivery."""
    random, rows = np.random.default_rng(7), []
    for number, start in enumerate(np.cumsum(random.uniform(30, 300, 40))):
        rows += [(start, "poke", number), (start + random.uniform(1, 5), "pellet", number + 1)]
    seconds, events, counts = zip(*rows, strict=True)
    found = draft({"time": stamps(seconds), "event": events, "delivered": counts})
    assert (found.cases["when"], "instance_column" in found.logs) == ("event = 'poke'", False)


def test_a_duration_is_known_by_its_unit(draft):
    random = np.random.default_rng(8)
    table = {"grip_ms": random.integers(200, 400, 60), "http_status": [200] * 57 + [302, 503, 0]}
    found = draft({"time": stamps(np.cumsum(random.uniform(5, 90, 60)))} | table)
    assert (found.cases["response_time"], found.outcomes()) == ("grip_ms", {"completed": 58, "failed": 2})


def test_the_round_time_of_a_control_loop_makes_no_operations(draft):
    wanted, actual = loop()
    found = draft({"time_s": range(600), "loop_ms": 20 + noise(600), "goal": wanted, "height": actual})
    assert "1. height follows goal." in found.shown


def test_a_long_table_names_a_duration_in_its_cells(draft):
    values = np.column_stack([np.linspace(100, 300, 20), np.full(20, 512)]).ravel()
    found = draft({"time": stamps(np.arange(40) // 2), "metric": ["http_duration", "bytes"] * 20, "value": values})
    assert "40 cases: 20 completed, 20 excluded. Response time: median 0.2 s" in found.shown


def test_a_steady_first_column_is_taken_for_the_time(draft):
    on = switch(10)
    found = draft({"tau": np.arange(len(on)) / 4, "valve_cmd": on, "valve_fbk": later(on, 2)})
    assert (found.logs["time"], "unsure: logs.time" in found.shown) == (["tau"], True)
    assert "10 cases: 10 completed. Response time: median 0.5 s" in found.shown


def test_a_line_says_why_a_likely_signal_was_left_out(draft):
    on = switch(10)
    found = draft({"time_s": range(len(on)), "gear": on + 1, "brake_request": [0] * len(on)})
    line = "Left out: 'brake_request': no change in these logs."
    assert (line in found.shown, f"# {line}" in found.text) == (True, True)


@pytest.mark.parametrize(("steps", "unit"), [([3, 4, 7], "ms"), ([60, 120, 240], "s"), ([261, 270, 270], "ms")])
def test_bare_times_get_a_unit_by_their_pace(draft, steps, unit):
    on = switch(40)
    found = draft({"time": 17_000 + np.cumsum(np.resize(steps, len(on))), "gear": on + 1})
    assert (found.logs["time_unit"], "unsure: logs.time_unit" in found.shown) == (unit, True)


def test_a_unit_that_the_reader_guesses_is_marked(draft):
    on = switch(10)
    found = draft({"time": np.arange(len(on)) * 2.125, "gear": on + 1})
    assert ("UNSURE: The times have no unit" in found.text, "time_unit" in found.logs) == (True, False)


def test_a_set_point_jumps_and_a_slow_measurement_glides_after_it(draft):
    wanted = np.repeat([19, 18, 19, 18.9, 18, 19], [60, 100, 100, 40, 100, 100])
    actual = pl.Series(wanted).ewm_mean(alpha=0.025, adjust=False).round(3)
    found = draft({"time_s": range(500), "tank b": actual, "tank a": wanted})
    assert "1. tank b follows tank a." in found.shown


def test_a_pedal_follows_no_set_point(draft):
    wanted, actual = loop()
    found = draft({"time_s": range(600), "target": wanted, "pedal": wanted + noise(600) / 50, "flap": actual})
    assert ("1. flap follows target." in found.shown, "pedal follows" in found.shown) == (True, False)


@pytest.mark.parametrize(("gears", "is_doubted"), [("1N2N3N2N", True), ("N1232121", False)])
def test_shifts_through_neutral_may_be_the_drivers(draft, gears, is_doubted):
    found = draft({"time_s": range(240), "gear": np.repeat(list(gears * 3), 10)})
    assert ("If the driver shifts" in found.shown) == is_doubted


def test_a_set_point_that_only_rises_is_no_counter(draft):
    wanted = np.repeat(np.arange(50, 250, 5), 15)
    found = draft({"time_s": range(600), "Set Temperature": wanted, "Temperature": later(wanted, 2) + noise(600) / 5})
    assert {"Set Temperature", "Temperature"} <= set(found.study["signals"].values())
    assert found.cases["kind"] in ("command", "continuous")


def glide(wanted, rate):
    return pl.Series(wanted, dtype=pl.Float64).ewm_mean(alpha=rate, adjust=False).to_numpy()


def test_a_set_point_goes_to_the_measurement_with_its_number(draft):
    wanted, _ = loop()
    weak = (0.75 * later(wanted, 4) + noise(600) / 5).round(2)
    found = draft({"time_s": range(600), "SP1": wanted, "T1": weak, "T2": later(wanted, 9) + noise(600, 2)})
    assert ("# T1 follows SP1." in found.text, "T2 follows" in found.shown) == (True, False)


def test_a_plant_that_is_still_warming_up_follows_its_set_point(draft):
    rising = (glide([0] + [80] * 599, 0.003) + noise(600) / 10).round(2)
    found = draft({"time_s": range(600), "Setpoint": [80] * 600, "forno": rising})
    assert ("# forno follows Setpoint." in found.text, "mostly far apart" in found.shown) == (True, True)


def test_the_terms_and_the_output_of_a_controller_are_no_response(draft):
    wanted, actual = loop()
    terms = {"roll_p": wanted + noise(600, 2) / 9, "roll_d": noise(600, 3), "pwm": wanted + noise(600, 4)}
    assert (
        "# count follows target."
        in draft({"time_s": range(600), "target": wanted, **terms, "count": actual.round()}).text
    )


def test_a_ramp_is_followed_and_is_no_counter(draft):
    wanted = np.linspace(0, 90, 300).round(3)
    assert "# z follows z_ref." in draft({"time_s": range(300), "z_ref": wanted, "z": wanted - 0.25}).text


def test_a_noisy_set_point_is_known_by_its_jumps(draft):
    wanted = np.repeat([30, 40, 50, 36, 46, 30], 100) + noise(600) / 20
    assert "# TI follows TR." in draft({"time_s": range(600), "TI": glide(wanted, 0.02).round(3), "TR": wanted}).text


def test_a_test_in_steps_needs_no_names(draft):
    steps = np.repeat([0, 20.5, 60, 40, 10, 60], 100)
    found = draft({"time_s": range(600), "a": steps, "b": (7 * glide(steps, 0.3) + noise(600)).round(2)})
    assert ("b responds while a drives it." in found.shown, "names do not confirm" in found.shown) == (True, True)


def test_a_controller_that_logs_only_its_error(draft):
    error = noise(600)
    error[300:320] = 25
    found = draft({"time_s": range(600), "error_y": error})
    assert ("# error_y stays small." in found.text, found.run().failures) == (True, 1)


def test_a_state_that_comes_back_is_no_unit(draft):
    state = np.repeat(list("RCRD" * 6), 20)
    seconds = np.cumsum(np.append(0, state[1:] == state[:-1])) * 30  # a tester writes two rows at each change
    amps = np.select([state == "C", state == "D"], [5, -5]) + noise(len(state)) / 100
    found = draft({"time": stamps(seconds), "State": state, "Amps": amps, "Volts": 3.6 + amps / 20})
    assert (found.logs.get("unit_column") or None, "State changes. 23 cases" in found.shown) == (None, True)


def test_instances_are_told_apart_by_the_turns_of_their_events(draft):
    random, rows = np.random.default_rng(9), []
    for point in range(6):
        for start in np.cumsum(random.uniform(900, 1500, 12)):
            names = f"AHU {point}", f"floor {point % 2}"
            rows += [(start, *names, "Occurred", "nan"), (start + random.uniform(300, 800), *names, "Cleared", point)]
    seconds, points, floors, events, tries = zip(*sorted(rows), strict=True)
    table = {"tries": list(map(str, tries)), "floor": floors, "label": points, "transition": events}
    found = draft({"time": stamps(seconds)} | table)
    assert (found.logs["instance_column"], found.cases["when"]) == ("label", "transition = 'Occurred'")


def test_a_column_of_verdicts_makes_operations_even_if_most_fail(draft):
    seconds = np.cumsum(np.random.default_rng(10).uniform(1, 30, 60))
    found = draft({"time": stamps(seconds), "peer": list("abcde") * 12, "status": ["DOWN", "DOWN", "UP"] * 20})
    assert (found.cases["kind"], found.cases["failed_when"]) == ("row", "status <> 'UP'")


def test_a_time_that_goes_up_and_down_is_a_duration(draft):
    found = draft({"trial": range(60), "Time (ms)": np.random.default_rng(11).integers(200, 400, 60)})
    assert ("is taken for a duration" in found.shown, found.outcomes()) == (True, {"completed": 60})


def test_a_fine_counter_replaces_a_coarse_clock(draft):
    on = switch(10)
    rows = np.arange(len(on))
    found = draft({"time": stamps(rows // 50), "cycle": 5000 + 20 * rows, "valve_cmd": on, "valve_fbk": later(on, 2)})
    assert (found.logs["time"], found.logs["time_unit"], "median 0.04 s" in found.shown) == (["cycle"], "ms", True)


def test_a_first_column_that_counts_whole_seconds_is_taken_for_the_time(draft):
    on = switch(10)
    found = draft({"running": np.arange(len(on)) // 3, "gear": on + 1})
    assert (found.logs["time"], "unsure: logs.time" in found.shown) == (["running"], True)


def test_a_table_that_is_sorted_by_its_durations(draft):
    table = {"Start Time": 1_710_000_000_000 + np.arange(300) % 7, "Latency": 30 + np.arange(300) // 10}
    assert draft(table | {"Response Code": [200] * 300}).cases["response_time"] == "latency"


def test_the_previous_value_is_no_response(draft):
    on = switch(14)
    assert draft({"time_s": range(len(on)), "prev_state": later(on, 1), "state": on}).cases["signal"] == "state"


def test_the_topics_of_a_message_bus_are_events(draft):
    starts = np.cumsum(np.random.default_rng(12).uniform(20, 90, 30))
    seconds = np.column_stack([starts, starts + 2 + noise(30) / 3]).ravel()
    found = draft({"time": stamps(seconds), "topic": ["arm/move", "feedback"] * 30, "x": noise(60), "y": noise(60, 2)})
    assert (found.cases["when"], found.cases["done_when"]) == ("topic = 'arm/move'", "topic = 'feedback'")


def test_a_header_that_is_too_short_is_refused_by_name(cli, tmp_path):
    (tmp_path / "log.csv").write_text("time,a,b\n" + "".join(f"{row},1.5,2.5,3.5\n" for row in range(30)))
    finished = cli("init", tmp_path / "log.csv")
    assert (finished.status, "the header has 3" in finished.err) == (1, True)


def test_the_ticks_of_an_encoder_are_no_clock(draft):
    wanted, actual = loop()
    ticks = np.cumsum(actual).round()
    table = {"timestamp": np.arange(600) / 50, "target": wanted, "position_ticks": ticks - ticks[0], "speed": actual}
    assert "# speed follows target. 12 s observed" in draft(table).text
