"""Learns whether a site has slack water. A current pushes the platform as damage does, so without one more is seen.

One tracker allows for the usual current and one for little. Each is weighed by how well it foresaw the windows.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import fields

import numpy as np

from moorwatch.condition.tracker import Filters, Tracker
from moorwatch.field.description import FieldModel
from moorwatch.field.reading import Reading
from moorwatch.quantities import Array
from moorwatch.times import YEAR

SLACK_FORCE = 0.25  # of the usual current's: half its speed
SLACK = 2  # the regimes are a usual site, a slack site in a spell of current, and a slack site
FIRST_CHANCES = (0.7, 0.015, 0.285)
# Changes in a year, from row to column. A slack site has six spells a year, of three days each.
_CHANGES = np.array([[0.0, 0.0, 0.1], [0.2, 0.0, 120.0], [0.2, 6.0, 0.0]])
_RATES, _MODES = np.linalg.eig(_CHANGES - np.diag(_CHANGES.sum(axis=1)))
_INVERSE = np.linalg.inv(_MODES)
NEGLIGIBLE = 0.01


class Regimes:
    def __init__(self, model: FieldModel, values: int, arrays: Mapping[str, Array] | None = None) -> None:
        """`arrays` is what `to_arrays` gave."""

        def stored(regime: str) -> Filters | None:
            return Filters(*(arrays[f"{regime}_{each.name}"] for each in fields(Filters))) if arrays else None

        self.usual = Tracker(model, values, stored("usual"))
        self.slack = Tracker(model, values, stored("slack"), SLACK_FORCE)
        self._chances = arrays["regimes"] if arrays else np.array(FIRST_CHANCES)

    def to_arrays(self) -> dict[str, Array]:
        named = {"usual": self.usual.filters, "slack": self.slack.filters}
        arrays = {f"{regime}_{name}": part for regime in named for name, part in vars(named[regime]).items()}
        return arrays | {"regimes": self._chances}

    @property
    def trackers(self) -> tuple[Tracker, Tracker]:
        return self.usual, self.slack

    @property
    def leader(self) -> Tracker:
        return self.slack if self._chances[SLACK] > 0.5 else self.usual

    def weighted(self) -> list[tuple[float, Tracker]]:
        """The trackers that matter, with their chances."""
        slack = float(self._chances[SLACK])
        return [each for each in ((1 - slack, self.usual), (slack, self.slack)) if each[0] > NEGLIGIBLE]

    def add(self, time: float, reading: Reading, healthy: bool) -> bool:
        self._let_change(time)
        if not self.usual.add(time, reading, healthy):
            self.slack.advance(time, healthy)
            return False
        explained = self.slack.add(time, reading, healthy)
        gain = self.slack.evidence - self.usual.evidence if explained else -np.inf
        self._chances[SLACK] *= np.exp(min(gain, 50.0))
        self._chances /= self._chances.sum()
        return True

    def skip(self, time: float, healthy: bool) -> None:
        self._let_change(time)
        for tracker in self.trackers:
            tracker.advance(time, healthy)

    def _let_change(self, time: float) -> None:
        years = max(float(np.nan_to_num(time - self.usual.filters.time)), 0.0) / YEAR
        flows = self._chances[:, None] * np.maximum(((_MODES * np.exp(_RATES * years)) @ _INVERSE).real, 0)
        self._chances = flows.sum(axis=0)
        # If the water is slack now, it most likely was not until now, so the other tracker has the right past.
        if flows[SLACK, SLACK] < self._chances[SLACK] / 2:
            self.slack.filters = deepcopy(self.usual.filters)
