"""From some logs to their likely demands, the best first. The real detector tries each that is in the running."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from filters.detection import CaseSettings, detect_cases
from ingest import ParsedLog, SignalSpec
from ingest.groups import seconds_per
from ingest.parts import parts_of
from ingest.survey import LogSurvey
from ingest.tally import SignalSurvey, words_of
from studies.drafting import names
from studies.drafting.demand import Demand, Found
from studies.drafting.left_out import left_out
from studies.drafting.pairs import command_demands
from studies.drafting.records import event_demands, row_demands
from studies.drafting.sample import MOST_ROWS, Steps, read_as_drafted, read_logs, steps_of
from studies.drafting.shape import Shape
from studies.drafting.single import change_demands, fault_demands, named_demands, with_failure
from studies.drafting.tracking import continuous_demands

_MOST_OF_KIND = {"state": 80, "measurement": 60, "constant": 30}  # pairs grow with the square of their number
_MOST_TRIED, _MOST_SHOWN = 8, 4
_MOST_INPUTS, _MOST_GROUPS = 3, 4
_LEAST_PRESENT = 0.95  # of the demands, at which an input has a value. A case without one is excluded.
_MOST_CLASSES, _MOST_COMMANDS = 12, 300
_NO_CASE_TRUST = 0.1
_LEAST_SCORE = 0.07  # about that of a nameless state that changes a few times


@dataclass
class Ranking:
    """`inputs` are those of the best demand."""

    signals: dict[str, SignalSurvey]
    keys: names.Keys = field(default_factory=names.Keys)
    demands: list[Demand] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @property
    def best(self) -> Demand | None:
        """None where even the first is too weak to be drafted."""
        return next((demand for demand in self.demands if demand.score >= _LEAST_SCORE), None)


def rank_demands(logs: Sequence[Path], surveys: Sequence[LogSurvey], shape: Shape) -> Ranking:
    """An event log may get its `instance_column` in `shape`."""
    surveys = [_plainly_named(survey, shape) for survey in surveys]
    known = [{signal.name for signal in survey.signals} for survey in surveys]
    every = sorted(
        (s for survey in surveys for s in survey.signals if s.name not in shape.labels), key=lambda s: s.changes
    )
    liveliest = {signal.name: signal for signal in every}
    order = dict.fromkeys(signal.name for survey in surveys for signal in survey.signals if signal.name in liveliest)
    ranking = Ranking({name: liveliest[name] for name in order})
    keys, is_series = ranking.keys, shape.settings.records == "samples"
    chosen = {
        keys[s.name]: s for s in (_shortlist(ranking.signals.values()) if is_series else ranking.signals.values())
    }
    with read_logs(logs, shape, {key: SignalSpec.model_validate(s.name) for key, s in chosen.items()}, known) as read:
        steps = steps_of(read, chosen) if is_series and read else []
        demands = _of_a_series(steps, read, keys) if is_series else _of_records(read, chosen, shape, keys)
    tried = _varied(demands, _MOST_TRIED)
    for demand in tried if is_series else ():
        with_failure(demand, steps, keys)
    specs = {key: SignalSpec.model_validate(spec) for demand in tried for key, spec in demand.signals.items()}
    with read_logs(logs, shape, specs, known) as read:
        for demand in tried:
            demand.found = _found(demand, read)
            demand.score *= _trust(demand) * np.mean([own.issuperset(demand.sources) for own in known])
    ranking.demands = _varied(tried, _MOST_SHOWN)
    if is_series:
        compared = {signal.name for signal in chosen.values()}
        ranking.left_out = left_out(ranking.signals.values(), compared, demands, ranking.demands)
    if ranking.best:
        labels = [*shape.labels, *shape.groups]
        everywhere = [s for s in chosen.values() if all(s.name in own for own in known) and s.name not in labels]
        ranking.inputs = _inputs(ranking.best, everywhere, steps, min(survey.rows for survey in surveys))
        drafted = ranking.best.signals | {keys[name]: {"source": name} for name in ranking.inputs}
        for log in [log for log, own in zip(logs, known, strict=True) if own.issuperset(ranking.best.sources)][:1]:
            read_as_drafted(log, shape, {key: SignalSpec.model_validate(spec) for key, spec in drafted.items()})
    return ranking


def _plainly_named(survey: LogSurvey, shape: Shape) -> LogSurvey:
    uses = Counter(name for signal in survey.signals for name in {signal.name, *signal.aliases})
    own = [*shape.labels, *shape.groups, *shape.durations, *shape.outcomes, shape.tag, shape.event]
    signals = (
        replace(s, name=names.plainest(s.name, (one for one in s.aliases if uses[one] == 1 and s.name not in own)))
        for s in survey.signals
    )
    return replace(survey, signals=_with_ramps(list(signals)))


def _with_ramps(signals: Sequence[SignalSurvey]) -> tuple[SignalSurvey, ...]:
    """A set point that only rises is no counter, and neither is the signal that is named like it, or an encoder."""
    timeless = [signal.name for signal in signals if not names.says(signal.name, "time|stamp|timestamp|date")]
    asked = [name for name in timeless if names.says(name, names.SET_POINT)][:_MOST_COMMANDS]

    def is_ramp(name: str) -> bool:
        is_encoder = names.says(name, "counts?|ticks?|encoder|enc")
        return name in timeless and any(is_encoder or names.likeness(other, name) == 1 for other in asked)

    return tuple(replace(s, kind="measurement") if s.kind == "counter" and is_ramp(s.name) else s for s in signals)


def _shortlist(signals: Iterable[SignalSurvey]) -> list[SignalSurvey]:
    signals = list(signals)
    commands = [signal.name for signal in signals if names.says(signal.name, names.COMMAND)][:_MOST_COMMANDS]

    def interest(signal: SignalSurvey) -> tuple[bool, bool, int, int]:
        name, is_constant = signal.name, signal.kind == "constant"
        is_paired = any(other != name and names.likeness(other, name) > 0.6 for other in commands)
        is_telling = names.says(name, f"{names.COMMAND}|{names.FAULT if is_constant else names.EFFECT}")
        first = names.rank(name, names.INPUTS if signal.kind == "measurement" else names.FUNCTIONS)
        return not (is_paired or first == 0), not is_telling, first, -min(signal.changes, 50)

    best = {
        signal.name
        for kind, most in _MOST_OF_KIND.items()
        for signal in sorted((signal for signal in signals if signal.kind == kind), key=interest)[:most]
    }
    return [signal for signal in signals if signal.name in best]


def _of_a_series(steps: list[Steps], read: Sequence[tuple[Path, ParsedLog]], keys: names.Keys) -> list[Demand]:
    resolution_s = max((part.resolution_s for _, parsed in read for part in parts_of(parsed)), default=0)
    finders = command_demands, named_demands, continuous_demands, change_demands, fault_demands
    return [demand for find in finders for demand in find(steps, keys, resolution_s)]


def _of_records(
    read: Sequence[tuple[Path, ParsedLog]], signals: dict[str, SignalSurvey], shape: Shape, keys: names.Keys
) -> list[Demand]:
    frames = [
        pl.read_parquet(file, glob=False, n_rows=MOST_ROWS // len(read)).with_columns(pl.col("segment") * 100 + number)
        for number, (file, _) in enumerate(read)
    ]
    rows = pl.concat(frames, how="diagonal_relaxed")
    if shape.event is None:
        demands = list(row_demands(rows, signals, shape))
        for demand in demands:
            kinds = [k for k, s in signals.items() if s.min is None and 1 < len(s.states) <= _MOST_CLASSES]
            if kinds := [key for key in kinds if names.says(key, "type|kind|class|label|operation|direction|action")]:
                demand.signals[kinds[0]], demand.cases["class_by"] = {"source": signals[kinds[0]].name}, kinds[:1]
        return demands
    groups = [name for name in shape.groups if keys[name] in rows.columns][:_MOST_GROUPS]
    stated = ["_series"] if shape.settings.instance_column else []
    rows = rows.with_columns(segment=pl.struct("segment", *stated).rank("dense"))
    group, found = event_demands(rows, shape.event, [] if stated else groups, keys)
    if group:
        shape.set("instance_column", group, f"Events pair best among the rows that have the same {group!r}.")
    return list(found)


def _varied(demands: Iterable[Demand], count: int) -> list[Demand]:
    """The best, without a second reading of the same signals, and with at most two for one command."""
    kept: dict[object, Demand] = {}
    uses: Counter[object] = Counter()
    for demand in sorted(demands, key=lambda demand: -demand.score):
        cases, is_pair = demand.cases, demand.cases["kind"] == "command"
        subject = frozenset(
            [cases["when"], cases["done_when"]] if "when" in cases else demand.sources if is_pair else [demand.title]
        )
        asker = demand.sources[0] if is_pair else cases.get("when", cases["kind"])
        if subject not in kept and uses[asker] < (2 if is_pair else 3) and len(kept) < count:
            kept[subject] = demand
            uses[asker] += 1
    return list(kept.values())


def _found(demand: Demand, read: Sequence[tuple[Path, ParsedLog]]) -> Found:
    settings, found, times = CaseSettings.model_validate(demand.cases), Found(Counter()), list[float]()
    for file, parsed in read:
        if parsed.sources.keys() >= demand.signals.keys():
            detection = detect_cases(file, settings, parts=parts_of(parsed))
            found.outcomes.update(dict(detection.cases["outcome"].cast(pl.String).value_counts().rows()))
            found.response_first += detection.counts.response_first
            found.hours += parsed.exposure_s / 3600
            times += detection.cases.filter(outcome="completed")["latency_s"].drop_nulls().to_list()
    found.response_s = (float(np.median(times)), max(times)) if times and settings.timeout_s else None
    return found


def _trust(demand: Demand) -> float:
    """A few failures are what a study is for. Where most cases fail or end otherwise, the demand is not understood."""
    assert demand.found is not None
    outcomes = demand.found.outcomes
    if demand.cases["kind"] == "continuous":
        return 1
    if not outcomes.total():
        return _NO_CASE_TRUST
    total = outcomes["completed"] + outcomes["failed"] + (outcomes["superseded"] + demand.found.response_first) / 2
    return float(max(0.1, outcomes["completed"] / max(total, 1)) ** 0.5)


def _inputs(demand: Demand, signals: Sequence[SignalSurvey], steps: Sequence[Steps], rows: int) -> list[str]:
    """One signal for each telling word. The engine's speed follows from the vehicle's, so it comes second."""
    by_name = {each.name: each for each in steps}
    first = by_name.get(next(iter(demand.sources), ""))

    def is_present(signal: SignalSurvey) -> bool:
        if first is None:
            return signal.samples >= _LEAST_PRESENT * rows
        values = by_name[signal.name].at(first.time[first.edges] if len(first.edges) else first.time[1:-1])
        return len(values) > 0 and float(np.mean(~np.isnan(values))) >= _LEAST_PRESENT

    usable = [
        signal
        for signal in signals
        if signal.kind in ("measurement", "state") and signal.min is not None and signal.name not in demand.sources
        if not names.says(
            signal.name, f"{names.COMMAND}|{names.DURATION}|{names.FAULT}|{names.NUMBERED}|time|stamp|output"
        )
        if not seconds_per(signal.unit) and is_present(signal)
    ]

    def remoteness(signal: SignalSurvey) -> tuple[bool, bool, bool, int]:
        is_outer = names.says(signal.name, "vehicle|veh|outdoor|outside|ambient|oa")
        return (
            signal.kind != "measurement",
            names.says(signal.name, "engine|eng"),
            not is_outer,
            len(words_of(signal.name)),
        )

    by_word: dict[int, str] = {}
    for signal in sorted(usable, key=remoteness):
        by_word.setdefault(names.rank(signal.name, names.INPUTS), signal.name)
    own = {names.rank(name, names.INPUTS) for name in demand.sources[:2]}  # another signal of it adds nothing
    told = [by_word[rank] for rank in sorted(by_word) if rank < len(names.INPUTS) and rank not in own]
    return told[:_MOST_INPUTS] or [signal.name for signal in usable if signal.kind == "measurement"][:2]
