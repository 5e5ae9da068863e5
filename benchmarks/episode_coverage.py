"""How often the verdict's bound is wrong where failures cluster: python -m benchmarks.episode_coverage [looks]

Every fleet is simulated, so its truth is known. The bound of Clopper and Pearson on the kept runs and all failures,
or the chi-square bound on the hours, stands beside it.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.stats import norm, poisson

from estimators import demand_bound, profile_bound, rate_bound
from estimators.claim import FailurePattern, Looks, Record, Worth
from estimators.formulas.episodes import NEAR_H, failure_pattern, near_cases, with_calendar, with_units
from estimators.verdict.tally import ClassTally, Tally

CONFIDENCE = 0.95
LENGTH = 20_000  # cases, or hours
UNITS = 20
_CLASS_SHARE = 0.2
_DATES = (np.arange(1024) + 0.5) / 1024

Random = np.random.Generator
Places = NDArray[np.float64]
Size = Callable[[Random], int]


@dataclass(frozen=True)
class Fleets:
    name: str
    expected_failures: float
    draw: Callable[[Random], Places]
    cases_per_run: float = 1
    by_unit: bool = False
    in_hours: bool = False
    weight: float | None = None  # in an intended profile, of the class that fails; it has a fifth of the cases

    @property
    def truth(self) -> float:
        return self.expected_failures / LENGTH * (self.weight / _CLASS_SHARE if self.weight else 1)

    def pattern(self, places: Places, length: int) -> FailurePattern:
        """The units all start on the same date."""
        units = (places * UNITS // length).astype(int)
        near, step = (NEAR_H, 0) if self.in_hours else (near_cases(self.cases_per_run), 1)
        found = failure_pattern(places, units, length, near=near, step=step)
        found = with_calendar(found, places * UNITS / length % 1, _DATES)
        return with_units(found, np.bincount(units, minlength=UNITS), np.ones(UNITS))

    def bound(self, places: Places, length: int = LENGTH, looks: Looks = "once") -> float:
        return self._bound(self._tally(places, length, looks), CONFIDENCE)

    def _bound(self, tally: Tally, confidence: float) -> float:
        return tally.in_measure("rate_per_h" if self.in_hours else "pfd", confidence) or 1.0

    def _tally(self, places: Places, length: int, looks: Looks) -> Tally:
        runs, failures = round((length - len(places)) / self.cases_per_run), len(places)
        return Tally(
            classes=self._classes(runs, failures),
            demands=length,
            kept=runs,
            good_runs=runs,
            failures=failures,
            observed_demands_per_h=None,
            demands_per_h=None,
            reweighted=self.weight is not None,
            cases_per_run=self.cases_per_run,
            credited_h=length if self.in_hours else None,
            pattern=self.pattern(places, length),
            record=Record(units=UNITS, logs=UNITS, these_units=Worth(runs), population=Worth(runs)),
            scope="population" if self.by_unit else "these-units",
            looks=looks,
        )

    def _classes(self, runs: int, failures: int) -> tuple[ClassTally, ...]:
        if self.weight is None:
            return ()
        rare = max(1, round(_CLASS_SHARE * runs - (1 - _CLASS_SHARE) * failures / self.cases_per_run))
        return tuple(
            ClassTally(name=name, weight=weight, demands=0, kept=kept, failed=failed, cases_per_run=self.cases_per_run)
            for name, weight, kept, failed in (
                ("a", self.weight, rare, failures),
                ("b", 1 - self.weight, runs - rare, 0),
            )
        )

    def plain_bound(self, failures: int) -> float:
        if self.in_hours:
            return rate_bound(LENGTH, CONFIDENCE, failures)
        runs = round((LENGTH - failures) / self.cases_per_run)
        if classes := self._classes(runs, failures):
            by_class, weights = [each.kept + each.failed for each in classes], [each.weight for each in classes]
            return profile_bound(by_class, weights, CONFIDENCE, failures)
        return demand_bound(runs + failures, CONFIDENCE, failures)

    def ratios(self, fleets: int, seed: int = 1, also_at: Sequence[float] = ()) -> Places:
        """Each fleet's bound ÷ the truth: a row for ours, one for the plain bound, and ours at other confidences."""
        random, plain, rows = np.random.default_rng(seed), cache(self.plain_bound), []
        for _ in range(fleets):
            tally = self._tally(self.draw(random), LENGTH, "once")
            ours, *others = (self._bound(tally, confidence) for confidence in (CONFIDENCE, *also_at))
            rows.append([ours, plain(tally.failures), *others])
        return np.array(rows).T / self.truth

    def wrong_with_many_looks(self, fleets: int, seed: int = 1) -> Places:
        """The share of fleets with a wrong bound at any of 25 looks at a growing record: with `once`, and `any`."""
        random, wrong = np.random.default_rng(seed), np.zeros((fleets, 2))
        ends = np.geomspace(LENGTH / 20, LENGTH, 25).astype(int)
        for fleet in range(fleets):
            places = self.draw(random)
            # To save time, only looks with unusually few failures are tried. No other bound comes near the truth.
            chance = poisson.cdf(np.searchsorted(places, ends), self.expected_failures * ends / LENGTH)
            for end in ends[chance < 2 * (1 - CONFIDENCE)].tolist():
                if wrong[fleet, 1]:
                    break
                # The bound for any looks is never the lower one.
                if self.bound(places[places < end], end) < self.truth:
                    wrong[fleet] = 1, self.bound(places[places < end], end, "any") < self.truth
        return wrong.mean(axis=0)


