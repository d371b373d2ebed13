"""The paper's rivals to the copula: mixtures of Gaussians truncated to [0, 1]^D, with diagonal or full covariance.

The paper draws by rejection, whose gradients miss both the weights and the boundary. Here every component is drawn
from and weighted, and its values are drawn one after another, each by inverse CDF within [0, 1] (the GHK method).
"""

from collections.abc import Mapping

import numpy as np

from moorwatch.posterior.heads import MIN_SCALE
from moorwatch.posterior.normal import LOG_SQRT_2PI
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.posterior import WeightedDraws
from moorwatch_training.networks.tails import invert_log_tail, log_tail


def mixture_head_sizes(dimension: int, components: int, full: bool) -> dict[str, int]:
    each = dimension * components
    sizes = {"location": each, "scale": each, "weight": components * (components > 1)}
    sizes["coupling"] = full * each * (dimension - 1) // 2
    return {name: size for name, size in sizes.items() if size}


class TrainableMixture:
    """A batch of posteriors, from an encoder's outputs of shape (cases, size).

    Before truncation, value i of a component is Gaussian around location[i] + Σ_j coupling[i, j] (z[j] - ½), for j < i,
    with the SD scale[i]. Every covariance can be written so. `weight` is each component's share after truncation.
    """

    def __init__(self, heads: Mapping[str, tf.Tensor], dimension: int, points: tf.Tensor) -> None:
        """With full covariance, each component's mass in the box is a mean over `points`: (count, cases or 1, D)."""
        components = heads["scale"].shape[-1] // dimension

        def rows(name: str) -> tf.Tensor:  # (rows, K, cases): the long axis last, where XLA vectorizes
            count = heads[name].shape[-1] // components
            return tf.reshape(tf.transpose(tf.cast(heads[name], tf.float64)), (count, components, -1))

        self._dimension, self._components = dimension, components
        self.scale = MIN_SCALE + tf.math.softplus(rows("scale"))
        reach = 1 + self.scale**2  # as for the copula: a wide Gaussian's head is the slope of its log density
        self.location = 0.5 + rows("location") * reach
        self.log_weight = tf.zeros_like(self.scale[0])
        if "weight" in heads:
            self.log_weight = tf.nn.log_softmax(rows("weight")[0], axis=0)
        self.coupling: list[tf.Tensor] = []  # for each j, the entries below the diagonal: (D - 1 - j, K, cases)
        if "coupling" in heads:
            self.coupling = tf.split(rows("coupling"), list(range(dimension - 1, 0, -1)))
            _, self._log_shares = self._draw(tf.transpose(points, (2, 0, 1))[:, :, None])
            self._log_mass = _log_mean(self._log_shares)
        else:
            self._log_mass = tf.reduce_sum(_Cut(self.location, self.scale).log_mass, axis=0)

    def log_density(self, z: tf.Tensor) -> tf.Tensor:
        flat = tf.reshape(tf.cast(z, tf.float64), (-1, tf.shape(z)[-2], self._dimension))
        return tf.reshape(self._log_density(tf.transpose(flat, (2, 0, 1)), self._log_mass), tf.shape(z)[:-1])

    def weighted_draws(self, uniform: tf.Tensor) -> WeightedDraws:
        """The number of draws is a multiple of K, and each component gets a run of them."""
        count, components = uniform.shape[0], self._components
        if count % components:
            raise ValueError(f"{count} draws cannot be shared among {components} components")
        runs = tf.reshape(uniform, (components, count // components, -1, self._dimension))
        z, log_shares = self._draw(tf.transpose(runs, (3, 1, 0, 2)))
        # A draw may find mass that the points missed. Counting the draws too keeps its weight bounded.
        log_mass = _log_mean(tf.concat([self._log_shares, log_shares], 0)) if self.coupling else self._log_mass
        expected = tf.exp(self.log_weight) * (components / count) + tf.zeros_like(log_shares)
        weights = (tf.reshape(each, (count, -1)) for each in (expected * tf.exp(log_shares - log_mass), expected))
        z = tf.reshape(z, (self._dimension, count, -1))
        return WeightedDraws(tf.transpose(z, (1, 2, 0)), self._log_density(z, log_mass), *weights)

    def _draw(self, uniform: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Draws (D, n, K, cases), and the log of the Gaussian's density over the density that they were drawn from."""
        location, scale = self.location[:, None], self.scale[:, None]
        if not self.coupling:
            z = _Cut(location, scale).quantile(uniform)
            return z, self._log_mass + tf.zeros_like(z[0])
        values, log_share = [], 0.0
        for i in range(self._dimension):
            cut = _Cut(location[0], scale[i])
            values.append(cut.quantile(uniform[i]))
            log_share += cut.log_mass
            if i < len(self.coupling):
                location = location[1:] + self.coupling[i][:, None] * (values[i] - 0.5)
        return tf.stack(values), log_share

    def _log_density(self, z: tf.Tensor, log_mass: tf.Tensor) -> tf.Tensor:
        """From (D, n, cases) to (n, cases)."""
        z = z[:, :, None]
        residual = z - self.location[:, None]
        for j, column in enumerate(self.coupling):
            residual -= tf.pad(column, [[j + 1, 0], [0, 0], [0, 0]])[:, None] * (z[j] - 0.5)
        height = self.log_weight - log_mass - tf.reduce_sum(tf.math.log(self.scale) + LOG_SQRT_2PI, axis=0)
        return tf.reduce_logsumexp(height - 0.5 * tf.reduce_sum((residual / self.scale[:, None]) ** 2, axis=0), axis=1)


def _log_mean(logs: tf.Tensor) -> tf.Tensor:
    return tf.reduce_logsumexp(logs, axis=0) - np.log(logs.shape[0])


class _Cut:
    """Gaussians cut to [0, 1], measured from the end nearer the peak, so that only small tails are subtracted."""

    def __init__(self, location: tf.Tensor, scale: tf.Tensor) -> None:
        self._location, self._scale = location, scale
        self._sign = 1 - 2 * tf.cast(location > 0.5, tf.float64)
        start = (self._sign * (0.5 - location) - 0.5) / scale
        self._at_start = log_tail(start)
        self._span = tf.math.expm1(log_tail(start + 1 / scale) - self._at_start)
        self.log_mass = self._at_start + tf.math.log(-self._span)

    def quantile(self, p: tf.Tensor) -> tf.Tensor:
        from_start = 0.5 + self._sign * (p - 0.5)  # or a draw would jump as its peak passes the middle
        x = invert_log_tail(self._at_start + tf.math.log1p(from_start * self._span))
        return self._location + self._sign * self._scale * x
