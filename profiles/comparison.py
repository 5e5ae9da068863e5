"""Whether two profiles describe the same use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from profiles.arrays import Floats
from profiles.errors import ProfileError
from profiles.model import FORMAT, InputChange, InputProfile, Profile, ProfileComparison, Quantiles, ShareChange

_LARGE = 0.25  # a comparison that could miss a difference of this size shows nothing
_LISTED = 5
_OUTSIDE_WEIGHT = 0.1  # of an input's chance of a false alarm: the part for the test of use outside the other's


@dataclass(frozen=True)
class _Pair:
    """One input of one class, in both profiles."""

    class_name: str
    input: str
    measure: Literal["ks", "total_variation"]
    distance: float
    p_value: float
    outside: float  # the share of one profile's values that lie where the other has none
    p_outside: float
    size: float  # of one sample that is as telling as the two
    cases: int  # in the second profile


def compare_profiles(
    before: Profile, after: Profile, *, significance: float = 0.05, share_limit: float = 0.05, input_limit: float = 0.1
) -> ProfileComparison:
    """Compare the class shares, and each input within each class.

    Holm's method holds the chance of any false alarm to `significance`, once for the shares and once for the inputs.
    A difference must also reach its limit: among very many cases, the slightest is significant. Only
    significant use of values that the other profile never had counts however small its share is.
    """
    if not 0 < significance < 1 or not 0 <= share_limit <= 1 or not 0 <= input_limit <= 1:
        raise ProfileError("The significance and the limits must lie between 0 and 1.")
    old, new = before.shares, after.shares
    shares = _share_changes(before, after, significance) if old and new else ()
    distance = sum(abs(change.after - change.before) for change in shares) / 2
    pairs = list(_pairs(before, after))
    inputs = tuple(_input_changes(pairs, significance, input_limit))
    share_reach = _detectable_share_change(before, after, significance / max(len(shares), 1))
    input_reach = _detectable_distance(pairs, significance)
    unseen = tuple(name for name in new if name not in old)
    compared = {pair.input for pair in pairs}
    comparison = ProfileComparison(
        format=FORMAT,
        shares_differ=distance >= share_limit and any(change.significant for change in shares),
        inputs_differ=any(change.material for change in inputs),
        too_few_cases=share_reach > max(_LARGE, share_limit)
        or (bool(pairs) and input_reach > max(_LARGE, input_limit)),
        unseen_classes=unseen,
        unseen_share=float(sum(new[name] for name in unseen)),
        vanished_classes=tuple(name for name in old if name not in new),
        share_distance=distance,
        uncompared_inputs=tuple(name for name in after.inputs if name not in compared),
        significance=significance,
        share_limit=share_limit,
        input_limit=input_limit,
        detectable_share_change=share_reach,
        detectable_input_distance=input_reach,
        shares=shares,
        inputs=inputs,
        findings=(),
    )
    return replace(comparison, findings=tuple(_findings(comparison)))


def _holm(p_values: Sequence[float]) -> list[float]:
    from statsmodels.stats.multitest import multipletests

    return list(multipletests(p_values, method="holm")[1].tolist()) if p_values else []


def _input_changes(pairs: Sequence[_Pair], significance: float, limit: float) -> Iterator[InputChange]:
    p_values = [min(pair.p_value / (1 - _OUTSIDE_WEIGHT), pair.p_outside / _OUTSIDE_WEIGHT, 1.0) for pair in pairs]
    for pair, p in zip(pairs, _holm(p_values), strict=True):
        is_outside = pair.p_outside / _OUTSIDE_WEIGHT * len(pairs) <= significance
        yield InputChange(
            pair.class_name,
            pair.input,
            pair.measure,
            pair.distance,
            p_adjusted=p,
            significant=p <= significance,
            material=is_outside or (p <= significance and pair.distance >= limit),
            outside=pair.outside if is_outside else 0.0,
        )


def _share_changes(before: Profile, after: Profile, significance: float) -> tuple[ShareChange, ...]:
    old, new = before.shares, after.shares
    inflation: dict[str, float] = {}
    for one in *before.classes, *after.classes:  # the larger: a few cases cannot show their own bursts
        inflation[one.name] = max(inflation.get(one.name, 1.0), one.variance_inflation)
    p_values = [
        _share_p(old.get(name, 0.0), before.cases / factor, new.get(name, 0.0), after.cases / factor)
        for name, factor in inflation.items()
    ]
    return tuple(
        ShareChange(name, old.get(name, 0.0), new.get(name, 0.0), p, p <= significance)
        for name, p in zip(inflation, _holm(p_values), strict=True)
    )


def _share_p(first: float, first_size: float, second: float, second_size: float) -> float:
    """Yates's test; for rare classes the exact one, of how their cases split between the two profiles."""
    pooled = (first * first_size + second * second_size) / (first_size + second_size)
    if pooled > 0.5:
        first, second, pooled = 1 - first, 1 - second, 1 - pooled
    if pooled * min(first_size, second_size) >= 20:
        inverse = 1 / first_size + 1 / second_size
        gap = max(abs(first - second) - inverse / 2, 0)
        return float(2 * special.ndtr(-gap / (pooled * (1 - pooled) * inverse) ** 0.5))
    if first == second:
        return 1.0
    (low, low_size), (high, high_size) = sorted([(first, first_size), (second, second_size)])
    return min(
        2 * float(special.betainc(high * high_size, low * low_size + 1, high_size / (low_size + high_size))), 1.0
    )


