"""Wind loads on the yawed, tilted rotor and on the tower."""

from typing import NamedTuple

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator import blade_elements as elements
from moorwatch_training.simulator.blade_elements import (
    CROSS_FORCE,
    CROSS_MOMENT,
    GRADIENT_FORCE,
    GRADIENT_MOMENT,
    THRUST,
    TORQUE,
)
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.controller import PITCH_STEP, Drive, Tuning, advance
from moorwatch_training.simulator.platform import Corrections, Platform
from moorwatch_training.simulator.sections import Vector
from moorwatch_training.simulator.vectors import add, cross, dot, locate, rotate, scale, subtract
from moorwatch_training.simulator.wind import CLASS_C, Wind

INFLOW_STEP = float(elements.INFLOWS[1])


class Turbine(NamedTuple):
    """The turbine of one case, for compiled code. Vectors are in the platform's axes."""

    table: Array  # (inflow, pitch, coefficient)
    factors: Array  # on each of the table's coefficients: air density and corrections
    parked: Array  # the coefficients with feathered blades, with their factors
    pitched_thrust: float
    pitch_travel: float
    wind_estimate: float
    small_gusts: float  # m/s
    radius: float
    hub: Vector
    shaft: Vector
    left: Vector
    tower_drag: float  # force over the square of the rotor's mean wind
    tower_drag_height: float


def build_turbine(
    platform: Platform,
    tables: tuple[Array, Array],
    facing: float,
    wind: Wind,
    small_gusts: float,
    idling: float,
    c: Corrections,
) -> Turbine:
    """`facing` is the direction in which the shaft points downwind, in degrees anticlockwise from +x.

    A feathered rotor that is `idling` turns freely, and so passes no torque on.
    """
    rotor, tower, density = platform.rotor, platform.tower, platform.site.air_density * wind.density
    x, y = np.cos(np.radians(facing)), np.sin(np.radians(facing))
    tilt = np.radians(rotor.shaft_tilt)
    thrust = c.thrust * (1 + (c.turbulent_thrust - 1) * wind.turbulence / CLASS_C)

    def factors(torque: float, side: float) -> Array:
        by_gradient = [side, side, c.shear_moment, c.shear_moment]
        return density * np.array([thrust, torque, *by_gradient, side, side, c.skew_moment, c.wake_skew_moment])

    heights = np.array(tower.height)
    pressure = np.array(tower.diameter) * (heights / rotor.hub_height) ** (2 * wind.shear)
    area = np.trapezoid(pressure, heights)
    return Turbine(
        tables[0],
        factors(c.torque, c.side_force),
        factors(c.parked_torque * (1 - idling), c.parked_side_force) * tables[1],
        (c.pitched_thrust - 1) / np.radians(20) ** 2,
        c.pitch_travel,
        c.wind_estimate * wind.density ** (1 / 3),  # the estimator judges by the power, and assumes the usual air
        small_gusts * c.small_gusts,
        rotor.radius,
        (-rotor.overhang * x, -rotor.overhang * y, rotor.hub_height),
        (np.cos(tilt) * x, np.cos(tilt) * y, -np.sin(tilt)),
        (-y, x, 0.0),
        density / 2 * tower.drag_coefficient * area * c.tower_drag,
        np.trapezoid(pressure * heights, heights) / area,
    )


@compiled
def _running(t: Turbine, at: tuple[int, float, int, float], column: int) -> float:
    i, a, j, b = at
    low = t.table[i, j, column] + b * (t.table[i, j + 1, column] - t.table[i, j, column])
    high = t.table[i + 1, j, column] + b * (t.table[i + 1, j + 1, column] - t.table[i + 1, j, column])
    return t.factors[column] * (low + a * (high - low))


@compiled
def _response(t: Turbine, at: tuple[int, float, int, float], column: int, running: float, parked: float) -> complex:
    """The in-plane coefficients of the two states, each times its weight."""
    turning = complex(_running(t, at, column), _running(t, at, column + 1))
    return running * turning + parked * complex(t.parked[column], t.parked[column + 1])


@compiled
def wind_loads(
    t: Turbine,
    c: Tuning,
    drive: Drive,
    running: float,
    wind: Array,
    angles: Vector,
    speed: Vector,
    spin: Vector,
    step: float,
) -> tuple[Vector, Vector, Vector, Vector, Drive]:
    """Total force and moment about the origin; force and moment at the hub; and the drive one step on.

    `running` is 1 or 0, and between them blends the two states' loads during a start or a stop.
    `wind` is the mean over the rotor in x, y and z, then the axial gradient to the left and upward.
    """
    hub, shaft, left = rotate(angles, t.hub), rotate(angles, t.shaft), rotate(angles, t.left)
    up = cross(shaft, left)
    air = (wind[0], wind[1], wind[2])
    relative = subtract(air, add(speed, cross(spin, hub)))
    axial = dot(relative, shaft)
    cross_flow = complex(dot(relative, left), dot(relative, up))
    nodding = dot(spin, left)
    gradient = complex(wind[3] + t.radius * dot(spin, up), wind[4] - t.radius * nodding)

    tip_speed = drive.speed * t.radius
    i, a = locate(axial / (tip_speed * INFLOW_STEP), t.table.shape[0])
    j, b = locate(drive.pitch * t.pitch_travel / PITCH_STEP, t.table.shape[1])
    at = (i, a, j, b)
    turning, feathered = running * tip_speed, (1 - running) * abs(axial)
    # The loads are not linear in the wind, so gusts smaller than the rotor change their mean.
    i, a = locate((axial + t.small_gusts) / (tip_speed * INFLOW_STEP), t.table.shape[0])
    gust = (i, a, j, b)
    i, a = locate((axial - t.small_gusts) / (tip_speed * INFLOW_STEP), t.table.shape[0])
    lull = (i, a, j, b)
    thrust = turning * tip_speed * (_running(t, gust, THRUST) + _running(t, lull, THRUST)) / 2
    thrust *= 1 + t.pitched_thrust * drive.pitch**2
    thrust += feathered * abs(axial) * t.parked[THRUST]
    torque = feathered * abs(axial) * t.parked[TORQUE]
    side = _response(t, at, GRADIENT_FORCE, turning, feathered) * gradient
    side += _response(t, at, CROSS_FORCE, turning, feathered) * cross_flow
    bending = _response(t, at, GRADIENT_MOMENT, turning, feathered) * gradient
    bending += _response(t, at, CROSS_MOMENT, turning, feathered) * cross_flow
    gyroscopic = scale(running * c.inertia * drive.speed, cross(shaft, spin))
    if running:
        # The platform feels the generator's torque; the rest of the wind's speeds up the rotor.
        driving = tip_speed**2 * (_running(t, gust, TORQUE) + _running(t, lull, TORQUE)) / 2
        drive, generator = advance(c, drive, axial * t.wind_estimate, driving, nodding, step)
        torque += running * generator
    hub_force = add(scale(thrust, shaft), add(scale(side.real, left), scale(side.imag, up)))
    hub_moment = add(add(scale(torque, shaft), gyroscopic), add(scale(bending.real, left), scale(bending.imag, up)))

    centre = rotate(angles, (0.0, 0.0, t.tower_drag_height))
    past = subtract((air[0], air[1], 0.0), add(speed, cross(spin, centre)))
    drag = scale(t.tower_drag * dot(past, past) ** 0.5, past)
    moment = add(add(hub_moment, cross(hub, hub_force)), cross(centre, drag))
    return add(hub_force, drag), moment, hub_force, hub_moment, drive
