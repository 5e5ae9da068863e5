import numpy as np
import pytest
from pytest import approx
from scipy.stats import beta, chi2, poisson

from benchmarks.episode_coverage import kinds, watched_kinds
from estimators.claim import BoundTerms, FailurePattern
from estimators.formulas.episodes import (
    after_growth,
    episode_bound,
    episode_terms,
    failure_pattern,
    group_variance,
    weighted_terms,
    with_calendar,
    with_scattered,
)

KINDS = {kind.name: kind for kind in kinds()}
# A bound that is wrong 5% of the time passes 8% in 999 of 1,000 tries. One that is wrong 15% of the time never does.
FLEETS, MOST_WRONG = 600, 0.08


def pattern_of(places, streams=None, length=10_000):
    return failure_pattern(places, streams or [0] * len(places), length, near=10, step=1)


@pytest.mark.parametrize("failures", [0, 1])
def test_up_to_one_failure_of_independent_cases_gives_the_classical_bounds(failures):
    pattern = with_scattered(FailurePattern(), failures)
    assert episode_bound(episode_terms("beta", 500, 1, pattern, 0.99)) == approx(
        beta.ppf(0.99, failures + 1, 500 - failures)
    )
    assert episode_bound(episode_terms("gamma", 500, 1, pattern, 0.99)) == approx(
        chi2.ppf(0.99, 2 * failures + 2) / 1000
    )


@pytest.mark.parametrize("failures", [1, 2, 3, 4, 8])
def test_single_failures_do_not_rule_out_five_small_episodes(failures):
    """At a truth just above the bound, the exact chance that five geometric episodes show only so many single ones."""
    truth = episode_bound(episode_terms("gamma", 1, 1, with_scattered(FailurePattern(), failures), 0.95))
    single = min(1, 5 / truth)
    assert sum(poisson.pmf(count, 5) * single**count for count in range(failures + 1)) < 0.05


def test_a_further_single_failure_does_not_hide_an_episode():
    patterns = (with_scattered(pattern_of([5000, 5001, 5002]), count) for count in range(200))
    assert np.all(np.diff([episode_bound(episode_terms("gamma", 1, 1, each, 0.95)) for each in patterns]) > 0)


def test_with_no_failure_only_the_kept_runs_count():
    assert episode_bound(episode_terms("beta", 5000, 25, FailurePattern(), 0.95)) == approx(1 - 0.05 ** (1 / 200))


@pytest.mark.parametrize("law", ["beta", "gamma"])
@pytest.mark.parametrize("confidence", [0.7, 0.99, 0.9999])
@pytest.mark.parametrize("cases_per_run", [1.5, 66, 2000])
def test_each_further_failure_raises_the_bound_however_few_cases_are_kept(law, confidence, cases_per_run):
    patterns = (with_scattered(FailurePattern(), count) for count in range(40))
    terms = (episode_terms(law, 2e5 + each.failures, cases_per_run, each, confidence) for each in patterns)
    assert np.all(np.diff([episode_bound(each) for each in terms]) > 0)


def test_the_gamma_law_is_fay_and_feuers_chi_square_limit():
    y, v, largest = 37, 211, 12
    limit = (v + largest**2) / (2 * (y + largest)) * chi2.ppf(0.975, 2 * (y + largest) ** 2 / (v + largest**2))
    terms = BoundTerms(law="gamma", exposure=1000, failures=y, variance=v, unseen=largest, level=0.975)
    assert episode_bound(terms) == approx(limit / 1000)


def test_an_episode_ends_at_a_gap_and_at_the_end_of_its_stream():
    assert pattern_of([5, 15, 26, 4000]).episodes == ((2, 1), (1, 2))
    assert pattern_of([4999, 5000], ["a", "b"]).episodes == ((1, 2),)


def test_frequent_failures_are_not_all_one_episode():
    assert pattern_of(list(range(0, 10_000, 5))).episodes == ((1, 2000),)


def test_groups_show_a_variance_of_f_where_failures_are_scattered():
    sizes = np.array([700, 200, 50, 50])
    draws = np.random.default_rng(1).poisson(0.05 * sizes, (3000, 4))
    assert np.mean([group_variance(each, sizes) for each in draws]) == approx(50, rel=0.06)
    assert group_variance([0, 9, 0], [1, 1, 1]) == 81


@pytest.mark.parametrize("days", [1, 3])
def test_cases_that_share_their_date_make_no_episode(days):
    places = np.arange(0, 9000, 100)
    pattern = pattern_of(places, length=9000)
    dated = with_calendar(pattern, places * days // 9000, np.arange(9000) * days // 9000)
    assert dated.stretch_variance <= len(places)


def test_the_forecast_of_a_longer_record_is_close_to_what_it_will_show():
    random = np.random.default_rng(1)
    records = [np.sort(random.choice(10_000, 20, replace=False)).tolist() for _ in range(100)]
    forecast = [after_growth(pattern_of(each), 4).stretch_variance for each in records]
    assert np.mean(forecast) == approx(
        np.mean([pattern_of(each, length=40_000).stretch_variance for each in records]), rel=0.1
    )


def test_a_class_with_one_run_does_not_hide_the_failures_of_another():
    classes = [(0.01, 100, 100), (0.99, 10_000, 1)]
    terms = weighted_terms(classes, 0, with_scattered(FailurePattern(), 1), 0.95)
    assert episode_bound(terms) == approx(0.01 + 0.99 * chi2.ppf(0.95, 4) / 20_000)


@pytest.mark.parametrize(
    "name",
    [
        "5 episodes, geometric with mean 10",
        "5 episodes, lognormal with mean 7.9",
        "10 spells of 500 cases, of which 2% fail",
        "30% of 20 units fail 1% of demands",
        "5 spells with mean 20, and 100 scattered",
        "5 bad days, on which half of 20 units fail",
        "intended profile, 5 episodes with mean 10",
        "hours, 5 bursts with mean 10",
        "hours, 30% of 20 units fail",
    ],
)
def test_the_bound_holds_where_the_plain_one_does_not(name):
    ours, plain = KINDS[name].ratios(FLEETS)
    assert np.mean(ours < 1) <= MOST_WRONG
    assert np.mean(plain < 1) > 0.2


@pytest.mark.parametrize("name", ["22% kept, 100 scattered failures", "hours, 100 failures"])
def test_the_bound_nears_the_truth_as_scattered_failures_accumulate(name):
    ours, _ = KINDS[name].ratios(FLEETS)
    assert np.mean(ours < 1) <= MOST_WRONG
    assert np.median(ours) < 1.6


def test_many_looks_need_their_own_bound():
    hours = next(kind for kind in watched_kinds() if kind.in_hours)
    once, watched = hours.wrong_with_many_looks(150)
    assert watched <= 0.05 < once


@pytest.mark.parametrize("scattered", [2, 10, 40, 80])
def test_scattered_failures_do_not_hide_a_diffuse_episode(scattered):
    def bound(places):
        return episode_bound(episode_terms("beta", 20_000, 1, pattern_of(places, length=20_000), 0.95))

    spell = 5010 + 12 * np.arange(20)
    assert bound(np.unique(np.r_[spell, np.linspace(300, 19_700, scattered).round()])) > 0.97 * bound(spell)
