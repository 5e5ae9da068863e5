"""How many runs a fleet of differing units can be worth.

Where units differ, a failure region in an input's tail is met mostly by the extreme ones, and a small fleet may hold
none. No choice of cases mends that, so it puts a ceiling on the runs. Take an input as √ρ·U + √(1−ρ)·E, with U per
unit and E per case standard normal. For a tail of probability p, the fleet sees no failure with the probability
Π_k E[(1 − p(U))^n_k]. The ceiling is the number of independent runs that rules out the same p at 99%.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, fdtrc, log_ndtr, ndtri

from filters.selection.ceiling import Ceiling
from filters.selection.sample import Floats, Ints, Sample, mid_ranks

_ALPHA = 0.01
_FALSE_ALARMS = 1e-3  # the chance that units which are alike are taken to differ
_CAUTION = 0.25  # the spread between units is taken at its upper 75% confidence limit
_COMMONEST_CLASSES = 8


def units_ceiling(sample: Sample, cases: Ints, exempt: frozenset[str]) -> Ceiling | None:
    """The ceiling that the strongest difference between streams sets, or None where chance explains them all."""
    stream = np.unique(sample.stream[cases], return_inverse=True)[1]
    sizes = np.bincount(stream)
    between_freedom, within_freedom = len(sizes) - 1, len(cases) - len(sizes)
    if between_freedom < 1 or within_freedom < 1:
        return None
    typical_size = (len(cases) - np.sum(sizes**2) / len(cases)) / between_freedom
    effects, tests = [], 0
    for subject, trait in _traits(sample, cases, exempt):
        tests += 1
        trait = trait - trait.mean()
        means = np.bincount(stream, trait) / sizes
        between = np.sum(sizes * means**2) / between_freedom
        within = np.sum((trait - means[stream]) ** 2) / within_freedom + 1e-12
        if between > within:
            # A skewed trait makes F wander further than its table says, by this factor in variance.
            kurtosis = np.mean(trait**4) / np.mean(trait**2) ** 2 - 3
            spread = math.sqrt(1 + max(kurtosis, 0) * np.mean(1 / sizes) / 2)
            chance = fdtrc(between_freedom, within_freedom, 1 + (between / within - 1) / spread)
            effects.append((between / within, chance, subject))
    effects = [effect for effect in effects if effect[1] < _FALSE_ALARMS / tests]
    if not effects:
        return None
    ratio, _, subject = max(effects)
    cautious_ratio = ratio * between_freedom / chdtri(between_freedom, 1 - _CAUTION)
    share, cautious_share = ((f - 1) / (f - 1 + typical_size) for f in (ratio, cautious_ratio))
    runs = max(equivalent_runs(sizes, min(cautious_share, 0.9999)), len(sizes))
    return Ceiling(
        runs,
        f"The streams differ in {subject} ({share:.1%} of its variance lies between them), so together they are worth "
        f"at most {runs:,} runs. More units would raise that.",
    )


def without_unit_levels(rows: Floats, stream: Ints) -> Floats:
    """Take from each row as much of its streams' means as chance does not explain.

    What is left is uncorrelated if the streams differ only in level. Taking the whole mean would leave the cases of a
    short stream negatively correlated.
    """
    stream = np.unique(stream, return_inverse=True)[1]
    sizes = np.bincount(stream)
    if not 1 < len(sizes) < len(stream):
        return rows
    centred: Floats = rows - rows.mean(axis=1, keepdims=True)
    for row in centred:
        means = np.bincount(stream, row) / sizes
        within = np.sum((row - means[stream]) ** 2) / (len(row) - len(sizes)) + 1e-12
        between = max(np.sum(sizes * means**2 - within) / len(row), 0)
        row -= (means * (1 - np.sqrt(within / (within + sizes * between))))[stream]
    return centred


def equivalent_runs(sizes: Ints, share: float) -> int:
    """The ceiling for units with these numbers of cases, where `share` of the variance lies between units."""
    units = np.linspace(-7, 7, 1401)
    weights = np.exp(-(units**2) / 2) / np.exp(-(units**2) / 2).sum()
    distinct, counts = np.unique(sizes, return_counts=True)

    def log_odds_of_silence(log_runs: float) -> float:
        edge = -ndtri(-math.expm1(math.log(_ALPHA) / math.exp(log_runs)))
        log_survival = log_ndtr((edge - math.sqrt(share) * units) / math.sqrt(1 - share))
        silence = (np.exp(np.outer(distinct, log_survival)) * weights).sum(axis=1)
        return float(np.sum(counts * np.log(np.maximum(silence, 1e-300))) - math.log(_ALPHA))

    total = int(sizes.sum())
    if log_odds_of_silence(math.log(total)) <= 0:
        return total
    return math.floor(math.exp(brentq(log_odds_of_silence, math.log(0.5), math.log(total), xtol=1e-9)))


def _traits(sample: Sample, cases: Ints, exempt: frozenset[str]) -> Iterator[tuple[str, Floats]]:
    for name, levels in zip(sample.numeric_names, sample.levels, strict=True):
        if name not in exempt:
            scores = ndtri(mid_ranks(levels[cases]))
            yield f"the level of {name!r}", scores
            yield f"the spread of {name!r}", np.abs(scores)
    for name, codes in zip(sample.text_names, sample.codes, strict=True):
        counts = np.bincount(codes[cases])
        for code in np.argsort(-counts, kind="stable")[:_COMMONEST_CLASSES]:
            if name not in exempt and 10 <= counts[code] <= len(cases) - 10:
                yield f"the shares of {name!r}", (codes[cases] == code).astype(np.float64)
