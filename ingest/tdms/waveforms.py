"""The times of waveforms: channels that give a start and an interval in place of time stamps."""

from collections import defaultdict
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from nptdms.reader import TdmsReader
from numpy.typing import NDArray

from ingest.groups import is_calendar_time, microseconds
from ingest.tdms.library import BoundedFile

_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")


@dataclass(frozen=True)
class Acquisition:
    """From sample number `first` on. Its time is `offset_s` after `start_us`."""

    first: int
    start_us: int
    offset_s: float
    interval_s: float

    def seconds(self, sample: int) -> float:
        return self.offset_s + (sample - self.first) * self.interval_s


@dataclass
class _History:
    properties: dict[str, Any] = field(default_factory=dict)
    acquisitions: list[Acquisition] = field(default_factory=list)

    def update(self, first: int, changes: dict[str, Any]) -> None:
        old, new = _origin(self.properties), _origin(self.properties | changes)
        self.properties |= changes
        interval_s = float(self.properties.get("wf_increment", 0))
        if not 0 < interval_s < np.inf:
            return
        acquisition = Acquisition(first if self.acquisitions else 0, *new, interval_s)
        if self.acquisitions:
            last = self.acquisitions[-1]
            late_s = (new[0] - last.start_us) / 1e6 + new[1] - last.seconds(first)
            if new == old or abs(late_s) < last.interval_s / 2:  # it goes on where it was
                if interval_s == last.interval_s:
                    return
                acquisition = Acquisition(first, last.start_us, last.seconds(first), interval_s)
        self.acquisitions.append(acquisition)


def _origin(properties: dict[str, Any]) -> tuple[int, float]:
    start, start_us = properties.get("wf_start_time"), 0
    if start is not None and hasattr(start, "as_datetime64"):
        start_us = (int(start.seconds) - 2_082_844_800) * 10**6 + round(int(start.second_fractions) * 1e6 / 2**64)
    return start_us if is_calendar_time(start_us) else 0, float(properties.get("wf_start_offset", 0))


class _HistoryReader(TdmsReader):  # type: ignore[misc]
    """npTDMS keeps only a property's last value, which would hide each pause between appended acquisitions."""

    def __init__(self, stream: BoundedFile) -> None:
        super().__init__(stream)
        self.histories: dict[str, _History] = defaultdict(_History)
        self._lengths: dict[str, int] = {}  # before the segment that is being read

    def _update_object_properties(self, properties: dict[str, list[tuple[str, Any]]] | None, *rest: Any) -> None:
        for path, pairs in (properties or {}).items():
            if changes := {name: value for name, value in pairs if name in _TIMING}:
                self.histories[path].update(self._lengths.get(path, 0), changes)

    def _update_object_metadata(self, segment: Any, *rest: Any) -> None:
        self._lengths = {path: known.num_values for path, known in self.object_metadata.items()}
        super()._update_object_metadata(segment, *rest)


def read_waveforms(stream: BoundedFile) -> tuple[dict[str, tuple[Acquisition, ...]], bool]:
    """The acquisitions by a channel's path, and whether the file ends within a segment."""
    reader = _HistoryReader(stream)
    reader.read_metadata()
    last = reader._segments[-1] if reader._segments else None
    is_cut_off = last is None or last.segment_incomplete or last.next_segment_pos < stream.size
    return {path: tuple(history.acquisitions) for path, history in reader.histories.items()}, is_cut_off


def sample_times_us(path: Path, acquisitions: tuple[Acquisition, ...], samples: NDArray[np.int64]) -> NDArray[np.int64]:
    firsts, starts_us, offsets_s, intervals_s = map(np.array, zip(*map(astuple, acquisitions), strict=True))
    own = np.searchsorted(firsts, samples, side="right") - 1
    times_us: NDArray[np.int64] = starts_us[own]
    return times_us + microseconds(path, offsets_s[own] + (samples - firsts[own]) * intervals_s[own], "a waveform")
