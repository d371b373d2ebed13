"""How much damage a likelihood rules out, with no help from the belief that a line is probably healthy."""

from statistics import NormalDist

import numpy as np

from moorwatch.damage import DamageValues
from moorwatch.posterior.draws import Draws
from moorwatch.posterior.likelihood import Likelihood, identity
from moorwatch.quantities import Array
from moorwatch.tuning import TUNING

_NORMAL = NormalDist()
_SDS = -_NORMAL.inv_cdf(TUNING.clear_probability)
_LOWEST_SCORE = -3.0  # a peak that lies further below 0 is a misfit, and rules out no more than this one


def upper_bounds(likelihoods: Likelihood, others: Draws, values: DamageValues) -> Array:
    """(likelihoods, values): 95% quantiles under a flat prior above 0, with the other values as uncertain as `others`.

    Anchors drag one at a time, but growth is shared, and the pulls of equal growth cancel. So the bounds of each slow
    kind also allow for as much of it on every line as the likelihood does. And of two values that look like each
    other's opposite, as growth and corrosion do, either may hide the other.
    """
    precision, count = likelihoods.precision, len(others.mean)
    gradient = likelihoods.information_vector - precision @ others.mean
    own = np.maximum(precision.diagonal(0, 1, 2), 1e-9)
    coupling = precision / own[..., None] * (1 - identity(count))
    sds = np.sqrt(1 / own + (coupling @ others.covariance * coupling).sum(axis=2))
    scores = np.maximum((others.mean + gradient / own) / sds, _LOWEST_SCORE)
    beyond = [_NORMAL.inv_cdf(TUNING.clear_probability * _NORMAL.cdf(score)) for score in scores.ravel().tolist()]
    bounds = sds * (scores - np.reshape(beyond, scores.shape))

    for kind in values.shared:
        shared_precision = np.maximum(precision @ kind @ kind, 1e-9)
        shared = np.maximum(gradient @ kind / shared_precision, 0.0) + _SDS / shared_precision**0.5
        bounds = np.maximum(bounds, kind * (others.mean + shared[:, None]))
    for rows in values.alike:
        bounds[:, rows] += np.maximum(-coupling[:, rows][:, :, rows], 0.0).sum(axis=2)
    return np.minimum(bounds, 1.0)
