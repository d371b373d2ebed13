"""A Kalman filter over damage and every error that lasts, with challengers that stand for a sudden jump.

The filter lets damage wander as a Gaussian random walk. That walk is only a device for weighing old windows against
new ones: `likelihood` divides it out again, so that the true prior is counted once.
"""

from dataclasses import dataclass, field

import numpy as np

from moorwatch.field.description import FieldModel
from moorwatch.field.evidence import Likelihood, step_in_box
from moorwatch.field.reading import TRACKED, Belief, Reading
from moorwatch.field.response import term_slopes, terms
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.times import DAY, YEAR

SLOW_SECONDS = 36 * 3600.0  # how long a spell of weather or current lasts
TIDE_SECONDS = 12.4206 * 3600  # the lunar half-day
SPRING_SECONDS = 5 * 86400.0  # in which the tide changes its strength
# By kind: biofouling, anchor.
WANDER = (0.25, 0.01)  # variance added in a year
JUMPS_A_YEAR = 0.1
JUMP_VARIANCE = 4.0  # far wider than the range of damage, so that a jump forgets the old value
CHALLENGER_LIVES = (1, 6, 36)  # windows: a large jump shows at once, and a small one needs a day
KNOWN, UNKNOWN = 1e-6, 1.0  # variance of damage that is declared absent, and of damage with no history
TAIL_DEGREES = 8.0  # of the Student-t that keeps one odd window from moving the filter far
TAKEOVER_LOG_ODDS = 7.0  # a jump that is taken raises its alarm, so it must be surer than the alarm asks
MOST_LOG_ODDS = 40.0  # lets a challenger fall quickly once its cause is gone
OUT_OF_RANGE = 14.0  # χ² from [0, 1] beyond which no damage accounts for the evidence
# A site's noise variance in the means, against the decoder's. OpenFAST's healthy runs have a fifth of it.
NOISE_SCALES = np.array([0.25, 0.5, 1.0, 2.0, 4.0])
NOISE_CHANCES = np.array([0.15, 0.2, 0.4, 0.2, 0.05])
NOISE_WINDOWS = 1440  # after which what was learned of it fades
# The last filter lets damage wander so fast that only recent windows count. Variance added in a day, by kind.
RECENT, RECENT_WANDER = -1, (0.01, 0.001)
RELINEARISE = 0.15  # change in damage for which a step is taken again


@dataclass
class Filters:
    """All that changes. The first filter is the main one, and the last is that of the recent windows."""

    mean: Array  # (filters, states)
    covariance: Array
    walk: Array  # (filters, values): the variance that damage would have with no evidence
    log_odds: Array  # against the main filter
    birth_log_odds: Array
    age: Array
    best: Array  # (values,): the damage at which the model is linearised
    time: Array = field(default_factory=lambda: np.array(np.nan))
    noise_chances: Array = field(default_factory=NOISE_CHANCES.copy)


