"""Functions that act all the time: a measurement that follows a set point, and a motor that turns when driven."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studies.drafting.demand import Demand, placeholder_timeout_s
from studies.drafting.names import (
    CONTROLLER,
    DERIVED,
    DEVIATION,
    DRIVE,
    EFFECT,
    FAULT,
    INPUT,
    MOTION,
    OPERATED,
    RESPONSE,
    SET_POINT,
    SURROUNDINGS,
    Keys,
    asking,
    controller_terms,
    extends,
    family_and_place,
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
_LEAST_JUMP = 3  # times the set point's smallest step, and the measurement's largest
_LEAST_CLOSENESS = 0.4
_AKIN = 0.5  # the kinship from which two names speak for a pair
_LEAST_CORRELATION = 0.8
_LEAST_EXCURSIONS = 20  # starts and ends. A few excursions may all be failures, and set no usual length.
# On the scale of `single._WORTH`. A loop can fail, so one with a named set point is worth more than a mere change.
_NAMED_WORTH, _TRACKING_WORTH, _DRIVING_WORTH, _DEVIATION_WORTH = 0.42, 0.32, 0.16, 0.12
_LEAST_WORTH = 0.07  # even a doubtful loop is a better draft than a stand-in
_LIMITS = "The limits in failed_when are placeholders. Take them from the requirement."
_BY_VALUES = "The names do not confirm this pair. It rests on the values alone."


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
        """It has few values, and stands at one of them nearly all the time. That one is no 0 or 1."""
        value, share = max(self.steps.shares.items(), key=lambda entry: entry[1])
        return share > 0.9 and abs(value) > 1 and len(self.steps.shares) <= 8


def continuous_demands(signals: Sequence[Steps], keys: Keys, resolution_s: float) -> Iterator[Demand]:
    terms = controller_terms(steps.name for steps in signals)
    numbers = [steps for steps in signals if not steps.words and steps.shares and steps.name not in terms]
    end = max((steps.time[-1] for steps in numbers), default=0)
    traces = [_Trace(steps, np.linspace(min(1, end), end, _PROBES)) for steps in numbers]
    measured = [trace for trace in traces if len(trace.steps.shares) > 2 and trace.steps.survey.kind == "measurement"]
    switches = [_Trace(one, traces[0].time) for one in signals if traces and len(one.shares) == 2]
    for wanted in (trace for trace in traces if trace.size):
        others = [trace for trace in measured if trace is not wanted]
        others = _in_its_place(wanted, others)
        loops = [_Loop.of(wanted, actual, switches, resolution_s) for actual in others if _may_follow(wanted, actual)]
        loops = [loop for loop in loops if loop.fit]
        for loop in loops:  # a set point is likeliest to belong to the measurement that comes closest
            closest = (min(each.usual_error for each in loops) / loop.usual_error) ** 0.2
            is_taken = not loop.is_certain and any(each.is_certain for each in loops)
            worth = (_NAMED_WORTH if loop.is_named else _TRACKING_WORTH) * (0.5 if is_taken else 1)
            score = worth * loop.fit * closest
            yield loop.demand(keys, max(score, _LEAST_WORTH + score / 4))
        for effect in (trace for trace in others if _may_drive(wanted, trace)):
            yield from _driving(wanted, effect, keys, resolution_s)
    # An error beside an output is surely a controller's.
    is_controlled = any(says(steps.name, f"{CONTROLLER}|{DRIVE}") for steps in signals)
    for error in (trace for trace in measured if says(trace.name, DEVIATION) and not says(trace.name, CONTROLLER)):
        yield from _deviating(error, keys, resolution_s, _DEVIATION_WORTH * (1.6 if is_controlled else 1))


def _in_its_place(wanted: _Trace, others: list[_Trace]) -> list[_Trace]:
    """`SP1` does not belong to `T2` where there is a `T1`."""
    place = family_and_place(wanted.name)[1]
    parts = [family_and_place(trace.name) for trace in others]
    served = {family for family, own in parts if place and own == place}
    return [
        trace for trace, (family, own) in zip(others, parts, strict=True) if own in (place, ()) or family not in served
    ]


def _may_drive(drive: _Trace, effect: _Trace) -> bool:
    """It is called a drive, or it is set in steps and is at times 0, as in a test of the step response."""
    if asking(effect.name) or says(effect.name, f"{FAULT}|{OPERATED}|u|duty"):
        return False
    if says(drive.name, f"{DRIVE}|u") or (says(drive.name, f"{SET_POINT}|{INPUT}") and says(effect.name, MOTION)):
        return True
    shares, rests = drive.steps.shares, len(drive.steps.edges) < 0.1 * len(effect.steps.edges)
    return rests and len(shares) > 2 and shares.get(0, 0) > 0.02 and not says(drive.name, f"{RESPONSE}|{DERIVED}")


def _may_follow(wanted: _Trace, actual: _Trace) -> bool:
    if says(wanted.name, SET_POINT):
        is_reversed = says(actual.name, SET_POINT) and asking(actual.name) >= asking(wanted.name)
    else:
        is_reversed = says(actual.name, SET_POINT) or says(wanted.name, f"{RESPONSE}|{DERIVED}|out|output")
    is_reversed = is_reversed or (says(actual.name, OPERATED) and not says(wanted.name, OPERATED))
    return not is_reversed and int(np.count_nonzero(wanted.is_set & ~np.isnan(actual.value))) >= _LEAST_PROBES


@dataclass(frozen=True)
class _Loop:
    """A set point and a measurement. Their values say whether they belong together, and so may their names."""

    wanted: _Trace
    actual: _Trace
    resolution_s: float
    is_named: bool
    is_certain: bool  # the names differ only in words such as `desired` and `actual`
    gate: _Trace | None
    sign: int
    deviation: Floats

    @staticmethod
    def of(wanted: _Trace, actual: _Trace, switches: Sequence[_Trace], resolution_s: float) -> "_Loop":
        known, is_named = wanted.is_set & ~np.isnan(actual.value), says(wanted.name, SET_POINT)
        is_output = says(actual.name, CONTROLLER) and not says(wanted.name, CONTROLLER)
        is_certain = is_named and likeness(wanted.name, actual.name) == 1 and not is_output
        if gate := _gate(wanted, actual, known, switches) if is_certain else None:
            known = known & (gate.value != off_value(gate.steps))
        asked, given = wanted.value[known], actual.value[known]
        # A motor that is mounted the other way round reports its torque with the other sign.
        sign = -1 if is_certain and np.abs(given + asked).sum() < np.abs(given - asked).sum() else 1
        return _Loop(wanted, actual, resolution_s, is_named, is_certain, gate, sign, sign * given - asked)

    @cached_property
    def usual_error(self) -> float:
        """The root mean square, since a controlled quantity seldom strays far."""
        return float(np.sqrt(np.square(self.deviation).mean())) + self.wanted.size / 100

    @cached_property
    def _closeness(self) -> float:
        """The two may be apart for long, as while a plant warms up. Without a name, only a shared path counts."""
        size = self.wanted.size if self.is_named or self.wanted.is_dialled else self.wanted.spread
        return 1 - 3 * float(np.quantile(np.abs(self.deviation), 0.4)) / size if size else 0

    @cached_property
    def _kinship(self) -> float:
        return kinship(self.wanted.name, self.actual.name)

    @property
    def _is_copy(self) -> bool:
        return bool(np.mean(self.deviation == 0) > 0.98)

    @cached_property
    def fit(self) -> float:
        """From 0, for no pair, to 1."""
        moves_along = _correlation(self.wanted.value, self.sign * self.actual.value)
        is_apart = self._closeness < _LEAST_CLOSENESS and not self._gets_there(moves_along)
        is_apart = is_apart or _have_other_units(self.wanted, self.actual)
        if not self.is_certain and (is_apart or self._is_copy or says(self.actual.name, f"{SURROUNDINGS}|{FAULT}")):
            return 0
        role = self._role(moves_along)
        names_fit = 0.6 + 0.3 * self._kinship + 0.1 * says(self.actual.name, RESPONSE)
        # A controller's own terms may lie near the set point too. They change with it, and a measurement comes later.
        names_fit *= 0.7 if says(self.actual.name, CONTROLLER) and not self.is_certain else 1
        is_later = role >= 0.5 and _leads(self.wanted, self.actual, self.resolution_s)
        values_fit = max(self._closeness, _LEAST_CLOSENESS) * (0.75 + 0.15 * max(0, moves_along) + 0.1 * is_later)
        return role * names_fit * values_fit if role >= 0.5 else 0

    def _gets_there(self, moves_along: float) -> bool:
        """A slow or weak plant is mostly far from its set point, but it heads there."""
        error, wanted = np.abs(self.deviation), self.wanted
        if not self.is_named:
            return False
        if not wanted.spread:
            first, *_, last = np.array_split(error, 10)
            return bool(last.mean() < min(first.mean(), wanted.size) / 4)
        is_akin = self._kinship >= _AKIN
        if np.quantile(error, 0.02) <= wanted.size / 10:
            return moves_along > (0.5 if is_akin else 0.7)
        return is_akin and moves_along > _LEAST_CORRELATION and self._closeness > 0

    def _role(self, moves_along: float) -> float:
        """How much speaks for the one being the other's set point. Any quantity may happen to lie near another."""
        wanted, actual, is_akin = self.wanted, self.actual, self._kinship >= _AKIN
        if self.is_named:
            is_plain = asking(wanted.name) == 2 and (self._closeness > 0.7 or self._gets_there(moves_along))
            return 1 if is_akin else max(moves_along, _hovers(self.deviation), 0.7 * is_plain)
        if _jumps_ahead(wanted, actual):  # then the measurement may lag too far to correlate
            return 0.75
        if moves_along <= 0.5:
            return 0.75 * (wanted.is_dialled and _hovers(self.deviation))
        # A coarse thermometer also rests while a fine one moves, and a quick one leads. So one sign is not enough.
        rests = len(wanted.steps.edges) < (0.7 if is_akin else 0.3) * len(actual.steps.edges)
        signs = rests + _leads(wanted, actual, self.resolution_s) + extends(wanted.name, actual.name)
        return min(0.9, 0.3 * (signs + (is_akin or is_unnamed(wanted.name))))

    def demand(self, keys: Keys, score: float) -> Demand:
        wanted, actual, size = self.wanted.steps, self.actual.steps, self.wanted.size
        limit = _rounded(np.clip(2 * np.quantile(np.abs(self.deviation), 0.9), size / 50, size / 5))
        time = np.union1d(wanted.time, actual.time)
        is_away = np.abs(self.sign * actual.at(time) - wanted.at(time)) > limit
        condition = f"ABS({keys[actual.name]} {'+' if self.sign < 0 else '-'} {keys[wanted.name]}) > {limit:g}"
        sources, scope, doubts = [wanted.name, actual.name], {}, [_LIMITS]
        if self._closeness < _LEAST_CLOSENESS:
            doubts.append("The two are mostly far apart. Check the pair, and its units of measurement.")
        if not (self.is_named and self._kinship >= _AKIN):
            doubts.append(_BY_VALUES)
        if self._is_copy:
            doubts.append("The two are equal in nearly every row. Check that the response is measured apart.")
        if gate := self.gate and self.gate.steps:
            off = off_value(gate) or 0
            sources.append(gate.name)
            scope["only_when"] = f"{keys[gate.name]} <> {gate.spelled(off)}"
            condition, is_away = f"{scope['only_when']} AND {condition}", is_away & (gate.at(time) != off)
            doubts.append(f"The two agree only while {gate.name!r} is on. Check that nothing is asked while it is off.")
        failure = f"HELD_FOR({condition}) > {_lasting_s(time, is_away, self.resolution_s)}"
        return Demand(
            f"{actual.name} follows {wanted.name}",
            {keys[name]: {"source": name} for name in sources},
            {"kind": "continuous", "failed_when": failure} | scope,
            score,
            doubts,
        )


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


