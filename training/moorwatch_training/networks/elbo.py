"""The paper's loss."""

from collections.abc import Callable

from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.copula import TrainableCopula
from moorwatch_training.networks.posterior import WeightedDraws

_FLOOR = 1e-9


def elbo(
    posterior: TrainableCopula,
    decode: Callable[[tf.Tensor], tf.Tensor],
    features: tf.Tensor,
    beta: float,
    seed: tf.Tensor,
) -> tf.Tensor:
    """One estimate for each case, from one draw of damage.

    The uniform prior on [0, 1] adds nothing. As in the paper, the likelihood's constant is left out.
    """
    damage, log_density = posterior.sample(tf.random.stateless_normal(tf.shape(posterior.cholesky)[:-1], seed))
    chi2 = (features - decode(tf.cast(damage, tf.float32))) / beta
    return -0.5 * tf.reduce_sum(chi2**2, axis=-1) - tf.cast(log_density, tf.float32)


def weighted_elbo(draws: WeightedDraws, log_likelihood: tf.Tensor) -> tf.Tensor:
    """One estimate for each case and any family, from two or more independent draws and their likelihoods.

    A weight scatters around its expectation. Taking off that scatter times the other draws' mean gain removes most of
    its noise from the gradient, and adds no bias.
    """
    likelihood = tf.cast(log_likelihood, tf.float64)
    gain = likelihood - draws.log_density

    def of_others(values: tf.Tensor) -> tf.Tensor:
        return tf.reduce_sum(values, axis=0) - values

    # Some other draw must count, even beside one that has all the weight. Not its gain: with no density, that is vast.
    level = tf.stop_gradient(of_others(draws.weight * gain + _FLOOR * likelihood) / of_others(draws.weight + _FLOOR))
    return tf.reduce_sum(draws.weight * gain - (draws.weight - draws.expected_weight) * level, axis=0)
