"""What is left unknown about damage, when features are linear in it and in every error."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from moorwatch.observation.model import ObservationModel
from moorwatch.quantities import Array


@dataclass(frozen=True)
class Horizon:
    """Each day is one spell of weather."""

    healthy_days: int  # of commissioning
    days: int
    windows: int  # in a day
    years: float  # of drift between the two

    @property
    def spells(self) -> int:
        return self.healthy_days + self.days


WINDOW = Horizon(healthy_days=0, days=1, windows=1, years=0.0)
WEEK = Horizon(healthy_days=14, days=7, windows=48, years=1.0)


def precisions(response: ObservationModel, values: int, variances: Mapping[str, Array], horizon: Horizon) -> Array:
    """Of the likelihood over damage, (histories, values, values). A history is a run of the response's cases.

    `variances` is as a FieldModel's. The slopes are those of a healthy platform.
    """
    of_window = response.covariance(variances["white"][None]) / horizon.windows
    passing = of_window + response.covariance(variances["gauss_markov"][None]) - response.noise
    later = (np.arange(horizon.spells) >= horizon.healthy_days).repeat(response.healthy.shape[1])[:, None]
    found = []
    for first in range(0, len(passing) - horizon.spells + 1, horizon.spells):
        days = slice(first, first + horizon.spells)
        by_nuisance = np.concatenate(response.by_nuisance[days])
        slopes = later * np.concatenate(response.by_damage[days, :, :values])
        covariance = block_diag(*passing[days]) + (by_nuisance * variances["bias"]) @ by_nuisance.T
        covariance += horizon.years * (later * by_nuisance * variances["random_walk"]) @ (later * by_nuisance).T
        found.append(slopes.T @ np.linalg.solve(covariance, slopes))
    return np.array(found)


def variance_left(precision: Array, prior_variance: Array) -> Array:
    """For each value, the mean squared error of the best linear estimate. That holds whatever the prior's shape."""
    return np.diagonal(np.linalg.inv(precision + np.diag(1 / prior_variance)), axis1=1, axis2=2).mean(axis=0)


def bits_gained(precision: Array, prior_variance: Array) -> float:
    """The mutual information, for a Gaussian prior of this variance. One bit halves one interval."""
    return float(np.linalg.slogdet(np.eye(len(prior_variance)) + precision * prior_variance)[1].mean() / np.log(4))
