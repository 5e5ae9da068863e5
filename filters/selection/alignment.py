"""The comparison of two sequences of cases, for `cycles`. It runs as it is, or compiled by numba."""

import math

from filters.selection.sample import Floats, Ints, Mask

_GIVE_UP = 7.0  # nats below the best sum so far
_MISMATCH = math.log(0.02)  # one case in fifty of a replay may be of another kind
_PADDING = 2  # a replay's first step comes from elsewhere, and noise blurs its ends


def mark_replays(
    views: Floats,
    evidence: Floats,
    kinds: Ints,
    surprise: Floats,
    stream: Ints,
    earlier: Ints,
    later: Ints,
    threshold: float,
    found: Mask,
) -> None:
    """Extend each pair of places both ways while the evidence grows, and mark the later stretch if it suffices."""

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

    for seed in range(len(later)):
        origin, offset = later[seed], later[seed] - earlier[seed]
        if found[origin] or offset < 2:
            continue
        total, start, end = 0.0, origin, origin
        for direction in range(1, -2, -2):
            case, running, best = origin - int(direction < 0), 0.0, 0.0
            while offset <= case < len(stream) and best - _GIVE_UP < running and abs(case - origin) < 4096:
                if stream[case] != stream[origin] or stream[case - offset] != stream[origin - offset]:
                    break
                if kinds[case] == kinds[case - offset]:
                    running += surprise[case] - 0.02 + input_evidence(case, case - offset)
                else:
                    running += _MISMATCH
                if running > best:
                    best, start, end = running, min(start, case), max(end, case + 1)
                case += direction
            total += best
        if total < threshold:
            continue
        # A quiet spell agrees with another however the two are aligned. A replay agrees only in step.
        length, out_of_step = end - start, math.inf
        for shift in (1, length // 3, length // 2 + 1):
            running = 0.0
            for case in range(start, end):
                running += input_evidence(case, start - offset + (case - start + shift) % length)
            out_of_step = min(out_of_step, running)
        if out_of_step < total / 4:
            for case in range(max(start - _PADDING, offset), min(end + _PADDING, len(stream))):
                if stream[case] == stream[origin] and stream[case - offset] == stream[origin - offset]:
                    found[case] = True
