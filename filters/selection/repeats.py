"""Cases that only repeat an earlier one. The first is credited, and the others cannot be kept."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from filters.selection.cycles import replayed
from filters.selection.revisits import revisited
from filters.selection.sample import Floats, Ints, Mask, Sample, joint_levels, mid_ranks, random_peers
from filters.selection.step_mixture import fit_mixture

_FEWEST_PAIRS, _MOST_PAIRS = 30, 30_000  # for a mixture to be fitted
_ERRORS = 5  # standard errors by which an estimated number of distinct draws is lowered
_MISSED_REPLAYS, _MOST_MISSED = 0.01, 0.1  # hidden by noise: for each noisy one found, and as a share of the draws
_OUT_OF_STEP = 0.02  # so many copies put the replays of a cycle out of step: once in 50 cases
_LONG_RUN = 7  # the longest of n geometric runs exceeds ln(n) + 7 times their mean about once in a thousand records
_COMMON_CASE = 0.25  # a case with a larger share follows itself too often by chance to be called a copy
_CHANCE_DUPLICATE = 1e-4  # equal cases are copies where chance would make fewer of them in the whole record
_RESTING = 3  # signals rest at zero and at their stops: there they are so many times as frequent as other values
_NARROWEST_CHANCE, _WIDEST_CHANCE = 0.01, 0.12  # how many unrelated cases may be lost as near-copies
_LIKELY_COPY = 0.2  # below a half, since a copy that is credited does more harm than a fresh case that is lost
_WIDEST_NOISE, _LOST_COPIES = 25, 1e-5  # copies reach to 5 times the usual distance, and to this tail of normal noise
# Close pairs must outnumber chance so many times, plus 3 standard errors. Free jumps already rule out a smooth signal.
_SURPLUS, _SURPLUS_BESIDE_FREE_JUMPS = 2, 1.15
# A copy lies as close to its original as to the copy before it, while a smooth signal drifts away: twice as far, in
# squares, after two steps. Heavy noise joins separate runs of copies, which gives up to 3 without any drift.
_MOST_DRIFT, _MOST_DRIFT_BESIDE_FREE_JUMPS = 1.5, 4.0


@dataclass(frozen=True)
class RepeatMarks:
    of_previous_case: Mask
    of_cycle: Mask
    distinct: int  # the most distinct draws that the candidates are taken to hold
    likely_fresh: Ints  # the eligible cases, less the repeats that noise may hide among them

    @property
    def weights(self) -> Floats:
        """For each likely fresh case: 1, or more where it has far more copies in a row than chance gives the others."""
        originals = np.flatnonzero(~self.of_previous_case)
        copies = np.zeros(len(self.of_cycle))
        copies[originals] = np.diff(originals, append=len(copies))
        relative = copies[self.likely_fresh] / copies[self.likely_fresh].mean()
        return np.where(relative > math.log(len(relative)) + _LONG_RUN, relative, 1.0)

    @property
    def eligible(self) -> Ints:
        return np.flatnonzero(~(self.of_previous_case | self.of_cycle))


def find_repeats(sample: Sample, random: np.random.Generator) -> RepeatMarks:
    kinds = joint_levels(sample.codes)
    rows = joint_levels(np.vstack([kinds, sample.levels]))
    near, chances, fit_variance = _near_copies(sample, kinds, random)
    of_previous = near | _exact_copies(sample, rows)
    duplicates = _duplicates(sample, rows)
    of_cycle = replayed(sample, sample.everything, random) | duplicates
    if of_previous.sum() > _OUT_OF_STEP * sample.size:
        of_cycle |= replayed(sample, np.flatnonzero(~of_previous), random)
    of_cycle |= revisited(sample, np.flatnonzero(~(of_previous | of_cycle)), kinds, random)
    of_cycle &= ~of_previous
    likely_fresh = np.flatnonzero(~(of_previous | of_cycle) & (chances < 0.5))
    # Noisy repeats cannot all be told from fresh cases, but they can be counted.
    chances = chances[~of_cycle]
    fresh = max(float(np.sum(1 - chances)), 1)
    margin = _ERRORS * math.sqrt(np.sum(chances * (1 - chances)) + fit_variance)
    counted = math.floor(fresh * math.exp(-margin / fresh))  # on a log scale, so that a wide margin leaves some
    distinct = min(counted, int(np.sum(~(of_previous | of_cycle))))
    distinct -= math.floor(min(_MISSED_REPLAYS * np.sum(of_cycle & ~duplicates), _MOST_MISSED * distinct))
    return RepeatMarks(of_previous, of_cycle, max(distinct, min(sample.size, 1)), likely_fresh)


def _exact_copies(sample: Sample, rows: Ints) -> Mask:
    """Cases equal to the one before, if that happens over twice as often as their frequency explains."""
    earlier, later = sample.pairs(sample.everything, 1)
    chances = (np.bincount(rows)[rows[earlier]] - 1) / max(sample.size - 1, 1)
    telling = chances <= _COMMON_CASE
    copies = later[telling & (rows[earlier] == rows[later])]
    marks = np.zeros(sample.size, bool)
    marks[copies] = _beyond_chance(len(copies), float(chances[telling].sum()))
    return marks


def _duplicates(sample: Sample, rows: Ints) -> Mask:
    """Cases equal to any earlier one, in two or more inputs so finely resolved that chance cannot do it."""
    _, firsts, copies = np.unique(rows, return_index=True, return_counts=True)
    chance, telling = np.ones(len(firsts)), np.zeros(len(firsts), int)
    for values, levels in zip(sample.values, sample.levels, strict=True):
        distinct = np.unique(values)
        if len(distinct) > 2:
            resolution = np.diff(distinct).min() / np.ptp(distinct)
            totals = np.bincount(levels)[levels[firsts]]
            elsewhere = (totals - copies) / sample.size
            free = ~(np.isin(values[firsts], [0, distinct[0], distinct[-1]]) & (totals > _RESTING * np.median(copies)))
            chance *= np.where(free, np.maximum(elsewhere, resolution), 1)
            telling += free
    marks: Mask = ((telling >= 2) & (chance * sample.size < _CHANCE_DUPLICATE))[rows]
    marks[firsts] = False
    return marks


def _near_copies(sample: Sample, kinds: Ints, random: np.random.Generator) -> tuple[Mask, Floats, float]:
    """Noisy copies of the previous case, each case's chance of being one, and the fit's variance of their count.

    The steps from one case to the next have one size in a merely autocorrelated signal, but two where cases repeat:
    the noise, and the jump to a fresh draw. A mixture of two normal laws tells them apart.
    """
    marks, chances = np.zeros(sample.size, bool), np.zeros(sample.size)
    earlier, later = sample.pairs(sample.everything, 1)
    varying = sample.levels.any(axis=1)
    alike = kinds[earlier] == kinds[later]
    if len(earlier) < _FEWEST_PAIRS or not varying.any():
        return marks, chances, 0
    # Ties are broken at random, so that coarse inputs do not pass for small steps.
    scores, dither = _normal_scores(sample.levels[varying], random)
    steps = (scores[later] - scores[earlier]) ** 2
    some = random.permutation(len(steps))[:_MOST_PAIRS]
    mixture = fit_mixture(steps[some], alike[some]) if alike[some].any() else None
    if mixture is None or not mixture.shows_repeats(dither):
        return marks, chances, 0

    def distance(first: Ints, second: Ints) -> Floats:
        return np.where(
            kinds[first] == kinds[second], ((scores[first] - scores[second]) ** 2 / mixture.noise).sum(1), np.inf
        )

    one, other = random.integers(sample.size, size=(2, 2 * _MOST_PAIRS))
    one, other = one[one != other], other[one != other]
    narrowest, widest = np.quantile(distance(one, other), [_NARROWEST_CHANCE, _WIDEST_CHANCE], method="lower")
    posterior, observed = mixture.chances(steps, alike), distance(earlier, later)
    radius = min(observed[posterior > _LIKELY_COPY].max(initial=0), widest)
    peers = random_peers(kinds, later[alike], random)
    expected = float(np.sum(distance(later[alike], peers) <= radius))
    if not _beyond_chance(int(np.sum(observed <= radius)), expected, mixture.jumps_freely):
        return marks, chances, 0
    copies = later[posterior > 0.5]
    places = np.arange(sample.size)
    originals = np.maximum.accumulate(np.where(np.isin(places, copies), 0, places))[copies]
    most_drift = _MOST_DRIFT_BESIDE_FREE_JUMPS if mixture.jumps_freely else _MOST_DRIFT
    if len(copies) and np.median(distance(copies, originals)) > most_drift * np.median(distance(copies, copies - 1)):
        return marks, chances, 0
    close = observed <= max(radius, min(narrowest, _WIDEST_NOISE * radius))

    # Noise that is even in an input's own units is uneven in its scores, so look in those units too.
    values = sample.values[varying].T
    noise = np.maximum(np.median((values[later[close]] - values[earlier[close]]) ** 2, axis=0) / chdtri(1, 0.5), 1e-30)
    reach = chdtri(len(noise), _LOST_COPIES)
    by_chance = (kinds[one] == kinds[other]) & (((values[one] - values[other]) ** 2 / noise).sum(axis=1) <= reach)
    if by_chance.mean() <= _WIDEST_CHANCE:
        close |= alike & (((values[later] - values[earlier]) ** 2 / noise).sum(axis=1) <= reach)
    marks[later], chances[later] = close, posterior
    return marks, chances, mixture.count_variance(steps, alike, len(some))


def _normal_scores(levels: Ints, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Scores as (case, input), and the variance that breaking ties adds to the step between two equal values."""
    scores, dither = np.empty(levels.shape[::-1]), np.empty(len(levels))
    for position, column in enumerate(levels):
        counts = np.bincount(column)
        within = (random.random(len(column)) - 0.5) * (counts[column] - 1) / len(column)
        scores[:, position] = ndtri(mid_ranks(column) + within)
        dither[position] = 2 * np.mean(
            (scores[:, position] - (np.bincount(column, scores[:, position]) / counts)[column]) ** 2
        )
    return scores, dither


def _beyond_chance(observed: int, expected: float, jumps_freely: bool = False) -> bool:
    return (
        observed > (_SURPLUS_BESIDE_FREE_JUMPS if jumps_freely else _SURPLUS) * expected + 3 * math.sqrt(expected) + 2
    )
