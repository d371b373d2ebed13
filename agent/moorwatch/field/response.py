"""The decoder's answer for given weather: how every feature depends on damage, on the unknowns and on chance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from moorwatch.field.description import BAND_SPEEDS, BANDS, FieldModel
from moorwatch.field.inputs import Columns, facing, hats, turn
from moorwatch.quantities import Array

DAMAGE_SCALE = 0.3  # of a feature's own scale, for the decoder's `damage` output


@dataclass(frozen=True)
class Response:
    """features = healthy + by_damage · terms(damage) + by_unknown · unknowns + noise, for a batch of cases."""

    healthy: Array  # (cases, features)
    by_damage: Array  # (cases, features, terms)
    by_unknown: Array  # (cases, features, unknowns)
    noise: Array  # (cases, features, features): the covariance that remains when all else is known

    def rows(self, rows: Sequence[int]) -> "Response":
        at = np.asarray(rows)
        return Response(
            self.healthy[:, at], self.by_damage[:, at], self.by_unknown[:, at], self.noise[:, at[:, None], at]
        )

    def covariance(self, unknowns: Array) -> Array:
        """Of the features for known damage, from the unknowns' variances (cases, unknowns) or covariance matrices."""
        spread = self.by_unknown * unknowns[:, None] if unknowns.ndim == 2 else self.by_unknown @ unknowns
        return self.noise + spread @ self.by_unknown.swapaxes(1, 2)


@lru_cache(maxsize=4)
def products(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The pairs of damage values that act together: a moved anchor changes the effect of everything else.

    Values are ordered as every line's biofouling, then every line's anchor.
    """
    first, second = np.triu_indices(count)
    return first[second >= count // 2], second[second >= count // 2]


def terms(damage: Array) -> Array:
    first, second = products(damage.shape[-1])
    return np.concatenate([damage, damage[..., first] * damage[..., second]], axis=-1)


def term_slopes(damage: Array) -> Array:
    """(cases, terms, values): the derivative of `terms`."""
    cases, count = damage.shape
    first, second = products(count)
    unit = np.eye(count)
    slopes = np.empty((cases, count + len(first), count))
    slopes[:, :count] = unit
    slopes[:, count:] = damage[:, first, None] * unit[second] + damage[:, second, None] * unit[first]
    return slopes


def head_sizes(model: FieldModel, count: int) -> dict[str, int]:
    """The decoder's outputs, for `count` damage values."""
    rows = len(model.observations)
    return {
        "healthy": rows,
        "damage": rows * (count + len(products(count)[0])),
        "departures": rows * len(model.departures),
        "precision": rows,
        "coupling": rows * (rows - 1) // 2,
    }


def band_effects(model: FieldModel, weather: Columns) -> Array:
    """(cases, features, band errors), in the wind's axes."""
    operating = weather["operating"][:, None]
    shares = np.concatenate([operating * hats(weather["wind_speed"], np.array(BAND_SPEEDS)), 1 - operating], axis=1)
    bands: Array = np.zeros((len(shares), len(model.observations), len(model.banded), BANDS))
    bands[:, model.banded, range(len(model.banded))] = np.sqrt(shares)[:, None]
    return bands.reshape(*bands.shape[:2], -1)


def respond(model: FieldModel, heads: Mapping[str, Array], weather: Columns) -> Response:
    """Damage acts in the platform's axes. The decoder gives all else in the wind's, where it hardly varies."""
    names, angle = tuple(model.observations), facing(weather)
    cases, rows = len(angle), len(names)
    centre, scale, noise_scale = model.scaling
    sizes = np.array([spread.total for spread in model.departures.values()])

    # The Cholesky factor of the precision: each row is one feature's surprise, given those before it.
    surprise = np.tile(np.eye(rows), (cases, 1, 1))
    surprise[:, np.tri(rows, k=-1, dtype=bool)] = heads["coupling"]
    root = noise_scale[:, None] * np.linalg.inv(surprise * np.exp(heads["precision"])[..., None])

    parts = [
        (centre + scale * heads["healthy"])[..., None],
        heads["departures"].reshape(cases, rows, -1) * (noise_scale[:, None] / sizes),
        band_effects(model, weather),
        root,
    ]
    ends = np.cumsum([part.shape[2] for part in parts[:-1]])
    healthy, departures, bands, root = np.split(turn(np.concatenate(parts, axis=2), names, angle), ends, axis=2)
    offsets = np.broadcast_to(np.eye(rows), root.shape)
    return Response(
        healthy[..., 0],
        heads["damage"].reshape(cases, rows, -1) * (DAMAGE_SCALE * scale[:, None]),
        np.concatenate([departures, offsets, bands], axis=2),
        root @ root.swapaxes(1, 2),
    )
