"""From a channel's samples to a study's signal: codes, one type for the whole log, units and ranges."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import polars as pl

from ingest.errors import LogError
from ingest.model import INVALID_TEXT, LINE, TIME, Channel, Notes
from ingest.names import folded, shown
from ingest.settings import SignalSpec
from ingest.units import conversion, usual_spelling

_MOST_STATES = 64  # more distinct numbers than this are a measurement
_MOST_WORDS = 100_000
_NO_VALUE = re.compile(
    r"[-–—?.]+|bad input|i/o timeout|no data|no sample|comm fail|not connect(ed)?|intf shut|calc failed|scan off"
    r"|pt created|(under|over) ?range|not available|unavailable|sna"
    r"|arc off-line|set to bad|no result|bad (total|data|output)|out of serv|scan timeout"
)
# These can be states of a text signal, so they mean no value only among numbers.
_NO_NUMBER = {"none", "nil", "missing", "bad", "invalid", "unknown", "shutdown", "configure", "no value", "empty"}
# A historian writes these of itself, but a plant may have such states too.
_SYSTEM_STATES = {"shutdown", "configure", "bad", "unit down", "comm loss", "offline", "off-line"}
_WORD = re.compile(r"[^\W\d_][\w ./+-]*|\d+ ?[^\W\d_]+")
_GEAR = re.compile(r"[^\W\d_]\d{0,2}|\d{1,2}[^\W\d_]|neutral|park(ing)?|rev(erse)?|drive|low|high|on|off")


def spelled(number: float) -> str:
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)


def all_finite(numbers: pl.Series) -> bool:
    """Nulls aside. A sum is the quickest way to see that no sample needs a closer look."""
    return math.isfinite(numbers.sum())


def means_no_value(word: str) -> bool:
    """Whether this is what a logger or historian writes in place of a sample, such as `Bad Input`."""
    return bool(_NO_VALUE.fullmatch(folded(word)))


def plain_value(value: float | str) -> str:
    """One spelling for `3`, `3.0` and `"3"`. Words stay as they are."""
    key = _key(value)
    return str(value) if isinstance(key, str) else spelled(float(key))


def _key(value: float | str) -> float | str:
    """Equal values give equal keys: `3`, `3.0` and `"3"`, or `On` and `ON`."""
    if not isinstance(value, str):
        return value
    word = folded(value)
    if re.fullmatch(r"0x[0-9a-f]{1,13}", word):
        return float(int(word, 16))
    try:
        return word if "_" in word else float(word)
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(word, word)


class Conversion:
    """Turns one channel into Float64 or String samples. Null stays no sample; NaN and INVALID_TEXT stay invalid."""

    def __init__(self, path: Path, name: str, spec: SignalSpec, channel: Channel, notes: Notes) -> None:
        self._name, self._spec, self._channel, self._notes = name, spec, channel.name, notes
        self._codes: dict[float | str, float | str] = {_key(code): value for code, value in spec.map.items()}
        self._codes |= {_key(code): math.nan for code in spec.invalid}
        self._census = _Census()
        self._unreadable: set[str] = set()
        self._spellings: dict[str, str] = {}
        self.is_text = spec.type == "text" or any(isinstance(_key(value), str) for value in spec.map.values())
        source_unit = channel.unit if spec.source_unit is None else spec.source_unit
        self.unit = spec.unit or usual_spelling(source_unit)
        self._scale, self._offset = 1.0, 0.0
        try:
            if source_unit and spec.unit:
                self._scale, self._offset = conversion(source_unit, spec.unit)
        except ValueError as error:
            cause = f"{channel.name!r} cannot be converted from {source_unit!r} to {spec.unit!r}: {error}"
            raise LogError(path, cause, f"Correct `unit`, or set `source_unit`, in signals.{name}.") from error

    def survey(self, batches: Iterable[pl.DataFrame]) -> None:
        """Look at all samples of a channel that holds text."""
        for batch in batches:
            if self._channel in batch.columns:
                self._census.add(batch[self._channel], batch.get_column(LINE, default=None), batch[TIME])

    @property
    def system_words(self) -> dict[str, tuple[str, int]]:
        """For each word that may be the historian's own: the channel, and a checksum of the word's times."""
        moments = self._census.moments
        return {word: (self._channel, moments[word]) for word in moments if word not in self._codes}

    def settle(self, spellings: dict[str, str], of_the_system: Iterable[str]) -> None:
        """Decide what the channel's words are. Signals share `spellings`."""
        self._spellings, census = spellings, self._census
        if self._spec.type != "text":
            self._codes = dict.fromkeys(of_the_system, math.nan) | self._codes
        words: Counter[str] = Counter()
        for word, count in census.words.most_common():
            key = _key(word)
            if isinstance(key, str) and key not in self._codes and not means_no_value(key):
                words[key] += count
        doubtful = {word for word in words if word not in _NO_NUMBER}
        spec = self._spec
        if self.is_text or spec.type == "number" or spec.unit or spec.range:
            states = set(words) if self.is_text else set()
        elif words.total() > census.numbers and (doubtful or not census.numbers):
            states = set(words) if doubtful or len(words) > 1 or not census.numbers else set()
        elif census.could_be_states:
            states = {w for w in doubtful if _GEAR.fullmatch(w) or (_WORD.fullmatch(w) and words[w] > 2 and w != "err")}
        else:
            states = set()
        self.is_text = self.is_text or bool(states)
        self._unreadable = set(words) - states
        for word, _ in census.words.most_common():
            if folded(word) in states:
                spellings.setdefault(folded(word), " ".join(word.split()))
        lost = [word for word in census.words if folded(word) in doubtful - states]
        self._notes.add(
            f"Cells of {self._channel!r} that are no number were read as missing "
            f"(`invalid`, `map` or `type` in signals.{self._name} says what they mean)",
            sum(census.words[word] for word in lost),
            [census.place(word) for word in sorted(lost, key=lambda word: (census.lines.get(word, 0), word))[:3]],
            may_hide_failure=True,
        )
        if states and census.numbers and not (spec.type or spec.map):
            examples = [spellings[word] for word in sorted(states)[:3]]
            self._notes.add(f"{self._channel!r} holds text states beside numbers", len(states), examples)

    @property
    def silenced(self) -> tuple[str, ...]:
        """The words that are read as no value, although the study does not say so."""
        stated = set(map(_key, self._spec.invalid))
        words = (word for word in self._census.words if isinstance(_key(word), str) and _key(word) not in stated)
        words = (word for word in words if isinstance(meant := self._meaning(word), float) and math.isnan(meant))
        return tuple(islice(words, _MOST_STATES))

    def __call__(self, batch: pl.DataFrame) -> pl.Series:
        samples = batch.get_column(self._channel, default=None)
        if samples is None or samples.null_count() == len(samples):
            return pl.repeat(None, batch.height, dtype=pl.String if self.is_text else pl.Float64, eager=True)
        if self.is_text:
            distinct = samples.drop_nulls().unique()
            texts = [self._as_text(self._meaning(value)) for value in distinct]
            values = samples.replace_strict(distinct, texts, default=None, return_dtype=pl.String)
            invalid = (values == INVALID_TEXT).sum()
        else:
            values = self._as_numbers(samples)
            invalid = 0
            if not all_finite(values):
                values = values.set(values.is_infinite(), math.nan)
                invalid = values.is_nan().sum()
        self._notes.add(f"Samples of {self._channel!r} hold no valid value", int(invalid))
        return values if self.is_text else within_range(values, self._name, self._spec, self._notes)

    def _meaning(self, value: float | str) -> float | str:
        key = _key(value)
        if key in self._codes:
            return self._codes[key]
        if isinstance(key, float):
            return key
        if value == INVALID_TEXT or key in self._unreadable:
            return math.nan
        return math.nan if means_no_value(key) and self._spec.type != "text" else value

    def _as_text(self, meaning: float | str) -> str:
        key = _key(meaning)
        if isinstance(key, float):
            return spelled(key) if math.isfinite(key) else INVALID_TEXT
        return self._spellings.get(key, str(meaning))

    def _as_numbers(self, samples: pl.Series) -> pl.Series:
        def number(value: float | str) -> float:
            key = _key(self._meaning(value))
            return key if isinstance(key, float) else math.nan

        values = samples.cast(pl.Float64, strict=False)
        words = samples.filter(values.is_null()).drop_nulls().unique() if samples.dtype == pl.String else ()
        if codes := [code for code in self._codes if isinstance(code, float)]:
            values = values.replace(codes, [number(code) for code in codes])
        if len(words):
            meant = samples.replace_strict(words, list(map(number, words)), default=None, return_dtype=pl.Float64)
            values = values.fill_null(meant)
        if (self._scale, self._offset) != (1, 0):
            values = (values * self._scale + self._offset).round_sig_figs(12)  # so that 10 m/s is 36 km/h
        return values


