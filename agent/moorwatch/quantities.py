"""The values that pass between stages. docs/conventions.md gives their axes and units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

CHANNEL_UNITS = {"roll": "deg", "pitch": "deg", "surge": "m", "sway": "m", "yaw": "deg"}
WINDOW_SECONDS = 1800.0


@dataclass(frozen=True)
class Series:
    """Finite samples of one channel, at strictly increasing times in seconds."""

    time: Array
    values: Array


@dataclass(frozen=True)
class Window:
    """Half an hour of motion. Times are Unix seconds if `dated`, and the file's own seconds if not."""

    start: float
    channels: dict[str, Series]
    dated: bool = True
    source: str | None = None  # the name of the file, for an undated window


@dataclass(frozen=True)
class Weather:
    """Averages over one window; None is unknown. Directions are compass degrees."""

    hs: float | None = None
    tp: float | None = None
    wind_speed: float | None = None
    wind_from: float | None = None
    wave_from: float | None = None
    operating: bool | None = None
    current_speed: float | None = None
    current_to: float | None = None
    nacelle_heading: float | None = None


@dataclass(frozen=True)
class Observed:
    """All that a field model uses of a window: its weather, and its features as `roll.mean`."""

    start: float
    channels: tuple[str, ...]
    values: dict[str, float]


@dataclass(frozen=True)
class Reason:
    """Why a window is not `ok`: a stable code for programs and a sentence for people."""

    status: Literal["degraded", "rejected"]
    code: str
    text: str
