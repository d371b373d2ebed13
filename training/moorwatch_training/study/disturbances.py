"""What a poor sensor adds to its signal, beyond the white noise and the drift that the field models allow for."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from moorwatch.bundles.drift import SENSORS, Drift
from moorwatch.quantities import Array
from moorwatch_training.field.allowance import OFFSETS

# For one sensor: from its channel, the times in a window, and the years since commissioning, to what is added.
Disturbance = Callable[[str, Array, float, np.random.Generator], Array]

MEMORY = 60.0  # s; as of GNSS multipath, or an attitude filter that settles after each gust
SPIKE_SHARE = 0.005
UNIT = {"roll": 0.1, "pitch": 0.1, "surge": 1.0, "sway": 1.0, "yaw": 0.3}  # degrees and metres


def _none(channel: str, time: Array, years: float, rng: np.random.Generator) -> Array:
    return np.zeros_like(time)


def _coloured(size: float, channel: str, time: Array, years: float, rng: np.random.Generator) -> Array:
    kept, steps = np.exp(-(time[1] - time[0]) / MEMORY), rng.standard_normal(len(time))
    steps[1:] *= np.sqrt(1 - kept**2)
    return size * UNIT[channel] * lfilter([1], [1, -kept], steps)


def _spikes(size: float, channel: str, time: Array, years: float, rng: np.random.Generator) -> Array:
    """All of one sign, which is the worst for the mean."""
    return size * UNIT[channel] * (rng.random(len(time)) < SPIKE_SHARE) * rng.uniform(0.5, 1.5, len(time))


class _Drift:
    """Steady, at a rate that each channel keeps."""

    def __init__(self, factor: float, rng: np.random.Generator) -> None:
        self._sizes = {name: factor * OFFSETS[f"{name}.mean"].random_walk for name in UNIT}
        self._rates = {name: size * rng.standard_normal() for name, size in self._sizes.items()}

    @property
    def declared(self) -> Drift:
        return Drift(**{SENSORS[name]: size for name, size in self._sizes.items()})

    def __call__(self, channel: str, time: Array, years: float, rng: np.random.Generator) -> Array:
        return np.full_like(time, self._rates[channel] * years)


def disturbances(rng: np.random.Generator) -> dict[str, tuple[Disturbance, Drift]]:
    """Of one platform's sensors, with what the agent is told. Sizes are for tilt; UNIT gives the other channels'."""
    drifts = {"drift 0.05° a year": _Drift(3.0, rng), "drift 0.15° a year": _Drift(10.0, rng)}
    untold: dict[str, Disturbance] = {
        "clean": _none,
        "coloured 0.03°": partial(_coloured, 0.3),
        "coloured 0.15°": partial(_coloured, 1.5),
        "spikes 0.7°": partial(_spikes, 7.0),
        "spikes 5°": partial(_spikes, 50.0),
    }
    told = {f"{name}, declared": (drift, drift.declared) for name, drift in drifts.items()}
    return {name: (each, Drift()) for name, each in (untold | drifts).items()} | told
