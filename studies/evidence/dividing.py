"""Dividing the recordings into volumes, so that new logs change only the volumes that they fall into.

The recordings stand in time order. A run with too many cases is cut before the recording with the least hash, and both
sides are treated alike. So the cuts depend on what was recorded, and not on when it arrived.
"""

import hashlib
from collections import Counter
from collections.abc import Mapping

import numpy as np

from studies.evidence.ordering import Place

WHOLE_CASES = 1_000_000  # a study up to this size is one volume, and its selection sees all cases at once
VOLUME_CASES = 250_000  # at most, unless one recording has more. The mean is half of it.


def is_whole(cases: int) -> bool:
    return cases <= WHOLE_CASES


def divide(sizes: Mapping[Place, int], contents: Mapping[Place, str]) -> list[list[Place]]:
    """`contents` name what was recorded at each place, as a new file name would not change it."""
    if is_whole(sum(sizes.values())):
        return [sorted(sizes)]
    places = _in_time_order([place for place, size in sizes.items() if size])
    ends = np.cumsum([0, *(sizes[place] for place in places)])
    hashes = np.array([hashlib.sha256(contents[place].encode()).digest() for place in places])
    volumes, pending = [], [(0, len(places))]
    while pending:
        start, stop = pending.pop()
        if stop - start == 1 or ends[stop] - ends[start] <= VOLUME_CASES:
            volumes.append(sorted(places[start:stop]))
        else:
            cut = start + 1 + int(hashes[start + 1 : stop].argmin())
            pending += [(cut, stop), (start, cut)]
    return volumes


def _in_time_order(places: list[Place]) -> list[Place]:
    """Logs without a calendar go by their number within their stream, so that each stream's newest come last."""
    seen: Counter[str] = Counter()
    times = {}
    for place in sorted(places):
        times[place] = place.absolute, place.origin_us if place.absolute else seen[place.stream]
        seen[place.stream] += 1
    return sorted(times, key=times.__getitem__)
