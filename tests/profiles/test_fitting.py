import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import optimize, stats

from benchmarks.profile_samples import MIXTURE, TRUTHS, described, quarter_sd, rounded, scores, values_of
from profiles import FAMILY_NAMES, InputProfile
from profiles.distribution import fitted_cdf, fitted_quantiles

pytestmark = pytest.mark.filterwarnings("error")


def parameters(found):
    return {each.name: each.value for each in found.fit.parameters}


def reasons(found):
    return {each.family: each.reason for each in found.candidates}


def normal(size=400, seed=1):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_the_true_family_ranks_first_and_its_parameters_come_back(family, is_rounded):
    values = values_of(family, scores(np.random.default_rng(3), 6000))
    found = described(rounded(values, quarter_sd(family)) if is_rounded else values, replicates=99)
    truth = TRUTHS[family].parameters if family in TRUTHS else MIXTURE
    assert found.candidates[0].family == family
    assert list(parameters(found).values())[: len(truth)] == pytest.approx(list(truth.values()), rel=0.08)
    assert sorted(each.family for each in found.candidates) == sorted(FAMILY_NAMES)


@pytest.mark.parametrize("family", [name for name in TRUTHS if name not in ("normal", "lognormal")])
def test_a_stored_fit_is_the_distribution_that_scipy_fits(family):
    truth, values = TRUTHS[family], values_of(family, scores(np.random.default_rng(4), 300))
    peer = truth.kind(*truth.kind.fit(values, **{f"f{name}": value for name, value in truth.known.items()}))
    fit, shares = described(values, family, replicates=99).fit, np.array([0.001, 0.2, 0.5, 0.9, 0.999])
    assert fitted_quantiles(fit, shares) == pytest.approx(peer.ppf(shares), rel=1e-3)
    assert fitted_cdf(fit, values) == pytest.approx(peer.cdf(values), abs=1e-4)


def test_coarse_rounding_does_not_widen_the_fit():
    values = rounded(normal(5000), 0.8)
    levels, counts = np.unique(values, return_counts=True)

    def loss(theta):
        return -(counts * np.log(np.diff(stats.norm(*theta).cdf([levels - 0.4, levels + 0.4]), axis=0))).sum()

    best = optimize.minimize(loss, [0, 1], method="Nelder-Mead").x
    assert list(parameters(described(values, "normal", replicates=99)).values()) == pytest.approx(best, abs=2e-3)
    assert best[1] < values.std() - 0.02


def test_a_saturated_pedal_is_two_point_masses_and_a_truncated_family():
    found = described((40 + 35 * normal(5000)).clip(0, 100).round(), "normal", replicates=199)
    shares = stats.norm(40, 35).cdf(0.5), stats.norm(40, 35).sf(99.5)
    assert [mass.value for mass in found.point_masses] == [0, 100]
    assert [mass.share for mass in found.point_masses] == pytest.approx(shares, abs=0.012)
    assert (found.family, found.fit.low, found.fit.high) == ("normal", 0.5, 99.5)
    assert parameters(found) == pytest.approx({"mean": 40, "sd": 35}, rel=0.06)


def test_where_no_family_fits_the_distribution_is_empirical():
    found = described(normal(600) + np.random.default_rng(2).choice([10, 30, 60], 600), replicates=199)
    assert (found.family, found.fit.accepted) == ("empirical", False)
    assert found.candidates[0].status == "rejected"
    assert "no family fits" in found.summary


def test_a_family_that_rules_out_an_observed_value_is_not_accepted():
    found = described(np.append(50 + 10 * normal(5000), 130).round(), "normal", replicates=199)
    assert min(test.p_value for test in found.fit.tests) > 0.02
    assert found.family == "empirical"
    assert "rules out the value 130" in found.summary


def test_each_family_that_is_left_out_says_why():
    found = described(normal(40) - 5, replicates=99)
    assert reasons(found)["weibull"].startswith("it takes values above 0, and the least is -")
    assert reasons(found)["beta"] == "its ends are unknown: give the input's range"
    assert reasons(found)["normal_mixture"] == "a mixture takes 50 values"


