"""Welch's method in numpy alone: scipy.signal would double the service's memory."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from moorwatch.features.grid import to_grid
from moorwatch.features.settings import FeatureSettings
from moorwatch.quantities import Array, Series

MIN_SAMPLES = 8


@dataclass(frozen=True)
class Spectra:
    """The FFT of each segment, shaped (segment, frequency), from 0 Hz to `f_max` or the Nyquist frequency.

    Scaled so that the mean over segments of conj(a) * b is the one-sided cross-spectral density.
    Channels with the same times get the same segments.
    """

    frequency: Array
    segments: NDArray[np.complex128]

    def density(self) -> Array:
        """The power spectral density, in the channel's unit squared per Hz."""
        return (self.segments.real**2 + self.segments.imag**2).sum(axis=0) / len(self.segments)


def segment_spectra(series: Series, settings: FeatureSettings) -> Spectra | None:
    """None if there are too few samples. A record shorter than a segment is one segment."""
    if len(series.time) < MIN_SAMPLES:
        return None
    grid = to_grid(series, settings.segment_seconds)
    length = min(round(settings.segment_seconds / grid.step), len(grid.values))
    if length < MIN_SAMPLES:
        return None
    starts = _segment_starts(len(grid.values), length, settings.overlap)
    duration = round(length * grid.step, 9)
    bins = min(int(settings.f_max * duration + 1e-6), length // 2) + 1
    segments = _cut(grid.values, starts, length)
    energy = 0.375 * length
    if grid.mask is None and bins <= length // 2:
        # Over these few bins, taking out the mean and applying Hann's window cost far less than over the samples.
        plain = np.fft.rfft(segments, axis=1).T[: bins + 1].copy()
        plain[0] = 0.0
        spectra = 0.5 * plain[:-1]
        spectra[0] = -0.5 * plain[1].real
        spectra[1:] -= 0.25 * (plain[2:] + plain[:-2])
        spectra = spectra.T
    else:
        masks = np.ones(segments.shape) if grid.mask is None else _cut(grid.mask, starts, length)
        means = (segments * masks).sum(axis=1, keepdims=True) / masks.sum(axis=1, keepdims=True).clip(1e-9)
        window = _hann(length) * masks
        energy = float((window**2).sum()) / len(starts)
        if energy * len(starts) < 1:
            return None
        spectra = np.fft.rfft((segments - means) * window, axis=1)[:, :bins]

    spectra *= (2 * grid.step / energy) ** 0.5
    spectra[:, 0] *= 0.5**0.5  # 0 Hz and the Nyquist frequency have no negative twin
    if 2 * (bins - 1) == length:
        spectra[:, -1] *= 0.5**0.5
    return Spectra(np.arange(bins) / duration, spectra)


def _segment_starts(total: int, length: int, overlap: float) -> list[int]:
    """As SciPy's, but a last segment that nearly fits is moved back, so that one lost sample does not cost it."""
    hop = length - int(overlap * length)
    return [min(k * hop, total - length) for k in range(round((total - length) / hop) + 1)]


def _cut(values: Array, starts: list[int], length: int) -> Array:
    """(segments, length). Evenly spaced ones need no copy."""
    if len(starts) > 1 and starts[-1] == starts[1] * (len(starts) - 1):
        values = np.ascontiguousarray(values, np.float64)
        return np.ndarray((len(starts), length), np.float64, values, strides=(8 * starts[1], 8))
    return np.array([values[start : start + length] for start in starts], dtype=np.float64)


@lru_cache(maxsize=4)
def _hann(length: int) -> Array:
    return np.sin(np.pi * np.arange(length) / length) ** 2