def _pairs(before: Profile, after: Profile) -> Iterator[_Pair]:
    earlier = {(one.name, each.name): each for one in before.classes for each in one.inputs if each.count}
    for one in after.classes:
        for new in one.inputs:
            old = earlier.get((one.name, new.name))
            if old is None or not new.count or (old.quantiles is None) != (new.quantiles is None):
                continue
            inflation = max(each.count / each.effective_count for each in (old, new))
            size = 1 / (inflation / old.count + inflation / new.count)
            if old.quantiles and new.quantiles and not old.kind == new.kind == "table":
                distance = _ks_distance(old.quantiles, new.quantiles)
                p_value = float(special.kolmogorov(distance * size**0.5))
                outside = _beyond_extremes(old.quantiles, new.quantiles, max(old.step or 0, new.step or 0), inflation)
                yield _Pair(one.name, new.name, "ks", distance, p_value, *outside, size, new.count)
            else:
                distance, p_value = _compare_tables(old, new, inflation)
                outside = _on_other_levels(old, new, inflation)
                yield _Pair(one.name, new.name, "total_variation", distance, p_value, *outside, size, new.count)


def _slack(first: Quantiles, second: Quantiles) -> float:
    """Another unit of measure, or another float width, moves a level in its last digits only."""
    points = np.union1d(first.values, second.values)
    return 1e-7 * min(float(np.ptp(points)), float(np.abs(points).max()))


def _beyond_extremes(first: Quantiles, second: Quantiles, step: float, inflation: float) -> tuple[float, float]:
    """The larger share of one sample beyond the other's extremes, and the chance that so many lie there."""
    slack, found = _slack(first, second) + step / 2, []
    for one, other in (first, second), (second, first):
        size = one.up_to[-1]
        below = (0, *one.up_to)[np.searchsorted(one.values, other.values[0] - slack)]
        above = size - (*one.below, size)[np.searchsorted(one.values, other.values[-1] + slack, side="right")]
        # Of two like samples, each of the most extreme values comes from this one in proportion to its size.
        chance = (size / (size + other.up_to[-1])) ** (max(below, above) / inflation)
        found.append((min(4 * chance, 1.0), (below + above) / size))
    chance, share = min(found)
    return share, chance


def _on_other_levels(first: InputProfile, second: InputProfile, inflation: float) -> tuple[float, float]:
    """Likewise for the levels that the other table lacks. The most frequent decides: rare ones are missed by chance."""
    found = [(1.0, 0.0)]
    for one, other in (first, second), (second, first):
        known = {level.value for level in other.levels}
        counts = [level.count for level in one.levels if level.value not in known]
        if counts and sum(level.count for level in other.levels) == other.count:
            chance = (one.count / (one.count + other.count)) ** (max(counts) / inflation)
            found.append((min((len(one.levels) + len(known)) * chance, 1.0), sum(counts) / one.count))
    chance, share = min(found)
    return share, chance


