"""A site's observation noise: a mixture of Student-t distributions with several scales, collapsed for the update."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from moorwatch.condition.kalman import Innovation
from moorwatch.quantities import Array
from moorwatch.tuning import Tuning


@dataclass(frozen=True)
class NoiseFit:
    covariance: Array  # (filters, features, features): the one Gaussian that stands for the mixture
    log_joint: Array  # (scales, filters): the density of the innovation and each scale, but for a constant
    log_density: Array  # (filters,): summed over the scales


def fit_noise(
    innovation: Innovation,
    white: Array,
    decoder_noise: Array,
    names: tuple[str, ...],
    scale_prior: Array,
    tuning: Tuning,
) -> NoiseFit:
    """Weigh each scale k by the innovation, for N_k = `white`[k] + D_k R D_k."""
    count, degrees = len(names), tuning.tail_degrees
    noises = white + _scalings(names, tuning.noise_scales) * decoder_noise
    # With v as a last row, one factorisation gives both the determinant of S_k and the whitened innovation.
    joint = np.full((len(noises), len(innovation.value), count + 1, count + 1), 1e30)
    joint[..., :count, :count] = innovation.predicted + noises[:, None]
    joint[..., count, :count] = innovation.value
    factor = np.linalg.cholesky(joint)
    distance = np.square(factor[..., count, :count]).sum(axis=2)
    log_root = np.log(factor.diagonal(0, 2, 3)[..., :count].prod(axis=2))
    log_joint = np.log(scale_prior)[:, None] - log_root - (degrees + count) / 2 * np.log1p(distance / degrees)
    log_density = np.logaddexp.reduce(log_joint)
    inflation = np.maximum((degrees + distance) / (degrees + count), 1)
    weights = inflation * np.exp(log_joint - log_density)
    return NoiseFit((weights.T @ noises.reshape(len(noises), -1)).reshape(-1, count, count), log_joint, log_density)


@lru_cache(maxsize=8)
def _scalings(names: tuple[str, ...], scales: tuple[float, ...]) -> Array:
    """(scales, features, features): multiplying R by it gives D_k R D_k. Only the means are scaled."""
    sizes = np.sqrt(scales)[:, None] ** [name.endswith(".mean") for name in names]
    return sizes[:, :, None] * sizes[:, None]
