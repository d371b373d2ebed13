"""Weather that lasts: an open-sea climate with a prevailing wind, as a series of windows."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import log_ndtr

from moorwatch.quantities import WINDOW_SECONDS, Array, Weather
from moorwatch.times import DAY, YEAR
from moorwatch_training.campaign.field_weather import RANGES, usual_wave_height, usual_wave_period
from moorwatch_training.networks.cases import Cases

PREVAILING_PULL = 0.7  # the mean wind vector, in SDs of its changes
WINTER_GAIN = 0.15
STOPPED_SCORE = 1.65  # the turbine stands still for repairs 5% of the time


def wandering(windows: int, seconds: float, rng: np.random.Generator, columns: int = 1) -> Array:
    """(windows, columns) of unit variance, which forget their past in `seconds`."""
    kept = np.exp(-WINDOW_SECONDS / seconds)
    steps = rng.standard_normal((windows, columns))
    steps[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], steps, axis=0)


def cycle(windows: int, seconds: float, rng: np.random.Generator) -> Array:
    return np.sin(2 * np.pi * (np.arange(windows) * WINDOW_SECONDS / seconds + rng.random()))


def draw_climate(windows: int, cut_in: float, cut_out: float, rng: np.random.Generator) -> Cases:
    speed, east, north, height, period, waves, stop = wandering(windows, DAY, rng, 7).T
    wind = 10.5 * (-log_ndtr(speed)) ** (1 / 2.1) * (1 + WINTER_GAIN * cycle(windows, YEAR, rng))
    wind_from = rng.uniform(0, 360) + np.degrees(np.arctan2(east, north + PREVAILING_PULL))
    hs = np.clip(usual_wave_height(wind) * np.exp(0.35 * height), *RANGES["hs"])
    unknown = np.full(windows, np.nan)
    return dict.fromkeys(vars(Weather()), unknown) | {
        "hs": hs,
        "tp": np.clip(usual_wave_period(hs) * np.exp(0.15 * period), *RANGES["tp"]),
        "wind_speed": np.minimum(wind, RANGES["wind_speed"][1]),
        "wind_from": wind_from % 360,
        "wave_from": (wind_from + 35 * waves) % 360,
        "operating": ((cut_in < wind) & (wind < cut_out) & (stop < STOPPED_SCORE)).astype(np.float64),
    }
