"""Draws from a Gaussian likelihood times the spike-and-slab prior, in which each value is either near 0 or anywhere.

Every pattern of healthy and damaged values makes the posterior a Gaussian cut to [0, 1]. Each is drawn one value after
another, as in the GHK method, at fixed low-discrepancy points, so the same likelihood always gives the same answer.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from moorwatch.posterior.draws import Draws
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.patterns import DAMAGED, likely_patterns
from moorwatch.quantities import Array

SCOUTS, SCOUTS_IN_ALL = 4, 512  # draws in each pattern to find those that matter; fewer if they are many
SLAB_PRECISION = 1.0  # stands in for the flat part of the prior while drawing; the weights undo it
UNDECIDED_WIDTH = 0.4  # of a half-normal that stands in for the whole prior while patterns are searched
# A logistic proposal needs no table. Its rate, in SDs, where the peak is inside [0, 1], and for each SD outside.
RATE_INSIDE, RATE_OUTSIDE = 1.7, 1.1


@dataclass(frozen=True)
class SpikeAndSlab:
    """Each value is a half-normal of SD `width` with probability `share`, and uniform on [0, 1] otherwise."""

    share: float
    width: float

    def ratios(self, values: Array, share: Array) -> Array:
        """For each draw, the density of a prior with another `share` for each value, over this one's."""
        exponent = np.square(values.T, dtype=np.float32) * (-0.5 / self.width**2)
        excess = np.exp(np.maximum(exponent, -40)) * ((2 / np.pi) ** 0.5 / self.width) - 1  # tiny numbers are slow
        return ((1 + share[:, None] * excess) / (1 + self.share * excess)).prod(axis=0)


def draw_posterior(likelihood: Likelihood, prior: SpikeAndSlab, draws: int) -> Draws:
    """Draws from the posterior of a batch of one likelihood. Their weights add up to its marginal likelihood."""
    return Draws(*_draw_each(likelihood, np.ones(1), prior, draws)[:2])


def draw_mixture(
    likelihoods: Likelihood, probabilities: Array, prior: SpikeAndSlab, draws: int
) -> tuple[Draws, np.ndarray]:
    """Draws from a mixture of the posteriors of a batch of likelihoods, and the case that each draw is from."""
    values, log_weights, cases = _draw_each(likelihoods, probabilities, prior, draws)
    return Draws(values, as_mixture(log_weights, cases, probabilities)), cases


