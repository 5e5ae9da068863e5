"""The streams, and the order of the cases in them. Neither depends on when a log arrived."""

from collections.abc import Iterable
from typing import NamedTuple

from studies.evidence.recordings import Chain, Recording, microseconds, natural
from studies.store.ledger import Remembered


class Place(NamedTuple):
    """Logs follow one another by calendar time where they carry it, else by name, with drive2 before drive10."""

    unit: str  # or the stream, where none is known
    stream: str
    absolute: bool
    origin_us: int
    name: tuple[str, str]
    position: int = 0  # among joined logs


def places_of(chains: Iterable[Chain]) -> dict[Recording, Place]:
    """A stream is one instance of one unit. Where no unit is known, the first of the joined logs names it."""
    places = {}
    for chain in chains:
        first = chain.recordings[0]
        stream = "/".join(filter(None, (first.unit or first.log, first.instance)))
        for position, each in enumerate(chain.recordings):
            place = (each.origin_us, natural(each.log)) if each.absolute else (0, natural(first.log), position)
            places[each] = Place(each.unit or stream, stream, each.absolute, *place)
    return places


def place_of(case: Remembered) -> Place:
    row, origin_us = case.row, microseconds(case.origin_s) * case.absolute_time
    return Place(row["unit"] or row["stream"], row["stream"], case.absolute_time, origin_us, natural(row["log"]))
