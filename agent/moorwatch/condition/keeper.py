"""Gives the condition as of any time, from the ledger's windows and commissionings.

Those are the truth, and checkpoints only save time. A window counts from its own time on, so one that comes late is
worked in, and one that is dated ahead hides nothing before it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from moorwatch.condition.condition import Condition
from moorwatch.diagnosis.bundle import Bundle
from moorwatch.diagnosis.manifest import DECODER, content_version
from moorwatch.field.diagnose import read_all
from moorwatch.field.inputs import observed_by
from moorwatch.field.reading import Belief, Reading, field_of
from moorwatch.quantities import CHANNEL_UNITS, Observed
from moorwatch.state.ledger import Ledger
from moorwatch.state.records import Baseline, Commissioning, in_force
from moorwatch.times import DAY

METHOD = 4  # raise it when the tracker changes, so that checkpoints are made again
CHECKPOINT_WINDOWS = 48  # a checkpoint is 1 MB, too much to write to flash for every window
BATCH = 16
# A recomputation takes every window near a baseline or near its end, and of the rest one in this long.
NEAR_SECONDS, SPARSE_SECONDS = 30 * DAY, 4 * 3600.0
GUESS_WINDOWS = 48


class Keeper:
    """Use it inside the database's transactions. Make a new one when one fails, or when a commissioning changes."""

    def __init__(self, bundle: Bundle, ledger: Ledger) -> None:
        self._bundle, self._ledger = bundle, ledger
        decoder = bundle.manifest.networks[DECODER].sha256
        self._made_by = content_version({"method": METHOD, "decoder": decoder, "field": field_of(bundle).model_dump()})
        self.commissionings = list(ledger.commissionings().values())
        self.baselines: list[Commissioning] = in_force(self.commissionings)
        self.unexplained: list[float] = []  # the starts of such windows, in the last recomputation
        self._condition = Condition(bundle.manifest)
        self._unsaved = 0

    @property
    def watched_after(self) -> float:
        """The start of the last window that was declared healthy. Only later ones are evidence."""
        return self.baselines[0].last if self.baselines else -np.inf

    @cached_property
    def zeroed_channels(self) -> set[str]:
        """Those whose zero a commissioning has learned."""
        own = [window for each in self.baselines[:1] for window in self._ledger.windows(each.first, each.last)]
        swapped = {channel for each in self.baselines for channel in each.sensors}
        return swapped.union(*(window.channels for window in own))

    def condition_at(self, time: float) -> Condition:
        """From the baseline, and every later window that starts no later than `time`."""
        time = max(time, self.watched_after)
        if self._condition.time > time:
            self._condition = Condition(self._bundle.manifest)
        origin = self.baselines[0].first - 1 if self.baselines else -np.inf
        if arrays := self._ledger.checkpoint(self._made_by, after=self._condition.time, until=time):
            self._condition, self._unsaved = Condition(self._bundle.manifest, arrays), 0
        self._catch_up(self._ledger.starts(after=max(self._condition.time, origin), until=time))
        return self._condition

    def add(self, window: Observed, reading: Reading) -> tuple[Belief, bool | None]:
        """Returns the errors as known before the window, and whether damage accounts for it, or None if it stays out.

        A later recording of a half hour replaces the earlier, unless it has fewer channels or would alter the baseline.
        """
        stored, start = self._ledger.window(window.start), window.start
        condition = self.condition_at(start - 1)
        if start <= self.watched_after:
            if stored is None and start < self.baselines[0].first:
                self._ledger.put_window(window)  # it counts if that commissioning is undone
            return condition.belief(self.watched_after), None
        if stored and not set(stored.channels) <= set(window.channels):
            return self.condition_at(start).belief(start), None
        if stored != window:
            self._ledger.put_window(window)
        self._begin_baselines(window)
        belief = condition.belief(start)
        return belief, self._add(window, reading)

    def _catch_up(self, starts: Sequence[float]) -> None:
        chosen = _thinned(starts, self.baselines)
        while windows := [window for start in islice(chosen, BATCH) if (window := self._ledger.window(start))]:
            readings = self._read(windows)
            for row, window in enumerate(windows):
                self._begin_baselines(window)
                if not self._add(window, readings[row : row + 1].only(observed_by(readings.names, window.channels))):
                    self.unexplained.append(window.start)

    def _begin_baselines(self, window: Observed) -> None:
        for baseline in self.baselines:
            if self._condition.time < baseline.first <= window.start:
                own = self._ledger.windows(baseline.first, baseline.last)[:GUESS_WINDOWS]
                self._condition.begin(baseline, self._read(own or [window]))

    def _add(self, window: Observed, reading: Reading) -> bool:
        explained = self._condition.add(window.start, reading, healthy=window.start <= self.watched_after)
        self._unsaved += 1
        if window.start == self.watched_after or (
            window.start > self.watched_after and self._unsaved >= CHECKPOINT_WINDOWS
        ):
            self._ledger.save_checkpoint(self._made_by, window.start, self._condition.to_arrays())
            self._unsaved = 0
        return explained

    def _read(self, windows: Sequence[Observed]) -> Reading:
        return read_all(self._bundle, windows, list(CHANNEL_UNITS)).tracked()


def _thinned(starts: Sequence[float], baselines: Sequence[Baseline]) -> Iterator[float]:
    taken = float("-inf")
    for start in starts:
        near = any(each.first - NEAR_SECONDS <= start <= each.last + NEAR_SECONDS for each in baselines)
        if near or start >= starts[-1] - NEAR_SECONDS or start - taken >= SPARSE_SECONDS:
            taken = start
            yield start
