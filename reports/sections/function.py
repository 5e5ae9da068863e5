"""What was assessed: the study's definition of a demand and a failure, in words."""

from collections.abc import Iterator
from typing import Any

from estimators.wording import listed
from reports.assessment import Assessment
from reports.document import Block, Heading, Notice, Paragraph, Section, Table

_MOST_WARNINGS = 12


def function_section(assessment: Assessment) -> Section:
    blocks: list[Block] = [
        Paragraph("The claim concerns failures as defined here, and no others. Check this definition first."),
        Table("Definition", "Definition", ("Item", "Definition"), list(_definition(assessment))),
    ]
    if warnings := assessment.warnings:
        blocks.append(Heading("Warnings"))
        few = len(warnings) <= _MOST_WARNINGS
        blocks += [Notice(warning) for warning in warnings if few]
        blocks.append(
            Table("Warnings", "Warnings", ("Warning",), [(each,) for each in warnings], limit=0 if few else 100)
        )
    return Section("function", "What was assessed", blocks)


def failure_definition(assessment: Assessment) -> str:
    cases = assessment.study["cases"]
    ways = "; or ".join(_ways_to_fail(cases))
    early = f" A response may be logged {cases['early_s']:g} s before its command." if cases.get("early_s") else ""
    return f"{ways}.{early}" if ways else "None is defined, so nothing in the logs can make a demand fail."


def _definition(assessment: Assessment) -> Iterator[tuple[str, str]]:
    cases = assessment.study["cases"]
    units = assessment.signal_units
    inputs = [f"{name} ({units[name]})" if units.get(name) else name for name in cases.get("inputs", ())]
    yield "Target", assessment.target.description
    yield "Software", listed(assessment.logs.software, 12) or "The study names no version."
    yield "A demand", _demand(cases)
    yield "A failure", failure_definition(assessment)
    yield "Out of scope", " ".join(_scope(cases)) or "Nothing."
    yield "Inputs", listed(inputs, 40) or "None."
    yield "Signals", listed([_signal(name, spec) for name, spec in assessment.study["signals"].items()], 40)
    if cases.get("memory_s"):
        yield "Memory", f"Demands less than {cases['memory_s']:g} s apart form one run."


def _signal(name: str, spec: dict[str, Any]) -> str:
    source = spec.get("derived") or " or ".join(spec["source"])
    return name if source == name else f"{name} = {source}"


def _demand(cases: dict[str, Any]) -> str:
    classes = "Its class names the value before and the value after, as in 3>4."
    if cases["kind"] == "command" and cases.get("tolerance"):
        demand, classes = f"“{cases['command']}” steps by more than {cases['tolerance']:g}.", "Its class is up or down."
    elif cases["kind"] == "command":
        demand = f"“{cases['command']}” changes to a value that “{cases['response']}” does not hold."
    elif cases["kind"] == "change":
        demand = f"“{cases['signal']}” changes."
    else:
        demand, classes = f"“{cases['when']}” becomes true.", ""
    if cases.get("class_by"):
        classes = f"Its class comes from {listed(cases['class_by'])}."
    return f"{demand} {classes}".strip()


def _ways_to_fail(cases: dict[str, Any]) -> Iterator[str]:
    if cases["kind"] == "command":
        reach = f"come within {cases['tolerance']:g} of" if cases.get("tolerance") else "reach"
        yield f"“{cases['response']}” does not {reach} the command in {cases['timeout_s']:g} s"
    elif cases.get("done_when"):
        yield f"“{cases['done_when']}” does not come true in {cases['timeout_s']:g} s"
    if cases.get("failed_when"):
        yield f"“{cases['failed_when']}” holds"


def _scope(cases: dict[str, Any]) -> Iterator[str]:
    if cases.get("only_when"):
        yield f"Demands raised while “{cases['only_when']}” is false."
    if cases.get("warmup_s"):
        yield f"Demands in the first {cases['warmup_s']:g} s of a segment."
    if cases.get("debounce_s"):
        yield f"Values that last less than {cases['debounce_s']:g} s."
