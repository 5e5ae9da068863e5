"""The squared steps from one case to the next, as a mixture of a repeat's noise and a fresh case's jump."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from filters.selection.sample import Floats, Mask

_FREE_JUMP = 1.5  # of the variance 2 that the step between two strangers has
_CONTRAST, _CONTRAST_OF_FREE_JUMPS = 15, 3  # between the two variances; a smooth signal with rests gives less
_STILL_INPUTS = 0.6  # most of them must show the lesser contrast, or a noise below the next two
_FAINT_NOISE, _DITHER = 0.01, 1.2  # a tenth of a standard deviation; and what breaking ties adds, with a fifth to spare
_EVIDENCE = 12  # nats, and one for each input, by which two sizes of step must beat one: a ratio of 160,000


@dataclass(frozen=True)
class Mixture:
    share: float  # of repeats among the steps
    noise: Floats  # per input: the variance of a repeat's step
    jump: Floats  # and of a fresh case's
    fresh_alike: float  # the chance that a fresh case has its predecessor's class and text inputs

    def log_densities(self, steps: Floats, alike: Mask) -> tuple[Floats, Floats]:
        repeat = math.log(self.share) + np.where(alike, 0, -np.inf) + _log_normal(steps, self.noise)
        kind = np.log(np.where(alike, self.fresh_alike, 1 - self.fresh_alike))
        return repeat, math.log1p(-self.share) + kind + _log_normal(steps, self.jump)

    def chances(self, steps: Floats, alike: Mask) -> Floats:
        repeat, fresh = self.log_densities(steps, alike)
        chances: Floats = expit(repeat - fresh)
        return chances

    def count_variance(self, steps: Floats, alike: Mask, fitted_on: int) -> float:
        """What the error of a fit to `fitted_on` of these steps adds to the variance of their count of repeats.

        By the delta method. Under heavy noise it outweighs the doubt about single cases.
        """
        chances, ones = self.chances(steps, alike)[:, None], np.ones((len(steps), 1))
        # Each log density's slopes along the share, the noise, the jump and the likeness, as logits and logarithms.
        repeat = np.hstack([ones - self.share, (steps / self.noise - 1) / 2, 0 * steps, 0 * ones])
        fresh = np.hstack(
            [-self.share * ones, 0 * steps, (steps / self.jump - 1) / 2, alike[:, None] - self.fresh_alike]
        )
        scores = chances * repeat + (1 - chances) * fresh
        information = np.einsum("ia,ib->ab", scores, scores) * fitted_on / len(steps)
        slopes = (chances * (1 - chances) * (repeat - fresh)).sum(axis=0)
        return float(slopes @ np.linalg.pinv(information, rcond=1e-10, hermitian=True) @ slopes)

    @property
    def jumps_freely(self) -> bool:
        """Whether fresh cases lie about as far from their predecessors as strangers do."""
        return bool(self.jump.mean() > _FREE_JUMP)

    def shows_repeats(self, dither: Floats) -> bool:
        """Most inputs must stand still. Unless jumps are as wide as between strangers, the sizes must lie far apart."""
        still = self.noise <= np.maximum(self.jump / _CONTRAST_OF_FREE_JUMPS, _FAINT_NOISE) + _DITHER * dither
        contrast = math.exp(np.log(self.jump / self.noise).mean())
        return still.mean() > _STILL_INPUTS and contrast > (_CONTRAST_OF_FREE_JUMPS if self.jumps_freely else _CONTRAST)


def fit_mixture(steps: Floats, alike: Mask) -> Mixture | None:
    """Expectation–maximisation from few and from many repeats. None unless it clearly beats one size of step."""
    sizes = np.where(alike, steps.sum(axis=1), np.inf)
    likeness = float(np.clip(alike.mean(), 1e-9, 1 - 1e-9))
    single = _log_normal(steps, steps.mean(axis=0) + 1e-12) + np.log(np.where(alike, likeness, 1 - likeness))
    best, record = None, single.sum() + _EVIDENCE + steps.shape[1]
    for share in (0.005, 0.5):
        mixture = _improved((sizes <= np.quantile(sizes[alike], share)).astype(np.float64), steps, alike, 60)
        likelihood = np.logaddexp(*mixture.log_densities(steps, alike)).sum()
        if likelihood > record:
            best, record = mixture, likelihood
    # Under heavy noise the share creeps, and would still be too low.
    return best and _improved(best.chances(steps, alike), steps, alike, 400)


def _improved(chances: Floats, steps: Floats, alike: Mask, most_rounds: int) -> Mixture:
    for _ in range(most_rounds):
        repeats, fresh = chances.sum() + 1e-9, len(steps) - chances.sum() + 1e-9
        mixture = Mixture(
            float(repeats / (repeats + fresh)),
            np.einsum("i,ia->a", chances, steps) / repeats + 1e-6,
            np.einsum("i,ia->a", 1 - chances, steps) / fresh + 1e-6,
            float(np.clip(np.sum((1 - chances)[alike]) / fresh, 1e-9, 1 - 1e-9)),
        )
        previous, chances = chances, mixture.chances(steps, alike)
        if np.abs(chances - previous).sum() < 2e-4 * repeats:
            break
    return mixture


def _log_normal(squares: Floats, variances: Floats) -> Floats:
    densities: Floats = -0.5 * (np.einsum("ia,a->i", squares, 1 / variances) + np.log(variances).sum())
    return densities
