"""The agent's condition and alarms, fed with readings instead of recordings."""

from copy import deepcopy

import numpy as np

from moorwatch.alarms.annunciator import AlarmSettings, Standing
from moorwatch.condition.baseline import Baseline
from moorwatch.condition.condition import Condition
from moorwatch.diagnosis.manifest import Description
from moorwatch.field.reading import Reading
from moorwatch.quantities import WINDOW_SECONDS

SETTINGS = AlarmSettings()
# The posterior costs more than all else. While it is far from an alarm and the best fit stays put, it can wait.
QUIET_CHANCE, QUIET_STEP, QUIET_WINDOWS = 0.6, 0.03, 24


class Watch:
    def __init__(self, manifest: Description, windows: np.ndarray, healthy: Reading) -> None:
        """Commissions the platform on these windows."""
        self._names, self.condition, self.standing = manifest.damage, Condition(manifest), Standing()
        self.condition.begin(Baseline(first=0, last=0), healthy)
        for row, window in enumerate(windows):
            self.condition.add(window * WINDOW_SECONDS, healthy[row : row + 1], healthy=True)
        self._judged_best, self._due = self.condition.tracker.filters.best, 0

    def branch(self) -> "Watch":
        return deepcopy(self)

    def add(self, window: int, reading: Reading) -> set[str]:
        """The alarms that this window raises."""
        time, before = window * WINDOW_SECONDS, set(self.standing.since)
        self.standing.judge_fit(time, self.condition.add(time, reading))
        best = self.condition.tracker.filters.best
        if window >= self._due or np.abs(best - self._judged_best).max() > QUIET_STEP:
            chances = self.condition.estimate().chance_above(SETTINGS.threshold)
            self.standing.judge_damage(time, dict(zip(self._names, chances, strict=True)), SETTINGS)
            near = any(
                c > QUIET_CHANCE and n not in self.standing.since for n, c in zip(self._names, chances, strict=True)
            )
            self._judged_best, self._due = best.copy(), window + (1 if near else QUIET_WINDOWS)
        return set(self.standing.since) - before
