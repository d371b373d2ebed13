"""Steps the Cummins equation: (M + A∞) q'' + ∫ K(t - τ) q'(τ) dτ + C q = waves + wind + drag + lines + weight."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.controller import Tuning, starting_drive
from moorwatch_training.simulator.lines.loads import LONG, Lines, mooring_loads
from moorwatch_training.simulator.sections import GRAVITY, Vector
from moorwatch_training.simulator.structure import Sag
from moorwatch_training.simulator.turbine import Turbine, wind_loads
from moorwatch_training.simulator.vectors import add, cross, rotate, scale

# The push is the water's drag on the hull.
OUTPUTS = ("surge", "sway", "heave", "roll", "pitch", "yaw", "rotor_speed", "blade_pitch", "power", "push_x", "push_y")


class Body(NamedTuple):
    inverse_mass: Array
    memory: NDArray[np.float32]  # (6, lag x 6), oldest lag first, with the quadrature's weights
    stiffness: Array
    lift: Vector  # buoyancy less weight
    weight_arm: Vector  # mass times the place of its centre
    pumping: Vector  # what the ballast's pumps add to that each second. Its mean over the half hour is as given.
    top_weight_arm: Vector  # the part of `weight_arm` that overhangs the tower
    sag: Sag
    drag: Array  # horizontal, heave, tilt, yaw
    drag_height: float
    cross_drag: float
    current: tuple[float, float]  # the part that drags on the hull's motion through it
    steady_push: tuple[float, float]  # the rest, as velocity times speed
    calming: Array  # extra damping that brings the platform to its equilibrium quickly


@compiled
def _weight_moment(b: Body, time: float, angles: Vector, hub_force: Vector, hub_moment: Vector) -> Vector:
    """Of the whole structure, with the tower bent by the rotor's loads and by its own lean."""
    down = (0.0, 0.0, -GRAVITY)
    top_moment = add(hub_moment, cross(b.top_weight_arm, down))
    bent = add(scale(b.sag.by_hub_force, hub_force), scale(b.sag.by_tilt, rotate(angles, (0.0, 0.0, 1.0))))
    bent = add(bent, scale(b.sag.by_hub_moment, (top_moment[1], -top_moment[0], 0.0)))
    arm = add(b.weight_arm, scale(max(time, 0.0) - WINDOW_SECONDS / 2, b.pumping))
    return cross(add(rotate(angles, arm), bent), down)


@compiled
def _times_speed(x: float, y: float, crossing: float) -> tuple[float, float]:
    """A velocity times its speed. With no `crossing`, each axis knows only of its own speed."""
    return x * (x * x + (crossing * y) ** 2) ** 0.5, y * (y * y + (crossing * x) ** 2) ** 0.5


@compiled
def _hull_drag(b: Body, speed: Vector, spin: Vector) -> tuple[Vector, Vector]:
    x = speed[0] - b.current[0]
    y = speed[1] - b.current[1]
    sliding, tilting = _times_speed(x, y, b.cross_drag), _times_speed(spin[0], spin[1], b.cross_drag)
    push_x, push_y = b.steady_push[0] - sliding[0], b.steady_push[1] - sliding[1]
    force = (b.drag[0] * push_x, b.drag[0] * push_y, -b.drag[1] * speed[2] * abs(speed[2]))
    moment = (-b.drag[2] * tilting[0], -b.drag[2] * tilting[1], -b.drag[3] * spin[2] * abs(spin[2]))
    return force, add(moment, cross((0.0, 0.0, b.drag_height), force))


@compiled
def integrate(
    b: Body,
    lines: Lines,
    turbine: Turbine,
    tuning: Tuning,
    waves: Array,
    wind: Array,
    running: Array,
    first_time: float,
    step: float,
    calm_steps: int,
    work: Array,
    history: NDArray[np.float32],
    out: Array,
) -> None:
    """Leapfrog from the position in `work[0]`, filling `out` (OUTPUTS, step) in SI units.

    `work` is (5, 6) and `history` holds 6 x (steps + lags) zeros: compiled code here allocates nothing.
    """
    q, half_step_velocity, acceleration, v, load = work[0], work[1], work[2], work[3], work[4]
    width = b.memory.shape[1]
    drive = starting_drive(tuning, (wind[:, 0].mean() ** 2 + wind[:, 1].mean() ** 2) ** 0.5)
    for n in range(len(waves)):
        for i in range(6):
            v[i] = half_step_velocity[i] + step / 2 * acceleration[i]
            history[6 * n + width - 6 + i] = v[i]
        position, angles = (q[0], q[1], q[2]), (q[3], q[4], q[5])
        speed, spin = (v[0], v[1], v[2]), (v[3], v[4], v[5])

        force, moment, hub_force, hub_moment, drive = wind_loads(
            turbine, tuning, drive, running[n], wind[n], angles, speed, spin, step
        )
        time = first_time + n * step
        relaxing = step if n >= calm_steps else LONG
        line_force, line_moment = mooring_loads(lines, position, angles, speed, spin, time, step, relaxing)
        drag_force, drag_moment = _hull_drag(b, speed, spin)
        force = add(add(force, b.lift), add(line_force, drag_force))
        moment = add(add(moment, _weight_moment(b, time, angles, hub_force, hub_moment)), add(line_moment, drag_moment))

        load[0], load[1], load[2] = force
        load[3], load[4], load[5] = moment
        recent = history[6 * n : 6 * n + width]
        for i in range(6):
            radiation = np.float32(0.0)
            for k in range(width):
                radiation += b.memory[i, k] * recent[k]
            load[i] += waves[n, i] - radiation - (b.calming[i] * v[i] if n < calm_steps else 0.0)
            for j in range(6):
                load[i] -= b.stiffness[i, j] * q[j]

        for i in range(6):
            out[i, n] = q[i]
            acceleration[i] = 0.0
            for j in range(6):
                acceleration[i] += b.inverse_mass[i, j] * load[j]
            half_step_velocity[i] += (step if n else step / 2) * acceleration[i]
            q[i] += step * half_step_velocity[i]
        share = running[n]
        out[6, n], out[7, n] = share * drive.speed, share * drive.pitch + (1 - share) * np.pi / 2
        out[8, n], out[9, n], out[10, n] = share * drive.power, drag_force[0], drag_force[1]
