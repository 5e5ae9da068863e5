"""Episodes, scopes, overdue cases, looks and hours, as the verdict and the plan see them."""

import math
import re
from dataclasses import replace

import pytest
from pytest import approx
from scipy.stats import beta, chi2, gamma

from estimators import AssessmentSettings, ClassEvidence, EstimatorError, UnitEvidence, component_from_study
from estimators.claim import FailurePattern, Record, Worth
from estimators.formulas.episodes import with_scattered
from estimators.verdict.crediting import tally_of_claim
from estimators.verdict.evidence import Groups
from estimators.verdict.planning import make_plan

BURST = FailurePattern(episodes=((10, 1),))


def singles(count):
    return with_scattered(FailurePattern(), count)


def record(kept, population=None, units=200, limited_by="cases", **more):
    wider = Worth(kept) if population is None else Worth(population, "units")
    return Record(units=units, logs=400, these_units=Worth(kept, limited_by), population=wider, **more)


def rows(claim):
    return {each.key: each for each in claim.bounds}


def from_terms(terms):
    """The formula that the workbook uses."""
    y, v = terms.failures + terms.unseen, terms.variance + terms.unseen**2
    a, n = y**2 / v, terms.exposure * y / v
    r, alpha = terms.failures / terms.exposure, 1 - terms.level
    if terms.law == "beta":
        least = r + (1 - r) * (1 - alpha ** (terms.unseen / (terms.exposure - terms.failures)))
        return max(beta.ppf(terms.level, a, n - a + 1), least)
    return terms.untested + max(gamma.ppf(terms.level, a) / n, r - math.log(alpha) * terms.unseen / terms.exposure)


@pytest.mark.parametrize("settings", [{}, {"profile": {"a": 0.9, "b": 0.1}}])
def test_with_no_failure_the_bound_is_that_of_the_runs(judged, settings):
    counts = {"a": (700, 0), "b": (300, 0)}
    assert (
        judged(counts, settings, pattern=singles(0), record=record(1000)).bound.pfd
        == judged(counts, settings).bound.pfd
    )


@pytest.mark.parametrize("settings", [{}, {"profile": {"a": 0.9, "b": 0.1}}, {"looks": "any"}])
def test_a_burst_raises_the_bound_and_scattered_failures_lower_it(judged, settings):
    counts = {"a": (7000, 10), "b": (3000, 0)}
    plain = judged(counts, settings)
    burst, spread = (judged(counts, settings, pattern=each, record=record(10_000)) for each in (BURST, singles(10)))
    assert spread.bound.pfd < plain.bound.pfd < burst.bound.pfd
    assert [from_terms(each.bound.terms) for each in (burst, spread)] == approx([burst.bound.pfd, spread.bound.pfd])
    assert [any(each.id == "episodes" for each in claim.conditions) for claim in (burst, spread)] == [True, False]
    assert not rows(burst)["subset"].is_confidence_bound
    assert beta.ppf(0.99, 11, burst.bound.equivalent_runs - 10) >= burst.bound.pfd  # as a component of a system


def test_independent_cases_under_a_profile_give_the_chi_square_bound(judged):
    classes = tuple(
        ClassEvidence(name=n, demands=k + f, candidates=k, kept=k, failed=f)
        for n, k, f in (("a", 500, 0), ("b", 999, 1))
    )
    claim = judged({}, {"profile": {"a": 0.5, "b": 0.5}}, classes=classes, pattern=singles(1), record=record(1499))
    assert claim.bound.pfd == approx(0.5 / 500 * chi2.ppf(0.99, 4) / 2)


