"""How much damage a likelihood rules out, with no help from the belief that a line is probably healthy."""

from statistics import NormalDist

import numpy as np

from moorwatch.posterior.draws import Draws
from moorwatch.posterior.likelihood import Likelihood, identity
from moorwatch.quantities import Array
from moorwatch.tuning import TUNING

_NORMAL = NormalDist()
_SDS = -_NORMAL.inv_cdf(TUNING.clear_probability)
_LOWEST_SCORE = -3.0  # a peak that lies further below 0 is a misfit, and rules out no more than this one


def upper_bounds(likelihood: Likelihood, others: Draws) -> Array:
    """Each value's 95% quantile under a flat prior above 0, with the other values as uncertain as in `others`.

    Anchors drag one at a time, but growth is shared, and the pulls of equal growth cancel. So the bounds of growth
    also allow for as much of it on every line as the likelihood does.
    """
    information_vector, precision = likelihood.information_vector[0], likelihood.precision[0]
    gradient = information_vector - precision @ others.mean
    own = np.maximum(precision.diagonal(), 1e-9)
    coupling = precision / own[:, None] * (1 - identity(len(own)))
    sds = np.sqrt(1 / own + (coupling @ others.covariance * coupling).sum(axis=1))
    scores = np.maximum((others.mean + gradient / own) / sds, _LOWEST_SCORE)
    bounds = sds * [score - _NORMAL.inv_cdf(TUNING.clear_probability * _NORMAL.cdf(score)) for score in scores.tolist()]

    growth = np.arange(len(own)) < len(own) // 2
    shared_precision = max(growth @ precision @ growth, 1e-9)
    shared = max(growth @ gradient / shared_precision, 0.0) + _SDS / shared_precision**0.5
    return np.minimum(np.maximum(bounds, growth * (others.mean + shared)), 1.0)
