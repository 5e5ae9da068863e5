"""Whatever the clock does, a late answer is failed, overdue or lost data, and nothing counts twice."""

import numpy as np
import polars as pl
import pytest

from filters import CaseSettings, detect_cases
from filters.detection.overdue import mark_overdue
from tests.ingest.drives import START_S, drive, lost, read_frame, shifted

DEMANDS, TIMEOUT_S, STEP_S = 24, 3, 0.25
COMMAND = CaseSettings(kind="command", command="want", response="have", timeout_s=TIMEOUT_S, inputs=("number",))
EVENT = CaseSettings(
    kind="event", when="want <> have", done_when="want = have", timeout_s=TIMEOUT_S, inputs=("number",)
)
CODES = CaseSettings(
    kind="event", when="code = 'ask'", done_when="code = 'done'", timeout_s=TIMEOUT_S, inputs=("number",)
)
KINDS = {"sampled": COMMAND, "on change": COMMAND, "events": EVENT, "codes": CODES}


def recording(random):
    """Rows, and for each demand whether it was late. `Number` says which demand a row belongs to."""
    is_late = random.random(DEMANDS) < 0.2
    waits = np.where(is_late, random.integers(13, 24, DEMANDS), random.integers(1, 6, DEMANDS))
    rows = [(0, 0, -1)] * 10
    for number, wait in enumerate(waits):
        rows += [((number + 1) % 4, number % 4, number)] * wait
        rows += [((number + 1) % 4, (number + 1) % 4, number)] * random.integers(4, 30)
    frame = pl.DataFrame(rows, schema=["Want", "Have", "Number"], orient="row")
    return frame.with_columns(Time=pl.int_range(pl.len()) * STEP_S), is_late


def with_fault(name, time, at, random):
    """The stamps, and the order in which the rows were written."""
    time, rows, few = time.copy(), np.arange(len(time)), slice(at, at + random.integers(1, 12))
    if name == "set back":
        time[at:] -= random.choice([0.6, 1, 2.5, 7, 60, 3600])
    elif name == "set forward":
        time[at:] += random.choice([15, 3600])
    elif name == "restart":
        time[at:] -= time[at] - time[0]
    elif name == "stuck":
        time[few] = time[at]
    elif name == "wrong stamps":
        time[few] += random.choice([-86_400, -3600, 3600, 86_400])
    elif name == "whole seconds":
        time = np.floor(time)
    elif name == "written late":
        rows = np.argsort(np.where((rows >= few.start) & (rows < few.stop), rows + random.integers(12, 40.5), rows))
    elif name == "sent again":
        rows = np.concatenate([rows[: few.stop], rows[max(0, at - 20) :]])
    return time, rows


FAULTS = "set back", "set forward", "restart", "stuck", "wrong stamps", "whole seconds", "written late", "sent again"


def problems(folder, seed, fault, kind):
    random = np.random.default_rng(seed)
    frame, is_late = recording(random)
    if kind != "sampled":
        frame = frame.filter(pl.col("Want").diff().ne_missing(0) | pl.col("Have").diff().ne_missing(0))
    waiting = frame.select(pl.arg_where((pl.col("Want") != pl.col("Have")).shift())).to_series()
    at = random.choice(waiting.to_numpy()) if random.random() < 0.8 else random.integers(1, frame.height)
    true_s = frame["Time"].to_numpy() + START_S * random.integers(2)
    time, rows = with_fault(fault, true_s, int(at), random)
    settings = KINDS[kind]
    signals = {"number": "Number"} | ({"code": "Code"} if kind == "codes" else {"want": "Want", "have": "Have"})
    code = pl.when(pl.col("Want") == pl.col("Have")).then(pl.lit("done")).otherwise(pl.lit("ask"))
    written = frame.with_columns(Time=time, Code=code)[rows]
    parsed, held = read_frame(folder, written, signals, settings.records, on_change=kind == "on change")
    found = detect_cases(held, settings, parts=parsed.parts)
    if lost(parsed) or found.counts.lost:
        return []
    cases = mark_overdue(found.cases).filter(pl.col("number") >= 0)
    credited = cases.filter(outcome="completed")["number"].cast(int).to_list()
    doubted = set(cases.filter((pl.col("outcome") == "failed") | pl.col("overdue"))["number"])
    can_pass_more = kind != "sampled" and fault in ("set forward", "wrong stamps")  # silence is no gap there
    return [
        *(f"failure {number} is lost" for number in np.flatnonzero(is_late) if number not in doubted),
        *["a demand is credited twice"] * (len(set(credited)) < len(credited)),
        *["too much exposure"] * int(parsed.exposure_s > np.ptp(true_s) + 1 and not can_pass_more),
    ]


@pytest.mark.parametrize("fault", FAULTS)
def test_no_fault_of_the_clock_hides_a_failure(tmp_path, fault):
    for seed in range(6):
        assert not problems(tmp_path, seed, fault, "sampled"), seed


# Seeds at which the fault strikes a late answer, and leaves a trace. docs/time.md lists the faults that leave none.
TELLING_SEEDS = {
    "set back": (2, 3, 4, 7, 22),
    "restart": (4, 7, 11, 13),
    "stuck": (4, 5, 9),
    "wrong stamps": (4, 34),
    "whole seconds": (2, 3, 6),
}


