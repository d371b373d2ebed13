import numpy as np
import pytest
from scipy import stats

from moorwatch.field import patterns
from moorwatch.field.sampling import draw_posterior

SHARE, WIDTH = 0.6, 0.01
EDGES = np.concatenate([np.linspace(0, 0.06, 240, endpoint=False), np.linspace(0.06, 1, 700)])
GRID, CELLS = (EDGES[1:] + EDGES[:-1]) / 2, np.diff(EDGES)
PRIOR = (SHARE * stats.halfnorm.pdf(GRID, scale=WIDTH) + 1 - SHARE) * CELLS


@pytest.mark.parametrize("seed", range(12))
def test_draws_match_quadrature(seed):
    """Sharp and vague likelihoods, strongly correlated, peaking inside and outside the range."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2, 2)) * np.exp(rng.uniform(0, 3.3, (2, 1)))
    precision = root.T @ root
    pull = precision @ rng.uniform(-0.1, 1.05, 2)
    z = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), axis=-1)
    log = z @ pull - 0.5 * np.einsum("abi,ij,abj->ab", z, precision, z)
    mass = np.exp(log - log.max()) * np.outer(PRIOR, PRIOR)
    marginals = np.array([mass.sum(axis=1), mass.sum(axis=0)]) / mass.sum()

    draws = draw_posterior(pull, precision, SHARE, WIDTH, 4096)
    said = draws.summary(np.ones(2))
    assert said.mean == pytest.approx(marginals @ GRID, abs=0.004)
    assert said.sd == pytest.approx(np.sqrt(marginals @ GRID**2 - (marginals @ GRID) ** 2), abs=0.004)
    assert draws.chance_above(0.1) == pytest.approx(marginals @ (GRID > 0.1), abs=0.015)
    for marginal, low, high in zip(marginals, said.low, said.high, strict=True):
        below = np.interp([low, high], EDGES, np.append(0, marginal.cumsum()))
        assert below[1] - below[0] == pytest.approx(0.9, abs=0.015)


def test_no_evidence_gives_the_prior():
    variance = PRIOR @ GRID**2 - (PRIOR @ GRID) ** 2
    said = draw_posterior(np.zeros(6), np.zeros((6, 6)), SHARE, WIDTH, 1024).summary(np.full(6, variance))
    assert said.mean == pytest.approx(PRIOR @ GRID, abs=0.01)
    assert said.information == pytest.approx(0, abs=0.05)
    assert (said.low == 0).all()
    assert said.high == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("peak", [-30.0, 30.0])
def test_a_peak_far_outside_the_range_ends_at_its_edge(peak):
    said = draw_posterior(np.full(6, 1e4 * peak), 1e4 * np.eye(6), SHARE, WIDTH, 1024).summary(np.ones(6))
    assert said.mean == pytest.approx(float(peak > 0), abs=1e-3)


@pytest.mark.parametrize("share", [0, SHARE])
def test_the_weights_add_up_to_the_evidence(share):
    pull, precision = np.array([9.0, -2.0]), np.array([[40.0, 25.0], [25.0, 30.0]])
    prior = (share * stats.halfnorm.pdf(GRID, scale=WIDTH) + 1 - share) * CELLS
    z = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), axis=-1)
    evidence = prior @ np.exp(z @ pull - 0.5 * np.einsum("abi,ij,abj->ab", z, precision, z)) @ prior
    draws = draw_posterior(pull, precision, share, WIDTH, 4096)
    assert np.exp(draws.log_weights).sum() == pytest.approx(evidence, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_a_search_among_many_lines_finds_what_trying_every_pattern_does(seed, monkeypatch):
    """Six lines, seen through five channels."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 12)) * np.repeat([2.0, 12.0], 6)
    pull = root.T @ (root @ (rng.random(12) * (rng.random(12) > SHARE)) + rng.normal(size=5))
    searched = draw_posterior(pull, root.T @ root, SHARE, WIDTH, 4096)
    monkeypatch.setattr(patterns, "ALL_UP_TO", 12)
    tried = draw_posterior(pull, root.T @ root, SHARE, WIDTH, 65536)
    assert searched.weights @ searched.values == pytest.approx(tried.weights @ tried.values, abs=0.05)
    assert searched.chance_above(0.1) == pytest.approx(tried.chance_above(0.1), abs=0.08)


def test_twelve_lines_are_within_reach():
    """Independent values, so quadrature in one dimension gives the answer."""
    sharpness, peak = np.repeat([4.0, 900.0], 12), np.tile([0.0, 0.05, 0.12, 0.6], 6)
    mass = PRIOR * np.exp(-0.5 * sharpness[:, None] * (GRID - peak[:, None]) ** 2)
    draws = draw_posterior(sharpness * peak, np.diag(sharpness), SHARE, WIDTH, 1024)
    assert draws.chance_above(0.1) == pytest.approx(mass @ (GRID > 0.1) / mass.sum(axis=1), abs=0.1)
