"""How many runs the candidates are worth where an input's extreme values come in bursts.

Twenty cases on one mountain pass are one visit to the tail of `slope`, yet they hardly move a correlation. If visits
hold 1/θ cases on average, n cases miss a rare region as often as θn independent ones do, so θn is a ceiling on the
runs. θ is the extremal index. In a tail of probability p, the gap between two extreme cases is either short (the
same visit) or exponential with rate θp, so a share θ·exp(−θpr) of the gaps is longer than r.

Classes take turns, so the cases of one are hardly ever neighbours, and the limits do not see how alike they are. Each
class's own tails are therefore examined too. A region in one of them is missed as often as by θn independent cases of
all classes, so the ceiling is θn again: dropping that class would mend nothing, as the bound still covers it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv, lambertw

from filters.selection.ceiling import Ceiling
from filters.selection.sample import Ints, Sample

FEWEST_CASES = 80
_FEWEST_EXTREMES = 8
# A wider tail would tell of the input's bulk, and no longer of its rare values. It is taken only for want of bursts.
_TAIL, _ENOUGH_BURSTS = 0.1, 40
_WIDEST_TAIL, _FEWEST_BURSTS = 0.5, 8
_SHORT_GAPS = (0.03, 0.25, 0.7)  # of the mean gap: a tight burst shows in few cases, and a loose one in many
_FALSE_ALARMS = 2e-4  # the chance that independent cases are taken to come in bursts
_CONFIDENCE = 0.9  # θ is taken at its upper confidence limit, since the lowest of many estimates counts
_MANY_CASES = 32  # so many in few bursts get no such benefit of the doubt


class _Tally(NamedTuple):
    subject: str  # it names no value of a text, since an export may rename those
    cases: int
    share: float  # of the cases among which they were counted
    short: int  # the longest gap within a burst
    bursts: int


def extremes_ceiling(
    sample: Sample, fresh: Ints, exempt: frozenset[str], random: np.random.Generator
) -> Ceiling | None:
    """The ceiling that the worst tail sets, or None where chance explains how every tail is spread over time.

    `fresh` are the cases that repeat no other. Setting repeats aside also removes a burst of like values, though its
    share of the demands stays. So all candidates are examined as well, for bursts beyond the usual rate of repeats.
    """
    found = [_ceiling(sample, fresh, 1.0, exempt, random)]
    if len(fresh) < sample.size:
        found.append(_ceiling(sample, sample.everything, len(fresh) / sample.size, exempt, random))
    return min(filter(None, found), key=lambda ceiling: ceiling.runs, default=None)


def _ceiling(
    sample: Sample, cases: Ints, usual_index: float, exempt: frozenset[str], random: np.random.Generator
) -> Ceiling | None:
    tallies = [*_tail_tallies(sample, cases, exempt, random, ""), *_rare_text_tallies(sample, cases, exempt)]
    for places in _places_by_code(sample.codes[0, cases]) if len(sample.class_names) > 1 else ():
        scope = f" within a class of {len(places):,} cases"
        tallies += _tail_tallies(sample, cases[places], exempt, random, scope)
    beyond_chance = [tally for tally in tallies if _chance(tally, usual_index) < _FALSE_ALARMS / len(tallies)]
    if not beyond_chance:
        return None
    worst = min(beyond_chance, key=_extremal_index)
    runs = max(int(_extremal_index(worst) * len(cases)), len(np.unique(sample.stream[cases])))
    return Ceiling(
        runs,
        f"The {worst.cases:,} {worst.subject} come in only {worst.bursts:,} burst{'s' * (worst.bursts > 1)}, so all "
        f"cases are worth at most {runs:,} runs. More separate occasions with such values would raise that.",
    )


def _chance(tally: _Tally, index: float) -> float:
    """Of so few bursts, if the extremal index were `index`."""
    return float(bdtr(tally.bursts - 1, tally.cases - 1, index * (1 - tally.share) ** (index * tally.short)))


def _extremal_index(tally: _Tally) -> float:
    """The θ at which the share of long gaps reaches its Clopper–Pearson limit."""
    decay = -tally.short * math.log1p(-tally.share)
    confidence = 0.5 if tally.cases >= _MANY_CASES and tally.bursts < _FEWEST_BURSTS else _CONFIDENCE
    most = min(betaincinv(tally.bursts, tally.cases - tally.bursts, confidence), math.exp(-decay))
    return float(-lambertw(-decay * most).real / decay)


def _tail_tallies(
    sample: Sample, cases: Ints, exempt: frozenset[str], random: np.random.Generator, scope: str
) -> Iterator[_Tally]:
    """Ever wider tails of each numeric input. Ties come in random order, so that they form no bursts."""
    stream, shuffled = sample.stream[cases], random.permutation(len(cases))
    for name, levels in zip(sample.numeric_names, sample.levels, strict=True):
        if name in exempt:
            continue
        rising = shuffled[np.argsort(levels[cases[shuffled]], kind="stable")]
        for end, places in (("lowest", rising), ("highest", rising[::-1])):
            count, bursts = _FEWEST_EXTREMES, 0
            while (count <= _TAIL * len(cases) and bursts < _ENOUGH_BURSTS) or (
                count <= _WIDEST_TAIL * len(cases) and bursts < _FEWEST_BURSTS
            ):
                tallies = _tallies(f"{end} values of {name!r}{scope}", np.sort(places[:count]), stream)
                yield from tallies
                count, bursts = 2 * count, tallies[-1].bursts


def _rare_text_tallies(sample: Sample, cases: Ints, exempt: frozenset[str]) -> Iterator[_Tally]:
    """Each rare class, and each rare value of a text input."""
    stream = sample.stream[cases]
    for name, codes in zip(sample.text_names, sample.codes[:, cases], strict=True):
        for places in _places_by_code(codes) if name not in exempt else ():
            if len(places) <= _TAIL * len(cases):
                tallies = _tallies(f"cases with one rare value of {name!r}", places, stream)
                yield from (tally for tally in tallies if tally.bursts < _ENOUGH_BURSTS)


def _places_by_code(codes: Ints) -> list[Ints]:
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return [places for places in groups if len(places) >= _FEWEST_EXTREMES]


def _tallies(subject: str, places: Ints, stream: Ints) -> list[_Tally]:
    share, gaps, apart = len(places) / len(stream), np.diff(places), np.diff(stream[places]) > 0
    tallies = [
        _Tally(subject, len(places), share, short, 1 + int(np.sum((gaps > short) | apart)))
        for short in (max(int(part / share), 1) for part in _SHORT_GAPS)
    ]
    # The longest gap joins visits that are separate, unless these are few and far between.
    return tallies if tallies[-1].bursts < _FEWEST_BURSTS else tallies[:-1]
