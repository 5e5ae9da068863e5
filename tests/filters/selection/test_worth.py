"""What a record is worth by planted faults, on simulated tables whose truth is known."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy.stats import binom

from benchmarks import selection_coverage, selection_occasions
from benchmarks import selection_tables as tables
from filters import SelectionSettings
from studies.assembly.selection_changes import changes_since

QUICK = SelectionSettings(effort=0.1)


@pytest.mark.parametrize(("cases", "inputs", "streams"), [(60, 2, 1), (700, 4, 7), (3000, 1, 30), (3000, 4, 1)])
def test_independent_cases_are_all_credited(cases, inputs, streams):
    for seed in range(3):
        table = tables.independent(seed, cases, inputs, streams)
        table = table.with_columns(pl.Series("class", np.random.default_rng(seed).choice(list("xyz"), cases)))
        assert tables.select(table, QUICK)[1].kept >= 0.97 * cases


def _in_bursts(cases, length):
    """Values whose highest tenth comes in bursts of `length`, with the same level throughout a burst."""
    random = np.random.default_rng(1)
    levels = np.repeat(random.random(cases // length), length)
    return np.where(levels > 0.9, levels + 1e-6 * random.random(cases), 0.9 * random.random(cases))


@pytest.mark.parametrize("length", [5, 20])
def test_slow_responses_in_bursts_count_once_a_burst_though_no_input_shows_them(length):
    table = tables.independent(1, 4000).with_columns(latency=_in_bursts(4000, length))
    worth = tables.select(table, latency="latency")[1].these_units
    assert worth.kept == worth.count == pytest.approx(4000 / length, rel=0.35)
    assert worth.limited_by == "occasions"
    assert "slowest response times" in worth.cause


def test_differing_drivers_limit_the_population_and_not_these_units():
    table = tables.drivers(1, 4800, share=0.6, streams=8)
    selection = tables.select(table, scope="population")[1]
    assert selection.these_units.count == 4800
    assert 0 < selection.kept == selection.population.count < 480
    assert "More units would help" in selection.population.cause


def test_two_units_are_two_runs_of_their_population():
    assert tables.select(tables.independent(1, 1000, streams=2), scope="population")[1].kept == 2


def test_a_second_unit_at_another_level_takes_no_evidence_away():
    first = tables.autocorrelated(1, 2000, 0.3)
    second = tables.autocorrelated(2, 600, 0.3).with_columns(pl.col("stream") + 1, pl.col("a") + 4)
    assert tables.select(pl.concat([first, second]), QUICK)[1].kept >= tables.select(first, QUICK)[1].kept


def _seasonal(cases=3000, years=6):
    season = 3 * np.sin(2 * np.pi * years * np.arange(cases) / cases)
    return tables.independent(1, cases).with_columns(pl.col("b") * 0.3 + season)


@pytest.fixture(scope="module")
def seasonal():
    return tables.select(_seasonal())[1]


def test_a_season_is_an_operating_condition_and_no_repeat(seasonal):
    (condition,) = seasonal.conditions
    assert (condition.column, condition.named) == ("b", False)
    assert (condition.low, condition.high) == (_seasonal()["b"].min(), _seasonal()["b"].max())
    assert seasonal.repeats.distinct >= 0.99 * 3000
    assert seasonal.kept > 1000
    assert "operating conditions" in seasonal.waived[0] == seasonal.doubts[0]
    assert all(each.after <= each.limit for each in seasonal.representativeness)
    assert all(abs(each.after) <= 0.1 for each in seasonal.dependence if each.earlier == each.later == "a")


def test_a_written_limit_holds_for_a_slow_input_unless_the_study_names_it(peer_measure):
    table = _seasonal(1000)
    for slow, holds in (((), True), (("b",), False)):
        kept, selection = tables.select(table, SelectionSettings(limits={"pearson": 0.1}, slow=slow, effort=0.3))
        assert selection.valid
        assert (abs(peer_measure(table.filter(kept), "pearson", "b", "b", 1) or 0) <= 0.1) == holds


def test_an_input_that_only_grows_leaves_a_few_dozen_runs():
    selection = tables.select(tables.independent(1, 2000).with_columns(a=pl.int_range(2000)))[1]
    assert 16 <= selection.kept <= 50


@examples(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(-2, 3), st.sampled_from("xy")), min_size=1, max_size=60),
    st.sampled_from(["these-units", "population"]),
)
def test_default_limits_never_leave_nothing(broken_limits, rows, scope):
    table = pl.DataFrame(rows, schema=["stream", "a", "class"], orient="row")
    kept, selection = tables.select(table, QUICK, scope=scope)
    assert kept.sum() == selection.kept > 0
    assert selection.waived or not list(broken_limits(table, kept, QUICK))


def test_a_later_night_warns_of_use_outside_the_range(seasonal):
    assert changes_since(seasonal, seasonal, _seasonal()) == ()
    hotter = pl.concat([_seasonal(), _seasonal().head(7).with_columns(b=9.0)])
    (warning,) = changes_since(seasonal, seasonal, hotter)
    assert "covered: 7. 'b' now ranges" in warning


def test_a_fall_of_a_third_names_the_finding(seasonal):
    table = _seasonal().with_columns(latency=_in_bursts(3000, 20))
    (warning,) = changes_since(seasonal, tables.select(table, latency="latency")[1], table)
    assert "fell from" in warning
    assert "slowest response times" in warning


@pytest.mark.parametrize("kind", ["autocorrelated", "repeats", "drivers"])
def test_a_bound_from_the_kept_cases_covers_the_truth(kind):
    """With 60 fleets, a true 5% passes 99 times in 100, and crediting every case fails."""
    found = selection_coverage.coverage(*selection_coverage.KINDS[kind], range(60), 1000, (1.02,), effort=0.1)
    assert found.wrong_selected[0] <= binom.ppf(0.99, 60, 0.05) < found.wrong_crediting_all[0]


def _with_levels(levels, units):
    """Independent cases, but input `a` only wavers round the given levels."""
    table = tables.independent(1, len(levels), streams=units)
    return table.with_columns(a=0.02 * pl.col("a") + levels)


@pytest.mark.parametrize("units", [5, 6, 8, 16])
def test_units_that_differ_wholly_are_worth_one_run_each(units):
    table = _with_levels(np.repeat(np.arange(units), 200), units)
    assert units / 2 < tables.select(table, QUICK, scope="population")[1].kept <= units


def test_weather_that_all_units_share_is_credited_once():
    days = np.tile(np.repeat(np.arange(60), 5), 20)
    table = _with_levels(np.random.default_rng(3).normal(size=60)[days], 20).with_columns(date=days * 86_400)
    worth = tables.select(table, QUICK, date="date")[1].these_units
    assert 30 < worth.count < 90
    assert "stretches of the calendar" in worth.cause


def test_dates_cost_independent_cases_and_the_time_of_day_nothing():
    seconds = np.sort(np.random.default_rng(1).uniform(0, 20 * 86_400, (10, 200))).ravel()
    table = tables.independent(1, 2000, streams=10).with_columns(date=seconds, b=seconds % 86_400)
    assert tables.select(table, QUICK, date="date")[1].these_units.count == 2000


@pytest.mark.parametrize(("days", "is_doubted"), [(1, True), (20, False)])
def test_a_difference_between_units_is_known_to_last_only_after_many_days(days, is_doubted):
    table = _with_levels(np.repeat(np.arange(5), 500), 5).with_columns(date=pl.int_range(2500) % 500 * days * 172)
    selection = tables.select(table, QUICK, date="date")[1]
    assert selection.these_units.count > 1000
    assert any("trip to trip" in doubt for doubt in selection.doubts) == is_doubted


@pytest.mark.parametrize("trips", [2, 3])
def test_a_load_that_changes_within_a_long_record_is_no_lasting_difference(trips):
    table = _with_levels(np.repeat(np.random.default_rng(1).normal(size=6 * trips), 600 // trips), 6)
    assert selection_occasions.wrong(table)[0] < 60


def test_shared_weather_shows_in_the_dates_of_twelve_days_and_is_a_doubt_without_dates():
    assert selection_occasions.wrong(selection_occasions.weather(1, 12, dated=True, cases=100))[0] < 200
    undated = tables.select(selection_occasions.weather(1, 60, dated=False), QUICK)[1]
    assert any("one day's weather" in doubt for doubt in undated.doubts)


def test_a_rare_class_of_the_intended_profile_keeps_about_one_run_for_each_occasion():
    table, occasion = tables.independent(1, 5000), np.arange(5000) // 10
    is_rare = occasion % 25 == 3  # 20 occasions
    level = np.random.default_rng(1).normal(size=500)[occasion]
    table = table.with_columns(
        a=np.where(is_rare, level + 0.02 * table["a"].to_numpy(), table["a"]),
        **{"class": np.where(is_rare, "rare", "usual")},
    )
    kept, selection = tables.select(table, QUICK, class_shares={"rare": 0.5, "usual": 0.5})
    assert 10 <= kept.filter(is_rare).sum() <= 30
    assert any("Class 'rare' is worth" in kind.worst for kind in selection.these_units.kinds)
