"""Functions that act all the time: a measurement that follows a set point, and a motor that turns when driven."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studies.drafting.demand import Demand, placeholder_timeout_s
from studies.drafting.names import (
    DRIVE,
    EFFECT,
    FAULT,
    MOTION,
    RESPONSE,
    SET_POINT,
    SURROUNDINGS,
    Keys,
    asking,
    extends,
    is_unnamed,
    kinship,
    likeness,
    says,
)
from studies.drafting.pairs import off_value
from studies.drafting.sample import Flags, Floats, Steps

_PROBES = 2000  # instants, spread evenly over the logs, at which signals are compared
_LEAST_PROBES = 20
_LAGS = 2.0 ** np.arange(7)  # in rows
_LEAST_LEAD = 0.1  # the share of the error that a delay must explain
_LEAST_CLOSENESS = 0.4
_LEAST_CORRELATION = 0.8
_LEAST_EXCURSIONS = 20  # starts and ends. A few excursions may all be failures, and set no usual length.
_TRACKING_WORTH, _DRIVING_WORTH = 0.32, 0.16  # on the scale of `single._WORTH`
_LIMITS = "The limits in failed_when are placeholders. Take them from the requirement."


@dataclass(frozen=True)
class _Trace:
    steps: Steps
    time: Floats

    @property
    def name(self) -> str:
        return self.steps.name

    @cached_property
    def value(self) -> Floats:
        return self.steps.at(self.time)

    @cached_property
    def is_set(self) -> Flags:
        """Where a set point asks for something. That both signals are 0 while a plant is off shows nothing."""
        known = ~np.isnan(self.value)
        asks = known & (self.value != 0)
        return asks if asks.sum() >= _LEAST_PROBES else known

    @cached_property
    def spread(self) -> float:
        known = self.value[~np.isnan(self.value)]
        return float(np.ptp(np.quantile(known, [0.02, 0.98]))) if len(known) else 0

    @cached_property
    def size(self) -> float:
        """What an error is measured against."""
        return max(self.spread, abs(float(np.median(self.value[self.is_set])))) if self.is_set.any() else 0

    @cached_property
    def is_dialled(self) -> bool:
        """It stands at one value nearly all the time, and that is no 0 or 1."""
        value, share = max(self.steps.shares.items(), key=lambda entry: entry[1])
        return share > 0.9 and abs(value) > 1


def continuous_demands(signals: Sequence[Steps], keys: Keys, resolution_s: float) -> Iterator[Demand]:
    numbers = [steps for steps in signals if not steps.words and steps.shares]
    end = max((steps.time[-1] for steps in numbers), default=0)
    traces = [_Trace(steps, np.linspace(min(1, end), end, _PROBES)) for steps in numbers]
    measured = [trace for trace in traces if len(trace.steps.shares) > 2 and trace.steps.survey.kind == "measurement"]
    switches = [_Trace(one, traces[0].time) for one in signals if traces and len(one.shares) == 2]
    for wanted in (trace for trace in traces if trace.size):
        others = [trace for trace in measured if trace is not wanted and not says(trace.name, SURROUNDINGS)]
        found = [each for actual in others for each in _tracking(wanted, actual, switches, keys, resolution_s)]
        for error, demand in found:  # a set point is likeliest to belong to the measurement that comes closest
            demand.score *= (min(error for error, _ in found) / error) ** 0.2
            yield demand
        for effect in (trace for trace in others if says(wanted.name, DRIVE) and not asking(trace.name)):
            yield from _driving(wanted, effect, keys, resolution_s)


def _tracking(
    wanted: _Trace, actual: _Trace, switches: Sequence[_Trace], keys: Keys, resolution_s: float
) -> Iterator[tuple[float, Demand]]:
    """The values say whether the two belong together. The names, or else the times, say which one follows.

    The usual error comes with the demand.
    """
    known = wanted.is_set & ~np.isnan(actual.value)
    is_named = says(wanted.name, SET_POINT)
    is_reversed = says(actual.name, SET_POINT) and asking(actual.name) >= asking(wanted.name)
    if is_reversed or (not is_named and says(wanted.name, f"{RESPONSE}|out|output")) or known.sum() < _LEAST_PROBES:
        return
    is_certain = is_named and likeness(wanted.name, actual.name) == 1
    gate = _gate(wanted, actual, known, switches) if is_certain else None
    known = known & (gate.value != off_value(gate.steps)) if gate else known
    asked, given = wanted.value[known], actual.value[known]
    # A motor that is mounted the other way round reports its torque with the other sign.
    sign = -1 if is_certain and np.abs(given + asked).sum() < np.abs(given - asked).sum() else 1
    errors = np.abs(sign * given - asked)
    # The two may be apart for long, as while a plant warms up. Without a name, only a shared path shows a pair.
    size = wanted.size if is_named or wanted.is_dialled else wanted.spread
    closeness, doubts = 1 - 3 * float(np.quantile(errors, 0.4)) / size if size else 0, [_LIMITS]
    if closeness < _LEAST_CLOSENESS:
        if not is_certain:
            return
        doubts.append("This pair is a guess from the names. The two are far apart: check their units of measurement.")
    elif not is_certain and (_have_other_units(wanted, actual) or np.mean(errors == 0) > 0.98):  # or a copy
        return
    moves_along, kin = _correlation(wanted.value, sign * actual.value), kinship(wanted.name, actual.name)
    if is_named and kin >= 0.5:
        role = 1.0
    elif is_named:  # any quantity may happen to lie near a set point
        role = max(moves_along, _hovers(given - asked))
    elif moves_along > 0.5:
        # A set point rests while its measurement moves, and it moves first. So does a coarse or a quick thermometer.
        rests = len(wanted.steps.edges) < (0.7 if kin >= 0.5 else 0.3) * len(actual.steps.edges)
        signs = rests + _leads(wanted, actual, resolution_s) + extends(wanted.name, actual.name)
        role = min(0.9, 0.3 * (signs + (kin >= 0.5 or is_unnamed(wanted.name))))
    else:
        role = 0.75 * (wanted.is_dialled and _hovers(given - asked))
    if role < 0.5:
        return
    if not (is_named and kin >= 0.5):
        doubts.append("The names do not confirm this pair. It rests on the values alone.")
    limit = _rounded(np.clip(2 * np.quantile(errors, 0.9), wanted.size / 50, wanted.size / 5))
    one, other = keys[wanted.name], keys[actual.name]
    time = np.union1d(wanted.steps.time, actual.steps.time)
    lasting_s = _lasting_s(time, np.abs(sign * actual.steps.at(time) - wanted.steps.at(time)) > limit, resolution_s)
    condition = f"ABS({other} {'+' if sign < 0 else '-'} {one}) > {limit:g}"
    fit = role * max(closeness, _LEAST_CLOSENESS) * (0.6 + 0.3 * kin + 0.1 * says(actual.name, RESPONSE))
    signals, scope = {one: {"source": wanted.name}, other: {"source": actual.name}}, {}
    if gate:
        signals[keys[gate.name]] = {"source": gate.name}
        scope["only_when"] = f"{keys[gate.name]} <> {gate.steps.spelled(off_value(gate.steps) or 0)}"
        condition = f"{scope['only_when']} AND {condition}"
        doubts.append(f"The two agree only while {gate.name!r} is on. Check that nothing is asked while it is off.")
    demand = Demand(
        f"{actual.name} follows {wanted.name}",
        signals,
        {"kind": "continuous", "failed_when": f"HELD_FOR({condition}) > {lasting_s}"} | scope,
        _TRACKING_WORTH * fit * (0.85 + 0.15 * max(0, moves_along)),
        doubts,
    )
    yield float(np.median(errors)) + wanted.size / 100, demand


def _gate(wanted: _Trace, actual: _Trace, known: Flags, switches: Sequence[_Trace]) -> _Trace | None:
    """A switch, such as a fan's, that is off whenever the measurement stays away for long."""
    is_away = (np.abs(actual.value - wanted.value) > wanted.size / 5)[known]
    if not 0.1 < is_away.mean() < 0.95:
        return None
    agreement = {
        place: np.mean((switch.value[known] == off_value(switch.steps)) == is_away)
        for place, switch in enumerate(switches)
        if not says(switch.name, FAULT)  # that would excuse the failures
    }
    best = max(agreement, key=agreement.__getitem__, default=None)
    return (
        switches[best]
        if best is not None and 1 - agreement[best] < min(is_away.mean(), 1 - is_away.mean()) / 4
        else None
    )


