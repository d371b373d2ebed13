import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.stats import qmc

from moorwatch.posterior.copula import Copula
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.copula import TrainableCopula
from posteriors import random_heads, unit_square

NAMES = tuple("abcdef")


def tensors(heads):
    return {name: tf.Variable(head) for name, head in heads.items()}


@pytest.mark.parametrize(("dimension", "components"), [(1, 1), (2, 1), (2, 3), (6, 3)])
def test_parameters_and_density_are_the_agents(dimension, components):
    heads = random_heads(200, dimension, components)
    agent, trainable = Copula.from_heads(NAMES[:dimension], heads), TrainableCopula(tensors(heads), dimension)
    for name in ("weight", "location", "scale"):
        assert_allclose(getattr(trainable, name), getattr(agent.marginals, name), rtol=1e-12)
    assert_allclose(trainable.cholesky, agent.cholesky, rtol=1e-12)
    rng = np.random.default_rng(0)
    z = agent.sample(1, rng)[0]
    assert_allclose(trainable.log_density(z), agent.log_density(z), atol=1e-6)
    z = rng.choice([0, 0.001, 0.5, 1], z.shape)  # mostly far in the tails
    assert_allclose(trainable.log_density(z), agent.log_density(z), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("components", [1, 3])
def test_density_integrates_to_one(components):
    points, weights = unit_square()
    heads = {name: head.repeat(len(points), axis=0) for name, head in random_heads(1, 2, components).items()}
    assert weights @ np.exp(TrainableCopula(heads, 2).log_density(points)) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("dimension", [1, 2, 6])
def test_samples_and_their_density_are_the_agents(dimension):
    heads = random_heads(300, dimension, 1)
    heads["location"][:50] *= 30
    white = np.random.default_rng(1).normal(size=(300, dimension))
    agent = Copula.from_heads(NAMES[:dimension], heads)
    z, log_density = TrainableCopula(tensors(heads), dimension).sample(white)
    assert_allclose(z, agent.from_normal(white), atol=1e-7)
    assert_allclose(log_density, agent.log_density(z.numpy()), atol=1e-4)


def test_gradients_through_samples_match_quadrature():
    """They must include the truncation, and the correlation."""
    heads = {"location": np.array([[-0.7, 0.3]]), "scale": np.array([[-1.0, -1.4]]), "correlation": np.array([[0.8]])}
    points, weights = unit_square()

    def exact(name, index, step):
        moved = heads | {name: heads[name] + step * np.eye(heads[name].size)[index]}
        log_density = Copula.from_heads(NAMES[:2], moved).log_density(points)
        return weights @ (np.exp(log_density) * (5 * points.prod(axis=1) - log_density))

    white = special.ndtri(qmc.Sobol(2, seed=0).random_base2(14))
    variables = tensors(heads)
    with tf.GradientTape() as tape:
        repeated = {name: tf.repeat(head, len(white), axis=0) for name, head in variables.items()}
        z, log_density = TrainableCopula(repeated, 2).sample(white)
        estimate = tf.reduce_mean(5 * tf.reduce_prod(z, axis=1) - log_density)
    for name, gradient in tape.gradient(estimate, variables).items():
        expected = [(exact(name, index, 1e-4) - exact(name, index, -1e-4)) / 2e-4 for index in range(heads[name].size)]
        assert_allclose(gradient[0], expected, atol=2e-3)


@pytest.mark.parametrize("components", [1, 3])
def test_compiled_values_and_gradients_stay_finite_far_outside_the_range(components):
    rng = np.random.default_rng(0)
    heads = random_heads(500, 2, components)
    heads["location"] = rng.choice([-100, -5, -0.5, 0, 0.5, 5, 100], heads["location"].shape)
    heads["scale"] = rng.choice([-50.0, -4.6, 0, 50], heads["scale"].shape)
    z, white = rng.choice([0, 1e-4, 0.5, 1], (500, 2)), rng.choice([-5.0, 0, 5], (500, 2))

    @tf.function(jit_compile=True, autograph=False)
    def compute(variables):
        with tf.GradientTape() as tape:
            copula = TrainableCopula(variables, 2)
            values = [copula.log_density(z), *(copula.sample(white) if components == 1 else ())]
            total = sum(tf.reduce_sum(value) for value in values)
        return values, tape.gradient(total, variables)

    values, gradients = compute(tensors(heads))
    assert all(np.isfinite(each).all() for each in (*values, *gradients.values()))
    assert_allclose(values[0], Copula.from_heads(NAMES[:2], heads).log_density(z), rtol=1e-3, atol=0.01)
    for draws in values[1:2]:
        assert_allclose(draws, np.clip(draws, 0, 1), atol=1e-8)


def test_mixtures_cannot_be_sampled_with_gradients():
    with pytest.raises(ValueError, match="one component"):
        TrainableCopula(random_heads(1, 2, 3), 2).sample(np.zeros((1, 2)))
