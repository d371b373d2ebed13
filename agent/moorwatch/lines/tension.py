"""Each line's tension at its fairlead in one window, with its uncertainty. docs/tension.md has the method."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from moorwatch.lines.motion import CleanMotion, clean_motion
from moorwatch.lines.rainflow import EXPONENT, equivalent_range
from moorwatch.lines.statics import CHANNELS, Moored
from moorwatch.lines.stretch import elastic_tension
from moorwatch.quantities import Array, Series, Weather

STRETCH_GAIN = 1.05  # on inertia and drag: a plain chain's elasticity lets it swing a little further than its fairlead
LINEAR_DRAG = (8 / np.pi) ** 0.5  # u |u| is nearest to this times u times its SD, for a Gaussian u
END_SECONDS = 8.0  # at each end, where accelerations are not known
# SDs of errors. The first three are shares of the mean, of the maximum's excess over it, and of the range.
MEAN_ERROR, PEAK_ERROR, RANGE_ERROR = 0.007, 0.08, 0.06
HEAVE_ERROR, BLIND_HEAVE_ERROR = (
    0.12,
    0.3,
)  # of the guess at heave, if the log does and does not give the waves' direction
NOISE_ERROR = 0.3  # of the power that was taken for noise
SPAN_ERROR = 0.3  # m that the model may be off, beyond what the condition knows of
LEVEL_ERROR, TIDE = 0.1, 1.0  # m, of a logged water level and of an unknown one


@dataclass(frozen=True)
class Uncertain:
    """Arrays by line. The value is in kN, and its SD is that of the logarithm."""

    value: Array
    sd: Array


@dataclass(frozen=True)
class Tensions:
    mean: Uncertain
    peak: Uncertain
    range: Uncertain


def estimate_tensions(moored: Moored, channels: Mapping[str, Series], weather: Weather) -> Tensions:
    """`channels` has a usable position and tilt. `weather` is as at the reference site."""
    motion = clean_motion(channels, moored.model.heave, weather, moored.zeros[CHANNELS.index("yaw")])
    heave = np.fft.irfft(motion.heave, motion.readings.shape[1], norm="forward")
    reach = moored.reach(moored.pose(motion.readings), heave + (weather.water_level or 0.0))
    tightness = moored.tightness(reach)
    static = np.hypot(*moored.pull(tightness, reach.lift))
    tension = np.maximum(_moving(moored, static, tightness, np.array([reach.span, reach.lift]), motion.step), 0.0)

    mean, peak = tension.mean(axis=1), tension.max(axis=1)
    ranges = np.array([equivalent_range(each, motion.step * len(each)) for each in tension])
    lines, usual = np.arange(len(mean)), tightness.mean(axis=1)
    # At the usual tightness, a metre beyond it, and at the peak.
    places = np.column_stack([usual, usual + 1, tightness[lines, tension.argmax(axis=1)]])
    stiffness = np.subtract(*(np.hypot(*moored.pull(places + by, np.zeros(1))) for by in (0.5, -0.5)))
    placing = _Placing(moored, reach.outward.mean(axis=1), usual, TIDE if weather.water_level is None else LEVEL_ERROR)
    wave_variance = _wave_variance(moored, motion, tension, usual, stiffness[:, 0])

    mean, peak = np.maximum(mean, 1.0), np.maximum(peak, 1.0)
    mean_variance = placing.variance(stiffness[:, 0] / mean) + MEAN_ERROR**2
    excess_variance = (1 - mean / peak) ** 2 * (PEAK_ERROR**2 + wave_variance)
    peak_variance = placing.variance(stiffness[:, 2] / peak) + MEAN_ERROR**2 + excess_variance
    hardening = np.log(np.maximum(stiffness[:, 1], 1.0) / np.maximum(stiffness[:, 0], 1.0))
    range_variance = placing.variance(hardening) + RANGE_ERROR**2 + wave_variance
    parts = (mean, mean_variance), (peak, peak_variance), (ranges, range_variance)
    return Tensions(*(Uncertain(value / 1000, np.minimum(np.sqrt(variance), 1.0)) for value, variance in parts))


def _moving(moored: Moored, static: Array, tightness: Array, travel: Array, step: float) -> Array:
    """The tension with each line's inertia and drag, from its span and lift (2, lines, time)."""
    speed = _rate(travel, step)
    acceleration = _rate(speed, step)
    inertia = (
        moored.curve("mass", tightness) * acceleration[0] + moored.curve("mass_by_lift", tightness) * acceleration[1]
    )
    flow = moored.curve("drag", tightness) * speed[0] + moored.curve("drag_by_lift", tightness) * speed[1]
    dynamic = moored.weight[:, None] * (inertia + flow * np.abs(flow))
    fade = np.linspace(0, 1, round(END_SECONDS / step)) ** 2
    dynamic[:, : len(fade)] *= fade
    dynamic[:, -len(fade) :] *= fade[::-1]
    tension, usual = static + STRETCH_GAIN * dynamic, tightness.mean(axis=1)
    for line, leg in enumerate(moored.model.legs):
        if stretch := moored.model.tables[leg.table].stretch:
            horizontal, vertical = (each[line] for each in moored.pull(usual[:, None] + [-0.5, 0.5], np.zeros(1)))
            mass, drag, by_lift = (moored.curve(name, usual)[line] for name in ("mass", "drag", "span_by_lift"))
            pulls = np.hypot(horizontal, vertical)
            along = float(np.mean((horizontal + by_lift * vertical) / pulls))
            damping = LINEAR_DRAG * drag * flow[line].std()
            tension[line] = elastic_tension(
                stretch, static[line], dynamic[line], step, along, pulls[1] - pulls[0], mass, damping
            )
    return tension


