"""The class of a case, and the timeout of a class."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from filters.detection.events import Events
from filters.detection.settings import CaseSettings
from filters.detection.values import UNKNOWN
from ingest.expressions.rows import Integers
from ingest.expressions.values import as_number, as_text, signal

_MANY_CLASSES = 100
_FEW_CASES = 10  # fewer say next to nothing about a class
_CLASSES_SHOWN = 5


def classes_of(events: Events, rows: Integers, prior_rows: Integers, settings: CaseSettings) -> pl.Series:
    """Of the cases that open at `rows`. At `prior_rows` the response, or the changing signal, stood before."""
    demanded = settings.command or settings.signal
    if settings.class_by or demanded is None:
        return classes_by_signals(events.signals[rows], settings)
    if settings.tolerance is not None:
        gap = events.demand[rows] - events.response[prior_rows]
        return pl.Series([UNKNOWN, "up", "down"]).gather((gap > 0) + 2 * (gap < 0))
    prior = signal(events.signals, settings.response or demanded).gather(prior_rows)
    return as_text(prior).fill_null(UNKNOWN) + ">" + as_text(signal(events.signals, demanded).gather(rows))


def classes_by_signals(rows: pl.DataFrame, settings: CaseSettings) -> pl.Series:
    if not settings.class_by:
        return pl.repeat("demand" if settings.has_demands else "operation", rows.height, eager=True)
    first, *others = (_named(signal(rows, name), settings.class_bins.get(name)) for name in settings.class_by)
    return sum(("/" + other for other in others), first)


def _named(values: pl.Series, limits: tuple[float, ...] | None) -> pl.Series:
    if limits is None:
        distinct = values.unique()  # few, and spelling a number is slow
        return values.replace_strict(distinct, as_text(distinct), return_dtype=pl.String).fill_null(UNKNOWN)
    spelled = as_text(pl.Series(limits)).to_list()
    names = [f"below {spelled[0]}", *(f"{low} to {high}" for low, high in pairwise(spelled)), f"{spelled[-1]} or more"]
    numbers = as_number(values).to_numpy()
    places = np.where(np.isnan(numbers), len(names), np.searchsorted(limits, numbers, side="right"))
    return pl.Series([*names, UNKNOWN]).gather(places)


def timeouts_s(classes: pl.Series, settings: CaseSettings) -> pl.Series:
    """Null where the study has no timeout."""
    names = classes.drop_nulls().unique().to_list() if settings.class_timeouts_s else []
    if not names:
        return pl.repeat(settings.timeout_s, len(classes), dtype=pl.Float64, eager=True)
    timeouts = [_timeout_of(name, settings) for name in names]
    return classes.replace_strict(names, timeouts, default=settings.shortest_timeout_s, return_dtype=pl.Float64)


def _timeout_of(name: str, settings: CaseSettings) -> float | None:
    """An entry that spells the class out wins. Of several with a *, the shortest does."""
    matching = {key: seconds for key, seconds in settings.class_timeouts_s.items() if _matches(key, name)}
    exact = [seconds for key, seconds in matching.items() if "*" not in key]
    otherwise = settings.shortest_timeout_s if UNKNOWN in name else settings.timeout_s  # it could be any class
    return min(exact or matching.values(), default=otherwise)


def _matches(key: str, name: str) -> bool:
    return re.fullmatch(".*".join(map(re.escape, key.split("*"))), name, re.IGNORECASE | re.DOTALL) is not None


def class_warnings(cases: pl.DataFrame | pl.LazyFrame, settings: CaseSettings) -> list[str]:
    """Of the table of all logs."""
    sizes = cases.lazy().drop_nulls("class").group_by("class").len("cases").sort("class").collect()
    names = sizes["class"].to_list()
    warnings = [
        f"cases.class_timeouts_s names {key!r}, which is the class of no case. "
        f"The classes are spelled like {', '.join(map(repr, names[:_CLASSES_SHOWN]))}."
        for key in settings.class_timeouts_s
        if names and not any(_matches(key, name) for name in names)
    ]
    sparse = int((sizes["cases"] < _FEW_CASES).sum())
    if sparse >= _MANY_CLASSES and 2 * sparse > len(names):
        warnings.append(
            f"The cases fall into {len(names):,} classes, and {sparse:,} of those have fewer than {_FEW_CASES} cases. "
            f"{_cause_of_many(names, settings)}"
        )
    return warnings


def _cause_of_many(names: list[str], settings: CaseSettings) -> str:
    if not settings.class_by:
        mend = "If it is analog, set cases.tolerance. Otherwise name" if settings.command else "Name"
        return (
            f"Each pair of values of {settings.command or settings.signal} is a class. "
            f"{mend} the classes by another signal, in cases.class_by."
        )
    columns = zip(*(name.split("/", len(settings.class_by) - 1) for name in names), strict=False)
    values, name = max(zip(map(set, columns), settings.class_by, strict=False), key=lambda each: len(each[0]))
    is_number = name not in settings.class_bins and as_number(pl.Series(list(values - {UNKNOWN}))).null_count() == 0
    bins = f"Divide it into ranges, as in class_bins = {{ {name} = [10, 50] }}, or move" if is_number else "Move"
    return f"In cases.class_by, {name} takes {len(values):,} values. {bins} it to cases.inputs."
