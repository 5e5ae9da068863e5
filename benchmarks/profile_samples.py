"""Simulated samples whose distribution is known, as SciPy defines it, and their fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import special, stats
from scipy.signal import lfilter

from profiles import InputProfile, ProfileSettings, build_profile

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Truth:
    """`parameters` are under our names. `known` are those that SciPy must be told, to fit what we fit."""

    distribution: Any
    parameters: dict[str, float]
    known: dict[str, float]

    @property
    def kind(self) -> Any:
        """SciPy's own object: it has quick paths for that, and not for the copy in a frozen distribution."""
        return getattr(stats, self.distribution.dist.name)


_FROM_0 = {"loc": 0.0}
TRUTHS = {
    "normal": Truth(stats.norm(50, 10), {"mean": 50, "sd": 10}, {}),
    "lognormal": Truth(stats.lognorm(0.5, scale=np.exp(3)), {"log_mean": 3, "log_sd": 0.5}, _FROM_0),
    "gamma": Truth(stats.gamma(3, scale=5), {"shape": 3, "scale": 5}, _FROM_0),
    "weibull": Truth(stats.weibull_min(2.5, scale=30), {"shape": 2.5, "scale": 30}, _FROM_0),
    "frechet": Truth(stats.invweibull(5, scale=10), {"shape": 5, "scale": 10}, _FROM_0),
    "gumbel": Truth(stats.gumbel_r(-3, 4), {"location": -3, "scale": 4}, {}),
    "exponential": Truth(stats.expon(scale=7), {"scale": 7}, _FROM_0),
    "logistic": Truth(stats.logistic(3, 2), {"location": 3, "scale": 2}, {}),
    "beta": Truth(stats.beta(2, 5), {"a": 2, "b": 5}, {"loc": 0.0, "scale": 1.0}),
    "uniform": Truth(stats.uniform(3, 9), {"low": 3, "high": 12}, {}),
}
MIXTURE = {"weight_1": 0.35, "mean_1": 3.0, "sd_1": 0.125, "mean_2": 3.6, "sd_2": 0.2}


def scores(random: np.random.Generator, size: int, autocorrelation: float = 0.0) -> Floats:
    """A stationary first-order autoregression of standard normal values."""
    shocks = random.standard_normal(size)
    shocks[1:] *= (1 - autocorrelation**2) ** 0.5
    return np.asarray(lfilter([1], [1, -autocorrelation], shocks))


def values_of(family: str, normal_scores: Floats) -> Floats:
    shares = special.ndtr(normal_scores)
    if family in TRUTHS:
        return np.asarray(TRUTHS[family].distribution.ppf(shares))
    weight, mean_1, sd_1, mean_2, sd_2 = MIXTURE.values()
    grid = np.linspace(2, 5, 6001)
    cdf = weight * special.ndtr((grid - mean_1) / sd_1) + (1 - weight) * special.ndtr((grid - mean_2) / sd_2)
    values = np.asarray(np.interp(shares, cdf, grid))
    return np.exp(values) if family == "lognormal_mixture" else values


def rounded(values: Floats, step: float) -> Floats:
    return np.rint(values / step) * step


def quarter_sd(family: str) -> float:
    """A step of about a quarter of the standard deviation."""
    return float(f"{values_of(family, special.ndtri(np.linspace(0.0005, 0.9995, 1000))).std() / 4:.2g}")


def described(values: Any, *families: str, seed: int = 1, **settings: Any) -> InputProfile:
    """With no family named, all are tried."""
    chosen = ProfileSettings.model_validate(settings | ({"families": families} if families else {}))
    profile = build_profile(pl.DataFrame({"x": values}), ["x"], chosen, seed=seed, class_column=None, stream=None)
    return profile.classes[0].inputs[0]


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))