def _draw_each(
    likelihood: Likelihood, probabilities: Array, prior: SpikeAndSlab, draws: int
) -> tuple[Array, Array, np.ndarray]:
    found = [_patterns(likelihood, case, prior) for case in range(len(likelihood.precision))]
    cases = np.repeat(np.arange(len(found)), [len(patterns) for patterns, _ in found])
    gaussians = _Gaussians(likelihood, cases, prior, *map(np.concatenate, zip(*found, strict=True)))
    # The square root gives unlikely patterns enough draws to measure small probabilities.
    masses = gaussians.scout(max(1, min(SCOUTS, SCOUTS_IN_ALL * len(found) // len(cases))))
    efforts = np.exp(as_mixture(masses, cases, probabilities) / 2).cumsum()
    counts = np.diff((efforts * (draws / efforts[-1]) + 0.5).astype(np.intp), prepend=0)
    return *gaussians.draw(counts), cases.repeat(counts)


def _patterns(likelihood: Likelihood, case: int, prior: SpikeAndSlab) -> tuple[np.ndarray, Array]:
    precision = likelihood.precision[case]
    if not prior.share:
        return np.full((1, len(precision)), DAMAGED), np.zeros(1)
    return likely_patterns(precision.diagonal(), partial(_merit, likelihood, case, prior))


def _merit(likelihood: Likelihood, case: int, prior: SpikeAndSlab, patterns: np.ndarray, log_counts: Array) -> Array:
    log_mass = _Gaussians(likelihood, np.full(len(patterns), case), prior, patterns, log_counts).scout(4 * SCOUTS)
    return np.exp((log_mass - log_mass.max()) / 2)


def as_mixture(log_weights: Array, cases: np.ndarray, probabilities: Array) -> Array:
    """Scale the weights of each case, which lie together, to add up to its probability."""
    scaled = log_weights.copy()
    for case, probability in enumerate(probabilities):
        own = scaled[slice(*cases.searchsorted([case, case + 1]))]
        if len(own):
            own -= own.max()
            own += np.log(probability / np.exp(own).sum())
    return scaled


class _Gaussians:
    """The posterior under each of some patterns. A pattern stands for exp(`log_counts`) of them."""

    def __init__(
        self, likelihood: Likelihood, cases: np.ndarray, prior: SpikeAndSlab, patterns: np.ndarray, log_counts: Array
    ) -> None:
        count, damaged = patterns.shape[1], patterns == DAMAGED
        widths = np.array([prior.width, SLAB_PRECISION**-0.5, UNDECIDED_WIDTH])
        heights = np.array([prior.share, 0, 1]) * (2 / np.pi) ** 0.5 / widths + [0, 1 - prior.share, 0]
        # The last axis is the pattern's. The values are reversed, since L is read upwards.
        reverse, slab = patterns.T[::-1], 0.5 * SLAB_PRECISION * damaged.T[::-1]
        joint = np.concatenate(
            [likelihood.precision[:, ::-1, ::-1], likelihood.information_vector[:, None, ::-1]], axis=1
        )
        factor = joint.transpose(1, 2, 0).take(cases, axis=2)
        factor[range(count), range(count)] += (widths**-2).take(reverse)
        factor[count] += slab
        for i in range(count):  # Cholesky's method. The last row turns from η into L⁻¹η.
            factor[i:, i] -= np.einsum("rkp,kp->rp", factor[i:, :i], factor[i, :i])
            factor[i:, i] /= np.sqrt(factor[i, i])
        self._log_peak = (
            log_counts + np.log(heights.take(reverse).prod(axis=0)) + 0.5 * np.square(factor[count]).sum(axis=0)
        )
        # Rows, in the values' own order: L⁻¹η, L, and half the stand-in precision of each damaged value.
        self._rows = np.concatenate([factor[::-1, ::-1], slab[None, ::-1]], dtype=np.float32)

    def scout(self, draws: int) -> Array:
        """A rough logarithm of each pattern's mass."""
        log_weights = self.draw(np.full(len(self._log_peak), draws))[1].reshape(-1, draws).T.copy()
        top = log_weights.max(axis=0)
        return top + np.log(np.exp(log_weights - top).sum(axis=0))

    def draw(self, counts: np.ndarray) -> tuple[Array, Array]:
        """Values (draws, values) and log weights, with `counts` draws from each pattern."""
        rows = self._rows.repeat(counts, axis=2)
        targets, factor, slab = rows[0], rows[1:-1], rows[-1]
        values, densities = np.empty_like(targets), np.empty_like(targets)
        for i, point in enumerate(_points(targets.shape[1], len(targets))):
            sharpness = factor[i, i]
            peak = targets[i] / sharpness
            centre = np.minimum(np.maximum(peak, 0), 1)
            rate = sharpness * (RATE_INSIDE / 2 + RATE_OUTSIDE / 2 * sharpness * np.abs(peak - centre))
            below = np.tanh(rate * centre)
            span = below + np.tanh(rate * (1 - centre))
            level = span * point - below
            above, under = 1 + level, 1 - level
            values[i] = centre + np.log(above / under) / (2 * rate)
            densities[i] = rate * above * under / span
            targets[i:] -= factor[i, i:] * values[i]
        terms = slab * values * (values - 1) - 0.5 * np.square(targets) - np.log(densities)
        log_share = (self._log_peak - np.log(np.maximum(counts, 1))).repeat(counts)
        return np.minimum(np.maximum(values, 0), 1, dtype=np.float64).T, log_share + terms.sum(axis=0)


@lru_cache(maxsize=8)
def _points(draws: int, count: int) -> Array:
    """(count, draws) of Roberts' additive sequence, any run of which fills the cube evenly."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (count + 1))
    points = (0.5 + np.outer(ratio ** -np.arange(1.0, count + 1), np.arange(1, draws + 1))) % 1
    return np.clip(points, 1e-5, 1 - 1e-5).astype(np.float32)
