"""Puts samples on an even time grid, without ever closing a gap."""

from dataclasses import dataclass

import numpy as np

from moorwatch.quantities import Array, Series

BRIDGE_SECONDS = 1.0  # a straight line still follows a wave for this long
TAPER_SECONDS = 10.0
CUBIC_FROM_STEP = 0.15  # between slower samples, straight lines would flatten the waves
FINEST_STEP = 0.005
EVEN_WITHIN = 0.01  # share of a step


@dataclass(frozen=True)
class Grid:
    """Values `step` seconds apart. `mask` is 0 inside gaps and rises to 1 beside them; None without gaps."""

    step: float
    values: Array
    mask: Array | None = None


def sample_step(series: Series) -> float:
    """The sensor's own period, from two or more times that may have jitter, bursts and gaps."""
    time, steps = series.time, series.steps.seconds
    if _is_even(series):
        return float(time[-1] - time[0]) / len(steps)
    typical = _median(steps)
    multiples = steps / typical
    single = steps[np.abs(multiples - 1) < 0.25]
    on_beat = np.count_nonzero(np.abs(multiples - np.rint(multiples)) < 0.25) >= 0.95 * len(steps)
    if on_beat and single.sum() >= 0.25 * steps[steps <= 2].sum():
        return float(single.mean())
    # With no steady beat, lost samples cannot be told from late ones: average over all but the clear gaps.
    lag = min(64, len(steps))
    local = _median(time[lag:] - time[:-lag]) / lag
    return float(steps[steps <= max(2.5 * local, 1.5)].mean())


def to_grid(series: Series, segment_seconds: float) -> Grid:
    """A grid near the sensor's own rate, with a whole number of steps in `segment_seconds`."""
    time, values = series.time, series.values
    steps = series.steps.seconds
    if _is_even(series):
        length = segment_seconds * len(steps) / float(time[-1] - time[0])
        if length >= 1 and abs(length - round(length)) < EVEN_WITHIN:
            return Grid(segment_seconds / round(length), values)

    native = max(sample_step(series), FINEST_STEP)
    length = segment_seconds / native
    # A round length keeps the FFT fast, and the same from one window to the next.
    step = segment_seconds / (20 * round(length / 20) if length > 200 else max(1, round(length)))
    time = time - time[0]
    at = step * np.arange(round(time[-1] / step) + 1)
    gridded = _cubic(at, time, values) if native > CUBIC_FROM_STEP else np.interp(at, time, values)
    gaps = np.flatnonzero(steps > 1.001 * max(BRIDGE_SECONDS, 2.5 * native))
    return Grid(step, gridded, _mask(at, time[gaps], time[gaps + 1]) if len(gaps) else None)


def _is_even(series: Series) -> bool:
    return series.steps.longest <= (1 + EVEN_WITHIN) * series.steps.shortest


def _median(values: Array) -> float:
    """The lower median, which is one of the values."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def _cubic(at: Array, time: Array, values: Array) -> Array:
    """Hermite interpolation, with the slope of the parabola through each sample and its neighbours."""
    steps = np.diff(time)
    secants = np.diff(values) / steps
    share = steps[:-1] / (steps[:-1] + steps[1:])
    # Two samples very close together would turn their noise into a steep slope: take the chord there.
    share = np.where(np.abs(share - 0.5) < 0.3, share, 1 - share)
    slopes = np.concatenate([secants[:1], share * secants[1:] + (1 - share) * secants[:-1], secants[-1:]])
    position = np.interp(at, time, np.arange(len(time)))
    left = np.minimum(position.astype(np.intp), len(steps) - 1)
    u, secant = position - left, secants[left]
    bend = (1 - u) * ((1 - u) * (slopes[left] - secant) - u * (slopes[left + 1] - secant))
    return values[left] + u * steps[left] * (secant + bend)


def _mask(at: Array, starts: Array, ends: Array) -> Array:
    """Sharp edges would leak power across the spectrum, so each gap gets a cosine edge on both sides."""
    mask = np.ones(len(at))
    for start, end in zip(starts, ends, strict=True):
        taper = min(TAPER_SECONDS, 2 * (end - start))
        near = slice(*np.searchsorted(at, [start - taper, end + taper]))
        distance = np.maximum(start - at[near], at[near] - end).clip(0)
        mask[near] *= np.sin(np.pi / 2 * distance / taper) ** 2
    return mask
