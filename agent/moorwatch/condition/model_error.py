"""Errors of the model that look like damage. They widen the likelihood from which an alarm is raised."""

import numpy as np

from moorwatch.condition.jumps import KINDS
from moorwatch.posterior.likelihood import Likelihood, identity
from moorwatch.quantities import Array
from moorwatch.tuning import Tuning


def with_drag_error(likelihoods: Likelihood, damage: Array, tuning: Tuning) -> Likelihood:
    """What a drag does is a little off, which passes for a drag of whichever line is slack. `damage` is an estimate."""
    lines = len(damage) // KINDS
    drag, precision = damage[lines:], likelihoods.precision[:, lines:, lines:]
    mistaken = tuning.drag_response_error**2 * (precision @ drag @ drag)
    covariance = np.zeros_like(likelihoods.precision)
    covariance[:, lines:, lines:] = mistaken[:, None, None] * np.linalg.inv(precision + identity(lines))
    return likelihoods.blurred(covariance)


def with_season_error(likelihoods: Likelihood, seconds: float, tuning: Tuning) -> Likelihood:
    """The model's error changes with the weather, and `seconds` after a baseline it now and then passes for growth."""
    variance = -np.expm1(-seconds / tuning.season_time) * tuning.season_growth**2
    return likelihoods.blurred(np.diag(np.repeat([variance, 0.0], likelihoods.precision.shape[1] // KINDS)))
