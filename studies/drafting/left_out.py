"""Why a signal whose name suggests a function has no part in any demand that is shown."""

from collections.abc import Collection, Iterable, Sequence

from ingest.tally import SignalSurvey
from studies.drafting.demand import Demand
from studies.drafting.names import DRIVE, FUNCTIONS, RESPONSE, SET_POINT, SWITCH, says

_MOST_NAMED = 4  # for each reason
_BY_KIND = {
    "empty": "no valid value",
    "constant": "no change in these logs",
    "counter": "taken for a counter",
    "id": "taken for an id",
    "text": "too many different texts for a state",
}


def left_out(
    signals: Iterable[SignalSurvey], compared: Collection[str], found: Sequence[Demand], shown: Sequence[Demand]
) -> list[str]:
    """A line for each reason. `found` holds all demands, also those that rank too low to be shown."""
    used, weaker = ({name for demand in demands for name in demand.sources} for demands in (shown, found))
    by_reason: dict[str, list[str]] = {}
    for signal in signals:
        is_command = says(signal.name, f"{SET_POINT}|{DRIVE}")
        is_actor = says(signal.name, "|".join([*FUNCTIONS, SWITCH])) or (not shown and says(signal.name, RESPONSE))
        if signal.name in used or not (is_command or (is_actor and signal.kind != "measurement")):
            continue
        if signal.kind in _BY_KIND:
            reason = _BY_KIND[signal.kind]
        elif signal.name not in compared:
            reason = "too many signals to compare them all"
        else:
            reason = "other demands fit better" if signal.name in weaker else "no signal was seen to respond"
        by_reason.setdefault(reason, []).append(signal.name)
    return [f"{_listed(names)}: {reason}." for reason, names in by_reason.items()]


def _listed(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(map(repr, names[:_MOST_NAMED])) + f" and {rest:,} more" * (rest > 0)
