"""The exact posterior under a uniform prior, by randomized quasi-Monte Carlo, and a copula's distance from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from moorwatch.posterior.copula import Copula
from moorwatch.quantities import Array

LogLikelihood = Callable[[Array], Array]  # from damage (points, D) to (points,)

POINTS_LOG2 = 14
_DRAWS_LOG2 = 10


@dataclass(frozen=True)
class ExactPosterior:
    """Scrambled Sobol points in [0, 1]^D, with weights that add up to 1."""

    points: Array
    weights: Array
    log_evidence: float
    prior_kl: float  # KL(prior || exact): the score of a model that learnt nothing

    def moments(self) -> tuple[Array, Array]:
        """Mean and standard deviation."""
        mean = self.weights @ self.points
        return mean, np.sqrt(self.weights @ (self.points - mean) ** 2)


def exact_posterior(log_likelihood: LogLikelihood, dimension: int, rng: np.random.Generator) -> ExactPosterior:
    points = _sobol(dimension, POINTS_LOG2, rng)
    values = log_likelihood(points)
    log_evidence = float(special.logsumexp(values) - np.log(len(points)))
    return ExactPosterior(points, special.softmax(values), log_evidence, log_evidence - float(values.mean()))


def elbo(posterior: Copula, log_likelihood: LogLikelihood, rng: np.random.Generator) -> float:
    """Of one case. The exact log evidence exceeds it by KL(posterior || exact).

    It averages over the copula's own draws, so a posterior too narrow for any fixed set of points is still measured.
    """
    draws = posterior.from_normal(special.ndtri(_sobol(len(posterior.names), _DRAWS_LOG2, rng).clip(1e-12)))
    return float(np.mean(log_likelihood(draws) - posterior.log_density(draws)))


def _sobol(dimension: int, count_log2: int, rng: np.random.Generator) -> Array:
    return qmc.Sobol(dimension, scramble=True, seed=rng).random_base2(count_log2)
