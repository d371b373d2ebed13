"""Weighs, at every step, whether a line has just parted. docs/partings.md has the method.

The loads of the last moments, less those just before, are compared with what the loss of each line would leave, and
with what gusts, stops and wave groups do. Forces are in meganewtons here.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from moorwatch.lines.statics import CHANNELS, Moored
from moorwatch.lookout.loads import Loads, loads_of
from moorwatch.lookout.spread import Spread
from moorwatch.lookout.track import JOLT, STEP, Track
from moorwatch.lookout.tuning import PARTING, Horizon, PartingTuning
from moorwatch.quantities import Array

MEGA = 1e6
_YAW = CHANNELS.index("yaw")


@dataclass(frozen=True)
class Evidence:
    log_odds: Array  # (lines, steps), that it has just parted; -inf where none could be named
    watched: np.ndarray  # (steps,): whether a parting could have been seen


def weigh_partings(moored: Moored, track: Track, first: int = 0, tuning: PartingTuning = PARTING) -> Evidence:
    """For the steps from the index `first` on. Each rests on no later step, and on at most LEAD earlier ones."""
    rows, steps = track.rows.copy(), np.arange(track.rows.shape[1])
    log_odds, watched = np.full((len(moored.model.legs), len(steps)), -np.inf), np.zeros(len(steps), bool)
    missing = np.isnan(np.delete(rows, _YAW, axis=0).sum(axis=0))
    if missing.all():
        return Evidence(log_odds[:, first:], watched[first:])
    for row, values in enumerate(rows):
        if not (known := np.isfinite(values)).all():
            values[:] = (
                np.interp(steps, steps[known], values[known]) if known.any() else moored.zeros[_YAW] * (row == _YAW)
            )
    loads = loads_of(moored, rows[:JOLT], STEP)
    for horizon in tuning.horizons:
        test = _HorizonTest(loads, rows[JOLT], missing, horizon, tuning)
        watched |= test.seen
        if len(at := test.candidates(first, tuning.log_odds - horizon.log_odds)):
            log_odds[:, at] = np.maximum(log_odds[:, at], horizon.log_odds + test.log_odds(at))
    return Evidence(log_odds[:, first:], watched[first:])


class _HorizonTest:
    """How the two pushes changed over one horizon, at every step."""

    def __init__(
        self, loads: Loads, jolts: Array, missing: np.ndarray, horizon: Horizon, tuning: PartingTuning
    ) -> None:
        self._loads, self._jolts, self._age, self._tuning = loads, jolts, horizon.age, tuning
        age, span = horizon.age, horizon.age + tuning.before
        self._now = _kernel(0, horizon.latest, span, tuning.taper)
        self._earlier = _kernel(age, tuning.before, span, tuning.taper)
        self._just_after = _kernel(age - horizon.sudden, horizon.sudden, span, tuning.taper)
        just_before = _kernel(age, horizon.sudden, span, tuning.taper)
        self._low = np.convolve(loads.low / MEGA, self._now - self._earlier)[: len(missing)]
        self._high = np.convolve(loads.high / MEGA, self._just_after - just_before)[: len(missing)]

        self._missed = _sums(missing, span)
        self._whole = (self._missed <= tuning.most_missing) & (np.arange(len(missing)) >= span)
        counts = np.maximum(_sums(self._whole, tuning.history, age), 1)
        self._weights = (1 + tuning.young_history / counts) / counts
        self._low_spread, self._high_spread = (
            Spread(self._usual(each.real**2 + each.imag**2), self._usual(each**2)) for each in (self._low, self._high)
        )
        self.seen = self._whole & ~missing & (counts >= tuning.least_history)

    def candidates(self, first: int, log_odds: float) -> np.ndarray:
        """The steps at which the low push has changed, and a perfect fit would give these odds."""
        tuning = self._tuning
        stirred = self.seen & (np.abs(self._low) ** 2 > 2 * self._low_spread.size + (3 * tuning.least_low) ** 2)
        at = first + np.flatnonzero(stirred[first:])
        jolted, missed = self._jolted(at), self._missed[at]
        low, high = self._spreads(at, self._sensor_error(jolted, missed))
        most = low.surprise(self._low[at], tuning.low_degrees) + high.surprise(self._high[at], tuning.high_degrees)
        return at[most - self._doubt(jolted, missed) > log_odds]

    def log_odds(self, at: np.ndarray) -> Array:
        """(lines, these steps)"""
        tuning, recent = self._tuning, at[:, None] - np.arange(len(self._now))
        jolted, missed = self._jolted(at), self._missed[at]
        low, high = self._spreads(at, self._model_error(recent, jolted, missed))

        by_gust = high.student(self._high[at], tuning.high_degrees)
        by_turbine = high.plus(tuning.turbine_sd, tuning.turbine_sd).student(self._high[at], tuning.high_degrees)
        harmless = np.logaddexp(by_gust, np.log(tuning.turbine_share) + by_turbine)
        harmless += low.student(self._low[at], tuning.low_degrees)
        harmless += self._doubt(jolted, missed)
        was_moored = np.abs(self._loads.low[recent] @ self._earlier) <= tuning.most_low * MEGA + self._loads.trim
        return np.where(was_moored, self._if_parted(recent, low, high) - harmless, -np.inf)

    def _jolted(self, at: np.ndarray) -> Array:
        """The sum of the squares of the unusual jolts that each of these steps rests on, in m²."""
        tuning, recent = self._tuning, at[:, None] - np.arange(len(self._now))
        excess = np.maximum(self._jolts[recent] - tuning.usual_jolts * self._usual(self._jolts)[at, None], 0)
        return np.square(excess).sum(axis=1)

    def _sensor_error(self, jolted: Array, missed: Array) -> Array:
        tuning = self._tuning
        return np.sqrt(tuning.least_low**2 + tuning.error_by_jolt**2 * (jolted + tuning.missing_jolt**2 * missed))

    def _doubt(self, jolted: Array, missed: Array) -> Array:
        tuning = self._tuning
        return np.minimum(tuning.jolt_log_odds * jolted + tuning.missing_log_odds * missed, tuning.most_jolt_log_odds)

    def _spreads(self, at: np.ndarray, low_error: Array) -> tuple[Spread, Spread]:
        least = self._tuning.least_high
        return self._low_spread[at].plus(low_error, low_error), self._high_spread[at].plus(least, least)

    def _if_parted(self, recent: np.ndarray, low: Spread, high: Spread) -> Array:
        """The log density, at the fairlead or far enough out for the rest to hang, whichever fits better."""
        tuning, loads, at = self._tuning, self._loads, recent[:, 0]
        outward = loads.outward[:, at - self._age]
        low_loss = tuning.grown * loads.low_if_gone[:, recent] @ self._now / MEGA
        high_loss = tuning.grown * loads.high_if_gone[:, recent] @ self._just_after / MEGA

        def fit(spread: Spread, change: np.ndarray, loss: Array) -> tuple[Array, Array]:
            return spread.plus(tuning.error_along * loss, tuning.error_across * loss, outward).fit(
                change - loss * outward
            )

        densities = []
        for hanging, prior in ((0.0, 0.0), (loads.hanging[:, None] / MEGA, tuning.outer_log_odds)):
            misfit, log_root = np.add(
                fit(low, self._low[at], low_loss + hanging), fit(high, self._high[at], high_loss - hanging)
            )
            densities.append(np.where(misfit <= tuning.most_misfit, prior - misfit / 2 - log_root, -np.inf))
        return np.maximum(*densities)

    def _model_error(self, recent: np.ndarray, jolted: Array, missed: Array) -> Array:
        """The SD that the low push gains from the hull's equations being a little off, and from jolts."""
        tuning, loads, change = self._tuning, self._loads, self._now - self._earlier
        parts = [
            tuning.error_by_high / MEGA * (loads.high[recent] @ change),
            # A jump may put a line taut in the model alone, and then all of its pull is an error.
            np.clip(jolted / tuning.doubtful_jolt**2, tuning.error_by_restoring, 1)
            / MEGA
            * (loads.restoring[recent] @ change),
            tuning.error_by_speed * (loads.speed[recent] @ change),
        ]
        return np.sqrt(self._sensor_error(jolted, missed) ** 2 + (np.abs(parts) ** 2).sum(axis=0))

    def _usual(self, values: np.ndarray) -> np.ndarray:
        """At each step, their mean over the history before the horizon."""
        return _sums(values * self._whole, self._tuning.history, self._age) * self._weights


@cache
def _kernel(age: int, count: int, span: int, taper: float) -> Array:
    """Weights by age, for a mean of `count` steps of which the latest has this `age`."""
    weights = np.kaiser(count + 2, taper)[1:-1]
    return np.pad(weights / weights.sum(), (age, span - age - count))


def _sums(values: np.ndarray, count: int, age: int = 0) -> np.ndarray:
    """At each step, of the `count` values that end `age` steps earlier."""
    totals = np.concatenate([np.zeros(count + age), values]).cumsum()
    return totals[count : count + len(values)] - totals[: len(values)]
