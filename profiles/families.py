"""The families: for each, its shape, the axis on which it has that shape, and the names of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from profiles import shapes
from profiles.arrays import Floats
from profiles.mixture import NormalMixture


@dataclass(frozen=True)
class Axis:
    """Stretches a family's values over the real line: as they are, above `ends[0]`, or between two `ends`."""

    ends: tuple[float, ...] = ()

    @property
    def limits(self) -> tuple[float, float]:
        return self.ends[0] if self.ends else -np.inf, self.ends[1] if len(self.ends) == 2 else np.inf

    def place(self, values: Floats) -> Floats:
        """What lies beyond an end goes to infinity."""
        if not self.ends:
            return values
        above = np.log(np.maximum(values - self.ends[0], 0))
        return np.asarray(above if len(self.ends) == 1 else above - np.log(np.maximum(self.ends[1] - values, 0)))

    def value(self, y: Floats) -> Floats:
        if len(self.ends) == 2:
            return np.asarray(self.ends[0] + (self.ends[1] - self.ends[0]) * special.expit(y))
        return self.ends[0] + np.exp(y) if self.ends else y

    def log_slope(self, values: Floats) -> Floats:
        """Of `place`."""
        slope = np.zeros_like(values) - sum(np.log(np.abs(values - end)) for end in self.ends)
        return np.asarray(slope + np.log(self.ends[1] - self.ends[0]) if len(self.ends) == 2 else slope)


@dataclass(frozen=True)
class Family:
    name: str
    shape: shapes.Shape
    end_names: tuple[str, ...]  # of the axis's ends, which are given and not estimated
    parameter_names: tuple[str, ...]
    to_named: Callable[..., Sequence[Floats]]  # from the shape's parameters
    from_named: Callable[..., Sequence[Floats]]

    def named(self, theta: Floats) -> Floats:
        return np.column_stack(self.to_named(*theta.T))


@dataclass(frozen=True)
class Curve:
    """One member of a family, truncated to the values between `low` and `high`."""

    family: Family
    axis: Axis
    theta: Floats  # one row
    low: float = -np.inf
    high: float = np.inf

    def _whole_cdf(self, values: Floats) -> Floats:
        return np.asarray(self.family.shape.cdf(self.axis.place(values)[None], self.theta)[0])

    @property
    def window(self) -> tuple[float, float]:
        """The untruncated distribution's share below `low`, and its share between `low` and `high`."""
        below, up_to = self._whole_cdf(np.array([self.low, self.high]))
        return below, up_to - below

    def cdf(self, values: Floats) -> Floats:
        below, kept = self.window
        return np.clip((self._whole_cdf(values) - below) / kept, 0, 1)

    def quantile(self, shares: Floats) -> Floats:
        below, kept = self.window
        y = self.family.shape.quantile(np.clip(below + kept * shares, 1e-300, 1 - 1e-16)[None], self.theta)[0]
        return np.clip(self.axis.value(y), self.low, self.high)

    def log_density(self, values: Floats) -> Floats:
        on_axis = self.family.shape.log_density(self.axis.place(values)[None], self.theta)[0]
        return np.asarray(on_axis + self.axis.log_slope(values) - np.log(self.window[1]))


_ORIGIN = ("origin",)
_CENTRE_AND_SPREAD = (lambda centre, spread: (centre, np.exp(spread)), lambda centre, sd: (centre, np.log(sd)))
_POWER_AND_SCALE = (
    lambda centre, spread: (np.exp(-spread), np.exp(centre)),
    lambda shape, scale: (np.log(scale), -np.log(shape)),
)
_GAMMA = (
    lambda mean, spread: (np.exp(-2 * spread), np.exp(mean + 2 * spread)),
    lambda shape, scale: (np.log(shape) + np.log(scale), -np.log(shape) / 2),
)
_BETA = (
    lambda *theta: shapes.LogitBeta.exponents(np.column_stack(theta)),
    lambda a, b: tuple(shapes.LogitBeta.from_exponents(a, b).T),
)
_MEAN = (lambda centre: (np.exp(centre),), lambda scale: (np.log(scale),))
_ENDS = (lambda low, spread: (low, low + np.exp(spread)), lambda low, high: (low, np.log(high - low)))
_MIXED = (
    lambda m1, s1, m2, s2, odds: (special.expit(odds), m1, np.exp(s1), m2, np.exp(s2)),
    lambda weight, m1, sd1, m2, sd2: (m1, np.log(sd1), m2, np.log(sd2), special.logit(weight)),
)

FAMILIES = {
    family.name: family
    for family in (
        Family("normal", shapes.Normal(), (), ("mean", "sd"), *_CENTRE_AND_SPREAD),
        Family("lognormal", shapes.Normal(), _ORIGIN, ("log_mean", "log_sd"), *_CENTRE_AND_SPREAD),
        Family("gamma", shapes.LogGamma(), _ORIGIN, ("shape", "scale"), *_GAMMA),
        Family("weibull", shapes.SmallestExtreme(), _ORIGIN, ("shape", "scale"), *_POWER_AND_SCALE),
        Family("frechet", shapes.LargestExtreme(), _ORIGIN, ("shape", "scale"), *_POWER_AND_SCALE),
        Family("gumbel", shapes.LargestExtreme(), (), ("location", "scale"), *_CENTRE_AND_SPREAD),
        Family("exponential", shapes.LogExponential(), _ORIGIN, ("scale",), *_MEAN),
        Family("logistic", shapes.Logistic(), (), ("location", "scale"), *_CENTRE_AND_SPREAD),
        Family("beta", shapes.LogitBeta(), ("low", "high"), ("a", "b"), *_BETA),
        Family("uniform", shapes.Uniform(), (), ("low", "high"), *_ENDS),
        Family("normal_mixture", NormalMixture(), (), ("weight_1", "mean_1", "sd_1", "mean_2", "sd_2"), *_MIXED),
        Family(
            "lognormal_mixture",
            NormalMixture(),
            _ORIGIN,
            ("weight_1", "log_mean_1", "log_sd_1", "log_mean_2", "log_sd_2"),
            *_MIXED,
        ),
    )
}
