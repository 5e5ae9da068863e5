"""Rounds of the search. Where the default limits leave too few cases, they are waived one step at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from filters.selection import advice, exhaustive
from filters.selection.candidates import Choice, digest
from filters.selection.limits import Rules
from filters.selection.measured import all_figures
from filters.selection.problem import formulate
from filters.selection.results import Generation, SearchRecord, SearchRound
from filters.selection.sample import Ints

# The planted faults justify the count, so default limits may cost nine cases in ten, and no more.
LEAST_SHARE = 0.1
_NEAR_ENOUGH = 0.97  # no limit is waived for a gain of under 3%
_ROUNDS = 3  # under the same limits, before they are waived or given up
_DRAWS = 8  # at random, before each search
_FEWEST_TO_SEARCH = 25  # fewer cases cannot follow a profile to within 0.05, so no search tries the default limits
_NOTHING = np.empty(0, np.int64)


class Search:
    def __init__(
        self, grounds: Choice, seed: int, pool: Executor, on_progress: Callable[[int, int], None] | None
    ) -> None:
        self._grounds = grounds
        self._random = np.random.default_rng(seed % 2**64)  # numpy takes no negative seed
        self._pool = pool
        self._on_progress = on_progress
        self._method = "none"
        self._sweeps = 0
        self._progress: list[Generation] = []
        self._rounds: list[SearchRound] = []
        self._closest = grounds.eligible
        self._last_rules = grounds.rules

    def run(self) -> tuple[Ints, int, SearchRecord]:
        """The subset to credit (empty if there is none), the size of that for these units, and how it was found."""
        grounds, count = self._grounds, self._grounds.count["these-units"]
        few_cases = grounds.rules.broken_only_by_chance(grounds.eligible)
        least = count if few_cases else min(count, 1 + int(LEAST_SHARE * len(grounds.eligible)))
        subset = self._largest(count, least) if count else _NOTHING
        for_these_units = len(subset)
        if grounds.count[grounds.scope] < len(subset):
            subset = self._largest(grounds.count[grounds.scope], grounds.count[grounds.scope])
        obstacles = () if len(subset) else tuple(self._obstacles())
        steps = tuple(self._progress), tuple(self._rounds)
        record = SearchRecord(self._method, self._sweeps, *steps, obstacles, digest(grounds.sample.mask(subset)))
        return subset, for_these_units, record

    def _largest(self, ceiling: int, least: int) -> Ints:
        rules, sample = self._grounds.rules, self._grounds.sample
        settings, everything = rules.settings, frozenset(sample.names)
        if ceiling < _FEWEST_TO_SEARCH < len(self._grounds.eligible) and least == ceiling:
            rules = Rules(sample, settings, free=everything, free_profile=True)
        best = self._search(rules, ceiling, least)
        if len(best) and self._method == "exhaustive":
            return best
        if sample.missing_shares is not None and "profile_limit" in settings.may_waive:
            if len(best):  # an intended profile may rightly cost most of the cases
                return best
            # The bound for an intended profile weighs each class's own runs, so the recorded shares serve it too.
            sample = sample.as_recorded()
            rules = Rules(sample, settings, free=self._grounds.slow)
            best = self._search(rules, ceiling, least)
        for free_profile in (False, True):
            looser = Rules(sample, settings, free=everything, free_profile=free_profile)
            if len(best) < _NEAR_ENOUGH * least and not looser.equals(rules):
                rules, found = looser, self._search(looser, least, least)
                best = found if _NEAR_ENOUGH * len(found) > len(best) else best
        return best

    def _search(self, rules: Rules, ceiling: int, least: int) -> Ints:
        self._last_rules, best = rules, _NOTHING
        if advice.class_shortage(rules):
            return best
        for _ in range(_ROUNDS):
            found, is_final = self._round(rules, ceiling)
            best = max(best, found, key=len)
            enough = len(best) >= _NEAR_ENOUGH * least
            findings = () if enough else (f"That is fewer than the {least:,} cases that are wanted.",)
            self._rounds.append(SearchRound(ceiling, 1, len(found), findings))
            if enough or is_final:
                break
        return best

    def _round(self, rules: Rules, ceiling: int) -> tuple[Ints, bool]:
        """The largest subset found, and whether it is the largest that exists."""
        eligible = self._grounds.eligible
        # One case from each of `ceiling` equal parts of the record. It often suffices, and then nothing is compiled.
        edges = np.arange(ceiling + 1) * len(eligible) // ceiling
        for _ in range(_DRAWS if ceiling < len(eligible) else 1):
            if rules.met_by(drawn := eligible[self._random.integers(edges[:-1], edges[1:])]):
                return drawn, True
        if len(eligible) <= exhaustive.MOST_CASES:
            self._method = "exhaustive"
            return exhaustive.best_subset(rules, eligible, ceiling), True
        self._method = "genetic"
        best = self._evolve(rules, ceiling)
        for plain in self._plain_subsets():
            if len(best) < len(plain) <= ceiling and rules.met_by(plain):
                best = plain
        self._progress[-1] = replace(self._progress[-1], best=len(best))
        return best, False

    def _evolve(self, rules: Rules, ceiling: int) -> Ints:
        from filters.selection.evolution import Evolution, budget_for  # loads numba and DEAP

        budget = budget_for(len(self._grounds.eligible), rules.settings.effort)
        number, total = len(self._rounds) + 1, self._sweeps + budget.sweeps

        def count(sweeps: int) -> None:
            self._sweeps += sweeps
            if self._on_progress:
                self._on_progress(self._sweeps, max(total, self._sweeps))

        count(0)  # shows the progress bar while the kernel loads
        evolution = Evolution(
            formulate(rules, self._grounds.eligible, ceiling), budget, self._random, self._pool, count
        )
        for generation, (size, mean) in enumerate(evolution.generations()):
            self._progress.append(Generation(number, generation, size, round(mean, 2)))
        self._closest = evolution.closest
        return evolution.best

    def _plain_subsets(self) -> Iterator[Ints]:
        """Subsets that the search must not fall short of: uniform thinning, one case from each stream, one case."""
        eligible, thinning = self._grounds.eligible, self._grounds.thinning
        if thinning:
            yield np.intersect1d(thinning[1], eligible)
        _, starts, sizes = np.unique(self._grounds.sample.stream[eligible], return_index=True, return_counts=True)
        yield eligible[starts + self._random.integers(sizes)]
        yield eligible[:1]

    def _obstacles(self) -> Iterator[str]:
        rules, grounds = self._last_rules, self._grounds
        if not grounds.sample.size:
            yield "There is no completed case to select from."
        elif shortage := advice.class_shortage(rules):
            yield shortage
        else:
            closest = self._closest if len(self._closest) else grounds.eligible
            figures = all_figures(rules, closest, self._pool)
            yield from advice.obstacles(rules, advice.breaches(figures), len(closest), grounds.count[grounds.scope])
