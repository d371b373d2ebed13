"""Errors of the model that look like damage. They widen the likelihood from which an alarm is raised."""

import numpy as np

from moorwatch.damage import DamageValues
from moorwatch.posterior.likelihood import Likelihood, identity
from moorwatch.quantities import Array
from moorwatch.tuning import Tuning


def with_drag_error(likelihoods: Likelihood, damage: Array, values: DamageValues, tuning: Tuning) -> Likelihood:
    """What a drag does is a little off, which passes for a drag of whichever line is slack. `damage` is an estimate.

    The same holds for other sudden damage, and for what looks like it.
    """
    like_drag = values.sudden.copy()
    for rows in values.alike:
        like_drag[rows] = like_drag[rows].any()
    block = _block(np.flatnonzero(like_drag))
    drag, precision = damage[like_drag], likelihoods.precision[block]
    mistaken = tuning.drag_response_error**2 * (precision @ drag @ drag)
    covariance = np.zeros_like(likelihoods.precision)
    covariance[block] = mistaken[:, None, None] * np.linalg.inv(precision + identity(len(drag)))
    return likelihoods.blurred(covariance)


def with_season_error(likelihoods: Likelihood, seconds: float, values: DamageValues, tuning: Tuning) -> Likelihood:
    """The model's error changes with the weather, and `seconds` after a baseline it now and then passes for growth."""
    variance = -np.expm1(-seconds / tuning.season_time) * tuning.season_growth**2
    return likelihoods.blurred(np.diag(values.by_onset(variance, 0.0)))


def with_kinds_confused(likelihoods: Likelihood, values: DamageValues, tuning: Tuning) -> Likelihood:
    """Values that look alike differ by less than the model's error, which would add up to a sure and wrong choice.

    So only their joint effect is kept.
    """
    if not values.alike:
        return likelihoods
    covariance = np.zeros_like(likelihoods.precision)
    for rows in values.alike:
        block = _block(np.array(rows))
        differences = np.linalg.eigh(np.asarray(likelihoods.precision[block], float))[1][..., :-1]
        covariance[block] = tuning.unknown_variance * differences @ differences.swapaxes(1, 2)
    return likelihoods.blurred(covariance)


def _block(rows: np.ndarray) -> tuple[slice, np.ndarray, np.ndarray]:
    return slice(None), rows[:, None], rows
