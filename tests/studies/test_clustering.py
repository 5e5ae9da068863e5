import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import beta

from benchmarks.episode_coverage import episodes, geometric, scattered
from benchmarks.episode_real_tables import Selected
from provenuse import ProvenuseError
from studies.assembly.clustering import clustering_of_cases, clustering_of_hours
from studies.table_bound import bound_of_table
from tests.studies.fleet import drive

SPEED = np.random.default_rng(1).normal(size=1000)


def bound(table, **arguments):
    defaults = {"stream": None, "class_column": None, "confidence": 0.95, "scope": "these-units", "seed": 1}
    return bound_of_table(pl.DataFrame(table), **{"inputs": ["speed"], "failed": "failed"} | defaults | arguments)


def marked(*places):
    return np.isin(np.arange(1000), places)


def test_one_failure_of_independent_cases_gives_clopper_and_pearson():
    found = bound({"speed": SPEED, "failed": marked(400) * 1})
    assert (found.runs, found.failures) == (found.kept.sum() + 1, 1)
    assert found.pfd == approx(beta.ppf(0.95, 2, 999), rel=0.03)


def test_the_notes_say_what_the_bound_takes_for_granted():
    notes = " ".join(bound({"failed": marked(5, 6, 7)}, inputs=[]).notes)
    assert "independence is assumed" in notes
    assert "form 1 episode" in notes


def test_copies_of_a_table_add_nothing():
    once = pl.DataFrame({"speed": SPEED, "failed": marked(100, 400, 900)})
    assert bound(pl.concat([once] * 5)).pfd >= bound(once).pfd


def test_the_rows_of_a_unit_need_not_stand_together():
    table = pl.DataFrame({"speed": SPEED, "truck": np.arange(1000) % 50, "failed": marked(7, 57, 107)})
    mixed, grouped = (bound(each, stream="truck") for each in (table, table.sort("truck", maintain_order=True)))
    assert mixed.bound.pattern.episodes == ((3, 1),)
    assert mixed.pfd == grouped.pfd
    assert not (mixed.kept & table["failed"]).any()


def test_an_episode_that_hits_every_unit_at_once_is_one_episode():
    table = {"speed": SPEED, "truck": np.arange(1000) % 20}
    frost, spread = (
        bound(table | {"failed": marked(*places)}, stream="truck") for places in (range(500, 520), range(0, 1000, 51))
    )
    assert frost.bound.pattern.episodes == spread.bound.pattern.episodes == ((1, 20),)
    assert 1 < spread.pfd / beta.ppf(0.95, 21, 980) < 1.5
    assert frost.pfd > 2 * spread.pfd


