"""The decoder's answer for given weather: how every feature depends on damage, on the nuisances and on chance."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from moorwatch.bundles.field_model import BAND_SPEEDS, BANDS, CURRENT, FieldModel
from moorwatch.observation.basis import Basis
from moorwatch.observation.inputs import Columns, facing, hats, turn
from moorwatch.posterior.likelihood import identity
from moorwatch.quantities import BALLAST, Array

DAMAGE_SCALE = 0.3  # of a feature's own scale, for the decoder's `damage` output
NO_GAUGE = 3e4  # times a gauge's error: so much that years of trimming against one wind do not pass for a zero error


@dataclass(frozen=True)
class ObservationModel:
    """y = h₀ + B φ(z) + U u + e, with e ~ N(0, R), for a batch. φ is `basis`, z damage, and u the nuisances."""

    healthy: Array  # h₀, (cases, features)
    by_damage: Array  # B, (cases, features, terms)
    by_nuisance: Array  # U, (cases, features, nuisances)
    noise: Array  # R, (cases, features, features)
    basis: Basis

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.healthy, self.by_damage, self.by_nuisance, self.noise

    def cases(self, cases: slice | np.ndarray) -> "ObservationModel":
        healthy, by_damage, by_nuisance, noise = (part[cases] for part in self.arrays)
        return ObservationModel(healthy, by_damage, by_nuisance, noise, self.basis)

    def rows(self, rows: np.ndarray) -> "ObservationModel":
        """The model of some features."""
        healthy, by_damage, by_nuisance, noise = (part.take(rows, 1) for part in self.arrays)
        return ObservationModel(healthy, by_damage, by_nuisance, noise.take(rows, 2), self.basis)

    def expected(self, damage: Array, nuisances: Array) -> Array:
        """y without its noise, from (cases, values) and (cases, nuisances)."""
        return (
            self.healthy
            + (self.by_damage @ self.basis.terms(damage)[..., None] + self.by_nuisance @ nuisances[..., None])[..., 0]
        )

    def as_built(self, anchors: Array, damage: Array) -> "ObservationModel":
        """Linearised at these as-built offsets (lines,) and this damage. The offsets are the last nuisances.

        An anchor that was laid too near, or a line that is too long, acts as a drag does: y = h₀ + B φ(z + a).
        """
        lines, offset = len(anchors), np.zeros(len(damage))
        offset[lines : 2 * lines] = anchors
        at_offset, at_damage = self.basis.slopes(np.array([offset, offset + damage]))
        by_damage, by_nuisance = self.by_damage.copy(), self.by_nuisance.copy()
        by_damage[..., : len(damage)] = self.by_damage @ at_offset
        by_nuisance[..., -lines:] = self.by_damage @ at_damage[:, lines : 2 * lines]
        healthy = self.healthy + self.by_damage @ self.basis.terms(offset) - by_nuisance[..., -lines:] @ anchors
        return ObservationModel(healthy, by_damage, by_nuisance, self.noise, self.basis)

    def covariance(self, nuisances: Array) -> Array:
        """R + U C Uᵀ, from the nuisances' covariance C or its diagonal (cases, nuisances)."""
        cross = self.by_nuisance * nuisances[:, None] if nuisances.ndim == 2 else self.by_nuisance @ nuisances
        return self.noise + cross @ self.by_nuisance.swapaxes(1, 2)


def head_sizes(model: FieldModel, basis: Basis) -> dict[str, int]:
    """The decoder's outputs."""
    rows = len(model.observations)
    return {
        "healthy": rows,
        "damage": rows * basis.size,
        "departures": rows * len(model.departures),
        "precision": rows,
        "coupling": rows * (rows - 1) // 2,
    } | ({"ballast": 2 * rows} if model.most_ballast else {})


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


def respond(
    field: FieldModel, basis: Basis, heads: Mapping[str, Array], weather: Columns, acting: Array
) -> ObservationModel:
    """Build the observation model from the decoder's outputs, and the `gates` of its inputs.

    Damage and ballast act in the platform's axes. The decoder gives all else in the wind's, where it hardly varies.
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
    healthy, lines = turned[..., 0], len(field.as_built)
    if field.most_ballast:
        trimmed, by_gauges = _ballast(field, heads["ballast"].reshape(cases, rows, 2) * scale[:, None], weather)
        healthy = healthy + trimmed
        by_nuisance.append(by_gauges)
    return ObservationModel(
        healthy=healthy,
        by_damage=by_damage,
        by_nuisance=np.concatenate([*by_nuisance, by_damage[..., lines : 2 * lines]], axis=2),
        noise=noise_root @ noise_root.swapaxes(1, 2),
        basis=basis,
    )


def _ballast(field: FieldModel, by_ballast: Array, weather: Columns) -> tuple[Array, Array]:
    """What the logged ballast does to the features, and their slopes by its gauges' errors along x, y and in gain.

    Where it is not logged, those errors are made so large that only what ballast cannot change is left as evidence.
    """
    assert field.most_ballast
    logged = np.column_stack([weather.get(name, 0 * weather["wind_speed"]) for name in BALLAST]) / field.most_ballast
    unknown = np.isnan(logged).any(axis=1)[:, None, None]
    trimmed = by_ballast @ np.where(unknown, 0.0, logged[..., None])
    return trimmed[..., 0], np.concatenate([by_ballast * np.where(unknown, NO_GAUGE, 1.0), trimmed], axis=2)


def _by_wind_current(field: FieldModel, by_departure: Array, weather: Columns) -> Array:
    """Its push grows as the wind's square in still water, and as the wind itself on top of a tidal stream."""
    first, speed, angle = list(field.departures).index(CURRENT[0]), weather["wind_speed"] / 10, facing(weather)
    cos, sin = np.cos(angle), np.sin(angle)
    pushes = np.array([[cos, -sin], [sin, cos]]) * (speed * (speed + 1) / 2)
    return by_departure[..., first : first + 2] @ pushes.transpose(2, 0, 1)


@lru_cache(maxsize=4)
def _below_diagonal(rows: int) -> np.ndarray:
    return np.tri(rows, k=-1, dtype=bool)
