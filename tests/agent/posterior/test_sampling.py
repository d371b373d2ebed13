import numpy as np
import pytest
from scipy import stats

from moorwatch.posterior import patterns
from moorwatch.posterior.following import Follower
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import SpikeAndSlab, draw_posterior
from moorwatch.tuning import TUNING

SHARE, WIDTH = 0.6, 0.01
EDGES = np.concatenate([np.linspace(0, 0.06, 240, endpoint=False), np.linspace(0.06, 1, 700)])
GRID, CELLS = (EDGES[1:] + EDGES[:-1]) / 2, np.diff(EDGES)
PRIOR = (SHARE * stats.halfnorm.pdf(GRID, scale=WIDTH) + 1 - SHARE) * CELLS
POINTS = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), axis=-1)


def draw(information_vector, precision, draws, share=SHARE):
    return draw_posterior(Likelihood(information_vector[None], precision[None]), SpikeAndSlab(share, WIDTH), draws)


def exact_marginals(information_vector, precision):
    log = POINTS @ information_vector - 0.5 * (POINTS @ precision * POINTS).sum(axis=-1)
    mass = np.exp(log - log.max()) * np.outer(PRIOR, PRIOR)
    return np.array([mass.sum(axis=1), mass.sum(axis=0)]) / mass.sum()


@pytest.mark.parametrize("seed", range(12))
def test_draws_match_quadrature(seed):
    """Sharp and vague likelihoods, strongly correlated, peaking inside and outside the range."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2, 2)) * np.exp(rng.uniform(0, 3.3, (2, 1)))
    precision = root.T @ root
    information_vector = precision @ rng.uniform(-0.1, 1.05, 2)
    marginals = exact_marginals(information_vector, precision)

    draws = draw(information_vector, precision, 4096)
    said = draws.summary(np.ones(2))
    assert said.mean == pytest.approx(marginals @ GRID, abs=0.004)
    assert said.sd == pytest.approx(np.sqrt(marginals @ GRID**2 - (marginals @ GRID) ** 2), abs=0.004)
    assert draws.probability_above(0.1) == pytest.approx(marginals @ (GRID > 0.1), abs=0.015)
    for marginal, low, high in zip(marginals, said.low, said.high, strict=True):
        below = np.interp([low, high], EDGES, np.append(0, marginal.cumsum()))
        assert below[1] - below[0] == pytest.approx(0.9, abs=0.015)


def test_no_evidence_gives_the_prior():
    variance = PRIOR @ GRID**2 - (PRIOR @ GRID) ** 2
    said = draw(np.zeros(6), np.zeros((6, 6)), 1024).summary(np.full(6, variance))
    assert said.mean == pytest.approx(PRIOR @ GRID, abs=0.01)
    assert said.information == pytest.approx(0, abs=0.05)
    assert (said.low == 0).all()
    assert said.high == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("peak", [-30.0, 30.0])
def test_a_peak_far_outside_the_range_ends_at_its_edge(peak):
    said = draw(np.full(6, 1e4 * peak), 1e4 * np.eye(6), 1024).summary(np.ones(6))
    assert said.mean == pytest.approx(float(peak > 0), abs=1e-3)


@pytest.mark.parametrize("share", [0, SHARE])
def test_the_weights_add_up_to_the_evidence(share):
    information_vector, precision = np.array([9.0, -2.0]), np.array([[40.0, 25.0], [25.0, 30.0]])
    prior = (share * stats.halfnorm.pdf(GRID, scale=WIDTH) + 1 - share) * CELLS
    evidence = prior @ np.exp(POINTS @ information_vector - 0.5 * (POINTS @ precision * POINTS).sum(axis=-1)) @ prior
    draws = draw(information_vector, precision, 4096, share)
    assert np.exp(draws.log_weights).sum() == pytest.approx(evidence, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_a_search_among_many_lines_finds_what_trying_every_pattern_does(seed, monkeypatch):
    """Six lines, seen through five channels."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 12)) * np.repeat([2.0, 12.0], 6)
    information_vector = root.T @ (root @ (rng.random(12) * (rng.random(12) > SHARE)) + rng.normal(size=5))
    searched = draw(information_vector, root.T @ root, 4096)
    monkeypatch.setattr(patterns, "ALL_UP_TO", 12)
    tried = draw(information_vector, root.T @ root, 65536)
    assert searched.weights @ searched.values == pytest.approx(tried.weights @ tried.values, abs=0.05)
    assert searched.probability_above(0.1) == pytest.approx(tried.probability_above(0.1), abs=0.08)


def test_twelve_lines_are_within_reach():
    """Independent values, so quadrature in one dimension gives the answer."""
    sharpness, peak = np.repeat([4.0, 900.0], 12), np.tile([0.0, 0.05, 0.12, 0.6], 6)
    mass = PRIOR * np.exp(-0.5 * sharpness[:, None] * (GRID - peak[:, None]) ** 2)
    draws = draw(sharpness * peak, np.diag(sharpness), 1024)
    assert draws.probability_above(0.1) == pytest.approx(mass @ (GRID > 0.1) / mass.sum(axis=1), abs=0.1)


def test_reweighted_draws_follow_a_moving_mixture_as_quadrature_does():
    """Two regimes, whose peak moves from a healthy line to a damaged one."""
    follower, reused, last = Follower(SpikeAndSlab(SHARE, WIDTH), TUNING), 0, None
    precisions = np.array([[[150.0, 60.0], [60.0, 400.0]], [[600.0, -100.0], [-100.0, 500.0]]])
    for step in np.linspace(0, 1, 25):
        information_vectors, probabilities = precisions @ [0.4 * step, 0.05], np.array([0.3 + step / 2, 0.7 - step / 2])
        draws = follower.follow(Likelihood(information_vectors, precisions), probabilities)
        marginals = np.tensordot(probabilities, list(map(exact_marginals, information_vectors, precisions)), 1)
        assert draws.mean == pytest.approx(marginals @ GRID, abs=0.005)
        assert draws.probability_above(0.1) == pytest.approx(marginals @ (GRID > 0.1), abs=0.03)
        reused, last = reused + (draws.values is last), draws.values
    assert 0 < reused < 24
