"""An event's trace as charts: how the platform moved and tilted in the minutes before its alarm."""

from collections.abc import Iterator

from moorwatch.messages.event import Trace
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.shore.view.charts import NAVY, UNITS, Chart, plotly_time, rounded

LEAST_HEIGHT = 1.0  # in the channel's unit, so that noise does not look like an event


def trace_charts(trace: Trace) -> Iterator[Chart]:
    start = plotly_time(trace.start.timestamp())
    for name, unit in CHANNEL_UNITS.items():
        values = trace.channels.get(name, [])
        if len(known := [value for value in values if value is not None]) < 2:
            continue
        middle, height = max(known) / 2 + min(known) / 2, 1.1 * max(max(known) - min(known), LEAST_HEIGHT)
        data = {
            "name": name,
            "x0": start,
            "dx": rounded(1000 * min(abs(trace.step), 3600)),
            "y": list(map(rounded, values)),
        }
        layout = {
            "xaxis": {"type": "date"},
            "yaxis": {"range": [middle - height / 2, middle + height / 2]},
            "meta": start,
        }
        style = {"mode": "lines", "line": {"color": NAVY, "width": 1.4}}
        yield Chart(name.capitalize(), UNITS[unit], {"data": [data | style], "layout": layout})