class Tracker:
    def __init__(self, model: FieldModel, values: int, filters: Filters | None = None, current: float = 1.0) -> None:
        """`current` scales the force of the passing current that is allowed for."""
        self._values, self._usual_current = values, current * model.departures["current_x"].slow
        names = list(model.unknowns)
        scale = np.array([current**2 if name.startswith("current") else 1.0 for name in names])
        passing = {part: scale * model.variances[part] for part in ("window", "slow")}
        self._variances = variances = model.variances | passing
        self._noise_scales = NOISE_SCALES
        self.evidence = 0.0  # the log density that was foreseen for the last window, but for a constant
        seen = np.array([name in model.departures or name.endswith(TRACKED) for name in names])
        self._lasting = np.flatnonzero(seen & (variances["fixed"] + variances["drift"] > 0))
        # The last four states are the tide's: the cosine and sine amplitudes of a current along x and y.
        self._by_current = [names.index("current_x"), names.index("current_y")]
        spells = np.flatnonzero(seen & (variances["slow"] > 0))
        self._slow = np.concatenate([spells, self._by_current, self._by_current])
        self._lifetimes = np.repeat([SLOW_SECONDS, SPRING_SECONDS], [len(spells), 4])
        self._carried = np.concatenate([self._lasting, self._slow])
        self._first_slow = values + len(self._lasting)
        self._state_of = {names[unknown]: values + i for i, unknown in enumerate(self._lasting)}
        self._lasting_departures = {name: each.fixed for name, each in model.departures.items() if each.fixed}
        self._current = [self._first_slow + i for i, unknown in enumerate(self._slow) if "current" in names[unknown]]
        self._lives = np.array([np.inf, *CHALLENGER_LIVES, *CHALLENGER_LIVES, np.inf])
        self._wander = np.tile(np.repeat(WANDER, values // 2), (len(self._lives), 1))
        self._wander[RECENT] = np.repeat(RECENT_WANDER, values // 2) * YEAR / DAY
        self._jumps = JUMP_VARIANCE * np.vstack([[0, 0], np.eye(2).repeat(len(CHALLENGER_LIVES), axis=0), [0, 0]])
        self._jumps = self._jumps.repeat(values // 2, axis=1)
        self.filters = filters or self._fresh()

    def _fresh(self) -> Filters:
        count, variances = len(self._lives), self._variances
        start = [np.full(self._values, UNKNOWN), variances["fixed"][self._lasting], variances["slow"][self._slow]]
        covariance = np.tile(np.diag(np.concatenate(start)), (count, 1, 1))
        walk = np.full((count, self._values), UNKNOWN)
        means = np.zeros(covariance.shape[:2])
        log_odds = np.append(np.zeros(count - 1), -np.inf)
        return Filters(means, covariance, walk, log_odds, np.zeros(count), self._lives.copy(), 0 * walk[0])

    def assume_usual_noise(self) -> None:
        """For windows that are made without noise, from which none must be learned."""
        self._noise_scales = np.ones_like(NOISE_SCALES)

    def declare_healthy(self, values: list[int]) -> None:
        for value in values:
            self._restart(value, 0.0, KNOWN)
        self.filters.walk[:, values], self.filters.best[values] = KNOWN, 0.0

    def forget_damage(self) -> None:
        for value in range(self._values):
            self._restart(value, 0.0, UNKNOWN)
        self.filters.walk[:] = UNKNOWN

    def _forget_recent(self) -> None:
        values = range(self._values)
        self.filters.covariance[RECENT, values, values] += JUMP_VARIANCE
        self.filters.walk[RECENT] += JUMP_VARIANCE

    def forget_offset(self, name: str, guess: float, sd: float) -> None:
        self._restart(self._state_of[f"offset.{name}"], guess, sd**2)

    def _restart(self, state: int, mean: float, variance: float) -> None:
        f = self.filters
        f.covariance[:, state] = f.covariance[:, :, state] = 0.0
        f.mean[:, state], f.covariance[:, state, state] = mean, variance
        self._retire_challengers()

    def _retire_challengers(self) -> None:
        self.filters.age[:], self.filters.log_odds[1:] = self._lives, -np.inf

    def offset(self, name: str) -> tuple[float, float]:
        """A sensor's zero error, and its SD."""
        state = self._state_of[f"offset.{name}"]
        return float(self.filters.mean[0, state]), float(self.filters.covariance[0, state, state] ** 0.5)

    def departures(self) -> dict[str, float]:
        """How the platform and its weather sensors were found to differ from the model, in SDs of what is usual."""
        mean = self.filters.mean[0]
        return {name: float(mean[self._state_of[name]]) / sd for name, sd in self._lasting_departures.items()}

    def belief(self, time: float) -> Belief:
        """For judging one window on its own: the lasting errors as learned so far, and the passing ones as unknown."""
        f, variances, states = self.filters, self._variances, slice(self._values, self._first_slow)
        years = np.nan_to_num(abs(time - f.time)) / YEAR
        mean, unlearned = np.zeros(len(variances["fixed"])), variances["fixed"].copy()
        mean[self._lasting], unlearned[self._lasting] = f.mean[0, states], 0.0
        covariance = np.diag(variances["window"] + variances["slow"] + variances["drift"] * years + unlearned)
        covariance[self._lasting[:, None], self._lasting] += f.covariance[0, states, states]
        return Belief(mean[None], covariance[None])

    def likelihood(self, which: int = 0) -> Likelihood:
        """Of the present damage, from all windows so far, or from the RECENT ones."""
        f, z = self.filters, slice(self._values)
        precision = np.linalg.inv(f.covariance[which, z, z])
        strengths, axes = np.linalg.eigh(precision - np.diag(1 / f.walk[which]))
        return Likelihood((precision @ f.mean[which, z])[None], ((axes * np.maximum(strengths, 0)) @ axes.T)[None])

    def add(self, time: float, reading: Reading, healthy: bool = False) -> bool:
        """Take in one window, unless the recent windows together fit no damage.

        With `healthy`, damage is held where it is, and all that is seen goes to the baseline.
        """
        self.advance(time, healthy)
        before = self.filters
        for _ in range(3):
            after = self._updated(before, reading)
            if healthy:
                self.filters = after
                self._retire_challengers()
                return True
            leader = int(after.log_odds.argmax()) if after.log_odds.max() > TAKEOVER_LOG_ODDS else 0
            after.best, misfit = self._nearest_damage(after, leader)
            if misfit > OUT_OF_RANGE:
                after.mean[0], after.covariance[0], after.best = before.mean[0], before.covariance[0], before.best
                self.filters = after
                return False
            if np.abs(after.best - before.best).max() < RELINEARISE:
                break
            before.best = after.best
        self.filters = after
        if leader:
            for part in (after.mean, after.covariance, after.walk):
                part[[0, RECENT]] = part[leader]
            self._forget_recent()
            self._retire_challengers()
        return True

    def advance(self, time: float, healthy: bool) -> None:
        f = self.filters
        seconds = 0.0 if np.isnan(f.time) else max(time - float(f.time), 0.0)
        f.time = np.array(time)
        reborn = (f.age >= self._lives) & (f.log_odds <= f.birth_log_odds)
        reborn[[0, RECENT]] = False
        f.mean[reborn], f.covariance[reborn], f.walk[reborn] = f.mean[0], f.covariance[0], f.walk[0]
        covered = seconds + self._lives[reborn] * WINDOW_SECONDS
        f.log_odds[reborn] = f.birth_log_odds[reborn] = np.log(JUMPS_A_YEAR * covered / YEAR)
        f.age[reborn] = 0
        f.age[1:] += max(seconds / WINDOW_SECONDS, 1)

        kept, slow = np.exp(-seconds / self._lifetimes), slice(self._first_slow, None)
        f.mean[:, slow] *= kept
        f.covariance[:, slow] *= kept[:, None]
        f.covariance[:, :, slow] *= kept
        added = np.empty_like(f.mean)
        added[:, : self._values] = (not healthy) * self._wander * seconds / YEAR + self._jumps * reborn[:, None]
        if not healthy:  # a declaration of health rules nothing out
            added[RECENT, : self._values] += JUMP_VARIANCE * (f.walk[RECENT] <= KNOWN)
        added[:, self._values : self._first_slow] = self._variances["drift"][self._lasting] * seconds / YEAR
        added[:, slow] = (1 - kept**2) * self._variances["slow"][self._slow]
        added[:, self._current] *= self._roughness(f)
        np.einsum("fii->fi", f.covariance)[:] += added
        f.walk += added[:, : self._values]

    def _roughness(self, f: Filters) -> float:
        """The current's force goes as its speed squared, so a strong current also changes faster."""
        return 0.5 + float(np.linalg.norm(f.mean[0, self._current])) / self._usual_current

    def _updated(self, f: Filters, reading: Reading) -> Filters:
        response, best = reading.response, f.best
        slopes = response.by_damage[0] @ term_slopes(best[None])[0]
        target = reading.observed[0] - response.healthy[0] - response.by_damage[0] @ terms(best) + slopes @ best
        sensitivity = np.concatenate([slopes, response.by_unknown[0][:, self._carried]], axis=1)
        phase = 2 * np.pi * f.time / TIDE_SECONDS
        sensitivity[:, -4:] *= np.repeat([np.cos(phase), np.sin(phase)], 2)
        variances = self._variances["window"].copy()
        variances[self._by_current] *= self._roughness(f)
        passing = (response.by_unknown[0] * variances) @ response.by_unknown[0].T

        innovation = target - f.mean @ sensitivity.T
        shared = sensitivity @ f.covariance
        expected = shared @ sensitivity.T
        # From here the first axis is the noise scale's, and the second the filter's.
        sizes = np.sqrt(self._noise_scales)[:, None] ** [name.endswith(".mean") for name in reading.names]
        noise = (passing + sizes[:, :, None] * sizes[:, None] * response.noise[0])[:, None]
        total = expected + noise
        distance = (innovation * np.linalg.solve(total, innovation[None, ..., None])[..., 0]).sum(axis=2)
        degrees = TAIL_DEGREES + len(target)
        chances = f.noise_chances + (NOISE_CHANCES - f.noise_chances) / NOISE_WINDOWS
        joint = np.log(chances)[:, None] - 0.5 * (
            np.linalg.slogdet(total)[1] + degrees * np.log1p(distance / TAIL_DEGREES)
        )
        fit = np.logaddexp.reduce(joint)
        foreseen = np.logaddexp.reduce(fit + f.log_odds)
        self.evidence = float(foreseen - np.logaddexp.reduce(f.log_odds))
        widening = np.maximum((TAIL_DEGREES + distance) / degrees, 1) * np.exp(joint - fit)
        whiten = np.linalg.inv(np.linalg.cholesky(expected + (widening[..., None, None] * noise).sum(axis=0)))
        gain = whiten @ shared
        return Filters(
            f.mean + ((whiten @ innovation[..., None]).swapaxes(1, 2) @ gain)[:, 0],
            f.covariance - gain.swapaxes(1, 2) @ gain,
            f.walk.copy(),
            np.minimum(f.log_odds + fit - fit[0], MOST_LOG_ODDS),
            f.birth_log_odds.copy(),
            f.age.copy(),
            best,
            f.time,
            np.exp(joint + f.log_odds - foreseen).sum(axis=1),
        )

    def _nearest_damage(self, f: Filters, which: int) -> tuple[Array, float]:
        """The damage in [0, 1] that a filter finds likeliest, and its χ² from the filter's own estimate."""
        mean = f.mean[which, : self._values]
        precision = np.linalg.inv(f.covariance[which, : self._values, : self._values])
        pull, best = (precision @ mean)[None], f.best[None]
        for _ in range(12):
            best, before = step_in_box(pull, precision[None], best), best
            if np.abs(best - before).max() < 1e-4:
                break
        return best[0], float((best[0] - mean) @ precision @ (best[0] - mean))
