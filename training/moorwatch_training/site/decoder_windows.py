"""A platform's windows drawn from a field model's own decoder: no simulation, so quick, and exactly as it assumes."""

from dataclasses import replace

import numpy as np

from moorwatch.bundles.manifest import Description
from moorwatch.condition.condition import Condition
from moorwatch.observation.observations import Networks, Observations, field_of, read
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.state.records import Baseline
from moorwatch.tuning import TUNING, Tuning
from moorwatch_training.networks.cases import select
from moorwatch_training.site.climate import draw_climate
from moorwatch_training.site.errors import draw_errors


def expected_windows(model: Networks, numbers: np.ndarray, rng: np.random.Generator) -> Observations:
    """The tracked features of a healthy platform with no errors, in these half hours of a random climate."""
    field = field_of(model)
    weather = select(draw_climate(numbers[-1] + 1, field.cut_in, field.cut_out, rng), numbers)
    windows = read(model, weather | dict.fromkeys(field.observations, np.ones(len(numbers)))).tracked()
    return replace(windows, observed=windows.model.healthy)


def draw_windows(
    model: Networks,
    numbers: np.ndarray,
    damage: Array,
    rng: np.random.Generator,
    current: float = 1.0,
    noise: float = 1.0,
) -> Observations:
    """With `damage` (windows, values), errors and noise. `current` and `noise` scale the force and the means' SD."""
    field, windows = field_of(model), expected_windows(model, numbers, rng)
    errors = draw_errors(field, numbers[-1] + 1, rng)[numbers]
    errors[:, [list(field.nuisances).index(f"current_{axis}") for axis in "xy"]] *= current
    scatter = (np.linalg.cholesky(windows.model.noise) @ rng.standard_normal((*windows.observed.shape, 1)))[..., 0]
    scatter[:, [name.endswith(".mean") for name in windows.names]] *= noise
    return replace(windows, observed=windows.model.expected(damage, errors) + scatter)


def follow(
    manifest: Description,
    numbers: np.ndarray,
    windows: Observations,
    healthy: int,
    tuning: Tuning = TUNING,
) -> Condition:
    """The condition after these windows, of which the first `healthy` are the commissioning."""
    condition, times = Condition(manifest, tuning), numbers * WINDOW_SECONDS
    condition.begin(Baseline(first=times[0], last=times[healthy - 1]), windows[:healthy])
    for row, time in enumerate(times):
        condition.add(time, windows[row : row + 1], healthy=row < healthy)
    return condition
