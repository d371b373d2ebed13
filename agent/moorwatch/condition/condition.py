"""What all windows so far say about the lines. It is a pure function of the windows and the baselines."""

from collections.abc import Mapping, Sequence

import numpy as np

from moorwatch.condition.bounds import upper_bounds
from moorwatch.condition.regimes import Regimes
from moorwatch.condition.tracker import RECENT, Tracker
from moorwatch.condition.trend import KEPT_DAYS, Rate, fit_rate
from moorwatch.diagnosis.manifest import Description
from moorwatch.field.diagnose import fits
from moorwatch.field.reading import Belief, Reading
from moorwatch.field.response import terms
from moorwatch.field.sampling import Draws, draw_posterior
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Array
from moorwatch.state.records import Baseline
from moorwatch.times import DAY

DRAWS = 1024
# A line that was declared healthy returns to the prior with this time constant, if no window says otherwise.
FORGETTING_SECONDS = 60 * DAY
# SD of a zero error that is to be learned: around the first guess, and for a channel that gave no guess.
OPEN_OFFSET = {"deg": (0.5, 5.0), "m": (5.0, 50.0)}


class Condition:
    def __init__(self, manifest: Description, arrays: Mapping[str, Array] | None = None) -> None:
        """`arrays` is what `to_arrays` gave."""
        assert manifest.field is not None
        self._manifest, self._field = manifest, manifest.field
        self.regimes = Regimes(self._field, len(manifest.damage), arrays)
        # One row a day: its time, each value's mean, and each value's SD.
        self._days = arrays["days"] if arrays else np.empty((0, 1 + 2 * len(manifest.damage)))
        self._rates: dict[str, Rate] | None = None
        self._healthy_at = arrays["healthy_at"] if arrays else np.full(len(manifest.damage), -np.inf)

    def to_arrays(self) -> dict[str, Array]:
        return self.regimes.to_arrays() | {"days": self._days, "healthy_at": self._healthy_at}

    @property
    def tracker(self) -> Tracker:
        return self.regimes.leader

    @property
    def time(self) -> float:
        """The start of the latest window."""
        return float(np.nan_to_num(self.tracker.filters.time, nan=-np.inf, neginf=-np.inf))

    def belief(self, time: float) -> Belief:
        return self.regimes.usual.belief(time)

    def begin(self, baseline: Baseline, windows: Reading) -> None:
        """Call before adding the baseline's own windows, which here give a first guess of the zero errors."""
        names = self._manifest.damage
        if baseline.whole:
            self.regimes = Regimes(self._field, len(names))
        healthy = [i for i, name in enumerate(names) if baseline.whole or name in baseline.cleaned]
        self._healthy_at[healthy] = baseline.last if baseline.whole else baseline.first
        for tracker in self.regimes.trackers:
            tracker.declare_healthy(healthy)
        expected = windows.response.healthy + windows.response.by_damage @ terms(self.tracker.filters.best)
        residuals = dict(zip(windows.names, (windows.observed - expected).T, strict=True))
        channels: Sequence[str] = list(CHANNEL_UNITS) if baseline.whole else baseline.sensors
        for channel in channels:
            seen = residuals.get(f"{channel}.mean", np.empty(0))
            seen = seen[np.isfinite(seen)]
            near, anywhere = OPEN_OFFSET[CHANNEL_UNITS[channel]]
            guess, sd = (float(np.median(seen)), near) if len(seen) else (0.0, anywhere)
            for tracker in self.regimes.trackers:
                tracker.forget_offset(f"{channel}.mean", guess, sd)
        self._days, self._rates = self._days[:0], None

    def add(self, time: float, window: Reading, healthy: bool = False) -> bool:
        """False, with the estimate left as it was, if no damage accounts for the window."""
        if not fits(window, self.belief(time), self.tracker.filters.best):
            self.regimes.skip(time, healthy)
            return False
        explained = self.regimes.add(time, window.tracked(), healthy)
        if explained and not healthy and (not len(self._days) or time - self._days[-1, 0] >= DAY):
            summary = self.estimate().summary(self._manifest.prior_variance)
            recent = self._days[self._days[:, 0] > time - KEPT_DAYS * DAY]
            self._days, self._rates = np.vstack([recent, np.concatenate([[time], summary.mean, summary.sd])]), None
        return explained

    def estimate(self) -> Draws:
        """The posterior from all windows so far, under the model's prior. No declaration of health narrows it."""
        prior, values, log_weights = self._manifest.prior, [], []
        for chance, tracker in self.regimes.weighted():
            seen = tracker.likelihood()
            draws = draw_posterior(seen.pull[0], seen.precision[0], prior.healthy_share, prior.healthy_width, DRAWS)
            values.append(draws.values)
            log_weights.append(draws.log_weights - np.logaddexp.reduce(draws.log_weights) + np.log(chance))
        return Draws(np.concatenate(values), np.concatenate(log_weights))

    def with_declarations(self, draws: Draws) -> Draws:
        """`draws` under a prior in which a line that was declared healthy a short while ago most likely still is."""
        prior = self._manifest.prior
        since = np.maximum(max(self.time, 0.0) - self._healthy_at, WINDOW_SECONDS)
        share = 1 + (1 - prior.healthy_share) * np.expm1(-since / FORGETTING_SECONDS)
        return draws.with_healthy_share(share, prior.healthy_share, prior.healthy_width)

    def bounds(self) -> Array:
        """For each value, the damage above which the recent windows rule it out."""
        return upper_bounds(self.tracker.likelihood(RECENT), self._manifest.prior)

    def rates(self) -> dict[str, Rate]:
        """Of the values that have enough days behind them."""
        if self._rates is None:
            times, (means, sds) = self._days[:, 0], np.split(self._days[:, 1:].T, 2)
            fitted = {name: fit_rate(times, means[i], sds[i]) for i, name in enumerate(self._manifest.damage)}
            self._rates = {name: rate for name, rate in fitted.items() if rate}
        return self._rates
