"""Splits the variance that is left in each damage value among its causes."""

from collections.abc import Mapping
from itertools import combinations, permutations

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.observation.model import ObservationModel
from moorwatch.quantities import Array
from moorwatch_training.information.linear import Horizon, precisions, variance_left

SOURCES, UNSEEN = ("sensor", "weather", "model"), "unseen"
WEATHER = {"wind_speed", "wind_direction", "nacelle_heading", "yaw_error", "shear", "turbulence", "air_density"}
WEATHER |= {"current_x", "current_y", "water_level", "lateral_shear", "idling"}


def source_of(unknown: str) -> str:
    """The offsets of the other features are mostly the simulator's."""
    if unknown.startswith("offset.") and unknown.endswith(".mean"):
        return "sensor"
    return "weather" if unknown in WEATHER else "model"


def split_variance(
    field: FieldModel,
    response: ObservationModel,
    variances: Mapping[str, Array],
    horizon: Horizon,
    prior_variance: Array,
) -> dict[str, Array]:
    """The parts add up to the whole. UNSEEN is what stays with none of the SOURCES.

    What a source adds depends on which others are there, so it gets its mean over every order (its Shapley value).
    """

    def left_with(sources: frozenset[str]) -> Array:
        present = np.array([source_of(name) in sources for name in field.nuisances])
        some = {part: present * variance for part, variance in variances.items()}
        return variance_left(precisions(response, len(prior_variance), some, horizon), prior_variance)

    subsets = [frozenset(some) for size in range(len(SOURCES) + 1) for some in combinations(SOURCES, size)]
    left, shares = {subset: left_with(subset) for subset in subsets}, {}
    for source in SOURCES:
        before = [frozenset(order[: order.index(source)]) for order in permutations(SOURCES)]
        shares[source] = np.mean([left[others | {source}] - left[others] for others in before], axis=0)
    return shares | {UNSEEN: left[frozenset()]}
