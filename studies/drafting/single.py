"""Demands in a time series that need no pair of steps: changes of one state, and hours without a fault."""

from collections.abc import Iterator, Sequence

import numpy as np

from studies.drafting.demand import Demand, placeholder_timeout_s
from studies.drafting.names import (
    COMMAND,
    DRIVE,
    FAULT,
    FUNCTIONS,
    INPUTS,
    PAST,
    SET_POINT,
    SWITCH,
    Keys,
    asking,
    is_actuator,
    likeness,
    rank,
    says,
)
from studies.drafting.pairs import is_stepwise, off_value, switch_of
from studies.drafting.sample import Steps

_WORTH = (0.36, 0.24, 0.2, 0.1)  # of a state, by its rank among FUNCTIONS. A pair that fits well is worth more.


def change_demands(signals: Sequence[Steps], keys: Keys, resolution_s: float) -> Iterator[Demand]:
    for steps in signals:
        worth, off = _WORTH[rank(steps.name, FUNCTIONS)], off_value(steps)
        is_state = steps.survey.kind == "state" or (
            is_actuator(steps.name) and is_stepwise(steps) and bool(steps.survey.states)
        )
        # A driven output has many levels, and its demands are to switch on and off.
        is_driven = off == 0 and (not is_state or steps.survey.unit == "%") and len(steps.shares) > 2
        edges = (steps.where(steps.value != 0) if is_driven else steps).edges
        if not ((is_state or is_driven) and len(edges)):
            continue
        key, entries = switch_of(steps, 0, keys) if is_driven else (keys[steps.name], None)
        is_named = worth > _WORTH[-1] or says(steps.name, f"{SWITCH}|{COMMAND}")
        is_command = says(steps.name, SET_POINT) or (says(steps.name, DRIVE) and len(steps.shares) > 2)
        is_quantity = rank(steps.name, INPUTS) < len(INPUTS) or (bool(steps.survey.unit) and not is_named)
        flickers = np.median(np.diff(steps.time)[steps.edges]) < 2 * resolution_s and len(edges) > 20
        score = max(worth, 0.15 * is_named) * len(edges) / (len(edges) + 2)
        for is_poor in (
            is_quantity and not is_named,
            flickers,
            says(steps.name, f"{FAULT}|{PAST}"),
            is_command and not is_actuator(steps.name) and worth < _WORTH[0],  # it shows no response
            not (is_state or is_actuator(steps.name)),
        ):
            score *= 0.5 if is_poor else 1
        doubts = ["No signal was seen to answer another, so each change of one signal is a case."]
        if _seems_shifted_by_hand(steps):
            doubts.append("Most shifts pass through neutral. If the driver shifts, they are no demands on software.")
        yield Demand(
            f"{steps.name} switches on or off" if is_driven else f"{steps.name} changes",
            entries or {key: {"source": steps.name}},
            {"kind": "change", "signal": key},
            score,
            doubts,
        )


def _seems_shifted_by_hand(steps: Steps) -> bool:
    """A gear that mostly changes to or from neutral. An automatic gearbox goes from one gear to the next."""
    if not says(steps.name, FUNCTIONS[0]) or len(steps.shares) <= 3:
        return False
    is_neutral = np.isin(steps.value, [0, *(value for value, word in steps.words.items() if says(word, "n|neutral"))])
    return bool(np.mean(is_neutral[steps.edges] | is_neutral[steps.edges - 1]) > 0.5)


def named_demands(signals: Sequence[Steps], keys: Keys, resolution_s: float) -> Iterator[Demand]:
    """A pair by its names alone, for logs in which nothing happens, or in which the response fails."""
    states = [steps for steps in signals if steps.survey.kind in ("state", "constant")]
    for command in (steps for steps in states if says(steps.name, COMMAND)):
        for response in states:
            if likeness(command.name, response.name) == 1 and asking(response.name) < asking(command.name):
                pair = {"command": keys[command.name], "response": keys[response.name]}
                shared = len(set(command.shares) & set(response.shares)) / max(len(command.shares), 1)
                yield Demand(
                    f"{command.name} is answered by {response.name}",
                    {keys[each.name]: {"source": each.name} for each in (command, response)},
                    {"kind": "command", **pair, "timeout_s": max(3, placeholder_timeout_s([], resolution_s))},
                    0.02 + 0.3 * shared * len(command.edges) / (len(command.edges) + 2),
                    ["This pair is a guess from the names. In the logs, the response does not follow well."],
                )


def fault_demands(signals: Sequence[Steps], keys: Keys, resolution_s: float) -> Iterator[Demand]:
    """With no demand in sight, a fault flag still gives hours and failures."""
    for flag in _fault_flags(signals):
        yield Demand(
            f"{flag.name} stays clear",
            {keys[flag.name]: {"source": flag.name}},
            {"kind": "continuous", "failed_when": f"{keys[flag.name]} <> 0"},
            0.13 if len(flag.edges) else 0.11,
            [f"{flag.name!r} is taken for the failure flag, by its name alone."],
        )


def _fault_flags(signals: Sequence[Steps]) -> list[Steps]:
    """Those that are called a fault, and are mostly clear. A controller's error is a measurement, and no flag."""
    flags = (steps for steps in signals if steps.survey.kind != "measurement" and says(steps.name, FAULT))
    return [steps for steps in flags if steps.shares.get(0, 0) > 0.5]


def with_failure(demand: Demand, signals: Sequence[Steps], keys: Keys) -> None:
    """Where nothing could fail, let a fault flag fail it."""
    if {"timeout_s", "failed_when"} & demand.cases.keys():
        return
    flags = [flag for flag in _fault_flags(signals) if flag.name not in demand.sources]
    if flag := max(flags, key=lambda steps: likeness(steps.name, demand.sources[0]), default=None):
        demand.signals[keys[flag.name]] = {"source": flag.name}
        demand.cases["failed_when"] = f"{keys[flag.name]} <> 0"
        demand.doubts.append(f"{flag.name!r} is taken for the failure flag, by its name alone.")
