"""The watch circle: how far the platform went from its rest position."""

import numpy as np

from moorwatch.lookout.track import JOLT, PLACE, Track
from moorwatch.quantities import Array

OUTSIDE_STEPS = 5  # a few wild fixes are not an excursion
MEMORY_STEPS = 150  # within which they add up, since waves carry a platform out and in
WILD_JOLT = 10.0  # m
LEAST_COVERAGE = 0.1  # of a window, to say that it stayed inside

Centre = tuple[float, float]


def first_outside(track: Track, first: int, centre: Centre, radius: float) -> tuple[int, float] | None:
    """From the index `first` on, the step at which the platform has left the circle, and its distance then."""
    distances = _distances(track, centre)
    outside = np.flatnonzero(distances > radius)
    enough = outside[OUTSIDE_STEPS - 1 :]
    found = enough[(enough - outside[: len(enough)] < MEMORY_STEPS) & (enough >= first)]
    return (int(found[0]), float(distances[found[0]])) if len(found) else None


def reach_of(track: Track, centre: Centre) -> float | None:
    """The furthest distance that would count as an excursion, in metres. None with too few positions."""
    distances = _distances(track, centre)
    known = np.sort(distances[np.isfinite(distances)])
    return float(known[-OUTSIDE_STEPS]) if len(known) >= LEAST_COVERAGE * len(distances) else None


def _distances(track: Track, centre: Centre) -> Array:
    x, y = track.rows[PLACE]
    return np.where(track.rows[JOLT] < WILD_JOLT, np.hypot(x - centre[0], y - centre[1]), np.nan)