def test_a_range_gives_the_origin_and_the_ends():
    random, span = np.random.default_rng(1), {"x": (-40, 210)}
    gamma = described(random.gamma(3, 5, 3000) - 40, "gamma", ranges=span, replicates=99)
    beta = described(250 * random.beta(2, 5, 3000) - 40, "beta", ranges=span, replicates=99)
    assert parameters(gamma) == pytest.approx({"shape": 3, "scale": 5, "origin": -40}, rel=0.07)
    assert parameters(beta) == pytest.approx({"a": 2, "b": 5, "low": -40, "high": 210}, rel=0.07)


@pytest.mark.parametrize("factor", [1e-300, 1e-9, 1e12, 1e300])
def test_the_unit_of_measure_changes_nothing(factor):
    values = np.random.default_rng(1).gamma(3, 50, 300)
    plain, scaled = (
        described(each, "normal", "gamma", "weibull", replicates=199) for each in (values, values * factor)
    )
    assert scaled.family == plain.family == "gamma"
    assert [test.p_value for test in scaled.fit.tests] == [test.p_value for test in plain.fit.tests]
    assert parameters(scaled)["scale"] / factor == pytest.approx(parameters(plain)["scale"])
    assert scaled.sd / factor == pytest.approx(values.std(ddof=1))


def test_a_large_offset_loses_no_spread():
    found = described(1e12 + normal(), "normal", "gamma", replicates=99)
    assert parameters(found)["sd"] == pytest.approx(normal().std(ddof=1), rel=1e-3)
    assert "too far from 0" in reasons(found)["gamma"]


@pytest.mark.parametrize(
    ("values", "kind", "words"),
    [
        ([7.5] * 100, "table", "Constant"),
        ([1.5], "table", "Constant"),
        ([1.5, 2.25, 9.0], "empirical", "3 values are too few to fit; that takes 20"),
        ([0.0, 1.0, 1.0] * 50, "table", "2 values"),
        ([None, np.nan, np.inf], "missing", "No case has a value"),
        ([0.0] * 300 + list(np.exp(normal(9))), "empirical", "9 values between the point masses"),
        (np.where(normal(seed=2) > 1, normal(), 0.125), "empirical", "no family fits"),
        (1e16 + 10 * normal(), "empirical", "differ only in their last digits"),
        (np.sort(normal()), "fitted", "The rows are sorted"),
        (scores(np.random.default_rng(1), 400, 0.92), "fitted", "the tests could show little"),
        (np.linspace(0, 30, 400) + normal(), "empirical", "worth fewer than 5 independent ones"),
    ],
)
def test_awkward_samples_get_a_plain_answer(values, kind, words):
    found = described(values, replicates=99)
    assert found.kind == kind
    assert words in found.summary


def test_missing_values_are_counted_and_leave_the_fit_alone():
    holed = described(np.insert(normal(), [3, 50, 50, 399], [np.nan, np.inf, -np.inf, 1.7e308]), replicates=99)
    assert (holed.count, holed.missing) == (400, 4)
    assert holed.fit == described(normal(), replicates=99).fit


@settings(max_examples=40)
@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=8),
    st.sampled_from([0, 15, 70]),
    st.sampled_from([1e-200, 0.01, 1, 1e200]),
    st.booleans(),
)
def test_any_numbers_give_a_finite_description_that_survives_json(strays, size, scale, is_rounded):
    bulk = np.random.default_rng(size).gamma(4, 3, size)
    found = described(np.append((bulk.round() if is_rounded else bulk) * scale, strays), replicates=99)
    adapter = TypeAdapter(InputProfile)
    assert adapter.validate_json(adapter.dump_json(found)) == found
    assert all(each.reason for each in found.candidates if each.status in ("rejected", "skipped", "failed"))


def test_a_mixture_does_not_cling_to_one_level_of_a_coarse_signal():
    random = np.random.default_rng(1)
    values = np.where(random.random(3000) < 0.35, random.normal(3, 0.9, 3000), random.normal(10, 3, 3000)).round()
    found = parameters(described(values, "normal_mixture", replicates=99))
    assert list(found.values()) == pytest.approx([0.35, 3, 0.9, 10, 3], rel=0.08)
