"""One run of the compiled local search on one subset."""

from dataclasses import dataclass

import numpy as np
from deap import base

from filters.selection import kernel
from filters.selection.layout import VIOLATION, Problem, new_state
from filters.selection.sample import Floats, Ints

# Tuned on autoregressive tables and simulated fleets. Stiffer limits make the prices swing along a sweep.
_COLDEST = 0.03
_STIFFNESS = 6.0
_LEARNING_RATE = 2.0
_RETREAT = 0.03
_FREE_SHARE = 0.4  # of the sweeps, in which the targets do not yet retreat behind the limits


class _Fitness(base.Fitness):  # type: ignore[misc]
    weights = (-1.0, 1.0)  # any subset within the limits beats any outside them; then the larger one wins


@dataclass(frozen=True)
class Individual:
    subset: Ints  # of the problem's cases
    violation: float  # by how much it breaks the limits, as the kernel measures them; 0 if it meets them
    multipliers: Floats

    @property
    def fitness(self) -> _Fitness:
        return _Fitness((self.violation, len(self.subset)))


def improve(
    problem: Problem, subset: Ints, multipliers: Floats | None, sweeps: int, hottest: float, random: np.random.Generator
) -> Individual:
    """`hottest` is in kept cases: at first, a move that loses this much is taken about one time in four."""
    state = new_state(problem, multipliers)
    kernel.tally(problem, state, subset.astype(np.int32))
    chain, best = np.empty((2, len(problem.cells)), np.int32)
    chain[: len(subset)] = subset
    schedule = np.empty((sweeps, 4))
    schedule[:, 0] = np.geomspace(hottest, _COLDEST, sweeps)
    schedule[:, 1:] = _STIFFNESS, _LEARNING_RATE, _RETREAT
    schedule[: int(_FREE_SHARE * sweeps), 3] = 0
    size, best_size = kernel.anneal(problem, state, chain, len(subset), best, schedule, int(random.integers(2**31)))
    if best_size:
        return Individual(best[:best_size].copy(), 0.0, state.multipliers)
    return Individual(chain[:size].copy(), (1 + float(state.dials[VIOLATION])) / max(size, 1e-9), state.multipliers)
