"""Rainflow counting, as in ASTM E1049, with what is left over as half cycles."""

import numpy as np

from moorwatch.quantities import Array

EXPONENT = 3  # of every fatigue curve for chain


def cycles(signal: Array) -> tuple[Array, Array]:
    """The ranges of the whole cycles, and of the half cycles."""
    points, whole = _turning_points(signal), [np.empty(0)]
    # A range that both of its neighbours enclose is a cycle. Each pass takes out all that share no point.
    while len(ranges := np.abs(points[1:] - points[:-1])) > 2:
        enclosed = (ranges[1:-1] <= ranges[:-2]) & (ranges[1:-1] <= ranges[2:])
        enclosed[1:] &= ~enclosed[:-1]
        if not len(found := np.flatnonzero(enclosed) + 1):
            break
        whole.append(ranges[found])
        kept = np.ones(len(points), bool)
        kept[found] = kept[found + 1] = False
        points = points[kept]
    return np.concatenate(whole), ranges


def equivalent_range(signal: Array, seconds: float) -> float:
    """The range that, once a second, does the same fatigue damage."""
    whole, halves = cycles(signal)
    return float(((whole**EXPONENT).sum() + (halves**EXPONENT).sum() / 2) / seconds) ** (1 / EXPONENT)


def _turning_points(signal: Array) -> Array:
    moving = signal[np.concatenate([[True], signal[1:] != signal[:-1]])]
    rising = moving[1:] > moving[:-1]
    return moving[np.concatenate([[True], rising[1:] != rising[:-1], [True]])] if len(moving) > 1 else moving
