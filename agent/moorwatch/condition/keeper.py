"""Keeps a Condition in step with the ledger.

The ledger's windows and baselines are the truth. The checkpoint only saves time: without it, or with another model,
the condition is computed again from them.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

from moorwatch.condition.baseline import Baseline
from moorwatch.condition.condition import Condition
from moorwatch.condition.trend import DAY
from moorwatch.diagnosis.bundle import Bundle
from moorwatch.diagnosis.manifest import DECODER, content_version
from moorwatch.field.diagnose import Observed, read_all
from moorwatch.field.inputs import observed_by
from moorwatch.field.reading import Reading, field_of
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.state.ledger import Ledger

METHOD = 3  # raise it when the tracker changes, so that checkpoints are made again
CHECKPOINT_SECONDS = DAY  # a checkpoint is 1 MB, too much to write to flash for every window
BATCH = 16
# A recomputation takes every window near a baseline or near the present, and of the rest one in this long.
NEAR_SECONDS, SPARSE_SECONDS = 30 * DAY, 4 * 3600.0
GUESS_WINDOWS = 48


class Keeper:
    """Use it inside the database's transactions, and call `forget` when one fails."""

    def __init__(self, bundle: Bundle, ledger: Ledger) -> None:
        self._bundle, self._ledger = bundle, ledger
        decoder = bundle.manifest.networks[DECODER].sha256
        self._made_by = content_version({"method": METHOD, "decoder": decoder, "field": field_of(bundle).model_dump()})
        self._condition: Condition | None = None
        self._saved = float("-inf")  # the time of the checkpoint
        self._late: float | None = None  # the condition's time when a window came late

    def forget(self) -> None:
        self._condition = None

    def condition(self, before: float | None = None) -> Condition:
        """Windows that came late are worked in once time moves on: pass the start of the window to be judged."""
        if self._condition is not None and self._late is not None and before is not None and before > self._late:
            self.forget()
        if self._condition is None:
            self._condition, self._late = self._load(), None
        return self._condition

    def add(self, window: Observed, reading: Reading) -> bool | None:
        """Whether damage accounts for the window. None if it was counted before, or came late."""
        condition = self.condition(window.start)
        if not self._ledger.add_window(window):
            return None
        if window.start <= condition.time:
            self._ledger.drop_checkpoint()
            self._late = condition.time
            return None
        explained = condition.add(window.start, reading)
        if window.start - self._saved >= CHECKPOINT_SECONDS:
            self._save(condition)
        return explained

    def commission(self, baseline: Baseline, windows: Sequence[Observed]) -> list[float]:
        """Returns the starts of those windows that do not fit with the others."""
        for window in windows:
            self._ledger.add_window(window, replace=True)
        if self._ledger.baselines()[-1:] != [baseline]:
            self._ledger.add_baseline(baseline)
        self._condition, self._late = Condition(self._bundle.manifest), None
        unexplained = set(self._catch_up(self._condition))
        self._save(self._condition)
        return [window.start for window in windows if window.start in unexplained]

    def drop_windows_after(self, time: float) -> None:
        if self._ledger.drop_windows_after(time):
            self._ledger.drop_checkpoint()
            self.forget()

    def _load(self) -> Condition:
        arrays = self._ledger.checkpoint(self._made_by)
        condition = Condition(self._bundle.manifest, arrays)
        self._saved = condition.time
        self._catch_up(condition)
        if arrays is None:
            self._save(condition)
        return condition

    def _save(self, condition: Condition) -> None:
        self._ledger.save_checkpoint(self._made_by, condition.to_arrays())
        self._saved = condition.time

    def _catch_up(self, condition: Condition) -> list[float]:
        """Add the ledger's windows that the condition lacks, and return the starts of the unexplained."""
        baselines = in_force(self._ledger.baselines())
        starts = self._ledger.starts(after=max(condition.time, _origin(baselines)))
        waiting = [baseline for baseline in baselines if baseline.first > condition.time]
        chosen, unexplained = _thinned(starts, baselines), []
        while windows := [self._ledger.window(start) for start in islice(chosen, BATCH)]:
            readings = self._read(windows)
            for row, window in enumerate(windows):
                while waiting and waiting[0].first <= window.start:
                    baseline = waiting.pop(0)
                    own = [start for start in starts if baseline.first <= start <= baseline.last][:GUESS_WINDOWS]
                    condition.begin(baseline, self._read([self._ledger.window(start) for start in own] or [window]))
                healthy = any(each.whole and each.first <= window.start <= each.last for each in baselines)
                reading = readings[row : row + 1].only(observed_by(readings.names, window.channels))
                if not condition.add(window.start, reading, healthy):
                    unexplained.append(window.start)
        return unexplained

    def _read(self, windows: Sequence[Observed]) -> Reading:
        return read_all(self._bundle, windows, list(CHANNEL_UNITS)).tracked()


def in_force(baselines: Sequence[Baseline]) -> list[Baseline]:
    """In time order: the whole commissioning that was made last, and the swaps and cleanings that follow it."""
    whole = [baseline for baseline in baselines if baseline.whole][-1:]
    later = [each for each in baselines if not each.whole and all(each.first > first.first for first in whole)]
    return whole + sorted(later, key=lambda baseline: baseline.first)


def _origin(baselines: Sequence[Baseline]) -> float:
    """Windows before a whole commissioning say nothing about the time after it."""
    return baselines[0].first - 1 if baselines and baselines[0].whole else float("-inf")


def _thinned(starts: Sequence[float], baselines: Sequence[Baseline]) -> Iterator[float]:
    taken = float("-inf")
    for start in starts:
        near = any(each.first - NEAR_SECONDS <= start <= each.last + NEAR_SECONDS for each in baselines)
        if near or start >= starts[-1] - NEAR_SECONDS or start - taken >= SPARSE_SECONDS:
            taken = start
            yield start