def test_both_scopes_are_given_and_a_condition_says_where_they_part(judged):
    facts = {"pattern": singles(0), "record": record(50_000, 5000, units=20)}
    claim = judged({"a": (50_000, 0)}, **facts)
    these, wider = rows(claim)["these_units"], rows(claim)["population"]
    assert (these.used, these.meets_target, wider.used, wider.meets_target) == (True, True, False, False)
    assert wider.pfd == approx(1 - 0.01 ** (1 / 5000))
    assert claim.verdict.status == "supported"
    assert claim.verdict.conditions[0].startswith("population:")
    assert claim.plan.further_units == 165  # 46,050 runs at 250 for each unit take 185 units

    classes = (ClassEvidence(name="a", demands=100_000, candidates=100_000, kept=5000, failed=0),)
    other = judged({}, {"scope": "population"}, classes=classes, **facts)
    assert (other.verdict.status, other.bound.pfd, other.plan.further_units) == ("insufficient", wider.pfd, 165)
    assert rows(other)["these_units"].pfd == these.pfd


def test_only_the_population_pays_for_units_that_differ(judged):
    on_two_units = replace(singles(20), unit_variance=200, unit_excess=14)
    claim = judged({"a": (10_000, 20)}, pattern=on_two_units, record=record(10_000))
    assert rows(claim)["population"].pfd > 2 * rows(claim)["these_units"].pfd


