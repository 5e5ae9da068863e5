"""Distributions on the whole real line. A family is one of these, of a value, its logarithm or its logit.

Everything works on many samples at once. `theta` has a row of parameters per sample, and `y` a sorted row of values.
The parameters are unconstrained: a centre, and then the logarithm of a spread.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from profiles.arrays import Floats
from profiles.errors import FitFailedError

_MOST_STEPS = 80
_SETTLED = 1e-5  # Newton's method squares this with the step that it then takes


def columns(theta: Floats) -> list[Floats]:
    return list(theta.T[:, :, None])


def _row_means(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b) / a.shape[1])


def _unsettled() -> FitFailedError:
    return FitFailedError(f"its likelihood reached no maximum in {_MOST_STEPS} steps")


class Shape(ABC):
    parameters = 2
    has_costly_cdf = False

    @abstractmethod
    def cdf(self, y: Floats, theta: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, share: Floats, theta: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, y: Floats, theta: Floats) -> Floats: ...

    @abstractmethod
    def estimate(self, y: Floats) -> Floats:
        """The parameters of greatest likelihood."""

    def units(self, theta: Floats) -> Floats:
        """For each parameter, a change that moves the distribution by about its own width."""
        return np.column_stack([np.exp(theta[:, 1]), np.ones(len(theta))])

    def landmarks(self, theta: Floats) -> Floats:
        """Places where cells need an edge, because cells of equal probability could miss a feature there."""
        return np.zeros(0)

    def plausible(self, theta: Floats, refitted: Floats) -> Floats:
        """Parameters from which `theta` would err as each refit errs from `theta`: the studentised bootstrap."""
        return np.asarray(theta - (refitted - theta) / self.units(refitted) * self.units(theta))


class LocationScale(Shape):
    """A fixed form, shifted and stretched."""

    @abstractmethod
    def _cdf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _quantile(self, share: Floats) -> Floats: ...

    @abstractmethod
    def _log_density(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _estimate(self, z: Floats) -> tuple[Floats, Floats]:
        """Location and scale, from rows that run from 0 to 1."""

    def cdf(self, y: Floats, theta: Floats) -> Floats:
        return self._cdf((y - theta[:, :1]) / np.exp(theta[:, 1:]))

    def quantile(self, share: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[:, :1] + np.exp(theta[:, 1:]) * self._quantile(share))

    def log_density(self, y: Floats, theta: Floats) -> Floats:
        return np.asarray(self._log_density((y - theta[:, :1]) / np.exp(theta[:, 1:])) - theta[:, 1:])

    def estimate(self, y: Floats) -> Floats:
        least, span = y[:, 0], y[:, -1] - y[:, 0]
        location, scale = self._estimate((y - least[:, None]) / span[:, None])
        return np.column_stack([least + span * location, np.log(span * scale)])


def _mean_and_sd(z: Floats) -> tuple[Floats, Floats]:
    mean = z.mean(axis=1)
    return mean, np.sqrt((_row_means(z, z) - mean**2) * z.shape[1] / (z.shape[1] - 1))


class Normal(LocationScale):
    def _cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(z))

    def _quantile(self, share: Floats) -> Floats:
        return np.asarray(special.ndtri(share))

    def _log_density(self, z: Floats) -> Floats:
        return np.asarray(-(z**2 + np.log(2 * np.pi)) / 2)

    def _estimate(self, z: Floats) -> tuple[Floats, Floats]:
        return _mean_and_sd(z)  # over n - 1, as Lilliefors's test and SciPy have it


class Logistic(LocationScale):
    def _cdf(self, z: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-z)))

    def _quantile(self, share: Floats) -> Floats:
        return np.asarray(special.logit(share))

    def _log_density(self, z: Floats) -> Floats:
        return np.asarray(-np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))))

    def _estimate(self, z: Floats) -> tuple[Floats, Floats]:
        location, sd = _mean_and_sd(z)
        scale = sd * 3**0.5 / np.pi
        for _ in range(_MOST_STEPS):  # the likelihood is concave in the shift and the stretch of t
            t = (z - location[:, None]) / scale[:, None]
            pull = np.tanh(t / 2)
            bend = (1 - pull**2) / 2
            by_shift, by_stretch = pull.mean(axis=1), 1 - _row_means(pull, t)
            shifts, both, stretches = bend.mean(axis=1), -_row_means(bend, t), 1 + _row_means(bend * t, t)
            determinant = shifts * stretches - both**2
            shift = (stretches * by_shift - both * by_stretch) / determinant
            stretch = (shifts * by_stretch - both * by_shift) / determinant
            size = np.maximum(np.abs(shift), np.abs(stretch))
            damping = np.maximum(1, 2 * size)
            scale = scale / (1 + stretch / damping)
            location = location + scale * shift / damping
            if size.max() < _SETTLED:
                return location, scale
        raise _unsettled()


class LargestExtreme(LocationScale):
    """Gumbel's distribution, and that of the logarithm of a Fréchet value."""

    def _cdf(self, z: Floats) -> Floats:
        return np.exp(-np.exp(-z))

    def _quantile(self, share: Floats) -> Floats:
        return -np.log(-np.log(share))

    def _log_density(self, z: Floats) -> Floats:
        return np.asarray(-z - np.exp(-z))

    def _estimate(self, z: Floats) -> tuple[Floats, Floats]:
        return _gumbel_estimate(z)


