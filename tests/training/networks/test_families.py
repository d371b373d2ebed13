"""Every family is a density, agrees with its own draws, and can be trained to a posterior that is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from scipy.stats import qmc

from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.elbo import weighted_elbo
from moorwatch_training.networks.families import COPULA, NINE, PosteriorFamily
from moorwatch_training.networks.posterior import WeightedDraws
from posteriors import unit_square

POINTS, AREAS = unit_square(120)
nine = pytest.mark.parametrize("family", NINE, ids=lambda family: family.name)


def even(count, dimension=2):
    return tf.constant(qmc.Halton(dimension, seed=1).random(count)[:, None])


def some_heads(family, cases=3, dimension=2):
    """Many components peak outside the box, so that the truncation matters."""
    rng = np.random.default_rng(0)
    heads = {name: rng.normal(0, 0.6, (cases, size)) for name, size in family.head_sizes(dimension).items()}
    return heads | {"scale": heads["scale"] - 1.5}


def density(family, heads):
    points = POINTS[:, None].repeat(len(heads["scale"]), axis=1)
    return np.exp(family.posterior(heads, 2, even(2048)).log_density(points)).T


def test_parameter_counts_are_the_corrected_ones():
    assert [family.parameters(2) for family in NINE] == [4, 9, 24, 49, 5, 11, 29, 59, 5]
    assert PosteriorFamily("full").parameters(12) == 12 + 12 * 13 // 2


@nine
def test_the_density_integrates_to_one(family):
    assert_allclose(density(family, some_heads(family)) @ AREAS, 1, atol=2e-3)


@nine
def test_draws_match_the_density(family):
    heads = some_heads(family)
    posterior = family.posterior(heads, 2, even(16_384))
    draws = posterior.weighted_draws(tf.repeat(even(10_000), 3, axis=1))
    assert_allclose(draws.log_density, posterior.log_density(draws.damage), atol=2e-3)  # the mass is an estimate
    masses = density(family, heads) * AREAS
    for powers in ([0, 0], [1, 0], [0, 1], [1, 1], [2, 0], [0, 8], [8, 0]):
        drawn = np.sum(draws.weight * (draws.damage.numpy() ** powers).prod(axis=-1), axis=0)
        assert_allclose(drawn, masses @ (POINTS**powers).prod(axis=-1), atol=3e-3)


def test_a_full_gaussian_in_six_dimensions_is_scipys():
    family = PosteriorFamily("full")
    posterior = family.posterior(some_heads(family, 1, 6), 6, even(20_000, 6))
    coupling = np.zeros((6, 6))
    for j, column in enumerate(posterior.coupling):
        coupling[j + 1 :, j] = column[:, 0, 0]
    undo = np.linalg.inv(np.eye(6) - coupling)
    root = undo * posterior.scale.numpy()[:, 0, 0]
    gaussian = stats.multivariate_normal(
        0.5 + undo @ (posterior.location.numpy()[:, 0, 0] - 0.5), root @ root.T, seed=0
    )
    z = np.random.default_rng(0).random((20, 1, 6))
    mass = gaussian.cdf(np.ones(6), lower_limit=np.zeros(6))
    assert_allclose(posterior.log_density(z)[:, 0], gaussian.logpdf(z[:, 0]) - np.log(mass), atol=0.02)


@pytest.mark.parametrize(
    "family", [PosteriorFamily("diagonal", 2), PosteriorFamily("full", 2)], ids=lambda family: family.name
)
def test_the_elbos_gradient_has_the_weights_and_the_boundary(family):
    """With one random draw for each component, as K = 10 has in training."""
    heads, cases = some_heads(family, cases=1), 20_000

    def exact(name, index, step):
        heights = density(family, heads | {name: heads[name] + step * np.eye(heads[name].size)[index]})[0]
        return AREAS @ (heights * 5 * POINTS.prod(axis=1) + special.entr(heights))

    variables = {name: tf.Variable(head) for name, head in heads.items()}
    with tf.GradientTape() as tape:
        posterior = family.posterior({name: tf.repeat(x, cases, axis=0) for name, x in variables.items()}, 2, even(16))
        draws = posterior.weighted_draws(tf.constant(np.random.default_rng(0).random((2, cases, 2))))
        estimate = tf.reduce_mean(weighted_elbo(draws, 5 * tf.reduce_prod(draws.damage, axis=-1)))
    assert float(estimate) == pytest.approx(exact("scale", 0, 0), abs=0.02)
    for name, gradient in tape.gradient(estimate, variables).items():
        expected = [(exact(name, index, 1e-4) - exact(name, index, -1e-4)) / 2e-4 for index in range(heads[name].size)]
        assert_allclose(gradient[0], expected, atol=0.03, rtol=0.02)


@pytest.mark.parametrize(
    "family", [PosteriorFamily("diagonal", 2), PosteriorFamily("full", 2), COPULA], ids=lambda family: family.name
)
def test_the_loss_and_its_gradient_stay_finite_for_wild_heads(family):
    rng = np.random.default_rng(0)
    heads = {name: tf.Variable(rng.normal(0, 5, (300, size))) for name, size in family.head_sizes(3).items()}
    with tf.GradientTape() as tape:
        draws = family.posterior(heads, 3, even(8, 3)).weighted_draws(tf.constant(rng.random((10, 300, 3))))
        value = weighted_elbo(draws, -tf.reduce_sum(draws.damage**2, axis=-1))
    assert np.max(draws.weight) < 3
    assert all(np.abs(each).max() < 1e15 for each in (value, *tape.gradient(value, heads).values()))


def test_draws_without_weight_do_not_swamp_the_elbo():
    weight, log_density = np.array([[1.0], [0.0], [0.0]]), np.array([[2.0], [-1e7], [-1e7]])
    draws = WeightedDraws(None, log_density, weight, np.full((3, 1), 1 / 3))
    assert float(weighted_elbo(draws, np.full((3, 1), 5.0))[0]) == pytest.approx(5 - 2, abs=2)


def bump(centre, sds, correlation=0.0):
    precision = np.linalg.inv(np.outer(sds, sds) * [[1, correlation], [correlation, 1]])
    return lambda z: -0.5 * tf.einsum("...i,ij,...j->...", z - centre, precision, z - centre)


def either(one, other):
    return lambda z: tf.reduce_logsumexp([one(z), other(z) - 0.5], axis=0)


@pytest.mark.parametrize(
    ("family", "log_likelihood"),
    [
        (PosteriorFamily("diagonal"), bump([-0.1, 0.7], [0.2, 0.3])),
        (PosteriorFamily("diagonal", 2), either(bump([0.1, 0.2], [0.12, 0.2]), bump([0.8, 0.9], [0.1, 0.2]))),
        (PosteriorFamily("full"), bump([0.0, 0.3], [0.25, 0.3], -0.8)),
        (PosteriorFamily("full", 2), either(bump([0.1, 0.2], [0.12, 0.2], 0.7), bump([0.8, 0.9], [0.1, 0.2], -0.6))),
        (COPULA, bump([0.45, 0.55], [0.08, 0.1], 0.8)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_elbo_recovers_a_posterior_of_its_own_family(family, log_likelihood):
    sizes, uniform, points = family.head_sizes(2), even(1000), even(256)

    def heads_of(values):
        return dict(zip(sizes, tf.split(values[None], list(sizes.values()), axis=1), strict=True))

    @tf.function(autograph=False)
    def loss(values):
        with tf.GradientTape() as tape:
            tape.watch(values)
            draws = family.posterior(heads_of(values), 2, points).weighted_draws(uniform)
            gain = log_likelihood(draws.damage) - draws.log_density
            value = -tf.reduce_sum(draws.weight * gain) / tf.reduce_sum(draws.weight)
        return value, tape.gradient(value, values)

    start = {name: np.full(size, -1.5 * (name == "scale")) for name, size in sizes.items()}
    start["location"] = np.tile(np.linspace(-0.2, 0.2, family.components), 2)
    best = optimize.minimize(
        lambda values: [each.numpy() for each in loss(tf.constant(values))],
        np.concatenate(list(start.values())),
        jac=True,
        method="L-BFGS-B",
    )
    exact = special.softmax(log_likelihood(tf.constant(POINTS)).numpy() + np.log(AREAS))
    found = density(family, heads_of(tf.constant(best.x)))[0] * AREAS
    assert np.abs(found - exact).sum() / 2 < 0.02
