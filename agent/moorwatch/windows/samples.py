"""Makes one channel's series from samples that may be missing, out of order or there twice."""

import numpy as np

from moorwatch.quantities import Array, Series

SAME_TIME = 0.0006  # s; two exports of one sample may round its time differently
SAME_VALUE = 0.011  # deg or m; and its value
SAME_DEGREE = 1e-7  # of latitude or longitude
FEWEST_TO_DISPUTE = 10


def tidy_series(name: str, time: Array, values: Array) -> tuple[Series, int]:
    """The series, and how many times had values that disagree. Nothing says which is right, so none is kept."""
    known = np.isfinite(values)
    if not known.all():
        time, values = time[known], values[known]
    if name == "yaw" and len(values) and np.abs(values).max() >= 180:
        values = (values + 180) % 360 - 180
    if (np.diff(time) > 1e-6).all():
        return Series(time, values), 0
    order = np.argsort(time, kind="stable")
    time, values = time[order], values[order]
    firsts = np.flatnonzero(np.diff(time, prepend=-np.inf) > SAME_TIME)
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    agree = high - low <= _same_value(name)
    return Series(time[firsts][agree], ((low + high) / 2)[agree]), int(np.count_nonzero(~agree))


def disputed_span(name: str, one: Series, other: Series) -> tuple[float, float] | None:
    """When two series that overlap in time do not follow the same signal. They need not share their times."""
    if not len(one.time) or not len(other.time) or one.time[-1] < other.time[0] or other.time[-1] < one.time[0]:
        return None
    dense, sparse = sorted((one, other), key=lambda series: -len(series.time) / (np.ptp(series.time) + SAME_TIME))
    after = dense.time.searchsorted(sparse.time).clip(1, len(dense.time) - 1)
    between = (dense.time[after - 1] <= sparse.time) & (sparse.time <= dense.time[after])
    between &= dense.time[after] - dense.time[after - 1] <= 2  # one file may fill the other's gap
    if np.count_nonzero(between) < FEWEST_TO_DISPUTE:
        return None
    time = sparse.time[between]
    apart = sparse.values[between] - np.interp(time, dense.time, dense.values)
    # A straight line between two samples misses the signal by less than they differ.
    usual = float(np.abs(np.diff(dense.values)).mean())
    offset = abs(float(np.median(apart))) > _same_value(name) + 4 * usual / np.sqrt(len(time))
    return (time[0], time[-1]) if offset or np.median(np.abs(apart)) > _same_value(name) + 2 * usual else None


def _same_value(name: str) -> float:
    return SAME_DEGREE if name in ("latitude", "longitude") else SAME_VALUE
