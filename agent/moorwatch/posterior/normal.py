"""The standard normal distribution on arrays. scipy.special would cost the service 18 MB."""

import math

import numpy as np

from moorwatch.quantities import Array

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

_PIECES = 512
_BEND = 3.0  # t = _BEND / (_BEND + x) maps x >= 0 onto (0, 1], where the tabulated function is nearly a polynomial


def _mills_ratio(x: float) -> float:
    """P(X > x) over the density at x, for x >= 0."""
    if x < 20:
        return 0.5 * math.erfc(x / math.sqrt(2)) * math.exp(0.5 * x * x + LOG_SQRT_2PI)
    fraction = x  # Laplace's continued fraction, where erfc would soon underflow
    for depth in range(12, 0, -1):
        fraction = x + depth / fraction
    return 1 / fraction


def _fit_pieces() -> Array:
    """A cubic for each piece of Mills' ratio over t, highest power first."""
    nodes = 0.5 + 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    t = (np.arange(_PIECES) + nodes[:, None]) / _PIECES
    return np.linalg.inv(np.vander(nodes)) @ (np.vectorize(_mills_ratio)(_BEND / t - _BEND) / t)


_CUBICS = _fit_pieces()


def _mills(x: Array) -> Array:
    t = _BEND / (_BEND + x)
    position = t * _PIECES
    piece = np.minimum(position.astype(np.intp), _PIECES - 1)
    within = position - piece
    c3, c2, c1, c0 = _CUBICS.take(piece, axis=1, mode="clip")
    return t * (((c3 * within + c2) * within + c1) * within + c0)


def log_tail(x: Array) -> Array:
    """log P(X > x), accurate far into both tails."""
    far = np.log(_mills(np.abs(x))) - 0.5 * x * x - LOG_SQRT_2PI
    return np.where(x >= 0, far, np.log1p(-np.exp(np.maximum(far, -700))))


def cdf(x: Array) -> Array:
    return np.exp(log_tail(-x))


def quantile(p: Array) -> Array:
    """The inverse of `cdf`, for 0 < p < 1."""
    target = np.log(np.minimum(p, 1 - p))
    x = np.sqrt(-2 * target) - 1
    for _ in range(5):  # Newton's method on log_tail, which is concave
        x = np.abs(x)
        ratio = _mills(x)
        x = x + ratio * (np.log(ratio) - 0.5 * x * x - LOG_SQRT_2PI - target)
    return np.where(p < 0.5, -x, x)
