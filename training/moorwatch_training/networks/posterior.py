"""What training needs from a family of posteriors on [0, 1]^D."""

from typing import NamedTuple, Protocol

from moorwatch_training.networks.backend import tf


class WeightedDraws(NamedTuple):
    """The sum over draws of weight × f(damage) estimates the posterior's mean of f, and also that mean's gradient."""

    damage: tf.Tensor  # (draws, cases, D)
    log_density: tf.Tensor  # (draws, cases)
    weight: tf.Tensor  # (draws, cases)
    expected_weight: tf.Tensor  # its mean over the random numbers


class Posterior(Protocol):
    """A batch of cases, in float64."""

    def log_density(self, z: tf.Tensor) -> tf.Tensor:
        """At points (..., cases, D) in [0, 1]."""

    def weighted_draws(self, uniform: tf.Tensor) -> WeightedDraws:
        """From uniform numbers (draws, cases, D) strictly between 0 and 1."""
