"""The filter's state: the damage, and a named block for each kind of error that outlasts a window.

To carry another error process, write one more ErrorBlock and list it in BLOCKS.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from itertools import accumulate
from typing import Any

import numpy as np

from moorwatch.bundles.field_model import CURRENT, FieldModel
from moorwatch.observation.inputs import observed_by
from moorwatch.observation.observations import TRACKED
from moorwatch.quantities import CHANNEL_UNITS, Array
from moorwatch.times import YEAR
from moorwatch.tuning import Tuning


class ErrorBlock(ABC):
    """States that each add to one nuisance, and evolve on their own: x ← decay · x + process noise."""

    columns: np.ndarray  # each state's nuisance
    initial_variance: Array
    lasting = False  # whether what is learned of it still holds weeks later

    @abstractmethod
    def __init__(self, names: list[str], variances: dict[str, Array], tuning: Tuning) -> None:
        """`variances` is as a FieldModel's, for the nuisances `names`. It is 0 for those that are not tracked."""

    @abstractmethod
    def decay(self, seconds: Any) -> Any:
        """The factor by which the states shrink in this time, or in each of an array of times."""

    @abstractmethod
    def process_noise(self, seconds: Any) -> Array:
        """The variance that each state gains in this time, or in each of a column of times."""

    def loading(self, time: Any) -> Any:
        """How much of each state is in its nuisance at this time, or at each of a column of times."""
        return 1.0


class Bias(ErrorBlock):
    """Zero errors and model discrepancy: constant, but for a random walk that stands for drift."""

    lasting = True

    def __init__(self, names: list[str], variances: dict[str, Array], tuning: Tuning) -> None:
        self.columns = np.flatnonzero(variances["bias"] + variances["random_walk"])
        self.initial_variance = variances["bias"][self.columns]
        self._yearly_variance = variances["random_walk"][self.columns]

    def decay(self, seconds: Any) -> float:
        return 1.0

    def process_noise(self, seconds: Any) -> Array:
        return self._yearly_variance * (seconds / YEAR)


class GaussMarkov(ErrorBlock):
    """Errors that last for a spell of weather or current."""

    def __init__(self, names: list[str], variances: dict[str, Array], tuning: Tuning) -> None:
        self.columns = np.flatnonzero(variances["gauss_markov"])
        self.initial_variance = variances["gauss_markov"][self.columns]
        self._correlation_time = tuning.gauss_markov_time

    def decay(self, seconds: Any) -> Any:
        return np.exp(-seconds / self._correlation_time)

    def process_noise(self, seconds: Any) -> Array:
        return (1 - self.decay(seconds) ** 2) * self.initial_variance


class Tides(GaussMarkov):
    """For each constituent, the cosine and then the sine amplitudes of the tidal stream's push along x and y."""

    lasting = True

    def __init__(self, names: list[str], variances: dict[str, Array], tuning: Tuning) -> None:
        constituents, self._correlation_time = self._constituents(tuning)
        self._periods, sizes = np.repeat(constituents, 4, axis=0).T
        self._phases = np.tile([0, 0, 0.25, 0.25], len(constituents))
        self.columns = np.array([names.index(name) for name in CURRENT * 2 * len(constituents)])
        self.initial_variance = sizes**2 * variances["gauss_markov"][self.columns]

    def _constituents(self, tuning: Tuning) -> tuple[tuple[tuple[float, float], ...], float]:
        return tuning.tides, tuning.tides_time

    def loading(self, time: Any) -> Array:
        return np.cos(2 * np.pi * (time / self._periods - self._phases))


class TideRest(Tides):
    """What the constituents near M2 add to it. They beat with it, and so do not last."""

    lasting = False

    def _constituents(self, tuning: Tuning) -> tuple[tuple[tuple[float, float], ...], float]:
        return ((tuning.tides[0][0], tuning.tide_rest_size),), tuning.tide_rest_time


BLOCKS: tuple[type[ErrorBlock], ...] = (Bias, Tides, GaussMarkov, TideRest)


