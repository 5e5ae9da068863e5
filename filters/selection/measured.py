"""Every measure of a selection before and after, as records."""

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from filters.selection import measures
from filters.selection.limits import DECIMALS, Rules
from filters.selection.results import Dependence, Distance
from filters.selection.sample import Floats, Ints
from filters.selection.settings import NUMERIC_MEASURES, TEXT_MEASURES


def all_figures(rules: Rules, subset: Ints, pool: Executor) -> list[Dependence | Distance]:
    return [*_dependence_figures(rules, subset, pool), *_distance_figures(rules, subset)]


def reported(figures: list[Dependence | Distance]) -> dict[str, Any]:
    """The fields of a `Selection` that hold the figures."""
    return {
        "dependence": tuple(each for each in figures if isinstance(each, Dependence) and each.lag),
        "within_case": tuple(each for each in figures if isinstance(each, Dependence) and not each.lag),
        "representativeness": tuple(each for each in figures if isinstance(each, Distance)),
    }


def _dependence_figures(rules: Rules, subset: Ints, pool: Executor) -> list[Dependence]:
    """All lags, 0 included, where each pair of different columns comes once."""
    sample = rules.sample

    def before_and_after(key: tuple[str, int]) -> tuple[Floats, Floats]:
        before = measures.dependence(sample, sample.everything, *key)
        return before, before if len(subset) == sample.size else measures.dependence(sample, subset, *key)

    keys = [(measure, lag) for measure in NUMERIC_MEASURES + TEXT_MEASURES for lag in rules.lags]
    figures = []
    for (measure, lag), (before, after) in zip(keys, pool.map(before_and_after, keys), strict=True):
        names, limits = rules.names(measure), rules.limits[measure][lag]
        for a, b in np.ndindex(before.shape):
            if lag or a < b:
                numbers = (as_reported(float(figure[a, b])) for figure in (before, after, limits))
                figures.append(Dependence(measure, names[a], names[b], lag, *numbers))
    return figures


def _distance_figures(rules: Rules, subset: Ints) -> list[Distance]:
    figures = []
    for margin in rules.margins:
        members = margin.members(subset)
        figures.append(
            Distance(
                measure="ks" if margin.ordered else "total_variation",
                column=margin.column,
                within_class=None if margin.within_class is None else rules.sample.class_names[margin.within_class],
                before=round(margin.distance(margin.members(rules.sample.everything)), DECIMALS),
                after=as_reported(margin.distance(members)),
                limit=float(
                    np.round(rules.distance_limit(len(members), within_class=margin.within_class is not None), DECIMALS)
                ),
            )
        )
    return figures


def as_reported(value: float) -> float | None:
    return float(np.round(value, DECIMALS)) + 0.0 if math.isfinite(value) else None  # adding 0 turns -0.0 into 0.0
