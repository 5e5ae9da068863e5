"""One input of one class, from its values to its distribution."""

from dataclasses import replace
from typing import Literal

import numpy as np

from profiles.arrays import Floats, Ints
from profiles.fitting import choose_family
from profiles.model import Candidate, Fit, Histogram, InputProfile, Level, PointMass, Quantiles
from profiles.rounding import find_resolution, find_step, is_point_mass
from profiles.sample import Sample
from profiles.serial import effective_count, find_serial, level_inflation
from profiles.settings import ProfileSettings

_MOST_LEVELS = 1000
_QUANTILES = 200
_MOST_BINS = 40
_LEVELS_TO_FIT = 4
_LEAST_INDEPENDENT = 5
_FEW_INDEPENDENT = 20


def describe_levels(name: str, codes: Ints, labels: list[float] | list[str], missing: int) -> InputProfile:
    """A frequency table. `codes` index the sorted `labels`."""
    if not len(codes):
        return InputProfile(name, "missing", "No case has a value.", 0, missing, 0.0)
    counts = np.bincount(codes, minlength=len(labels))
    kept = np.sort(np.argsort(-counts, kind="stable")[: min(_MOST_LEVELS, np.count_nonzero(counts))])
    place = np.full(len(labels), len(kept))
    place[kept] = np.arange(len(kept))
    inflation = np.average(level_inflation(place[codes], len(kept) + 1)[:-1], weights=counts[kept])
    levels = tuple(Level(labels[code], int(counts[code])) for code in kept)
    summary = "Constant." if len(levels) == 1 else f"A frequency table of {len(levels):,} values."
    if left_out := np.count_nonzero(counts) - len(kept):
        summary += f" The {left_out:,} rarest are left out."
    return InputProfile(name, "table", summary, len(codes), missing, len(codes) / float(inflation), levels=levels)


def describe_numbers(
    name: str, values: Floats, missing: int, settings: ProfileSettings, seed: np.random.SeedSequence
) -> InputProfile:
    """`values` are finite, and in row order."""
    levels, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if not len(values):
        return describe_levels(name, codes, [], missing)
    repeats_few = len(levels) <= settings.max_levels and len(values) >= 2 * len(levels)
    if len(levels) == 1 or repeats_few or name in settings.discrete:
        described = describe_levels(name, codes, levels.tolist(), missing)
    else:
        described = _describe_continuous(name, values, missing, settings, seed)
    unit = float(np.abs(levels).max()) or 1.0  # squares of huge values would overflow
    return replace(
        described,
        mean=float(np.mean(values / unit)) * unit,
        sd=float(np.std(values / unit, ddof=1)) * unit if len(values) > 1 else None,
        quantiles=_quantiles(levels, counts),
        physical_range=settings.ranges.get(name),
    )


def _describe_continuous(
    name: str, values: Floats, missing: int, settings: ProfileSettings, seed: np.random.SeedSequence
) -> InputProfile:
    levels, counts = np.unique(values, return_counts=True)
    masses = _point_masses(levels, counts)
    inner = values[~np.isin(values, [mass.value for mass in masses])]
    resolution = find_resolution(inner, find_step(np.unique(inner)))
    serial = find_serial(values, resolution.step)
    described = InputProfile(
        name=name,
        kind="empirical",
        summary="Empirical: no family was tried.",
        count=len(values),
        missing=missing,
        effective_count=effective_count(values, serial),
        step=resolution.step,
        autocorrelation=serial.autocorrelation,
        point_masses=masses,
        histogram=_histogram(inner, resolution.step),
    )
    if not settings.families:
        return described
    if len(inner) < settings.min_cases:
        where = " between the point masses" if masses else ""
        reason = f"{len(inner)} values{where} are too few to fit; that takes {settings.min_cases}"
        return replace(described, summary=f"Empirical: {reason}.")
    if len(resolution.levels) < _LEVELS_TO_FIT:
        return replace(described, summary=f"Empirical: {len(resolution.levels)} distinct values are too few to fit.")
    ends = {mass.end: mass.value for mass in masses}
    half_step = (resolution.step or 0) / 2
    sample = Sample(
        np.sort(inner),
        resolution,
        find_serial(inner, resolution.step) if masses else serial,
        low=ends.get("low", -np.inf) + half_step,
        high=ends.get("high", np.inf) - half_step,
    )
    fit, candidates = choose_family(sample, settings.ranges.get(name), settings, seed)
    kind, summary = _choice(fit, candidates[0], sample)
    if fit and sample.serial.is_sorted:
        summary += " The rows are sorted, which hides any serial dependence: the tests take them as independent."
    return replace(described, kind=kind, summary=summary, fit=fit, candidates=candidates)


