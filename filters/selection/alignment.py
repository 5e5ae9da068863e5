"""The comparison of two sequences of cases, for `cycles`. It runs as it is, or compiled by numba."""

import math

from filters.selection.sample import Floats, Ints

MOST_DRIFT = 12  # cases by which a replay may run ahead of its original, or fall behind it
SHORT_CYCLE = 24
NEAR_SHIFTS = 4  # so many neighbours of a case show how well smooth signals agree without any replay
_GIVE_UP = 7.0  # nats below the best sum so far
_PROMISING = 6.0  # nats, from which on it is worth looking for a replay that does not keep in step
_MISMATCH, _MATCH = math.log(0.02), -0.02  # one case in fifty of a replay may be of another kind
_SLIP, _STAY = math.log(0.03), math.log(0.94)  # and about as many may be missing, and as many added
_IN_STEP = 4  # a replay gives so many times the evidence of any near shift, where a smooth signal gives about as much
_FARTHEST = 4096  # cases from one seed; further seeds find the rest


def mark_replays(
    views: Floats,
    evidence: Floats,
    kinds: Ints,
    surprise: Floats,
    stream: Ints,
    earlier: Ints,
    later: Ints,
    threshold: float,
    sums: Floats,
    offsets: Ints,
) -> None:
    """Extend each pair of places both ways while the evidence grows, and mark the later stretch if it suffices.

    `offsets` gets each replay's distance from its original. `sums` is room for 2 · MOST_DRIFT + 3 numbers.
    """

    def input_evidence(first: int, second: int) -> float:
        """The weaker view counts: values stay close in slow signals, and steps stay close in fast ones."""
        weakest = math.inf
        for view in range(2):
            between = 1.0
            for position in range(views.shape[2]):
                top = max(views[first, view, position, 1], views[second, view, position, 1])
                between *= top - min(views[first, view, position, 0], views[second, view, position, 0]) + 1e-9
            weakest = min(weakest, evidence[view, max(0, int(min(-8 * math.log(between), 1023.0)))])
        return weakest

    def extend(origin: int, offset: int, direction: int, drift: int) -> tuple[float, int]:
        """Viterbi's algorithm over the offsets within `drift`: the most evidence, and how many cases give it."""
        for lane in range(2 * drift + 3):
            sums[lane] = 0.0 if lane == drift + 1 else -math.inf
        case, steps = origin - int(direction < 0), 0
        best, length, top = 0.0, 0, 0.0
        while (
            0 <= case < len(stream) and stream[case] == stream[origin] and top > best - _GIVE_UP and steps < _FARTHEST
        ):
            top = beside = -math.inf
            for lane in range(1, 2 * drift + 2):
                running = max(sums[lane] + (_STAY if drift else 0.0), max(beside, sums[lane + 1]) + _SLIP)
                beside, sums[lane] = sums[lane], -math.inf
                other = case - offset - (lane - drift - 1)
                if (
                    running > best - 2 * _GIVE_UP
                    and 0 <= other < case - NEAR_SHIFTS
                    and stream[other] == stream[origin - offset]
                ):
                    if kinds[case] == kinds[other]:
                        sums[lane] = running + surprise[case] + _MATCH + input_evidence(case, other)
                    else:
                        sums[lane] = running + _MISMATCH
                    top = max(top, sums[lane])
            case, steps = case + direction, steps + 1
            if top > best:
                best, length = top, steps
        return best, length

    for seed in range(len(later)):
        origin, offset = later[seed], later[seed] - earlier[seed]
        if offsets[origin] or offset <= NEAR_SHIFTS:
            continue
        total, start, end = 0.0, origin, origin
        for drift in range(0, MOST_DRIFT + 1, MOST_DRIFT):
            if drift and (total < _PROMISING or offset < 2 * SHORT_CYCLE):
                break
            total = 0.0
            for direction in range(1, -2, -2):
                gain, length = extend(origin, offset, direction, drift)
                total += gain
                start, end = (start, origin + length) if direction > 0 else (origin - length, end)
        if total < threshold:
            continue
        # Smooth or regular signals agree however the two are aligned. A replay agrees only in step.
        out_of_step = 0.0
        for shift in range(-NEAR_SHIFTS, NEAR_SHIFTS + 1):
            if shift:
                running = 0.0
                for case in range(start, end):
                    other = min(max(case - offset + shift, 0), len(stream) - 1)
                    running += input_evidence(case, other) if kinds[case] == kinds[other] else 0.0
                out_of_step = max(out_of_step, running)
        if out_of_step < total / _IN_STEP and total - out_of_step >= threshold:
            for case in range(start, end):
                # Short cycles that follow one another form one stretch, with their originals inside it.
                if offset > SHORT_CYCLE or input_evidence(case, case - offset) >= 0:
                    offsets[case] = offset
