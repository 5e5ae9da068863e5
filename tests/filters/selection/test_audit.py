"""Dependence that the limits do not see lowers the subset, and independent cases are left alone."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter
from scipy.special import ndtri
from scipy.stats import binom

from benchmarks import selection_coverage
from benchmarks import selection_tables as tables
from benchmarks.selection_search import rules_for
from filters.selection.audit import audit
from filters.selection.units import equivalent_runs


def _independent_kinds(seed):
    table = tables.independent(seed, 4000, inputs=3, streams=4)
    a, b, gear = pl.col("a"), pl.col("b"), (2 * pl.col("c")).round().clip(-3, 3) + 3
    return {
        "normal": table,
        "skewed": table.with_columns((2 * a).exp(), b**2),
        "rounded": table.with_columns(a.round(), b.clip(1).round(1)),
        "at rest half the time": table.with_columns(pl.col("a", "b", "c") * (pl.col("c") > 0)),
        "narrow modes": table.select("stream", a=gear + a / 50, b=gear + b / 50),
        "gears": table.select("stream", b, gear.cast(pl.String).alias("class"), a=(7 * gear + a).round(1)),
        "short streams": table.with_columns(stream=pl.int_range(4000) // 8),
    }


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", _independent_kinds(0))
def test_independent_cases_are_all_kept(kind, seed):
    _, selection = tables.select(_independent_kinds(seed)[kind])
    assert (selection.kept, selection.warnings) == (4000, ())
    assert {check.check for check in selection.audit} >= {"further_lags", "squares", "closeness", "units", "extremes"}


def _refusals(selection):
    return " ".join(finding for entry in selection.search.rounds for finding in entry.findings)


def test_dependence_beyond_max_lag():
    table = tables.independent(1, 3000)
    table = table.with_columns(a=lfilter([1], [1, 0, 0, 0, 0, 0, -0.6], table["a"]))
    _, selection = tables.select(table)
    assert "at lag 6" in _refusals(selection)
    assert "Ljung–Box" in _refusals(selection)
    assert 0 < selection.kept < 2000
    assert any("audit refused" in warning for warning in selection.warnings)


def test_a_spread_that_comes_and_goes():
    spread = tables.autocorrelated(2, 3000, 0.9)["a"].exp()
    _, selection = tables.select(tables.independent(1, 3000).with_columns(pl.col("a") * spread))
    assert "squares" in _refusals(selection)
    assert 0 < selection.kept < 2000


def test_copies_balanced_against_opposites_meet_the_limits_and_fail_the_audit():
    """Each draw comes twice, the second time with a random sign: no correlation, and half the draws."""
    table = tables.independent(1, 1500)[np.arange(3000) // 2]
    random = np.random.default_rng(1)
    sign = random.choice([-1, 1], 3000)
    table = table.with_columns(pl.col(name) * sign + random.normal(0, 0.1, 3000) for name in "ab")
    rules = rules_for(table)
    assert rules.met_by(rules.sample.everything)
    assert {check.check for check in audit(rules, rules.sample.everything, {}, 1) if not check.passed} == {
        "closeness",
        "squares",
    }


def test_extremes_in_bursts_cap_the_runs():
    _, selection = tables.select(tables.episodes(1, 5000, length=10))
    assert max(abs(figure.before) for figure in selection.dependence) < 0.15
    assert 400 <= selection.kept <= 1200  # they are worth 500
    assert any("highest values of 'a' come in only" in warning for warning in selection.warnings)


def test_a_rare_text_in_bursts_caps_the_runs_and_a_scattered_one_does_not():
    table = tables.independent(1, 5000)
    icy = pl.Series(np.random.default_rng(1).random(5000) < 0.02)
    assert tables.select(table.with_columns(b=icy))[1].kept == 5000
    _, selection = tables.select(table.with_columns(b=icy[np.arange(5000) // 10]))
    assert 0 < selection.kept <= 1000
    assert any("one rare value of 'b'" in warning for warning in selection.warnings)


def test_a_class_whose_own_cases_are_alike_caps_the_runs():
    """One case in ten is of class x, at five held operating points. Few of them are neighbours."""
    row, table = np.arange(3000), tables.independent(1, 3000)
    held = np.array([0.3, -0.9, 0.8, -0.2, 0.1])[row // 600] + 0.02 * table["a"].to_numpy()
    rare = np.random.default_rng(1).random(3000) < 0.1
    table = table.with_columns(pl.Series("class", np.where(rare, "x", "y")), a=np.where(rare, held, table["a"]))
    _, selection = tables.select(table)
    assert selection.kept <= 200  # they are worth 50
    assert "within a class" in " ".join(selection.warnings + selection.reasons)


def test_bursts_of_copies_cap_the_runs_though_they_are_set_aside():
    """Three occasions give 3% of the demands, each of them 30 copies of one high value."""
    table = tables.independent(1, 3000)
    for start, value in [(400, 4.0), (1500, 4.4), (2200, 4.2)]:
        table = table.with_columns(
            pl.when(pl.int_range(3000) // 30 == start // 30)
            .then(value + pl.col(name) / 1000)
            .otherwise(name)
            .alias(name)
            for name in "ab"
        )
    _, selection = tables.select(table)
    assert selection.repeats.of_previous_case >= 80
    assert selection.kept <= 300  # they are worth 100


def test_few_differing_units_cap_the_runs_and_many_cost_less():
    few, many = (tables.select(tables.drivers(1, 3000, 0.3, streams=streams))[1] for streams in (4, 60))
    assert 0 < few.kept < 1000
    assert many.kept > 1500
    assert any("The streams differ in the level of" in warning for warning in few.warnings)


def test_the_ceiling_of_differing_units_against_a_simulation():
    runs = equivalent_runs(np.full(6, 200), 0.4)
    random = np.random.default_rng(1)
    own = ndtri(random.random((200_000, 6)) ** (1 / 200))  # the largest of 200 normal draws
    largest = (np.sqrt(0.4) * random.normal(size=own.shape) + np.sqrt(0.6) * own).max(axis=1)
    assert np.mean(largest < ndtri(0.01 ** (1 / runs))) == pytest.approx(0.01, abs=0.001)


@pytest.mark.parametrize("kind", ["independent", "autocorrelated", "repeats", "cycles", "drivers"])
def test_coverage(kind):
    fleets = 20
    found = selection_coverage.coverage(selection_coverage.KINDS[kind], range(fleets), 1000, pilots=1, effort=0.2)
    assert found.usual_runs > 50
    assert max(found.wrong_selected) <= binom.isf(0.01, fleets, 0.05)
    if kind in ("repeats", "cycles"):
        assert max(found.wrong_crediting_all) > binom.isf(0.01, fleets, 0.05)
