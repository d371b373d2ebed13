"""Sheared, turbulent wind as the rotor feels it: its mean over the disc, and its gradients across it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from moorwatch.quantities import Array
from moorwatch_training.simulator.platform import Corrections, Rotor

# IEC 61400-1 Kaimal model for hubs above 60 m: along, across and up.
LENGTH_SCALES = np.array([340.2, 113.4, 27.72])
STRENGTHS = np.array([1.0, 0.8, 0.5])
COHERENCE_DECAY = 12.0
CLASS_C = 0.12
# The IEC model gives cross-wind no coherence; on TurbSim's coarse grid this share of its variance reaches the rotor.
INCOHERENT_SHARE = 0.04


@dataclass(frozen=True)
class Wind:
    """`speed` is the mean at hub height; `direction` is that of travel, in degrees anticlockwise from +x."""

    speed: float = 0.0
    direction: float = 0.0
    turbulence: float = CLASS_C  # IEC reference intensity; 0 is steady wind
    shear: float = 0.12
    lateral_shear: float = 0.0  # share by which the wind is faster a rotor's radius to the left, as in a partial wake
    density: float = 1.0  # of the air, over the platform file's
    cross_coherence: float = 0.0  # 1 makes cross-wind gusts as coherent as those along the wind


class RotorWind:
    def __init__(self, rotor: Rotor, steps: int, step: float) -> None:
        self._steps = steps
        self._frequencies = fft.rfftfreq(steps, step)[1:]
        # Points of equal area on a sunflower spiral, in rotor radii.
        index = np.arange(300) + 0.5
        points = np.sqrt(index / len(index)) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
        self._up = points.imag - points.imag.mean()
        self._heights = 1 + self._up * rotor.radius / rotor.hub_height
        self._gradient = self._up / (self._up @ self._up)
        distances = rotor.radius * np.abs(points[:, None] - points)
        self._decays = np.geomspace(1e-3, 1.0, 40)  # of coherence, per metre
        coherences = [np.exp(-decay * distances) for decay in self._decays]
        self._mean_share = np.array([coherence.mean() for coherence in coherences])
        self._gradient_share = np.array([self._gradient @ coherence @ self._gradient for coherence in coherences])

    def draw(self, wind: Wind, corrections: Corrections, rng: np.random.Generator) -> Array:
        """(step, 5): the disc's mean wind in x, y and z, then the axial gradient to the left and upward."""
        profile = wind.speed * self._heights**wind.shear
        series = np.zeros((5, self._steps))
        if wind.turbulence and wind.speed:
            series += self._gusts(wind, corrections, rng)
        series[0] += profile.mean()
        series[3] += wind.speed * wind.lateral_shear
        series[4] += profile @ self._gradient
        x, y = np.cos(np.radians(wind.direction)), np.sin(np.radians(wind.direction))
        series[:2] = x * series[0] - y * series[1], y * series[0] + x * series[1]
        return np.ascontiguousarray(series.T)

    def small_gusts(self, wind: Wind) -> float:
        """The SD of the wind at one point of the disc, around the disc's mean."""
        if not (wind.turbulence and wind.speed):
            return 0.0
        (along, _, _), decay = self._spectra(wind)
        return float(along @ (1 - np.interp(decay, self._decays, self._mean_share))) ** 0.5

    def _spectra(self, wind: Wind) -> tuple[Array, Array]:
        """At each frequency, the variance of the three components at a point, and the coherence's decay per metre."""
        f = self._frequencies
        times = LENGTH_SCALES[:, None] / wind.speed
        base = 1 + 6 * f * times
        shape = times / (base * np.cbrt(base) ** 2)
        # The record holds the whole of the model's variance, as a measured half hour would.
        sigma = wind.turbulence * (0.75 * wind.speed + 5.6) * STRENGTHS[:, None]
        decay = COHERENCE_DECAY * np.sqrt((f / wind.speed) ** 2 + (0.12 / LENGTH_SCALES[0]) ** 2)
        return sigma**2 * shape / shape.sum(axis=1, keepdims=True), decay

    def _gusts(self, wind: Wind, corrections: Corrections, rng: np.random.Generator) -> Array:
        f, ((along, across, up), decay) = self._frequencies, self._spectra(wind)
        mean_share = np.interp(decay, self._decays, self._mean_share)
        gradient = along * np.interp(decay, self._decays, self._gradient_share) * corrections.gust_gradients**2
        cross_share = INCOHERENT_SHARE * corrections.cross_gusts**2 + wind.cross_coherence * mean_share
        variances = [along * mean_share * corrections.gusts**2, across * cross_share, up * cross_share]
        spectrum = np.zeros((5, len(f) + 1), np.complex64)
        spectrum[:, 1:] = rng.standard_normal((5, 2 * len(f)), np.float32).view(np.complex64)
        spectrum[:, 1:] *= np.sqrt([*variances, gradient, gradient]) / 2
        return fft.irfft(spectrum, self._steps, norm="forward")