def system_states(conversions: Iterable[Conversion], notes: Notes) -> list[str]:
    """A historian writes its own state into all tags at once. A plant's `Shutdown` is commanded, and then reached."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for each in conversions:
        for word, (channel, moments) in each.system_words.items():
            found[word][channel] = moments
    words = [word for word, moments in found.items() if len(moments) > 1 and len(set(moments.values())) == 1]
    what = "Words that stand in several signals at once are the historian's own, and were read as missing"
    notes.add(f'{what} (type = "text" keeps them)', len(words), words)
    return words


def within_range(values: pl.Series, name: str, spec: SignalSpec, notes: Notes) -> pl.Series:
    if spec.range is None:
        return values
    outside = ~values.is_between(*spec.range) & values.is_not_nan()
    examples = [spelled(value) for value in values.filter(outside).head(3)]
    notes.add(f"Values of {name} outside its range were read as missing", int(outside.sum()), examples)
    return values.set(outside, math.nan) if examples else values


class _Census:
    """The words of a channel with their counts and first lines, and what its numbers are like."""

    def __init__(self) -> None:
        self.words: Counter[str] = Counter()
        self.lines: dict[str, int] = {}
        self.moments: Counter[str] = Counter()  # a checksum of the times of each system state
        self.numbers = 0
        self._distinct: set[float] = set()

    @property
    def could_be_states(self) -> bool:
        return len(self._distinct) <= _MOST_STATES and all(number.is_integer() for number in self._distinct)

    def place(self, word: str) -> str:
        return f"line {self.lines[word]}: {shown(word)}" if word in self.lines else shown(word)

    def add(self, samples: pl.Series, lines: pl.Series | None, time: pl.Series) -> None:
        numbers = samples.cast(pl.Float64, strict=False)
        finite = numbers.filter(numbers.is_finite())
        self.numbers += len(finite)
        if self.could_be_states:
            self._distinct.update(finite.unique().head(_MOST_STATES + 1))
        if samples.dtype != pl.String or len(self.words) > _MOST_WORDS:
            return
        rows = pl.DataFrame({"word": samples, "line": lines}).filter(numbers.is_null() & (samples != INVALID_TEXT))
        groups = rows.group_by("word", maintain_order=True).agg(pl.len(), pl.col("line").first())
        for word, count, line in groups.iter_rows():
            self.words[word] += count
            if line is not None:
                self.lines.setdefault(word, line)
            if word.strip().lower() in _SYSTEM_STATES:
                self.moments[word.strip().lower()] += int((time.filter(samples == word).hash() // 2**32).sum())
