import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from moorwatch.errors import InputError
from moorwatch.posterior.copula import Copula
from moorwatch.posterior.heads import head_sizes
from posteriors import random_heads, truncated, unit_square


def copulas(cases, dimension, components, seed=0):
    return Copula.from_heads(tuple("abcdefghijkl"[:dimension]), random_heads(cases, dimension, components, seed))


def by_hand(location, scale, correlation):
    field = {"names": ["a", "b"], "weight": [[1], [1]], "correlation": [correlation]}
    return Copula.from_json(field | {"location": [[each] for each in location], "scale": [[each] for each in scale]})


@pytest.mark.parametrize("components", [1, 3])
def test_density_integrates_to_one(components):
    """With the paper's constant, the integral would be 1 / sqrt(2 pi)."""
    points, weights = unit_square()
    assert_allclose(weights @ np.exp(copulas(6, 2, components).log_density(points[:, None])), 1, atol=1e-3)


def test_far_from_the_bounds_it_is_a_multivariate_normal():
    points = np.random.default_rng(0).normal([0.4, 0.6], 0.03, (50, 2))
    gaussian = stats.multivariate_normal([0.4, 0.6], [[0.03**2, -0.7 * 0.03 * 0.04], [-0.7 * 0.03 * 0.04, 0.04**2]])
    assert_allclose(by_hand([0.4, 0.6], [0.03, 0.04], -0.7).log_density(points), gaussian.logpdf(points), atol=1e-8)


def test_density_in_six_dimensions_matches_scipy():
    copula = copulas(1, 6, 3)[0]
    z = copula.sample(40, np.random.default_rng(1))
    parts, weight = truncated(copula.marginals.location, copula.marginals.scale), copula.marginals.weight
    score = stats.norm.ppf((weight * parts.cdf(z[..., None])).sum(-1))
    marginal = np.log((weight * parts.pdf(z[..., None])).sum(-1)) - stats.norm.logpdf(score)
    expected = stats.multivariate_normal(cov=copula.correlation).logpdf(score) + marginal.sum(-1)
    assert_allclose(copula.log_density(z), expected, atol=1e-7)


def test_density_is_zero_outside_the_range_and_finite_on_its_edge():
    values = by_hand([0.1, 0.6], [0.3, 0.2], 0.5).log_density(np.array([[-0.01, 0.5], [0.5, 1.01], [0, 1], [0, 0]]))
    assert list(values[:2]) == [-np.inf, -np.inf]
    assert np.isfinite(values[2:]).all()


@pytest.mark.parametrize("dimension", [1, 2, 6, 12])
def test_any_heads_give_a_correlation_matrix(dimension):
    correlation = copulas(20, dimension, 1).correlation
    assert_allclose(np.diagonal(correlation, axis1=1, axis2=2), 1)
    assert (np.linalg.eigvalsh(correlation) > 0).all()


def test_parameter_counts_are_those_of_the_papers_table():
    assert [sum(head_sizes(dimension, 1).values()) for dimension in (2, 3, 5, 10)] == [5, 9, 20, 65]


def test_locations_are_unbounded_so_a_healthy_line_can_have_a_steep_density():
    heads = {"location": [[-3.0]], "scale": [[-1.5]]}
    marginals = Copula.from_heads(("a",), heads)[0].marginals
    assert marginals.location < -2
    at_zero, nearby = marginals.log_density(np.array([[0], [0.01]]))
    assert at_zero - nearby > 0.5


def test_samples_have_the_truncated_marginals_and_the_rank_correlation():
    draws = by_hand([-0.3, 0.8], [0.4, 0.3], 0.8).sample(20000, np.random.default_rng(0))
    assert stats.kstest(draws[:, 0], truncated(-0.3, 0.4).cdf).pvalue > 0.01
    assert stats.kstest(draws[:, 1], truncated(0.8, 0.3).cdf).pvalue > 0.01
    assert stats.spearmanr(draws).statistic == pytest.approx(6 / np.pi * np.arcsin(0.4), abs=0.01)


def test_samples_match_the_density():
    batch, (points, weights) = copulas(4, 2, 3), unit_square()
    draws = batch.sample(20000, np.random.default_rng(0))
    expected = (weights * points.prod(axis=1)) @ np.exp(batch.log_density(points[:, None]))
    assert_allclose(draws.prod(axis=-1).mean(axis=0), expected, atol=0.006)


def test_a_batch_is_summarised_as_its_cases_are():
    batch = copulas(70, 6, 3)
    whole = batch.summary(np.full(6, 0.1))
    for index in (0, 21, 69):
        for field, values in vars(batch[index].summary(np.full(6, 0.1))).items():
            assert_allclose(getattr(whole, field)[index], values, atol=1e-9)


def test_information_is_zero_for_the_prior_and_near_one_for_a_sharp_posterior():
    summary = by_hand([0.5, 0.5], [1e4, 0.01], 0).summary(np.full(2, 1 / 12))
    assert_allclose(summary.information, [0, 1 - 12e-4], atol=1e-8)


@pytest.mark.parametrize(("dimension", "components"), [(1, 1), (2, 1), (6, 3)])
def test_shore_rebuilds_the_posterior_from_json(dimension, components):
    copula = copulas(1, dimension, components)[0]
    rebuilt = Copula.from_json(json.loads(json.dumps(copula.to_json(), allow_nan=False)))
    z = copula.sample(100, np.random.default_rng(0))
    assert rebuilt.names == copula.names
    assert_allclose(rebuilt.log_density(z), copula.log_density(z), atol=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"correlation": [1.2]},
        {"correlation": []},
        {"names": ["a"]},
        {"names": None},
        {"scale": [[0.1], [0]]},
        {"scale": [0.1, 0.1]},
        {"weight": [[1], [0.5]]},
        {"location": [[float("nan")], [0]]},
        {"location": [["low"], [0]]},
    ],
)
def test_a_bad_field_is_refused(change):
    with pytest.raises(InputError, match="copula"):
        Copula.from_json(by_hand([0.5, 0.5], [0.1, 0.1], 0).to_json() | change)
