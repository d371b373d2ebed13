"""An extended Kalman filter over damage and every error that lasts, with its jump hypotheses.

Damage is a random walk here only to weigh old windows against new ones. `likelihoods_of` divides the walk out again,
so that the true prior is counted once.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.condition.jumps import MAIN, RECENT, Jumps
from moorwatch.condition.kalman import Bank, Correction, Innovation
from moorwatch.condition.noise import NoiseFit, fit_noise
from moorwatch.condition.states import Bias, StateLayout, Tides
from moorwatch.damage import DamageValues
from moorwatch.observation.observations import NuisancePrior, Observations
from moorwatch.posterior.chi_square import chi2_limit
from moorwatch.posterior.likelihood import Likelihood, identity
from moorwatch.quantities import CHANNEL_UNITS, Array
from moorwatch.times import DAY, YEAR
from moorwatch.tuning import TUNING, Tuning


class DamageFilter:
    def __init__(
        self,
        field: FieldModel,
        damage: DamageValues,
        tuning: Tuning = TUNING,
        current_force: float = 1.0,
        channels: Collection[str] = CHANNEL_UNITS,
    ) -> None:
        """`current_force` and `channels` are as for a StateLayout."""
        self._field, self._tuning, values = field, tuning, len(damage)
        self._usual_current = current_force * field.departures["current_x"].gauss_markov
        self.layout = StateLayout(field, values, tuning, current_force, channels)
        self.jumps = Jumps(damage, tuning)
        tilts = [name for name in ("roll", "pitch") if name in channels]
        self._tilt_zeros = np.array([self.layout.bias_state(f"offset.{name}.mean") for name in tilts], np.intp)
        filters = len(self.jumps.log_odds)
        self._damage_noise = np.tile(damage.by_onset(*tuning.damage_noise) / YEAR, (filters, 1))
        self._damage_noise[RECENT] = damage.by_onset(*tuning.recent_noise) / DAY
        self._noise_scale_prior = np.array(tuning.noise_scale_prior)
        of_site = [name in tuning.site_weather for name in self.layout.names]
        self._white_scales = np.array(tuning.weather_scales)[:, None] ** np.array(of_site)

        variances = np.concatenate([np.full(values, tuning.unknown_variance), self.layout.initial_variance()])
        self.bank = Bank(np.zeros((filters, len(variances))), np.tile(np.diag(variances), (filters, 1, 1)))
        self.walk = np.full((filters, values), tuning.unknown_variance)  # the variance of damage with no windows
        self.point: Array = np.zeros(values)  # the damage at which the observation model is linearised
        self.noise_scale_probabilities = self._noise_scale_prior.copy()
        self.log_predictive = 0.0  # the log density that was predicted for the last window, but for a constant

    def arrays(self) -> dict[str, Array]:
        """All that changes. They are the filter's own, so writing into them restores it."""
        jumps = {"log_odds": self.jumps.log_odds, "prior_log_odds": self.jumps.prior_log_odds, "age": self.jumps.age}
        jumps |= {"doubt": self.jumps.doubt, "taken": self.jumps.taken}
        own = {"walk": self.walk, "point": self.point, "noise_scales": self.noise_scale_probabilities}
        return vars(self.bank) | jumps | own

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for name, own in self.arrays().items():
            own[...] = arrays[name]

    def predict(self, seconds: float, healthy: bool = False) -> None:
        """Let time pass. While the platform is declared `healthy`, damage is held where it is."""
        renewed = self.jumps.renew(seconds)
        self.bank.copy_filter(MAIN, renewed)
        self.walk[renewed] = self.walk[MAIN]
        damage_noise = self._damage_noise * (0.0 if healthy else seconds)
        damage_noise[renewed] += self.jumps.variance[renewed]
        if not healthy:  # a declaration of health rules nothing out
            damage_noise[RECENT] += self._tuning.forgotten_variance * (self.walk[RECENT] <= self._tuning.known_variance)
        self.walk += damage_noise

        decay, error_noise = self.layout.transition(seconds)
        process_noise = error_noise[None].repeat(len(damage_noise), axis=0)
        process_noise[:, self.layout.passing_current] *= self._current_roughness(decay)
        process_noise[:, self.layout.damage] = damage_noise
        process_noise[np.ix_(renewed, self._tilt_zeros)] += self.jumps.knock_variance[renewed, None]
        self.bank.predict(decay, process_noise)
        for row in renewed:
            self.bank.record_noise(row, self.layout.jump, self.jumps.variance[row])

    def update(self, time: float, observations: Observations, healthy: bool = False) -> bool:
        """Take in one window. False, with MAIN left as predicted, if the recent windows together fit no damage."""
        limit = chi2_limit(self._tuning.out_of_range_tail, len(self.point))
        leader, in_range, before = MAIN, True, self.point.copy()
        for _ in range(self._tuning.most_passes):
            innovation, noise = self.innovate(time, observations)
            correction = innovation.correction(noise.covariance)
            log_odds = self.jumps.log_odds_after(noise.log_density)
            if healthy:
                break
            leader, point, chi2 = self._leader(correction, log_odds, limit)
            in_range = chi2 <= limit and not self.jumps.knock_variance[leader]
            step = np.abs(point - self.point).max()
            self.point[:] = point
            if step < self._tuning.relinearise_step:
                break

        if not in_range:
            self.point[:] = before
        self.bank.update(correction, first=MAIN if in_range else MAIN + 1)
        self._learn(noise, log_odds)
        if healthy:
            self.jumps.retire()
        elif in_range and leader != MAIN:
            self._take_over(leader)
        return in_range

    def innovate(self, time: float, observations: Observations) -> tuple[Innovation, NoiseFit]:
        """Linearise the observation model at `point`, and compare the window with each filter's prediction."""
        model, layout = observations.model, self.layout
        by_damage, by_nuisance = model.by_damage[0], model.by_nuisance[0]
        slopes = by_damage @ model.basis.slopes(self.point[None])[0]
        linear = (
            observations.observed[0]
            - model.healthy[0]
            - by_damage @ model.basis.terms(self.point)
            + slopes @ self.point
        )
        innovation = self.bank.innovate(layout.jacobian(slopes, by_nuisance, time), linear)

        variances = layout.variances["white"] * np.where(layout.is_current, self._current_roughness(), 1.0)
        white = (by_nuisance * (self._white_scales * variances)[:, None]) @ by_nuisance.T
        learned = self.noise_scale_probabilities
        scale_prior = learned + (self._noise_scale_prior - learned) / self._tuning.noise_scale_memory
        return innovation, fit_noise(innovation, white, model.noise[0], observations.names, scale_prior, self._tuning)

    def damage_state(self, row: int = MAIN) -> tuple[Array, Array, Array]:
        """One filter's mean and covariance of damage, and its walk: what `likelihoods_of` takes."""
        damage = self.layout.damage
        return self.bank.mean[row, damage], self.bank.covariance[row, damage, damage], self.walk[row]

    def jump_state(self) -> tuple[Array, Array, Array] | None:
        """The same for the size of the last jump, if one was taken."""
        mean, covariance = self.bank.mean[MAIN], self.bank.covariance[MAIN]
        jump = self.layout.jump
        return (mean[jump], covariance[jump, jump], self.jumps.taken) if self.jumps.taken.any() else None

    def nuisance_prior(self, time: float, seconds: float) -> NuisancePrior:
        """For the window at `time` on its own, `seconds` from now: biases and tides as learned, the rest as unknown."""
        variances, states, columns = self.layout.variances, self.layout.slices[Bias], self.layout.bias_columns
        unlearned = variances["bias"].copy()
        unlearned[columns] = 0.0
        mean = np.zeros(len(unlearned))
        mean[columns] = self.bank.mean[MAIN, states]
        drifted = variances["random_walk"] * (seconds / YEAR)
        passing = variances["white"] + variances["gauss_markov"]
        passing *= np.where(self.layout.is_current, max(self._tide_roughness(), 1.0), 1.0)
        covariance = np.diag(passing + drifted + unlearned)
        covariance.ravel()[self.layout.bias_pairs] += self.bank.covariance[MAIN, states, states].ravel()

        tides, loading = self.layout.slices[Tides], self.layout.tide_loading(time)
        first = int(self.layout.is_current.argmax())
        current = slice(first, first + 2)
        mean[current] += loading @ self.bank.mean[MAIN, tides]
        with_biases = loading @ self.bank.covariance[MAIN, tides, states]
        covariance[current, columns] += with_biases
        covariance[columns, current] += with_biases.T
        covariance[current, current] += loading @ self.bank.covariance[MAIN, tides, tides] @ loading.T
        return NuisancePrior(mean[None], covariance[None])

    def zero_error(self, channel: str) -> tuple[float, float]:
        """A sensor's zero error and its SD, in degrees or metres."""
        return self.bias(f"offset.{channel}.mean")

    def bias(self, nuisance: str) -> tuple[float, float]:
        """Its mean and SD."""
        state = self.layout.bias_state(nuisance)
        return float(self.bank.mean[MAIN, state]), float(self.bank.covariance[MAIN, state, state] ** 0.5)

    def joint_with(self, biases: Sequence[str], mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The mean and covariance of damage and these biases, once damage has those of its true posterior."""
        count = len(mean)
        states = [*range(count), *map(self.layout.bias_state, biases)]
        own_mean, own = self.bank.mean[MAIN, states], self.bank.covariance[MAIN][np.ix_(states, states)]
        gain = np.linalg.solve(own[:count, :count], own[:count]).T
        return own_mean + gain @ (mean - own_mean[:count]), own + gain @ (covariance - own[:count, :count]) @ gain.T

    def departures(self) -> dict[str, float]:
        """How the platform and its weather sensors were found to differ from the model, in SDs of what is usual."""
        usual = {name: each.bias for name, each in self._field.departures.items() if each.bias}
        return {name: float(self.bank.mean[MAIN, self.layout.bias_state(name)]) / sd for name, sd in usual.items()}

    def reset_damage(self, values: Sequence[int], variance: float) -> None:
        """Set these values to 0, as known or as unknown."""
        for value in values:
            self.bank.reinitialise(value, 0.0, variance)
            self.walk[:, value] = variance
            self.point[value] = 0.0
            self.jumps.taken[:] = 0.0
            self.jumps.retire()

    def take_as_drawn(self) -> None:
        """Without a baseline, what only a commissioning can learn is taken as 0."""
        for state in self.layout.needs_baseline.tolist():
            self.bank.reinitialise(state, 0.0, 0.0)

    def reset_zero_error(self, channel: str, guess: float, sd: float) -> None:
        self.bank.reinitialise(self.layout.bias_state(f"offset.{channel}.mean"), guess, sd**2)
        self.jumps.retire()

    def _current_roughness(self, decay: Array | None = None) -> float:
        """Scales the current's noise. Its force goes as its speed squared, so a strong current also changes faster."""
        states = self.layout.passing_current
        force = self.bank.mean[MAIN, states] * (1.0 if decay is None else decay[states])
        return self._tide_roughness() + float(force @ force) ** 0.5 / self._usual_current

    def _tide_roughness(self) -> float:
        amplitudes = self.bank.mean[MAIN, self.layout.slices[Tides]]
        strength = float(amplitudes @ amplitudes) ** 0.5 / self._usual_current
        return self._tuning.still_current_share + self._tuning.tide_roughness * strength

    def _leader(self, correction: Correction, log_odds: Array, limit: float) -> tuple[int, Array, float]:
        """The filter that is believed, with its `_nearest_damage`."""
        log_odds = np.where(self._small_knocks(correction), -np.inf, log_odds)
        leader = self.jumps.leader(log_odds)
        point, chi2 = self._nearest_damage(correction, leader)
        if leader == MAIN and chi2 > limit:  # its odds owe this much to damage that cannot be
            log_odds[MAIN + 1 :] += chi2 / 2
            leader = self.jumps.leader(log_odds)
            point, chi2 = self._nearest_damage(correction, leader)
        if chi2 <= limit and (other := self.jumps.instead_of(leader, log_odds)) != leader:
            return other, *self._nearest_damage(correction, other)
        return leader, point, chi2

    def _small_knocks(self, correction: Correction) -> np.ndarray:
        """Which filters stand for a knock, but find one that damage could mimic."""
        zeros = self.bank.mean[:, self._tilt_zeros] + correction.shift[:, self._tilt_zeros]
        return (self.jumps.knock_variance > 0) & (
            np.square(zeros - zeros[MAIN]).sum(axis=1) < self._tuning.least_knock**2
        )

    def _nearest_damage(self, correction: Correction, row: int) -> tuple[Array, float]:
        """The damage in [0, 1] that a filter would find likeliest, and its χ² from the filter's own estimate."""
        mean, covariance = self.bank.after(correction, row, self.layout.damage)
        precision = np.linalg.inv(covariance)
        point = Likelihood((precision @ mean)[None], precision[None]).peak(self.point[None], steps=12)[0]
        return point, float((point - mean) @ precision @ (point - mean))

    def _learn(self, noise: NoiseFit, log_odds: Array) -> None:
        """Apply Bayes' rule to the noise scales and the jump hypotheses."""
        before = self.jumps.log_odds
        total = np.logaddexp.reduce(noise.log_density + before)
        self.log_predictive = float(total - np.logaddexp.reduce(before))
        self.noise_scale_probabilities[:] = np.exp(noise.log_joint + before - total).sum(axis=1)
        self.jumps.log_odds[:] = log_odds

    def _take_over(self, leader: int) -> None:
        """A jump is taken. What the recent windows had ruled out must be ruled out again."""
        self.bank.copy_filter(leader, [MAIN, RECENT])
        self.walk[[MAIN, RECENT]] = self.walk[leader]
        self.jumps.taken[:] = self.jumps.variance[leader]
        self.walk[RECENT] += self._tuning.forgotten_variance
        np.einsum("ii->i", self.bank.covariance[RECENT])[self.layout.damage] += self._tuning.forgotten_variance
        self.jumps.retire()


def likelihoods_of(states: Sequence[tuple[Array, Array, Array]]) -> Likelihood:
    """Of the present damage, from filters' `damage_state`: Λ = [P⁻¹ - diag(1 / walk)]₊ and η = P⁻¹ z."""
    means, covariances, walks = map(np.array, zip(*states, strict=True))
    precisions = np.linalg.inv(covariances)
    eigenvalues, axes = np.linalg.eigh(precisions - identity(walks.shape[1]) / walks[:, None])
    clipped = (axes * np.maximum(eigenvalues, 0)[:, None]) @ axes.swapaxes(1, 2)
    return Likelihood((precisions @ means[..., None])[..., 0], clipped)
