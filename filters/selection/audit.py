"""Checks of a subset by measures that the search never sees, and so cannot have balanced.

The limits tolerate weak dependence, which any test would detect in enough cases. So a check fails only on an effect
that is both larger than its tolerance and beyond chance; independent cases fail about one audit in a thousand.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtri, ndtri
from scipy.stats import binom

from filters.selection.ceiling import Ceiling
from filters.selection.limits import DECIMALS, Rules
from filters.selection.measures import unit_rows
from filters.selection.results import AuditCheck
from filters.selection.sample import Floats, Ints, joint_levels, mid_ranks
from filters.selection.settings import Limits
from filters.selection.units import without_unit_levels

FURTHER_LAGS = 20
_FALSE_ALARMS = 2e-4  # per check
_FEWEST_PAIRS = 30
_USUAL_LIMIT = Limits().pearson
# Tolerances, as multiples of the limit. A study with stricter limits than usual keeps the usual tolerances.
_FURTHER_LAG_TOLERANCE, _SQUARES_TOLERANCE = 2.0, 2.5
_CLOSENESS_TOLERANCES = {0.01: 0.2, 0.1: 1.0}  # by the share of random pairs that lie as close
_NO_CEILING = {
    "units": "The streams differ no more than chance explains.",
    "extremes": "Extreme values come in bursts no more than chance explains.",
}

_Figure = tuple[float, float, str]  # value, threshold, and what was measured


def audit(rules: Rules, subset: Ints, ceilings: Mapping[str, Ceiling | None], seed: int) -> tuple[AuditCheck, ...]:
    """The worst figure of each check that has enough pairs to go on."""
    sample, max_lag = rules.sample, rules.settings.max_lag
    scores = np.array([ndtri(mid_ranks(levels[subset])) for levels in sample.levels]).reshape(-1, len(subset))
    # Units that differ in level are paid for by their ceiling; no spacing of the kept cases would mend that.
    centred = without_unit_levels if ceilings.get("units") else lambda rows, _: rows
    stream = sample.stream[subset]
    further = range(max_lag + 1, max_lag + FURTHER_LAGS + 1)
    lagged = list(_lagged_correlations(rules, subset, centred(scores, stream), further))
    squared = list(_lagged_correlations(rules, subset, scores**2, range(1, max_lag + 1)))
    checks = {
        "further_lags": [
            *_correlation_figures(rules, lagged, _FURTHER_LAG_TOLERANCE, "the rank correlation"),
            *_agreement_figures(rules, subset, further),
        ],
        "squares": list(_correlation_figures(rules, squared, _SQUARES_TOLERANCE, "the correlation of the squares")),
        "ljung_box": list(_ljung_box_figures(rules, lagged, len(subset))),
        "closeness": list(_closeness_figures(rules, subset, scores, np.random.default_rng([seed, 1]))),
    }
    results = [_worst(check, figures) for check, figures in checks.items() if figures]
    for check, ceiling in ceilings.items():
        ceiling = ceiling or Ceiling(sample.size, _NO_CEILING[check])
        results.append(
            AuditCheck(check, float(len(subset)), float(ceiling.runs), len(subset) <= ceiling.runs, ceiling.text)
        )
    return tuple(results)


def exempt_columns(rules: Rules) -> frozenset[str]:
    """Columns whose own autocorrelation the study has left without a limit."""
    numeric = zip(rules.sample.numeric_names, np.diag(_tolerances(rules, "pearson", "spearman")), strict=True)
    text = zip(rules.sample.text_names, np.diag(_tolerances(rules, "cramers_v")), strict=True)
    return frozenset(name for name, tolerance in [*numeric, *text] if tolerance >= 1)


def _tolerances(rules: Rules, *measures: str) -> Floats:
    strictest: Floats = np.min([rules.limits[measure][1] for measure in measures], axis=0)
    return np.maximum(strictest, _USUAL_LIMIT)


def _lagged_correlations(
    rules: Rules, subset: Ints, rows: Floats, lags: range
) -> Iterator[tuple[int, int, Floats, Floats]]:
    """Per lag: the number of pairs, the correlations, and their standard errors if the cases are independent."""
    if not len(rows):
        return
    stream = rules.sample.stream[subset]
    standard = np.nan_to_num(unit_rows(rows)) * math.sqrt(len(subset))
    squares = standard**2
    for lag in lags:
        paired = stream[lag:] == stream[: max(len(stream) - lag, 0)]
        pairs = int(paired.sum())
        if pairs >= _FEWEST_PAIRS:
            products = np.einsum("ai,bi->ab", standard[:, :-lag] * paired, standard[:, lag:])
            # One coincidence of two rare values makes a large correlation, and just as large an error.
            variances = np.maximum(np.einsum("ai,bi->ab", squares[:, :-lag] * paired, squares[:, lag:]), pairs)
            yield lag, pairs, products / pairs, np.sqrt(variances) / pairs


def _correlation_figures(
    rules: Rules, lagged: list[tuple[int, int, Floats, Floats]], multiple: float, title: str
) -> Iterator[_Figure]:
    names, tolerances = rules.sample.numeric_names, multiple * _tolerances(rules, "pearson", "spearman")
    for lag, _, values, errors in lagged:
        thresholds = np.maximum(tolerances, -ndtri(_FALSE_ALARMS / (2 * values.size * len(lagged))) * errors)
        a, b = divmod(int(np.argmax(np.abs(values) / thresholds)), len(names))
        yield abs(values[a, b]), thresholds[a, b], f"{title} of {names[a]!r} with {names[b]!r} at lag {lag}"


def _agreement_figures(rules: Rules, subset: Ints, lags: range) -> Iterator[_Figure]:
    """Cohen's kappa: how much more often than by chance a case has the class or text of an earlier one."""
    sample = rules.sample
    tolerances = _FURTHER_LAG_TOLERANCE * np.diag(_tolerances(rules, "cramers_v"))
    for name, codes, tolerance in zip(sample.text_names, sample.codes, tolerances, strict=True):
        chance = float(np.sum((np.bincount(codes[subset]) / len(subset)) ** 2))
        for lag in lags if chance < 1 else ():
            earlier, later = sample.pairs(subset, lag)
            if len(earlier) >= _FEWEST_PAIRS:
                most = binom.isf(_FALSE_ALARMS / (len(lags) * len(tolerances)), len(earlier), chance) / len(earlier)
                kappa, noise = (
                    (share - chance) / (1 - chance) for share in (np.mean(codes[earlier] == codes[later]), most)
                )
                yield max(kappa, 0.0), max(tolerance, noise), f"the agreement (kappa) of {name!r} at lag {lag}"


