"""Sentences for the engineer: what sets the number of runs, what would help, and what was waived or not checked."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from filters.selection.limits import Rules
from filters.selection.results import Dependence, Distance, KindOfFault, LimitedBy, Worth
from filters.selection.sample import Sample
from filters.selection.settings import NUMERIC_MEASURES, TEXT_MEASURES, Limits, SelectionSettings
from filters.selection.worth import FEWEST_UNITS

_TITLES = {
    "pearson": "Pearson's r",
    "spearman": "Spearman's rho",
    "kendall": "Kendall's tau",
    "cramers_v": "Cramér's V",
    "contingency": "the contingency coefficient",
}
ASSUMPTIONS = {
    "lasting": "The units differ, and some are not known to have been seen on many days. If their load, route or "
    "driver changes from trip to trip, the record is worth only {:,} runs: use the scope 'population'.",
    "apart": "The streams meet like values at the same point of their records. If they share the cause, such as one "
    "day's weather, the record is worth only {:,} runs. Dated logs from at least 8 days would show it.",
}
_NEAR_THE_COUNT = 0.95  # where a fault sets the count, a subset this near to it is put down to that fault
_FEW_PAIRS = 30  # the standard error of a correlation is then about twice its default limit


class Subset(NamedTuple):
    size: int
    sha256: str  # of its mask
    ineligible: int  # its cases that repeat earlier ones, or exceed what their class is worth
    pairs: tuple[int, ...]  # at lag 1, 2, ...
    constant: tuple[str, ...]  # the columns that vary among the candidates, but not in it


def is_broken(figure: Dependence | Distance) -> bool:
    return bool(figure.after and figure.limit and abs(figure.after) > figure.limit)


def breaches(figures: Iterable[Dependence | Distance]) -> list[Dependence | Distance]:
    """The figures that break their limits, worst first, and only the worst for any one pair of columns."""
    worst: dict[object, Dependence | Distance] = {}
    for figure in sorted(filter(is_broken, figures), key=lambda each: -abs(each.after or 0) / (each.limit or 1)):
        key = frozenset([figure.earlier, figure.later]) if isinstance(figure, Dependence) else figure.column
        worst.setdefault(key, figure)
    return list(worst.values())


def describe(figure: Dependence | Distance) -> str:
    if isinstance(figure, Dependence):
        key = f"selection.limits.{figure.measure}" if figure.lag else "selection.pairs"
        where = f"at lag {figure.lag}" if figure.lag else "within a case"
        other = "itself" if figure.earlier == figure.later else repr(figure.later)
        subject = f"{_TITLES[figure.measure]} of {figure.earlier!r} with {other} {where}"
        return f"{subject} is {figure.after:.3f}, and the limit ({key}) is {figure.limit:g}"
    kind = "Kolmogorov–Smirnov" if figure.measure == "ks" else "total variation"
    where = "" if figure.within_class is None else f" within class {figure.within_class!r}"
    return (
        f"the {kind} distance of {figure.column!r}{where} is {figure.after:.3f}, "
        f"and the limit (selection.profile_limit) is {figure.limit:.3g}"
    )


def cause(candidates: int, kept: int, count: int, kinds: Sequence[KindOfFault], units: int) -> tuple[LimitedBy, str]:
    """What sets the number of kept cases. `units` is 0 unless the cut by units sets the count."""
    worst = next((kind.worst for kind in kinds if kind.count == count and kind.worst), "")
    if kept < count * (_NEAR_THE_COUNT if worst else 1):
        return (
            "limits",
            f"Demands partly predict the next, so only {kept:,} count as runs. Planted faults allow {count:,}.",
        )
    if 0 < units < FEWEST_UNITS:
        return "units", (
            f"Fewer than {FEWEST_UNITS} units cannot show how a population varies, so each unit counts as one run. "
            "More units would help."
        )
    if worst:
        help_text = "More units" if units else "More separate occasions with such values"
        return "units" if units else "occasions", f"{worst} {help_text} would help more than further demands."
    if count < candidates:
        return "repeats", "Repeats are credited once. More varied operation would help."
    return "cases", "What was logged of the completed cases shows no dependence, so each of them counts as a run."


def reductions(candidates: int, distinct: int, worth: Worth) -> Iterator[str]:
    if distinct < 0.99 * candidates:
        yield f"Repeats are credited once: at most {distinct:,} of {candidates:,} cases are distinct."
    if worth.limited_by in ("occasions", "units") or worth.kept < worth.count / 2:
        yield f"The {candidates:,} completed cases are credited as {worth.kept:,} runs. {worth.cause}"


def waivers(figures: Sequence[Dependence | Distance], slow: frozenset[str]) -> Iterator[str]:
    """A sentence for each reason, with its worst figure."""
    reasons: dict[str, Dependence | Distance] = {}
    for figure in breaches(figures):
        if isinstance(figure, Distance):
            reason = "The default limit on the distance from the profile is waived: no subset was found that meets it"
        elif slow & {figure.earlier, figure.later}:
            names = ", ".join(map(repr, sorted(slow)))
            reason = f"The limits on dependence are waived for the operating conditions, which change slowly ({names})"
        else:
            reason = "The default limits on dependence are waived, as too few cases would meet them"
        reasons.setdefault(reason, figure)
    for reason, figure in reasons.items():
        grounds = " The number of runs rests on the planted faults." if isinstance(figure, Dependence) else ""
        yield f"{reason}. At worst, {describe(figure)}.{grounds}"


def obstacles(rules: Rules, broken: Sequence[Dependence | Distance], closest: int, count: int) -> Iterator[str]:
    opening = f"No subset of up to {count:,} cases was found that meets the limits which the study sets"
    if not broken:
        yield f"{opening}. More cases, or a higher selection.effort, may help."
        return
    yield f"{opening}. In the closest, of {closest:,} cases, {describe(broken[0])}."
    yield (
        "More cases from more varied operation would help. Or name a slow input in selection.slow, or leave the limit "
        "out of the study: a default limit is waived where the data cannot meet it."
    )
    sample = rules.sample
    if sample.missing_shares is not None and any(isinstance(figure, Distance) for figure in broken):
        code = int(np.argmax(sample.shares[0] - np.bincount(sample.codes[0]) / sample.size))
        yield f"Class {sample.class_names[code]!r} falls shortest of the intended profile. Record more cases of it."


def class_shortage(rules: Rules) -> str | None:
    """Say so where the intended profile asks for more of the classes without a candidate than the limit forgives."""
    missing = rules.sample.missing_shares or {}
    if sum(missing.values()) <= rules.settings.profile_limit + 1e-9:
        return None
    names = ", ".join(repr(name) for name in sorted(missing, key=lambda name: -missing[name])[:5])
    return (
        f"Classes without a candidate ({names}{', ...' * (len(missing) > 5)}) make up {sum(missing.values()):.1%} of "
        f"the intended profile, and selection.profile_limit is {rules.settings.profile_limit:g}. Record cases of them."
    )


def loosened_limits(settings: SelectionSettings) -> Iterator[str]:
    usual = SelectionSettings()
    looser = [f"max_lag = {settings.max_lag}"] * (settings.max_lag < usual.max_lag)
    looser += [f"profile_limit = {settings.profile_limit:g}"] * (settings.profile_limit > usual.profile_limit)
    tables = [("", settings.limits), *((f" for {list(p.inputs)}", p) for p in settings.pairs if not p.within_case)]
    for scope, table in tables:
        for measure in NUMERIC_MEASURES + TEXT_MEASURES:
            if (getattr(table, measure) or 0) > (getattr(Limits(), measure) or 1):
                looser.append(f"{measure} = {getattr(table, measure):g}{scope}")
    if looser:
        yield f"The study's selection limits are looser than the defaults: {'; '.join(looser)}."


def blind_spots(sample: Sample, candidates: int, subset: Subset) -> Iterator[str]:
    """Limits that hold only because there was nothing to measure."""
    pairs = subset.pairs[0]
    if not (sample.levels.any() or sample.codes.any()):
        yield "Nothing varies between the cases, so their independence is assumed, not measured. Name inputs that vary."
        return
    for name, shares in zip(sample.text_names, sample.shares, strict=True):
        if len(shares) > max(candidates / 5, _FEW_PAIRS):
            yield (
                f"{name!r} is text with {len(shares):,} different values, too many for its dependence to be measured. "
                "Group them, or make it numeric."
            )
    if not pairs:
        yield "No stream keeps two cases, so no dependence was measured: the streams are taken to be independent."
        return
    if pairs < _FEW_PAIRS:
        yield f"The kept cases form too few pairs ({pairs}) to show that they are independent."
    for name in subset.constant:
        yield f"{name!r} varies, but not among the kept cases, which say nothing of its other values."
