"""Mixtures of Gaussians truncated to [0, 1]: what is believed about one damage value."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moorwatch.posterior.normal import LOG_SQRT_2PI, log_tail
from moorwatch.quantities import Array

_SUPPORT_NATS = 26.0  # a component ends where its density is this far below its peak
_TABLE_NODES = np.linspace(0, 1, 20)
_INTERVAL_STARTS = np.linspace(0, 1, 21)
_BLOCK = 128  # mixtures searched at a time: bounds memory, and stays in the processor's cache


def _gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], by the Golub-Welsch method."""
    k = np.arange(1, count)
    nodes, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4.0 * k * k - 1), -1))
    return (nodes + 1) / 2, vectors[0] ** 2


_NODES, _WEIGHTS = _gauss_legendre(40)


@dataclass(frozen=True)
class Marginals:
    """Any array of mixtures. Parameters have the shape (..., K), and each component integrates to 1 on [0, 1].

    `location` and `scale` are those of the Gaussian before truncation, so a location may lie far outside [0, 1].
    Arguments of the methods broadcast against (...), so extra axes go in front.
    """

    weight: Array
    location: Array
    scale: Array

    def log_density(self, z: Array) -> Array:
        terms = self._log_components(z)
        peak = terms.max(axis=-1)
        total = peak + np.log(np.exp(terms - peak[..., None]).sum(axis=-1))
        return np.where((z >= 0) & (z <= 1), total, -np.inf)

    def cdf(self, z: Array) -> Array:
        sign, at_start, span = self._tails
        x = sign * (np.minimum(np.maximum(z, 0), 1)[..., None] - self.location) / self.scale
        from_start = np.expm1(log_tail(x) - at_start) / span
        return np.einsum("...k,...k->...", self.weight, (sign < 0) + sign * from_start)

    def quantile(self, p: Array, tolerance: float = 1e-10) -> Array:
        """The z whose `cdf` is within `tolerance` of p."""
        p = np.broadcast_to(p, np.broadcast_shapes(np.shape(p), self.weight.shape[:-1]))
        columns = p.reshape(-1, self.weight[..., 0].size)
        parts = [
            block._refine(columns[:, rows], block._bracket(columns[:, rows]), tolerance)
            for rows, block in self._blocks()
        ]
        return np.concatenate(parts, axis=1).reshape(p.shape)

    def moments(self) -> tuple[Array, Array]:
        """Mean and standard deviation. By quadrature: the closed form cancels to noise for distant locations."""
        start, end = self._support
        z = start[..., None] + (end - start)[..., None] * _NODES
        location, peak = self.location[..., None], self.location.clip(0, 1)[..., None]
        mass = _WEIGHTS * np.exp(-0.5 * (z - peak) * (z + peak - 2 * location) / self.scale[..., None] ** 2)
        mass *= (self.weight / mass.sum(axis=-1))[..., None]
        mean = (mass * z).sum(axis=(-2, -1))
        return mean, np.sqrt((mass * (z - mean[..., None, None]) ** 2).sum(axis=(-2, -1)))

    def shortest_interval(self, mass: float) -> tuple[Array, Array]:
        """The ends of the shortest single interval that holds `mass`."""
        low, high = np.concatenate([block._shortest_interval(mass) for _, block in self._blocks()], axis=1)
        return low.reshape(self.weight.shape[:-1]), high.reshape(self.weight.shape[:-1])

    @cached_property
    def _tails(self) -> tuple[Array, Array, Array]:
        """Each component is measured from the end nearer its peak, so that only small upper tails are subtracted."""
        sign = np.where(self.location > 0.5, -1.0, 1.0)
        start = -np.minimum(self.location, 1 - self.location) / self.scale
        at_start, at_end = log_tail(np.array([start, start + 1 / self.scale]))
        return sign, at_start, np.expm1(at_end - at_start)

    @cached_property
    def _log_height(self) -> Array:
        _, at_start, span = self._tails
        return np.log(np.maximum(self.weight, 1e-300)) - np.log(-span * self.scale) - at_start - LOG_SQRT_2PI

    @cached_property
    def _support(self) -> tuple[Array, Array]:
        outside = self.location - self.location.clip(0, 1)
        reach = np.sqrt(outside**2 + 2 * _SUPPORT_NATS * self.scale**2)
        return np.maximum(self.location - reach, 0), np.minimum(self.location + reach, 1)

    def _log_components(self, z: Array) -> Array:
        return self._log_height - 0.5 * ((z[..., None] - self.location) / self.scale) ** 2

    def _blocks(self) -> Iterator[tuple[slice, "Marginals"]]:
        flat = [values.reshape(-1, self.weight.shape[-1]) for values in (self.weight, self.location, self.scale)]
        if self.weight.ndim == 2 and len(self.weight) <= _BLOCK:  # it keeps what it has computed
            yield slice(None), self
            return
        for first in range(0, len(flat[0]), _BLOCK):
            rows = slice(first, first + _BLOCK)
            yield rows, Marginals(*(values[rows] for values in flat))

    def _shortest_interval(self, mass: float) -> Array:
        below = (1 - mass) * _INTERVAL_STARTS
        count = len(self.weight)
        tried = self._bracket(np.concatenate([below, below + mass])[:, None].repeat(count, axis=1))
        shortest = np.argmin(tried[0, len(below) :] - tried[0, : len(below)], axis=0)
        rows = np.array([shortest, shortest + len(below)])
        return self._refine(below[shortest] + [[0], [mass]], tried[:, rows, np.arange(count)], 1e-5)

    def _bracket(self, p: Array) -> Array:
        """For quantiles (points, n) of n mixtures, from a table: an estimate, a lower and an upper bound."""
        start, end = self._support
        count = len(start)
        nodes = np.sort((start[..., None] + (end - start)[..., None] * _TABLE_NODES).reshape(count, -1), axis=1)
        table = np.maximum.accumulate(self.cdf(nodes.T).T, axis=1)
        densities = self._density(nodes.T).T
        row, width = np.arange(count), nodes.shape[1]
        above = np.searchsorted((table + 2 * row[:, None]).ravel(), p + 2 * row)  # offsets make one search of n
        above = np.minimum(np.maximum(above, row * width + 1), (row + 1) * width - 1)
        columns = np.array([nodes, table, densities]).reshape(3, -1)
        (low, p_low, d_low), (high, p_high, d_high) = columns.take(above - 1, axis=1), columns.take(above, axis=1)
        share = np.minimum(np.maximum((p - p_low) / np.maximum(p_high - p_low, 1e-300), 0), 1)
        # Exact if the density changes exponentially within the step.
        slope = np.log(d_high / d_low).clip(-30, 30) + 1e-9
        return np.array([low + (high - low) * np.log1p(share * np.expm1(slope)) / slope, low, high])

    def _density(self, z: Array) -> Array:
        return np.einsum("...k->...", np.exp(np.maximum(self._log_components(z), -300)))

    def _refine(self, p: Array, bracket: Array, tolerance: float) -> Array:
        """Newton's method, kept inside the bracket."""
        z, low, high = bracket
        for _ in range(50):
            excess = self.cdf(z) - p
            unsettled = np.abs(excess) > tolerance
            if not unsettled.any():
                break
            low, high = np.where(excess < 0, z, low), np.where(excess < 0, high, z)
            step = z - excess / self._density(z)
            z = np.where(unsettled, np.where((step > low) & (step < high), step, (low + high) / 2), z)
        return np.where(p <= 0, 0.0, np.where(p >= 1, 1.0, z))
