"""Inflates a channel's noise in a window where it moves far more than the weather explains.

The cause may be coloured sensor noise or a squall. Either way the excess is slow, so it shifts the mean and blurs the
axis of the slow motion, and most of all in calm weather, where the model is surest.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moorwatch.features.window import PAIRS
from moorwatch.observation.inputs import ASSUMED
from moorwatch.observation.observations import Networks, Observations, field_of, read
from moorwatch.quantities import CHANNEL_UNITS, Array, Weather, WindowRecord
from moorwatch.tuning import TUNING

_WEATHER = tuple(vars(Weather()))


def observations_of(networks: Networks, windows: Sequence[WindowRecord], channels: Sequence[str]) -> Observations:
    """Measured windows as one batch, with their noise inflated. A feature that a window lacks is NaN."""
    field = field_of(networks)
    names = [*_WEATHER, *field.observations]
    defaults = dict.fromkeys(names, np.nan) | dict.fromkeys(ASSUMED, 0.0)
    table = np.array([[window.values.get(name, default) for name, default in defaults.items()] for window in windows])
    return inflate_noise(
        read(networks, dict(zip(defaults, table.T, strict=True)), channels), field.total_sds * ~field.is_ballast
    )


def inflate_noise(observations: Observations, nuisance_sds: Array) -> Observations:
    """Add to R the share of each channel's variance that exceeds the usual."""
    model, row = observations.model, {name: i for i, name in enumerate(observations.names)}
    variances = np.einsum("cff->cf", model.noise) + np.square(model.by_nuisance) @ np.square(nuisance_sds)
    usual = model.healthy + TUNING.usual_motion_sds * np.sqrt(variances)
    # Only for logarithms of SDs does this mean anything. A channel that a window lacks is NaN, which fmin skips.
    excess = -np.expm1(2 * np.fmin(usual - observations.observed, 0))
    if not excess[:, [at for name, at in row.items() if name.endswith("sd")]].any():
        return observations
    added: Array = np.zeros_like(excess)
    for channel in CHANNEL_UNITS:
        if (sd := row.get(f"{channel}.sd")) is not None:
            variance = np.exp(2 * np.nan_to_num(observations.observed[:, sd]))
            added[:, row[f"{channel}.mean"]] = TUNING.excess_in_mean * excess[:, sd] * variance
    for pair, (x, y, _) in PAIRS.items():
        if f"{pair}.slow_sd" in row:
            share = excess[:, [row[f"{pair}.slow_sd"], row[f"{x}.sd"], row[f"{y}.sd"]]].max(axis=1, keepdims=True)
            added[:, [row[f"{pair}.axis_cos"], row[f"{pair}.axis_sin"]]] = share * TUNING.excess_axis_sd**2
    return replace(observations, model=replace(model, noise=model.noise + added[:, None] * np.eye(len(row))))
