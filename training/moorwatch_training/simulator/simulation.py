"""One case from its description to its motion."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch_training.simulator.blade_elements import load_rotor_tables
from moorwatch_training.simulator.controller import Derating, tuning
from moorwatch_training.simulator.dynamics import OUTPUTS, Body, integrate
from moorwatch_training.simulator.hydrodynamics import Hydrodynamics, load_hydrodynamics, radiation_memory
from moorwatch_training.simulator.hydrostatics import load_hydrostatics
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.mooring import Mooring
from moorwatch_training.simulator.platform import Corrections, Platform
from moorwatch_training.simulator.sections import GRAVITY, Point, Vector
from moorwatch_training.simulator.structure import Structure
from moorwatch_training.simulator.turbine import build_turbine
from moorwatch_training.simulator.waves import Sea, WaveForces
from moorwatch_training.simulator.wind import RotorWind, Wind

STEP = 0.4  # s
SETTLING_SECONDS = 400.0  # dropped; the first half of it has extra damping
CALMING_RATE = np.array([0.08, 0.08, 0.2, 0.2, 0.2, 0.1])  # 1/s, near critical for a moored floater
TO_OUTPUT_UNITS = np.array([1, 1, 1, *[180 / np.pi] * 3, 30 / np.pi, 180 / np.pi, 1e-3, 1, 1])  # m, degrees, rpm, kW, N
STOP_SECONDS, START_SECONDS = 30.0, 120.0


@dataclass(frozen=True)
class Case:
    wind: Wind = field(default_factory=Wind)
    operating: bool = False
    switch_at: float | None = None  # seconds into the half hour at which a running turbine stops, or another starts
    stop_seconds: float = STOP_SECONDS  # in which the rotor's loads die away
    stop_depth: float = 1.0  # the share of them that does: less stands for a sudden curtailment
    derating: Derating = field(default_factory=Derating)
    idling: float = 0.0  # 1 lets a feathered rotor turn freely, and 0 locks it
    yaw_error: float = 0.0  # degrees that the nacelle is turned anticlockwise from the wind
    seas: tuple[Sea, ...] = ()
    wave_drift: float = 0.0  # 1 is the potential-flow value
    current: Point = (0.0, 0.0)  # m/s in x and y
    current_coupling: float = 1.0  # 1 is Morison's drag on the relative velocity, and 0 a steady load beside it
    water_level: float = 0.0  # m above the mean
    lines: tuple[LineState, ...] = ()  # empty is all healthy
    ballast_moment: Point = (0.0, 0.0)  # kg m of mass moved along x and y
    ballast_change: Point = (0.0, 0.0)  # of that, in the half hour, about it as the mean
    corrections: Corrections | None = None  # None is the platform file's


class Water(NamedTuple):
    """What the water does to the hull."""

    hydrodynamics: Hydrodynamics
    buoyancy: Array

    @classmethod
    def of(cls, platform: Platform) -> "Water":
        return cls(load_hydrodynamics(platform), load_hydrostatics(platform).stiffness)


class Simulator:
    """Prepares a platform's tables once, then runs any number of half-hour cases."""

    def __init__(self, platform: Platform, step: float = STEP, water: Water | None = None) -> None:
        """With `water`, no file is opened and nothing slow is solved, as suits a worker on another machine."""
        hydro, self._buoyancy = water or Water.of(platform)
        self.platform, self.step = platform, step
        self.time = np.arange(round(WINDOW_SECONDS / step)) * step
        self.mooring = Mooring(platform)
        self._steps = round((SETTLING_SECONDS + WINDOW_SECONDS) / step)
        added_mass, kernel = radiation_memory(hydro, step)
        kernel[0] /= 2  # the trapezoid rule's end point
        self._memory = np.ascontiguousarray(step * kernel[::-1].transpose(1, 0, 2).reshape(6, -1), np.float32)
        self._water_mass = added_mass + self.mooring.moving_mass()
        self._slow_added_mass = -(step**2) * np.einsum("t,tij->ij", np.arange(len(kernel)), kernel)
        self._structure = Structure(platform)
        self._rotor_tables = load_rotor_tables(platform.rotor.blade)
        self._tuning = tuning(platform)
        self._waves = WaveForces(hydro, self._steps, step)
        self._wind = RotorWind(platform.rotor, self._steps, step)

    def run(self, case: Case, rng: np.random.Generator) -> dict[str, Array]:
        """Each of OUTPUTS at `self.time`, after settling."""
        motion = self._integrate(case, rng, np.zeros(6), round(SETTLING_SECONDS / 2 / self.step))
        return dict(zip(OUTPUTS, motion[:, -len(self.time) :], strict=True))

    def release(self, case: Case, start: dict[str, float]) -> dict[str, Array]:
        """Each of OUTPUTS at `self.time`, from rest at an offset (m, degrees), with no settling."""
        offsets = np.array([start.get(name, 0.0) for name in OUTPUTS[:6]]) / TO_OUTPUT_UNITS[:6]
        motion = self._integrate(case, np.random.default_rng(0), offsets, 0)
        return dict(zip(OUTPUTS, motion[:, : len(self.time)], strict=True))

    def slow_body(self) -> tuple[Body, Array]:
        """The platform as it is described, and its mass matrix for motion far slower than the waves."""
        body = self._body(Case(), 0.0, self.platform.corrections)
        return body, np.linalg.inv(body.inverse_mass) + self._slow_added_mass

    def _integrate(self, case: Case, rng: np.random.Generator, start: Array, calm_steps: int) -> Array:
        c = case.corrections or self.platform.corrections
        facing = case.wind.direction + case.yaw_error
        small_gusts = self._wind.small_gusts(case.wind)
        work = np.zeros((5, 6))
        work[0] = start
        out = np.empty((len(OUTPUTS), self._steps))
        integrate(
            self._body(case, facing, c),
            self.mooring.lines(case.lines, c, case.water_level),
            build_turbine(self.platform, self._rotor_tables, facing, case.wind, small_gusts, case.idling, c),
            case.derating.applied_to(self._tuning),
            self._waves.draw(case.seas, c.wave_force, case.wave_drift, rng),
            self._wind.draw(case.wind, c, rng),
            self._running(case),
            -SETTLING_SECONDS,
            self.step,
            calm_steps,
            work,
            np.zeros(6 * self._steps + self._memory.shape[1], np.float32),
            out,
        )
        return out * TO_OUTPUT_UNITS[:, None]

    def _running(self, case: Case) -> Array:
        """For each step, from 0 for parked to 1."""
        if case.switch_at is None:
            return np.full(self._steps, float(case.operating))
        since = np.arange(self._steps) * self.step - SETTLING_SECONDS - case.switch_at
        if case.operating:
            return 1 - case.stop_depth * np.clip(since / case.stop_seconds, 0, 1)
        return np.clip(since / START_SECONDS, 0, 1)

    def _body(self, case: Case, facing: float, c: Corrections) -> Body:
        hull = self.platform.hull
        mass = self._structure.mass_matrix(facing, c.overhang_moment)
        arm = np.array([mass[5, 1], mass[3, 2], mass[4, 0]])
        overhang = (arm - hull.mass * np.array(hull.centre_of_mass)) * (1, 1, 0)
        arm[:2] += case.ballast_moment
        stiffness = self._buoyancy.copy()
        stiffness[3:5, 3:5] *= c.tilt_stiffness
        inertia = np.sqrt([c.surge_inertia, c.surge_inertia, c.heave_inertia, c.tilt_inertia, c.tilt_inertia, 1.0])
        total = (mass + self._water_mass) * np.outer(inertia, inertia)
        drag, current = hull.drag, complex(*case.current)
        coupled, steady = case.current_coupling * current, (1 - case.current_coupling**2) * abs(current) * current
        return Body(
            np.linalg.inv(total),
            self._memory,
            stiffness,
            (0.0, 0.0, GRAVITY * (self.platform.site.water_density * hull.displaced_volume - mass[0, 0])),
            _vector(arm),
            _vector(np.append(case.ballast_change, 0.0) / WINDOW_SECONDS),
            _vector(overhang),
            self._structure.sag,
            np.array([drag.horizontal, drag.heave, drag.tilt, drag.yaw])
            * [c.hull_drag, c.hull_drag, c.tilt_drag, c.yaw_drag],
            drag.height,
            float(c.cross_drag),
            (coupled.real, coupled.imag),
            (steady.real, steady.imag),
            CALMING_RATE * np.diag(total),
        )


def _vector(values: Array) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])
