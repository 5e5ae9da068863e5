from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from profiles import ProfileError, ProfileSettings, build_profile, compare_profiles, draw_cases


@pytest.fixture(scope="module")
def cases():
    random, size = np.random.default_rng(1), 4000
    is_up, wish = random.random(size) < 0.7, random.normal(size=size)
    speed = np.exp(3 + 0.5 * is_up + 0.3 * (0.8 * wish + 0.6 * random.normal(size=size))).round(1)
    return pl.DataFrame(
        {
            "class": np.where(is_up, "3>4", "4>3"),
            "speed": speed,
            "pedal": (30 + 40 * wish).clip(0, 100).round(),
            "brake": np.where(wish < -1, random.gamma(3, 5, size), 0),
            "slope": random.choice([-6, 0, 9], size) + random.normal(size=size),
            "mode": np.where(np.abs(wish) > 1, "manual", "auto"),
            "lost": pl.Series([None if up else "x" for up in is_up]),
        }
    )


@pytest.fixture(scope="module")
def profile(cases):
    return build_profile(cases, cases.columns[1:], ProfileSettings(replicates=99), stream=None)


@pytest.fixture(scope="module")
def drawn(profile):
    return draw_cases(profile, 20_000, seed=1)


def test_draws_follow_the_shares_and_each_distribution(cases, profile, drawn):
    assert {each.kind for each in profile.classes[0].inputs} == {"fitted", "empirical", "table", "missing"}
    assert (drawn["class"] == "3>4").mean() == pytest.approx((cases["class"] == "3>4").mean(), abs=0.01)
    for name in profile.shares:
        seen, new = (table.filter(pl.col("class") == name) for table in (cases, drawn))
        for column in "speed", "pedal", "brake", "slope":
            assert stats.ks_2samp(seen[column], new[column], method="asymp").statistic < 0.035
        assert (new["pedal"] == 0).mean() == pytest.approx((seen["pedal"] == 0).mean(), abs=0.015)
    again = build_profile(drawn, profile.inputs, ProfileSettings(families=()), stream=None)
    assert not compare_profiles(profile, again).inputs_differ


def test_draws_keep_the_dependence_between_inputs(cases, drawn):
    seen, new = (table.filter(pl.col("class") == "3>4") for table in (cases, drawn))
    expected = stats.spearmanr(seen["speed"], seen["pedal"]).statistic
    assert stats.spearmanr(new["speed"], new["pedal"]).statistic == pytest.approx(expected, abs=0.04)
    # Independent draws would press both pedals in 12% of the cases, and be manual in 32% of the moderate ones.
    assert ((new["pedal"] > 0) & (new["brake"] > 0)).mean() < 0.005
    assert (new.filter(pl.col("pedal").is_between(10, 55))["mode"] == "manual").mean() < 0.03


def test_draws_are_independent_of_one_another(drawn):
    for series in drawn["speed"].to_numpy(), (drawn["class"] == "3>4").to_numpy():
        assert abs(np.corrcoef(series[1:], series[:-1])[0, 1]) < 0.025
    assert drawn.n_unique() > 0.999 * drawn.height


def test_values_are_ones_that_the_sensors_could_give(cases, drawn):
    assert drawn["speed"].to_list() == [round(value, 1) for value in drawn["speed"]]
    assert set(drawn["pedal"]) == set(range(101))
    assert cases["speed"].min() <= drawn["speed"].min() < drawn["speed"].max() <= cases["speed"].max()
    assert drawn["lost"].is_null().equals(drawn["class"] == "3>4")


@pytest.mark.parametrize(("ranges", "least", "largest"), [({}, 0, np.inf), ({"x": (-1, 23)}, -1, 23)])
def test_extrapolation_passes_what_was_seen_but_not_the_range(ranges, least, largest):
    table = pl.DataFrame(
        {"x": stats.norm(10, 5).ppf(np.random.default_rng(1).permutation(np.linspace(0.04, 0.96, 40)))}
    )
    settings = ProfileSettings(families=("normal",), ranges=ranges)
    profile = build_profile(table, ["x"], settings, class_column=None, stream=None)
    values = draw_cases(profile, 20_000, seed=1, extrapolate=True)["x"]
    assert least < values.min() < least + 0.1
    assert table["x"].max() + 2 < values.max() < largest


def test_the_empirical_distribution_is_interpolated_linearly():
    profile = build_profile(pl.DataFrame({"x": [0.0, np.pi, 100.0]}), ["x"], class_column=None, stream=None)
    values = draw_cases(profile, 30_000, seed=1)["x"]
    assert np.quantile(values, [1 / 3, 1 / 2, 2 / 3]) == pytest.approx([np.pi / 2, np.pi, 50 + np.pi / 2], abs=1.5)
    assert values.is_between(10, 90).mean() == pytest.approx(80 / (100 - np.pi) / 3, abs=0.01)


def test_each_class_gets_the_count_asked_for_and_the_seed_fixes_the_cases(profile):
    drawn = draw_cases(profile, {"4>3": 7, "3>4": 2}, seed=3)
    assert dict(drawn["class"].value_counts().iter_rows()) == {"4>3": 7, "3>4": 2}
    assert drawn.equals(draw_cases(profile, {"4>3": 7, "3>4": 2}, seed=3))
    assert not drawn.equals(draw_cases(profile, {"4>3": 7, "3>4": 2}, seed=4))


@pytest.mark.parametrize(("wanted", "words"), [(0, "at least one"), (-3, "at least one"), ({"3>5": 1}, "Nearest: 3>4")])
def test_what_cannot_be_drawn_is_refused(profile, wanted, words):
    with pytest.raises(ProfileError, match=words):
        draw_cases(profile, wanted, seed=1)


def test_a_fit_that_was_edited_into_nonsense_is_refused(profile):
    one, speed = profile.classes[0], profile.classes[0].inputs[0]
    negated = tuple(replace(each, value=-each.value) for each in speed.fit.parameters)
    for fit in replace(speed.fit, family="cauchy"), replace(speed.fit, parameters=negated):
        edited = replace(one, inputs=(replace(speed, fit=fit), *one.inputs[1:]))
        with pytest.raises(ProfileError, match="The profile's fit"):
            draw_cases(replace(profile, classes=(edited,)), 5, seed=1)
