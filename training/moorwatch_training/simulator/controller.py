"""Rotor speed and blade pitch under a controller with ROSCO's structure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.blade_elements import PITCHES
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.vectors import clamp, locate

WIND_STEP = 0.1  # m/s, of the minimum-pitch table
PITCH_STEP = float(PITCHES[1])
ESTIMATOR_CORNER = 0.5  # rad/s; stands for the wind estimator's own lag
SMOOTHER_PITCH = 0.524  # rad of pitch above its minimum that lowers the torque loop's set point to nothing


@dataclass(frozen=True)
class Derating:
    """How a curtailed turbine is held back. The default is not at all."""

    torque_share: float = 1.0  # of rated torque: the rotor then speeds up, and pitches only at rated speed
    least_pitch: float = 0.0  # degrees: the blades spill wind at any speed
    speed_share: float = 1.0  # of rated speed

    def applied_to(self, c: "Tuning") -> "Tuning":
        least = np.maximum(c.min_pitch, np.radians(self.least_pitch)) if self.least_pitch else c.min_pitch
        speed = max(c.rated_speed * self.speed_share, min(1.05 * c.min_speed, c.rated_speed))
        return c._replace(rated_torque=c.rated_torque * self.torque_share, rated_speed=speed, min_pitch=least)


class Tuning(NamedTuple):
    inertia: float
    efficiency: float
    min_speed: float
    rated_speed: float
    rated_torque: float
    speed_per_wind: float
    torque_proportional: float
    torque_integral: float
    speed_filter: float
    wind_filter: float
    smoother_filter: float
    max_pitch_rate: float
    floating_gain: float
    floating_filter: float
    pitch_gains: Array  # (pitch, proportional and integral)
    min_pitch: Array


class Drive(NamedTuple):
    """The drivetrain's and the controller's state."""

    speed: float
    pitch: float
    seen_speed: float
    seen_acceleration: float
    estimated_wind: float
    smooth_wind: float
    seen_nodding: float
    seen_nodding_rate: float
    smoother: float
    pitch_integral: float
    torque_integral: float
    power: float  # electrical


def tuning(platform: Platform) -> Tuning:
    c = platform.controller
    schedule = np.radians(c.pitch_gains.pitch)
    gains = [np.interp(PITCHES, schedule, gain) for gain in (c.pitch_gains.proportional, c.pitch_gains.integral)]
    winds = np.arange(0, c.min_pitch.wind_speed[-1] + 1, WIND_STEP)
    return Tuning(
        platform.rotor.inertia,
        c.efficiency,
        c.min_speed,
        c.rated_speed,
        c.rated_torque,
        c.tip_speed_ratio / platform.rotor.radius,
        *c.torque_gains,
        c.speed_filter,
        c.wind_filter,
        c.smoother_filter,
        float(np.radians(c.max_pitch_rate)),
        c.floating_gain,
        c.floating_filter,
        np.column_stack(gains),
        np.interp(winds, c.min_pitch.wind_speed, np.radians(c.min_pitch.pitch)),
    )


@compiled
def _min_pitch(c: Tuning, wind: float) -> float:
    i, share = locate(wind / WIND_STEP, len(c.min_pitch))
    return c.min_pitch[i] + share * (c.min_pitch[i + 1] - c.min_pitch[i])


@compiled
def starting_drive(c: Tuning, wind: float) -> Drive:
    """Near enough to the operating point to settle within a minute."""
    speed = clamp(c.speed_per_wind * wind, c.min_speed, c.rated_speed)
    pitch = 1.3 * _min_pitch(c, wind)
    torque = c.rated_torque * (speed / c.rated_speed) ** 2
    return Drive(speed, pitch, speed, 0.0, wind, wind, 0.0, 0.0, 0.0, pitch, torque, 0.0)


@compiled
def _second_order(
    value: float, rate: float, target: float, corner: float, damping: float, step: float
) -> tuple[float, float]:
    rate = (rate + step * corner**2 * (target - value)) / (1 + step * corner * (2 * damping + step * corner / 2))
    return value + step * rate, rate


@compiled
def advance(c: Tuning, d: Drive, wind: float, wind_torque: float, nodding: float, step: float) -> tuple[Drive, float]:
    """The state one step on, and the generator's torque. `nodding` is the nacelle's pitch rate, positive downwind."""
    seen, acceleration = _second_order(d.seen_speed, d.seen_acceleration, d.speed, c.speed_filter, 0.7, step)
    nod, nod_rate = _second_order(d.seen_nodding, d.seen_nodding_rate, nodding, c.floating_filter, 1.0, step)
    estimated = d.estimated_wind + step * ESTIMATOR_CORNER * (wind - d.estimated_wind)
    smooth = d.smooth_wind + step * c.wind_filter * (estimated - d.smooth_wind)
    lowest = _min_pitch(c, smooth)

    i, share = locate(d.pitch / PITCH_STEP, len(c.pitch_gains))
    proportional = c.pitch_gains[i, 0] + share * (c.pitch_gains[i + 1, 0] - c.pitch_gains[i, 0])
    overspeed = seen - c.rated_speed
    pitch_integral = max(d.pitch_integral + step * c.pitch_gains[i, 1] * overspeed, lowest)
    command = max(pitch_integral + proportional * overspeed, lowest)
    travel = step * c.max_pitch_rate
    pitch = clamp(max(command + c.floating_gain * nod, lowest), d.pitch - travel, d.pitch + travel)

    lowering = (command - lowest) / SMOOTHER_PITCH * c.rated_speed
    smoother = d.smoother + step * c.smoother_filter * (lowering - d.smoother)
    error = seen - max(min(c.speed_per_wind * smooth, c.rated_speed) - smoother, c.min_speed)
    torque_integral = clamp(d.torque_integral + step * c.torque_integral * error, 0.0, c.rated_torque)
    torque = clamp(torque_integral + c.torque_proportional * error, 0.0, c.rated_torque)

    speed = max(d.speed + step * (wind_torque - torque) / c.inertia, c.min_speed / 4)
    power = c.efficiency * torque * speed
    after = Drive(
        speed, pitch, seen, acceleration, estimated, smooth, nod, nod_rate, smoother, pitch_integral, torque_integral,
        power,
    )  # fmt: skip
    return after, torque
