"""Ranks sets of channels, and the axes of a single inclinometer, by what they tell about damage."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.observation.model import ObservationModel
from moorwatch.quantities import CHANNEL_UNITS, Array
from moorwatch_training.campaign.field_design import spike_and_slab
from moorwatch_training.field.allowance import MEANS
from moorwatch_training.information.linear import WEEK, WINDOW, bits_gained, precisions, variance_left
from moorwatch_training.networks.cases import Cases, select
from moorwatch_training.site.climate import draw_climate
from moorwatch_training.site.errors import ZERO_ERRORS

# What can be bought apart.
INSTRUMENTS = {"roll": ("roll",), "pitch": ("pitch",), "position": ("surge", "sway"), "heading": ("yaw",)}
AXES = range(0, 180, 15)  # degrees anticlockwise from +x; 0 measures roll, and 90 pitch
PREVAILING_SD = 45.0
_WINDOWS_APART = 4 * 48
_GOLDEN_ANGLE = 137.508


@dataclass(frozen=True)
class Gain:
    sensors: str
    week_bits: float
    window_bits: float
    information: dict[str, float]  # after the week, as in a report


def spells_of_weather(field: FieldModel, spells: int, wind_from: float | None, rng: np.random.Generator) -> Cases:
    """With no prevailing direction they are spread evenly, so that chance favours no axis."""
    weather = select(draw_climate(spells * _WINDOWS_APART, field.cut_in, field.cut_out, rng), np.s_[::_WINDOWS_APART])
    wind = _GOLDEN_ANGLE * np.arange(spells) if wind_from is None else rng.normal(wind_from, PREVAILING_SD, spells)
    return weather | {"wind_from": wind % 360, "wave_from": (wind + weather["wave_from"] - weather["wind_from"]) % 360}


def commissioned(field: FieldModel) -> dict[str, Array]:
    """The nuisances' variances for sensors that were installed, and not zeroed."""
    zeros = {f"offset.{channel}.mean": ZERO_ERRORS[unit] ** 2 for channel, unit in CHANNEL_UNITS.items()}
    return field.variances | {"bias": field.variances["bias"] + [zeros.get(name, 0.0) for name in field.nuisances]}


def rank_channel_sets(field: FieldModel, response: ObservationModel, names: Sequence[str]) -> list[Gain]:
    unit = dict(zip(CHANNEL_UNITS, np.eye(len(MEANS)), strict=True))
    sets = {
        " + ".join(some): np.array([unit[channel] for name in some for channel in INSTRUMENTS[name]])
        for size in range(1, len(INSTRUMENTS) + 1)
        for some in combinations(INSTRUMENTS, size)
    }
    return sorted(_gains(field, response, names, sets), key=lambda gain: -gain.week_bits)


def rank_axes(field: FieldModel, response: ObservationModel, names: Sequence[str]) -> list[Gain]:
    axes = {str(axis): np.zeros((1, len(MEANS))) for axis in AXES}
    for axis, mix in zip(np.radians(AXES), axes.values(), strict=True):
        mix[0, [MEANS.index("roll.mean"), MEANS.index("pitch.mean")]] = np.cos(axis), np.sin(axis)
    return sorted(_gains(field, response, names, axes), key=lambda gain: -gain.week_bits)


def _gains(
    field: FieldModel, response: ObservationModel, names: Sequence[str], mixes: Mapping[str, Array]
) -> Iterator[Gain]:
    """Each mix is a matrix from MEANS to what the sensors read."""
    prior = np.array(list(spike_and_slab(names).variance.values()))
    for label, mix in mixes.items():
        seen = ObservationModel(
            response.healthy @ mix.T,
            mix @ response.by_damage,
            mix @ response.by_nuisance,
            mix @ response.noise @ mix.T,
            response.basis,
        )
        week = precisions(seen, len(names), commissioned(field), WEEK)
        window = precisions(seen, len(names), field.variances, WINDOW)
        information = dict(zip(names, (1 - variance_left(week, prior) / prior).tolist(), strict=True))
        yield Gain(label, bits_gained(week, prior), bits_gained(window, prior), information)
