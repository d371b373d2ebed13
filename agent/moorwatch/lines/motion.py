"""A window's motion as the lines feel it: on one grid, without the sensors' noise, and with a guess at the heave."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from moorwatch.bundles.mooring_model import Curve, HeaveGuess
from moorwatch.features.grid import sample_step
from moorwatch.lines.statics import CHANNELS
from moorwatch.quantities import POSITION, Array, Series, Weather
from moorwatch.windows.averages import step_means

SAMPLES = 2400  # in a window
SLOW_STEP = 0.3  # s; a sensor that is slower is taken at its own times, since averages would flatten the waves
BAND = 0.3  # Hz. Above it a floater hardly moves, and a position is mostly noise.
NOISE_BAND = (0.35, 0.48)
SMOOTHED_BINS = 21
NOISE_MARGIN = 1.2  # a measured spectrum scatters around the noise's level


@dataclass(frozen=True)
class CleanMotion:
    """Spectra are by `frequency`, and scaled so that `np.fft.irfft(..., norm="forward")` gives metres."""

    readings: Array  # (CHANNELS, time)
    step: float
    frequency: Array
    heave: np.ndarray  # a spectrum
    doubtful_power: Array  # the spectrum of the position's noise that could not be told from motion
    waves_known: bool  # whether the log says which way they travel


def clean_motion(channels: Mapping[str, Series], guess: HeaveGuess, weather: Weather, zero_yaw: float) -> CleanMotion:
    """`channels` may lack yaw, which moves a fairlead mostly across its line."""
    readings, step, averaged = _gridded(channels, zero_yaw)
    ramp, seconds = _ramp(readings), step * readings.shape[1]
    spectra = np.fft.rfft(readings - ramp, norm="forward")[:, : int(2 * BAND * seconds)]
    frequency, power = np.arange(spectra.shape[1]) / seconds, spectra.real**2 + spectra.imag**2
    smooth = np.array([np.convolve(each, np.full(SMOOTHED_BINS, 1 / SMOOTHED_BINS), "same") for each in power])
    noise = np.median(smooth[:, slice(*frequency.searchsorted(NOISE_BAND))], axis=1, keepdims=True)
    # Taking the noise's power away keeps the motion's own, on which ranges depend. A Wiener filter would lose some.
    gain = np.sqrt(np.maximum(1 - NOISE_MARGIN * noise / np.maximum(smooth, 1e-30), 0)) / (1 + (frequency / BAND) ** 8)
    gain[:, :SMOOTHED_BINS] = 1.0
    gain /= np.sinc(frequency * averaged)
    spectra *= gain

    padding = (0, SAMPLES // 2 + 1 - len(frequency))
    cleaned = np.fft.irfft(spectra, SAMPLES, norm="forward") + _line(ramp[:, :1], ramp[:, -1:], SAMPLES)
    position = [CHANNELS.index(name) for name in POSITION]
    return CleanMotion(
        readings=cleaned,
        step=seconds / SAMPLES,
        frequency=np.arange(SAMPLES // 2 + 1) / seconds,
        heave=np.pad(_heave(spectra, frequency, guess, weather), padding),
        doubtful_power=np.pad((noise * gain**2)[position].mean(axis=0), padding),
        waves_known=weather.wave_from is not None,
    )


def _gridded(channels: Mapping[str, Series], zero_yaw: float) -> tuple[Array, float, float]:
    """The readings, their step, and the seconds over which each is a mean."""
    native = max(sample_step(channels[name]) for name in POSITION)
    first, last = max(each.time[0] for each in channels.values()), min(each.time[-1] for each in channels.values())
    count = round((last - first) / native) + 1 if native > SLOW_STEP else SAMPLES
    step = (last - first) / (count - (native > SLOW_STEP))
    times = first + step * np.arange(count + 1)

    def on_grid(series: Series | None) -> Array:
        if series is None:
            return np.full(count, zero_yaw)
        return np.interp(times[:-1], series.time, series.values) if native > SLOW_STEP else step_means(series, times)

    return np.array([on_grid(channels.get(name)) for name in CHANNELS]), step, step * (native <= SLOW_STEP)


def _heave(spectra: np.ndarray, frequency: Array, guess: HeaveGuess, weather: Weather) -> np.ndarray:
    """The motion itself shows the waves' axis. Only the log can say which way along it they travel."""
    roll, pitch, surge, sway, _ = spectra
    waves = slice(*frequency.searchsorted([guess.frequency[0], guess.frequency[-1]]))
    x, y = (each[waves] * frequency[waves] for each in (surge, sway))
    angle = np.arctan2(2 * np.vdot(x, y).real, (np.vdot(x, x) - np.vdot(y, y)).real) / 2
    logged = weather.wind_from if weather.wave_from is None else weather.wave_from
    if logged is not None and np.cos(np.radians(270 - logged) - angle) < 0:
        angle += np.pi

    def factor(parts: tuple[Curve, Curve]) -> np.ndarray:
        return np.interp(frequency, guess.frequency, np.array(parts[0]) + 1j * np.array(parts[1]), left=0, right=0)

    cos, sin = np.cos(angle), np.sin(angle)
    lean = (cos * pitch - sin * roll) * (np.pi / 180)
    return factor(guess.by_shift) * (cos * surge + sin * sway) + factor(guess.by_lean) * lean


def _ramp(signals: Array) -> Array:
    """Without it, a signal's end would not meet its start, as a Fourier series needs."""
    return _line(signals[..., :1], signals[..., -1:], signals.shape[-1])


def _line(first: Array, last: Array, length: int) -> Array:
    return first + (last - first) * np.linspace(0, 1, length)
