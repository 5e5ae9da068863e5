"""No open demand vanishes, whatever the clock does."""

import numpy as np
import polars as pl
import pytest

from filters import CaseSettings, Finding, apply_findings, detect_cases
from filters.detection.overdue import Waiting, mark_overdue, summarise_waiting
from ingest import Segment
from ingest.parts import Part, Stall
from tests.filters.detection.logs import COMMAND, detect, log

TRIP = {"kind": "condition", "when": "want", "done_when": "have", "timeout_s": 3}


def waits(found):
    return found.cases.select("reason_code", "waited_s", "overdue").rows()


def with_clock(rows, segment_starts=(), kind=COMMAND, **clock):
    signals = log(f"time_s want have | {rows}", segment_starts)
    return detect_cases(signals, CaseSettings(**kind), parts=[Part(**{"max_gap_s": 10} | clock)])


@pytest.mark.parametrize(
    ("rows", "starts", "expected"),
    [
        pytest.param("0 3 3 | 1 4 3 | 3 3 3", [], ("superseded", 2, False), id="superseded"),
        pytest.param("0 3 3 | 1 4 3 | 2.5 4 3", [], ("segment_ended", 1.5, False), id="the log ends"),
        pytest.param("0 3 3 | 1 4 3 | 2 4 3 | 900 4 4", [3], ("segment_ended", 1, False), id="answered in a gap"),
        pytest.param("0 3 3 | 1 4 3 | 2 4 3 | 900 1 1 | 909 1 1", [3], ("segment_ended", 1, False), id="a new drive"),
        pytest.param("0 3 3 | 1 4 3 | 2 4 3 | 900 4 3 | 901 4 4", [3], ("segment_ended", 2, False), id="waits on"),
        pytest.param("0 3 3 | 1 4 3 | 1.1 4 3 | 900 4 3 | 905 4 4", [3], ("segment_ended", 3, True), id="jump ahead"),
        pytest.param("8 3 3 | 9 4 3 | 9.1 4 3 | 0 4 3 | 5 4 4", [3], ("segment_ended", 3, True), id="jump back"),
        pytest.param(
            "0 3 3 | 1 4 3 | 90 - - | 91 4 3 | 95 4 4", [2], ("segment_ended", 3, True), id="signals come late"
        ),
        pytest.param(
            "0 3 3 | 1 4 3 | 1.1 4 - | 9 4 3 | 10 4 3", [], ("response_lost", 3, True), id="stale, then stuck"
        ),
        pytest.param("0 3 3 | 1 4 3 | 1.5 4 - | 9 4 4", [], ("response_lost", 0.5, False), id="stale, then there"),
    ],
)
def test_a_case_without_an_answer_keeps_its_wait(rows, starts, expected):
    assert waits(detect(rows, segment_starts=starts)) == [expected]


def test_a_pulse_waits_on_across_a_jump_where_its_answer_comes():
    late, never = "0 0 0 | 1 1 0 | 90 0 0 | 95 0 1", "0 0 0 | 1 1 0 | 90 0 0 | 95 0 0"
    assert waits(detect(late, segment_starts=[2], kind=TRIP)) == [("segment_ended", 3, True)]
    assert waits(detect(never, segment_starts=[2], kind=TRIP)) == [("segment_ended", 0, False)]


def test_no_wait_goes_on_into_another_unit():
    signals = log("time_s want have | 0 3 3 | 1 4 3 | 0 4 3 | 9 4 3", [2]).with_columns(_series="segment")
    found = detect_cases(signals, CaseSettings(**COMMAND))
    assert waits(found) == [("segment_ended", 0, False)]
    assert (found.counts.open_at_start_at, found.counts.lost) == (("0.0 s",), ())


def test_a_missing_input_does_not_hide_a_wait_but_the_scope_does():
    rows, header = "0 3 3 - | 1 4 3 - | 3.9 3 3 -", "time_s want have load"
    assert waits(detect(rows, header, inputs=["load"])) == [("input_missing", 2.9, False)]
    assert waits(detect(rows, header, warmup_s=2)) == [("warm_up", None, False)]


def test_a_late_demand_that_is_raised_at_a_jump_is_lost_data():
    (sentence,) = detect("0 3 3 | 1 3 3 | 900 4 3 | 905 4 4", segment_starts=[2]).counts.lost
    assert "after 1.0 s" in sentence
    assert not detect("0 3 3 | 1 3 3 | 900 4 3 | 901 4 4", segment_starts=[2]).counts.lost


