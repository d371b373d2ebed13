"""Which alarms stand. Each is harder to raise than to keep, so that it does not flicker."""

from collections.abc import Mapping

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from moorwatch.quantities import Series

UNEXPLAINED, WATCH_CIRCLE = "unexplained", "watch_circle"
CLEAR_WINDOWS = 6  # explained windows in a row that end `unexplained`
CLEAR_SHARE = 0.5  # of the chance that raises a damage alarm
INSIDE_SHARE = 0.9  # of the watch circle's radius
REACH_QUANTILE = 0.99  # a few wild fixes are not an excursion


class AlarmSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    threshold: float = Field(default=0.1, gt=0, lt=1, description="the damage above which to raise an alarm")
    probability: float = Field(default=0.99, ge=0.5, lt=1, description="how sure it must be that damage is above it")
    limit: float = Field(default=0.5, gt=0, le=1, description="the damage to which a trend gives the time")
    watch_circle: float | None = Field(default=None, gt=0, description="metres that the platform may move")


class Standing(BaseModel):
    """By name, the start of the window that raised each alarm."""

    since: dict[str, float] = {}
    time: float | None = None  # of the latest window that was judged
    explained_run: int = 0

    def judge_damage(self, time: float, chances: Mapping[str, float], settings: AlarmSettings) -> None:
        for name, chance in chances.items():
            self._set(name, time, chance >= settings.probability, chance < CLEAR_SHARE * settings.probability)

    def judge_fit(self, time: float, explained: bool) -> None:
        self.explained_run = self.explained_run + 1 if explained else 0
        self._set(UNEXPLAINED, time, not explained, self.explained_run >= CLEAR_WINDOWS)

    def judge_reach(self, time: float, reach: float | None, settings: AlarmSettings) -> None:
        """With no position, the alarm stays as it is."""
        if settings.watch_circle is None:
            self.since.pop(WATCH_CIRCLE, None)
        elif reach is not None:
            self._set(WATCH_CIRCLE, time, reach > settings.watch_circle, reach < INSIDE_SHARE * settings.watch_circle)

    def _set(self, name: str, time: float, raise_it: bool, clear_it: bool) -> None:
        if raise_it:
            self.since.setdefault(name, time)
        elif clear_it:
            self.since.pop(name, None)


def furthest_reach(surge: Series, sway: Series, centre: tuple[float, float]) -> float:
    across = np.interp(surge.time, sway.time, sway.values)
    distances = np.sort(np.hypot(surge.values - centre[0], across - centre[1]))
    return float(distances[int(REACH_QUANTILE * (len(distances) - 1))])
