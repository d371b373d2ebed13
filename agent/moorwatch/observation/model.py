"""The decoder's answer for given weather: how every feature depends on damage, on the nuisances and on chance."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from moorwatch.bundles.field_model import BAND_SPEEDS, BANDS, CURRENT, FieldModel
from moorwatch.observation.inputs import Columns, facing, hats, turn
from moorwatch.posterior.likelihood import identity
from moorwatch.quantities import Array

DAMAGE_SCALE = 0.3  # of a feature's own scale, for the decoder's `damage` output


@dataclass(frozen=True)
class ObservationModel:
    """y = h₀ + B φ(z) + U u + e, with e ~ N(0, R), for a batch. φ is `terms`, z damage, and u the nuisances."""

    healthy: Array  # h₀, (cases, features)
    by_damage: Array  # B, (cases, features, terms)
    by_nuisance: Array  # U, (cases, features, nuisances)
    noise: Array  # R, (cases, features, features)

    def rows(self, rows: np.ndarray) -> "ObservationModel":
        """The model of some features."""
        healthy, by_damage, by_nuisance, noise = (part.take(rows, 1) for part in vars(self).values())
        return ObservationModel(healthy, by_damage, by_nuisance, noise.take(rows, 2))

    def expected(self, damage: Array, nuisances: Array) -> Array:
        """y without its noise, from (cases, values) and (cases, nuisances)."""
        return (
            self.healthy + (self.by_damage @ terms(damage)[..., None] + self.by_nuisance @ nuisances[..., None])[..., 0]
        )

    def as_built(self, anchors: Array, damage: Array) -> "ObservationModel":
        """Linearised at these as-built offsets (lines,) and this damage. The offsets are the last nuisances.

        An anchor that was laid too near, or a line that is too long, acts as a drag does: y = h₀ + B φ(z + a).
        """
        lines = len(anchors)
        offset = np.concatenate([np.zeros(lines), anchors])
        at_offset, at_damage = term_slopes(np.array([offset, offset + damage]))
        by_damage, by_nuisance = self.by_damage.copy(), self.by_nuisance.copy()
        by_damage[..., : 2 * lines] = self.by_damage @ at_offset
        by_nuisance[..., -lines:] = self.by_damage @ at_damage[:, lines:]
        healthy = self.healthy + self.by_damage @ terms(offset) - by_nuisance[..., -lines:] @ anchors
        return ObservationModel(healthy, by_damage, by_nuisance, self.noise)

    def covariance(self, nuisances: Array) -> Array:
        """R + U C Uᵀ, from the nuisances' covariance C or its diagonal (cases, nuisances)."""
        cross = self.by_nuisance * nuisances[:, None] if nuisances.ndim == 2 else self.by_nuisance @ nuisances
        return self.noise + cross @ self.by_nuisance.swapaxes(1, 2)


@lru_cache(maxsize=4)
def products(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The pairs of damage values that act together: a moved anchor changes the effect of everything else.

    Values are ordered as every line's biofouling, then every line's anchor.
    """
    first, second = np.triu_indices(count)
    return first[second >= count // 2], second[second >= count // 2]


def terms(damage: Array) -> Array:
    """φ(z), (..., terms): the damage values, and then their `products`."""
    first, second = products(damage.shape[-1])
    return np.concatenate([damage, damage.take(first, -1) * damage.take(second, -1)], axis=-1)


def term_slopes(damage: Array) -> Array:
    """φ'(z), (cases, terms, values)."""
    constant, linear = _slope_coefficients(damage.shape[1])
    return constant + (damage @ linear).reshape(len(damage), *constant.shape)


@lru_cache(maxsize=4)
def _slope_coefficients(count: int) -> tuple[Array, Array]:
    """φ is quadratic, so its slopes are linear in z."""
    first, second = products(count)
    rows = count + np.arange(len(first))
    linear = np.zeros((count, count + len(first), count))
    linear[first, rows, second] += 1
    linear[second, rows, first] += 1
    return np.eye(count + len(first), count), linear.reshape(count, -1)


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


def gates(field: FieldModel, inputs: Columns) -> Array:
    """(cases, departures): how far each departure acts, given the decoder's inputs."""
    always = np.ones_like(inputs["speed"])
    return np.array([inputs[field.gates[name]] if name in field.gates else always for name in field.departures]).T


def respond(field: FieldModel, heads: Mapping[str, Array], weather: Columns, acting: Array) -> ObservationModel:
    """Build the observation model from the decoder's outputs, and the `gates` of its inputs.

    Damage acts in the platform's axes. The decoder gives all else in the wind's, where it hardly varies.
    """
    cases, rows = heads["healthy"].shape
    centre, scale, noise_scale = field.scaling
    departures, unit = len(field.departures), identity(rows)

    # The Cholesky factor of the precision: each row is one feature's residual, given those before it.
    whiten = unit[None].repeat(cases, axis=0)
    whiten[:, _below_diagonal(rows)] = heads["coupling"]
    noise_root = noise_scale[:, None] * np.linalg.inv(whiten * np.exp(heads["precision"])[..., None])

    in_wind_axes = [
        (centre + scale * heads["healthy"])[..., None],
        heads["departures"].reshape(cases, rows, -1)
        * (noise_scale[:, None] * (acting / field.total_sds[:departures])[:, None]),
        band_effects(field, weather),
        noise_root,
    ]
    turned = turn(np.concatenate(in_wind_axes, axis=2), tuple(field.observations), facing(weather))
    by_departure, by_band, noise_root = (
        turned[..., 1 : 1 + departures],
        turned[..., 1 + departures : -rows],
        turned[..., -rows:],
    )
    by_damage = heads["damage"].reshape(cases, rows, -1) * (DAMAGE_SCALE * scale[:, None])
    by_nuisance = [by_departure, unit[None].repeat(cases, axis=0), by_band]
    if field.wind_current:
        by_nuisance.append(_by_wind_current(field, by_departure, weather))
    lines = len(field.as_built)
    return ObservationModel(
        healthy=turned[..., 0],
        by_damage=by_damage,
        by_nuisance=np.concatenate([*by_nuisance, by_damage[..., lines : 2 * lines]], axis=2),
        noise=noise_root @ noise_root.swapaxes(1, 2),
    )


def _by_wind_current(field: FieldModel, by_departure: Array, weather: Columns) -> Array:
    """Its push grows as the wind's square in still water, and as the wind itself on top of a tidal stream."""
    first, speed, angle = list(field.departures).index(CURRENT[0]), weather["wind_speed"] / 10, facing(weather)
    cos, sin = np.cos(angle), np.sin(angle)
    pushes = np.array([[cos, -sin], [sin, cos]]) * (speed * (speed + 1) / 2)
    return by_departure[..., first : first + 2] @ pushes.transpose(2, 0, 1)


@lru_cache(maxsize=4)
def _below_diagonal(rows: int) -> np.ndarray:
    return np.tri(rows, k=-1, dtype=bool)
