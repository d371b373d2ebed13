"""Hypotheses that one kind of damage, or a tilt sensor, jumped lately. Each has a filter of its own in the bank."""

from itertools import chain

import numpy as np

from moorwatch.damage import DamageValues
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.times import YEAR
from moorwatch.tuning import Tuning

MAIN, RECENT = 0, -1  # the bank's first and last filter; the hypotheses lie between
GROWTH, DRAG, KNOCK = range(3)  # the kinds of a jump: in slow damage, in sudden damage, and in a tilt sensor's zero


class Jumps:
    """All arrays have one entry for each filter. Neither MAIN nor RECENT is ever renewed, and RECENT has no odds."""

    def __init__(self, values: DamageValues, tuning: Tuning) -> None:
        self._tuning, self._sudden = tuning, values.sudden
        self._horizons = np.array([np.inf, *chain(*tuning.jump_horizons), np.inf])
        kinds = np.pad(np.eye(KNOCK + 1).repeat(list(map(len, tuning.jump_horizons)), axis=0), [(1, 1), (0, 0)])
        self._rates, variances = kinds @ tuning.jumps_a_year, kinds @ tuning.jump_variance
        self._drags: list[int] = np.flatnonzero(kinds[:, DRAG]).tolist()
        self._takeover = kinds @ tuning.takeover_log_odds
        self.variance = variances[:, np.where(values.sudden, DRAG, GROWTH)]  # (filters, values)
        self.knock_variance = variances[:, KNOCK]
        self.log_odds: Array = np.zeros(len(self._horizons))  # against MAIN
        self.prior_log_odds: Array = np.zeros(len(self._horizons))
        self.age: Array = np.zeros(len(self._horizons))  # in windows
        self.doubt: Array = np.zeros(())  # windows that must yet fit before a jump is believed again
        self.taken: Array = np.zeros(len(values))  # the `variance` of the last jump that was taken
        self.retire()

    def retire(self) -> None:
        """Give up every hypothesis. They begin again with the next window."""
        self.age[1:-1] = self._horizons[1:-1]
        self.log_odds[1:] = -np.inf

    def renew(self, seconds: float) -> np.ndarray:
        """Begin again those that have outlived their horizon without gaining odds. Returns their rows."""
        rows = np.flatnonzero((self.age >= self._horizons) & (self.log_odds <= self.prior_log_odds))
        covered = seconds + self._horizons[rows] * WINDOW_SECONDS
        self.log_odds[rows] = self.prior_log_odds[rows] = np.log(self._rates[rows] * covered / YEAR)
        self.age[rows] = 0
        self.age += max(seconds / WINDOW_SECONDS, 1)
        return rows

    def log_odds_after(self, log_density: Array) -> Array:
        """Given how well each filter predicted a window. The caps keep the hypotheses' odds against each other."""
        gains = (log_density - log_density[MAIN]) * np.isfinite(self.log_odds)
        log_odds = self.log_odds + gains
        log_odds[MAIN + 1 :] -= max(gains.max() - self._tuning.most_window_log_odds, 0.0)
        log_odds[MAIN + 1 :] -= max(log_odds.max() - self._tuning.most_log_odds, 0.0)
        return log_odds

    def leader(self, log_odds: Array) -> int:
        """The hypothesis that is sure enough against MAIN, or else MAIN."""
        row = int(log_odds.argmax())
        return row if log_odds[row] > self._takeover[row] else MAIN

    def instead_of(self, row: int, log_odds: Array) -> int:
        """A leader's damage is believed only if it beats a knock too, and no window was unexplained of late."""
        knock = int(np.where(self.knock_variance > 0, log_odds, -np.inf).argmax())
        if row == MAIN or (not self.doubt and log_odds[row] - log_odds[knock] > self._takeover[row]):
            return row
        return knock if log_odds[knock] > self._takeover[knock] else MAIN

    def to_rule_out(self) -> tuple[list[int], Array]:
        """The filters that must rule a value out before it is clear, and (filters, values) for which each must.

        RECENT and the jump that the windows favour most hold for all. A line in the lee shows little of a drag, and
        then favours none. So every jump of an anchor holds for the anchors, whatever its odds.
        """
        gains = np.where(self.variance.any(axis=1), self.log_odds - self.prior_log_odds, -np.inf)
        for_all = [RECENT, int(gains.argmax())] if gains.max() > self._tuning.gaining_log_odds else [RECENT]
        holds_for = np.ones((len(for_all) + len(self._drags), len(self.taken)))
        holds_for[len(for_all) :] = self._sudden
        return [*for_all, *self._drags], holds_for

    def note(self, explained: bool) -> None:
        """Between unexplained windows, one that happens to fit some damage is no evidence of that damage."""
        self.doubt[...] = max(float(self.doubt) - 1, 0) if explained else self._tuning.doubted_windows