def scattered(expected: float, length: int = LENGTH) -> Callable[[Random], Places]:
    return lambda random: (
        np.sort(random.choice(length, random.binomial(length, expected / length), replace=False)) * 1.0
    )


def episodes(
    expected: float, size: Size, *, within: int = 0, besides: float = 0, length: int = LENGTH
) -> Callable[[Random], Places]:
    """Failures in a row, or spread `within` so many cases. They have nothing to do with any input."""

    def draw(random: Random) -> Places:
        places = [scattered(besides, length)(random)]
        for start in random.integers(length, size=random.poisson(expected)):
            count = size(random)
            places.append((start + (random.integers(within, size=count) if within else np.arange(count))) % length)
        return np.unique(np.concatenate(places))

    return draw


def failing_units(share: float, expected_each: float, total: int = LENGTH) -> Callable[[Random], Places]:
    def draw(random: Random) -> Places:
        length, failing = total // UNITS, np.flatnonzero(random.random(UNITS) < share)
        return np.concatenate([[], *(unit * length + scattered(expected_each, length)(random) for unit in failing)])

    return draw


def unequal_units(expected_each: Callable[[Random], Places]) -> Callable[[Random], Places]:
    def draw(random: Random) -> Places:
        length = LENGTH // UNITS
        expected = np.minimum(expected_each(random), length)
        return np.concatenate([unit * length + scattered(each, length)(random) for unit, each in enumerate(expected)])

    return draw


def bad_days(expected: float, chance: float) -> Callable[[Random], Places]:
    """On a bad day, each unit fails once with this chance."""

    def draw(random: Random) -> Places:
        length = LENGTH // UNITS
        days = random.integers(length, size=random.poisson(expected))
        places = days[:, None] + length * np.arange(UNITS)
        return np.unique(places[random.random(places.shape) < chance]) * 1.0

    return draw


def in_tail(expected: float, autocorrelation: float, besides: float = 0) -> Callable[[Random], Places]:
    """The highest values of a slow input fail."""

    def draw(random: Random) -> Places:
        shocks = random.normal(size=LENGTH)
        shocks[1:] *= np.sqrt(1 - autocorrelation**2)
        is_high = lfilter([1], [1, -autocorrelation], shocks) > norm.isf(expected / LENGTH)
        return np.union1d(np.flatnonzero(is_high), scattered(besides)(random))

    return draw


def bursts_in_hours(expected: float, size: Size) -> Callable[[Random], Places]:
    """The failures of a burst come a minute apart."""

    def draw(random: Random) -> Places:
        starts = random.uniform(0, LENGTH, random.poisson(expected))
        return np.sort(np.concatenate([[], *(start + np.arange(size(random)) / 60 for start in starts)]) % LENGTH)

    return draw


def geometric(mean: float) -> Size:
    return lambda random: int(random.geometric(1 / mean))


def _lognormal(random: Random) -> int:
    return int(np.ceil(random.lognormal(1.5, 1)))


_LOGNORMAL_MEAN = np.exp(1.5 + 1 / 2) + 1 / 2  # rounding up adds a half


