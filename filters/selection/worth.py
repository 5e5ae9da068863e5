"""How many independent runs the record is worth: as many as would find the planted faults as surely as it does.

The record of N cases is cut into K stretches. A fault grows until just before it reaches stretch number h + 1, and then
holds c cases. Independent cases reach h stretches with about λ = −K·ln(1 − h/K) cases, so against this fault the
record is worth n_r = N·λ/c runs. The count n of a kind of fault solves mean(α^(n_r/n)) = α: a fault that is as large
as the bound from n runs is then missed no more often than the bound admits.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.optimize import brentq

from filters.selection.faults import Fault, plant
from filters.selection.results import KindOfFault
from filters.selection.sample import Floats, Ints, Sample

_ALPHA = 0.05  # the count is exact for a bound at 95%; the backtest checks 99% too
# (K, h). A fault as large as a bound at 95% to 99% is expected 3 to 4.6 times, hence h = 4 of 16 long stretches.
# Among so few, short bursts cannot be told from chance, so there is a finer cut too.
_CUTS = ((16, 4), (128, 8))
_TURNS = 4  # each cut is tried in so many positions, so that it does not matter where a border falls
_UNITS_REACHED = 4
FEWEST_UNITS = _UNITS_REACHED + 1  # with fewer, a fault cannot grow to a further unit: each unit is then one run
_UNITS_FOR_CHANCE = 16  # among fewer, a real difference cannot be told from chance, so none is put down to it
_LONG_RECORD = 500  # cases, from which a unit is cut into stretches of its own: about 30 in each of 16
_DAYS_TO_LAST = 16  # a day for each stretch. A unit that is seen on fewer may have had one load throughout.
# A fault that lasts fills the four quarters of a stream evenly. One in half of them doubles their sum of squares.
_QUARTERS, _MOST_UNEVEN = 4, 1.5
_FALSE_ALARMS = 1e-4  # for each kind and cut: the chance that independent cases are taken to be dependent

Assumption = Literal["lasting", "apart"]  # differences between units last; streams do not share their occasions


class _Cut(NamedTuple):
    labels: Ints  # (turn, case): the stretch
    stretches: int
    reached: int
    parts: str  # what its stretches are called
    use: Literal["these-units", "population", "unless lasting"] | Assumption = "these-units"


class _Grown(NamedTuple):
    where: str
    weight: float
    cases: Floats  # c, for each turn of each cut
    reached: Ints  # h: less than the cut's where the fault's class ends first
    lasts: bool  # it lies evenly through the records of the streams that it reaches


class Counts(NamedTuple):
    these_units: list[KindOfFault]
    population: list[KindOfFault]
    without: dict[Assumption, int]  # the count without an assumption that the record cannot check


class Timeline(NamedTuple):
    """The cases, stream after stream. In a very large record, a row also stands for those left out before it."""

    stream: Ints
    unit: Ints
    day: Floats
    through: Floats  # how far it lies through its stream, repeats included
    sizes: Floats  # the cases that it stands for
    weights: Floats  # more than 1 for a case with many copies


def counts(sample: Sample, cases: Ints, weights: Floats) -> Counts:
    through, ones = _places(sample.stream, np.ones(sample.size), turn=0)[cases], np.ones(len(cases))
    timeline = Timeline(sample.stream[cases], sample.unit[cases], sample.day[cases], through, ones, weights)
    return counts_of(timeline, len(cases), plant(sample, cases, weights))


def counts_of(timeline: Timeline, total: int, planted: Iterable[Fault]) -> Counts:
    cuts = [*_time_cuts(timeline), *_unit_cuts(timeline.unit)]
    labels = np.vstack([cut.labels for cut in cuts]).T.copy()
    most_reached = np.repeat([cut.reached for cut in cuts], _TURNS)
    through = _places(timeline.stream, timeline.sizes, turn=0)
    quarters = _QUARTERS * timeline.stream + (_QUARTERS * through).astype(np.int64)
    grown: dict[tuple[str, str | None], list[_Grown]] = defaultdict(list)
    for fault in planted:
        key = fault.shape.kind, fault.shape.column
        grown[key].append(_grow(fault, labels, most_reached, timeline.weights, quarters))
    result = Counts([], [], {})
    for (kind, column), faults in grown.items():
        found = defaultdict(list)
        for place, cut in enumerate(cuts):
            found[cut.use].append(_count(faults, cut, _TURNS * place, total))
        own = found["these-units"] + found["unless lasting"]
        result.these_units.append(KindOfFault(kind, column, len(faults), *min(own)))
        result.population.append(KindOfFault(kind, column, len(faults), *min(own + found["population"])))
        for name in get_args(Assumption):
            result.without[name] = min([result.without.get(name, total), *(count for count, _ in found[name])])
    return result


def _time_cuts(timeline: Timeline) -> Iterator[_Cut]:
    """Equal stretches in stream and time order, and by date, since all units meet the same weather.

    Lasting differences between these units do no harm (Hoeffding 1956). So a known unit with a long record gives a
    piece to every stretch. A short record may be a single occasion, so the short ones are cut as one sequence. So are
    all records, for a fault that comes and goes within them: that is no lasting difference. This cut stands first.
    """
    (stream, unit, day, through, sizes, _), record = timeline, "stretches of the record"
    streams, is_long = int(stream.max()) + 1, (np.bincount(stream, sizes)[stream] >= _LONG_RECORD) & (unit > 0)
    places, dated = _places(np.where(is_long, stream + 1, 0), sizes), np.flatnonzero(~np.isnan(day))
    stream_days = np.unique(day[dated].astype(np.int64) * streams + stream[dated])
    days, is_fleet = np.bincount(stream_days % streams, minlength=streams), stream[0] != stream[-1]
    if is_long.any() and is_fleet:
        yield _stretches(_places(0 * stream, sizes), *_CUTS[0], record)._replace(use="unless lasting")
        if (is_long & (days[stream] < _DAYS_TO_LAST)).any():
            proven = np.where(is_long & (days[stream] >= _DAYS_TO_LAST), stream + 1, 0)
            yield _stretches(_places(proven, sizes), *_CUTS[0], record)._replace(use="lasting")
    yield from (_stretches(places, *cut, record) for cut in _CUTS)
    if is_fleet:
        # With 2·h days, each time of day comes in more than h stretches, and so is not taken for one occasion.
        by_date = [cut for cut in _CUTS if len(np.unique(stream_days // streams)) >= 2 * cut[1]]
        in_step = through.copy()  # as if the undated streams had all begun and ended together
        dated = dated[np.argsort(day[dated], kind="stable")]
        places[dated] = in_step[dated] = _places(0 * dated, sizes[dated])
        yield from (_stretches(places, *cut, "stretches of the calendar") for cut in by_date)
        if len(dated) < len(stream) or not by_date:
            yield _stretches(in_step, *_CUTS[0], record)._replace(use="apart")


def _places(groups: Ints, sizes: Floats, turn: float = (math.sqrt(5) - 1) / 2) -> Floats:
    """How far each row lies through its group. Each group starts one `turn` later, and so in another stretch."""
    groups = np.unique(groups, return_inverse=True)[1]
    order, totals, places = np.argsort(groups, kind="stable"), np.bincount(groups, sizes), np.empty(len(groups))
    places[order] = np.cumsum(sizes[order]) - 0.5 - (np.cumsum(totals) - totals)[groups[order]]
    return np.asarray(places / totals[groups] + groups * turn)


def _stretches(places: Floats, stretches: int, reached: int, parts: str) -> _Cut:
    turns = [((stretches * places + turn / _TURNS) % stretches).astype(np.int16) for turn in range(_TURNS)]
    return _Cut(np.array(turns), stretches, reached, parts)


def _unit_cuts(unit: Ints) -> Iterator[_Cut]:
    """A unit is the stretch. They are taken to be equal in size, which is cautious where they are not."""
    units = np.unique(unit, return_inverse=True)[1]
    stretches = min(int(units.max()) + 1, _CUTS[-1][0])
    if stretches >= FEWEST_UNITS:
        labels = np.tile(units % stretches, (_TURNS, 1)).astype(np.int16)
        parts = "groups of units" if stretches <= units.max() else "units"
        yield _Cut(labels, stretches, _UNITS_REACHED, parts, "population")


def _grow(fault: Fault, labels: Ints, most_reached: Ints, weights: Floats, quarters: Ints) -> _Grown:
    rows, distances, size = np.arange(len(most_reached)), fault.distances, 64
    while True:
        # Up to a distance, and sorted stably: the order of ties must not depend on the processor.
        last = min(size, len(distances)) - 1
        places = np.flatnonzero(distances <= np.partition(distances, last)[last])
        places = places[np.argsort(distances[places], kind="stable")]
        nearest, stands_for = fault.members[places], np.broadcast_to(fault.stands_for, len(distances))[places]
        firsts = np.full((len(rows), _CUTS[-1][0]), len(nearest))
        np.minimum.at(firsts, (rows, labels[nearest]), np.arange(len(nearest))[:, None])
        firsts.sort()
        inside = firsts[rows, most_reached]
        if inside.max() < len(nearest) or len(nearest) == len(distances):
            reached, cases = (firsts < inside[:, None]).sum(axis=1), np.cumsum(weights[nearest] * stands_for)
            lasts = _is_even(quarters[nearest[: inside[0]]], stands_for[: inside[0]])
            return _Grown(fault.shape.where, fault.shape.weight, cases[inside - 1], reached, lasts)
        size *= 16


def _is_even(quarters: Ints, sizes: Floats) -> bool:
    """Chance adds under 1 to the sum of squares for each case, and twice that is let pass."""
    groups = (np.unique(each, return_inverse=True)[1] for each in (quarters, quarters // _QUARTERS))
    squares = [np.sum(np.bincount(each, sizes) ** 2) for each in groups]
    return bool(squares[0] <= _MOST_UNEVEN * squares[1] / _QUARTERS + 2 * np.sum(sizes**2))


def _count(faults: list[_Grown], cut: _Cut, first: int, total: int) -> tuple[int, str]:
    """The count of one kind under one cut, and the fault that does most to set it."""
    cases = np.array([fault.cases[first : first + _TURNS] for fault in faults])
    reached = np.array([fault.reached[first : first + _TURNS] for fault in faults])
    if cut.use == "unless lasting":
        cases = np.where([[fault.lasts] for fault in faults], reached, cases)
    shares = np.array([[fault.weight] for fault in faults]) / sum(fault.weight for fault in faults)
    # Independent cases put c cases into h of K stretches with a chance of at most C(K, h)·(h/K)^c.
    ways = np.array([math.comb(cut.stretches, number) for number in range(cut.reached + 1)])[reached]
    by_chance = (ways * (reached / cut.stretches) ** cases > _FALSE_ALARMS * shares).all()
    draws = -cut.stretches * np.log1p(-reached / cut.stretches)
    # Cases can fall into one stretch twice, but a unit is drawn only once: h whole units are h draws, not λ.
    twice = draws - reached if cut.use == "population" else 0
    worths = (draws - twice) / (np.maximum(cases, draws) - twice)
    if worths.min() == 1 or (by_chance and cut.stretches >= _UNITS_FOR_CHANCE):
        return total, ""

    def missed(share_of_total: float) -> Floats:
        chances: Floats = shares / _TURNS * _ALPHA ** (worths / share_of_total)
        return chances

    share = brentq(lambda share: missed(share).sum() - _ALPHA, 0.99 * worths.min(), 1.01, xtol=1e-14)
    worst, turn = np.unravel_index(np.argmax(missed(share).round(12)), cases.shape)
    return max(math.floor(round(share * total, 6)), 1), (
        f"A fault in {faults[worst].where} can cover {cases[worst, turn]:,.0f} cases and still be met in only "
        f"{reached[worst, turn]} of {cut.stretches} {cut.parts}."
    )
