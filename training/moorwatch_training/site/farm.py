"""One platform in a working wind farm: how its turbine is run, its errors, and when its instruments are out.

Its errors have the model's sizes, but on purpose not the forms that the filter assumes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from moorwatch.bundles.field_model import CURRENT, WIND_CURRENT, FieldModel
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.times import DAY, HOUR, YEAR
from moorwatch_training.campaign.operation import MOST_STEERING
from moorwatch_training.networks.cases import Cases
from moorwatch_training.site.climate import cycle, draw_climate, wandering
from moorwatch_training.site.errors import draw_errors
from moorwatch_training.site.sea import draw_current, draw_water_level

CURTAILED_SHARE, CURTAILED_TIME, BY_TORQUE_SHARE = 0.15, 2 * DAY, 0.7
NEIGHBOURS = 5  # turbines whose wakes reach this one, and whose opposites it steers its own wake past
WAKE_WIDTH = 7.0  # degrees of wind direction, as an SD
WAKE_SHEAR, WAKE_SPEED = 0.11, 0.06  # at their worst
TAIL_DEGREES = 4  # of the Student-t for errors that are new in each window
SEASONAL_DENSITY = 0.025
# What is out, for which share of the time, in spells of about how long.
OUTAGES = {"gnss": (0.015, 6 * HOUR), "turbine": (0.015, 6 * HOUR), "waves": (0.05, 2 * DAY), "all": (0.01, DAY)}


@dataclass(frozen=True)
class Farm:
    climate: Cases  # with the columns that a decoder assumes, and `switching`
    errors: Array  # (windows, nuisances)
    outages: dict[str, np.ndarray]


def draw_farm(field: FieldModel, windows: int, rng: np.random.Generator) -> Farm:
    climate = draw_climate(windows, field.cut_in, field.cut_out, rng)
    running = climate["operating"] > 0
    curtailed = running & _spells(windows, CURTAILED_SHARE, CURTAILED_TIME, rng)
    kind, depth = ndtr(wandering(windows, CURTAILED_TIME, rng, 2)).T
    bearings = rng.uniform(0, 360, NEIGHBOURS)
    off_wake, off_steered = (_off_nearest(climate["wind_from"], bearings + turned) for turned in (0, 180))
    deficit = np.exp(-0.5 * (off_wake / WAKE_WIDTH) ** 2)
    steered = running & (np.abs(off_steered) < WAKE_WIDTH) & (climate["wind_speed"] < 12)
    climate |= {
        "torque_derating": curtailed * (kind < BY_TORQUE_SHARE) * (0.1 + 1.8 * depth),
        "pitch_derating": curtailed * (kind >= BY_TORQUE_SHARE) * (0.3 + 1.2 * depth),
        "steering": steered * np.sign(off_steered) * MOST_STEERING * (1 - 0.7 * np.abs(off_steered) / WAKE_WIDTH),
        "waked": 1.0 * (np.abs(off_wake) < 2 * WAKE_WIDTH),
        "switching": 1.0 * (np.diff(running, prepend=running[0]) != 0),
    }

    current = draw_current(climate["wind_speed"], climate["wind_from"], rng)
    push = current * np.abs(current)
    own = dict(zip(CURRENT, (push.real, push.imag), strict=True)) | {
        "water_level": draw_water_level(windows, rng),
        "air_density": SEASONAL_DENSITY * cycle(windows, YEAR, rng) + 0.012 * wandering(windows, 3 * DAY, rng)[:, 0],
        "wake_shear": WAKE_SHEAR * np.exp(0.5) * off_wake / WAKE_WIDTH * deficit,
        "wake_speed": WAKE_SPEED * (2 * deficit - 1),
        "idling": np.where(_spells(windows, 0.7, 3 * DAY, rng), 0.5, -0.5),
    }
    errors, names = _errors(field, windows, rng), list(field.nuisances)
    for name in own.keys() & names:
        errors[:, names.index(name)] = own[name]
    return Farm(climate, errors, {name: _spells(windows, *outage, rng) for name, outage in OUTAGES.items()})


def _errors(field: FieldModel, windows: int, rng: np.random.Generator) -> Array:
    """With heavy tails, sensors that only creep, and a mooring off its drawing."""
    sd = {part: np.sqrt(variance) for part, variance in field.variances.items()}
    errors = draw_errors(field, windows, rng, parts=("bias", "gauss_markov"))
    errors += sd["white"] * rng.standard_t(TAIL_DEGREES, errors.shape) * np.sqrt(1 - 2 / TAIL_DEGREES)
    creep = sd["random_walk"] * rng.uniform(-np.sqrt(3), np.sqrt(3), errors.shape[1])
    errors += creep * (np.arange(windows)[:, None] * WINDOW_SECONDS / YEAR)
    built = field.needs_baseline & [not name.startswith(WIND_CURRENT) for name in field.nuisances]
    errors[:, built] = sd["bias"][built] * rng.standard_normal(built.sum())
    return errors


def _spells(windows: int, share: float, seconds: float, rng: np.random.Generator) -> np.ndarray:
    return wandering(windows, 2 * seconds, rng)[:, 0] < ndtri(share)


def _off_nearest(directions: Array, bearings: Array) -> Array:
    apart = (directions[:, None] - bearings + 180) % 360 - 180
    return np.take_along_axis(apart, np.abs(apart).argmin(axis=1)[:, None], axis=1)[:, 0]