def kinds() -> Iterator[Fleets]:
    yield Fleets("independent, 3.1 failures expected", 3.1, scattered(3.1))
    yield Fleets("independent, 100 failures", 100, scattered(100))
    yield Fleets("independent, 10 failures", 10, scattered(10))
    yield Fleets("22% kept, 100 scattered failures", 100, scattered(100), 1 / 0.22)
    yield Fleets("22% kept, 5 episodes with mean 3", 15, episodes(5, geometric(3)), 1 / 0.22)
    yield Fleets("22% kept, 5 episodes with mean 20", 100, episodes(5, geometric(20)), 1 / 0.22)
    yield Fleets("5 episodes of 10", 50, episodes(5, lambda random: 10))
    for count, mean in (5, 10), (8, 10), (5, 1.5), (5, 2), (5, 3), (10, 2):
        yield Fleets(f"{count} episodes, geometric with mean {mean}", count * mean, episodes(count, geometric(mean)))
    yield Fleets("5 episodes, lognormal with mean 7.9", 5 * _LOGNORMAL_MEAN, episodes(5, _lognormal))
    diffuse = episodes(10, lambda random: int(random.poisson(10)), within=500)
    yield Fleets("10 spells of 500 cases, of which 2% fail", 99, diffuse)
    yield Fleets("5 episodes with mean 20, and 50 scattered", 150, episodes(5, geometric(20), besides=50))
    # Failures that fall on one case count once, which takes 2% of these.
    yield Fleets("5 spells with mean 20, and 100 scattered", 198, episodes(5, geometric(20), within=1000, besides=100))
    yield Fleets("5 spells with mean 10, and 30 scattered", 79.5, episodes(5, geometric(10), within=1000, besides=30))
    yield Fleets(
        "5 long spells with mean 20, and 100 scattered", 199, episodes(5, geometric(20), within=3000, besides=100)
    )
    yield Fleets("2 episodes of 20, and 20 scattered", 60, episodes(2, lambda random: 20, besides=20))
    yield Fleets("1 episode, geometric with mean 10", 10, episodes(1, geometric(10)))
    yield Fleets("30% of 20 units fail 1% of demands", 60, failing_units(0.3, 10), by_unit=True)
    some_worse = unequal_units(lambda random: 5 + (random.random(UNITS) < 0.25) * random.exponential(20, UNITS))
    yield Fleets("all 20 units fail, and 25% of them far more", 200, some_worse, by_unit=True)
    heavy_tail = unequal_units(lambda random: 5 * random.lognormal(-(1.5**2) / 2, 1.5, UNITS))
    yield Fleets("20 units with lognormal rates, σ = 1.5", 100, heavy_tail, by_unit=True)
    yield Fleets("5 bad days, on which half of 20 units fail", 50, bad_days(5, 0.5))
    yield Fleets("intended profile, 22% kept, 100 scattered failures", 100, scattered(100), 1 / 0.22, weight=0.8)
    yield Fleets("intended profile, 5 episodes with mean 10", 50, episodes(5, geometric(10)), weight=0.8)
    yield Fleets("hours, 3.1 failures expected", 3.1, scattered(3.1), in_hours=True)
    yield Fleets("hours, 100 failures", 100, scattered(100), in_hours=True)
    yield Fleets("hours, 5 bursts with mean 10", 50, bursts_in_hours(5, geometric(10)), in_hours=True)
    yield Fleets("hours, 30% of 20 units fail", 60, failing_units(0.3, 10), by_unit=True, in_hours=True)
    # The selection keeps about 24% of the cases at an autocorrelation of 0.9, and 11% at 0.96.
    yield Fleets("autocorrelation 0.9, 20 failures in the tail", 20, in_tail(20, 0.9), 1 / 0.24)
    yield Fleets("autocorrelation 0.96, 40 failures in the tail", 40, in_tail(40, 0.96), 1 / 0.11)
    yield Fleets("the same, and 30 scattered", 70, in_tail(40, 0.96, besides=30), 1 / 0.11)


def watched_kinds() -> Iterator[Fleets]:
    yield Fleets("independent, 30 failures in the end", 30, scattered(30))
    yield Fleets("hours, 30 failures in the end", 30, scattered(30), in_hours=True)
    yield Fleets("20% kept, 30 scattered failures in the end", 30, scattered(30), 5)
    yield Fleets("intended profile, 30 failures in the end", 30, scattered(30), weight=0.8)
    yield Fleets("20% kept, 30 episodes with mean 5 in the end", 150, episodes(30, geometric(5)), 5)


def one_look(fleets: int = 2000) -> None:
    print(f"| {fleets:,} fleets each | wrong at 95%: plain | ours | at 99% | at 70% | median ÷ truth: plain, ours |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for seed, kind in enumerate(kinds()):
        ours, plain, *others = kind.ratios(fleets, seed, [0.99, 0.7])
        wrong = " | ".join(f"{np.mean(each < 1):.1%}" for each in (plain, ours, *others))
        print(f"| {kind.name} | {wrong} | {np.median(plain):.2f}, {np.median(ours):.2f} |", flush=True)


def many_looks(fleets: int = 1000) -> None:
    print(f"| {fleets:,} fleets each, 25 looks | ever wrong: `once` | ever wrong: `any` |\n| --- | ---: | ---: |")
    for seed, kind in enumerate(watched_kinds()):
        once, watched = kind.wrong_with_many_looks(fleets, seed)
        print(f"| {kind.name} | {once:.1%} | {watched:.1%} |", flush=True)


if __name__ == "__main__":
    many_looks() if sys.argv[1:] == ["looks"] else one_look()
