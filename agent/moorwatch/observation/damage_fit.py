"""Fits damage to each window on its own, with the nuisances integrated out."""

from dataclasses import dataclass

import numpy as np

from moorwatch.observation.basis import Basis
from moorwatch.observation.observations import NuisancePrior, Observations
from moorwatch.posterior.chi_square import chi2_limit
from moorwatch.posterior.likelihood import Likelihood, identity
from moorwatch.quantities import Array
from moorwatch.tuning import TUNING

# The encoders were trained on fits with these values, so they are part of the bundle format and not tuning.
ITERATIONS = 5
SPARSITY, RIDGE = 2.0, 1.0  # of several equally good fits, the search takes the one with the least damage


@dataclass(frozen=True)
class DamageFit:
    residual: Array  # (cases, features): from a healthy platform, whitened
    by_damage: Array  # (cases, features, terms), whitened alike
    point: Array  # (cases, values): the damage that fits best
    likelihood: Likelihood  # linearised at `point`
    basis: Basis

    def chi2(self, damage: Array) -> Array:
        """χ² (cases, draws) of damage (cases, draws, values), without linearisation."""
        return np.square(self.residual[:, None] - self.basis.terms(damage) @ self.by_damage.swapaxes(1, 2)).sum(axis=-1)

    @property
    def least_chi2(self) -> Array:
        return self.chi2(self.point[:, None])[:, 0]


def fit_damage(observations: Observations, prior: NuisancePrior) -> DamageFit:
    """Whiten the windows, and search for their damage by Gauss-Newton steps within [0, 1]."""
    model = observations.model
    residual = observations.observed - model.healthy - times(model.by_nuisance, prior.mean)
    root = np.linalg.cholesky(model.covariance(prior.covariance))
    white = np.linalg.solve(root, np.concatenate([residual[..., None], model.by_damage], axis=2))
    residual, by_damage = white[..., 0], white[..., 1:]

    basis, count = model.basis, model.basis.values
    point: Array = np.zeros((len(residual), count))
    for iteration in range(ITERATIONS + 1):
        jacobian = by_damage @ basis.slopes(point)
        target = residual - times(by_damage, basis.terms(point)) + times(jacobian, point)
        transposed = jacobian.swapaxes(1, 2)
        likelihood = Likelihood(times(transposed, target), transposed @ jacobian)
        if iteration == ITERATIONS:
            break
        sparse = Likelihood(likelihood.information_vector - SPARSITY, likelihood.precision + RIDGE * identity(count))
        moved = sparse.peak(point, steps=1)
        if np.abs(moved - point).max() < 1e-4:
            break
        point = moved
    return DamageFit(residual, by_damage, point, likelihood, basis)


def misfit(observations: Observations, prior: NuisancePrior, likely: Array) -> float:
    """The χ² of one window's means over its limit: up to 1, some damage accounts for them.

    Mostly the `likely` damage does, with no search. Above 1 it is the least that any damage gives.
    """
    means = observations.means()
    model, limit = means.model, chi2_limit(TUNING.unexplained_tail, len(means.names))
    residual = (means.observed - model.expected(likely[None], prior.mean))[0]
    chi2 = residual @ np.linalg.solve(model.covariance(prior.covariance)[0], residual)
    return float(chi2 if chi2 <= limit else fit_damage(means, prior).least_chi2[0]) / limit


def times(matrix: Array, vector: Array) -> Array:
    """Matrix times vector, for batches of both."""
    return (matrix @ vector[..., None])[..., 0]
