"""How a turbine in a wind farm is run in one half hour, as far as its weather log does not say."""

import math
from dataclasses import dataclass

import numpy as np

from moorwatch.quantities import WINDOW_SECONDS
from moorwatch_training.simulator.controller import Derating

PITCH_A_DEPTH = 7.5  # degrees of least pitch
# Shares of the running cases. They are what a decoder needs to learn from, and more than most farms have.
TORQUE_DERATED, PITCH_DERATED, STEERED, WAKED, SWITCHING = 0.2, 0.1, 0.12, 0.15, 0.05
MOST_STEERING = 30.0  # degrees
WAKE_TURBULENCE = 1.4  # times the free stream's


@dataclass(frozen=True)
class Operation:
    """The default is a turbine that runs freely, faces the wind and stands in no wake."""

    torque_derating: float = 0.0  # its depth: minus the logarithm of the share of rated torque
    pitch_derating: float = 0.0  # its depth: the least pitch over PITCH_A_DEPTH
    speed_share: float = 1.0
    steering: float = 0.0  # degrees that the nacelle is turned anticlockwise from the wind on purpose
    waked: bool = False
    switch_at: float | None = None  # seconds: the turbine is in its other state for the shorter side of this
    pumped: tuple[float, float] = (0.0, 0.0)  # kg m by which the ballast's moment changes in the half hour

    @property
    def derating(self) -> Derating:
        return Derating(math.exp(-self.torque_derating), PITCH_A_DEPTH * self.pitch_derating, self.speed_share)


def draw_operation(wind_speed: float, operating: bool, may_run: bool, rng: np.random.Generator) -> Operation:
    kind, switching = rng.random(), may_run and rng.random() < SWITCHING
    running = operating or switching
    by_torque = running and kind < TORQUE_DERATED
    by_pitch = running and kind > 1 - PITCH_DERATED
    deepest_pitch = min(wind_speed, 13.0) / PITCH_A_DEPTH  # more would stop the rotor
    return Operation(
        torque_derating=rng.uniform(0.05, 2.1) * by_torque,
        pitch_derating=rng.uniform(0.2, 1.0) * deepest_pitch * by_pitch,
        speed_share=rng.uniform(0.7, 1.0) if by_torque and rng.random() < 0.25 else 1.0,
        steering=rng.uniform(-MOST_STEERING, MOST_STEERING) * (rng.random() < STEERED),
        waked=bool(rng.random() < WAKED),
        switch_at=rng.uniform(0, WINDOW_SECONDS) if switching else None,
    )
