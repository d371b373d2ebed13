"""The families of posteriors that the paper compares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from moorwatch.posterior.heads import head_sizes
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.copula import TrainableCopula
from moorwatch_training.networks.mixture import TrainableMixture, mixture_head_sizes
from moorwatch_training.networks.posterior import Posterior


@dataclass(frozen=True)
class PosteriorFamily:
    kind: Literal["diagonal", "full", "copula"]
    components: int = 1

    @property
    def name(self) -> str:
        return self.kind if self.kind == "copula" else f"{self.kind} K={self.components}"

    def head_sizes(self, dimension: int) -> dict[str, int]:
        if self.kind == "copula":
            return head_sizes(dimension, self.components)
        return mixture_head_sizes(dimension, self.components, self.kind == "full")

    def parameters(self, dimension: int) -> int:
        """Of one posterior. Weights add up to 1, so each set of them has one fewer than its head."""
        sizes = self.head_sizes(dimension)
        return sum(sizes.values()) - sizes.get("weight", 0) // self.components

    def posterior(self, heads: Mapping[str, tf.Tensor], dimension: int, points: tf.Tensor) -> Posterior:
        """Only full covariance needs `points`: see TrainableMixture."""
        if self.kind == "copula":
            return TrainableCopula(heads, dimension)
        return TrainableMixture(heads, dimension, points)


COPULA = PosteriorFamily("copula")
NINE = (*(PosteriorFamily(kind, count) for kind in ("diagonal", "full") for count in (1, 2, 5, 10)), COPULA)
