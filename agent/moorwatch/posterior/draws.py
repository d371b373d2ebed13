"""A posterior as weighted draws, and what can be read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moorwatch.posterior.copula import INTERVAL_MASS, Summary
from moorwatch.quantities import Array

_BELOW = np.linspace(0, 1 - INTERVAL_MASS, 11)  # the mass below each interval that is tried
_ENDS = np.concatenate([_BELOW, _BELOW + INTERVAL_MASS])


@dataclass(frozen=True)
class Draws:
    values: Array  # (draws, values)
    log_weights: Array  # (draws,), not normalised

    @cached_property
    def weights(self) -> Array:
        odds = np.exp(self.log_weights - self.log_weights.max())
        return odds / odds.sum()

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.values

    @cached_property
    def covariance(self) -> Array:
        centred = self.values.T - self.mean[:, None]
        return (centred * self.weights) @ centred.T

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, Array]:
        """Each value's draws in rising order, (values, draws): their rows, and themselves."""
        # Sorting numbers is several times quicker than sorting indices, so each row rides in its draw's last bits.
        bits = len(self.values).bit_length()
        keys = np.ascontiguousarray(self.values.T).view(np.int64) >> bits << bits | np.arange(len(self.values))
        keys.sort(axis=1)
        return keys & (1 << bits) - 1, keys.view(np.float64)

    @property
    def effective_count(self) -> float:
        """How many draws of equal weight they are worth."""
        return 1 / float(self.weights @ self.weights)

    def reweighted(self, log_weights: Array) -> "Draws":
        """The same draws, with other weights."""
        other = Draws(self.values, log_weights)
        vars(other)["_sorted"] = self._sorted
        return other

    def probability_above(self, threshold: float) -> Array:
        return self.weights @ (self.values > threshold)

    def probability_of_any(self, threshold: float, sets: np.ndarray) -> Array:
        """For each row of `sets` (sets, values), that at least one of its values is above the threshold."""
        return self.weights @ ((self.values > threshold).astype(np.float32) @ sets.T.astype(np.float32) > 0)

    def quantiles(self, levels: Array) -> Array:
        """(values, levels)."""
        order, rising = self._sorted
        mass = self.weights.take(order).cumsum(axis=1)
        return np.array([np.interp(levels, total, own) for total, own in zip(mass, rising, strict=True)])

    def summary(self, prior_variance: Array) -> Summary[Array]:
        """Mean, SD, shortest 90% interval and information of each value."""
        variance = self.covariance.diagonal()
        ends = self.quantiles(_ENDS)
        ends[:, 0] = 0.0
        lows, highs = ends[:, : len(_BELOW)], ends[:, len(_BELOW) :]
        shortest = np.arange(len(ends)), (highs - lows).argmin(axis=1)
        return Summary(self.mean, np.sqrt(variance), lows[shortest], highs[shortest], 1 - variance / prior_variance)
