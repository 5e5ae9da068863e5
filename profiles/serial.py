"""Serial dependence in row order: how much there is, and series that have as much."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from profiles.arrays import Floats, Ints

_LONGEST_ORDER = 24
_STRONGEST = 0.999
_FEW_LEVELS = 100  # with more, rounding hardly weakens a correlation


@dataclass(frozen=True)
class Serial:
    """A Gaussian autoregression of the readings' normal scores. Each reading may be held for several rows."""

    size: int
    partial: tuple[float, ...] = ()  # the partial autocorrelations, from lag 1
    holds: Ints | None = None  # rows per reading
    autocorrelation: float = 0.0  # of the rows, at lag 1
    is_sorted: bool = False

    @property
    def is_independent(self) -> bool:
        return not self.partial and self.holds is None

    @property
    def inflation(self) -> float:
        """The variance of a mean, over that of as many independent rows."""
        factor = float(np.prod([(1 + each) / (1 - each) for each in self.partial]))
        if self.holds is not None:
            factor = float((self.holds**2).sum() / self.size + (factor - 1) * self.holds.mean())
        return min(max(factor, 1.0), self.size)

    def simulate(self, rng: np.random.Generator, series: int, size: int) -> Floats:
        """Standard normal series of `size` rows, one to a line."""
        if self.holds is None:
            return self._readings(rng, series, size)
        reading_of_row = np.repeat(np.arange(len(self.holds)), self.holds)
        if size < self.size:  # any stretch will do, but not always the same one
            reading_of_row = reading_of_row[rng.integers(self.size - size + 1) :][:size]
            reading_of_row -= reading_of_row[0]
        return self._readings(rng, series, int(reading_of_row[-1]) + 1)[:, reading_of_row]

    def _readings(self, rng: np.random.Generator, series: int, size: int) -> Floats:
        noise = rng.standard_normal((series, size))
        if not self.partial:
            return noise
        from scipy.linalg.lapack import dtbtrs

        # The recursion is a banded triangular system. Its first rows have lower orders, so it starts stationary.
        band = np.zeros((len(self.partial) + 1, size), order="F")
        band[0] = 1
        weights, sd = np.zeros(0), 1.0
        for row, partial in enumerate(self.partial[: size - 1], start=1):
            weights, sd = _raise_order(weights, partial), sd / (1 - partial**2) ** 0.5
            band[0, row:] = sd
            for lag, weight in enumerate(weights, start=1):
                band[lag, row - lag :] = -weight * sd
        return np.asarray(dtbtrs(band, noise.T, uplo="L", overwrite_b=True)[0].T)


def _raise_order(weights: Floats, partial: float) -> Floats:
    return np.append(weights - partial * weights[::-1], partial)


