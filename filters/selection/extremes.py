"""How many runs the candidates are worth where an input's extreme values come in bursts.

Twenty cases on one mountain pass are one visit to the tail of `slope`, yet they hardly move a correlation. If visits
hold 1/θ cases on average, n cases miss a rare region as often as θn independent ones do, so θn is a ceiling on the
runs. θ is the extremal index. In a tail of probability p, the gap between two extreme cases is either short (the
same visit) or exponential with rate θp, so a share θ·exp(−θpr) of the gaps is longer than r.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import bdtr, betaincinv, lambertw

from filters.selection.ceiling import Ceiling
from filters.selection.sample import Ints, Sample

_FEWEST_EXTREMES = 8
_WIDEST_TAIL = 0.1
FEWEST_CASES = round(_FEWEST_EXTREMES / _WIDEST_TAIL)
_ENOUGH_BURSTS = 40  # a wider tail would tell of the input's bulk, and no longer of its rare values
_SHORT_GAPS = (0.03, 0.25)  # of the mean gap: a tight burst shows in few cases, and a loose one in many
_FALSE_ALARMS = 2e-4  # the chance that independent cases are taken to come in bursts
_CONFIDENCE = 0.9  # θ is taken at its upper confidence limit, since the lowest of many estimates counts

_Tally = tuple[str, int, int, int]  # which cases, how many, the longest gap within a burst, and the number of bursts


def extremes_ceiling(
    sample: Sample, cases: Ints, exempt: frozenset[str], random: np.random.Generator
) -> Ceiling | None:
    """The ceiling that the worst tail sets, or None where chance explains how every tail is spread over time."""
    streams, ceilings = len(np.unique(sample.stream[cases])), []
    tallies = [*_tail_tallies(sample, cases, exempt, random), *_rare_text_tallies(sample, cases, exempt)]
    for subject, count, short, bursts in tallies:
        share = count / len(cases)
        if bdtr(bursts - 1, count - 1, (1 - share) ** short) < _FALSE_ALARMS / len(tallies):
            runs = max(int(_extremal_index(bursts - 1, count - 1, share, short) * len(cases)), streams)
            text = (
                f"The {count:,} {subject} come in only {bursts:,} burst{'s' * (bursts > 1)}, so the cases are worth at "
                f"most {runs:,} runs. More separate occasions with such values would raise that."
            )
            ceilings.append(Ceiling(runs, text))
    return min(ceilings, key=lambda ceiling: ceiling.runs, default=None)


def _extremal_index(long_gaps: int, gaps: int, share: float, short: int) -> float:
    """The θ at which the share of long gaps reaches its Clopper–Pearson limit."""
    most = betaincinv(long_gaps + 1, gaps - long_gaps, _CONFIDENCE)
    decay = -short * math.log1p(-share)
    return min(float(-lambertw(-decay * most).real / decay), 1.0)


def _tail_tallies(sample: Sample, cases: Ints, exempt: frozenset[str], random: np.random.Generator) -> Iterator[_Tally]:
    """Ever wider tails of each numeric input. Ties come in random order, so that they form no bursts."""
    stream, shuffled = sample.stream[cases], random.permutation(len(cases))
    for name, levels in zip(sample.numeric_names, sample.levels, strict=True):
        if name in exempt:
            continue
        rising = shuffled[np.argsort(levels[cases[shuffled]], kind="stable")]
        for end, places in (("lowest", rising), ("highest", rising[::-1])):
            count, bursts = _FEWEST_EXTREMES, 0
            while count <= _WIDEST_TAIL * len(cases) and bursts < _ENOUGH_BURSTS:
                for short, bursts in _bursts(np.sort(places[:count]), stream):
                    yield f"{end} values of {name!r}", count, short, bursts
                count *= 2


def _rare_text_tallies(sample: Sample, cases: Ints, exempt: frozenset[str]) -> Iterator[_Tally]:
    """Each rare value of a text input, unnamed, since an export may rename it. Classes follow one another by design."""
    stream = sample.stream[cases]
    for name, codes in list(zip(sample.text_names, sample.codes[:, cases], strict=True))[bool(sample.class_names) :]:
        for places in np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))):
            if name not in exempt and _FEWEST_EXTREMES <= len(places) <= _WIDEST_TAIL * len(cases):
                for short, bursts in _bursts(places, stream):
                    if bursts < _ENOUGH_BURSTS:
                        yield f"cases with one rare value of {name!r}", len(places), short, bursts


def _bursts(places: Ints, stream: Ints) -> Iterator[tuple[int, int]]:
    for short in sorted({max(int(part * len(stream) / len(places)), 1) for part in _SHORT_GAPS}):
        yield short, 1 + int(np.sum((np.diff(places) > short) | (np.diff(stream[places]) > 0)))
