"""The agent's condition and alarms, fed with readings instead of recordings."""

from copy import deepcopy
from functools import partial

import numpy as np

from moorwatch.alarms.annunciator import Annunciator, Occasion
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.alarms.verdicts import Assessment
from moorwatch.condition.condition import Condition
from moorwatch.diagnosis.manifest import Description
from moorwatch.field.reading import Reading
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.state.records import AlarmState, Baseline

SETTINGS = AlarmSettings()
# The posterior costs more than all else. While it is far from an alarm and the best fit stays put, it can wait.
QUIET_CHANCE, QUIET_STEP, QUIET_WINDOWS = 0.6, 0.03, 24


class Watch:
    def __init__(self, manifest: Description, windows: np.ndarray, healthy: Reading) -> None:
        """Commissions the platform on these windows."""
        self._names, self.condition, self.alarms = manifest.damage, Condition(manifest), Annunciator(AlarmState())
        self.condition.begin(Baseline(first=0, last=0), healthy)
        for row, window in enumerate(windows):
            self.condition.add(window * WINDOW_SECONDS, healthy[row : row + 1], healthy=True)
        self._judged_best, self._due = self.condition.tracker.filters.best, 0

    def branch(self) -> "Watch":
        return deepcopy(self)

    def add(self, window: int, reading: Reading) -> set[str]:
        """The alarms that this window raises."""
        at, standing = Occasion(window * WINDOW_SECONDS, np.inf, ()), self.alarms.state.standing
        before = set(standing)
        self.alarms.judge_fit(at, self.condition.add(at.start, reading), ())
        best = self.condition.tracker.filters.best
        if window >= self._due or np.abs(best - self._judged_best).max() > QUIET_STEP:
            draws = self.condition.estimate()
            chances = self.condition.with_declarations(draws).chance_above(SETTINGS.threshold)
            plain, means = draws.chance_above(SETTINGS.threshold), draws.weights @ draws.values
            bounds = self.condition.bounds() if standing else np.ones(len(chances))
            for i, name in enumerate(self._names):
                chance = partial(_constant, plain[i])
                self.alarms.judge_damage(
                    at, name, Assessment(means[i], chances[i], chance, chance, bounds[i]), SETTINGS
                )
            near = any(c > QUIET_CHANCE and n not in standing for n, c in zip(self._names, chances, strict=True))
            self._judged_best, self._due = best.copy(), window + (1 if near else QUIET_WINDOWS)
        self.alarms.finish(at)
        return set(standing) - before


def _constant(value: float, _: float) -> float:
    return value
