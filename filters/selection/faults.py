"""Faults to plant in the user's own cases. Each is a region that grows, and takes in the nearest cases first.

Regions are drawn in the inputs' ranks, so no unit of measurement matters. Half of them lie within one class.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from filters.selection.sample import Floats, Ints, Sample

_REGIONS = 128  # of each random kind: several of them make up the worst 5%, which set the count
_CLASS_PICKS = 16  # classes get tails of their own in proportion to their cases, so from a share of 1/16 for certain


class Shape(NamedTuple):
    kind: str
    column: str | None  # of the kinds that lie in one column
    where: str
    weight: float  # among the faults of its kind and column
    within: tuple[int, int] | None  # a text column, and the code that a case must have in it
    axes: tuple[tuple[int, float, float], ...]  # a row of the ranks, the rank that it grows from, and its slowness

    def distances(self, ranks: Floats, members: Ints | slice) -> Floats:
        each = (np.abs(ranks[row][members] - origin) * slowness for row, origin, slowness in self.axes)
        return np.asarray(reduce(np.maximum, each))


class Fault(NamedTuple):
    shape: Shape
    members: Ints  # the cases that it can reach, as positions among those given
    distances: Floats  # of the members
    stands_for: Floats | float = 1.0  # so many cases of the record, where only a sample of them are members


def plant(sample: Sample, cases: Ints, weights: Floats) -> Iterator[Fault]:
    shuffled = np.random.default_rng(0).spawn(2)[1].permutation(len(cases))
    ranks = np.array([_ranks(row[cases], shuffled) for row in (*sample.levels, sample.latency, 0 * sample.latency)])
    codes, everything = sample.codes[:, cases], np.arange(len(cases))
    members = [np.split(np.argsort(row, kind="stable"), np.cumsum(np.bincount(row))[:-1]) for row in codes]
    for shape in shapes(sample, ranks, codes, weights, [np.bincount(row) for row in codes]):
        within = members[shape.within[0]][shape.within[1]] if shape.within else None
        distances = shape.distances(ranks, slice(None) if within is None else within)
        yield Fault(shape, everything if within is None else within, distances)


def shapes(sample: Sample, ranks: Floats, codes: Ints, weights: Floats, totals: Sequence[Ints]) -> Iterator[Shape]:
    """`ranks` has a row for each numeric input, one for the response times, and one in random order.

    Regions are centred on these cases, which may be a sample. `totals` counts the codes of each text column among all.
    """
    random = np.random.default_rng(0).spawn(2)[0]  # not the study's seed, so nobody can try seeds for a higher count
    varying, names, size = np.flatnonzero(sample.levels.any(axis=1)), sample.numeric_names, len(weights)
    classes = codes[0] if len(codes) else np.zeros(size, np.int64)

    def within(code: int) -> tuple[tuple[int, int] | None, str]:
        label = f"class {sample.class_names[code]!r}" if sample.class_names else "one text value"
        return ((0, code), f" within {label}") if len(codes) and np.count_nonzero(totals[0]) > 1 else (None, "")

    picked = np.bincount(np.sort(classes)[(2 * np.arange(_CLASS_PICKS) + 1) * size // (2 * _CLASS_PICKS)])
    scopes = [(None, "", _CLASS_PICKS), *((*within(int(code)), picked[code]) for code in np.flatnonzero(picked))]
    tails: list[tuple[str, str | None, str, int, int]] = [
        ("tail", names[row], f"the {end} values of {names[row]!r}", row, origin)
        for origin, end in enumerate(("lowest", "highest"))
        for row in varying.tolist()
    ]
    tails += [("latency", None, "the slowest response times", len(names), 1)] * bool(sample.latency.any())
    for kind, column, where, row, origin in tails:
        for members, scope, weight in scopes:
            yield Shape(kind, column, where + scope, weight, members, ((row, origin, 1),))

    cumulative = np.cumsum(weights)
    for kind, fewest_inputs in (("corner", 2), ("box", 1)):
        for number in range(_REGIONS if len(varying) >= fewest_inputs else 0):
            centre = np.searchsorted(cumulative, random.random() * cumulative[-1])
            members, scope = within(int(classes[centre])) if number % 2 else (None, "")
            order = random.permutation(len(varying))
            chosen = varying[np.sort(order[: random.integers(fewest_inputs, len(varying) + 1)])]
            axes = tuple(
                (row, ranks[row, centre] if kind == "box" else int(random.integers(2)), random.uniform(0.5, 1))
                for row in chosen
            )
            where = f"a {kind} in {', '.join(repr(names[row]) for row in chosen)}{scope}"
            yield Shape(kind, None, where, 1, members, axes)

    for position, (name, total) in enumerate(zip(sample.text_names, totals, strict=True)):
        values = sorted(np.flatnonzero(total).tolist(), key=total.__getitem__)
        for code in values[:: 1 + len(values) // _REGIONS] if len(values) > 1 else ():
            yield Shape("text", name, f"one value of {name!r}", 1, (position, code), ((len(names) + 1, 0, 1),))


def _ranks(levels: Ints, shuffled: Ints) -> Floats:
    """From 0 to 1. Equal values come in random order, so that they do not pass for neighbours in time."""
    ranks = np.empty(len(levels), np.float32)
    ranks[shuffled[np.argsort(levels[shuffled], kind="stable")]] = np.linspace(0, 1, len(levels))
    return ranks  # type: ignore[return-value]
