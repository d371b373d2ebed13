"""Weighs, at every step, whether a line has just parted. docs/partings.md has the method.

The loads of the last moments, less those just before, are compared with what the loss of each line would leave, and
with what gusts, stops and wave groups do. Forces are in meganewtons here.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from moorwatch.lines.statics import CHANNELS, Moored
from moorwatch.lookout.loads import Loads, loads_of
from moorwatch.lookout.track import JOLT, STEP, Track
from moorwatch.quantities import Array


class Horizon(NamedTuple):
    """One guess at when a line parted, and the steps that are averaged to test it."""

    age: int
    latest: int  # for the low push, which grows as the hull moves off
    sudden: int  # on each side of the parting, for the high push: a gust takes longer to change it


@dataclass(frozen=True)
class PartingTuning:
    """Lengths are in steps of the track."""

    # A taut line shows at once, and a slack one only as the hull moves off. Long waves need long averages.
    horizons: tuple[Horizon, ...] = (Horizon(12, 12, 12), Horizon(27, 14, 11), Horizon(29, 24, 20), Horizon(60, 30, 16))
    before: int = 30
    taper: float = 6.0  # of the Kaiser window that averages the waves out
    history: int = 240  # from which the usual changes are learned
    least_history: int = 45
    young_history: int = 30  # of this length, it may understate the variance by half
    # SDs that no history tells: a floor, and the model's error as a share of what changed.
    least_low: float = 0.015
    least_high: float = 0.02
    error_by_high: float = 0.04
    error_by_restoring: float = 0.04
    error_by_speed: float = 0.06  # for each m/s: drag, in an unknown current
    error_by_jolt: float = 0.1  # for each metre that a fix has jumped
    usual_jolts: float = 2.0  # times the mean, up to which a jolt is noise or waves
    missing_jolt: float = 1.0  # m that a step with no fix counts for
    # A jolt also says that the signal may be broken, as where two recordings are joined.
    jolt_log_odds: float = 4.0  # for each m² of it
    most_jolt_log_odds: float = 14.0
    most_missing: int = 5
    # Without a parting
    low_degrees: float = 16.0  # of a Student-t: wave groups come with heavy tails
    high_degrees: float = 8.0
    turbine_share: float = 0.005  # of moments, in which the turbine does something of its own
    turbine_sd: float = 0.8
    most_low: float = 3.0  # beforehand; more is no moored platform
    # With one
    error_along: float = 0.12  # of the line's pull
    error_across: float = 0.05
    grown: float = 0.97  # of the loss, since the parting lies within the horizon
    outer_log_odds: float = -6.5  # of a parting far from the fairlead, which a dragging anchor can resemble
    most_misfit: float = 20.0  # χ² of four values
    log_odds: float = 12.5  # at which a line is named
    rival_log_odds: float = 5.0  # within which another line is mentioned too


PARTING = PartingTuning()
LEAD = PARTING.history + 2 * max(PARTING.horizons).age + PARTING.before  # steps that a verdict rests on
_YAW = CHANNELS.index("yaw")


@dataclass(frozen=True)
class Evidence:
    log_odds: Array  # (lines, steps), that it has just parted
    watched: np.ndarray  # (steps,): whether a parting could have been seen


@dataclass(frozen=True)
class _Spread:
    """The covariance of a horizontal vector z, as E|z|² and E z²."""

    size: Array
    shape: np.ndarray

    def plus(self, along: Array | float, across: Array | float, axis: np.ndarray | float = 0.0) -> "_Spread":
        """With independent errors of these SDs."""
        return _Spread(self.size + along**2 + across**2, self.shape + (along**2 - across**2) * axis**2)

    def fit(self, z: np.ndarray) -> tuple[Array, Array]:
        """The χ² of z, and the logarithm of the covariance's root."""
        determinant = self.size**2 - np.abs(self.shape) ** 2
        return 2 * (self.size * np.abs(z) ** 2 - (self.shape.conj() * z**2).real) / determinant, np.log(
            determinant / 4
        ) / 2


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
        seen, at, odds = _weigh(loads, rows[JOLT], missing, horizon, first, tuning)
        log_odds[:, at], watched = np.maximum(log_odds[:, at], odds), watched | seen
    return Evidence(log_odds[:, first:], watched[first:])