def _jumps_ahead(wanted: _Trace, actual: _Trace) -> bool:
    """Whether it jumps to where a slow measurement then glides. A coarse sensor only steps to its next level."""
    steps, own = wanted.steps, actual.steps
    if not (len(steps.edges) and len(own.edges)):
        return False
    sizes, glides = (np.abs(np.diff(each.value)[each.edges - 1]) for each in (steps, own))
    jumps = steps.edges[sizes > _LEAST_JUMP * max(sizes.min(), glides.max())]
    if len(jumps) < 2:
        return False
    starts = steps.time[jumps]
    ends = np.append(starts[1:], steps.time[steps.edges[-1] + 1] - 1e-3)
    # A noisy set point changes again at once, and one that goes on in a ramp has left its value by the next jump.
    before, *after = (np.abs(own.at(time) - steps.value[jumps]) for time in (starts, steps.time[jumps + 1], ends))
    return bool(np.mean(np.fmin(*after) < before / 2) > 0.7)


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
    elif not says(drive.name, DRIVE):
        doubts.append(_BY_VALUES)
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


def _deviating(error: _Trace, keys: Keys, resolution_s: float, score: float) -> Iterator[Demand]:
    """A controller may log only its error. That comes near 0, or changes its sign."""
    values = error.value[~np.isnan(error.value)]
    if len(values) < _LEAST_PROBES or values.min() * values.max() > 0:
        return
    if limit := _rounded(min(2 * np.quantile(np.abs(values), 0.9), np.abs(values).max())):
        key, steps = keys[error.name], error.steps
        lasting_s = _lasting_s(steps.time, np.abs(steps.value) > limit, resolution_s)
        yield Demand(
            f"{error.name} stays small",
            {key: {"source": error.name}},
            {"kind": "continuous", "failed_when": f"HELD_FOR(ABS({key}) > {limit:g}) > {lasting_s}"},
            score,
            [_LIMITS, f"{error.name!r} is taken for a controller's error, by its name alone."],
        )


def _rounded(number: float | np.floating) -> float:
    return float(f"{number:.1g}")


def _lasting_s(time: Floats, is_away: Flags, resolution_s: float) -> float:
    turns = time[np.flatnonzero(np.diff(is_away, prepend=False))]  # each excursion's start and end
    return placeholder_timeout_s(np.diff(turns)[::2] if len(turns) >= _LEAST_EXCURSIONS else [], resolution_s)
