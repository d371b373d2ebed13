"""All features of a window: five for each channel, and three for each horizontal pair, and the resonances."""

from collections.abc import Mapping

import numpy as np

from moorwatch.features.channel import features_and_spectra
from moorwatch.features.resonance import RESONANCE, resonance_features
from moorwatch.features.settings import FeatureSettings
from moorwatch.quantities import Series

Features = dict[str, dict[str, float | None]]

# The channels that move the platform along x and along y, and the sign of the second.
PAIRS = {"lean": ("pitch", "roll", -1.0), "excursion": ("surge", "sway", 1.0)}
PAIR_FEATURE_NAMES = ("slow_sd", "axis_cos", "axis_sin")
BLOCK_SECONDS = 30.0  # averages out waves and the roll and pitch resonance, and leaves the gusts
MIN_BLOCKS = 10


def window_features(channels: Mapping[str, Series], settings: FeatureSettings) -> Features:
    found = {name: features_and_spectra(series, settings) for name, series in channels.items()}
    features = {name: each for name, (each, _) in found.items()}
    if resonances := resonance_features({name: spectra for name, (_, spectra) in found.items() if spectra}):
        features[RESONANCE] = resonances
    for pair, (x, y, sign) in PAIRS.items():
        if x in channels and y in channels:
            features[pair] = pair_features(channels[x], channels[y], sign)
    return features


def pair_features(x: Series, y: Series, sign: float = 1.0) -> dict[str, float | None]:
    """Size and main axis of the slow motion. Gusts rock the platform along the thrust, so the axis is a wind vane.

    `axis_cos` and `axis_sin` are of twice the axis's angle from +x, scaled from 0 for a circle to 1 for a line.
    `sign` is -1 if the second channel is positive along -y.
    """
    if not (len(x.time) and len(y.time)):
        return dict.fromkeys(PAIR_FEATURE_NAMES)
    start = min(x.time[0], y.time[0])
    size = int((max(x.time[-1], y.time[-1]) - start) / BLOCK_SECONDS + 1e-9) + 1
    edges = start + (np.arange(size + 1) - 1e-9) * BLOCK_SECONDS
    firsts = np.array([series.time.searchsorted(edges) for series in (x, y)])
    counts = firsts[:, 1:] - firsts[:, :-1]
    full = (counts > 0.8 * counts.max(axis=1, keepdims=True)).all(axis=0)
    if np.count_nonzero(full) < MIN_BLOCKS:
        return dict.fromkeys(PAIR_FEATURE_NAMES)
    # Blocks after a channel's last sample are not full, so their sums do not matter.
    sums = np.zeros(counts.shape)
    for row, series in enumerate((x, y)):
        begun = firsts[row, : firsts[row].searchsorted(len(series.time))]
        sums[row, : len(begun)] = np.add.reduceat(series.values, begun)
    means = sums[:, full] / counts[:, full]
    centred = means - means.sum(axis=1, keepdims=True) / means.shape[1]
    (xx, xy), (_, yy) = (centred @ centred.T / (means.shape[1] - 1)).tolist()
    if (xx + yy) ** 0.5 <= 1e-12 * np.abs(means).max():  # stuck sensors, whose rounding has no axis
        return dict.fromkeys(PAIR_FEATURE_NAMES)
    return {"slow_sd": (xx + yy) ** 0.5, "axis_cos": (xx - yy) / (xx + yy), "axis_sin": 2 * sign * xy / (xx + yy)}
