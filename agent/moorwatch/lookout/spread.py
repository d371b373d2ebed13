"""Densities of horizontal vectors, which are complex numbers, for many steps at once."""

from dataclasses import dataclass

import numpy as np

from moorwatch.quantities import Array


@dataclass(frozen=True)
class Spread:
    """The covariance of a horizontal vector z, as E|z|² and E z²."""

    size: Array
    shape: np.ndarray

    def __getitem__(self, steps: np.ndarray) -> "Spread":
        return Spread(self.size[steps], self.shape[steps])

    def plus(self, along: Array | float, across: Array | float, axis: np.ndarray | float = 0.0) -> "Spread":
        """With independent errors of these SDs."""
        return Spread(self.size + along**2 + across**2, self.shape + (along**2 - across**2) * axis**2)

    def fit(self, z: np.ndarray) -> tuple[Array, Array]:
        """The χ² of z, and the logarithm of the covariance's root."""
        determinant = self.size**2 - np.abs(self.shape) ** 2
        chi2 = 2 * (self.size * np.abs(z) ** 2 - (self.shape.conj() * z**2).real) / determinant
        return chi2, np.log(determinant / 4) / 2

    def student(self, z: np.ndarray, degrees: float) -> Array:
        """The log density of a Student-t, but for the same constant as a Gaussian's."""
        chi2, log_root = self.fit(z)
        return -_surprise(chi2, degrees) - log_root

    def surprise(self, z: np.ndarray, degrees: float) -> Array:
        """How far below its peak that log density is."""
        return _surprise(self.fit(z)[0], degrees)


def _surprise(chi2: Array, degrees: float) -> Array:
    return (degrees + 2) / 2 * np.log1p(chi2 / degrees)
