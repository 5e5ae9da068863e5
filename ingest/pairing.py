"""Which signal is likely to answer which: a guess for a draft study, never evidence."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise, permutations

from ingest.survey import Changes, LogSurvey

_COMMAND = r"desired|des|command(ed)?|cmd|c|request(ed)?|req|target|tgt|demand(ed)?|selected|setpoint|set|sp|soll"
_RESPONSE = r"current|cur|actual|act|status|state|sts|s|feedback|fb|engaged|measured|position|pos|pv|ist"
_MOST_SIGNALS = 150  # pairs grow with its square
_MOST_CHANGES = 500
_LEAST_SHARE = 0.4


@dataclass(frozen=True)
class Pair:
    """Of the command's `changes`, the response `followed` so many, the slowest after `slowest_s`."""

    command: str
    response: str
    changes: int
    followed: int
    slowest_s: float
    score: float


def words_of(name: str) -> list[str]:
    """`TransSelectedGear [-]` is trans, selected, gear."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][a-zäöüß]*|\d+", re.split(r"[(\[]", name)[0])]


def likely_pairs(surveys: Sequence[LogSurvey]) -> list[Pair]:
    """The best first: by how the values follow each other in these logs, and by the names."""
    names = list(dict.fromkeys(signal.name for survey in surveys for signal in survey.signals))
    changing = [name for name in names if any(len(survey.changes.get(name, ())) > 1 for survey in surveys)]
    changing = sorted(changing, key=lambda name: not any(_hints(name)))[:_MOST_SIGNALS]
    commands = [name for name in names if _hints(name)[0]][:_MOST_SIGNALS]
    stems = {name: _stem(name) for name in names}
    by_name = [(a, b) for a in commands for b in names if stems[a] == stems[b] and not _hints(b)[0]]
    pairs = []
    for command, response in dict.fromkeys([*permutations(changing, 2), *by_name]):
        lags: list[float | None] = []
        for survey in surveys:
            lags += _lags(survey.changes.get(command, [])[:_MOST_CHANGES], survey.changes.get(response, []))
        followed = [lag for lag in lags if lag is not None]
        # Two copies of one signal also agree, but neither leads.
        share = sum(1 if lag else 0.4 for lag in followed) / (len(lags) + 1)
        is_named = (command, response) in by_name
        if share >= _LEAST_SHARE or is_named:
            hinted = sum(_hints(command)[:1] + _hints(response)[1:]) - _hints(response)[0] - _hints(command)[1]
            alike = SequenceMatcher(None, stems[command], stems[response]).ratio()
            score = 2 * share + 0.25 * hinted + 0.5 * alike
            pairs.append(Pair(command, response, len(lags), len(followed), max(followed, default=0), score))
    return sorted(pairs, key=lambda pair: -pair.score)


def _hints(name: str) -> tuple[bool, bool]:
    words = words_of(name)
    is_command = any(re.fullmatch(_COMMAND, word) for word in words if len(word) > 1 or word == words[-1])
    return is_command, not is_command and any(re.fullmatch(_RESPONSE, word) for word in words[:2] + words[-1:])


def _stem(name: str) -> str:
    return " ".join(word for word in words_of(name) if not re.fullmatch(f"{_COMMAND}|{_RESPONSE}", word))


def _lags(command: Changes, response: Changes) -> list[float | None]:
    """For each change of the command, how soon the response took the same value and kept it."""
    times = sorted(time for time, _ in response)
    response = sorted(response, key=lambda change: change[0])
    lags: list[float | None] = []
    for (start, state), (end, _) in pairwise([*command[1:], (float("inf"), "")]):
        first = max(1, bisect_left(times, start))
        lags.append(None)
        for (time, value), (left, _) in pairwise([*response[first : first + 4], (end, "")]):
            is_kept = left >= (time + end) / 2
            if value.casefold() == state.casefold() and time - start <= 0.75 * (end - start) and is_kept:
                lags[-1] = time - start
                break
    return lags
