"""How one platform departs from the model over its life.

The sizes are the model's own, but the way they change is not what the filter assumes: there are tides and seasons,
spells of other lengths, and sensors that creep steadily as well as wander.
"""

from collections.abc import Collection

import numpy as np

from moorwatch.bundles.field_model import STORED_AS, FieldModel
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Array
from moorwatch.times import DAY, YEAR
from moorwatch_training.site.climate import cycle, wandering

ZERO_ERRORS = {"deg": 0.4, "m": 2.0}  # SD, of a sensor as it is installed
TIDE_SECONDS = 12.42 * 3600
SPELL_DAYS = (0.5, 3.0)
SEASONAL_SHARE = 0.2  # of the slow variance
CURRENT_SHARES = {"steady": 0.15, "tide": 0.3, "spells": 0.5, "window": 0.05}  # of the velocity's variance


def draw_errors(field: FieldModel, windows: int, rng: np.random.Generator, parts: Collection[str] = STORED_AS) -> Array:
    """(windows, nuisances), for a mooring that lies as drawn, in a mild current. Only these `parts` of each."""
    names, sd = (
        list(field.nuisances),
        {part: np.sqrt(variance) * (part in parts) for part, variance in field.variances.items()},
    )
    size, years = (windows, len(names)), np.arange(windows)[:, None] * WINDOW_SECONDS / YEAR
    spells = wandering(windows, DAY * np.exp(rng.uniform(*np.log(SPELL_DAYS))), rng, len(names))
    seasons = np.column_stack([cycle(windows, YEAR, rng) for _ in names])
    walk = rng.standard_normal(size).cumsum(axis=0) * np.sqrt(WINDOW_SECONDS / YEAR)
    errors = (
        sd["bias"] * rng.standard_normal(len(names))
        + sd["white"] * rng.standard_normal(size)
        + sd["gauss_markov"] * (np.sqrt(1 - SEASONAL_SHARE) * spells + np.sqrt(2 * SEASONAL_SHARE) * seasons)
        + sd["random_walk"] * (walk + years * rng.standard_normal(len(names))) / np.sqrt(2)
    )
    errors[:, field.needs_baseline] = 0.0
    for channel, unit in CHANNEL_UNITS.items():
        errors[:, names.index(f"offset.{channel}.mean")] += rng.normal(0, ZERO_ERRORS[unit])
    current = np.sqrt(field.departures["current_x"].total / 2) * _current(windows, rng)
    push = current * np.abs(current)
    errors[:, names.index("current_x")], errors[:, names.index("current_y")] = push.real, push.imag
    return errors


def _current(windows: int, rng: np.random.Generator) -> np.ndarray:
    """A velocity as complex numbers, with unit variance in each direction."""
    parts = {
        "steady": rng.standard_normal(2) @ [1, 1j],
        "tide": 2 * cycle(windows, TIDE_SECONDS, rng) * np.exp(2j * np.pi * rng.random()),
        "spells": wandering(windows, 3 * DAY, rng, 2) @ [1, 1j],
        "window": rng.standard_normal((windows, 2)) @ [1, 1j],
    }
    return np.sum(np.broadcast_arrays(*(np.sqrt(CURRENT_SHARES[name]) * parts[name] for name in parts)), axis=0)
