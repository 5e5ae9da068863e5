"""The text of a draft study, and the summary that goes with it."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from ingest.tally import SignalSurvey
from studies.console import printable
from studies.drafting.demand import Demand
from studies.drafting.ranking import Ranking
from studies.drafting.shape import Shape
from studies.drafting.surveying import duration

_MOST_LISTED = 30
_CLOSE = 0.85  # of the best score, from which another demand is as likely
_OUTCOMES = ("completed", "failed", "superseded", "truncated", "excluded")
_NO_FAILURE = "Nothing can fail yet, so the verdict will be withheld. Say what a failure is in failed_when."
_NO_DEMAND = "No demand was recognised in the logs. Replace the condition in `when`, or choose another kind."


def draft_study(name: str, logs: Mapping[str, Any], shape: Shape, ranking: Ranking, is_dated: bool) -> str:
    """`logs` holds the keys of the [logs] table."""
    best, *others = ranking.demands if ranking.best else [_stand_in(ranking), *ranking.demands]
    lines = [
        "# A draft by `provenuse init`. Check each value before you rely on a result. A doubt is marked UNSURE.",
        _line("name", name),
        "",
        *_logs_table(logs, shape, is_dated),
        "",
        *_signals_table(best, others, ranking),
        "",
        "[cases]",
        *_comment(described(best)),
        *(line for doubt in doubts_about(ranking) for line in _comment(f"UNSURE: {doubt}")),
        *_cases(best),
        *['# failed_when = "fault > 0"'] * (not _can_fail(best)),
        "# The signals that the function's behaviour depends on. To add one, name it in [signals] and here.",
        _line("inputs", [ranking.keys[name] for name in ranking.inputs]),
    ]
    for other in others:
        lines += ["", *_comment(f"Also possible: {described(other)}")]
        lines += [f"# {_line(*entry)}" for entry in other.cases.items()]
    lines += [""] * bool(ranking.left_out)
    lines += [line for reason in ranking.left_out for line in _comment(f"Left out: {reason}")]
    target = "target_rate_per_h" if best.cases["kind"] == "continuous" else "target_pfd"
    placeholders = "# Placeholders: take both from the safety requirement."
    return "\n".join([*lines, "", "[assessment]", placeholders, "confidence = 0.99", f"{target} = 1e-3", ""])


def described(demand: Demand) -> str:
    """With what the detector found."""
    title, found = f"{demand.title}.", demand.found
    if found is None:
        return title
    if demand.cases["kind"] == "continuous":
        return f"{title} {duration(found.hours * 3600)} observed, failures: {found.outcomes['failed']:,}."
    counts = [f"{found.outcomes[outcome]:,} {outcome}" for outcome in _OUTCOMES if found.outcomes[outcome]]
    total = found.outcomes.total()
    parts = [title, f"{total:,} case{'s' * (total != 1)}{': ' * bool(counts)}{', '.join(counts)}."]
    if found.response_s:
        parts.append("Response time: median {}, longest {}.".format(*map(duration, found.response_s)))
    if found.outcomes["failed"] and (timeout_s := demand.cases.get("timeout_s")):
        parts.append(f"That is with a trial timeout of {duration(timeout_s)}, and without the cases that passed it.")
    if found.response_first:
        parts.append(f"Changes in which the response came first: {found.response_first:,}.")
    return " ".join(parts)


def doubts_about(ranking: Ranking) -> list[str]:
    if not ranking.best:
        return [_NO_DEMAND]
    best, *others = ranking.demands
    close = ["Another demand is about as likely. Choose the function that you want to assess."]
    is_close = any(other.score > _CLOSE * best.score for other in others)
    return best.doubts + close * is_close + [_NO_FAILURE] * (not _can_fail(best))


def _can_fail(demand: Demand) -> bool:
    return bool({"timeout_s", "failed_when"} & demand.cases.keys())


def _stand_in(ranking: Ranking) -> Demand:
    signal = max(ranking.signals.values(), key=lambda one: (one.kind == "measurement", one.samples > 0))
    key = ranking.keys[signal.name]
    when = f"{key} IS NOT NULL" if signal.mean is None else f"{key} > {signal.mean:.3g}"
    return Demand("A stand-in", {key: {"source": signal.name}}, {"kind": "condition", "when": when}, 0)


def _logs_table(logs: Mapping[str, Any], shape: Shape, is_dated: bool) -> Iterator[str]:
    yield "[logs]"
    for key, value in logs.items():
        yield from _comment(f"UNSURE: {shape.doubts[key]}") if key in shape.doubts else ()
        yield _line(key, value)
    if "time_unit" in shape.doubts and "time_unit" not in logs:
        yield from _comment(f"UNSURE: {shape.doubts['time_unit']}")
        yield '# time_unit = "ms"  # if that is wrong'
    if is_dated and "timezone" not in logs:
        yield '# timezone = "Europe/Berlin"  # for times that carry none, so that summer time is handled'
    if "unit_column" not in logs:
        yield "# Name each log's vehicle or plant, and its software version, by its path:"
        yield "# tags = 'logs/(?P<unit>[^/]+)/(?P<software>[^/]+)/'"


def _signals_table(best: Demand, others: list[Demand], ranking: Ranking) -> Iterator[str]:
    """The signals of the other demands are comments, since a log that lacks a signal of the study is rejected."""

    def line(key: str, spec: Mapping[str, Any]) -> str:
        remark = "  " + " ".join(_comment(_values(ranking.signals[spec["source"]]))) if "source" in spec else ""
        return _line(key, spec["source"] if spec.keys() == {"source"} else spec) + remark

    used = best.signals | {ranking.keys[name]: {"source": name} for name in ranking.inputs}
    spare = {key: spec for other in others for key, spec in other.signals.items() if key not in used}
    by_interest = sorted(ranking.signals.values(), key=lambda one: one.kind not in ("state", "measurement"))
    rest = [signal.name for signal in by_interest if ranking.keys[signal.name] not in used | spare]
    spare |= {ranking.keys[name]: {"source": name} for name in rest[:_MOST_LISTED]}
    yield "[signals]"
    yield from (line(*entry) for entry in used.items())
    yield from (f"# {line(*entry)}" for entry in spare.items())
    if len(rest) > _MOST_LISTED:
        yield "# `provenuse inspect LOG` lists the others."


def _cases(demand: Demand) -> Iterator[str]:
    for key, value in demand.cases.items():
        if key == "timeout_s":
            yield "# A placeholder: take the timeout from the requirement. A fitted one hides failures."
        yield _line(key, value)


def _values(signal: SignalSurvey) -> str:
    values = ", ".join(sorted(signal.states)[:8])[:60] if signal.min is None else f"{signal.min:g} to {signal.max:g}"
    return f"{signal.kind}: {values} {signal.unit[:20]}" if values else signal.kind


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join(printable(text).split()), 116, break_on_hyphens=False)]


def _line(key: str, value: Any) -> str:
    return f"{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    """JSON's texts, numbers and lists are also TOML's."""
    if isinstance(value, Mapping):
        entries = (_line(key if re.fullmatch(r"\w+", key, re.A) else _toml(key), own) for key, own in value.items())
        return f"{{ {', '.join(entries)} }}"
    text = json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text)
