"""One run of the compiled local search on one subset."""

from dataclasses import dataclass

import numpy as np

from filters.selection import kernel
from filters.selection.layout import VIOLATION, Problem, State, new_state
from filters.selection.sample import Floats, Ints

# Tuned on autoregressive tables and simulated fleets. Stiffer limits make the prices swing along a sweep.
_COLDEST = 0.03
_STIFFNESS = 6.0
_LEARNING_RATE = 2.0
_RETREAT = 0.03
_FREE_SHARE = 0.4  # of the sweeps, in which the targets do not yet retreat behind the limits


@dataclass(frozen=True)
class Cooling:
    sweeps: int
    hottest: float  # in kept cases: a move that loses this much is taken about one time in four


@dataclass(frozen=True)
class Outcome:
    subset: Ints  # of the problem's cases
    violation: float  # by how much it breaks the limits, as the kernel measures them; 0 if it meets them
    multipliers: Floats


def improve(
    problem: Problem, subset: Ints, multipliers: Floats | None, cooling: Cooling, random: np.random.Generator
) -> Outcome:
    state = _tallied(problem, multipliers, subset)
    chain, best = np.empty((2, len(problem.cells)), np.int32)
    chain[: len(subset)] = subset
    schedule = np.empty((cooling.sweeps, 4))
    schedule[:, 0] = np.geomspace(cooling.hottest, _COLDEST, cooling.sweeps)
    schedule[:, 1:] = _STIFFNESS, _LEARNING_RATE, _RETREAT
    schedule[: int(_FREE_SHARE * cooling.sweeps), 3] = 0
    size, best_size = kernel.anneal(problem, state, chain, len(subset), best, schedule, int(random.integers(2**31)))
    if best_size:
        return Outcome(best[:best_size].copy(), 0.0, state.multipliers)
    return Outcome(chain[:size].copy(), (1 + float(state.dials[VIOLATION])) / max(size, 1e-9), state.multipliers)


def appraise(problem: Problem, first: Outcome, second: Outcome) -> tuple[Floats, Floats]:
    """What each kept case of two subsets earns, less what it costs, at prices that are fair to both."""
    state = _tallied(problem, (first.multipliers + second.multipliers) / 2, first.subset, second.subset)
    nothing = np.empty(0, np.int32)
    kernel.anneal(problem, state, nothing, 0, nothing, np.empty((0, 4)), 0)  # no sweep: it only sets the prices
    worths = np.empty(len(first.subset)), np.empty(len(second.subset))
    for outcome, worth in zip((first, second), worths, strict=True):
        kernel.tally(problem, state, outcome.subset, worth)
    return worths


def _tallied(problem: Problem, multipliers: Floats | None, *subsets: Ints) -> State:
    state = new_state(problem, multipliers)
    for subset in subsets:
        kernel.tally(problem, state, subset.astype(np.int32), np.empty(0))
    return state
