"""Weather over time, and its average over a window."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from moorwatch.quantities import BALLAST, TURBINE_SIGNALS, Array, Series, Weather

# How long before a window's start a value may have been measured, in seconds. An hourly log always suffices.
WAVE_AGE, OTHER_AGE = 90 * 60.0, 40 * 60.0
WAVE_FIELDS = ("hs", "tp", "wave_from")
DIRECTIONS = ("wind_from", "wave_from", "current_to", "nacelle_heading")
MIN_RESULTANT = 0.2  # directions that cancel to less than this have no mean
MIN_STATE_SHARE = 0.75  # a turbine that ran for half the window was neither operating nor parked


class WeatherLog:
    """Each field of `Weather` has its own times, since waves are often rarer than wind."""

    def __init__(self, fields: Mapping[str, Series]) -> None:
        self.fields = fields

    def average(self, start: float, end: float) -> Weather:
        """The mean of the values from `start` up to `end`; for a field with none, its last value unless stale."""
        averages: dict[str, Any] = {}
        for name, series in self.fields.items():
            first, last = np.searchsorted(series.time, [start, end])
            if first == last:
                first -= 1
                # These are taken as the window's own load, which a value from before it is not.
                if name in TURBINE_SIGNALS or name in BALLAST:
                    continue
                if first < 0 or start - series.time[first] > (WAVE_AGE if name in WAVE_FIELDS else OTHER_AGE):
                    continue
            averages[name] = _mean(name, series.values[first:last])
            if name == "operating" and 0 < (share := round(float(series.values[first:last].mean()), 9)) < 1:
                averages["operating_share"] = share
        return Weather(**averages)


def _mean(name: str, values: Array) -> float | bool | None:
    if name in DIRECTIONS:
        vector = np.exp(1j * np.radians(values)).mean()
        return round(float(np.angle(vector, deg=True)) % 360, 9) % 360 if abs(vector) >= MIN_RESULTANT else None
    mean = round(float(values.mean()), 9)
    if name == "operating":
        return mean > 0.5 if max(mean, 1 - mean) >= MIN_STATE_SHARE else None
    return mean
