"""How much damage a likelihood rules out, with no help from the belief that a line is probably healthy."""

import numpy as np

from moorwatch.diagnosis.manifest import Prior
from moorwatch.field.evidence import Likelihood
from moorwatch.field.sampling import draw_posterior, prior_density
from moorwatch.quantities import Array

DOUBT, DOUBT_SDS = 0.05, 1.645  # the chance that is left above a bound, and the same in SDs of a Gaussian
DRAWS = 512


def upper_bounds(likelihood: Likelihood, prior: Prior) -> Array:
    """For each value, its 95% quantile if its own prior were flat. The other values keep the model's prior.

    Anchors drag one at a time, but growth is shared, and the pulls of equal growth cancel. So the bounds of growth
    also allow for as much of it on every line as the likelihood does.
    """
    pull, precision = likelihood.pull[0], likelihood.precision[0]
    draws = draw_posterior(pull, precision, prior.healthy_share, prior.healthy_width, DRAWS)
    order = draws.values.argsort(axis=0)
    values = np.take_along_axis(draws.values, order, axis=0)
    mass = (draws.weights[order] / prior_density(values, prior.healthy_share, prior.healthy_width)).cumsum(axis=0)
    bounds = values[(mass < (1 - DOUBT) * mass[-1]).sum(axis=0), np.arange(len(pull))]

    growth = np.arange(len(pull)) < len(pull) // 2
    mean = draws.weights @ draws.values
    sharpness = max(growth @ precision @ growth, 1e-9)
    shared = max(growth @ (pull - precision @ mean) / sharpness, 0.0) + DOUBT_SDS / np.sqrt(sharpness)
    return np.where(growth, np.clip(mean + shared, bounds, 1), bounds)
