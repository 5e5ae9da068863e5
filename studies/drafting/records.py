"""Demands in a log of events, and in a table with a row for each operation."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.groups import seconds_per
from ingest.tally import SignalSurvey, words_of
from ingest.values import plain_value
from studies.drafting.demand import Demand, placeholder_timeout_s
from studies.drafting.names import COMMAND, FAULT, GOOD, OUTCOME, Keys, is_duration, likeness, says
from studies.drafting.sample import Floats, quoted
from studies.drafting.shape import Shape

_MOST_KINDS = 40  # of events, the commonest, among which pairs are sought
_MOST_EVENTS = 300_000
_LEAST_PAIRS = 3
_PROBES = 2000  # events of any kind, that show how soon an answer comes by chance
_ASKS = rf"{COMMAND}|press(ed)?|push(ed)?|start(ed|ing)?|begin|trigger(ed)?|sent|send|submit(ted)?|opening|closing"
_ASKS += r"|occurred|raised|created|queued"
_ANSWERS = r"done|complete[d]?|finish(ed)?|end(ed)?|opened|closed|ack|ok|granted|served|arrived|reached|success|reply"
_ANSWERS += r"|cleared|resolved|returned|response|feedback|accepted"
_CANCELS = r"cancel(l?ed)?|abort(ed)?|withdrawn?|revoked?|dropped"
_FAILS = rf"{FAULT}|timeout|nok|ng|ko|rejected|bad"
_UNITS = {1e-9: "ns", 1e-6: "us", 1e-3: "ms", 60: "min", 3600: "h"}
_INSTANCE_HANDICAP = 0.85  # splitting the events by a column that means nothing breaks far more pairs than this

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class _Pair:
    asks: int
    answers: int
    waits_s: Floats
    score: float
    turns: float  # 1 if demand and answer strictly take turns


class _Events:
    """The events of each unit and instance in time order. A kind is a place in `names`."""

    def __init__(self, rows: pl.DataFrame, event: str, group: str | None) -> None:
        owners = ["segment", *filter(None, [group])]
        rows = rows.drop_nulls(event).sort(owners, maintain_order=True)
        rows = rows.filter(pl.col("place") < _MOST_EVENTS)
        counts = rows[event].value_counts(name="\0").sort("\0", event, descending=True).head(_MOST_KINDS)
        values, self.is_text = counts[event].to_list(), rows[event].dtype == pl.String
        self.names = [plain_value(value) for value in values]
        self._places = [np.flatnonzero((rows[event] == value).to_numpy()) for value in values]
        self._time = rows["time_s"].to_numpy()
        self._owner = rows.select(pl.struct(owners).rle_id()).to_series().to_numpy()
        self._chance()

    def _chance(self) -> None:
        """How long each kind takes to come: after some of the events, and after instants that are spread evenly."""
        passed = np.cumsum(np.diff(self._time, prepend=0) * (np.diff(self._owner, prepend=-1) == 0))
        events = np.arange(0, len(passed), 1 + 2 * (len(passed) // _PROBES // 2))  # an odd step, as kinds may alternate
        instants = np.linspace(0, passed[-1], len(events), endpoint=False)
        places = np.append(events, np.searchsorted(passed, instants, side="right") - 1)
        starts = np.append(passed[events], instants)
        self._probed = np.full(len(places), -1)
        self._chance_s: list[Floats] = []
        for kind, own in enumerate(self._places):
            self._probed[: len(events)][np.isin(events, own)] = kind
            ends = self._next(places, kind)
            self._chance_s.append(np.where(ends < 0, np.inf, passed[ends] - starts))

    def spelled(self, kind: int) -> str:
        return quoted(self.names[kind]) if self.is_text else self.names[kind]

    def _next(self, places: Integers, kind: int) -> Integers:
        """For each place, that of its owner's next event of this kind, or -1."""
        following = np.append(self._places[kind], -1)[np.searchsorted(self._places[kind], places, side="right")]
        return np.where(self._owner[following] == self._owner[places], following, -1)

    def pairs(self) -> list[_Pair]:
        kinds = range(len(self.names))
        found = [pair for a in kinds for b in kinds if a != b and (pair := self._pair(a, b))]
        return sorted(found, key=lambda pair: -pair.score)

    def _pair(self, asks: int, answers: int) -> _Pair | None:
        """An answer comes after most demands, seldom without one, and sooner than by chance."""
        asked, given = self._places[asks], self._places[answers]
        following = self._next(asked, answers)
        ends, firsts = np.unique(following[following >= 0], return_index=True)
        if len(ends) < _LEAST_PAIRS:
            return None
        waits = self._time[ends] - self._time[asked[following >= 0][firsts]]
        # By chance, an answer would come as soon after any other event, or any instant, as after the demand.
        others = np.sort(self._chance_s[answers][(self._probed != asks) & (self._probed != answers)])
        sooner = 1 - np.searchsorted(others, waits, side="right") / max(1, len(others))
        prompt = max(0.0, 2 * float(sooner.mean()) - 1) if np.any(waits) else 0
        answered, explained = np.mean(following >= 0), len(ends) / len(given)
        # An event that comes with the demand, or a fixed time after it, is a part of the same action or a timer.
        is_repeated = np.abs(np.diff(waits)) <= 0.05 * waits[1:]  # each unit and instance may have its own setting
        varies = 0.3 if not np.median(waits) else 1 - 0.7 * float(np.mean(is_repeated))
        first, second = self.names[asks], self.names[answers]
        weight = 0.55 + 0.15 * (says(first, _ASKS) + says(second, _ANSWERS) + self.is_text * likeness(first, second))
        weight *= 0.5 if any(says(name, f"{_FAILS}|{_CANCELS}") for name in (first, second)) else 1
        weight *= 0.6 if says(second, COMMAND) or (says(first, _ANSWERS) and not says(first, _ASKS)) else 1
        score = answered * explained**0.3 * (0.1 + 0.9 * prompt) * varies * weight * len(ends) / (len(ends) + 5)
        score *= (len(ends) / len(self._places[0])) ** 0.1  # among many rare events, some fit by chance
        return _Pair(asks, answers, waits, float(score), len(ends) / len(asked) * explained)

    def ends_demands(self, pair: _Pair, pattern: str) -> list[int]:
        """The kinds that are so called, and that mostly come while a demand is open."""
        asked, found = self._places[pair.asks], []
        answer = self._next(asked, pair.answers)
        for kind, name in enumerate(self.names):
            if kind not in (pair.asks, pair.answers) and says(name, pattern):
                following = self._next(asked, kind)
                within = np.unique(following[(following >= 0) & ((answer < 0) | (following < answer))])
                found += [kind] * (len(within) > len(self._places[kind]) / 2)
        return found


