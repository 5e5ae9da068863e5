"""A system as components, joined in series or as mutually exclusive branches to any depth."""

from dataclasses import dataclass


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
