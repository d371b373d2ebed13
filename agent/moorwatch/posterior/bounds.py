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


def upper_bounds(likelihoods: Likelihood, others: Draws) -> Array:
    """(likelihoods, values): 95% quantiles under a flat prior above 0, with the other values as uncertain as `others`.

    Anchors drag one at a time, but growth is shared, and the pulls of equal growth cancel. So the bounds of growth
    also allow for as much of it on every line as the likelihood does.
    """
    precision, count = likelihoods.precision, len(others.mean)
    gradient = likelihoods.information_vector - precision @ others.mean
    own = np.maximum(precision.diagonal(0, 1, 2), 1e-9)
    coupling = precision / own[..., None] * (1 - identity(count))
    sds = np.sqrt(1 / own + (coupling @ others.covariance * coupling).sum(axis=2))
    scores = np.maximum((others.mean + gradient / own) / sds, _LOWEST_SCORE)
    beyond = [_NORMAL.inv_cdf(TUNING.clear_probability * _NORMAL.cdf(score)) for score in scores.ravel().tolist()]
    bounds = sds * (scores - np.reshape(beyond, scores.shape))

    growth = np.arange(count) < count // 2
    shared_precision = np.maximum(precision @ growth @ growth, 1e-9)
    shared = np.maximum(gradient @ growth / shared_precision, 0.0) + _SDS / shared_precision**0.5
    return np.minimum(np.maximum(bounds, growth * (others.mean + shared[:, None])), 1.0)
