import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from moorwatch.posterior.copula import Copula
from moorwatch_training.evaluation.exact import elbo, exact_posterior
from posteriors import truncated


def gaussian_likelihood(mean, sd):
    return lambda damage: stats.norm.logpdf(damage, mean, sd).sum(axis=1)


def copula(mean, sd, correlation=0.0):
    field = {"names": ["a", "b"], "weight": [[1], [1]], "correlation": [correlation]}
    return Copula.from_json(field | {"location": np.c_[mean], "scale": np.c_[sd]})


def divergence(posterior, likelihood):
    rng = np.random.default_rng(0)
    return exact_posterior(likelihood, 2, rng).log_evidence - elbo(posterior, likelihood, rng)


def test_evidence_and_moments_match_the_closed_form():
    mean, sd = np.array([-0.2, 0.7]), np.array([0.3, 0.1])
    exact = exact_posterior(gaussian_likelihood(mean, sd), 2, np.random.default_rng(0))
    assert exact.points.shape == (2**14, 2)
    inside = stats.norm.cdf(1, mean, sd) - stats.norm.cdf(0, mean, sd)
    assert exact.log_evidence == pytest.approx(np.log(inside).sum(), abs=1e-4)
    assert_allclose(exact.moments(), [truncated(mean, sd).mean(), truncated(mean, sd).std()], atol=1e-4)


def test_the_prior_scores_as_a_flat_copula_does():
    likelihood = gaussian_likelihood([-0.2, 0.7], [0.3, 0.1])
    expected = divergence(copula([0.5, 0.5], [1e4, 1e4]), likelihood)
    assert exact_posterior(likelihood, 2, np.random.default_rng(1)).prior_kl == pytest.approx(expected, abs=0.01)


def test_the_exact_posterior_has_no_divergence():
    """The ELBO then equals the log evidence. With the paper's copula constant it would be 0.919 above it."""
    mean, sd = [-0.2, 0.7], [0.3, 0.1]
    assert divergence(copula(mean, sd), gaussian_likelihood(mean, sd)) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("mean", "sd", "correlation", "expected"),
    [
        (0.55, 0.05, 0, 0.5),
        (0.5, 0.025, 0, np.log(2) - 3 / 8),
        (0.5, 0.1, 0, 1.5 - np.log(2)),
        (0.5, 0.001, 0, np.log(50) - 0.4998),
        (0.5, 0.05, 0.8, -0.5 * np.log(0.36)),
    ],
    ids=["biased", "narrow", "wide", "narrower than the points", "correlated"],
)
def test_a_wrong_posterior_has_the_divergence_of_two_gaussians(mean, sd, correlation, expected):
    found = divergence(copula([mean, 0.5], [sd, 0.05], correlation), gaussian_likelihood(0.5, 0.05))
    assert found == pytest.approx(expected, abs=0.01)
