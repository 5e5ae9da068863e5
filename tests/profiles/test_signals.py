"""What is read off a signal before any family is fitted: its step, its point masses and its serial dependence."""

import numpy as np
import pytest

from benchmarks.profile_samples import described, rounded, scores


def unfitted(values):
    return described(values, min_cases=10**9)


def normal(size=500, seed=1):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ((50 + 10 * normal()).round(1), 0.1),
        (rounded(50 + 10 * normal(), 0.4), 0.4),
        (rounded(50 + 10 * normal(), 1 / 256), 1 / 256),
        (rounded(50 + 10 * normal(), 100 / 255).round(2), 100 / 255),
        (rounded(50 + 10 * normal(), 0.5) - 273.15, 0.5),
        ((50 + 10 * normal()).round(1).astype(np.float32), 0.1),
        (np.append((50 + 10 * normal()).round(), 65535), 1),
        (normal(), None),
        (np.append(normal(), 1e6), None),
        (np.append(normal(), 1e300), None),
    ],
)
def test_the_rounding_step_is_found(values, step):
    assert unfitted(values).step == (step and pytest.approx(step, rel=1e-3))


def test_values_with_two_significant_digits_keep_their_family():
    values = [float(f"{value:.2g}") for value in np.exp(2 * normal(1000))]
    assert described(values, replicates=199).family == "lognormal"


def test_a_density_that_rises_to_its_end_is_no_point_mass():
    samples = (np.floor(np.random.default_rng(seed).exponential(8, 500)) for seed in range(50))
    assert not any(unfitted(values).point_masses for values in samples)


def test_a_coarse_signal_shows_its_point_mass():
    values = rounded((40 + 35 * normal(1000)).clip(0, None), 7.5)
    assert [mass.value for mass in unfitted(values).point_masses] == [0]


@pytest.mark.parametrize(("autocorrelation", "step"), [(0, 1e-9), (0.5, 1e-9), (0.9, 1e-9), (0.9, 0.6)])
def test_dependent_values_are_worth_fewer(autocorrelation, step):
    values = rounded(scores(np.random.default_rng(1), 20_000, autocorrelation), step)
    worth = 20_000 * (1 - autocorrelation) / (1 + autocorrelation)
    assert unfitted(values).effective_count == pytest.approx(worth, rel=0.2)


def test_a_reading_that_is_held_counts_once():
    assert unfitted(normal().repeat(10)).effective_count == pytest.approx(500, rel=0.1)
