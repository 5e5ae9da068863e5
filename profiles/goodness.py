"""From statistics and their simulated distribution to p-values, critical values and decisions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from profiles.arrays import Floats
from profiles.model import SIGNIFICANCE_LEVELS, GoodnessTest

_NAMES: tuple[Literal["ks", "ad", "chi2"], ...] = ("ks", "ad", "chi2")
_LEVELS = np.array(SIGNIFICANCE_LEVELS)
_TIED = 1e-9  # statistics of counts tie, and the last digits of a float must not decide
_MOST_CHI2_CELLS = 40

# Marsaglia and Marsaglia, "Evaluating the Anderson-Darling distribution" (2004). Lowest power first.
_AD_BELOW_2 = (2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691)
_AD_FROM_2 = (1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146)
_AD_FINITE_SIZE = (-130.2137, 745.2337, -1705.091, 1950.646, -1116.360, 255.7844)


@dataclass(frozen=True)
class Calibration:
    """A parametric bootstrap. Statistics come in the order Kolmogorov–Smirnov, Anderson–Darling, chi-square."""

    observed: Floats
    simulated: Floats  # a row per replicate
    refitted: Floats  # each replicate's parameters
    chi2_cells: int


def chi2_cell_count(size: int) -> int:
    """Moore's rule, but with five values expected in each cell."""
    return int(np.clip(min(2 * size**0.4, size / 5), 4, _MOST_CHI2_CELLS))


def judge(calibration: Calibration, size: int, parameters: int) -> tuple[GoodnessTest, ...]:
    textbook = textbook_critical_values(size, max(calibration.chi2_cells - 1 - parameters, 1))
    return tuple(map(_test, _NAMES, calibration.observed.tolist(), calibration.simulated.T, textbook))


def _test(name: Literal["ks", "ad", "chi2"], statistic: float, simulated: Floats, textbook: Floats) -> GoodnessTest:
    """The observed sample counts as one more replicate, so p is never 0 and the test is exact where it can be."""
    reached = 1 + int((simulated >= statistic * (1 - _TIED)).sum())
    p_value = reached / (len(simulated) + 1)
    allowed = np.floor(_LEVELS * (len(simulated) + 1) + _TIED).astype(np.int64)
    return GoodnessTest(
        name=name,
        statistic=statistic,
        p_value=p_value,
        p_error=(p_value * (1 - p_value) / len(simulated)) ** 0.5,
        critical_values=tuple(np.sort(simulated)[-allowed].tolist()),
        rejected=tuple((reached <= allowed).tolist()),
        textbook_critical_values=tuple(textbook.tolist()),
    )


def textbook_critical_values(size: int, chi2_freedom: int) -> tuple[Floats, Floats, Floats]:
    """Those for known parameters and continuous, independent values."""
    # Miller's tables take the one-sided point at half the level. Beyond them, the limit is as good and far quicker.
    ks = special.smirnovi(size, _LEVELS / 2) if size <= 100 else special.kolmogi(_LEVELS) / size**0.5 - 1 / (6 * size)
    polynomial, points = np.polynomial.polynomial.polyval, np.linspace(1.3, 4.2, 581)
    limit = np.where(
        points < 2,
        np.exp(-1.2337141 / points) / np.sqrt(points) * polynomial(points, _AD_BELOW_2),
        np.exp(-np.exp(polynomial(points, _AD_FROM_2))),
    )
    ad = np.interp(1 - _LEVELS, limit + polynomial(limit, _AD_FINITE_SIZE) / size, points)
    return ks, ad, special.chdtri(chi2_freedom, _LEVELS)