def _have_other_units(one: _Trace, other: _Trace) -> bool:
    return len({trace.steps.survey.unit.casefold() for trace in (one, other)} - {""}) > 1


def _correlation(one: Floats, other: Floats) -> float:
    known = ~np.isnan(one + other)
    is_flat = known.sum() < _LEAST_PROBES or not (np.ptp(one[known]) and np.ptp(other[known]))
    return 0 if is_flat else float(np.corrcoef(one[known], other[known])[0, 1])


def _hovers(deviation: Floats) -> float:
    """0.8 if the measurement crosses the set point again and again, as under a controller. Otherwise 0."""
    sides = np.sign(deviation[deviation != 0])
    return 0.8 * (np.count_nonzero(np.diff(sides)) >= 6 and abs(sides.mean()) < 0.8)


def _leads(wanted: _Trace, actual: _Trace, resolution_s: float) -> bool:
    """Whether the measurement is closer to what was wanted a little earlier than to what is wanted now."""
    lags_s = np.append(0, _LAGS * resolution_s)
    errors = np.abs(wanted.steps.at(wanted.time - lags_s[:, None]) - actual.value)
    errors = errors[:, ~np.isnan(errors[0])]
    means = np.where(np.isnan(errors), errors[0], errors).mean(axis=1)
    return bool(means[1:].min() < min((1 - _LEAST_LEAD) * means[0], wanted.spread / 8))


