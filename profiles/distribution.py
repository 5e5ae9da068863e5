"""The distribution that a stored profile gives an input, ready to be drawn from or plotted."""

import numpy as np

from profiles.arrays import Floats
from profiles.errors import ProfileError
from profiles.families import FAMILIES, Axis, Curve
from profiles.model import Fit, Quantiles


@np.errstate(all="ignore")
def fitted_cdf(fit: Fit, values: Floats) -> Floats:
    """The share of the values between the point masses that the fit puts at or below each value."""
    return _curve(fit).cdf(values)


@np.errstate(all="ignore")
def fitted_quantiles(fit: Fit, shares: Floats) -> Floats:
    """The inverse of `fitted_cdf`."""
    return _curve(fit).quantile(shares)


def empirical_quantiles(quantiles: Quantiles, shares: Floats) -> Floats:
    """Linear interpolation between the sorted values. A value that was tied keeps its share."""
    ranks = np.column_stack([np.add(quantiles.below, 0.5), np.subtract(quantiles.up_to, 0.5)]).ravel()
    return np.asarray(np.interp(shares * quantiles.up_to[-1], ranks, np.repeat(quantiles.values, 2)))


def _curve(fit: Fit) -> Curve:
    given = {parameter.name: parameter.value for parameter in fit.parameters}
    try:
        family = FAMILIES[fit.family]
        theta = np.column_stack(family.from_named(*(np.array([given[name]]) for name in family.parameter_names)))
        axis = Axis(tuple(given[name] for name in family.end_names))
    except KeyError as error:
        raise ProfileError(f"The profile's fit of family {fit.family!r} cannot be used: {error} is unknown.") from error
    curve = Curve(
        family, axis, theta, -np.inf if fit.low is None else fit.low, np.inf if fit.high is None else fit.high
    )
    if not np.isfinite(theta).all() or not curve.window[1] > 0:
        raise ProfileError(f"The profile's fit of family {fit.family!r} has impossible parameters: {given}.")
    return curve
