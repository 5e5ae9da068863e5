"""One signal's figures, gathered batch by batch, and what kind of signal they show it to be."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from ingest.model import INVALID_TEXT, US_PER_S, Channel
from ingest.values import means_no_value, plain_value

Kind = Literal["state", "measurement", "counter", "id", "text", "constant", "empty"]

_MOST_STATES = 32
_MOST_STEPS = 2000  # that give a signal's usual rate
_FEW_STATES = 8  # so few values are states, however often they change
_COUNTER = re.compile(
    r"counter|count|cnt|ctr|cntr|checksum|chksum|chks|cs|crc|alive|rolling|seq|sequence|odometer|odo|uptime|timer"
    r"|energy|record|rec|\w*zähler|betriebs\w+|runtime|heartbeat|tick|ticks|time|\w*zeit|date|\w*datum|nanosec|day|hour|month|year"
)
_UNIT = re.compile(r"m?s|sec|h|k?wh|ah|km")  # at the end of a name
_ID = re.compile(r"id|uuid|guid|vin|imei|serial")
_NAMES_A_STATE = re.compile(r"event|state|status|mode|gear|code|step|stage|phase")
_SLOW_QUANTITY = re.compile(r"temp\w*|tmp|humid\w*|hum|volt\w*|baro\w*|latitude|longitude|lat|lon|altitude|soc|coolant")
_QUANTITY = re.compile(r"speed|spd|velocity|rpm|pressure|level|torque|flow|power|angle")
_SET_POINT = re.compile(r"set|setpoint|sp|[ch]?spt|target|soll\w*")
_SET = re.compile(rf"{_SET_POINT.pattern}|status|state|alarm|warning|high|low|switch|flag|mode")


@dataclass(frozen=True)
class SignalSurvey:
    """`samples` counts the valid ones. `states` lists the values of a signal that has few, the commonest first."""

    name: str
    unit: str
    samples: int
    min: float | None
    max: float | None
    mean: float | None
    invalid: int
    rate_hz: float | None
    longest_gap_s: float | None
    states: tuple[str, ...]
    aliases: tuple[str, ...]
    changes: int
    kind: Kind


def words_of(name: str) -> list[str]:
    """`TransSelectedGear [-]` is trans, selected, gear."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*[^\d\[\]][^\[\]]*\]", " ", name).strip() or name
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-zäöüß])|[A-ZÄÖÜ][a-zäöüß]*|[^\W\d_A-Z]+|\d+", bare)]


