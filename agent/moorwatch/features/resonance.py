"""The natural periods that a window shows: where gusts and waves make the platform ring.

The rotor damps the tilt along the wind, but hardly the tilt across it, whose peak is therefore sharp.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from moorwatch.features.spectrum import Spectra
from moorwatch.quantities import Array

RESONANCE = "resonance"  # the group of these features
# In Hz, where a floating turbine's natural periods may lie. Waves take over above them.
BANDS = {"tilt": (0.0125, 0.07), "roll": (0.0125, 0.07), "yaw": (0.005, 0.03), "surge": (0.005, 0.03)}
SHOULDER = 1.35  # a peak is compared with the spectrum this many times below and above it
SLOW = 0.015  # Hz; motion below this follows the thrust


def resonance_features(spectra: Mapping[str, Spectra]) -> dict[str, float | None]:
    """For each motion, the period of its most prominent peak, and the logarithm of that prominence."""
    densities = {name: (spectra[name].frequency, spectra[name].density()) for name in BANDS if name in spectra}
    if "roll" in spectra and "pitch" in spectra and spectra["roll"].segments.shape == spectra["pitch"].segments.shape:
        densities["tilt"] = spectra["roll"].frequency, _across_the_wind(spectra["roll"], spectra["pitch"])
    features: dict[str, float | None] = {}
    for name, (frequency, density) in densities.items():
        features[f"{name}_period"], features[f"{name}_prominence"] = _peak(frequency, density, BANDS[name])
    return features


def _across_the_wind(roll: Spectra, pitch: Spectra) -> Array:
    """The density along the axis about which the slow tilt is least."""
    slow = np.s_[:, 1 : roll.frequency.searchsorted(SLOW)]
    a, b = roll.segments[slow], pitch.segments[slow]
    angle = np.arctan2(2 * np.vdot(a, b).real, np.vdot(a, a).real - np.vdot(b, b).real) / 2
    return Spectra(roll.frequency, np.cos(angle) * pitch.segments - np.sin(angle) * roll.segments).density()


def _peak(frequency: Array, density: Array, band: tuple[float, float]) -> tuple[float | None, float | None]:
    if len(frequency) < 2 or frequency[-1] < band[1] * SHOULDER or frequency[1] > band[0] or not density[1:].all():
        return None, None
    bins, below, above = _shoulders(float(frequency[1]), band)
    bins, smooth = bins[above < len(density)], np.convolve(density, [0.25, 0.5, 0.25], "same")
    # As velocity, the gusts' spectrum is about flat up to a resonance, and falls after it.
    level = np.log(np.where(frequency > 0, smooth * frequency**2, 1e-300))
    prominence = level[bins] - np.maximum(level[below[: len(bins)]], level[above[: len(bins)]])
    best = int(prominence.argmax())
    near = slice(bins[best] - 1, bins[best] + 2)
    weights = np.square(density[near] * frequency[near] ** 2 / np.exp(level[bins[best]]))
    return float(weights.sum() / (weights @ frequency[near])), float(prominence[best])


@lru_cache(maxsize=8)
def _shoulders(resolution: float, band: tuple[float, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bins = np.arange(max(round(band[0] / resolution), 2), round(band[1] / resolution) + 1)
    below, above = np.rint(bins / SHOULDER).astype(int), np.rint(bins * SHOULDER).astype(int)
    return bins, np.clip(below, 1, np.maximum(bins - 2, 1)), np.maximum(above, bins + 2)
