"""Replays that keep a fixed distance from their original, found however noisy each single case is."""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import grey_opening, uniform_filter1d

from filters.selection.alignment import NEAR_SHIFTS
from filters.selection.measures import unit_rows
from filters.selection.sample import Floats, Ints, Mask, mid_ranks

_LONGEST_PERIOD = 256  # a longer cycle has enough cases to be aligned, or to have an echo
_RIGID_CASES = 100  # in a row: real use seldom keeps one rhythm for so long
_RIGID_TOLERANCE = 0.4  # standard deviations, as the root mean square over the inputs
_MOSTLY = 0.7  # of 9 cases in a row agree with the pass before, so that two outliers do not end a stretch
_WITH_FIRST_PASS = 0.8  # of the cases agree with the first pass too. A slow drift agrees only with the pass before.

_NEAREST_ECHO = 24  # the limits and the planted faults see to nearer ones
_ECHO_CASES, _ECHO_CORRELATION = 150, 0.25  # three standard errors of one input, and half of what noise of 1 leaves
_LOUD = 2  # standard errors above the largest of n chance values, which lies at √(2·ln n)
_IN_STEP = 2  # an echo is so many times as strong as that at any near shift
_MOST_ECHOES = 32  # of the nearest, and of the loudest; the others are mostly their multiples


def echoes(levels: Ints, kinds: Ints, known: Mask) -> Mask:
    """Stretches whose steps from case to case go with those a fixed number of cases before, in any stream.

    One Fourier transform gives the correlation at every distance. Steps are taken, and from the mean of each case's
    kind, so that neither a slow signal nor a regular order of classes has an echo. Cases `known` to be replays give no
    evidence against their neighbours, which may be their originals.
    """
    cases = len(kinds)
    found = np.zeros(cases, bool)
    if not len(levels) or cases < _NEAREST_ECHO + _ECHO_CASES:
        return found
    steps = np.nan_to_num(unit_rows(_ranked_steps(column, kinds) for column in levels))
    length = next_fast_len(2 * cases, real=True)
    sums = irfft(sum(np.abs(rfft(row, length)) ** 2 for row in steps), length)
    distances = np.arange(_NEAREST_ECHO, cases - _ECHO_CASES + 1)
    strengths = (sums[distances] / np.sqrt(cases - distances) * cases).round(6)
    # Their own spread tells what chance gives, unless a short cycle has raised them all.
    error = np.clip(1.48 * np.median(np.abs(strengths)), math.sqrt(len(steps)), 3 * math.sqrt(len(steps)))
    loud = np.flatnonzero(strengths > error * (math.sqrt(2 * math.log(cases)) + _LOUD))
    loudest = loud[np.argsort(-strengths[loud], kind="stable")]

    def agreement(later: Ints, distance: int) -> Floats:
        products = np.einsum("ai,ai->i", steps, np.roll(steps, distance, axis=1))[later] * cases / len(steps)
        running: Floats = uniform_filter1d(products, _ECHO_CASES)
        return running

    for distance in distances[np.union1d(loud[:_MOST_ECHOES], loudest[:_MOST_ECHOES])]:
        unknown = distance + np.flatnonzero(~known[distance:])
        if len(unknown) >= _ECHO_CASES // 5:
            # Signals that swing with the class agree at every second distance. A replay agrees at one.
            shifts = (shift for shift in range(-NEAR_SHIFTS, NEAR_SHIFTS + 1) if shift)
            in_step = agreement(unknown, distance)
            out_of_step = [agreement(unknown, distance + shift) for shift in shifts]
            agrees = in_step > np.maximum(_ECHO_CORRELATION, _IN_STEP * np.max(out_of_step, axis=0))
            found[unknown] |= grey_opening(agrees, _ECHO_CASES // 2)  # chance lifts a running mean only briefly
    return found


def _ranked_steps(levels: Ints, kinds: Ints) -> Floats:
    ranks = mid_ranks(levels)
    residuals = ranks - (np.bincount(kinds, ranks) / np.bincount(kinds))[kinds]
    return mid_ranks(np.unique(np.diff(residuals, prepend=0).round(12), return_inverse=True)[1])


def rigid_cycles(values: Floats, kinds: Ints, stream: Ints) -> Mask:
    """Long stretches in which every input comes round again with a fixed period.

    In a short cycle the class alone tells the inputs, so that agreeing in them looks like no evidence.
    """
    found = np.zeros(len(stream), bool)
    scaled = np.nan_to_num(unit_rows(values)) * math.sqrt(len(stream))
    tolerance = _RIGID_TOLERANCE**2 * scaled.any(axis=1).sum()
    moving = (np.diff(scaled, prepend=scaled[:, :1]) ** 2).sum(axis=0) > 4 * tolerance  # twice as far

    def agree(later: slice | Ints, earlier: slice | Ints) -> Mask:
        near = ((scaled[:, later] - scaled[:, earlier]) ** 2).sum(axis=0) <= tolerance
        agreed: Mask = near & (kinds[later] == kinds[earlier]) & (stream[later] == stream[earlier])
        return agreed

    for period in range(2, min(_LONGEST_PERIOD, len(stream) - _RIGID_CASES) + 1 if moving.any() else 0):
        glance = agree(slice(period, None, 19), slice(None, -period, 19)) & ~found[period::19]
        if not (glance[4:] & glance[3:-1] & glance[2:-2] & glance[1:-3] & glance[:-4]).any():
            continue
        mostly = uniform_filter1d(agree(slice(period, None), slice(None, -period)).astype(np.float64), 9) > _MOSTLY
        edges = np.flatnonzero(np.diff(mostly, prepend=False, append=False))
        stretches = edges.reshape(-1, 2) + period
        for start, end in stretches[np.diff(stretches)[:, 0] >= _RIGID_CASES]:
            if moving[start:end].sum() >= _RIGID_CASES / 2:
                places = np.arange(start, end)
                found[places] |= agree(places, start + (places - start) % period).mean() > _WITH_FIRST_PASS
    return found
