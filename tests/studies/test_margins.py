"""Response times against the timeout, and the warning when they creep."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.margin_creep import CREEPING, STEADY, first_warning, fleet
from filters import CaseSettings
from studies.assembly.margins import closest_cases, margin_warnings, summarise_margins
from studies.store.volumes import Cases, Volume

MONDAY_S = 1_760_313_600  # 2025-10-13
SETTINGS = CaseSettings(kind="command", command="a", response="b", timeout_s=10, class_timeouts_s={"2>1": 20})


def tables(latencies_by_day):
    """A log for each day, whose demands take turns between two classes and two units."""
    cases = pl.concat(
        pl.DataFrame({"log": f"{day:03}", "latency_s": np.asarray(latencies, float), "software": f"v{day // 7}"})
        for day, latencies in latencies_by_day.items()
    ).with_row_index("time_s")
    cases = cases.with_columns(
        pl.when(pl.col("time_s") % 2 == 0).then(pl.lit("1>2")).otherwise(pl.lit("2>1")).alias("class"),
        unit=pl.when(pl.col("time_s") % 4 < 2).then(pl.lit("a")).otherwise(pl.lit("b")),
        outcome=pl.lit("completed"),
        stream=pl.lit(""),
    )
    logs = cases.unique("log").select(
        "log",
        "unit",
        "software",
        status=pl.lit("counted"),
        absolute_time=True,
        origin_s=MONDAY_S + 86_400.0 * pl.col("log").cast(pl.Int64),
        first_seen=pl.lit("2026-01-01T00:00:00+00:00"),
    )
    return Cases((Volume(Path(), ""),), cases.lazy()), logs


def test_each_demand_is_held_against_the_timeout_of_its_own_class():
    cases, logs = tables({0: [1, 2, 3, 4], 7: [5, 12, 9, 8]})
    margins = summarise_margins(cases, logs, SETTINGS)

    def shares(groups):
        return [(each.name, each.demands, each.median_share, each.largest_share) for each in groups]

    assert shares(margins.classes) == [("1>2", 4, 0.3, 0.9), ("2>1", 4, 0.2, 0.6)]
    assert shares(margins.units) == [("b", 4, 0.3, 0.9), ("a", 4, 0.1, 0.6)]
    assert shares(margins.versions) == [("v0", 4, 0.1, 0.3), ("v1", 4, 0.5, 0.9)]
    assert [each.name for each in margins.weeks] == ["2025-10-13", "2025-10-20"]
    assert margins.overall.slowest_s == 12
    assert closest_cases(cases, SETTINGS)["latency_s"].head(3).to_list() == [9, 12, 5]


def test_a_study_with_no_timeout_has_no_margins():
    assert summarise_margins(*tables({0: [1]}), CaseSettings(kind="change", signal="a")) is None


@pytest.mark.parametrize(("rise_s", "warns"), [(0, False), (0.8, True)])
def test_eight_weekly_road_tests_are_enough_for_a_warning(rise_s, warns):
    random = np.random.default_rng(1)
    cases, logs = tables({7 * week: random.normal(2 + rise_s * week, 0.3, 100) for week in range(8)})
    warnings = list(margin_warnings(summarise_margins(cases, logs, SETTINGS)))
    assert bool(warnings) == warns


def test_one_unit_that_slows_down_is_found_and_a_steady_fleet_is_left_alone():
    nights = 60, 120, 180
    assert first_warning(fleet(1, **STEADY["units and days differ"]), nights) is None
    assert first_warning(fleet(1, **CREEPING["one unit of ten doubles"]), nights) in (120, 180)
