"""The paper's five features of one channel."""

import math

import numpy as np

from moorwatch.features.settings import FeatureSettings
from moorwatch.features.spectrum import Spectra, segment_spectra
from moorwatch.quantities import Array, Series

FEATURE_NAMES = ("mean", "sd", "f1", "f2", "m0")


def channel_features(series: Series, settings: FeatureSettings) -> dict[str, float | None]:
    """Mean, SD, the spectral peaks below and above `f_lim`, and m0. None where one cannot be computed."""
    return features_and_spectra(series, settings)[0]


def features_and_spectra(series: Series, settings: FeatureSettings) -> tuple[dict[str, float | None], Spectra | None]:
    features: dict[str, float | None] = dict.fromkeys(FEATURE_NAMES)
    count = len(series.values)
    if count == 0:
        return features, None
    series = unwrap(series)
    mean = features["mean"] = float(series.values.sum()) / count
    if count == 1:
        return features, None
    if series.extent[0] == series.extent[1]:
        return features | {"mean": float(series.values[0]), "sd": 0.0, "m0": 0.0}, None
    centred = series.values - mean
    features["sd"] = math.sqrt(np.einsum("i,i", centred, centred) / (count - 1))

    spectra = segment_spectra(series, settings)
    if spectra is None or len(spectra.frequency) < 2:
        return features, None
    frequency, density = spectra.frequency, spectra.density()
    resolution = float(frequency[1])
    split = int(settings.f_lim / resolution + 1e-6) + 1
    if frequency[-1] + resolution > settings.f_lim:
        features["f1"] = _peak(frequency[1:split], density[1:split])
    if frequency[-1] + resolution > settings.f_max:  # a slower sensor has not seen the whole band
        features["f2"] = _peak(frequency[split:], density[split:])
        moment = frequency * density
        features["m0"] = 2 * math.pi * resolution * float(moment.sum() - moment[-1] / 2)
    return features, spectra


def unwrap(series: Series) -> Series:
    """Joins up an angle that crosses ±180° or 0/360°, with its mean in [-180, 180). Others pass unchanged."""
    if series.extent[1] - series.extent[0] <= 180:
        return series
    values = np.unwrap(series.values, period=360)
    if np.ptp(values) > 180:
        return series
    return Series(series.time, values - 360 * math.floor(values.mean() / 360 + 0.5))


def _peak(frequency: Array, density: Array) -> float | None:
    return float(frequency[top]) if len(density) and density[top := density.argmax()] else None
