"""A mixture of two normal distributions."""

import numpy as np
from scipy import special

from profiles.arrays import Floats
from profiles.shapes import Normal, Shape, columns

_POINTS = 400  # quantiles that stand for the sample while a start is sought
_ROUNDS = 30
_NARROWEST = 1e-3  # of the range: the likelihood grows without limit as a component closes in on one value
_HALVINGS = 60


class NormalMixture(Shape):
    """Its parameters are those of two `Normal`s, and then the logit of the first one's weight."""

    parameters = 5
    _normal = Normal()

    def cdf(self, y: Floats, theta: Floats) -> Floats:
        weight = special.expit(theta[:, 4:])
        return np.asarray(
            weight * self._normal.cdf(y, theta[:, :2]) + (1 - weight) * self._normal.cdf(y, theta[:, 2:4])
        )

    def quantile(self, share: Floats, theta: Floats) -> Floats:
        low, high = np.sort([self._normal.quantile(share, theta[:, at : at + 2]) for at in (0, 2)], axis=0)
        for _ in range(_HALVINGS):
            middle = low / 2 + high / 2
            is_below = self.cdf(middle, theta) < share
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.asarray(high)

    def log_density(self, y: Floats, theta: Floats) -> Floats:
        first = self._normal.log_density(y, theta[:, :2]) + special.log_expit(theta[:, 4:])
        second = self._normal.log_density(y, theta[:, 2:4]) + special.log_expit(-theta[:, 4:])
        return np.asarray(np.logaddexp(first, second))

    def units(self, theta: Floats) -> Floats:
        return np.column_stack([*(self._normal.units(theta[:, at : at + 2]) for at in (0, 2)), np.ones(len(theta))])

    def landmarks(self, theta: Floats) -> Floats:
        narrower = 0 if theta[0, 1] < theta[0, 3] else 2
        return np.asarray(theta[0, narrower] + np.exp(theta[0, narrower + 1]) * np.array([-2.0, -1, 0, 1, 2]))

    def plausible(self, theta: Floats, refitted: Floats) -> Floats:
        return refitted  # no pivot holds where components overlap, so the intervals are plain percentiles

    def estimate(self, y: Floats) -> Floats:
        """Only a start, for one sample: a few rounds of expectation-maximisation from several splits."""
        size = min(y.shape[1], _POINTS)
        shares = (np.arange(size) + 0.5) / size
        least, span = y[0, 0], y[0, -1] - y[0, 0]
        z = (y[0, (shares * y.shape[1]).astype(np.int64)] - least) / span
        splits = [shares < 0.15, shares < 0.5, shares < 0.85, np.abs(shares - 0.5) < 0.3, z <= z[np.diff(z).argmax()]]
        in_first = np.clip(np.array(splits, dtype=float), 1e-6, 1 - 1e-6)
        for _ in range(_ROUNDS):
            parts = np.array([in_first, 1 - in_first]) + 1e-12
            totals = parts.sum(axis=2, keepdims=True)
            means = (parts * z).sum(axis=2, keepdims=True) / totals
            squares = (z - means) ** 2
            variances = np.maximum((parts * squares).sum(axis=2, keepdims=True) / totals, _NARROWEST**2)
            logs = np.log(totals / np.sqrt(variances)) - squares / (2 * variances)
            in_first = special.expit(logs[0] - logs[1])
        best = np.logaddexp(*logs).sum(axis=1).argmax()
        components = np.column_stack([least + span * means[:, best], np.log(span * np.sqrt(variances[:, best]))])
        return np.append(components, np.log(totals[0, best] / totals[1, best]))[None]

    @staticmethod
    def ordered(theta: Floats) -> Floats:
        """With the lower component first."""
        first, _, second, _, _ = columns(theta)
        return np.where(first <= second, theta, theta[:, [2, 3, 0, 1, 4]] * [1, 1, 1, 1, -1])
