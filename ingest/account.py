"""Cutting each series of a log into segments and parts, and keeping the account of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ingest.labels import Labels
from ingest.model import INSTANCE, SOFTWARE, UNIT, US_PER_S, Segment
from ingest.order import Clock
from ingest.pace import Pace
from ingest.parts import Part
from ingest.segments import Stretch, Timeline, check_segments, exposure_s, in_seconds
from ingest.series import Series
from ingest.settings import ReadSettings
from ingest.spool import joined_frames
from ingest.ticks import Ticks
from ingest.versions import UNKNOWN, Versions

_LEAST_STEPS_TO_JUDGE = 10  # fewer steps may share a divisor, or a pace, by chance
_ROUND_TICKS_US = 60 * US_PER_S, US_PER_S  # stamps that are written without seconds, or without fractions


@dataclass(frozen=True)
class Owned:
    """A stretch, with the number of its series and of each row's part."""

    stretch: Stretch
    series: NDArray[np.int32]
    part: NDArray[np.int32]


class Account:
    """`sources` gives each signal's channel. Times count from `origin_us`, or else from the first row.

    `whole_pace` is that of all rows of the log.
    """

    def __init__(
        self,
        settings: ReadSettings,
        labels: Labels,
        sources: Mapping[str, str],
        origin_us: int | None,
        whole_pace: Pace,
        *,
        absolute_time: bool,
    ) -> None:
        self._settings, self._labels, self._sources, self._origin_us = settings, labels, sources, origin_us
        self._may_restart, self._whole_pace = not absolute_time, whole_pace
        self._series = 0
        self._by_unit: dict[int | None, list[list[Segment]]] = defaultdict(list)
        self.segments: list[Segment] = []
        self.parts: list[Part] = []

    @property
    def origin_us(self) -> int:
        """Known once the first stretch has passed."""
        return self._origin_us or 0

    @property
    def exposure_s(self) -> float:
        """A unit's instances run at the same time, so together they count once."""
        total_s = 0.0
        for instances in self._by_unit.values():
            together_s = exposure_s([each for segments in instances for each in segments], may_restart=False)
            total_s += max(together_s, *(exposure_s(each, may_restart=self._may_restart) for each in instances))
        return round(total_s, 6)

    def cut(self, series: Series, clock: Clock, unit: int | None, instance: int | None) -> Iterator[Owned]:
        timeline = Timeline(clock, series.pace, self._settings, len(self.segments))
        if self._settings.records == "events" and self._settings.instance_column:
            for own, stretch in _each_instance(timeline.cut(series.frames)):
                shifted = replace(stretch, segment=stretch.segment + (len(self.segments) - timeline.first_number))
                yield from self._follow([shifted], timeline, clock, unit, own)
        else:
            yield from self._follow(timeline.cut(series.frames), timeline, clock, unit, instance)

    def _follow(
        self, stretches: Iterable[Stretch], timeline: Timeline, clock: Clock, unit: int | None, instance: int | None
    ) -> Iterator[Owned]:
        versions, ticks, ends = Versions(), Ticks(on_change=self._settings.on_change), _Ends(self._sources)
        for stretch in stretches:
            if self._origin_us is None:
                self._origin_us = int(stretch.time[0])
            if self._settings.records == "samples":
                ticks.add(stretch)
                ends.add(stretch)
            part = versions.places(stretch) + len(self.parts)
            check_segments(clock.path, len(versions.changes))
            yield Owned(stretch, np.full(len(part), self._series, np.int32), part)
        self._series += 1

        segments = in_seconds(zip(timeline.starts_us, timeline.ends_us, strict=True), self.origin_us)
        whole = replace(
            self._clock_of(timeline, ticks),
            guessed_s=tuple((time_us - self.origin_us) / US_PER_S for time_us in clock.guessed_us),
            unit=self._labels.name(UNIT, unit),
            instance=self._labels.name(INSTANCE, instance),
        )
        self.parts += self._parts(whole, segments, versions, ends)
        self.segments += segments
        self._by_unit[unit].append(list(segments))
        check_segments(clock.path, len(self.segments))

    def _clock_of(self, timeline: Timeline, ticks: Ticks) -> Part:
        """What all parts of a series share."""
        pace, settings = timeline.pace, self._settings
        is_sampled = settings.records == "samples" and not settings.on_change
        if ticks.is_coarse or pace.rises + pace.falls >= _LEAST_STEPS_TO_JUDGE:
            resolution_us = (
                pace.usual_us if is_sampled and (pace.is_regular or ticks.is_always_coarse) else pace.divisor_us
            )
        else:
            resolution_us = 0
        tick_us = resolution_us if ticks.is_coarse else 0
        if not is_sampled and settings.records != "rows":
            tick_us = tick_us or _round_tick_us(pace, self._whole_pace)
        # Without a pace, rows that share a stamp show no more than that they were close together.
        step_us = pace.usual_us if is_sampled or not pace.usual_us else pace.divisor_us
        has_limit = settings.silence_is_gap or settings.max_gap_s is not None
        return Part(
            max_gap_s=pace.max_gap_us(settings) / US_PER_S if has_limit else None,
            longest_step_s=timeline.longest_step_us / US_PER_S,
            resolution_s=resolution_us / US_PER_S,
            tick_s=tick_us / US_PER_S,
            stalls=ticks.stalls(step_us, self.origin_us, is_fine=not tick_us),
        )

    def _parts(self, whole: Part, segments: tuple[Segment, ...], versions: Versions, ends: "_Ends") -> Iterator[Part]:
        spans: list[list[tuple[int, Segment]]] = [[] for _ in versions.seen]
        changes, place = versions.changes[::-1], 0
        for number, segment in enumerate(segments, len(self.segments)):
            start_s = segment.start_s
            while changes and changes[-1][0] == number:
                _, time_us, following = changes.pop()
                if (at_s := (time_us - self.origin_us) / US_PER_S) > start_s:
                    spans[place].append((number, Segment(start_s, at_s)))
                start_s, place = at_s, following
            spans[place].append((number, Segment(start_s, segment.end_s)))
        for version, own in versions.seen.items():
            numbers, own_segments = zip(*spans[own], strict=True)
            yield replace(
                whole,
                software=self._labels.name(SOFTWARE, None if version == UNKNOWN else version),
                segments=own_segments,
                numbers=numbers,
                exposure_s=exposure_s(own_segments, may_restart=self._may_restart),
                stalls=tuple(
                    stall
                    for stall in whole.stalls
                    if any(n == stall.segment and s.start_s <= stall.time_s <= s.end_s for n, s in spans[own])
                ),
                first_sample_s=self._seconds(ends.first_us) if own == 0 else {},
                last_sample_s=self._seconds(ends.last_us) if own == place else {},
            )

    def _seconds(self, times_us: Mapping[str, int]) -> dict[str, float]:
        return {name: (time_us - self.origin_us) / US_PER_S for name, time_us in times_us.items()}


