"""A system as components, joined in series or as mutually exclusive branches to any depth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from estimators.claim import Claim
from estimators.wording import counted


@dataclass(frozen=True)
class Component:
    """A component and its experience. `runs` include `failures`.

    A name that occurs twice is one component used twice, and its runs count once.
    """

    name: str
    runs: int = 0
    failures: int = 0
    cost: float = 1.0  # of one further run
    untested_share: float = 0.0  # of its demands, which its runs say nothing about
    note: str = ""


@dataclass(frozen=True)
class Serial:
    """Every demand passes through all the parts."""

    parts: tuple["Part", ...]


@dataclass(frozen=True)
class Parallel:
    """Every demand takes exactly one of the parts, with these weights. This is not redundancy."""

    parts: tuple["Part", ...]
    weights: tuple[float, ...]


Part = Component | Serial | Parallel


@dataclass(frozen=True)
class System:
    """A system file, loaded. The component named `this_study` takes its experience from the study being judged."""

    name: str
    structure: Part
    target_pfd: float | None = None
    this_study: str | None = None


def component_from_claim(name: str, claim: Claim, cost: float = 1.0) -> Component:
    """A study as a component. Its failures always count, and its runs only where its verdict is not withheld."""
    bound = claim.bound
    if claim.verdict.status == "withheld":
        note = "Its verdict is withheld, so it counts as failing on every demand."
        return Component(name, bound.failures, bound.failures, cost, note=note)
    notes = []
    if bound.method == "profile":
        notes.append("Its runs are counted in the proportions of its intended profile.")
    if conditions := len(claim.verdict.conditions):
        notes.append(f"Its verdict has {counted(conditions, 'condition')}, on which the system's bound rests too.")
    return Component(name, bound.equivalent_runs, bound.failures, cost, bound.untested_share, " ".join(notes))


def with_component(system: Part, name: str, change: Callable[[Component], Component]) -> Part:
    """The system with one component changed, wherever it is used."""
    done: dict[int, Part] = {}

    def visit(part: Part) -> Part:
        if isinstance(part, Component):
            return change(part) if part.name == name else part
        if id(part) not in done:
            done[id(part)] = replace(part, parts=tuple(map(visit, part.parts)))
        return done[id(part)]

    return visit(system)
