"""A Gaussian likelihood of damage, and its peak within the range of damage."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from moorwatch.quantities import Array


@cache
def identity(size: int) -> Array:
    """Shared, and so read-only. Making one takes as long as using it."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


@dataclass(frozen=True)
class Likelihood:
    """exp(η·z - z·Λ·z / 2), for a batch. Λ is singular where the sensors are blind."""

    information_vector: Array  # η, (cases, values)
    precision: Array  # Λ, (cases, values, values)

    def log_at(self, damage: Array) -> Array:
        """Its logarithm (cases, points), at the points `damage` (points, values)."""
        return ((self.information_vector[..., None] - 0.5 * (self.precision @ damage.T)) * damage.T).sum(axis=1)

    def blurred(self, covariance: Array) -> "Likelihood":
        """If damage is seen with a further error of this covariance (values, values), or one for each case."""
        shrink = np.linalg.inv(identity(covariance.shape[-1]) + self.precision @ covariance)
        return Likelihood((shrink @ self.information_vector[..., None])[..., 0], shrink @ self.precision)

    def peak(self, start: Array, steps: int) -> Array:
        """Go from `start` (cases, values) towards the peak within [0, 1], by projected Newton steps. A few reach it."""
        point = start
        for _ in range(steps):
            gradient = self.information_vector - (self.precision @ point[..., None])[..., 0]
            free = np.where(gradient < 0, point > 0, point < 1)
            gradient *= free
            if np.abs(gradient).max() < 1e-6:
                break
            held = np.where(free[:, :, None] & free[:, None, :], self.precision, identity(point.shape[1]))
            point = np.minimum(np.maximum(point + np.linalg.solve(held, gradient[..., None])[..., 0], 0.0), 1.0)
        return point
