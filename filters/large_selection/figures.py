"""The figures of a subset, from its sums and those of all candidates."""

from collections.abc import Iterator

import numpy as np

from filters.large_selection.sums import Scales, Sums
from filters.selection.limits import DECIMALS, Rules
from filters.selection.measured import as_reported
from filters.selection.results import Dependence, Distance
from filters.selection.sample import Floats, Ints
from filters.selection.settings import NUMERIC_MEASURES, TEXT_MEASURES


def figures_of(rules: Rules, scales: Scales, before: Sums, after: Sums) -> list[Dependence | Distance]:
    return [*_dependence(rules, scales, before, after), *_distances(rules, scales, before, after)]


def constant_columns(rules: Rules, before: Sums, after: Sums) -> tuple[str, ...]:
    """Those that vary among the candidates, but not in the subset."""

    def varies(sums: Sums) -> list[bool]:
        # A cell between two knots holds many values.
        numbers = [np.count_nonzero(cells := each.sum(axis=0)) > 1 or cells[::2].sum() > 1 for each in sums.cells]
        return list(map(bool, [*numbers, *(np.count_nonzero(each) > 1 for each in sums.codes)]))

    return tuple(
        name
        for name, *both in zip(rules.sample.names, varies(before), varies(after), strict=True)
        if both == [True, False]
    )


def _dependence(rules: Rules, scales: Scales, before: Sums, after: Sums) -> Iterator[Dependence]:
    for measure in NUMERIC_MEASURES + TEXT_MEASURES:
        names = rules.names(measure)
        for lag, a, b in np.ndindex(rules.limits[measure].shape):
            if lag or a < b:
                values = [scales.dependence(each.pairs[lag], measure, a, b) for each in (before, after)]
                limit = as_reported(float(rules.limits[measure][lag, a, b]))
                yield Dependence(
                    measure, names[a], names[b], lag, as_reported(values[0]), as_reported(values[1]), limit
                )


def _distances(rules: Rules, scales: Scales, before: Sums, after: Sums) -> Iterator[Distance]:
    sample, limit = rules.sample, rules.settings.profile_limit
    for name, shares, *counts in zip(sample.text_names, sample.shares, before.codes, after.codes, strict=True):
        was, now = (float(np.maximum(_shares(each) - shares, 0).sum()) for each in counts)
        yield Distance("total_variation", name, None, round(was, DECIMALS), as_reported(now), limit)
    for group, code in [(None, None), *enumerate(scales.larger_classes)]:
        for name, *tables in zip(sample.numeric_names, before.cells, after.cells, strict=True):
            all_cases, kept = (each.sum(axis=0) if group is None else each[group] for each in tables)
            distance = float(np.abs(np.cumsum(_shares(kept) - _shares(all_cases))).max())
            own_limit = round(rules.distance_limit(int(kept.sum()), within_class=code is not None), DECIMALS)
            yield Distance(
                "ks", name, None if code is None else sample.class_names[code], 0.0, as_reported(distance), own_limit
            )


def _shares(counts: Ints) -> Floats:
    return counts / (counts.sum() or np.nan)
