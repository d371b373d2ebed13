"""Whether intervals hold the truth. Every coverage figure comes from here."""

import numpy as np

from moorwatch.quantities import Array


def covers(low: Array, high: Array, truth: Array) -> np.ndarray:
    """For each interval, ends included. The mean of the answer is the coverage."""
    return (low <= truth) & (truth <= high)
