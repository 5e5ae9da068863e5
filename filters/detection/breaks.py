"""Demands that are open where the record breaks: at a gap, a jump of the clock, or a missing response.

A jump of the clock looks like a gap, though no time passes. So a demand that is still there after the break has gone
on waiting. The time of the break itself is not known, and is left out.
"""

import numpy as np

from filters.detection.batches import truths
from filters.detection.cases import Cases
from filters.detection.events import Events
from filters.detection.outcomes import demands_in
from filters.detection.reasons import Reason
from filters.detection.settings import CaseSettings
from filters.detection.tally import Tally
from filters.detection.values import agree
from ingest.expressions.columns import microseconds
from ingest.expressions.rows import Flags, Integers, before, first_from, latest

_CUT = (Reason.SEGMENT_ENDED, Reason.RESPONSE_LOST, Reason.RESPONSE_MISSING)


class Breaks:
    def __init__(self, events: Events, settings: CaseSettings) -> None:
        self._events, self._settings = events, settings
        demand_known = ~np.isnan(events.demand)
        self._first_values = demand_known & (events.starts | ~before(demand_known))
        self._last_known = np.roll(latest(demand_known | events.new_series), 1)
        self._has_past = ~events.new_series & demand_known[self._last_known]
        is_same = agree(events.demand, events.demand[self._last_known], settings.tolerance)
        self._moved = self._first_values & self._has_past & ~is_same  # during the break
        self._renewed = demands_in(events, settings) | events.new_series
        self._unanswered = demand_known & ~np.isnan(events.response) & ~events.met
        self._clock_us = np.cumsum(np.where(events.starts, 0, np.diff(events.time_us, prepend=0)))

    def follow(self, cases: Cases) -> Flags:
        """Let the cases that were cut wait on. Return those that were open as the clock stepped back."""
        events, cut = self._events, np.isin(cases.reason, _CUT)
        waited_us, stop = self._seen_waiting(cases.row[cut])
        cases.waited_s[cut] = np.minimum(waited_us, cases.timeout_us[cut]) / 1e6
        steps_back = events.starts & ~events.new_series & (np.diff(events.time_us, prepend=0) < 0)
        step = first_from(steps_back, cases.row[cut] + 1)
        stepped = np.zeros_like(cut)
        stepped[cut] = (step <= stop) & (step < len(steps_back))
        if self._settings.kind == "event" and steps_back.any():
            # The step back may have been two exports in the wrong order. Then the wait goes on in the first of them.
            first, last = latest(events.new_series)[cases.row], first_from(events.new_series, cases.row + 1) - 1
            stepped |= events.time_us[last] < events.time_us[first]
        stepped &= cases.reason == Reason.SEGMENT_ENDED
        return stepped

    def tally_unseen_demands(self, tally: Tally) -> None:
        """A segment's first value raises no case. That must not hide a demand that then waits its whole timeout."""
        events, settings = self._events, self._settings
        if settings.records != "samples" or settings.warmup_s:
            return
        is_demand = (events.demand == 1) | (settings.kind == "command")
        rows = np.flatnonzero(self._first_values & is_demand & ~events.met & (self._moved | ~self._has_past))
        rows = rows[truths(events.signals[rows], "only_when", 1) != 0]
        rows = rows[self._seen_waiting(rows)[0] >= microseconds(settings.shortest_timeout_s or np.inf)]
        # Where the response moved as well, time has passed, and the log simply lacks it.
        runs_on = agree(events.response[rows], events.response[self._last_known[rows]], settings.tolerance)
        at_jump = self._moved[rows] & (runs_on | np.isnan(events.response[rows]) | (settings.kind != "command"))
        tally.add_with_examples("open_at_start", events.part[rows[~at_jump]], events.time_us[rows[~at_jump]])
        # It is charged to the log before the break: the one after it is judged without its past.
        last_rows = self._last_known[rows[at_jump]]
        parts, first = np.unique(events.part[last_rows], return_index=True)
        times_us = events.time_us[last_rows[first]] - tally.origins_us(parts)
        for part, time_us in zip(parts.tolist(), times_us.tolist(), strict=True):
            tally.lose(
                part,
                f"A demand was raised during a gap or a jump of the clock after {time_us / 1e6} s, "
                "and then stayed unanswered for the whole timeout",
            )

    def _seen_waiting(self, rows: Integers) -> tuple[Integers, Integers]:
        """For how long the demands of these rows were seen unanswered, and the rows that ended each wait."""
        events, count = self._events, len(self._clock_us)
        settled = np.minimum(first_from(events.met | events.cancel, rows), first_from(self._renewed, rows + 1))
        stop = np.minimum(settled, first_from(self._moved, rows + 1))
        if self._settings.kind == "condition":  # `when` may be a pulse, whose answer shows that it was still open
            is_answered = np.append(events.met & ~self._renewed, False)[settled]
            stop = np.where(
                is_answered & (first_from(self._moved & (events.demand == 1), rows + 1) > settled), settled, stop
            )
        last = latest(self._unanswered)[np.maximum(stop - 1, 0)]
        until = np.minimum(last + 1, count - 1)  # a value holds until the next row
        return np.where((last >= rows) & self._unanswered[last], self._clock_us[until] - self._clock_us[rows], 0), stop
