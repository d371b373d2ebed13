"""How far the platform went from its rest position."""

import numpy as np

from moorwatch.quantities import Window
from moorwatch.windows.quality import assess

REACH_QUANTILE = 0.99  # a few wild fixes are not an excursion
LEAST_COVERAGE = 0.1  # a platform that breaks loose gives outliers, and a short record may be all there is


def furthest_reach(window: Window, centre: tuple[float, float]) -> float | None:
    """In metres from `centre`. None if the window has no position."""
    for channel in ("surge", "sway"):
        quality = assess(window, channel)
        if quality.coverage < LEAST_COVERAGE or any(reason.code == "stuck_sensor" for reason in quality.reasons):
            return None
    surge, sway = window.channels["surge"], window.channels["sway"]
    across = np.interp(surge.time, sway.time, sway.values)
    distances = np.sort(np.hypot(surge.values - centre[0], across - centre[1]))
    return float(distances[int(REACH_QUANTILE * (len(distances) - 1))])
