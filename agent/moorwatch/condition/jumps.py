"""Hypotheses that one kind of damage jumped within the last few windows. Each has a filter of its own in the bank."""

import numpy as np

from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.times import YEAR
from moorwatch.tuning import Tuning

MAIN, RECENT = 0, -1  # the bank's first and last filter; the hypotheses lie between
KINDS = 2  # biofouling and anchors


class Jumps:
    """All arrays have one entry for each filter. Neither MAIN nor RECENT is ever renewed, and RECENT has no odds."""

    def __init__(self, values: int, tuning: Tuning) -> None:
        self._tuning = tuning
        self._horizons = np.array([np.inf, *tuning.jump_horizons * KINDS, np.inf])
        kinds = np.pad(np.eye(KINDS).repeat(len(tuning.jump_horizons), axis=0), [(1, 1), (0, 0)])
        self.variance = tuning.jump_variance * kinds.repeat(values // KINDS, axis=1)  # (filters, values)
        self.log_odds: Array = np.zeros(len(self._horizons))  # against MAIN
        self.prior_log_odds: Array = np.zeros(len(self._horizons))
        self.age: Array = np.zeros(len(self._horizons))  # in windows
        self.retire()

    def retire(self) -> None:
        """Give up every hypothesis. They begin again with the next window."""
        self.age[1:-1] = self._horizons[1:-1]
        self.log_odds[1:] = -np.inf

    def renew(self, seconds: float) -> np.ndarray:
        """Begin again those that have outlived their horizon without gaining odds. Returns their rows."""
        rows = np.flatnonzero((self.age >= self._horizons) & (self.log_odds <= self.prior_log_odds))
        covered = seconds + self._horizons[rows] * WINDOW_SECONDS
        self.log_odds[rows] = self.prior_log_odds[rows] = np.log(self._tuning.jumps_a_year * covered / YEAR)
        self.age[rows] = 0
        self.age += max(seconds / WINDOW_SECONDS, 1)
        return rows

    def log_odds_after(self, log_density: Array) -> Array:
        """Given how well each filter predicted a window."""
        return np.minimum(self.log_odds + log_density - log_density[MAIN], self._tuning.most_log_odds)

    def leader(self, log_odds: Array) -> int:
        """The hypothesis that is sure enough to replace MAIN, or else MAIN."""
        row = int(log_odds.argmax())
        return row if log_odds[row] > self._tuning.takeover_log_odds else MAIN
