"""Sentences for the engineer: which limit blocks a subset, what would help, and what the limits did not check."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from filters.selection.limits import Rules
from filters.selection.measures import total_variation
from filters.selection.results import Dependence, Distance
from filters.selection.sample import Ints
from filters.selection.settings import NUMERIC_MEASURES, TEXT_MEASURES, Limits, SelectionSettings

_TITLES = {
    "pearson": "Pearson's r",
    "spearman": "Spearman's rho",
    "kendall": "Kendall's tau",
    "cramers_v": "Cramér's V",
    "contingency": "the contingency coefficient",
}
_FEW_PAIRS = 30


def breaches(dependence: Sequence[Dependence], distances: Sequence[Distance]) -> list[Dependence | Distance]:
    """The figures that break their limits, worst first, and only the worst for any one pair of columns."""
    figures: list[Dependence | Distance] = [*dependence, *distances]
    broken = [(abs(f.after) / f.limit, f) for f in figures if f.after and f.limit and abs(f.after) > f.limit]
    worst: dict[object, Dependence | Distance] = {}
    for _, figure in sorted(broken, key=lambda entry: -entry[0]):
        key = frozenset([figure.earlier, figure.later]) if isinstance(figure, Dependence) else figure.column
        worst.setdefault(key, figure)
    return list(worst.values())


def describe(figure: Dependence | Distance) -> str:
    if isinstance(figure, Dependence):
        key = f"selection.limits.{figure.measure}" if figure.lag else "selection.pairs"
        return f"{_subject(figure)} is {figure.after:.3f}, and the limit ({key}) is {figure.limit:g}"
    kind = "Kolmogorov–Smirnov" if figure.measure == "ks" else "total variation"
    where = "" if figure.within_class is None else f" within class {figure.within_class!r}"
    return (
        f"the {kind} distance of {figure.column!r}{where} is {figure.after:.3f}, "
        f"and the limit (selection.profile_limit) is {figure.limit:.3g}"
    )


def remedy(figure: Dependence | Distance, candidates: int) -> str:
    if candidates < 100:
        return f"With only {candidates} candidates, chance alone breaks such limits: record more cases."
    if isinstance(figure, Distance):
        return "More cases, from more varied operation, would leave room to choose a representative subset."
    if not figure.lag:
        return "The two go together within a case: drop that limit, or one of the inputs."
    return (
        "More units, or recordings further apart in time, would help. An input that does not bear on the function "
        "can be left out, and selection.pairs can give one pair a limit of its own."
    )


def class_shortage(rules: Rules, eligible: Ints, class_shares: Mapping[str, float] | None) -> str | None:
    """Say so where the intended profile asks for more of the classes without a candidate than the limit forgives."""
    sample = rules.sample
    present = {sample.class_names[code] for code in np.unique(sample.codes[0, eligible])} if class_shares else set()
    missing = {name: share for name, share in (class_shares or {}).items() if share and name not in present}
    if sum(missing.values()) <= rules.settings.profile_limit + 1e-9:
        return None
    names = ", ".join(repr(name) for name in sorted(missing, key=lambda name: -missing[name])[:5])
    return (
        f"Classes without a candidate ({names}{', ...' * (len(missing) > 5)}) make up {sum(missing.values()):.1%} of "
        f"the intended profile, and selection.profile_limit is {rules.settings.profile_limit:g}. Record cases of them."
    )


def scarcest_class(rules: Rules, eligible: Ints) -> Iterator[str]:
    """Where the distinct cases do not have the profile's class shares to begin with, name the class to record."""
    sample = rules.sample
    if (
        not sample.class_names
        or total_variation(sample.codes[0, eligible], sample.shares[0]) <= rules.settings.profile_limit
    ):
        return
    shares = np.bincount(sample.codes[0, eligible], minlength=len(sample.class_names)) / len(eligible)
    code = int(np.argmax(sample.shares[0] - shares))
    yield (
        f"Class {sample.class_names[code]!r} falls shortest: it has {shares[code]:.1%} of the distinct cases and "
        f"{sample.shares[0][code]:.1%} of the profile. Record more cases of it."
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


def blind_spots(rules: Rules, subset: Ints, pairs: int) -> Iterator[str]:
    """Limits that hold only because there was nothing to measure."""
    sample = rules.sample
    if not (sample.levels.any() or sample.codes.any()):
        yield "Nothing varies between the cases, so their independence is assumed, not measured. Name inputs that vary."
        return
    for name, shares in zip(sample.text_names, sample.shares, strict=True):
        if len(shares) > max(sample.size / 5, _FEW_PAIRS):
            yield (
                f"{name!r} is text with {len(shares):,} different values, too many for its dependence to be measured. "
                "Group them, or make it numeric."
            )
    if not pairs:
        yield "No stream keeps two cases, so no dependence was measured: the streams are taken to be independent."
        return
    if pairs < _FEW_PAIRS:
        yield f"The kept cases form only {pairs} pairs, too few to show that they are independent."
    names = sample.numeric_names + sample.text_names
    for name, column in zip(names, [*sample.levels, *sample.codes], strict=True):
        if column.any() and np.ptp(column[subset]) == 0:
            yield f"{name!r} varies, but not among the kept cases, which say nothing of its other values."


def low_yield(rules: Rules, subset: Ints, dependence: Sequence[Dependence]) -> Iterator[str]:
    measured = [figure for figure in dependence if figure.before and figure.limit and abs(figure.before) > figure.limit]
    if measured and len(subset) < 0.03 * rules.sample.size:
        worst = max(measured, key=lambda figure: (figure.lag, abs(figure.before or 0)))
        yield f"Few cases could be kept. Among the candidates, {_subject(worst)} is {worst.before:.2f}."


def _subject(figure: Dependence) -> str:
    where = f"at lag {figure.lag}" if figure.lag else "within a case"
    other = "itself" if figure.earlier == figure.later else repr(figure.later)
    return f"{_TITLES[figure.measure]} of {figure.earlier!r} with {other} {where}"