def _ljung_box_figures(rules: Rules, lagged: list[tuple[int, int, Floats, Floats]], cases: int) -> Iterator[_Figure]:
    """Q over the further lags, against chance and against the Q of correlations that all lie at the limit."""
    if not lagged:
        return
    names, tolerances = rules.sample.numeric_names, np.diag(_tolerances(rules, "pearson", "spearman"))
    # In one stream this is n(n + 2) Σ r²/(n − k), where r divides its n − k products by n.
    statistics = sum((cases + 2) / cases * pairs * np.diag(values) ** 2 for _, pairs, values, _ in lagged)
    inflation = np.max([pairs * np.diag(errors) ** 2 for _, pairs, _, errors in lagged], axis=0)
    by_chance = chdtri(len(lagged), _FALSE_ALARMS / len(names)) * inflation
    at_limit = tolerances**2 * sum(pairs for _, pairs, _, _ in lagged)
    for name, statistic, threshold in zip(names, np.asarray(statistics), np.maximum(by_chance, at_limit), strict=True):
        yield statistic, threshold, f"the Ljung–Box Q of {name!r} over lags {lagged[0][0]} to {lagged[-1][0]}"


def _closeness_figures(rules: Rules, subset: Ints, scores: Floats, random: np.random.Generator) -> Iterator[_Figure]:
    """Near-copies balanced against opposites leave no correlation, but still lie too close together."""
    sample, exempt = rules.sample, exempt_columns(rules)
    numeric = np.array([name not in exempt for name in sample.numeric_names], bool)
    text = np.array([name not in exempt for name in sample.text_names], bool)
    scores, kinds = scores[numeric], joint_levels(sample.codes[text][:, subset])
    limit = max(
        np.diag(_tolerances(rules, "pearson", "spearman"))[numeric].max(initial=0),
        np.diag(_tolerances(rules, "cramers_v"))[text].max(initial=0),
    )

    def distances(first: Ints, second: Ints) -> Floats:
        # Another class counts as much as an input that lies as far off as a stranger's usually does.
        squares: Floats = ((scores[:, first] - scores[:, second]) ** 2).sum(axis=0) + 2 * (
            kinds[first] != kinds[second]
        )
        return squares.round(DECIMALS)

    if len(subset) <= _FEWEST_PAIRS or not limit:
        return
    one = random.integers(len(subset), size=40_000)
    strangers = np.sort(distances(one, (one + random.integers(1, len(subset), len(one))) % len(subset)))
    stream, lags = sample.stream[subset], range(1, rules.settings.max_lag + 1)
    for lag in lags:
        earlier = np.flatnonzero(stream[lag:] == stream[: max(len(stream) - lag, 0)])
        neighbours = distances(earlier, earlier + lag)
        for share, multiple in _CLOSENESS_TOLERANCES.items() if len(earlier) >= _FEWEST_PAIRS else ():
            radius = strangers[int(share * len(strangers))]
            chance = np.searchsorted(strangers, radius, side="right") / len(strangers)  # more than `share`, with ties
            most = binom.isf(_FALSE_ALARMS / (2 * len(lags)), len(earlier), chance) / len(earlier)
            subject = f"the share of pairs at lag {lag} that lie as close as {chance:.1%} of random pairs do"
            yield float(np.mean(neighbours <= radius)), max(chance + multiple * limit, most), subject


def _worst(check: str, figures: list[_Figure]) -> AuditCheck:
    value, threshold, subject = max(figures, key=lambda figure: round(figure[0] / figure[1], DECIMALS))
    value, threshold = round(float(value), DECIMALS), round(float(threshold), DECIMALS)
    passed = value <= threshold
    text = f"{subject[0].upper()}{subject[1:]} is {value:.3g}, {'within' if passed else 'above'} {threshold:.3g}."
    return AuditCheck(check, value, threshold, passed, text)
