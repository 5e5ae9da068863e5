"""The limits of a selection, measured with scipy alone."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.stats.contingency import association, crosstab


def _cramers_v(first, second):
    """Bergsma (2013), from scipy's χ²."""
    table = crosstab(first, second).count
    n, (r, k) = table.sum(), table.shape
    phi2 = max(0, stats.chi2_contingency(table, correction=False).statistic / n - (r - 1) * (k - 1) / (n - 1))
    room = min(r - (r - 1) ** 2 / (n - 1), k - (k - 1) ** 2 / (n - 1)) - 1
    return np.sqrt(phi2 / room) if room > 0 else None


_PEERS = {
    "pearson": lambda x, y: stats.pearsonr(x, y).statistic,
    "spearman": lambda x, y: stats.spearmanr(x, y).statistic,
    "kendall": lambda x, y: stats.kendalltau(x, y).statistic,
    "cramers_v": _cramers_v,
    "contingency": lambda x, y: association(crosstab(x, y).count, method="pearson"),
}


def _measure(table, measure, earlier, later, lag):
    pairs = table.select(x=pl.col(earlier), y=pl.col(later).shift(-lag).over("stream")).drop_nulls()
    if min(pairs["x"].n_unique(), pairs["y"].n_unique()) < 2:
        return None
    return _PEERS[measure](pairs["x"].to_numpy(), pairs["y"].to_numpy())


def _broken_limits(table, kept, settings, shares=None):
    subset = table.filter(kept)
    numeric = [name for name in "abcd" if name in table.columns and table[name].dtype.is_numeric()]
    text = [name for name in ["class", *"abcd"] if name in table.columns and name not in numeric]
    for name in text:
        own, wanted = (dict(rows[name].value_counts(normalize=True).iter_rows()) for rows in (subset, table))
        wanted = shares if shares and name == "class" else wanted
        if sum(abs(own.get(key, 0) - wanted.get(key, 0)) for key in own | wanted) / 2 > settings.profile_limit + 1e-9:
            yield "total_variation", name
    for name in numeric:
        if stats.ks_2samp(subset[name], table[name]).statistic > settings.profile_limit + 1e-9:
            yield "ks", name
    for measure, limit in settings.limits:
        names = text if measure in ("cramers_v", "contingency") else numeric
        for lag, earlier, later in itertools.product(range(1, settings.max_lag + 1), names, names) if limit else ():
            if abs(_measure(subset, measure, earlier, later, lag) or 0) > limit + 1e-9:
                yield measure, earlier, later, lag


@pytest.fixture(scope="session")
def peer_measure():
    return _measure


@pytest.fixture(scope="session")
def broken_limits():
    return _broken_limits
