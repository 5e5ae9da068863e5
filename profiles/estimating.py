"""One family fitted to one sample, or the reason why it cannot be."""

from dataclasses import dataclass, replace

import numpy as np

from profiles.arrays import Floats
from profiles.errors import FitFailedError, NotApplicableError
from profiles.families import Axis, Curve, Family
from profiles.grouped import fit_grouped
from profiles.mixture import NormalMixture
from profiles.sample import Sample
from profiles.shapes import Uniform

_VALUES_FOR_MIXTURE = 50
_VALUES_FOR_COMPONENT = 5
_LEVELS_FOR_COMPONENT = 3
_LEAST_RELATIVE_RANGE = 1e-3  # below it, a skewed family is a normal one with absurd parameters
_LEAST_WINDOW = 1e-4


@dataclass(frozen=True)
class Estimate:
    curve: Curve
    edges: Floats | None  # of the cells, where it was fitted to counts
    bic: float


def estimate(family: Family, sample: Sample, span: tuple[float, float] | None) -> Estimate:
    """`span` is the input's physical range, where it is known."""
    shape, values = family.shape, sample.values
    is_mixture = isinstance(shape, NormalMixture)
    if is_mixture and sample.size < _VALUES_FOR_MIXTURE:
        raise NotApplicableError(f"a mixture takes {_VALUES_FOR_MIXTURE} values")
    if values[-1] - values[0] < 1e4 * np.spacing(np.abs(values).max()):
        raise NotApplicableError("the values differ only in their last digits")
    axis, guessed = _axis(family, sample, span)
    is_grouped = _touches_end(axis, sample) or sample.resolution.matters or sample.is_truncated or is_mixture
    y = axis.place(_spread_out(axis, sample) if is_grouped else values)
    if axis.ends and y[-1] - y[0] < _LEAST_RELATIVE_RANGE:
        raise NotApplicableError(f"the values lie too far from {axis.ends[0]:g} for how little they vary")

    curve, edges = Curve(family, axis, shape.estimate(y[None]), sample.low, sample.high), None
    if is_grouped:
        if isinstance(shape, Uniform):
            curve = replace(curve, theta=_uniform_before_rounding(sample))
        curve, edges = fit_grouped(curve, sample)
    if not np.isfinite(family.named(curve.theta)).all() or not curve.window[1] > _LEAST_WINDOW:
        raise FitFailedError("its likelihood has no maximum: the parameters run off without limit")
    if is_mixture:
        curve = replace(curve, theta=NormalMixture.ordered(curve.theta))
        _check_components(curve, sample)

    # Dependent values overstate a likelihood's evidence, and would buy parameters with it.
    inflation = sample.serial.inflation
    penalty = (shape.parameters + guessed) * np.log(max(sample.size / inflation, 8))
    return Estimate(curve, edges, float(penalty - 2 * _log_likelihood(curve, sample) / inflation))


def _check_components(curve: Curve, sample: Sample) -> None:
    if sample.size / (1 + np.exp(abs(curve.theta[0, 4]))) < _VALUES_FOR_COMPONENT:
        raise FitFailedError(f"one component holds fewer than {_VALUES_FOR_COMPONENT} values")
    reach = curve.axis.value(curve.family.shape.landmarks(curve.theta))[[0, -1]]
    if np.ptp(np.searchsorted(sample.resolution.levels, reach)) < _LEVELS_FOR_COMPONENT:
        raise FitFailedError(f"one component covers fewer than {_LEVELS_FOR_COMPONENT} distinct values")


def _axis(family: Family, sample: Sample, span: tuple[float, float] | None) -> tuple[Axis, bool]:
    """The axis, and whether its ends are a guess, which counts as one more parameter."""
    if span or len(family.end_names) < 2:
        return Axis((span or (0.0,))[: len(family.end_names)]), False
    half_step, largest = (sample.resolution.step or 0) / 2, sample.values[-1]
    if np.isfinite([sample.low, sample.high]).all():
        return Axis((sample.low - half_step, sample.high + half_step)), False
    if sample.values[0] >= 0 and largest <= 100:
        return Axis((0.0, 1.0 if largest <= 1 else 100.0)), not 0.5 < largest <= 1
    raise NotApplicableError("its ends are unknown: give the input's range")


def _touches_end(axis: Axis, sample: Sample) -> bool:
    """Whether rounding put a value on an end of the axis. Nothing else may lie there, or beyond."""
    (low, high), least, largest = axis.limits, sample.values[0], sample.values[-1]
    is_rounded = sample.resolution.is_rounded
    if least < low or (least == low and not is_rounded):
        raise NotApplicableError(f"it takes values above {low:g}, and the least is {least:g}")
    if largest > high or (largest == high and not is_rounded):
        raise NotApplicableError(f"it takes values below {high:g}, and the largest is {largest:g}")
    return bool(least == low or largest == high)


def _spread_out(axis: Axis, sample: Sample) -> Floats:
    """Each level's values, evenly over what rounds to it. A start from the ties themselves would cling to one."""
    counts = sample.resolution.counts
    lower, upper = (np.repeat(np.clip(each, *axis.limits), counts) for each in sample.resolution.bounds)
    within = (np.arange(sample.size) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / np.repeat(counts, counts)
    return np.asarray(lower + (upper - lower) * within)


def _uniform_before_rounding(sample: Sample) -> Floats:
    """An end lies as far into its level as that level's count says."""
    levels, counts, step = sample.resolution.levels, sample.resolution.counts, sample.resolution.step or 0.0
    full = counts[1:-1].sum() * step / max(levels[-1] - levels[0] - step, step) if step else 1.0
    low, high = levels[[0, -1]] + np.array([-step, step]) * (np.minimum(counts[[0, -1]] / full, 1) - 0.5)
    low, high = (mass if np.isfinite(mass) else end for mass, end in ((sample.low, low), (sample.high, high)))
    return np.array([[low, np.log(high - low)]])


def _log_likelihood(curve: Curve, sample: Sample) -> float:
    """Of the values as they were logged, so that all families compare, however each was fitted."""
    levels, resolution = sample.resolution.levels, sample.resolution
    logs = curve.log_density(levels)
    if resolution.is_rounded:
        lower, upper = resolution.bounds
        shares = curve.cdf(upper) - curve.cdf(lower)
        logs = np.where(shares > 1e-9, np.log(shares), logs + np.log(upper - lower))
    # A value that the curve all but rules out costs much, but a ranking needs finite figures.
    floor = -700 - np.log(levels[-1] - levels[0]) * (not resolution.is_rounded)
    return float((resolution.counts * np.where(np.isfinite(logs), np.maximum(logs, floor), floor)).sum())
