"""The search within one volume. It knows nothing of the count, so its result holds for later nights too."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from filters.large_selection.bits import Bits
from filters.large_selection.volumes import Numbering
from filters.selection import exhaustive
from filters.selection.limits import Rules
from filters.selection.settings import SelectionSettings

# In a table of a volume's size, a second founder and further generations gain nothing. Fewer sweeps lose 2%, or fail.
_QUICK_SWEEPS = 30


@dataclass(frozen=True)
class VolumeSearch:
    """`tightness` is the share of each limit that a volume may use. The rest is room for what lies between volumes."""

    settings: SelectionSettings
    slow: tuple[str, ...]
    intended: Mapping[str, float] | None
    tightness: float
    seed: int

    def __call__(self, job: tuple[Numbering, Bits]) -> Bits:
        from filters.selection.evolution import Budget, Evolution, budget_for  # loads numba and DEAP
        from filters.selection.problem import formulate

        volume, eligible = job[0], np.flatnonzero(job[1].unpack())
        sample = volume.columns.encode(volume.table.rows.collect(), self.intended)
        settings = self.settings.model_copy(update={"profile_limit": self.tightness * self.settings.profile_limit})
        rules = Rules(sample, settings, free=frozenset(self.slow))
        for limits in rules.limits.values():
            limits[limits < 1] *= self.tightness
        if rules.met_by(eligible) or len(eligible) <= exhaustive.MOST_CASES:  # so few can hardly move the whole
            return job[1]
        random = np.random.default_rng([self.seed % 2**64, volume.seed])
        quick = [Budget(population=1, first_sweeps=_QUICK_SWEEPS, generations=0)] * (self.settings.effort <= 1)
        with ThreadPoolExecutor(1) as pool:
            for budget in *quick, budget_for(len(eligible), self.settings.effort):
                evolution = Evolution(formulate(rules, eligible, len(eligible)), budget, random, pool, lambda _: None)
                if max(best for best, _ in evolution.generations()):
                    break
        return Bits.of(sample.mask(evolution.best if len(evolution.best) else evolution.closest))