class SmallestExtreme(LocationScale):
    """The logarithm of a Weibull value."""

    def _cdf(self, z: Floats) -> Floats:
        return -np.expm1(-np.exp(z))

    def _quantile(self, share: Floats) -> Floats:
        return np.log(-np.log1p(-share))

    def _log_density(self, z: Floats) -> Floats:
        return np.asarray(z - np.exp(z))

    def _estimate(self, z: Floats) -> tuple[Floats, Floats]:
        location, scale = _gumbel_estimate(1 - z)
        return 1 - location, scale


def _gumbel_estimate(z: Floats) -> tuple[Floats, Floats]:
    """Solve scale = mean - the mean weighted by exp(-z / scale). No z is negative, so no weight overflows."""
    mean, sd = _mean_and_sd(z)
    scale, squares = sd * 6**0.5 / np.pi, z * z
    for _ in range(_MOST_STEPS):
        weights = np.exp(z * (-1 / scale[:, None]))
        total = weights.mean(axis=1)
        first, second = _row_means(weights, z) / total, _row_means(weights, squares) / total
        step = (mean - first - scale) / (1 + (second - first**2) / scale**2)
        if np.abs(step / scale).max() < _SETTLED:
            return -(scale + step) * (np.log(total) + step * first / scale**2), scale + step
        scale = scale + step
    raise _unsettled()


class Uniform(LocationScale):
    def _cdf(self, z: Floats) -> Floats:
        return np.clip(z, 0, 1)

    def _quantile(self, share: Floats) -> Floats:
        return share

    def _log_density(self, z: Floats) -> Floats:
        return np.where(np.abs(z - 0.5) <= 0.5 + 1e-9, 0.0, -np.inf)

    def _estimate(self, z: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(z)), np.ones(len(z))


def _log_mean_exp(y: Floats) -> Floats:
    return np.asarray(y[:, -1] + np.log(np.exp(y - y[:, -1:]).mean(axis=1)))


class LogExponential(Shape):
    """The logarithm of an exponential value. Its one parameter is the logarithm of the mean."""

    parameters = 1

    def cdf(self, y: Floats, theta: Floats) -> Floats:
        return -np.expm1(-np.exp(y - theta))

    def quantile(self, share: Floats, theta: Floats) -> Floats:
        return np.asarray(theta + np.log(-np.log1p(-share)))

    def log_density(self, y: Floats, theta: Floats) -> Floats:
        return np.asarray(y - theta - np.exp(y - theta))

    def estimate(self, y: Floats) -> Floats:
        return _log_mean_exp(y)[:, None]

    def units(self, theta: Floats) -> Floats:
        return np.ones_like(theta)


