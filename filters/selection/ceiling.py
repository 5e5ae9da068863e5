"""A limit on the number of runs that follows from the candidates, whichever of them are kept."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ceiling:
    runs: int
    text: str  # what was found, what it costs and what would help