@pytest.mark.parametrize("kind", ["on change", "events", "codes"])
@pytest.mark.parametrize("fault", FAULTS)
def test_nor_one_that_leaves_a_trace_where_rows_have_no_pace(tmp_path, fault, kind):
    for seed in TELLING_SEEDS.get(fault, range(3)):
        assert not problems(tmp_path, seed, fault, kind), seed


def event_log(seed=0, demands=40):
    """Every eighth answer is late. A fine clock."""
    random, number = np.random.default_rng(seed), np.arange(demands)
    raised = START_S + np.cumsum(random.uniform(8, 30, demands))
    took = np.where(number % 8 == 3, 5, random.uniform(0.2, 2, demands))
    time = np.ravel([raised, raised + took], "F").round(3)
    return pl.DataFrame({"Time": time, "Code": ["ask", "done"] * demands, "Number": np.repeat(number, 2)})


def judged(folder, frame, **reading):
    """Each case's number, reason and whether it is overdue; and the exposure."""
    parsed, rows = read_frame(folder, frame, {"code": "Code", "number": "Number"}, "events", **reading)
    found = detect_cases(rows, CODES, parts=parsed.parts)
    assert not (lost(parsed) or found.counts.lost)
    return sorted(found.cases.select("number", "reason_code", "overdue").rows()), parsed.exposure_s


def late(frame, start, stop, to):
    return pl.concat([frame[:start], frame[stop:to], frame[start:stop], frame[to:]])


HONEST = {
    "a demand late": lambda log: late(log, 6, 7, 40),
    "an answer late": lambda log: late(log, 7, 8, 40),
    "a whole case late": lambda log: late(log, 6, 8, 40),
    "a late block that splits two cases": lambda log: late(log, 7, 23, 41),
    "the first event last": lambda log: late(log, 0, 1, 80),
    "listed by event": lambda log: log.sort("Code", "Time"),
    "each half listed by event": lambda log: log.sort(pl.col("Number") // 20, "Code", "Time"),
    "listed by event, with a late upload": lambda log: late(log.sort("Code", "Time"), 5, 10, 30),
    "two shares of the cases": lambda log: log.sort(pl.col("Number") % 2, "Time"),
    "four exports, the newest first": lambda log: log.sort(-(pl.col("Number") // 10), "Time"),
    "no order": lambda log: log.sample(fraction=1, shuffle=True, seed=1),
}


@pytest.mark.parametrize("change", HONEST)
def test_the_order_of_an_honest_event_log_raises_no_doubt(tmp_path, change):
    log = event_log()
    cases, exposure_s = judged(tmp_path, HONEST[change](log))
    assert cases == [(number, "timeout" if number % 8 == 3 else "completed", False) for number in range(40)]
    assert exposure_s == pytest.approx(np.ptp(log["Time"].to_numpy()))


def test_two_exports_in_the_wrong_order_keep_the_demand_between_them(tmp_path):
    cases, _ = judged(tmp_path, late(event_log(), 0, 39, 80))
    assert [case for case in cases if case[1] not in ("completed", "timeout")] == [(19, "segment_ended", True)]


def test_many_instances_may_act_in_one_instant(tmp_path):
    doors = pl.concat(event_log().with_columns(Door=door) for door in range(6)).sort("Time", maintain_order=True)
    cases, _ = judged(tmp_path, doors, instance_column="Door")
    assert (len(cases), {case[1:] for case in cases}) == (240, {("completed", False), ("timeout", False)})


def test_a_step_back_may_hide_the_longest_silence_that_is_no_gap(tmp_path):
    cases, _ = judged(tmp_path, shifted(event_log(), 39, 80, -100), max_gap_s=60)
    assert cases[19] == (19, "segment_ended", True)


def test_whole_seconds_put_only_the_last_one_in_doubt(tmp_path):
    number = np.arange(12)
    log = event_log(demands=12).with_columns(Time=START_S + np.ravel([7 * number, 7 * number + number % 4 + 1], "F"))
    reasons = [case[1] for case in judged(tmp_path, log)[0]]
    assert reasons == ["completed", "completed", "clock_unsure", "timeout"] * 3


def test_a_last_event_from_far_before_the_start_adds_no_hours(tmp_path):
    log = event_log()
    cases, exposure_s = judged(tmp_path, shifted(log, 79, 80, -3600))
    assert cases[39] == (39, "segment_ended", True)
    assert exposure_s <= np.ptp(log["Time"].to_numpy())


@pytest.mark.parametrize("miss_s", [0, 1])
def test_a_clock_that_is_set_back_by_the_length_of_the_log_is_not_sorted(tmp_path, miss_s):
    frame = drive(300).with_columns(Speed=pl.int_range(300) / 3)
    parsed, rows = read_frame(tmp_path, shifted(frame, 108, 300, -300 - miss_s))
    assert (len(parsed.segments), rows["speed"].is_sorted()) == (2, True)
    parsed, rows = read_frame(tmp_path, pl.concat([frame[108:], frame[:108]]))
    assert (len(parsed.segments), rows["speed"].is_sorted()) == (1, True)
