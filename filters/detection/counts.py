"""What the detector noticed besides the cases, and the warnings that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from filters.detection.conditions import texts_in
from filters.detection.settings import CaseSettings
from filters.detection.values import state_of

EXAMPLES_KEPT = 5
_STATES_SHOWN = 10
_SWAPPED_SHARE = 1 / 3


@dataclass(frozen=True)
class HeldValues:
    """How long a signal held whole numbers or text, and how long fractions such as `example`."""

    whole_us: int = 0
    fraction_us: int = 0
    example: float | None = None

    def __add__(self, other: "HeldValues") -> "HeldValues":
        example = other.example if self.example is None else self.example
        return HeldValues(self.whole_us + other.whole_us, self.fraction_us + other.fraction_us, example)


@dataclass(frozen=True)
class DetectionCounts:
    """Of one log, or of many after `sum_counts`."""

    response_first: int = 0  # the command changed to what the response held, with no case open
    response_early: int = 0  # the same, but within early_s, and so a case
    withdrawn: int = 0  # the same, but with a case open, which it superseded
    answered: int = 0  # cases whose response arrived in time, whatever their outcome
    response_lost: int = 0  # cases that could not time out, because their response was missing
    unwatched: int = 0  # cases excluded because failed_when was not known
    drifts: int = 0  # cases excluded because an analog command only drifted
    bounces: int = 0
    blind_us: int = 0  # the demand was missing, so that no case could have been seen
    stalls: int = 0  # the response stood still for timeout_s while each command superseded the last
    stalls_at: tuple[str, ...] = ()
    stray_failures: int = 0  # episodes of failed_when outside every case
    stray_failures_at: tuple[str, ...] = ()
    held_values: dict[str, HeldValues] = field(default_factory=dict)
    fault_states: tuple[str, ...] = ()  # values of failed_when's signals: those that it quotes, and a few others


def states_worth_keeping(states: set[str], failed_when: str | None) -> tuple[str, ...]:
    quoted = {state_of(text) for text in texts_in(failed_when or "")}
    return (*sorted(each for each in states if state_of(each) in quoted), *sorted(states)[:_STATES_SHOWN])


def sum_counts(by_log: Mapping[str, DetectionCounts]) -> DetectionCounts:
    """Add up the counts of logs. The examples gain the name of their log."""
    states = {state for counts in by_log.values() for state in counts.fault_states}
    total: dict[str, Any] = {"held_values": {}, "fault_states": tuple(sorted(states))}
    for counts in by_log.values():
        for name, seen in counts.held_values.items():
            total["held_values"][name] = total["held_values"].get(name, HeldValues()) + seen
    for key in [each.name for each in fields(DetectionCounts) if each.name not in total]:
        if key.endswith("_at"):
            examples = [f"{log!r} at {time}" for log, counts in by_log.items() for time in getattr(counts, key)]
            total[key] = tuple(examples[:EXAMPLES_KEPT])
        else:
            total[key] = sum(getattr(counts, key) for counts in by_log.values())
    return DetectionCounts(**total)


def detection_warnings(settings: CaseSettings, counts: DetectionCounts, cases: int) -> list[str]:
    """Sentences on whatever suggests that the study misreads its signals, or that a failure went uncounted."""
    warnings = []
    followed = counts.response_first + counts.response_early + counts.withdrawn
    demands = cases + counts.response_first
    if followed and followed >= _SWAPPED_SHARE * demands:
        mend = "" if settings.early_s else " If it is only logged a moment early, set cases.early_s."
        warnings.append(
            f"Command and response may be swapped: in {followed:,} of {demands:,} demands, {settings.command} "
            f"changed to what {settings.response} already held. Check that {settings.response} is the response.{mend}"
        )
    elif settings.kind == "command" and cases and not counts.answered:
        warnings.append(
            f"{settings.response} never reached {settings.command} in time. If they spell their values differently, "
            "map one in [signals]; if the response is analog, set cases.tolerance."
        )
    if counts.stray_failures:
        warnings.append(
            f"failed_when held {_times(counts.stray_failures)} outside any case "
            f"({'; '.join(counts.stray_failures_at)}). These episodes are not counted as failures: "
            "add those that are to the findings file."
        )
    held = {state_of(state) for state in counts.fault_states}
    if held and (unseen := [text for text in texts_in(settings.failed_when or "") if state_of(text) not in held]):
        warnings.append(
            f"failed_when compares with {', '.join(map(repr, unseen))}, which no log holds. Its signals held "
            f"{', '.join(map(repr, counts.fault_states[:_STATES_SHOWN]))}. Check the spelling."
        )
    if counts.stalls:
        warnings.append(
            f"{settings.response} stood still for timeout_s or longer while each command superseded the last, "
            f"{_times(counts.stalls)} ({'; '.join(counts.stalls_at)}). Superseded cases are not counted as failures: "
            "add those that are to the findings file."
        )
    if counts.response_lost:
        warnings.append(
            f"The response was missing or went stale in {counts.response_lost:,} of {cases:,} cases, so a timeout "
            "could not be seen there. Check that failures do not themselves silence the signal."
        )
    if counts.unwatched:
        warnings.append(
            f"failed_when could not be evaluated throughout {counts.unwatched:,} of {cases:,} cases, which are "
            "excluded. Check the types of its signals; if silence means no fault, write COALESCE(signal, 0)."
        )
    if counts.drifts * 2 > cases:
        warnings.append(
            f"{settings.command} mostly drifts in steps within the tolerance ({counts.drifts:,} of {cases:,} cases). "
            'A drift can fail but earns no credit. kind = "condition" can say what a demand is.'
        )
    for name, seen in counts.held_values.items():
        if seen.fraction_us > seen.whole_us:
            mend = "Set cases.tolerance" if settings.kind == "command" else 'Use kind = "condition"'
            warnings.append(
                f"{name} looks analog (it holds values such as {seen.example:g}), so its every change is taken as "
                f"a new state. {mend}, unless these values are states."
            )
        elif seen.fraction_us:
            warnings.append(
                f"{name} looks interpolated: it mostly holds whole numbers, but also {seen.example:g}. Each step "
                "between two states is taken as a change. Export the log again with held values."
            )
    return warnings


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
