"""Describes a window's likelihood in well-scaled numbers, which a field encoder reads. They are part of its format."""

from functools import lru_cache

import numpy as np

from moorwatch.observation.damage_fit import DamageFit, times
from moorwatch.posterior.likelihood import identity
from moorwatch.quantities import Array

TYPICAL_DAMAGE, TYPICAL_PRECISION = 0.2, 10.0  # a Gaussian with the prior's mean and variance

_pairs = lru_cache(maxsize=4)(np.triu_indices)


def encoder_inputs(fit: DamageFit) -> dict[str, Array]:
    """Columns of cases, under the names that manifests store."""
    information_vector, precision, point = fit.likelihood.information_vector, fit.likelihood.precision, fit.point
    count = point.shape[1]
    whole = precision + TYPICAL_PRECISION * identity(count)
    covariance = np.linalg.inv(whole)
    sharpness = np.sqrt(whole.diagonal(0, 1, 2))
    alone = np.sqrt(precision.diagonal(0, 1, 2) + 0.01)
    gradient = information_vector - times(precision, point)
    first, second = _pairs(count, 1)
    groups = {
        "best": point,
        "significance": np.arcsinh(point * sharpness),
        "uphill": np.arcsinh(gradient / sharpness),
        "alone": np.arcsinh(information_vector / alone / 2),
        "mean": times(covariance, information_vector + TYPICAL_PRECISION * TYPICAL_DAMAGE).clip(-1, 2),
        "log_sd": np.log(covariance.diagonal(0, 1, 2)) / 2,
        "log_sharpness": np.log(alone + 0.5),
        "overlap": precision[:, first, second] / (sharpness[:, first] * sharpness[:, second]),
        "misfit": np.log(np.minimum(fit.least_chi2[:, None] / fit.residual.shape[1], 20) + 0.1),
    }
    return {f"{name}{i}": column for name, values in groups.items() for i, column in enumerate(values.T)}