def test_the_bounds_that_need_only_logs_or_units_to_be_independent(judged):
    by_log, by_unit = (Groups(count=count, cases=2000, largest=2000 // count, squares=0) for count in (100, 4))
    found = rows(judged({"a": (1000, 0)}, pattern=singles(0), record=record(1000), by_log=by_log, by_unit=by_unit))
    assert [found["independent_logs"].pfd, found["independent_units"].pfd] == approx([1 - 0.01**0.01, 1 - 0.01**0.25])


def test_the_plan_asks_for_occasions_where_they_limit_the_runs(judged):
    plan = judged({"a": (9210, 0)}, pattern=singles(0), record=record(9210, limited_by="occasions")).plan
    assert (plan.further_occasions, plan.further_units) == (1600, None)


@pytest.mark.parametrize(
    "settings", [{"target_pfd": 1e-3}, {"target_pfd": 1e-3, "looks": "any", "profile": {"a": 1.0}}]
)
def test_the_planned_runs_are_just_enough(judged, settings):
    def claim(kept):
        return judged({"a": (kept, 10)}, settings, pattern=BURST, record=record(kept))

    first = claim(1000)
    further = first.plan.further_runs
    assert [claim(1000 + more).verdict.status for more in (further - 1, further)] == ["insufficient", "supported"]
    assert make_plan(tally_of_claim(first, AssessmentSettings(**settings)), first.target, 0.99) == first.plan


def test_supported_needs_the_target_to_be_met_with_overdue_cases_as_failures(judged):
    def claim(kept, settings=None):
        return judged({"a": (kept, 0)}, settings, pattern=singles(0), record=record(kept, with_overdue=singles(3)))

    short = claim(46_050)
    assert (short.verdict.status, short.bound.failures) == ("insufficient", 0)
    assert short.bound.pfd <= 1e-4
    assert "3 overdue cases" in short.verdict.reasons[0]
    assert claim(46_050 + short.plan.further_runs).verdict.status == "supported"
    annex_d = {"sil": 1, "mode": "low-demand", "convention": "annex-d", "demands_per_h": 1e-4}
    assert claim(46_050, annex_d).verdict.status == "insufficient"


def test_any_looks_cost_half_of_alpha_with_no_failure(judged):
    claim = judged({"a": (1000, 0)}, {"looks": "any"})
    assert claim.bound.pfd == approx(1 - 0.005 ** (1 / 1000))
    assert claim.plan.further_runs + 1000 == 52_981  # ln 0.005 / ln 0.9999 = 52,980.5


@pytest.fixture
def continuous(judged):
    def call(settings, failures=1, units=12, **more):
        classes = (ClassEvidence(name="operation", demands=failures, candidates=0, kept=0, failed=failures),)
        facts = {"exposure_h": 1100.0, "blind_h": 100.0, "pattern": singles(failures), "record": record(0, units=units)}
        return judged({}, settings, classes=classes, is_continuous=True, selection_valid=False, **facts | more)

    return call


def test_a_continuous_function_is_judged_by_its_hours(continuous):
    rate = chi2.ppf(0.99, 4) / 2000
    claim = continuous({"target_rate_per_h": 0.01, "mission": {"hours": 2}})
    assert (claim.verdict.status, claim.bound.method, claim.bound.rate_per_h) == ("supported", "hours", approx(rate))
    assert claim.verdict.claim.startswith("From 1,000 hours with 1 failure, the failure rate is at most 6.64e-3")
    assert claim.method_results[0].figures[0].value == approx(2 * rate, rel=0.01)
    assert continuous({"target_rate_per_h": 1e-3}).plan.further_h == approx(rate * 1e6 - 1000)
    assert continuous({"target_rate_per_h": 0.01}, blind_h=1100.0).verdict.status == "withheld"


def test_hours_from_few_units_say_nothing_of_their_population(continuous):
    assert continuous({"target_rate_per_h": 0.01, "scope": "population"}, units=3).verdict.status == "withheld"
    claim = continuous({"target_rate_per_h": 0.01}, units=3)
    assert (claim.verdict.status, rows(claim)["population"].rate_per_h, claim.plan.further_units) == (
        "supported",
        None,
        7,
    )


def test_a_continuous_asil_credits_only_the_hours_of_old_vehicles(judged):
    units = tuple(UnitEvidence(name=str(h), exposure_h=h, demands=0, runs=0, failures=0) for h in (1.21e7, 300))
    claim = judged(
        {}, {"asil": "A", "yearly_operating_h": 400}, is_continuous=True, exposure_h=1.21e7 + 300, units=units
    )
    assert (claim.verdict.status, claim.bound.credited_h) == ("supported", 1.21e7)
    assert (
        claim.bound.rate_per_h == approx(claim.standard.service_period.rate_per_h) == approx(1.20397 / 1.21e7, rel=1e-5)
    )


@pytest.mark.parametrize("settings", [{}, {"target_rate_per_h": 1.0, "demands_per_h": 2}])
def test_a_continuous_function_takes_no_setting_about_demands(continuous, settings):
    with pytest.raises(EstimatorError, match="continuous function has n"):
        continuous(settings)


def test_an_earlier_version_is_carried_over_only_if_it_never_failed(judged):
    table = {"earlier_runs": 20_000, "no_worse_confidence": 0.9, "goal_pfd": 1e-5, "prior_confidence": 0.8}
    results = [judged({"a": (5000, 0)}, {"carry_over": table}, mended=count).method_results[0] for count in (0, 1)]
    assert [bool(each.figures) for each in results] == [True, False]


@pytest.mark.parametrize(
    ("version", "settings", "said"),
    [
        ("1.0", {}, "20,000 runs of version '1.0'"),
        ("2.0", {}, "The claim is about version '2.0'"),
        ("1.0", {"profile": {"a": 1.0}}, "give its runs as carry_over.earlier_runs"),
    ],
)
def test_the_version_that_is_carried_over_is_named(judged, version, settings, said):
    table = {"version": version, "no_worse_confidence": 0.9, "goal_pfd": 1e-5, "prior_confidence": 0.8}
    settings = settings | {"software": "2.0", "carry_over": table}
    claim = judged({"a": (5000, 0)}, settings, software=("2.0",), earlier_runs=20_000)
    assert said in claim.method_results[-1].summary


def test_a_claim_about_a_population_names_the_rare_unit_until_the_units_alone_meet_the_target(judged):
    def conditions(units):
        facts = {"record": record(50_000, units=units), "pattern": singles(0)}
        by_unit = Groups(count=units, cases=100_000, largest=100_000 // units, squares=0)
        claim = judged({"a": (50_000, 0)}, {"scope": "population", "target_pfd": 0.01}, by_unit=by_unit, **facts)
        return [each.id for each in claim.conditions]

    assert conditions(400)[0] == "rare-unit"
    assert "rare-unit" not in conditions(500)  # 0.99^500 is below 1%


def test_too_few_units_to_compare_get_a_range(judged):
    plan = judged({"a": (50_000, 0)}, pattern=singles(0), record=record(50_000, 2, units=2, fewest_units=5)).plan
    assert plan.further_units == 3
    assert "up to 46,048" in plan.summary


def test_the_plan_says_when_the_failures_already_exceed_the_target(judged):
    summaries = (judged({"a": (5000, count)}).plan.summary for count in (1, 2))
    assert ["no amount of evidence" in each for each in summaries] == [False, True]


def test_one_more_failure_never_reads_as_a_gain(judged):
    claim = judged({"a": (50_000, 100)}, pattern=replace(singles(100), stretch_variance=9000), record=record(50_000))
    assert next(each.pfd for each in claim.sensitivity if each.key == "one_more_failure") >= claim.bound.pfd


def test_a_study_with_overdue_cases_brings_them_into_a_system(judged):
    claim = judged({"a": (1000, 0)}, pattern=singles(0), record=record(1000, with_overdue=singles(3)))
    assert component_from_study("own", claim.bound, claim.verdict).failures == 3


def test_a_continuous_function_is_asked_nothing_about_runs_or_demands(continuous):
    claim = continuous({"target_rate_per_h": 0.01}, units=3)
    texts = [f"{each.requirement} {each.remedy}" for each in claim.conditions if each.id != "R9"]
    texts += [each.finding for each in claim.prerequisites] + [claim.plan.summary]
    assert [text for text in texts if re.search(r"\b(runs?|demands?|assessment\.profile)\b", text)] == []
    assert [each.key for each in claim.bounds] == ["these_units", "population"]


def test_the_plan_meets_the_target_with_and_without_the_overdue_cases(judged):
    diffuse = replace(singles(20), stretch_variance=400, stretch_excess=20)
    facts = {"pattern": diffuse, "record": record(10_000, with_overdue=with_scattered(diffuse, 20))}
    claim = judged({"a": (10_000, 20)}, {"target_pfd": 0.015}, **facts)
    assert next(each.pfd for each in claim.bounds if each.used) > 0.015
    assert 0 < claim.plan.further_runs < claim.plan.further_runs_after_failure


def test_logs_that_outnumber_the_runs_are_not_independent(judged):
    by_log = Groups(count=500, cases=2000, largest=4, squares=0)
    claims = (judged({"a": (kept, 0)}, pattern=singles(0), record=record(kept), by_log=by_log) for kept in (1000, 200))
    assert [rows(claim)["independent_logs"].is_confidence_bound for claim in claims] == [True, False]


@pytest.mark.parametrize(("confidence", "is_open"), [(0.95, False), (0.99, True)])
def test_a_higher_confidence_needs_more_episodes(judged, confidence, is_open):
    facts = {"pattern": FailurePattern(episodes=((10, 6),)), "record": record(10_000)}
    claim = judged({"a": (10_000, 60)}, {"confidence": confidence}, **facts)
    assert any(each.id == "episodes" for each in claim.conditions) is is_open


@pytest.mark.parametrize("settings", [{}, {"profile": {"a": 1.0}}])
@pytest.mark.parametrize(("kept", "is_open"), [(50_000, True), (100_000, False)])
def test_a_target_that_rests_on_runs_too_short_to_show_a_hang_has_a_condition(judged, settings, kept, is_open):
    claim = judged({"a": (kept, 0)}, settings, pattern=singles(0), record=record(kept), hang_shares={"a": 0.5})
    assert any(each.id == "hidden-hangs" for each in claim.conditions) is is_open
    (row,) = (each for each in claim.sensitivity if each.key == "hangs")
    assert row.pfd == approx(1 - 0.01 ** (2 / kept))
