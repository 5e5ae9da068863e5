"""The choice of a family: fit all, rank them by an information criterion, and test the best."""

import numpy as np

from profiles.arrays import Floats
from profiles.errors import FitFailedError, NotApplicableError
from profiles.estimating import Estimate, estimate
from profiles.families import FAMILIES, Curve
from profiles.goodness import judge
from profiles.grouped import calibrate_grouped
from profiles.model import TEST_TITLES, Candidate, Fit, Parameter
from profiles.sample import Sample
from profiles.settings import ProfileSettings
from profiles.shapes import Uniform
from profiles.ungrouped import calibrate_ungrouped

# Testing on until some family passed would accept one by chance, and one that the criterion speaks against.
_MOST_TESTED = 3
_DECISIVE_BIC = 10
_RULED_OUT = 1e-5  # the chance of a value as extreme in a sample of this size


@np.errstate(all="ignore")  # tails overflow and vanish by design; what is reported is checked to be finite
def choose_family(
    sample: Sample, span: tuple[float, float] | None, settings: ProfileSettings, seed: np.random.SeedSequence
) -> tuple[Fit | None, tuple[Candidate, ...]]:
    """The best family that is accepted, or else the best that was tested; and what became of each."""
    estimates: dict[str, Estimate] = {}
    unranked: list[Candidate] = []
    for family in dict.fromkeys(settings.families):
        try:
            estimates[family] = estimate(FAMILIES[family], sample, span)
        except NotApplicableError as error:
            unranked.append(Candidate(family, "skipped", reason=str(error)))
        except FitFailedError as error:
            unranked.append(Candidate(family, "failed", reason=str(error)))

    fits: list[Fit] = []
    ranked: list[Candidate] = []
    for name, found in sorted(estimates.items(), key=lambda item: item[1].bic):
        is_behind = bool(ranked) and found.bic > (ranked[0].bic or 0) + _DECISIVE_BIC
        if is_behind or len(fits) == _MOST_TESTED or (fits and fits[-1].accepted):
            ranked.append(Candidate(name, "ranked", found.bic))
            continue
        try:
            fit, objection = _tested(found, sample, settings, np.random.default_rng(seed))
        except FitFailedError as error:
            unranked.append(Candidate(name, "failed", reason=f"in the simulated samples, {error}"))
            continue
        fits.append(fit)
        ranked.append(Candidate(name, "accepted" if fit.accepted else "rejected", found.bic, objection))
    return next((fit for fit in fits if fit.accepted), fits[0] if fits else None), (*ranked, *unranked)


def _tested(
    found: Estimate, sample: Sample, settings: ProfileSettings, rng: np.random.Generator
) -> tuple[Fit, str | None]:
    """The fit with its tests, and what speaks against it."""
    curve = found.curve
    if found.edges is None:
        calibration = calibrate_ungrouped(curve, sample, settings.replicates, rng)
    else:
        calibration = calibrate_grouped(curve, found.edges, sample, settings.replicates, rng)
    intervals = _intervals(curve, calibration.refitted, sample, settings.confidence)
    if not all(np.isfinite(each).all() for each in (calibration.observed, calibration.simulated, intervals)):
        raise FitFailedError("its values pass the range of floating-point numbers")
    family = curve.family
    tests = judge(calibration, sample.size, family.shape.parameters)
    worst = min(tests, key=lambda test: test.p_value)
    if worst.p_value <= settings.significance:
        objection: str | None = f"the {TEST_TITLES[worst.name]} test gives p = {worst.p_value:.3g}"
    else:
        objection = _ruled_out(curve, sample)
    estimated = map(Parameter, family.parameter_names, family.named(curve.theta)[0].tolist(), *intervals.tolist())
    fit = Fit(
        family=family.name,
        parameters=(*estimated, *map(Parameter, family.end_names, map(float, curve.axis.ends))),
        tests=tests,
        accepted=objection is None,
        replicates=settings.replicates,
        chi2_cells=calibration.chi2_cells,
        cells=None if found.edges is None else len(found.edges) - 1,
        low=curve.low if np.isfinite(curve.low) else None,
        high=curve.high if np.isfinite(curve.high) else None,
    )
    return fit, objection


def _intervals(curve: Curve, refitted: Floats, sample: Sample, confidence: float) -> Floats:
    """A row of lower ends and a row of upper ends, which hold the estimates between them."""
    family, named = curve.family, curve.family.named(curve.theta)[0]
    if isinstance(family.shape, Uniform):  # its ends can only lie further out, but for rounding
        (low, high), half_step = named, (sample.resolution.step or 0) / 2
        gaps = max(sample.size / sample.serial.inflation, 3) - 1
        beyond = (high - low) * ((1 - confidence) ** (-1 / gaps) - 1) + half_step
        return np.array([[low - beyond, high - half_step], [low + half_step, high + beyond]])
    plausible = family.named(family.shape.plausible(curve.theta, refitted))
    lower, upper = np.quantile(plausible, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    return np.array([np.minimum(lower, named), np.maximum(upper, named)])


def _ruled_out(curve: Curve, sample: Sample) -> str | None:
    """The tests hardly notice a few stray values, but a profile that denies them would never draw their like."""
    lower, upper = sample.resolution.bounds
    below, up_to = curve.cdf(np.array([upper[0], lower[-1]]))
    if not isinstance(curve.family.shape, Uniform):
        for value, tail in (sample.values[0], below), (sample.values[-1], 1 - up_to):
            if tail * sample.size < _RULED_OUT:
                return f"it all but rules out the value {value:g}, which occurred"
    return None