def test_a_step_back_hides_any_time_where_rows_come_only_on_change():
    rows = "8 3 3 | 9 4 3 | 0 4 4"
    assert waits(with_clock(rows, [2], max_gap_s=None)) == [("segment_ended", 0, True)]
    assert waits(with_clock(rows, [2], resolution_s=0.1)) == [("segment_ended", 0, False)]


def test_dropped_fractions_leave_the_last_tick_in_doubt():
    found = with_clock("0 3 3 | 1 4 3 | 3 4 4 | 10 5 4 | 13 5 5", tick_s=1, resolution_s=1)
    assert waits(found) == [("completed", None, False), ("clock_unsure", 3, True)]
    assert not found.counts.lost


def test_a_clock_that_is_coarser_than_the_timeout_is_lost_data():
    assert "60 s apart, too coarse for a timeout of 3 s" in with_clock("0 3 3 | 60 4 4", resolution_s=60).counts.lost[0]
    assert not with_clock("0 3 3 | 3 4 4", resolution_s=3).counts.lost


def test_a_stuck_clock():
    rows = "0 3 3 | 1 4 3 | 2 4 4 | 10 5 4 | 11 5 5"
    brief = with_clock(rows, stalls=(Stall(0, 1.5, 2.5),))
    assert (waits(brief), brief.counts.lost) == ([("clock_unsure", 1, True), ("completed", None, False)], ())
    assert "stood still for about 40 s at 5 s" in with_clock(rows, stalls=(Stall(0, 5, 40),)).counts.lost[0]


def test_each_part_has_its_own_clock_and_counts():
    rows = "0 3 3 | 1 3 4 | 2 4 4 | 59 5 4 | 60 5 4 | 61 5 5 | 70 6 5 | 71 6 6 | 72 - 6 | 75 - 6"
    signals = log(f"time_s want have | {rows}").with_columns(_part=(pl.col("time_s") >= 60).cast(pl.Int32))
    parts = [Part(segments=(Segment(0, 60),), stalls=stalls) for stalls in ((), (Stall(0, 10.5, 2.5),))]
    found = detect_cases(signals, CaseSettings(**COMMAND), parts=parts, origins_s=[0, 60])
    assert found.cases.select("_part", "time_s", "end_s", "reason_code").rows() == [
        (0, 59, 61, "completed"),
        (1, 10, 11, "clock_unsure"),
    ]
    assert [(each.response_first, each.blind_us) for each in found.counts_by_part.values()] == [(1, 0), (0, 3e6)]


def table(latencies, waited):
    rows = [(name, "completed", each, None) for name, own in latencies.items() for each in own]
    rows += [(name, "superseded", None, each) for name, own in waited.items() for each in own]
    schema = {"class": str, "outcome": str, "latency_s": float, "waited_s": float}
    return pl.DataFrame(rows, schema, orient="row").with_columns(overdue=False)


def test_overdue_is_judged_by_class():
    latencies = {"quick": [0.5] * 500, "slow": [2.0] * 500 + [2.9]}
    cases = mark_overdue(table(latencies, {"quick": [0.25, 0.5, 1], "slow": [1, 2.5], "new": [0.4, 0.6]}))
    assert summarise_waiting(cases) == (
        Waiting("new", 0, 0.5, 2, 1, 0.4, 0.4),
        Waiting("quick", 500, 0.5, 3, 1, 0.375, 0.5),
        Waiting("slow", 501, 2, 2, 1, 1, 1),
    )
    assert mark_overdue(table({}, {"a": [0, 0.1]}))["overdue"].to_list() == [False, True]
    assert summarise_waiting(mark_overdue(table({}, {}))) == ()


@pytest.mark.parametrize("completed", [3, 30, 300])
def test_few_completed_cases_rarely_give_too_long_a_limit(completed):
    """Uniform latencies, whose 99% quantile is 0.99. The promise is 5%; 8% is three standard errors above it."""
    random = np.random.default_rng(1)
    latencies = {str(each): random.random(completed).tolist() for each in range(500)}
    cases = mark_overdue(table(latencies, {name: [0.99] for name in latencies}))
    assert cases["overdue"].sum() >= 0.92 * 500


def test_a_finding_clears_an_overdue_case_or_makes_it_a_failure():
    cases = mark_overdue(
        detect("0 3 3 | 1 4 4 | 5 3 4 | 7 4 4").cases.with_columns(log=pl.lit("a"), stream=pl.lit("a"))
    )
    assert cases["overdue"].to_list() == [False, True]
    for action, code in ("set_aside", "set_aside"), ("add", "finding"):
        judged, _ = apply_findings(cases, [Finding(action=action, reason="seen on video", log="a", time_s=5)])
        assert judged.select("reason_code", "overdue").row(1) == (code, False)
