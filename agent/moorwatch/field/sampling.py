"""Weighted draws from a Gaussian likelihood times the prior, in which each value is either near 0 or anywhere.

Every pattern of healthy and damaged values makes the posterior a Gaussian cut to [0, 1]. Each is drawn one value after
another (the GHK method), at fixed low-discrepancy points, so the same evidence always gives the same answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from moorwatch.diagnosis import normal
from moorwatch.diagnosis.copula import INTERVAL_MASS, Summary
from moorwatch.field.patterns import DAMAGED, likely_patterns
from moorwatch.quantities import Array

SCOUTS = 8  # draws in each pattern, to find those that matter
SLAB_PRECISION = 1.0  # stands in for the flat part of the prior while drawing; the weights undo it
UNDECIDED_WIDTH = 0.4  # of a half-normal that stands in for the whole prior while patterns are searched

_SCORES = np.linspace(-8.0, 8.0, 4097)
_CHANCES = normal.cdf(_SCORES)
_FAR = 5.0  # beyond this many SDs, the cut Gaussian is drawn as an exponential


@dataclass(frozen=True)
class Draws:
    values: Array  # (draws, values)
    log_weights: Array  # from `draw_posterior`, their exponentials add up to the evidence

    @cached_property
    def weights(self) -> Array:
        odds = np.exp(self.log_weights - self.log_weights.max())
        return odds / odds.sum()

    def summary(self, prior_variance: Array) -> Summary[Array]:
        weights = self.weights
        mean = weights @ self.values
        variance = self.variance()
        below = np.linspace(0, 1 - INTERVAL_MASS, 11)
        ends = []
        for column in self.values.T:
            order = column.argsort()
            mass = np.append(0.0, weights[order].cumsum())
            low, high = np.interp([below, below + INTERVAL_MASS], mass, np.append(0.0, column[order]))
            low[0] = 0.0
            shortest = np.argmin(high - low)
            ends.append((low[shortest], high[shortest]))
        low, high = np.array(ends).T
        return Summary(mean, np.sqrt(variance), low, high, 1 - variance / prior_variance)

    def variance(self) -> Array:
        weights = self.weights
        return weights @ (self.values - weights @ self.values) ** 2

    def with_healthy_share(self, new: Array, old: float, width: float) -> "Draws":
        """Under a prior with other chances of health."""
        ratios = prior_density(self.values, new, width) / prior_density(self.values, old, width)
        return Draws(self.values, self.log_weights + np.log(ratios).sum(axis=1))

    def chance_above(self, threshold: float) -> Array:
        return self.weights @ (self.values > threshold)


def prior_density(values: Array, healthy_share: Array | float, healthy_width: float) -> Array:
    near_zero = np.sqrt(2 / np.pi) / healthy_width * np.exp(-0.5 * (values / healthy_width) ** 2)
    return healthy_share * near_zero + 1 - healthy_share


def draw_posterior(pull: Array, precision: Array, healthy_share: float, healthy_width: float, draws: int) -> Draws:
    """Each value is a half-normal of `healthy_width` with chance `healthy_share`, and uniform otherwise."""
    count = len(pull)
    widths = np.array([healthy_width, SLAB_PRECISION**-0.5, UNDECIDED_WIDTH])
    heights = np.array([healthy_share, 0, 1]) * np.sqrt(2 / np.pi) / widths + [0, 1 - healthy_share, 0]

    def sampler(patterns: np.ndarray, log_counts: Array) -> Callable[[np.ndarray], Draws]:
        """It takes the row of `patterns` for each draw. A row stands for exp(`log_counts`) patterns."""
        damaged = patterns == DAMAGED
        covariance = np.linalg.inv(precision + widths[patterns][:, :, None] ** -2 * np.eye(count))
        total_pull = pull + 0.5 * SLAB_PRECISION * damaged
        mean = (covariance @ total_pull[..., None])[..., 0]
        root = np.linalg.cholesky(covariance)
        scales = np.sqrt(2 * np.pi) * heights[patterns] * np.diagonal(root, axis1=1, axis2=2)
        log_mass = log_counts + (np.log(scales) + 0.5 * total_pull * mean).sum(axis=1)

        def draw(rows: np.ndarray) -> Draws:
            values, log_weights = _draw_in_box(mean[rows], root[rows], _points(len(rows), count))
            flattening = 0.5 * SLAB_PRECISION * (damaged[rows] * values * (values - 1)).sum(axis=1)
            return Draws(values, log_weights + log_mass[rows] + flattening)

        return draw

    def effort(draw: Callable[[np.ndarray], Draws], patterns: int) -> Array:
        """The square root gives unlikely patterns enough draws to measure small chances."""
        return np.sqrt(draw(np.arange(patterns).repeat(SCOUTS)).weights.reshape(-1, SCOUTS).sum(axis=1))

    if healthy_share:
        patterns, log_counts = likely_patterns(precision.diagonal(), lambda *some: effort(sampler(*some), len(some[0])))
    else:
        patterns, log_counts = np.full((1, count), DAMAGED), np.zeros(1)
    draw = sampler(patterns, log_counts)
    efforts = effort(draw, len(patterns))
    rows = np.searchsorted(efforts.cumsum(), (np.arange(draws) + 0.5) / draws * efforts.sum())
    found = draw(rows)
    return Draws(found.values, found.log_weights - np.log(np.bincount(rows)[rows]))


def _draw_in_box(mean: Array, root: Array, points: Array) -> tuple[Array, Array]:
    values, log_weights = mean.T.copy(), np.zeros(len(mean))
    columns = root.transpose(2, 1, 0)
    for i, point in enumerate(points):
        # Measured from the nearer end, so that only small upper tails are subtracted.
        sign = np.where(values[i] > 0.5, -1.0, 1.0)
        start = -np.minimum(values[i], 1 - values[i]) / columns[i, i]
        end = start + 1 / columns[i, i]
        near, far = _chance_below(-start), _chance_below(-end)
        score = -np.interp(far + (near - far) * point, _CHANCES, _SCORES)
        log_share = np.log(np.maximum(near - far, 1e-300))
        if (out := start > _FAR).any():
            edge = start[out]
            beyond = -np.log(point[out]) / edge
            score[out] = edge + beyond
            log_share[out] = -0.5 * (edge**2 + beyond**2) - np.log(edge) - normal.LOG_SQRT_2PI
        values[i:] += columns[i, i:] * (sign * score)
        log_weights += log_share
    return np.clip(values.T, 0, 1), log_weights


def _chance_below(score: Array) -> Array:
    position = (np.clip(score, _SCORES[0], _SCORES[-2]) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
    cell = position.astype(np.intp)
    return _CHANCES[cell] + (position - cell) * (_CHANCES[cell + 1] - _CHANCES[cell])


@lru_cache(maxsize=8)
def _points(draws: int, count: int) -> Array:
    """(count, draws) of Roberts' additive sequence, any run of which fills the cube evenly."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (count + 1))
    return np.clip((0.5 + np.outer(ratio ** -np.arange(1.0, count + 1), np.arange(1, draws + 1))) % 1, 1e-9, 1 - 1e-9)
