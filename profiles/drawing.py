"""Test cases drawn from a profile."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
import polars as pl

from profiles.arrays import Floats
from profiles.distribution import empirical_quantiles, fitted_cdf, fitted_quantiles
from profiles.errors import ProfileError
from profiles.model import ClassProfile, Fit, InputProfile, Profile, Quantiles


def draw_cases(
    profile: Profile, cases: int | Mapping[str, int], *, seed: int, extrapolate: bool = False
) -> pl.DataFrame:
    """Independent cases in random order: a column `class`, and one for each input.

    `cases` is how many to draw by the classes' shares, or how many of each class. Values stay within those that were
    observed in their class, unless `extrapolate` lets a fitted family reach further. The seed has no default, because
    a second batch with the same seed repeats the first, and is no new evidence.
    """
    if not profile.classes:
        raise ProfileError("The profile holds no case, so none can be drawn.")
    if "class" in profile.inputs:
        raise ProfileError("An input is named 'class', as the column of classes is. Rename it, and fit again.")
    if seed < 0:
        raise ProfileError("The seed must not be negative.")
    rng = np.random.default_rng(seed)
    drawn = [
        _draw_class(one, count, rng, extrapolate)
        for one, count in zip(profile.classes, _counts(profile, cases, rng), strict=True)
        if count
    ]
    table = pl.concat(drawn, how="vertical_relaxed")
    return table[rng.permutation(table.height)]


def _counts(profile: Profile, cases: int | Mapping[str, int], rng: np.random.Generator) -> list[int]:
    wanted = list(cases.values()) if isinstance(cases, Mapping) else [cases]
    if min(wanted, default=0) < 0 or not sum(wanted):
        raise ProfileError("Ask for at least one case, and for no negative number.")
    if not isinstance(cases, Mapping):
        seen = np.array([one.count for one in profile.classes])
        return list(rng.multinomial(cases, seen / seen.sum()).tolist())
    for name in cases:
        if name not in profile.shares:
            nearest = ", ".join(get_close_matches(name, profile.shares, n=5, cutoff=0))
            raise ProfileError(f"The profile has no class {name!r}, so its inputs are unknown. Nearest: {nearest}.")
    return [cases.get(one.name, 0) for one in profile.classes]


def _draw_class(one: ClassProfile, count: int, rng: np.random.Generator, extrapolate: bool) -> pl.DataFrame:
    shares = list(rng.random((len(one.inputs), count)))
    if one.copula_ranks:  # each draw starts from the ranks of one observed case
        size = len(one.copula_ranks[0])
        ranks = np.array(one.copula_ranks)[:, rng.integers(size, size=count)]
        shares = [_blurred(each, row, size, rng) for each, row in zip(one.inputs, (ranks - shares) / size, strict=True)]
    columns = [_values(each, row, extrapolate).alias(each.name) for each, row in zip(one.inputs, shares, strict=True)]
    return pl.DataFrame([pl.repeat(one.name, count, eager=True).alias("class"), *columns])


def _blurred(described: InputProfile, shares: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Let each rank vary as that order statistic does (the empirical beta copula), so that draws are no replays.

    Nothing moves into or out of a level or a point mass: a pedal that was released stays released.
    """
    if described.levels:
        return shares
    low, inner = described.between_masses
    count, within = max(round(inner * size), 1), (shares - low) / inner
    ranks = np.clip(np.ceil(within * count), 1, count)
    return np.where((within > 0) & (within <= 1), low + inner * rng.beta(ranks, count + 1 - ranks), shares)


def _values(described: InputProfile, shares: Floats, extrapolate: bool) -> pl.Series:
    quantiles, fit = described.quantiles, described.fit
    if described.levels:
        up_to = np.cumsum([level.count for level in described.levels])
        levels = pl.Series([level.value for level in described.levels])
        return levels.gather(np.searchsorted(up_to, shares * up_to[-1]))
    if quantiles is None:
        return pl.repeat(None, len(shares), eager=True)
    if fit and described.kind == "fitted":
        values = _fitted_values(described, fit, quantiles, shares, extrapolate)
    else:
        values = empirical_quantiles(quantiles, shares)
    masses = [mass.value for mass in described.point_masses]
    if described.step:
        between = [value for value in quantiles.values if value not in masses]
        anchor = between[len(between) // 2] if between else masses[0]
        values = np.where(np.isin(values, masses), values, _on_grid(values, anchor, described.step))
    return pl.Series(np.clip(values, *_reach(described, quantiles, extrapolate)) + 0.0)


def _reach(described: InputProfile, quantiles: Quantiles, extrapolate: bool) -> tuple[float, float]:
    """Even an extrapolation stays within the input's range, or else on the side of 0 where all values lay."""
    least, largest = quantiles.values[0], quantiles.values[-1]
    if not extrapolate:
        return least, largest
    low, high = described.physical_range or (0 if least >= 0 else -np.inf, 0 if largest <= 0 else np.inf)
    ends = {mass.end: mass.value for mass in described.point_masses}
    return ends.get("low", min(low, least)), ends.get("high", max(high, largest))


def _fitted_values(
    described: InputProfile, fit: Fit, quantiles: Quantiles, shares: Floats, extrapolate: bool
) -> Floats:
    low, inner = described.between_masses
    half_step = np.array([-0.5, 0.5]) * (described.step or 0)
    first, last = fitted_cdf(fit, _reach(described, quantiles, extrapolate) + half_step)
    values = fitted_quantiles(fit, first + (last - first) * np.clip((shares - low) / inner, 0, 1))
    return np.select([shares < low, shares > low + inner], [quantiles.values[0], quantiles.values[-1]], values)


def _on_grid(values: Floats, anchor: float, step: float) -> Floats:
    rounded = anchor + np.rint((values - anchor) / step) * step
    decimals = 6 - int(np.floor(np.log10(step)))  # 0.30000000000000004 is no value for a test bench
    return np.asarray(np.round(rounded, decimals) if 0 < decimals < 20 else rounded)
