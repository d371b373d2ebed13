"""What a campaign needs from a way of drawing cases."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.simulation import Case, Simulator


@dataclass(frozen=True)
class Draw:
    case: Case
    columns: dict[str, float]  # what the data set keeps about the case, beside its features
    sensor_noise: dict[str, float] = field(default_factory=dict)  # SD of one sample
    # The columns that follow from how the case went, such as the turbine's signals.
    outcomes: Callable[[dict[str, Array]], dict[str, float]] = lambda motion: {}


@dataclass(frozen=True)
class Design:
    channels: tuple[str, ...]
    constants: dict[str, float]
    draw: Callable[[Simulator, np.random.Generator], Draw]


def steepness(hs: float, tp: float) -> float:
    return 2 * np.pi * hs / (GRAVITY * tp**2)


def range_constants(ranges: dict[str, tuple[float, float]]) -> dict[str, float]:
    return {f"{name}_{end}": limit for name in ranges for end, limit in zip(("min", "max"), ranges[name], strict=True)}
