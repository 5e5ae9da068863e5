"""Quick versions of the benchmarks. Rates are pooled over families, and their limits allow for the fewer samples."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.profile_agreement import TABLE_4, both_results, simulated_anderson_darling, textbook_values
from benchmarks.profile_samples import TRUTHS, described, scores, values_of
from benchmarks.profile_size import coverage, fits_of, other_signals, rejection_rates, source_of
from profiles import SIGNIFICANCE_LEVELS


@pytest.mark.parametrize(
    ("autocorrelation", "is_rounded", "most"), [(0, False, 0.08), (0, True, 0.08), (0.9, False, 0.1)]
)
def test_true_families_are_rejected_about_as_often_as_stated(autocorrelation, is_rounded, most):
    by_family = [fits_of(source_of(family, 200, autocorrelation, is_rounded), family, 35, 99) for family in TRUTHS]
    rates = rejection_rates([fit for fits in by_family for fit in fits])
    assert sum(map(len, by_family)) == 350
    assert ((rates >= 0.02) & (rates <= most)).all(), rates
    assert np.mean([coverage(fits) for fits in by_family]) > 0.86


@pytest.mark.parametrize("title", ["normal, saturated at both ends", "normal, each reading held for 5 rows"])
def test_what_loggers_do_to_a_signal_does_not_reject_its_family(title):
    family, source = other_signals(200)[title]
    assert rejection_rates(fits_of(source, family, 80, 99)).max() <= 0.11


def test_a_skewed_signal_is_not_taken_for_normal():
    ks, ad, _ = rejection_rates(fits_of(lambda random: random.gamma(8, size=200), "normal", 200, 199))
    assert ks >= 0.62
    assert ad >= 0.8


@pytest.mark.parametrize("family", TRUTHS)
def test_statistics_and_p_values_agree_with_scipy(family):
    values = values_of(family, scores(np.random.default_rng([*family.encode()]), 100))
    replicates = 99 if family in ("weibull", "frechet", "beta") else 499
    for statistic in ("ks",) if family == "uniform" else ("ks", "ad"):
        # SciPy divides a lognormal's variance by n, and a normal's by n - 1. We take n - 1 for both.
        statistic_gap, errors = both_results(family, values, statistic, replicates, seed=1)
        assert abs(statistic_gap) < (0.05 if family == "lognormal" else 1e-3)
        assert abs(errors) < 3


def test_a_long_sample_is_calibrated_from_shorter_ones():
    """Lilliefors's limit is 0.909 / √n at 5%, and Stephens gives 0.752 for Anderson–Darling."""
    ks, ad, chi2 = described(np.random.default_rng(1).normal(size=40_000), "normal", replicates=4999).fit.tests
    assert ks.critical_values[2] * 200 == pytest.approx(0.909, rel=0.025)
    assert ad.critical_values[2] == pytest.approx(0.752, rel=0.05)
    assert chi2.critical_values[2] == pytest.approx(stats.chi2(37).isf(0.05), rel=0.03)


def test_a_long_dependent_sample_is_calibrated_from_shorter_ones():
    """The mean of a first-order autoregression has (1 + r) / (1 - r) times the variance."""
    values = scores(np.random.default_rng(2), 30_000, 0.8)
    for logged in values, values.round(1):
        mean = described(logged, "normal").fit.parameters[0]
        assert mean.high - mean.low == pytest.approx(2 * 1.96 * (9 / 30_000) ** 0.5, rel=0.12)


def test_textbook_critical_values_are_those_of_table_4():
    ours = textbook_values()
    assert ours["ks"] == pytest.approx(TABLE_4["ks"], abs=1e-5)
    assert ours["chi2"] == pytest.approx(TABLE_4["chi2"], abs=1e-4)
    # The table's Anderson–Darling row is itself an approximation, and 2.3% low at 0.2.
    assert ours["ad"][1:] == pytest.approx(TABLE_4["ad"][1:], rel=0.005)
    assert ours["ad"] == pytest.approx(simulated_anderson_darling(28, 200_000), rel=0.01)


@pytest.mark.parametrize("shape", [8, 30, 60, 1000])
def test_p_values_critical_values_and_decisions_say_the_same(shape):
    for test in described(np.random.default_rng(shape).gamma(shape, size=300), "normal").fit.tests:
        assert test.rejected == tuple(test.p_value <= level for level in SIGNIFICANCE_LEVELS)
        assert test.rejected == tuple(test.statistic > value for value in test.critical_values)
        assert test.p_error == pytest.approx(stats.binom(999, test.p_value).std() / 999)


def test_the_seed_fixes_the_p_values():
    values = np.random.default_rng(1).normal(size=100)
    assert described(values, "normal", seed=4) == described(values, "normal", seed=4)
    assert described(values, "normal", seed=4).fit.tests != described(values, "normal", seed=5).fit.tests
