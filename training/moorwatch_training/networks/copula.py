"""The agent's copula in TensorFlow, for gradients. It computes in float64, because the tails need it."""

from collections.abc import Mapping

from moorwatch.posterior.copula import MIN_TAIL
from moorwatch.posterior.heads import parameters
from moorwatch.posterior.normal import LOG_SQRT_2PI
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.posterior import WeightedDraws
from moorwatch_training.networks.tails import invert_log_tail, log_tail


class TrainableCopula:
    """A batch of posteriors over D damage values, from an encoder's outputs of shape (cases, size)."""

    def __init__(self, heads: Mapping[str, tf.Tensor], dimension: int) -> None:
        wide = {name: tf.cast(head, tf.float64) for name, head in heads.items()}
        self.weight, self.location, self.scale, self.cholesky = parameters(wide, dimension, tf.experimental.numpy)
        # As in the agent, each component is measured from the end of [0, 1] that is nearer its peak.
        self._sign = 1 - 2 * tf.cast(self.location > 0.5, tf.float64)
        start = (self._sign * (0.5 - self.location) - 0.5) / self.scale
        self._at_start, self._at_end = log_tail(start), log_tail(start + 1 / self.scale)
        self._span = tf.math.expm1(self._at_end - self._at_start)

    def log_density(self, z: tf.Tensor) -> tf.Tensor:
        """At points (..., cases, D) in [0, 1]."""
        x = self._sign * (tf.cast(z, tf.float64)[..., None] - self.location) / self.scale
        from_start = tf.math.expm1(log_tail(x) - self._at_start) / self._span
        u = tf.reduce_sum(self.weight * ((1 - self._sign) / 2 + self._sign * from_start), axis=-1)
        score = tf.math.ndtri(tf.clip_by_value(u, MIN_TAIL, 1 - MIN_TAIL))
        return self._log_density(x, score, _solve_lower(self.cholesky, score))

    def sample(self, white: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Damage and its log density, as smooth functions of standard normal draws (..., cases, D)."""
        if self.weight.shape[-1] != 1:
            raise ValueError("only marginals of one component can be sampled with gradients")
        white = tf.cast(white, tf.float64)
        score = tf.reduce_sum(self.cholesky * white[..., None, :], axis=-1)
        w = self._sign * score[..., None]
        # With u = Φ(w), the inverse CDF is the x whose upper tail is (1 - u) tail(start) + u tail(end).
        shares = tf.stack([log_tail(w) + self._at_start, log_tail(-w) + self._at_end])
        x = invert_log_tail(tf.reduce_logsumexp(shares, axis=0))
        return (self.location + self._sign * self.scale * x)[..., 0], self._log_density(x, score, white)

    def weighted_draws(self, uniform: tf.Tensor) -> WeightedDraws:
        damage, log_density = self.sample(tf.math.ndtri(uniform))
        weight = tf.ones_like(log_density) / uniform.shape[0]
        return WeightedDraws(damage, log_density, weight, weight)

    def _log_density(self, x: tf.Tensor, score: tf.Tensor, white: tf.Tensor) -> tf.Tensor:
        log_mass = tf.math.log(-self._span * self.scale) + self._at_start + LOG_SQRT_2PI
        marginal = tf.reduce_logsumexp(tf.math.log(self.weight + 1e-300) - 0.5 * x**2 - log_mass, axis=-1)
        log_diagonal = tf.math.log(tf.linalg.diag_part(self.cholesky))
        return tf.reduce_sum(marginal + 0.5 * (score**2 - white**2) - log_diagonal, axis=-1)


def _solve_lower(lower: tf.Tensor, right: tf.Tensor) -> tf.Tensor:
    """Forward substitution across the batch; XLA's own solver calls BLAS once for each case."""
    solved = []
    for row in range(lower.shape[-1]):
        solved.append(right[..., row] / lower[:, row, row])
        right = right - lower[:, :, row] * solved[-1][..., None]
    return tf.stack(solved, axis=-1)
