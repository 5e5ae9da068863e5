"""Finds where cases open and how each ends, before any is excluded."""

from dataclasses import dataclass

import numpy as np

from filters.detection.events import Events
from filters.detection.reasons import FAILURES, Reason
from filters.detection.rows import agree, before, first_from, first_since, latest
from filters.detection.settings import CaseSettings
from filters.detection.values import Flags, Floats, Integers, microseconds


@dataclass
class Cases:
    """Arrays with an entry per case. Rows are those of the events."""

    row: Integers
    prior_row: Integers  # where the response, or the changing signal, stood before
    reason: Integers
    end_us: Integers
    latency_s: Floats
    unwatched: Flags  # failed_when was unknown at some time

    @property
    def failed(self) -> Flags:
        return np.isin(self.reason, FAILURES)


@dataclass
class Sightings:
    """What happened besides the cases."""

    response_first: int = 0
    response_early: int = 0
    withdrawn: int = 0
    stalls_us: tuple[int, ...] = ()
    stray_failures_us: tuple[int, ...] = ()


def find_cases(events: Events, settings: CaseSettings) -> tuple[Cases, Sightings]:
    finder = _Finder(events, settings)
    return finder.find(), finder.sightings


class _Finder:
    def __init__(self, events: Events, settings: CaseSettings) -> None:
        self.events = events
        self.settings = settings
        self.sightings = Sightings()
        self.timeout_us = microseconds(settings.timeout_s or np.inf)
        self.known = ~np.isnan(events.response)
        self.lost = ~self.known & before(self.known) & ~events.starts
        self.demands = events.step & (events.demand == 1) if settings.kind == "condition" else events.step
        # Time may step back between segments. This clock does not, so that it can be searched.
        self.clock_us = np.cumsum(np.where(events.starts, 1, np.diff(events.time_us, prepend=0)))

    def find(self) -> Cases:
        events = self.events
        if self.settings.kind == "command":
            held_already = agree(np.roll(events.response, 1), events.demand, self.settings.tolerance)
            opens = events.step & ~held_already
            early = self._early(events.step & held_already)
            rows = np.flatnonzero(opens | early | self._drifts(opens))
            prior_rows = np.where(early[rows], latest(events.met)[rows - 1], rows - 1)
        else:
            rows = np.flatnonzero(self.demands)
            prior_rows = rows - 1
        reason = np.full(len(rows), Reason.COMPLETED, dtype=np.int64)
        latency_s = np.full(len(rows), np.nan)
        cases = Cases(rows, prior_rows, reason, events.time_us[rows], latency_s, np.zeros(len(rows), dtype=np.bool_))
        watch_until = self._last_row_in_time(rows)
        if self.settings.timeout_s is not None:
            end_rows = self._await_responses(cases, watch_until)
            if self.settings.kind == "command":
                self._count_followers(cases, end_rows, events.step & held_already & ~early, early)
            cut_short = np.isin(cases.reason, (Reason.SUPERSEDED, Reason.RESPONSE_LOST))
            watch_until = np.where(cut_short, end_rows, watch_until)
            self._find_stalls(cases, end_rows)
        if self.settings.failed_when is not None:
            self._watch_faults(cases, np.minimum(watch_until, np.append(rows[1:], len(events.step)) - 1))
        return cases

    def _early(self, followers: Flags) -> Flags:
        """Commands whose response left the previous command for this one no more than early_s ago."""
        events = self.events
        early = np.zeros(len(followers), dtype=np.bool_)
        if self.settings.early_s:
            rows = np.flatnonzero(followers & events.met & ~events.blind & ~before(events.met))
            settled = latest(events.met)[rows - 1]
            early[rows] = (
                events.met[settled]
                & (settled >= latest(events.step | events.starts)[rows - 1])
                & (events.time_us[rows] - events.time_us[settled + 1] <= microseconds(self.settings.early_s))
            )
        return early

    def _drifts(self, opens: Flags) -> Flags:
        """Where small steps first take an analog command away from its response, with no case to cover it."""
        events = self.events
        stretches = events.met | events.step | events.starts | self.lost
        return first_since(opens | (events.nudge & ~events.met & self.known), stretches) & ~opens

    def _last_row_in_time(self, rows: Integers) -> Integers:
        in_time = np.searchsorted(self.clock_us, self.clock_us[rows] + self.timeout_us, side="right")
        last: Integers = np.minimum(in_time, first_from(self.events.starts, rows + 1)) - 1
        return last

    def _await_responses(self, cases: Cases, last_in_time: Integers) -> Integers:
        """Settle each case by what comes first, and return the rows where that is."""
        events, rows = self.events, cases.row
        renewed = first_from(self.demands, rows + 1)
        reached = first_from(events.met, rows)
        lost = first_from(self.lost, rows)
        last = first_from(events.starts, rows + 1) - 1
        end = np.minimum.reduce([renewed, reached, lost, last])
        waited_us = events.time_us[end] - events.time_us[rows]
        answered = (end == reached) & (end != renewed) & (waited_us <= self.timeout_us)
        late = waited_us >= self.timeout_us
        unseen = (first_from(self.known, rows) > last_in_time) & (lost > rows)
        cases.reason = np.select(
            [answered, late & unseen, late, end == renewed, end == lost],
            [Reason.COMPLETED, Reason.RESPONSE_MISSING, Reason.TIMEOUT, Reason.SUPERSEDED, Reason.RESPONSE_LOST],
            Reason.SEGMENT_ENDED,
        )
        if self.settings.tolerance is not None:
            # A command that drifts back to a stuck valve meets it too. The response must close most of the gap.
            prior = events.response[cases.prior_row]
            direction = np.sign(events.demand[rows] - prior)
            given_up = direction * (events.demand[rows] - events.demand[end])
            cases.reason[answered & (given_up > 0) & (given_up >= direction * (events.response[end] - prior))] = (
                Reason.SUPERSEDED
            )
        cases.end_us = events.time_us[rows] + np.minimum(waited_us, self.timeout_us)
        cases.latency_s = np.where(cases.reason == Reason.COMPLETED, waited_us / 1e6, np.nan)
        return np.asarray(end)

    def _count_followers(self, cases: Cases, end_rows: Integers, followers: Flags, early: Flags) -> None:
        followers = followers & ~self.events.blind
        self.sightings.withdrawn = int(followers[end_rows[cases.reason == Reason.SUPERSEDED]].sum())
        self.sightings.response_first = int(followers.sum()) - self.sightings.withdrawn
        self.sightings.response_early = int(early.sum())

    def _find_stalls(self, cases: Cases, end_rows: Integers) -> None:
        """Each new demand restarts the timeout, so a restless demand could hide a stuck response for ever."""
        events, rows = self.events, cases.row
        superseded = (cases.reason == Reason.SUPERSEDED) & self.demands[end_rows]
        linked = before(superseded) & (np.roll(end_rows, 1) == rows)
        # The last case that opened a whole timeout before this one was superseded.
        anchor = np.searchsorted(self.clock_us[rows], self.clock_us[end_rows] - self.timeout_us, side="right") - 1
        still = agree(events.response[rows[anchor]], events.response[end_rows], self.settings.tolerance)
        stalls = first_since(superseded & (anchor >= latest(~linked)) & still, ~linked)
        if self.settings.kind == "command" and self.settings.tolerance is None:
            # A discrete command that changes again supersedes by definition, so these are only reported.
            self.sightings.stalls_us = tuple(events.time_us[rows[anchor[stalls]]].tolist())
        else:
            cases.reason[stalls] = Reason.STALLED

    def _watch_faults(self, cases: Cases, watch_until: Integers) -> None:
        events = self.events
        faulty = events.fault == 1
        first = first_from(faulty, cases.row)
        hit = first <= watch_until
        cases.reason[hit] = Reason.FAULT
        cases.end_us[hit] = events.time_us[first[hit]]
        cases.unwatched = first_from(np.isnan(events.fault), cases.row) <= watch_until

        edges = np.zeros(len(faulty) + 1, dtype=np.int64)
        edges[cases.row] += 1
        edges[watch_until + 1] -= 1
        watched = np.cumsum(edges[:-1]) > 0
        onsets = np.flatnonzero(faulty & (~before(faulty) | events.starts))
        stray = first_from(watched, onsets) >= first_from(~faulty | events.starts, onsets + 1)
        self.sightings.stray_failures_us = tuple(events.time_us[onsets[stray]].tolist())