def _weigh(
    loads: Loads, jolts: Array, missing: np.ndarray, horizon: Horizon, first: int, tuning: PartingTuning
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Which steps can be judged, those that are worth a closer look, and their log odds (lines, those)."""
    span, taper = horizon.age + tuning.before, tuning.taper
    now, earlier = _kernel(0, horizon.latest, span, taper), _kernel(horizon.age, tuning.before, span, taper)
    just_after = _kernel(horizon.age - horizon.sudden, horizon.sudden, span, taper)
    sudden = just_after - _kernel(horizon.age, horizon.sudden, span, taper)
    low, high = (
        np.convolve(load / 1e6, kernel)[: len(load)]
        for load, kernel in ((loads.low, now - earlier), (loads.high, sudden))
    )
    whole = (_sums(missing, span) <= tuning.most_missing) & (np.arange(len(low)) >= span)
    counts = _sums(whole, tuning.history, horizon.age)
    seen = whole & ~missing & (counts >= tuning.least_history)
    weights = (1 + tuning.young_history / np.maximum(counts, 1)) / np.maximum(counts, 1)

    def usual(values: np.ndarray) -> np.ndarray:
        return _sums(values * whole, tuning.history, horizon.age) * weights

    low_size = usual(np.abs(low) ** 2)
    at = first + np.flatnonzero((seen & (np.abs(low) ** 2 > 2 * low_size + (3 * tuning.least_low) ** 2))[first:])
    if not len(at):
        return seen, at, np.empty((len(loads.outward), 0))

    recent = at[:, None] - np.arange(span)
    excess = (
        np.maximum(jolts[recent] - tuning.usual_jolts * usual(jolts)[at, None], 0)
        + tuning.missing_jolt * missing[recent]
    )
    jolted = (excess**2).sum(axis=1)
    model_error = np.sqrt(
        tuning.least_low**2
        + (tuning.error_by_high * np.abs(loads.high[recent] @ (now - earlier) / 1e6)) ** 2
        + (tuning.error_by_restoring * np.abs(loads.restoring[recent] @ (now - earlier) / 1e6)) ** 2
        + (tuning.error_by_speed * np.abs(loads.speed[recent] @ (now - earlier))) ** 2
        + tuning.error_by_jolt**2 * jolted
    )
    low_spread = _Spread(low_size[at], usual(low**2)[at]).plus(model_error, model_error)
    high_spread = _Spread(usual(np.abs(high) ** 2)[at], usual(high**2)[at]).plus(tuning.least_high, tuning.least_high)
    harmless = _student(low_spread, low[at], tuning.low_degrees) + np.logaddexp(
        _student(high_spread, high[at], tuning.high_degrees),
        np.log(tuning.turbine_share)
        + _student(high_spread.plus(tuning.turbine_sd, tuning.turbine_sd), high[at], tuning.high_degrees),
    )

    harmless += np.minimum(tuning.jolt_log_odds * jolted, tuning.most_jolt_log_odds)

    outward = loads.outward[:, recent] @ now
    low_loss = tuning.grown * loads.low_if_gone[:, recent] @ now / 1e6
    high_loss = tuning.grown * loads.high_if_gone[:, recent] @ just_after / 1e6
    densities = []
    for hanging, prior in ((0.0, 0.0), (loads.hanging[:, None] / 1e6, tuning.outer_log_odds)):
        misfit, log_root = np.sum(
            [
                spread.plus(tuning.error_along * loss, tuning.error_across * loss, outward).fit(change - loss * outward)
                for spread, change, loss in (
                    (low_spread, low[at], low_loss + hanging),
                    (high_spread, high[at], high_loss - hanging),
                )
            ],
            axis=0,
        )
        densities.append(np.where(misfit <= tuning.most_misfit, prior - misfit / 2 - log_root, -np.inf))
    was_moored = np.abs(loads.low[recent] @ earlier) <= tuning.most_low * 1e6
    return seen, at, np.where(was_moored, np.maximum(*densities) - harmless, -np.inf)


def _student(spread: _Spread, z: np.ndarray, degrees: float) -> Array:
    """The log density, but for the same constant as a Gaussian's."""
    misfit, log_root = spread.fit(z)
    return -(degrees + 2) / 2 * np.log1p(misfit / degrees) - log_root


@cache
def _kernel(age: int, count: int, span: int, taper: float) -> Array:
    """Weights by age, for a mean of `count` steps of which the latest has this `age`."""
    weights = np.kaiser(count + 2, taper)[1:-1]
    return np.pad(weights / weights.sum(), (age, span - age - count))


def _sums(values: np.ndarray, count: int, age: int = 0) -> np.ndarray:
    """At each step, of the `count` values that end `age` steps earlier."""
    totals = np.concatenate([np.zeros(count + age), values]).cumsum()
    return totals[count : count + len(values)] - totals[: len(values)]
