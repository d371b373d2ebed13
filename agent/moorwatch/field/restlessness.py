"""Trusts a channel less in a window where it moves far more than the weather explains.

The cause may be coloured sensor noise or a squall. Either way the excess is slow, so it shifts the mean and blurs the
axis of the slow motion, and most of all in calm weather, where the model is surest.
"""

from dataclasses import replace

import numpy as np

from moorwatch.features.window import PAIRS
from moorwatch.field.reading import Belief, Reading
from moorwatch.quantities import CHANNEL_UNITS, Array

USUAL_SDS = 2.0  # of the logarithm of a channel's SD
MEAN_SHARE = 0.2  # of the excess variance, which stays in the mean: that of noise with a memory of three minutes
AXIS_SD = 0.5  # if all of the motion is excess


def allow_for_excess_motion(reading: Reading, zeroed: Belief) -> Reading:
    response, row = reading.response, {name: i for i, name in enumerate(reading.names)}
    spread = np.sqrt(np.diagonal(response.covariance(zeroed.spread), axis1=1, axis2=2))
    # Only for logarithms of SDs does this mean anything. A channel that a window lacks is NaN, which fmin skips.
    shares = -np.expm1(2 * np.fmin(response.healthy + USUAL_SDS * spread - reading.observed, 0))
    added: Array = np.zeros_like(shares)
    for channel in CHANNEL_UNITS:
        if (sd := row.get(f"{channel}.sd")) is not None:
            variance = np.exp(2 * np.nan_to_num(reading.observed[:, sd]))
            added[:, row[f"{channel}.mean"]] = MEAN_SHARE * shares[:, sd] * variance
    for pair, (x, y, _) in PAIRS.items():
        if f"{pair}.slow_sd" in row:
            share = shares[:, [row[f"{pair}.slow_sd"], row[f"{x}.sd"], row[f"{y}.sd"]]].max(axis=1, keepdims=True)
            added[:, [row[f"{pair}.axis_cos"], row[f"{pair}.axis_sin"]]] = share * AXIS_SD**2
    return replace(reading, response=replace(response, noise=response.noise + added[:, None] * np.eye(len(row))))