def _round_tick_us(*paces: Pace) -> int:
    """Rows without a pace fall on whole seconds only if their stamps were cut. The first full pace decides."""
    for pace in paces:
        if pace.rises + pace.falls >= _LEAST_STEPS_TO_JUDGE:
            return next((tick_us for tick_us in _ROUND_TICKS_US if pace.divisor_us % tick_us == 0), 0)
    return 0


class _Ends:
    """When each signal was first sampled in a series' first segment, and last in its last. Joining files needs them."""

    def __init__(self, sources: Mapping[str, str]) -> None:
        self._sources = sources
        self._first_segment = self._last_segment = -1
        self.first_us: dict[str, int] = {}
        self.last_us: dict[str, int] = {}

    def add(self, stretch: Stretch) -> None:
        time, segment = stretch.time, stretch.segment
        if self._first_segment < 0:
            self._first_segment = int(segment[0])
        if segment[-1] != self._last_segment:
            self._last_segment, self.last_us = int(segment[-1]), {}
        for name, channel in self._sources.items():
            samples = stretch.rows.get_column(channel, default=None)
            if samples is None or samples.null_count() == len(samples):
                continue
            first, last = samples.is_not_null().arg_true()[[0, -1]] if samples.has_nulls() else (0, -1)
            if segment[first] == self._first_segment:
                self.first_us.setdefault(name, int(time[first]))
            if segment[last] == self._last_segment:
                self.last_us[name] = int(time[last])


def _each_instance(stretches: Iterable[Stretch]) -> Iterator[tuple[int, Stretch]]:
    """An event log's instance is watched for as long as its unit. So it gets an empty row at each end of a segment."""
    whole = bundle(list(stretches))
    time, segment, instance = whole.time, whole.segment, whole.rows[INSTANCE].to_numpy()
    breaks = np.flatnonzero(segment[1:] != segment[:-1])
    edges = np.concatenate([[0, len(time) - 1], breaks, breaks + 1])
    has_versions = SOFTWARE in whole.rows.columns
    if has_versions:  # the unit's version changes for all its instances
        stated = whole.rows[SOFTWARE].is_not_null().arg_true().to_numpy()
        edges = np.append(edges, stated[np.diff(whole.rows[SOFTWARE].drop_nulls().to_numpy(), prepend=-1) != 0])
    order = np.argsort(instance, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(instance[order])) + 1):
        places = np.union1d(own, edges)
        number = int(instance[own[0]])
        rows = whole.rows[pl.Series(places).scatter(np.flatnonzero(instance[places] != number), None)]
        rows = rows.with_columns(whole.rows[SOFTWARE].gather(places)) if has_versions else rows
        yield number, Stretch(rows, time[places], segment[places], opens_segment=True, next_us=None)


def bundle(stretches: list[Stretch]) -> Stretch:
    """Stretches that follow one another, as one."""
    if len(stretches) == 1:
        return stretches[0]
    return Stretch(
        joined_frames([each.rows for each in stretches]),
        np.concatenate([each.time for each in stretches]),
        np.concatenate([each.segment for each in stretches]),
        stretches[0].opens_segment,
        stretches[-1].next_us,
    )