def event_demands(
    rows: pl.DataFrame, event: str, groups: Sequence[str], keys: Keys
) -> tuple[str | None, Iterator[Demand]]:
    """Also the column that tells instances apart, if any. `rows` has a column for each of the study's `keys`."""
    rows = rows.with_row_index("place")
    groups = [group for group in groups if _overlap(rows, keys[group])]
    tried = {group: _Events(rows, keys[event], group and keys[group]) for group in [None, *groups]}
    pairs = {group: events.pairs()[:6] for group, events in tried.items()}

    def worth(group: str | None) -> float:
        """Within one instance, a demand is answered before the next. A mixture of instances breaks that order."""
        return sum(pair.score * pair.turns for pair in pairs[group][:1]) * (1 if group else _INSTANCE_HANDICAP)

    best = max(tried, key=worth)
    return best, (_event_demand(tried[best], pair, event, keys[event]) for pair in pairs[best])


def _overlap(rows: pl.DataFrame, group: str) -> bool:
    """Instances are at work side by side. A column whose values come one after the other only counts something."""
    visits = rows.sort("segment", "time_s", maintain_order=True).select(pl.struct("segment", group).rle_id()).n_unique()
    return visits > 1.2 * rows.n_unique(["segment", group])


def _event_demand(events: _Events, pair: _Pair, event: str, key: str) -> Demand:
    def condition(*kinds: int) -> str:
        values = ", ".join(map(events.spelled, kinds))
        return f"{key} = {values}" if len(kinds) == 1 else f"{key} IN ({values})"

    cases: dict[str, Any] = {"kind": "event", "when": condition(pair.asks), "done_when": condition(pair.answers)}
    for name, pattern in ("cancel_when", _CANCELS), ("failed_when", _FAILS):
        if kinds := events.ends_demands(pair, pattern):
            cases[name] = condition(*kinds)
    cases["timeout_s"] = placeholder_timeout_s(pair.waits_s)
    first, second = events.names[pair.asks], events.names[pair.answers]
    doubts = ["The events are codes, so only their times speak for this pair. Look up what they mean."]
    if events.is_text:
        is_named = says(first, _ASKS) or says(second, _ANSWERS)
        doubts = ["The names do not confirm this pair. It rests on the times alone."] * (not is_named)
    title = f"{event} {events.spelled(pair.asks)} is answered by {events.spelled(pair.answers)}"
    return Demand(title, {key: {"source": event}}, cases, pair.score, doubts)