class Tally:
    def __init__(self) -> None:
        self._samples = self._invalid = self._numbers = self._longest_us = self._changes = self._rises = 0
        self._sum, self._min, self._max = 0.0, np.inf, -np.inf
        self._last: pl.DataFrame | None = None
        self._steps_us: list[int] = []
        self._states: Counter[str] = Counter()
        self._has_few_states = self._is_whole = True

    def add(self, time: pl.Series, values: pl.Series, series: pl.Series | None = None) -> None:
        """`series` tells apart the units of a table, whose rows must then come unit by unit within the batch."""
        columns = {"time": time, "value": values} | ({} if series is None else {"series": series})
        if (rows := pl.DataFrame(columns).drop_nulls("value")).is_empty():
            return
        values = rows["value"]
        numbers = values.cast(pl.Float64, strict=False)
        is_valid = numbers.is_finite().fill_null(False)
        if values.dtype == pl.String:  # as a study reads it, unless it has a map
            words = values.filter(numbers.is_null()).unique()
            is_valid |= values.is_in([word for word in words if word != INVALID_TEXT and not means_no_value(word)])
        self._samples += int(is_valid.sum())
        self._invalid += len(values) - int(is_valid.sum())
        if len(finite := numbers.filter(numbers.is_finite()).to_numpy()):
            self._numbers += len(finite)
            self._sum += float((finite / 2**64).sum())  # scaled, so that no sum overflows
            self._min, self._max = min(self._min, finite.min()), max(self._max, finite.max())
            self._is_whole = self._is_whole and bool((finite == finite.round()).all())
        if self._has_few_states:
            self._add_states(values.filter(is_valid))
        self._add_steps(rows)

    def _add_states(self, values: pl.Series) -> None:
        self._has_few_states = values.head(1000).n_unique() <= 2 * _MOST_STATES >= values.n_unique()
        if self._has_few_states:
            for value, count in values.value_counts().sort("value").iter_rows():
                self._states[plain_value(value)] += count
            self._has_few_states = len(self._states) <= _MOST_STATES

    def _add_steps(self, rows: pl.DataFrame) -> None:
        if self._last is not None:
            rows = pl.concat([self._last, rows], how="vertical_relaxed")
        self._last, values = rows.tail(1), rows["value"]
        steps = np.diff(rows["time"].to_numpy())
        is_own = np.diff(rows["series"].to_numpy()) == 0 if "series" in rows.columns else np.ones(len(steps), bool)
        changed = (values.slice(1) != values.head(-1)).to_numpy() & is_own
        self._changes += int(np.count_nonzero(changed))
        if values.dtype != pl.String:
            numbers = values.to_numpy()
            self._rises += int(np.count_nonzero(changed & ((numbers[1:] > numbers[:-1]) ^ (steps < 0))))
        steps = np.abs(steps[is_own & (steps != 0)])
        self._longest_us = int(steps.max(initial=self._longest_us))
        self._steps_us += steps[: _MOST_STEPS - len(self._steps_us)].tolist()

    def result(self, channel: Channel) -> SignalSurvey:
        count = self._samples + self._invalid
        return SignalSurvey(
            name=channel.name,
            unit=channel.unit,
            samples=self._samples,
            min=float(self._min) if self._numbers else None,
            max=float(self._max) if self._numbers else None,
            mean=min(float(self._max), self._sum / self._numbers * 2**64) if self._numbers else None,
            invalid=self._invalid,
            rate_hz=US_PER_S / float(np.median(self._steps_us)) if self._steps_us else None,
            longest_gap_s=self._longest_us / US_PER_S if count > 1 else None,
            states=tuple(state for state, _ in self._states.most_common()) if self._has_few_states else (),
            aliases=channel.aliases,
            changes=self._changes,
            kind=self._kind(words_of(channel.name)),
        )

    def _kind(self, words: list[str]) -> Kind:
        """A guess, which only `inspect` and `init` use."""

        def says(pattern: re.Pattern[str], among: list[str] = words) -> bool:
            return any(map(pattern.fullmatch, among))

        states = len(self._states) if self._has_few_states else np.inf
        if states <= 1:
            return "constant" if states else "empty"
        last = [word for word in words if not (word.isdigit() or _UNIT.fullmatch(word))][-1:]
        if says(_ID, last) and not says(_NAMES_A_STATE):
            return "id"
        if self._numbers * 2 < self._samples:
            return "state" if self._has_few_states and not says(_COUNTER, last) else "text"
        rising, is_restless = self._rises / max(self._changes, 1), self._changes > 0.9 * self._samples > 20
        is_slow = says(_SLOW_QUANTITY) and not says(_SET)
        is_quantity = is_slow or says(_QUANTITY)
        # A quantity may rise through a whole log. So may a set point, but it rests between its steps.
        may_rise = is_quantity or says(_SLOW_QUANTITY) or (says(_SET_POINT) and 2 * self._changes < self._samples)
        counts_up = self._changes > _MOST_STATES and rising >= (0.9 if self._is_whole else 1) and not may_rise
        is_named = says(_COUNTER, words[:1] + last) and states > 2 and (rising > 0.6 or self._is_whole)
        if counts_up or is_named or (is_restless and self._is_whole and rising >= 0.7 and not may_rise):
            return "counter"
        # A coarse measurement has few values too. Fractions, more levels or a quantity's name give it away.
        is_named = says(_NAMES_A_STATE) or (says(_SET) and self._changes * 20 <= self._samples)
        is_plain = self._is_whole and states <= _FEW_STATES and not (is_quantity and states > 2)
        is_state = self._has_few_states and (is_plain or (is_named and (self._is_whole or states <= _FEW_STATES)))
        return "state" if is_state and not is_slow else "measurement"