def _ks_distance(first: Quantiles, second: Quantiles) -> float:
    """The distance that the stored points prove. The whole samples' may be up to 0.005 larger."""
    slack, distance = _slack(first, second), 0.0
    for one, other in (first, second), (second, first):
        reached = np.array(one.up_to) / one.up_to[-1]
        after = np.searchsorted(other.values, np.array(one.values) + slack, side="right")
        at_most = np.append(other.below, other.up_to[-1])[after] / other.up_to[-1]
        distance = max(distance, float((reached - at_most).max()))
    return distance


def _compare_tables(old: InputProfile, new: InputProfile, inflation: float) -> tuple[float, float]:
    """The total variation distance, and the smaller p-value of Pearson's test and of the tests of single levels."""
    tables = [{level.value: level.count for level in each.levels} for each in (old, new)]
    counts = np.array([[table.get(value, 0) for value in tables[0] | tables[1]] for table in tables], dtype=float)
    sizes = np.array([old.count, new.count], dtype=float)
    counts = np.column_stack([counts, sizes - counts.sum(axis=1)]) / inflation  # the levels that were left out
    counts, sizes = counts[:, counts.any(axis=0)], sizes / inflation
    shares = counts / sizes[:, None]
    single = min(_share_p(first, sizes[0], second, sizes[1]) for first, second in shares.T) * len(shares.T)
    return float(np.abs(shares[0] - shares[1]).sum() / 2), min(2 * min(single, _pearson_p(counts)), 1.0)


def _pearson_p(counts: Floats) -> float:
    sizes = counts.sum(axis=1)
    common = counts.sum(axis=0) * sizes.min() / sizes.sum() >= 5
    counts = np.column_stack([counts[:, common], counts[:, ~common].sum(axis=1)])
    expected = np.outer(sizes, counts.sum(axis=0)) / sizes.sum()
    used = expected.min(axis=0) >= 5
    if used.sum() < 2:
        return 1.0
    return float(special.chdtrc(used.sum() - 1, ((counts - expected)[:, used] ** 2 / expected[:, used]).sum()))


def _detectable_share_change(before: Profile, after: Profile, level: float) -> float:
    if not before.classes or not after.classes:
        return 1.0
    inflation = max(sum(one.share.value * one.variance_inflation for one in each.classes) for each in (before, after))
    return min(float(-special.ndtri(level / 2) * (inflation * (1 / before.cases + 1 / after.cases)) ** 0.5 / 2), 1.0)


def _detectable_distance(pairs: Sequence[_Pair], significance: float) -> float:
    if not pairs:
        return 1.0
    critical = special.kolmogi((1 - _OUTSIDE_WEIGHT) * significance / len(pairs))
    distances = [min(critical / pair.size**0.5, 1.0) for pair in pairs]
    return float(np.average(distances, weights=[pair.cases for pair in pairs]))


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _extent(change: InputChange) -> str:
    outside = f"; {change.outside:.2%} of one profile lies where the other has no case"
    return f"distance {change.distance:.2f}" + (outside if change.outside else "")


def _findings(found: ProfileComparison) -> Iterator[str]:
    if found.shares_differ:
        moved = sorted((c for c in found.shares if c.significant), key=lambda c: -abs(c.after - c.before))
        listed = _listed([f"{c.class_name} from {c.before:.1%} to {c.after:.1%}" for c in moved])
        yield f"The class shares differ, by a total variation of {found.share_distance:.3f}: {listed}."
    if found.inputs_differ:
        changed = sorted((c for c in found.inputs if c.material), key=lambda c: -c.distance)
        listed = _listed([f"{c.input} in {c.class_name} ({_extent(c)})" for c in changed])
        yield f"Inputs differ: {listed}."
    if found.unseen_classes:
        yield f"Classes never seen before hold {found.unseen_share:.2%} of the cases: {_listed(found.unseen_classes)}."
    if found.uncompared_inputs:
        yield f"Inputs with nothing to compare them with: {_listed(found.uncompared_inputs)}."
    if found.shares_differ or found.inputs_differ:
        return
    reach = f"a change in a share below {max(found.detectable_share_change, found.share_limit):.2f}"
    if found.inputs:
        passing = max(found.detectable_input_distance, found.input_limit)
        reach += f", or a distance in an input below about {passing:.2f},"
    if found.too_few_cases:
        yield f"There are too few cases to say whether the profiles differ: {reach} would not show."
    else:
        yield f"No difference is both significant and as large as its limit; {reach} might not show."
