"""An event's trace as charts: how the platform moved and tilted in the minutes before its alarm."""

from collections.abc import Iterator
from itertools import pairwise

from moorwatch.messages.event import Trace
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.shore.view.charts import Chart

LEAST_HEIGHT = 1.0  # in the channel's unit, so that noise does not look like an event


def trace_charts(trace: Trace) -> Iterator[Chart]:
    for name, unit in CHANNEL_UNITS.items():
        values = trace.channels.get(name, [])
        if len(known := [value for value in values if value is not None]) < 2:
            continue
        middle, height = max(known) / 2 + min(known) / 2, max(max(known) - min(known), LEAST_HEIGHT)
        points = [
            (before is None, 100 * at / (len(values) - 1), 50 - 100 * (value - middle) / height)
            for at, (before, value) in enumerate(pairwise([None, *values]))
            if value is not None
        ]
        path = "".join(f"{'M' if after_gap else 'L'}{x:.1f} {y:.1f}" for after_gap, x, y in points)
        ticks = [(100 * share, f"{middle + (share - 0.5) * height:.1f}") for share in (0.0, 0.5, 1.0)]
        yield Chart(name.capitalize(), "degrees" if unit == "deg" else unit, ticks, [("measure", path)])