class StateLayout:
    """x = [damage, the blocks in order, the last jump in damage].

    `current_force` scales the passing current that is allowed for.
    Only the errors of these `channels` are carried: an update's cost goes as the square of the number of states.
    """

    def __init__(
        self,
        field: FieldModel,
        values: int,
        tuning: Tuning,
        current_force: float = 1.0,
        channels: Collection[str] = CHANNEL_UNITS,
    ) -> None:
        self.names = list(field.nuisances)
        self.is_current = np.array([name in CURRENT for name in self.names])
        passing = np.where(self.is_current, current_force**2, 1.0)
        self.variances = field.variances | {part: passing * field.variances[part] for part in ("white", "gauss_markov")}
        features = tuple(
            name for name in observed_by(tuple(field.observations), tuple(channels)) if name.endswith(TRACKED)
        )
        tracked = np.array([name in field.departures or name.endswith(features) for name in self.names])
        tracked |= field.needs_baseline | field.is_ballast
        carried = {part: tracked * variances for part, variances in self.variances.items()}
        self.blocks = [kind(self.names, carried, tuning) for kind in BLOCKS]

        ends = list(accumulate((len(block.columns) for block in self.blocks), initial=values))
        self.size = ends[-1] + values
        self.damage, self.jump = slice(values), slice(ends[-1], self.size)
        self.slices = {kind: slice(*ends[at : at + 2]) for at, kind in enumerate(BLOCKS)}
        self.columns = np.concatenate([block.columns for block in self.blocks])  # of each error state
        self.bias_columns = self.blocks[BLOCKS.index(Bias)].columns
        self.bias_pairs = (self.bias_columns[:, None] * len(self.names) + self.bias_columns).ravel()  # in a flat matrix
        states = values + np.flatnonzero(self.is_current[self.columns])
        self._last_transition: tuple[float, Array, Array] = -1.0, np.empty(0), np.empty(0)
        lasting = np.concatenate([np.full(len(block.columns), block.lasting) for block in self.blocks])
        self.passing_current = states[~lasting[states - values]]
        self.needs_baseline = values + np.flatnonzero(field.needs_baseline[self.columns])

    def bias_state(self, nuisance: str) -> int:
        return self.slices[Bias].start + list(self.bias_columns).index(self.names.index(nuisance))

    def tide_loading(self, time: float) -> Array:
        """(2, tide states): the current's push along x and y at this time, for each amplitude."""
        tides = self.blocks[BLOCKS.index(Tides)]
        return (tides.columns == np.flatnonzero(self.is_current)[:, None]) * tides.loading(time)

    def initial_variance(self) -> Array:
        """Of all states after the damage."""
        no_jump = np.zeros(self.size - self.jump.start)
        return np.concatenate([*(block.initial_variance for block in self.blocks), no_jump])

    def transition(self, seconds: float) -> tuple[Array, Array]:
        """The diagonals of F and Q, for the whole state. The damage's process noise is left to the filter."""
        if seconds == self._last_transition[0]:  # as it nearly always is
            return self._last_transition[1:]
        decay, noise = np.ones(self.size), np.zeros(self.size)
        for block, states in zip(self.blocks, self.slices.values(), strict=True):
            decay[states], noise[states] = block.decay(seconds), block.process_noise(seconds)
        self._last_transition = seconds, decay, noise
        return decay, noise

    def jacobian(self, by_damage: Array, by_nuisance: Array, time: float) -> Array:
        """H, (features, states), from the features' slopes by each damage value and by each nuisance."""
        unseen = np.zeros((len(by_damage), self.size - self.jump.start))  # it acts as part of the damage
        jacobian = np.concatenate([by_damage, by_nuisance[:, self.columns], unseen], axis=1)
        for block, states in zip(self.blocks, self.slices.values(), strict=True):
            jacobian[:, states] *= block.loading(time)
        return jacobian

    def covariance(self, by_nuisance: Array, times: Array) -> Array:
        """What the error states add to the covariance of observations (rows,), with their slopes and times."""
        elapsed, apart = (times - times.min())[:, None], times - times[:, None]
        total = np.zeros_like(apart)
        for block in self.blocks:
            slopes = by_nuisance[:, block.columns] * block.loading(times[:, None])
            variances = block.initial_variance * block.decay(elapsed) ** 2 + block.process_noise(elapsed)
            from_earlier = (slopes * variances) @ slopes.T * block.decay(np.abs(apart))
            total += np.where(apart >= 0, from_earlier, from_earlier.T)
        return total
