"""The signals around a failure."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from reports.assessment import Incident, Trace
from reports.figures import BLUE, GREY, ORANGE, RED, Plot, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 8
_MOST_STATES = 7
_STATE_PANEL_IN, _PANEL_IN, _TITLE_IN, _AXIS_IN = 0.75, 0.42, 0.22, 0.4


def incident_plot(incident: Incident, together: Sequence[str]) -> Plot:
    """The signals named in `together`, a command and its response, share the first panel."""
    pair = [trace for name in together for trace in incident.traces if trace.signal == name]
    panels = ([pair] if pair else []) + [[trace] for trace in incident.traces if trace not in pair]
    panels = panels[:_MOST_PANELS]
    heights_in = [_STATE_PANEL_IN if len(panel) > 1 else _PANEL_IN for panel in panels]
    height_in = sum(heights_in) + _TITLE_IN * len(panels) + _AXIS_IN
    start_s = incident.time_s or 0.0
    end_s = (incident.end_s or start_s) - start_s
    times_s = [0.0, end_s, *(time_s - start_s for trace in incident.traces for time_s in trace.time_s)]
    window_s = min(times_s), max(*times_s, min(times_s) + 1e-3)

    def draw(figure: "Figure") -> None:
        top_in = height_in
        for panel, panel_in in zip(panels, heights_in, strict=True):
            top_in -= _TITLE_IN + panel_in
            axes = figure.add_axes((0.13, top_in / height_in, 0.85, panel_in / height_in), xlim=window_s)
            axes.axvspan(0, end_s, color=RED, alpha=0.08, linewidth=0)
            axes.axvline(0, color=RED, linewidth=0.7)
            _draw_panel(axes, panel, start_s, window_s[1])
            if panel is panels[-1]:
                axes.set_xlabel("seconds after the demand")
            else:
                axes.set_xticks([])

    return Plot(draw, height_in)


def _draw_panel(axes: "Axes", traces: list[Trace], start_s: float, last_s: float) -> None:
    values = list(dict.fromkeys(value for trace in traces for value in trace.values if value is not None))
    states = sorted(values, key=lambda value: (isinstance(value, str), value))
    as_states = any(isinstance(value, str) for value in values)
    height = {value: float(position if as_states else value) for position, value in enumerate(states)}
    for trace, colour, dashes in zip(traces, (BLUE, ORANGE), ("-", "--"), strict=False):
        times_s = [time_s - start_s for time_s in trace.time_s]
        heights = [math.nan if value is None else height[value] for value in trace.values]
        # Each value is drawn up to the next time, so that one before a missing value is not lost.
        across = [time_s for step in zip(times_s, [*times_s[1:], last_s], strict=False) for time_s in step]
        name = label(trace.signal) + (f" ({label(trace.unit, 12)})" if trace.unit else "")
        axes.plot(across, [each for each in heights for _ in range(2)], dashes, color=colour, label=name)
    lines = axes.get_lines()[1:]
    if len(lines) > 1:
        names = [str(line.get_label()) for line in lines]
        axes.legend(lines, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1, borderpad=0)
    else:
        axes.set_title(str(lines[0].get_label()))
    axes.margins(y=0.15)
    if not states:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no value", transform=axes.transAxes, ha="center", va="center", color=GREY)
    elif as_states or (len(states) <= 2) or (len(states) <= _MOST_STATES and len(traces) > 1 and _whole(states)):
        shown = states[:: math.ceil(len(states) / (_MOST_STATES if len(traces) > 1 else 4))]
        axes.set_yticks(
            [height[state] for state in shown],
            [label(state, 12) if isinstance(state, str) else f"{state:.6g}" for state in shown],
        )
    else:
        axes.locator_params(axis="y", nbins=3)


def _whole(values: list[float | str]) -> bool:
    return all(not isinstance(value, str) and value == round(value) for value in values)
