"""One platform's half hours as a site would record them: simulated in full, with its own errors and sensors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.quantities import Array, Weather
from moorwatch_training.campaign.field_design import describe
from moorwatch_training.networks.cases import Cases
from moorwatch_training.simulator.line_damage import Parting
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.climate import draw_climate
from moorwatch_training.site.errors import draw_errors

SENSOR_NOISE = {"roll": 0.01, "pitch": 0.01, "surge": 0.05, "sway": 0.05, "yaw": 0.05}


def record(
    simulator: Simulator,
    field: FieldModel,
    windows: Sequence[int],
    damage: Array,
    rng: np.random.Generator,
    climate: Cases | None = None,
    partings: Mapping[tuple[int, int], Parting] | None = None,
) -> Iterator[tuple[Weather, dict[str, Array]]]:
    """For each window's number and row of damage: the reported weather, and the channels at `simulator.time`.

    `partings` are by window and line.
    """
    climate = climate or draw_climate(max(windows) + 1, field.cut_in, field.cut_out, rng)
    errors = draw_errors(field, max(windows) + 1, rng)
    for window, values in zip(windows, damage, strict=True):
        weather, nuisances = weather_of(climate, window), dict(zip(field.nuisances, errors[window], strict=True))
        draw = describe(simulator, weather, {name: nuisances[name] for name in field.departures}, list(values), rng)
        lines = [
            replace(each, parting=(partings or {}).get((window, line))) for line, each in enumerate(draw.case.lines, 1)
        ]
        motion = simulator.run(replace(draw.case, lines=tuple(lines)), rng)
        yield (
            weather,
            {
                name: motion[name] + rng.normal(nuisances[f"offset.{name}.mean"], noise, len(simulator.time))
                for name, noise in SENSOR_NOISE.items()
            },
        )


def weather_of(cases: Cases, row: int) -> Weather:
    known: dict[str, Any] = {name: float(cases[name][row]) for name in vars(Weather()) if name in cases}
    known = {name: value for name, value in known.items() if math.isfinite(value)}
    return Weather(**known | {"operating": bool(known["operating"])})
