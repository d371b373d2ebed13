"""Training recovers posteriors that are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from moorwatch.errors import MoorwatchError
from moorwatch.posterior.copula import Copula
from moorwatch.posterior.heads import head_sizes
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.copula import TrainableCopula
from moorwatch_training.networks.elbo import elbo
from moorwatch_training.networks.fitting import fit
from moorwatch_training.networks.mlp import mlp, predict
from moorwatch_training.networks.settings import Schedule
from posteriors import truncated

HIDDEN = [(48, "relu"), (48, "tanh")]


def test_the_elbo_finds_the_posterior_of_a_linear_gaussian_model():
    rng, beta = np.random.default_rng(0), 0.075
    matrix = np.array([[2.0, 1.0, 0.0], [0.5, 1.5, 1.0]], np.float32)
    observed = rng.uniform(0.3, 0.7, (4500, 2)) @ matrix + rng.normal(0, beta, (4500, 3))
    encoder = mlp(3, HIDDEN, head_sizes(2, 1), rng)

    def loss(batch, seed):
        posterior = TrainableCopula(encoder(batch[0] - 1), 2)
        return -tf.reduce_mean(elbo(posterior, lambda damage: damage @ matrix, batch[0], beta, seed))

    schedule = Schedule(epochs=160, batch_size=256, learning_rate=0.01)
    fit(encoder, loss, [observed[:4000]], [observed[4000:]], schedule, rng, "encoder")

    found = Copula.from_heads(("a", "b"), predict(encoder, observed[4000:] - 1))
    mean, sd = found.marginals.moments()
    covariance = beta**2 * np.linalg.inv(matrix @ matrix.T)  # the bounds are too far away to matter
    exact_sd = np.sqrt(covariance.diagonal())
    assert np.abs(mean - observed[4000:] @ np.linalg.pinv(matrix)).mean() < 0.005
    assert_allclose(np.median(sd, axis=0), exact_sd, rtol=0.05)
    assert np.median(found.correlation[:, 0, 1]) == pytest.approx(covariance[0, 1] / exact_sd.prod(), abs=0.05)


def test_maximum_likelihood_finds_a_posterior_with_a_spike_at_zero():
    rng, noise = np.random.default_rng(0), 0.15
    damage = np.where(rng.random(12000) < 0.6, truncated(0, 0.01).rvs(12000, rng), rng.random(12000))[:, None]
    observed = damage + rng.normal(0, noise, damage.shape)
    encoder = mlp(1, HIDDEN, head_sizes(1, 3), rng)

    def loss(batch, _):
        return -tf.reduce_mean(TrainableCopula(encoder(batch[0]), 1).log_density(batch[1]))

    schedule = Schedule(epochs=40, batch_size=256, learning_rate=0.01)
    fit(encoder, loss, [observed[:10000], damage[:10000]], [observed[10000:], damage[10000:]], schedule, rng, "encoder")

    at, z = np.array([[0.0], [0.2], [0.35], [0.7]]), np.linspace(0, 1, 20001)
    exact = (0.6 * truncated(0, 0.01).pdf(z) + 0.4) * np.exp(-0.5 * ((at - z) / noise) ** 2)
    exact /= exact.sum(axis=1, keepdims=True)
    found = Copula.from_heads(("a",), predict(encoder, at)).marginals
    assert_allclose(found.moments()[0][:, 0], exact @ z, atol=0.025)
    assert_allclose(found.cdf(np.array(0.03))[:, 0], exact[:, z < 0.03].sum(axis=1), atol=0.06)


def test_compiled_training_repeats_itself_from_a_seed():
    def trained():
        def loss(batch, seed):
            return tf.reduce_mean((model(batch[0])["y"] - tf.random.stateless_normal(tf.shape(batch[0]), seed)) ** 2)

        rng = np.random.default_rng(1)
        model, cases = mlp(1, [(8, "tanh")], {"y": 1}, rng), [rng.random((16_000, 1))]  # enough steps to be compiled
        fit(model, loss, cases, cases, Schedule(epochs=3, batch_size=16, learning_rate=0.1), rng, "model")
        return model.get_weights()

    np.testing.assert_equal(trained(), trained())


def test_a_loss_that_is_not_finite_stops_training():
    rng, cases = np.random.default_rng(0), [np.ones((8, 1))]
    model = mlp(1, [], {"y": 1}, rng)
    schedule = Schedule(epochs=2, batch_size=4, learning_rate=0.1)
    with pytest.raises(MoorwatchError, match="diverged"):
        fit(model, lambda batch, _: np.nan * tf.reduce_mean(model(batch[0])["y"]), cases, cases, schedule, rng, "model")