def _rate(signals: Array, step: float) -> Array:
    """By central differences of fourth order. The second order would lose a tenth of a wave's acceleration."""
    rate = np.zeros_like(signals)
    rate[..., 2:-2] = (8 * (signals[..., 3:-1] - signals[..., 1:-3]) - (signals[..., 4:] - signals[..., :-4])) / (
        12 * step
    )
    return rate


@dataclass(frozen=True)
class _Placing:
    """The error in where each line lies and what it weighs: from the sensors' zeros, the damage and the tide."""

    moored: Moored
    outward: np.ndarray
    tightness: Array
    level_sd: float

    def variance(self, by_span: Array) -> Array:
        """Of the logarithm of a tension, which gains `by_span` for each metre."""
        own = np.eye(len(by_span))
        slopes = np.column_stack([self.outward.real, self.outward.imag, own]) * -by_span[:, None]
        slopes = np.column_stack([slopes, own / self.moored.weight])
        by_level = self.moored.curve("span_by_lift", self.tightness)
        unknown = SPAN_ERROR**2 + (by_level * self.level_sd) ** 2
        return (slopes @ self.moored.covariance * slopes).sum(axis=1) + by_span**2 * unknown


def _wave_variance(moored: Moored, motion: CleanMotion, tension: Array, tightness: Array, stiffness: Array) -> Array:
    """Of the range's logarithm, from heave and from noise. A range goes as the root of the spectrum's moment 2/m."""
    weights, squared = motion.frequency ** (2 / EXPONENT), (2 * np.pi * motion.frequency) ** 2
    by_span = stiffness[:, None] - moored.curve("mass", tightness)[:, None] * squared
    by_lift = (stiffness * moored.curve("span_by_lift", tightness))[:, None]
    by_lift = by_lift - moored.curve("mass_by_lift", tightness)[:, None] * squared
    whole = np.maximum(np.abs(np.fft.rfft(tension, norm="forward")) ** 2 @ weights, 1.0)
    heave, noise = by_lift**2 @ (np.abs(motion.heave) ** 2 * weights), by_span**2 @ (motion.doubtful_power * weights)
    heave_error = HEAVE_ERROR if motion.waves_known else BLIND_HEAVE_ERROR
    return heave_error**2 * np.minimum(heave / whole, 1) + (NOISE_ERROR * np.minimum(noise / whole, 1)) ** 2
