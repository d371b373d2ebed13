"""Learns whether a site has slack water. A current pushes the platform as damage does, so without one more is seen.

One filter allows for the usual current and one for little. Each is weighed by how well it predicted the windows.
"""

from collections.abc import Collection

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.condition.filter import DamageFilter
from moorwatch.damage import DamageValues
from moorwatch.observation.observations import Observations
from moorwatch.times import YEAR
from moorwatch.tuning import Tuning

SLACK = 2  # the chain's states are a usual site, a slack site in a spell of current, and a slack site


class Regimes:
    def __init__(self, field: FieldModel, values: DamageValues, tuning: Tuning, channels: Collection[str]) -> None:
        self._tuning = tuning
        self.usual = DamageFilter(field, values, tuning, 1.0, channels)
        self.slack = DamageFilter(field, values, tuning, tuning.slack_force, channels)
        self.filters = {"usual": self.usual, "slack": self.slack}
        self.probabilities = np.array(tuning.regime_prior)
        rates = np.array(tuning.regime_rates)
        self._eigenvalues, self._modes = np.linalg.eig(rates - np.diag(rates.sum(axis=1)))
        self._inverse_modes = np.linalg.inv(self._modes)

    @property
    def leader(self) -> DamageFilter:
        return self.slack if self.probabilities[SLACK] > 0.5 else self.usual

    def weighted(self) -> list[tuple[float, DamageFilter]]:
        """The filters that matter, with their probabilities."""
        slack = float(self.probabilities[SLACK])
        both = (1 - slack, self.usual), (slack, self.slack)
        return [each for each in both if each[0] > self._tuning.negligible_regime]

    def predict(self, seconds: float, healthy: bool) -> None:
        transition = ((self._modes * np.exp(self._eigenvalues * seconds / YEAR)) @ self._inverse_modes).real
        flows = self.probabilities[:, None] * np.maximum(transition, 0)
        self.probabilities[:] = flows.sum(axis=0)
        # If the water is slack now, it most likely was not until now, so the other filter has the right past.
        if flows[SLACK, SLACK] < self._tuning.regime_copy_below * self.probabilities[SLACK]:
            self.slack.restore(self.usual.arrays())
        for each in self.filters.values():
            each.predict(seconds, healthy)

    def update(self, time: float, observations: Observations, healthy: bool) -> bool:
        """False if the recent windows fit no damage even with the usual current."""
        if not self.usual.update(time, observations, healthy):
            return False
        in_range = self.slack.update(time, observations, healthy)
        log_ratio = self.slack.log_predictive - self.usual.log_predictive if in_range else -np.inf
        self.probabilities[SLACK] *= np.exp(min(log_ratio, 50.0))
        self.probabilities /= self.probabilities.sum()
        return True
