"""How far the platform went from its rest position."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moorwatch.quantities import Window
from moorwatch.windows.quality import Quality

POSITION = ("surge", "sway")
REACH_QUANTILE = 0.99  # a few wild fixes are not an excursion
LEAST_COVERAGE = 0.1  # a platform that breaks loose gives outliers, and a short record may be all there is

Centre = tuple[float, float]


@dataclass(frozen=True)
class Track:
    """A window's positions. `quality_of` assesses a channel, which is done only if the track is asked for."""

    window: Window
    quality_of: Callable[[str], Quality]

    def reach(self, centre: Centre) -> float | None:
        """The furthest distance from `centre`, in metres. None with too few positions, or a stuck one."""
        for quality in map(self.quality_of, POSITION):
            if quality.coverage < LEAST_COVERAGE or any(reason.code == "stuck_sensor" for reason in quality.reasons):
                return None
        surge, sway = (self.window.channels[channel] for channel in POSITION)
        across = np.interp(surge.time, sway.time, sway.values)
        distances = np.sort(np.hypot(surge.values - centre[0], across - centre[1]))
        return float(distances[int(REACH_QUANTILE * (len(distances) - 1))])
