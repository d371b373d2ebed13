"""The joint posterior: a Gaussian copula over truncated marginals, for one case or a batch of cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from moorwatch.errors import InputError
from moorwatch.posterior import normal
from moorwatch.posterior.heads import parameters
from moorwatch.posterior.marginals import Marginals
from moorwatch.quantities import Array

INTERVAL_MASS = 0.9
MIN_TAIL = 1e-10  # keeps the density finite at exactly 0 and 1, where a normal score would be infinite

Value = TypeVar("Value", float, Array)


@dataclass(frozen=True)
class Summary(Generic[Value]):
    """`low` and `high` bound the shortest 90% interval. `information` is 1 - posterior variance / prior variance."""

    mean: Value
    sd: Value
    low: Value
    high: Value
    information: Value


@dataclass(frozen=True)
class Copula:
    """D damage values, in the order of `names`. A batch has a leading axis of cases: `batch[i]` is one of them."""

    names: tuple[str, ...]
    marginals: Marginals  # (..., D, K)
    cholesky: Array  # (..., D, D), the lower factor of the correlation matrix

    @classmethod
    def from_heads(cls, names: tuple[str, ...], heads: Mapping[str, Any]) -> "Copula":
        """A batch, from an encoder's outputs of shape (cases, size)."""
        found = parameters({name: np.asarray(head, np.float64) for name, head in heads.items()}, len(names))
        return cls(names, Marginals(found.weight, found.location, found.scale), found.cholesky)

    def __getitem__(self, cases: Any) -> "Copula":
        whole = self.marginals
        part = Marginals(whole.weight[cases], whole.location[cases], whole.scale[cases])
        return Copula(self.names, part, self.cholesky[cases])

    @property
    def correlation(self) -> Array:
        return self.cholesky @ self.cholesky.swapaxes(-1, -2)

    def log_density(self, z: Array) -> Array:
        """At points of shape (..., D), which broadcast against the batch."""
        score = normal.quantile(np.clip(self.marginals.cdf(z), MIN_TAIL, 1 - MIN_TAIL))
        white = np.einsum("...ij,...j->...i", np.linalg.inv(self.cholesky), score)
        log_diagonal = np.log(np.diagonal(self.cholesky, axis1=-2, axis2=-1))
        return (self.marginals.log_density(z) + 0.5 * (score**2 - white**2) - log_diagonal).sum(axis=-1)

    def sample(self, count: int, rng: "np.random.Generator") -> Array:
        """Draws of shape (count, ..., D). The quotes above keep numpy.random out of the service's memory."""
        return self.from_normal(rng.standard_normal((count, *self.cholesky.shape[:-1])))

    def from_normal(self, white: Array) -> Array:
        """Turn independent standard normal draws (..., D) into draws of damage."""
        return self.marginals.quantile(normal.cdf(np.einsum("...ij,...j->...i", self.cholesky, white)))

    def summary(self, prior_variance: Array) -> Summary[Array]:
        """Arrays of shape (..., D)."""
        mean, sd = self.marginals.moments()
        low, high = self.marginals.shortest_interval(INTERVAL_MASS)
        return Summary(mean, sd, low, high, 1 - sd**2 / prior_variance)

    def to_json(self) -> dict[str, Any]:
        """One case, as the report's `copula` field. `correlation` holds the rows below the diagonal, end to end."""
        return {
            "names": list(self.names),
            "weight": _rounded(self.marginals.weight),
            "location": _rounded(self.marginals.location),
            "scale": _rounded(self.marginals.scale),
            "correlation": _rounded(self.correlation[np.tri(len(self.names), k=-1, dtype=bool)], digits=9),
        }

    @classmethod
    def from_json(cls, field: Mapping[str, Any]) -> "Copula":
        try:
            names = tuple(field["names"])
            weight, location, scale = np.array([field[key] for key in ("weight", "location", "scale")], np.float64)
            if weight.ndim != 2 or len(weight) != len(names) or not all(isinstance(name, str) for name in names):
                raise ValueError("weight, location and scale need one row for each name")
            if len(field["correlation"]) != len(names) * (len(names) - 1) // 2:
                raise ValueError("correlation needs one value for each pair of names")
            correlation = np.eye(len(names))
            correlation[np.tril_indices(len(names), -1)] = field["correlation"]
            if not all(np.isfinite(values).all() for values in (weight, location, scale, correlation)):
                raise ValueError("a value is not finite")
            total = weight.sum(axis=-1, keepdims=True)
            if (scale <= 0).any() or (weight < 0).any() or (np.abs(total - 1) > 1e-3).any():
                raise ValueError("scales must be positive, and each row of weights must add up to 1")
            cholesky = np.asarray(np.linalg.cholesky(correlation), np.float64)
            return cls(names, Marginals(weight / total, location, scale), cholesky)
        except KeyError as error:
            raise InputError(f"Not a report's `copula` field: {error} is missing.") from error
        except (TypeError, ValueError) as error:
            raise InputError(f"Not a report's `copula` field: {error}.") from error


def _rounded(values: Array, digits: int = 6) -> list[Any]:
    """Few digits keep the report small on a satellite link."""
    text = f"%.{digits}g " * values.size % tuple(values.ravel().tolist())
    return np.array([*map(float, text.split())]).reshape(values.shape).tolist()