def _driving(drive: _Trace, effect: _Trace, keys: Keys, resolution_s: float) -> Iterator[Demand]:
    """Without a set point, all that can be asked is that the effect does not stay away while the drive is on."""
    power, result = np.abs(drive.value), np.abs(effect.value)
    least = _rounded(np.median(power[drive.is_set]) / 2)
    driven, idle = result[(power > least) & ~np.isnan(result)], result[(power == 0) & ~np.isnan(result)]
    if len(driven) < _LEAST_PROBES or not (limit := _rounded(np.median(driven) / 4)):
        return
    doubts, fit = [_LIMITS], abs(_correlation(drive.value, effect.value))
    if fit < _LEAST_CORRELATION or (len(idle) and np.median(idle) > limit):
        if not (says(drive.name, "pwm") and says(effect.name, MOTION)):
            return
        fit = 0.6
        doubts.append("This pair is a guess from the names. In the logs, the response does not follow well.")
    one, other = keys[drive.name], keys[effect.name]
    time = np.union1d(drive.steps.time, effect.steps.time)
    stalls = (np.abs(drive.steps.at(time)) > least) & (np.abs(effect.steps.at(time)) < limit)
    condition = f"ABS({one}) > {least:g} AND ABS({other}) < {limit:g}"
    names_fit = 0.7 + 0.1 * (says(effect.name, EFFECT) + says(effect.name, MOTION) + likeness(drive.name, effect.name))
    yield Demand(
        f"{effect.name} responds while {drive.name} drives it",
        {one: {"source": drive.name}, other: {"source": effect.name}},
        {"kind": "continuous", "failed_when": f"HELD_FOR({condition}) > {_lasting_s(time, stalls, resolution_s)}"},
        _DRIVING_WORTH * fit * names_fit,
        doubts,
    )


def _rounded(number: float | np.floating) -> float:
    return float(f"{number:.1g}")


def _lasting_s(time: Floats, is_away: Flags, resolution_s: float) -> float:
    turns = time[np.flatnonzero(np.diff(is_away, prepend=False))]  # each excursion's start and end
    return placeholder_timeout_s(np.diff(turns)[::2] if len(turns) >= _LEAST_EXCURSIONS else [], resolution_s)