def find_serial(values: Floats, step: float | None) -> Serial:
    size, changes = len(values), np.diff(values)
    if size < 8 or not changes.any():
        return Serial(size)
    scores, cuts, levels = normal_scores(values)
    lag_1 = float(_autocorrelations(scores, 1)[0])
    if len(levels) > 2 and ((changes >= 0).all() or (changes <= 0).all()):
        return Serial(size, autocorrelation=lag_1, is_sorted=True)
    holds = None
    if _is_held(values, step):
        starts = np.flatnonzero(np.append(True, changes != 0))
        holds = np.diff(starts, append=size)
        scores, cuts, levels = normal_scores(values[starts])
    found = _autocorrelations(scores, min(_LONGEST_ORDER, len(scores) // 10 + 1))
    order = _best_order(_partial(found), len(scores))
    found = found[:order]
    if order and len(levels) <= _FEW_LEVELS:
        found = _before_rounding(found, cuts, levels)
    partial = _partial(found)
    if partial:
        # Too little dependence rejects true families more than too much spares them. So the estimate gets back its
        # bias towards 0 (Kendall), and half a standard error more.
        first, readings = partial[0], len(scores)
        raised = first + (1 + 4 * first) / readings + ((1 - first**2) / readings) ** 0.5 / 2
        partial[0] = min(raised, max(first, 1 - 2 / readings))
    return Serial(size, tuple(np.clip(partial, -_STRONGEST, _STRONGEST).tolist()), holds, lag_1)


def normal_scores(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each value's mean normal score; the scores at which one level gives way to the next; each level's score."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    cuts = special.ndtri(np.cumsum(counts[:-1]) / len(values))
    levels = -np.diff(_normal_density(cuts), prepend=0, append=0) * len(values) / counts
    return levels[codes], cuts, levels


def _normal_density(scores: Floats) -> Floats:
    return np.asarray(np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))


def _is_held(values: Floats, step: float | None) -> bool:
    """A logger that writes faster than the sensor repeats values, and then jumps. A slow signal moves step by step."""
    changes = np.abs(np.diff(values))
    repeats, jumps = int((changes == 0).sum()), changes[changes > 0]
    counts = np.unique(values, return_counts=True)[1]
    by_chance = float((counts * (counts - 1.0)).sum()) / len(values)
    by_rounding = max(by_chance, (jumps < 1.5 * (step or 0)).sum() / 2)
    is_beyond_chance = repeats > 1.5 * by_rounding + 3 * by_rounding**0.5
    return bool(is_beyond_chance and np.median(jumps) > 2.5 * (step or 0))


def _autocorrelations(scores: Floats, lags: int) -> Floats:
    centred = scores - scores.mean()
    products = [np.einsum("i,i", centred[lag:], centred[: len(centred) - lag]) for lag in range(lags + 1)]
    return np.asarray(np.array(products[1:]) / products[0])


def _partial(autocorrelations: Floats) -> list[float]:
    """Durbin and Levinson's recursion, for as long as the autocorrelations are those of some series."""
    found: list[float] = []
    weights, variance = np.zeros(0), 1.0
    for lag, value in enumerate(autocorrelations):
        partial = float(value - (weights * autocorrelations[:lag][::-1]).sum()) / variance
        if abs(partial) > _STRONGEST:
            return found or [float(np.sign(partial)) * _STRONGEST]
        found.append(partial)
        weights, variance = _raise_order(weights, partial), variance * (1 - partial**2)
    return found


def _best_order(partial: list[float], size: int) -> int:
    """By Hannan and Quinn's criterion, if Schwarz's stricter one finds any dependence at all."""
    gains = size * np.log1p(-np.square(partial))
    if np.cumsum(gains + np.log(size)).min(initial=0) == 0:
        return 0
    return int(np.argmin(np.cumsum([0, *(gains + 2 * np.log(np.log(max(size, 16))))])))


def _before_rounding(observed: Floats, cuts: Floats, levels: Floats) -> Floats:
    """Undo the weakening by ties. By Mehler's formula, a correlation r shows as Σ a_k² r^k."""
    variance = float((levels**2 * np.diff(special.ndtr(cuts), prepend=0, append=1)).sum())
    before, hermite = np.zeros_like(cuts), np.diff(levels) * _normal_density(cuts)
    squares = [0.0]
    for power in range(1, 200):
        squares.append(hermite.sum() ** 2 / power / variance)
        before, hermite = hermite, (cuts * hermite - (power - 1) ** 0.5 * before) / power**0.5
    squares += [0.0] * 401 + [max(1 - sum(squares), 0)]  # the rest of the series acts only very near 1
    true = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 201))
    shown = (true[:, None] ** np.arange(len(squares)) * squares).sum(axis=1)
    return np.asarray(np.interp(observed, np.maximum.accumulate(shown), true))


def batch_inflation(sums: Floats, sizes: Ints, variance: Floats | float) -> Floats:
    """The inflation of a mean's variance, from its sums over consecutive batches (the last axis). At least 1."""
    if len(sizes) < 2:
        return np.ones(sums.shape[:-1])
    excess = sums - sums.sum(axis=-1, keepdims=True) * sizes / sizes.sum()
    between = (excess**2 / sizes).sum(axis=-1) / (len(sizes) - 1)
    return np.asarray(np.maximum(between / np.maximum(variance, 1e-300), 1.0))


def batches(size: int) -> Ints:
    """The batch of each row: about √size consecutive stretches, and none to compare among very few rows."""
    return np.arange(size) * (int(size**0.5) if size >= 16 else 1) // max(size, 1)


def level_inflation(codes: Ints, levels: int) -> Floats:
    """For each level, how much its coming in bursts inflates the variance of its share."""
    batch = batches(len(codes))
    sizes = np.bincount(batch)
    sums = np.bincount(codes * len(sizes) + batch, minlength=levels * len(sizes)).reshape(levels, len(sizes))
    shares = sums.sum(axis=1) / len(codes)
    return batch_inflation(sums.astype(float), sizes, shares * (1 - shares))


def effective_count(values: Floats, serial: Serial) -> float:
    """Slow changes, such as from one unit to the next, escape a short autoregression but show between batches."""
    inflation = serial.inflation
    if len(values) >= 16 and not serial.is_sorted:
        scores, batch = normal_scores(values)[0], batches(len(values))
        sizes = np.bincount(batch)
        slow = float(batch_inflation(np.bincount(batch, scores).astype(float), sizes, float(scores.var())))
        if slow * (len(sizes) - 1) > inflation * special.chdtri(len(sizes) - 1, 0.05):
            inflation = slow
    return len(values) / inflation
