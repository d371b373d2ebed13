"""The terms of damage on which the features depend linearly."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from moorwatch.damage import DamageValues
from moorwatch.quantities import Array


@dataclass(frozen=True)
class Basis:
    """φ(z): the damage values, and then the products of those that act together.

    A moved anchor, or whatever else reshapes a line, changes the effect of everything else. The first `mild` values,
    which are the lines' biofouling, do not act on each other.
    """

    values: int
    mild: int

    @staticmethod
    def of(damage: DamageValues) -> "Basis":
        return _shared(len(damage), damage.lines)

    @property
    def size(self) -> int:
        return self.values + len(self._products[0])

    def terms(self, damage: Array) -> Array:
        """φ(z), (..., size)."""
        first, second = self._products
        return np.concatenate([damage, damage.take(first, -1) * damage.take(second, -1)], axis=-1)

    def slopes(self, damage: Array) -> Array:
        """φ'(z), (cases, size, values)."""
        constant, linear = self._slope_coefficients
        return constant + (damage @ linear).reshape(len(damage), *constant.shape)

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.triu_indices(self.values)
        return first[second >= self.mild], second[second >= self.mild]

    @cached_property
    def _slope_coefficients(self) -> tuple[Array, Array]:
        """φ is quadratic, so its slopes are linear in z."""
        first, second = self._products
        rows = np.arange(self.values, self.size)
        linear = np.zeros((self.values, self.size, self.values))
        linear[first, rows, second] += 1
        linear[second, rows, first] += 1
        return np.eye(self.size, self.values), linear.reshape(self.values, -1)


_shared = cache(Basis)