def _choice(fit: Fit | None, best: Candidate, sample: Sample) -> tuple[Literal["fitted", "empirical"], str]:
    if fit is None:
        return "empirical", f"Empirical: no family could be fitted ({best.family}: {best.reason})."
    if not fit.accepted:
        return "empirical", f"Empirical: no family fits. The best, {best.family}, is rejected: {best.reason}."
    worth = sample.size / sample.serial.inflation
    if worth < _LEAST_INDEPENDENT:  # a slow drift would pass as any family
        reason = f"the values change so slowly that they are worth fewer than {_LEAST_INDEPENDENT} independent ones"
        return "empirical", f"Empirical: no test rejects {fit.family}, but {reason}."
    rank = "ranks first, and no test rejects it" if fit.family == best.family else "is the best that no test rejects"
    doubt = f" The values are worth only about {worth:.0f} independent ones, so the tests could show little."
    return "fitted", f"Fitted: {fit.family} {rank}." + doubt * (worth < _FEW_INDEPENDENT)


def _point_masses(levels: Floats, counts: Ints) -> tuple[PointMass, ...]:
    if len(levels) < 4:
        return ()
    low = PointMass("low", float(levels[0]), float(counts[0] / counts.sum()))
    high = PointMass("high", float(levels[-1]), float(counts[-1] / counts.sum()))
    step, ends = find_step(levels[1:-1]), ((low, slice(None, -1)), (high, slice(None, 0, -1)))
    return tuple(mass for mass, inwards in ends if is_point_mass(levels[inwards], counts[inwards], step))


def _quantiles(levels: Floats, counts: Ints) -> Quantiles:
    up_to = np.cumsum(counts)
    kept = np.arange(len(levels))
    if len(levels) > _QUANTILES:
        size = int(up_to[-1])
        # Rare conditions lie in the tails, so those get points of their own.
        tail = 2 ** np.arange(int(np.log2(size / _QUANTILES)) + 2)
        ranks = np.concatenate([np.linspace(1, size, _QUANTILES + 1), tail, size + 1 - tail])
        kept = np.unique(np.searchsorted(up_to, ranks))
    below = up_to - counts
    return Quantiles(tuple(levels[kept].tolist()), tuple(below[kept].tolist()), tuple(up_to[kept].tolist()))


def _histogram(values: Floats, step: float | None) -> Histogram:
    lower, upper = np.quantile(values, [0.05, 0.95], method="nearest")
    reach = 3 * (upper - lower) or np.inf
    near = values[(values >= lower - reach) & (values <= upper + reach)]
    start, span = float(near.min()), float(np.ptp(near))
    bins = int(np.clip(2 * len(near) ** 0.4, 4, _MOST_BINS))
    width = span / bins or abs(start) / 100 or 1.0
    if step:  # bins that cut across the grid would draw a comb
        width, start = step * float(np.ceil((span / step + 1) / bins)), start - step / 2
    places = np.minimum((near - start) / width, bins - 1).astype(np.int64)
    return Histogram(start, width, tuple(np.bincount(places).tolist()), len(values) - len(near))
