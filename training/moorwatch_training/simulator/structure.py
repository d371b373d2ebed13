"""Mass, weight and static tower bending of the hull and turbine together."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from moorwatch.quantities import Array
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.sections import GRAVITY


class Sag(NamedTuple):
    """Mass times sideways deflection, summed over tower and top (kg m), for a unit of each load."""

    by_hub_force: float
    by_hub_moment: float
    by_tilt: float


class Structure:
    def __init__(self, platform: Platform) -> None:
        self._platform = platform
        tower, hull = platform.tower, platform.hull
        edges = np.linspace(tower.height[0], tower.height[-1], 101)
        self._heights = (edges[1:] + edges[:-1]) / 2
        self._masses = np.interp(self._heights, tower.height, tower.mass_per_metre) * np.diff(edges)
        self._fixed = _point_masses(np.array([hull.mass]), np.array([hull.centre_of_mass]))
        self._fixed[3:, 3:] += np.diag(hull.inertia)
        self._fixed += _point_masses(self._masses, np.outer(self._heights, (0, 0, 1)))
        self.sag = self._sag()

    def mass_matrix(self, facing: float, overhang_factor: float = 1.0) -> Array:
        """6 x 6 about the origin, with the shaft pointing downwind at `facing` degrees."""
        nacelle, rotor = self._platform.nacelle, self._platform.rotor
        shaft = np.array([np.cos(np.radians(facing)), np.sin(np.radians(facing)), 0.0])
        places = np.outer([-nacelle.overhang, -rotor.mass_overhang], overhang_factor * shaft)
        places[:, 2] = nacelle.height, rotor.hub_height
        matrix = self._fixed + _point_masses(np.array([nacelle.mass, rotor.mass]), places)
        matrix[3:, 3:] += rotor.inertia / 2 * (np.eye(3) + np.outer(shaft, shaft))
        return matrix

    def _sag(self) -> Sag:
        """By reciprocity, all three follow from the tower's shape under its own weight pulled sideways."""
        tower, nacelle, rotor = self._platform.tower, self._platform.nacelle, self._platform.rotor
        z, top_mass = self._heights, nacelle.mass + rotor.mass
        moment = np.maximum(z[None] - z[:, None], 0) @ self._masses + top_mass * (rotor.hub_height - z)
        slope = cumulative_trapezoid(moment / np.interp(z, tower.height, tower.bending_stiffness), z, initial=0)
        shape = cumulative_trapezoid(slope, z, initial=0)
        at_hub = shape[-1] + slope[-1] * (rotor.hub_height - z[-1])
        return Sag(at_hub, slope[-1], GRAVITY * (shape @ self._masses + top_mass * at_hub))


def _point_masses(masses: Array, places: Array) -> Array:
    x, y, z = masses @ places
    second = places.T @ (masses[:, None] * places)
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = masses.sum() * np.eye(3)
    matrix[3:, :3] = [[0, -z, y], [z, 0, -x], [-y, x, 0]]
    matrix[:3, 3:] = matrix[3:, :3].T
    matrix[3:, 3:] = np.trace(second) * np.eye(3) - second
    return matrix