def row_demands(rows: pl.DataFrame, signals: Mapping[str, SignalSurvey], shape: Shape) -> Iterator[Demand]:
    """`signals` are keyed by the columns of `rows`."""
    plainest = sorted(signals.items(), key=lambda entry: entry[1].name not in shape.outcomes)
    failure = next(filter(None, (_failure(key, signal, shape) for key, signal in plainest)), None)
    entries = {failure[0]: {"source": signals[failure[0]].name}} if failure else {}
    cases: dict[str, Any] = {"kind": "row"} | ({"failed_when": failure[1]} if failure else {})
    doubts = ["failed_when is a guess from the column's name and its values."] * bool(failure)
    if tag := next((key for key, signal in signals.items() if signal.name == shape.tag), None):
        entries[tag], cases["only_when"] = {"source": signals[tag].name}, f"{tag} = {quoted(shape.timed_tag)}"
        rows = rows.filter(pl.col(tag) == shape.timed_tag)
    for key, signal in signals.items():
        if (signal.name in shape.durations or is_duration(signal.name)) and signal.min != signal.max:
            times = rows[key].cast(pl.Float64, strict=False).drop_nulls().to_numpy()
            stated = next((unit for unit in (signal.unit, *words_of(signal.name)[-1:]) if seconds_per(unit)), None)
            is_quick = says(f"{signal.name} {shape.timed_tag}", "latency|rtt?|ping|http") or not (times % 1).any()
            unit = stated or ("ms" if is_quick and np.median(times) >= 10 else "s")
            factor = seconds_per(unit) or 1
            wholeness = says(signal.name, "total") / 10 - len(words_of(signal.name)) / 100  # rather than a part's time
            unsure = [f"{signal.name!r} has no unit of measurement, and is taken to be in {unit}."] * (not stated)
            if signal.name in shape.settings.sources:
                unsure.append(f"{signal.name!r} goes up and down, so it is taken for a duration and not for the clock.")
            converted = {} if factor == 1 else {"source_unit": _UNITS.get(factor, unit), "unit": "s"}
            yield Demand(
                f"each row is an operation that took {shape.timed_tag or signal.name}",
                {key: {"source": signal.name} | converted} | entries,
                cases | {"response_time": key, "timeout_s": placeholder_timeout_s(times * factor)},
                0.5 + 0.3 * np.count_nonzero(times > 0) / rows.height + wholeness,
                doubts + unsure,
            )
    yield Demand("each row is an operation", entries, cases, 0.4 if failure else 0.05, doubts)


def _failure(key: str, signal: SignalSurvey, shape: Shape) -> tuple[str, str] | None:
    """A column of outcomes, and the condition on it. Any outcome but the good one is a failure."""
    if not signal.states or not (signal.name in shape.outcomes or says(signal.name, f"{FAULT}|status|response|http")):
        return None
    if says(signal.name, FAULT):
        good = next((state for state in signal.states if state.casefold() in ("0", "no", "none", "ok")), None)
    else:
        states = [state for state in signal.states if state != "1" or signal.name in shape.outcomes]  # or a mere code
        good = next(filter(GOOD.fullmatch, states), signal.states[0] if says(signal.name, OUTCOME) else None)
    if good and re.fullmatch(r"20\d", good):  # an HTTP status
        return key, f"{key} NOT BETWEEN 200 AND 399"
    return None if good is None else (key, f"{key} <> {good if good.isdigit() else quoted(good)}")
