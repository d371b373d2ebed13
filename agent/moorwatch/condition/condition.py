"""What all windows so far say about the lines. It is a pure function of the windows and the baselines."""

from collections.abc import Collection, Mapping
from copy import copy

import numpy as np

from moorwatch.bundles.manifest import Description
from moorwatch.condition.filter import likelihoods_of
from moorwatch.condition.model_error import with_drag_error, with_kinds_confused, with_season_error
from moorwatch.condition.regimes import Regimes
from moorwatch.condition.trend import DailyEstimates
from moorwatch.observation.damage_fit import misfit
from moorwatch.observation.observations import NuisancePrior, Observations
from moorwatch.posterior.bounds import upper_bounds
from moorwatch.posterior.draws import Draws
from moorwatch.posterior.following import Follower
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import draw_mixture, draw_posterior
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Array
from moorwatch.state.records import Baseline
from moorwatch.tuning import TUNING, Tuning

DRAWN_FOR = "drawn_for_"


class Condition:
    def __init__(
        self, manifest: Description, tuning: Tuning = TUNING, channels: Collection[str] = CHANNEL_UNITS
    ) -> None:
        """Its windows may have any of these `channels`."""
        self.channels = channels
        assert manifest.field
        self._manifest, self._field, self._tuning = manifest, manifest.field, tuning
        self._prior, self._values = manifest.prior.spike_and_slab, manifest.values
        self.time = -np.inf  # the start of the latest window
        self.regimes = Regimes(self._field, self._values, tuning, channels)
        for each in self.regimes.filters.values():
            each.take_as_drawn()
        self.days = DailyEstimates(manifest.damage)
        self._follower = Follower(self._prior, tuning)
        self._posterior: Draws | None = None
        self._declared_at = np.full(len(manifest.damage), -np.inf)  # when each value was last declared 0

    def to_arrays(self) -> dict[str, Array]:
        """A checkpoint."""
        arrays = {"time": np.array(self.time), "days": self.days.table, "declared_at": self._declared_at}
        for regime, each in self.regimes.filters.items():
            arrays |= {f"{regime}_{name}": part for name, part in each.arrays().items()}
        arrays |= {f"{DRAWN_FOR}{name}": part for name, part in self._follower.arrays.items()}
        return arrays | {"regimes": self.regimes.probabilities}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self.time = float(arrays["time"])
        self.days = DailyEstimates(self._manifest.damage, arrays["days"])
        drawn_for = {name.removeprefix(DRAWN_FOR): part for name, part in arrays.items() if name.startswith(DRAWN_FOR)}
        self._follower = Follower(self._prior, self._tuning, drawn_for)
        self._posterior = None
        self._declared_at[:] = arrays["declared_at"]
        self.regimes.probabilities[:] = arrays["regimes"]
        for regime, each in self.regimes.filters.items():
            each.restore({name: arrays[f"{regime}_{name}"] for name in each.arrays()})

    def begin(self, baseline: Baseline, windows: Observations) -> None:
        """Apply a commissioning, before its own windows are added. Here they give a first guess of the zero errors."""
        names = self._manifest.damage
        if baseline.whole:
            self.regimes = Regimes(self._field, self._values, self._tuning, self.channels)
            self.time = -np.inf
        declared = [i for i, name in enumerate(names) if baseline.whole or name in baseline.cleaned]
        self._declared_at[declared] = baseline.last if baseline.whole else baseline.first
        self.days = DailyEstimates(names)
        for each in self.regimes.filters.values():
            each.reset_damage(declared, self._tuning.known_variance)

        model = windows.model
        expected = model.healthy + model.by_damage @ model.basis.terms(self.regimes.leader.point)
        residuals = dict(zip(windows.names, self._untrimmed(windows, windows.observed - expected).T, strict=True))
        for channel in self.channels if baseline.whole else baseline.sensors:
            seen = residuals.get(f"{channel}.mean", np.empty(0))
            seen = seen[np.isfinite(seen)]
            guess = float(np.median(seen)) if len(seen) else 0.0
            degrees, metres = self._tuning.zero_sd if len(seen) else self._tuning.unguessed_zero_sd
            for each in self.regimes.filters.values():
                each.reset_zero_error(channel, guess, degrees if CHANNEL_UNITS[channel] == "deg" else metres)

    def nuisance_prior(self, time: float) -> NuisancePrior:
        """For judging the window at `time` on its own."""
        return self.regimes.usual.nuisance_prior(time, self._seconds_until(time))

    def add(self, time: float, window: Observations, healthy: bool = False, prior: NuisancePrior | None = None) -> bool:
        """Predict to one window, and update if any damage explains it. Returns whether any did.

        A `healthy` window is part of a commissioning: all that it shows goes to the biases.
        """
        window, prior = window.tracked(), prior or self.nuisance_prior(time)
        explained = misfit(window, prior, self.regimes.leader.point) <= 1
        self.regimes.predict(self._seconds_until(time), healthy)
        self.time = time
        explained = explained and self.regimes.update(time, window, healthy)
        for each in self.regimes.filters.values():
            each.jumps.note(explained or healthy)
        self._posterior = None if healthy else self._follow(self._follower)
        if explained and not healthy and self.days.is_due(time):
            self.days.add(time, self.posterior().summary(self._manifest.prior_variance))
        return explained

    def posterior(self) -> Draws:
        """From all windows so far, under the model's prior. No declaration of health narrows it."""
        if self._posterior is None:  # during a commissioning, or after a restart. The follower must not change.
            self._posterior = self._follow(copy(self._follower))
        return self._posterior

    def with_declarations(self, posterior: Draws) -> Draws:
        """The posterior under a prior in which a line that was declared healthy a short while ago probably still is."""
        since = np.maximum(max(self.time, 0.0) - self._declared_at, WINDOW_SECONDS)
        share = 1 + (1 - self._prior.share) * np.expm1(-since / self._tuning.declaration_time)
        return posterior.reweighted(posterior.log_weights + np.log(self._prior.ratios(posterior.values, share)))

    def alarm_probabilities(self, threshold: float) -> Array:
        """For each of the values' `alarms`, that it is above the threshold, in the far tail where that is decided.

        Either the level says so, or the size of the last jump, which is known better: it has no months of drift in it.
        """
        since = max(max(self.time, 0.0) - self._declared_at.min(), 0.0)
        levels, weights = self._likelihoods()
        values, tuning = self._values, self._tuning
        levels = with_season_error(
            with_drag_error(levels, self.regimes.leader.point, values, tuning), since, values, tuning
        )
        draws, _ = draw_mixture(levels, weights, self._prior, self._tuning.draws)
        jumped = np.zeros(len(values.alarms))
        for weight, each in self.regimes.weighted():
            if state := each.jump_state():
                sizes = with_drag_error(
                    with_kinds_confused(likelihoods_of([state]), values, tuning), each.point, values, tuning
                )
                jumped += weight * draw_posterior(sizes, self._prior, tuning.draws).probability_of_any(
                    threshold, values.alarms
                )
        return np.maximum(self.with_declarations(draws).probability_of_any(threshold, values.alarms), jumped)

    def bounds(self, posterior: Draws) -> Array:
        """For each value, the damage above which the recent windows rule it out, even if it has just jumped."""
        leader = self.regimes.leader
        rows, holds_for = leader.jumps.to_rule_out()
        bounds = upper_bounds(likelihoods_of([leader.damage_state(row) for row in rows]), posterior, self._values)
        return (bounds * holds_for).max(axis=0)

    def _untrimmed(self, windows: Observations, residuals: Array) -> Array:
        """Where ballast is not logged, the tilt is taken as its doing, since no zero error could be told from that."""
        tilts = [row for row, name in enumerate(windows.names) if name in ("roll.mean", "pitch.mean")]
        slopes = (windows.model.by_nuisance * self._field.total_sds)[..., self._field.is_ballast]
        unknown = np.abs(slopes[:, tilts]).max(axis=(1, 2), initial=0.0) > self._tuning.unguessed_zero_sd[0]
        trimmed = slopes @ np.linalg.pinv(slopes[:, tilts]) @ np.nan_to_num(residuals[:, tilts, None])
        return residuals - unknown[:, None] * trimmed[..., 0]

    def _follow(self, follower: Follower) -> Draws:
        return follower.follow(*self._likelihoods())

    def _likelihoods(self) -> tuple[Likelihood, Array]:
        """Of the regimes, with their probabilities."""
        probabilities, filters = zip(*self.regimes.weighted(), strict=True)
        likelihoods = likelihoods_of([each.damage_state() for each in filters])
        return with_kinds_confused(likelihoods, self._values, self._tuning), np.array(probabilities)

    def _seconds_until(self, time: float) -> float:
        return max(time - self.time, 0.0) if self.time > -np.inf else 0.0
