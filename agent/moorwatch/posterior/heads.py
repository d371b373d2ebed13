"""How an encoder's raw outputs become a copula's parameters. Training and the agent both use this."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

MIN_SCALE = 1e-3


class Parameters(NamedTuple):
    weight: Any  # (..., D, K)
    location: Any
    scale: Any
    cholesky: Any  # (..., D, D), the lower factor of the correlation matrix


def head_sizes(dimension: int, components: int) -> dict[str, int]:
    """The encoder's named outputs, and how many values each has."""
    each = dimension * components
    sizes = {"location": each, "scale": each, "weight": each * (components > 1)}
    sizes["correlation"] = dimension * (dimension - 1) // 2
    return {name: size for name, size in sizes.items() if size}


def parameters(heads: Mapping[str, Any], dimension: int, xp: Any = np) -> Parameters:
    """Map float64 heads of shape (cases, size). `xp` is NumPy, or TensorFlow's copy of it for gradients."""
    shape = (-1, dimension, heads["location"].shape[-1] // dimension)
    scale = MIN_SCALE + xp.logaddexp(xp.reshape(heads["scale"], shape), np.float64(0))
    # Unbounded. For a narrow marginal the head is the position of its peak, and for a wide one the slope of its
    # log density, so the head stays small (and quantizes well) even when the location is far outside [0, 1].
    location = 0.5 + xp.reshape(heads["location"], shape) * (1 + scale**2)

    logits = xp.reshape(heads["weight"], shape) if "weight" in heads else xp.zeros_like(scale)
    odds = xp.exp(logits - xp.max(logits, axis=-1, keepdims=True))

    lower = xp.zeros_like(scale[..., :1]) + np.eye(dimension)
    if dimension > 1:
        lower = lower + xp.reshape(
            xp.matmul(heads["correlation"], _below_diagonal(dimension)), (-1, dimension, dimension)
        )
    cholesky = lower / xp.sqrt(xp.sum(lower**2, axis=-1, keepdims=True))  # unit rows give a unit diagonal
    return Parameters(odds / xp.sum(odds, axis=-1, keepdims=True), location, scale, cholesky)


@cache
def _below_diagonal(dimension: int) -> np.ndarray:
    """The matrix that puts values below the diagonal of a flattened square."""
    return np.eye(dimension**2)[np.flatnonzero(np.tri(dimension, k=-1))]
