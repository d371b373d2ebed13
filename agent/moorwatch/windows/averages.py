"""Averages a channel over steps of equal length, whatever its own rate, jitter and gaps."""

import numpy as np

from moorwatch.quantities import Array, Series


def step_means(series: Series, edges: Array) -> Array:
    """Between each two edges, of straight lines through two or more samples. NaN beyond their ends."""
    time, values = series.time, series.values
    inside = np.minimum(np.maximum(edges, time[0]), time[-1])
    before = np.minimum(time.searchsorted(inside, "right") - 1, len(time) - 2)
    part = inside - time[before]
    slope = (values[before + 1] - values[before]) / series.steps.seconds[before]
    area, lengths = series.areas[before] + part * (values[before] + slope * part / 2), inside[1:] - inside[:-1]
    return (area[1:] - area[:-1]) / np.where(lengths > 1e-3, lengths, np.nan)