class LogGamma(Shape):
    """The logarithm of a gamma value, by the logarithms of its mean and of its coefficient of variation."""

    has_costly_cdf = True

    def cdf(self, y: Floats, theta: Floats) -> Floats:
        shape = np.exp(-2 * theta[:, 1:])
        return np.asarray(special.gammainc(shape, shape * np.exp(y - theta[:, :1])))

    def quantile(self, share: Floats, theta: Floats) -> Floats:
        shape = np.exp(-2 * theta[:, 1:])
        return np.asarray(theta[:, :1] + np.log(special.gammaincinv(shape, share) / shape))

    def log_density(self, y: Floats, theta: Floats) -> Floats:
        shape, t = np.exp(-2 * theta[:, 1:]), y - theta[:, :1] - 2 * theta[:, 1:]
        return np.asarray(shape * t - np.exp(t) - special.gammaln(shape))

    def estimate(self, y: Floats) -> Floats:
        log_mean = _log_mean_exp(y)
        gap = log_mean - y.mean(axis=1)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # within 1.5% (Minka)
        for _ in range(2):  # Newton's method on 1 / shape
            excess = np.log(shape) - special.digamma(shape) - gap
            shape = 1 / (1 / shape + excess / (shape - shape**2 * special.zeta(2, shape)))
        return np.column_stack([log_mean, -np.log(shape) / 2])


class LogitBeta(Shape):
    """The logit of a beta value, by ln(a / b) and the logarithm of √(1/a + 1/b), which is about its spread."""

    has_costly_cdf = True

    @staticmethod
    def exponents(theta: Floats) -> tuple[Floats, Floats]:
        centre, spread = columns(theta)
        return (1 + np.exp(centre)) * np.exp(-2 * spread), (1 + np.exp(-centre)) * np.exp(-2 * spread)

    @staticmethod
    def from_exponents(a: Floats, b: Floats) -> Floats:
        return np.column_stack([np.log(a / b), np.log(1 / a + 1 / b) / 2])

    def cdf(self, y: Floats, theta: Floats) -> Floats:
        # From the nearer end: beside 1, floats are too coarse for a density that rises there.
        (a, b), is_low = self.exponents(theta), y < 0
        tail = special.betainc(np.where(is_low, a, b), np.where(is_low, b, a), special.expit(-np.abs(y)))
        return np.asarray(np.where(is_low, tail, 1 - tail))

    def quantile(self, share: Floats, theta: Floats) -> Floats:
        a, b = self.exponents(theta)
        is_low = share < special.betainc(a, b, 0.5)
        near = special.betaincinv(np.where(is_low, a, b), np.where(is_low, b, a), np.where(is_low, share, 1 - share))
        return np.asarray(np.where(is_low, 1, -1) * special.logit(near))

    def log_density(self, y: Floats, theta: Floats) -> Floats:
        a, b = self.exponents(theta)
        return np.asarray((a + b) * special.log_expit(y) - b * y - special.betaln(a, b))

    def estimate(self, y: Floats) -> Floats:
        logs = (np.minimum(y, 0) - np.log1p(np.exp(-np.abs(y)))).mean(axis=1)
        means = np.array([logs, logs - y.mean(axis=1)])  # of ln x and of ln(1 - x)
        exponents = 0.5 + np.exp(means) / (2 * (1 - np.exp(means).sum(axis=0)))
        for _ in range(_MOST_STEPS):
            total = exponents.sum(axis=0)
            slope = means - special.digamma(exponents) + special.digamma(total)
            own, shared = special.zeta(2, exponents), special.zeta(2, total)
            step = (slope + (slope / own).sum(axis=0) / (1 / shared - (1 / own).sum(axis=0))) / own
            exponents = np.maximum(exponents + step, exponents / 3)
            if np.abs(step / exponents).max() < _SETTLED:
                return self.from_exponents(exponents[0], exponents[1])
        raise _unsettled()
