"""Which patterns of healthy and damaged values to consider. Twelve lines have 16 million, so not always all."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from moorwatch.quantities import Array

HEALTHY, DAMAGED, UNDECIDED = range(3)
ALL_UP_TO = 9  # values: four lines with two kinds of damage, or three with three
KEPT = 384
_GOLDEN = (5**0.5 - 1) / 2


def likely_patterns(sharpness: Array, merit: Callable[[np.ndarray, Array], Array]) -> tuple[np.ndarray, Array]:
    """Patterns (rows, values), and the log of how many each stands for. `merit` says which of such rows matter.

    Values are decided one at a time, and the rows are thinned in between. The sharpest come last, since each thinning
    makes the earlier decisions less varied.
    """
    count = len(sharpness)
    if count <= ALL_UP_TO:
        return _every_pattern(count), np.zeros(2**count)
    patterns, log_counts = np.full((1, count), UNDECIDED), np.zeros(1)
    for value in np.argsort(sharpness, kind="stable"):
        if len(patterns) > KEPT:
            rows, probabilities = _thin(merit(patterns, log_counts))
            patterns, log_counts = patterns[rows], log_counts[rows] - np.log(probabilities)
        patterns, log_counts = np.tile(patterns, (2, 1)), np.tile(log_counts, 2)
        patterns[:, value] = np.repeat([HEALTHY, DAMAGED], len(patterns) // 2)
    return patterns, log_counts


def _thin(merit: Array) -> tuple[np.ndarray, Array]:
    """The rows that stay, and the probability that each had. The best always stay (Fearnhead and Clifford, 2003)."""
    merit = np.maximum(merit, 1e-30)
    rests = np.sort(merit).cumsum()[::-1][:KEPT]
    probabilities = np.minimum(merit * ((KEPT - np.arange(KEPT)) / rests).max(), 1)
    order = np.argsort(np.arange(len(merit)) ** 2 * _GOLDEN % 1)  # a fixed shuffle, or every second row would stay
    rows = order[np.diff(np.floor(probabilities[order].cumsum() + 0.5), prepend=0) > 0]
    return rows, probabilities[rows]


@lru_cache(maxsize=4)
def _every_pattern(count: int) -> np.ndarray:
    return np.arange(2**count)[:, None] >> np.arange(count) & 1
