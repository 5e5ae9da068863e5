"""The genetic algorithm: DEAP's toolbox with operators that respect time, and local search on every child.

Every random choice comes from the seed and the individual's number, so the result is the same on any number of threads.
DEAP's stock random operators are not used, since they draw from one generator that all threads share.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from deap import base, tools

from filters.selection.local_search import Individual, improve
from filters.selection.problem import Formulation, calibrate
from filters.selection.sample import Ints

_LEAST_GAIN = 0.002
_LARGE_TABLE = 20_000  # cases, from which two individuals do as well as four


@dataclass(frozen=True)
class Budget:
    population: int = 4  # and as many children in each generation
    first_sweeps: int = 50
    generations: int = 6  # at most: the search ends once half as many in a row have brought no gain
    child_sweeps: int = 40

    @property
    def sweeps(self) -> int:
        return self.population * (self.first_sweeps + self.generations * self.child_sweeps)


def budget_for(cases: int, effort: float) -> Budget:
    """A small table's limits are rugged and its sweeps cheap. In a large one, the founders leave little to gain."""
    scale = effort * float(np.clip((3000 / cases) ** 0.3, 0.2, 4))
    usual = Budget()
    return Budget(
        population=usual.population if cases < _LARGE_TABLE * effort else 2,
        first_sweeps=max(30, round(usual.first_sweeps * max(scale, effort) ** 0.5)),
        generations=round(usual.generations * scale),
    )


class Evolution:
    """One round of the search. Subsets that go in and come out are positions in the sample."""

    def __init__(
        self,
        formulation: Formulation,
        budget: Budget,
        random: np.random.Generator,
        pool: Executor,
        on_sweeps: Callable[[int], None],
    ) -> None:
        self._formulation = formulation
        self._problem = formulation.problem
        self._budget = budget
        self._random = random
        self._on_sweeps = on_sweeps
        self._population: list[Individual] = []
        self.best: Ints = np.empty(0, np.int64)  # the largest subset found that meets every limit exactly
        self.closest = self.best  # the fittest subset, which shows what blocks the search if it meets no limits
        self._toolbox = base.Toolbox()
        self._toolbox.register("map", pool.map)
        self._toolbox.register("select", _tournament)
        self._toolbox.register("mate", _splice)
        self._toolbox.register("mutate", _clear_stretch)
        self._toolbox.register("survive", tools.selBest, k=budget.population)

    def generations(self) -> Iterator[tuple[int, float]]:
        """After each generation, the size of the best valid subset so far (0 if there is none) and the mean size."""
        budget, toolbox = self._budget, self._toolbox
        record = last_gain = 0
        for generation in range(budget.generations + 1):
            if generation:
                children = toolbox.map(self._child, self._random.spawn(budget.population))
            else:
                densities = np.geomspace(0.7, 0.03, budget.population)
                children = toolbox.map(self._founder, densities, self._random.spawn(budget.population))
            born = []
            for child in children:
                born.append(child)
                self._on_sweeps(budget.child_sweeps if generation else budget.first_sweeps)
            self._population = toolbox.survive(self._population + born)
            self._certify()
            self.closest = self._formulation.eligible[self._population[0].subset]
            champion = len(self.best)
            yield champion, float(np.mean([len(member.subset) for member in self._population]))
            if not champion:
                continue
            if champion > record * (1 + _LEAST_GAIN):
                record, last_gain = champion, generation
            if champion == self._problem.ceiling or generation - last_gain >= max(budget.generations / 2, 2):
                return

    def _founder(self, density: float, random: np.random.Generator) -> Individual:
        """Thinning with random gaps: even gaps would keep the rhythm of periodic data."""
        cases = len(self._problem.cells)
        subset = np.sort(random.permutation(cases)[: min(round(density * cases), self._problem.ceiling)])
        return improve(self._problem, subset, None, self._budget.first_sweeps, 0.4, random)

    def _child(self, random: np.random.Generator) -> Individual:
        mother, father = self._toolbox.select(self._population, random)
        subset = self._toolbox.mate(mother.subset, father.subset, random)
        subset = self._toolbox.mutate(subset, random, self._problem.ceiling)
        multipliers, hottest = (mother.multipliers + father.multipliers) / 2, random.uniform(0.08, 0.2)
        return improve(self._problem, subset, multipliers, self._budget.child_sweeps, hottest, random)

    def _certify(self) -> None:
        """Check the fittest subset exactly. Where the kernel's stand-ins misled it, correct them and repair it."""
        fittest = self._population[0]
        for caution in (0.001, 0.004, 0.02, 0.08, None):
            if fittest.violation or len(fittest.subset) <= len(self.best):
                break
            subset = self._formulation.eligible[fittest.subset]
            if self._formulation.rules.met_by(subset):
                self.best = subset
                self._problem = calibrate(self._formulation, self._problem, fittest.subset, 0.001)
                break
            if caution is not None:
                self._problem = calibrate(self._formulation, self._problem, fittest.subset, caution)
                sweeps = self._budget.child_sweeps // 2
                fittest = improve(self._problem, fittest.subset, fittest.multipliers, sweeps, 0.03, self._random)
                self._on_sweeps(sweeps)
        self._population[0] = fittest


def _tournament(population: Sequence[Individual], random: np.random.Generator) -> list[Individual]:
    """The better two of three."""
    entrants = random.choice(len(population), min(3, len(population)), replace=False)
    parents: list[Individual] = tools.selBest([population[entrant] for entrant in entrants], 2)
    return parents


def _splice(mother: Ints, father: Ints, random: np.random.Generator) -> Ints:
    """Cut time wherever both parents keep the same two cases in a row, and take each piece from either.

    Pairs hardly reach across such a cut, so the child is about as weakly dependent as its parents.
    """
    shared, in_mother, in_father = np.intersect1d(mother, father, assume_unique=True, return_indices=True)
    cuts = shared[1:][(np.diff(in_mother) == 1) & (np.diff(in_father) == 1)]
    hers = random.random(len(cuts) + 1) < 0.5
    return np.union1d(mother[hers[np.searchsorted(cuts, mother)]], father[~hers[np.searchsorted(cuts, father)]])


def _clear_stretch(subset: Ints, random: np.random.Generator, ceiling: int) -> Ints:
    """Drop a few short stretches of time for the local search to refill, and whatever exceeds the ceiling."""
    starts = random.integers(len(subset) + 1, size=1 + len(subset) // 400)
    stretches = (starts[:, None] + np.arange(min(4, len(subset) // 4))).ravel()
    subset = np.delete(subset, stretches[stretches < len(subset)])
    return np.delete(subset, random.choice(len(subset), max(len(subset) - ceiling, 0), replace=False))