def test_a_column_of_dates_shows_the_weather_that_all_units_share():
    day = np.tile(np.repeat(np.arange(20), 5), 10)
    speed = np.random.default_rng(2).normal(size=20)[day] + 0.5 * SPEED
    table = pl.DataFrame({"speed": speed, "truck": np.arange(1000) // 100, "failed": False, "day": day})
    found = bound(table.cast({"day": pl.Date}), stream="truck")
    assert "stretches of the calendar" in " ".join(found.notes)


def test_two_units_show_next_to_nothing_of_their_population():
    table = {"speed": SPEED, "truck": np.arange(1000) // 500, "failed": marked()}
    assert bound(table, stream="truck", scope="population").pfd == approx(1 - 0.05**0.5)


def test_a_missing_input_costs_a_run_and_never_a_failure():
    with pytest.warns(UserWarning, match="missing in 1 case"):
        found = bound({"speed": np.where(marked(3, 4), np.nan, SPEED), "failed": marked(4)})
    assert (found.failures, found.kept[3]) == (1, False)


@pytest.mark.parametrize("failed", [[], [True, True]])
def test_a_table_with_no_good_case_bounds_nothing(failed):
    assert bound({"speed": SPEED[: len(failed)], "failed": failed}).pfd == 1


@pytest.mark.parametrize(
    ("failed", "arguments", "said"),
    [
        ([True, None], {}, "could be a failure"),
        ([0, 2], {}, "holds 2"),
        ([0.0, float("nan")], {}, "holds nan"),
        (["no", "yes"], {}, "holds 'no'"),
        ([0, 1], {"stream": "sped"}, "stream: .*speed"),
        ([0, 1], {"scope": "fleet"}, "population"),
        ([0, 1], {"confidence": 0.05}, "write 0.95"),
        ([0, 1], {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(failed, arguments, said):
    with pytest.raises(ProvenuseError, match=said):
        bound({"speed": [1.0, 2.0], "failed": failed}, **arguments)


def test_overdue_cases_and_findings_have_their_own_places():
    selection = Selected.of(pl.DataFrame({"unit": "a", "class": "x", "speed": SPEED})).selection
    row = pl.int_range(1006)
    cases = pl.select(
        failed=row.is_in([10, 1004, 1005]), overdue=row.is_in([11, 12, 13]), placed=row < 1004
    ).with_columns(stream=pl.lit("a"), unit=pl.lit("a"), log=pl.lit("a.csv"), date=pl.lit(None, float), credited=True)
    found = clustering_of_cases(cases.lazy(), selection)
    assert found["pattern"].episodes == ((1, 3),)
    assert found["record"].with_overdue.episodes == ((4, 1), (1, 2))


def test_failures_of_a_continuous_function_are_joined_across_its_logs():
    logs = pl.DataFrame(
        {"stream": list("aab"), "unit": list("aab"), "log": list("123"), "hours": 100.0, "last_s": 360_000.0}
    ).with_columns(first_s=0.0, date=pl.lit(None, float), dated=False, credited=True)
    failures = logs["stream", "unit", "log", "date"][[0, 1, 1, 2]].with_columns(
        time_s=pl.Series([359_900.0, 60, 359_990, 10])
    )
    found = clustering_of_hours(failures, logs)
    assert (found["pattern"].episodes, found["record"].units) == (((2, 1), (1, 2)), 2)


@pytest.mark.parametrize(("apart_s", "variance"), [(0, 100), (32_000, 10)])
def test_continuous_units_that_fail_at_one_time_are_one_episode(apart_s, variance):
    names = pl.Series(list("abcdefghij"))
    logs = pl.select(
        stream=names, unit=names, log=names, hours=100.0, first_s=0.0, last_s=36e4, dated=True, credited=True
    )
    failures = logs.with_columns(time_s=5000.0 + apart_s * pl.int_range(10)).with_columns(date="time_s")
    assert clustering_of_hours(failures, logs)["pattern"].stretch_variance == approx(variance, rel=0.1)


def test_a_burst_in_the_logs_widens_the_bound_and_is_a_condition(fleet, no_reports):
    fleet.write("a/1.csv", drive(1, 400, failing=range(50, 55)))
    assessment = fleet.run()
    assert assessment["bound"]["pattern"]["episodes"] == [[5, 1]]
    assert assessment["bound"]["pfd"] > 3 * beta.ppf(0.95, 6, 395)
    assert any(condition.startswith("episodes:") for condition in assessment["verdict"]["conditions"])


@pytest.mark.parametrize("name", ["simulated", "heat_pump"])
def test_planted_failures_after_the_real_selection(request, name):
    """Of 200 plantings, a bound that is wrong 15% of the time would fail this in 97 of 100 tries."""
    if name == "simulated":
        speed = lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=4000))
        table = pl.DataFrame({"unit": "a", "class": "x", "speed": speed})
    else:
        table = pl.read_parquet(request.getfixturevalue("shared") / "real/cases/heat_pump.parquet")
    selected = Selected.of(table)
    assert np.mean(selected.ratios(episodes(5, geometric(10), length=table.height), 50, 200)[:, 0] < 1) <= 0.1
    ours, plain = np.median(selected.ratios(scattered(100, table.height), 100, 30), axis=0)
    assert ours < 1.6 < plain
