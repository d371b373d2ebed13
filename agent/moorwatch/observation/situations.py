"""Works out what the log leaves unsaid: whether the turbine was curtailed, steered or in a wake, or the log is wrong.

Each situation is one more run of the decoder. They are weighed by Bayes' rule, and collapsed into one Gaussian.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from moorwatch.observation.inflation import observations_of
from moorwatch.observation.model import ObservationModel
from moorwatch.observation.observations import Networks, NuisancePrior, Observations, field_of
from moorwatch.posterior.chi_square import chi2_limit
from moorwatch.quantities import TURBINE_SIGNALS, Array, WindowRecord
from moorwatch.tuning import TUNING

_WORDS = {"waked": "waked", "steering": "steered", "torque_derating": "derated", "pitch_derating": "derated"}


@dataclass(frozen=True)
class Situation:
    odds: float = 1.0  # beforehand, against the window being just as it is logged
    changes: dict[str, float] = field(default_factory=dict)  # to the window's values; NaN takes one out
    contradicts_log: bool = False

    def __and__(self, other: "Situation") -> "Situation":
        contradicts = self.contradicts_log or other.contradicts_log
        return Situation(self.odds * other.odds, self.changes | other.changes, contradicts)

    @property
    def words(self) -> tuple[str, ...]:
        """As a report names it."""
        return tuple(word for change, word in _WORDS.items() if change in self.changes)


@dataclass(frozen=True)
class Settled:
    observations: Observations
    situation: Situation = field(default_factory=Situation)  # the likeliest
    fits: bool = True  # whether even that one accounts for the window


def settle(
    networks: Networks,
    window: WindowRecord,
    logged: Observations,
    prior: NuisancePrior,
    damage: Array,
    thorough: bool = False,
    strict: bool = False,
) -> Settled:
    """The window's model, at the mooring's as-built offsets and in its likely situation.

    Others are tried only while none fits. With a wide prior anything fits, so ask for it to be `thorough`.
    If it is `strict` and none fits, the window is taken as logged.
    """
    lines = len(field_of(networks).as_built)
    if not lines:  # a bundle of format 1
        return Settled(logged)

    def as_built(observations: Observations) -> Observations:
        return replace(observations, model=observations.model.as_built(prior.mean[0, -lines:], damage))

    situations, batches = [Situation()], [as_built(logged)]
    chi2, deviance = _fit(batches[0], situations, prior, damage)
    count = len(logged.tracked().names)
    limit = -1.0 if thorough else chi2_limit(TUNING.plain_tail, count)
    for more in _rounds(window.values, field_of(networks).cut_in):
        if chi2[_log_weights(situations, deviance).argmax()] <= limit:
            break
        records = [replace(window, values=window.values | each.changes) for each in more]
        batches.append(as_built(observations_of(networks, records, window.channels).only(logged.names)))
        chi2, deviance = np.concatenate([(chi2, deviance), _fit(batches[-1], more, prior, damage)], axis=1)
        situations += more
        limit = chi2_limit(TUNING.situation_tail, count)
    if len(batches) == 1:
        return Settled(batches[0])
    log_weights = _log_weights(situations, deviance)
    fits = bool(chi2[log_weights.argmax()] <= chi2_limit(TUNING.outlier_tail, count))
    if strict and not fits:
        return Settled(batches[0], fits=False)
    weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    model = _collapsed([each.model for each in batches], weights, prior.mean, damage)
    return Settled(replace(logged, model=model), situations[weights.argmax()], fits)


def _rounds(values: dict[str, float], cut_in: float) -> Iterator[list[Situation]]:
    """From the common to the rare."""
    running, has_power = bool(values["operating"]), "power_kw" in values
    wake = Situation(TUNING.wake_odds, {"waked": 1.0})
    slowed = wake & Situation(TUNING.mast_odds, {"wind_speed": TUNING.wake_speed * values["wind_speed"]})
    steered = [] if {"wind_from", "nacelle_heading"} <= values.keys() else _each("steering", TUNING.steering)
    derated = _each("torque_derating", TUNING.torque_derating) + _each("pitch_derating", TUNING.pitch_derating)
    no_signals = dict.fromkeys((*TURBINE_SIGNALS, "operating_share"), math.nan)
    # Near cut-in a rotor may turn and give no power, which many logs call not operating.
    unsure = not running and values["wind_speed"] < TUNING.freewheeling_wind * cut_in
    other_state = Situation(
        1.0 if unsure else TUNING.wrong_log_odds, no_signals | {"operating": 1.0 - running}, not unsure
    )

    usual = [*steered, *(derated if running and not has_power else [])]
    yield [wake, slowed, *usual, *[other_state] * unsure]
    if usual:
        yield [wake & each for each in usual]
    distrusted = Situation(TUNING.wrong_log_odds, no_signals, True)
    if not unsure:
        yield [other_state, *(distrusted & each for each in [Situation(), wake, *derated] if running and has_power)]


def _each(name: str, grid: tuple[float, Sequence[float]]) -> list[Situation]:
    odds, sizes = grid
    return [Situation(odds / len(sizes), {name: size}) for size in sizes]


def _fit(
    observations: Observations, situations: Sequence[Situation], prior: NuisancePrior, damage: Array
) -> tuple[Array, Array]:
    """The χ² of each case, and minus twice its log density.

    Damage is left free, so that no situation can stand for it. A wrong log and new damage together would explain
    almost anything, though, and so are not tried.
    """
    free = TUNING.free_damage_variance * np.array([not each.contradicts_log for each in situations])[:, None, None]
    tracked = observations.tracked()
    model = tracked.model
    residual = tracked.observed - model.expected(damage[None], prior.mean)
    slopes = model.by_damage @ model.basis.slopes(damage[None])
    covariance = model.covariance(prior.covariance) + free * slopes @ slopes.swapaxes(1, 2)
    chi2 = (residual * np.linalg.solve(covariance, residual[..., None])[..., 0]).sum(axis=1)
    return chi2, chi2 + np.linalg.slogdet(covariance)[1]


def _log_weights(situations: Sequence[Situation], deviance: Array) -> Array:
    return np.log([each.odds for each in situations]) - deviance / 2


def _collapsed(batches: Sequence[ObservationModel], weights: Array, mean: Array, damage: Array) -> ObservationModel:
    """The likeliest situation's slopes, with the mixture's mean and spread."""
    healthy, by_damage, by_nuisance, noises = map(np.concatenate, zip(*(each.arrays for each in batches), strict=True))
    every = ObservationModel(healthy, by_damage, by_nuisance, noises, batches[0].basis)
    best = slice(int(weights.argmax()), int(weights.argmax()) + 1)
    expected = every.expected(damage[None], mean)
    apart = expected - weights @ expected
    noise = np.tensordot(weights, every.noise, 1) + (apart.T * weights) @ apart
    return replace(every.cases(best), healthy=healthy[best] - apart[best], noise=noise[None])
