"""What a night warns of when it compares its selection with that of the assessment before."""

from collections.abc import Iterator

import polars as pl

from estimators import listed
from filters import Selection
from filters.selection.results import OperatingCondition

_LARGEST_SILENT_FALL = 1 / 3
# New cases set new records by chance. A value counts as outside only beyond this share of the range's width.
_RANGE_MARGIN = 0.05


def changes_since(before: Selection, now: Selection, candidates: pl.DataFrame | pl.LazyFrame) -> tuple[str, ...]:
    """Use outside the operating conditions that `before` covered, and a large fall in the number of runs."""
    warnings = [text for condition in before.conditions for text in _use_outside(condition, candidates.lazy())]
    worth = now.population if now.scope == "population" else now.these_units
    if worth and now.valid and now.kept < (1 - _LARGEST_SILENT_FALL) * before.kept:
        changed = "" if before.scope == now.scope else " The assessment before had another scope, or older rules."
        warnings.append(f"The number of kept cases fell from {before.kept:,} to {now.kept:,}.{changed} {worth.cause}")
    if now.in_volumes and now.in_volumes.rule != (before.in_volumes and before.in_volumes.rule):
        warnings.append(f"The earlier cases were selected anew, by another rule. {now.in_volumes.rule}")
    return tuple(warnings)


def _use_outside(condition: OperatingCondition, candidates: pl.LazyFrame) -> Iterator[str]:
    dtype, value = candidates.collect_schema().get(condition.column), pl.selectors.by_name(condition.column)
    if dtype is None:
        return
    if condition.low is None or condition.high is None:
        new = candidates.select(value=value.cast(pl.String)).filter(~pl.col("value").is_in(condition.values))
        counts = new.group_by("value").len().sort("value").collect()
        outside, found = counts["len"].sum(), f"has new values ({listed([repr(each) for each in counts['value']])})"
    elif dtype.is_numeric():
        margin, number = _RANGE_MARGIN * (condition.high - condition.low), value.cast(pl.Float64)
        is_outside = ~number.is_between(condition.low - margin, condition.high + margin)
        outside, low, high = candidates.select(n=is_outside.sum(), low=number.min(), high=number.max()).collect().row(0)
        found = (
            f"now ranges from {low or 0:g} to {high or 0:g}, and not only from {condition.low:g} to {condition.high:g}"
        )
    else:
        return
    if outside:
        yield (
            f"Cases outside the operating conditions that the assessment before covered: {outside:,}. "
            f"{condition.column!r} {found}. The earlier claim did not hold for this use."
        )
