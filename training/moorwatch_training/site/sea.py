"""The current and the water level of one site: tides of many constituents, a wind drift, and eddies."""

import numpy as np
from scipy.signal import lfilter

from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.times import DAY, HOUR
from moorwatch_training.site.climate import wandering

# Period in hours, and usual amplitude over M2's. The filter knows four of them, and no overtone of their push.
CONSTITUENTS = {
    "M2": (12.4206012, 1.0),
    "S2": (12.0, 0.33),
    "N2": (12.6583475, 0.19),
    "K2": (11.9672361, 0.09),
    "K1": (23.9344697, 0.17),
    "O1": (25.8193417, 0.12),
    "P1": (24.0658877, 0.055),
    "M4": (6.2103006, 0.05),
}
STREAM = (0.05, 0.33)  # m/s: the range of M2's amplitude among sites. Springs are half as much again.
RISE = (0.3, 1.1)  # m, the same for the water level
WIND_DRIFT = (0.003, 0.012)  # of the wind's speed
DRIFT_LAG = 6 * HOUR
EDDIES = (0.02, 0.06)  # m/s, the SD along each axis
SURGE = 0.15  # m, the SD of the weather's part in the water level


def draw_current(wind_speed: Array, wind_from: Array, rng: np.random.Generator) -> np.ndarray:
    """The velocity in each window, as x + iy."""
    windows, tide = len(wind_speed), _tide(len(wind_speed), rng)
    stream = rng.uniform(*STREAM) * (tide.real + 1j * rng.uniform(-0.4, 0.4) * tide.imag)
    kept = np.exp(-WINDOW_SECONDS / DRIFT_LAG)
    wind = lfilter([1 - kept], [1, -kept], wind_speed * np.exp(1j * np.radians(270 - wind_from)))
    drift = rng.uniform(*WIND_DRIFT) * wind * np.exp(-1j * np.radians(rng.uniform(0, 45)))
    eddies = 0.9 * wandering(windows, 3 * DAY, rng, 2) + 0.4 * wandering(windows, HOUR, rng, 2)
    residual = rng.normal(0, 0.03, 2) + rng.uniform(*EDDIES) * eddies
    return stream * np.exp(2j * np.pi * rng.random()) + drift + residual @ [1, 1j]


def draw_water_level(windows: int, rng: np.random.Generator) -> Array:
    return rng.uniform(*RISE) * _tide(windows, rng).real + SURGE * wandering(windows, DAY, rng)[:, 0]


def _tide(windows: int, rng: np.random.Generator) -> np.ndarray:
    periods, sizes = np.array(list(CONSTITUENTS.values())).T
    sizes[1:] *= rng.lognormal(0, 0.3, len(sizes) - 1)
    turns = np.arange(windows)[:, None] * WINDOW_SECONDS / (periods * HOUR) + rng.random(len(sizes))
    return np.exp(2j * np.pi * turns) @ sizes
