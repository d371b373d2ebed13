"""The standard normal's upper tail in TensorFlow, as logarithms, with gradients that stay finite far out."""

import math

from moorwatch.posterior.normal import LOG_SQRT_2PI
from moorwatch_training.networks.backend import tf

_SERIES_FROM = 25.0  # erfc underflows soon after this


def log_tail(x: tf.Tensor) -> tf.Tensor:
    """log P(X > x). Each branch gets only arguments that keep its gradient finite."""
    is_far = x > _SERIES_FROM
    edge = tf.constant(_SERIES_FROM, tf.float64)
    near, far = tf.where(is_far, edge, x), tf.where(is_far, x, edge)
    r = 1 / far**2
    series = tf.math.log((1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / far) - 0.5 * far**2 - LOG_SQRT_2PI
    return tf.where(is_far, series, tf.math.log(0.5 * tf.math.erfc(near / math.sqrt(2))))


def invert_log_tail(target: tf.Tensor) -> tf.Tensor:
    def newton_step(x: tf.Tensor, aim: tf.Tensor) -> tf.Tensor:
        at_x = log_tail(x)
        return x + (at_x - aim) * tf.exp(at_x + 0.5 * x**2 + LOG_SQRT_2PI)

    fixed = tf.minimum(tf.stop_gradient(target), -1e-15)
    smaller_tail = tf.minimum(fixed, tf.math.log(-tf.math.expm1(fixed)))
    # Abramowitz and Stegun's 26.2.23 is within 0.0005, and each step doubles the digits.
    t = tf.sqrt(-2 * smaller_tail)
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    x = newton_step(x, smaller_tail)
    # A last step from the root carries the root's exact gradient.
    return newton_step(tf.stop_gradient(tf.where(fixed > -math.log(2), -x, x)), target)
