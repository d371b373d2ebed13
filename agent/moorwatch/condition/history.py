"""Gives the condition as of any time, from the ledger's windows and commissionings.

Those are the truth, and checkpoints only save time. A window counts from its own time on, so one that comes late is
worked in, and one that is dated ahead hides nothing before it.
"""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moorwatch.bundles.bundle import Bundle
from moorwatch.bundles.manifest import DECODER, content_version
from moorwatch.condition.condition import Condition
from moorwatch.observation.inflation import observations_of
from moorwatch.observation.inputs import observed_by
from moorwatch.observation.observations import NuisancePrior, Observations, field_of
from moorwatch.observation.situations import Settled, Situation, settle
from moorwatch.quantities import CHANNEL_UNITS, WindowRecord
from moorwatch.state.ledger import Ledger
from moorwatch.state.records import Baseline, Commissioning, in_force
from moorwatch.tuning import TUNING

CHECKPOINT_WINDOWS = 48  # a checkpoint is 2 MB, too much to write to flash for every window
BATCH = 32


@cache
def method_version() -> str:
    """A digest of the tuning values and of the code that computes the condition, so it needs no raising by hand."""
    package = Path(__file__).parents[1]
    sources = sorted(
        path for name in ("posterior", "observation", "condition") for path in (package / name).glob("*.py")
    )
    return hashlib.sha256(b"".join([repr(TUNING).encode(), *map(Path.read_bytes, sources)])).hexdigest()[:12]


class Comparison(NamedTuple):
    """A window beside what was known before it."""

    settled: Settled
    prior: NuisancePrior
    explained: bool | None = None  # whether any damage accounts for it; None if it stays out of the condition
    in_doubt: bool = False  # whether one of the last few windows was unexplained


class Fit(NamedTuple):
    explained: bool
    close: bool  # whether its likeliest situation fits
    situation: Situation


class History:
    """Use it inside the database's transactions. Make a new one when one fails, or when a commissioning changes."""

    def __init__(self, bundle: Bundle, ledger: Ledger) -> None:
        self._bundle, self.ledger = bundle, ledger
        stored = ledger.channels()
        self._channels = [name for name in CHANNEL_UNITS if name in stored or name in bundle.manifest.channels]
        model = {"decoder": bundle.manifest.networks[DECODER].sha256, "field": field_of(bundle).model_dump()}
        self._made_by = content_version(model | {"method": method_version(), "channels": self._channels})
        self.commissionings = list(ledger.commissionings().values())
        self.baselines: list[Commissioning] = in_force(self.commissionings)
        self.declared: dict[float, Fit] = {}  # by start, of the commissionings' windows that were added again
        self.latest: WindowRecord | None = None  # the last window in the condition
        self._condition = Condition(bundle.manifest, channels=self._channels)
        self._unsaved = 0

    @property
    def watched_after(self) -> float:
        """The start of the last window that was declared healthy. Only later ones are evidence."""
        return self.baselines[0].last if self.baselines else -np.inf

    @cached_property
    def zeroed_channels(self) -> set[str]:
        """Those whose zero a commissioning has learned."""
        own = [window for each in self.baselines[:1] for window in self.ledger.windows(each.first, each.last)]
        swapped = {channel for each in self.baselines for channel in each.sensors}
        return swapped.union(*(window.channels for window in own))

    def condition_at(self, time: float) -> Condition:
        """From the baseline, and every later window that starts no later than `time`."""
        time = max(time, self.watched_after)
        if self._condition.time > time:
            self._condition, self.latest = Condition(self._bundle.manifest, channels=self._channels), None
        origin = self.baselines[0].first - 1 if self.baselines else -np.inf
        if time > self._condition.time and (starts := self.ledger.starts(max(self._condition.time, origin), time)):
            if arrays := self.ledger.checkpoint(self._made_by, after=self._condition.time, until=time):
                self._condition.restore(arrays)
                self.latest, self._unsaved = self.ledger.window(self._condition.time), 0
            self._catch_up([start for start in starts if start > self._condition.time])
        return self._condition

    def compare(self, window: WindowRecord, observations: Observations) -> Comparison:
        """For a window whose date cannot be right: as of the last that was judged."""
        condition = self.condition_at(max(self._condition.time, self.watched_after))
        return self._compared(condition, max(condition.time, 0.0), window, observations)

    def add(self, window: WindowRecord, observations: Observations) -> Comparison:
        """Store a window and update with it.

        A later recording of a half hour replaces the earlier, unless it has fewer channels or would alter the baseline.
        """
        stored, start = self.ledger.window(window.start), window.start
        condition = self.condition_at(start - 1)
        if start <= self.watched_after:
            if stored is None and start < self.baselines[0].first:
                self.ledger.put_window(window)  # it counts if that commissioning is undone
            return self._compared(condition, start, window, observations)
        if stored and not set(stored.channels) <= set(window.channels):
            return self._compared(self.condition_at(start), start, window, observations)
        if stored != window:
            self.ledger.put_window(window)
        return self._add(window, observations)

    def _catch_up(self, starts: Sequence[float]) -> None:
        chosen = _thinned(starts, self.baselines, self.ledger.start_from_end(TUNING.latest_windows))
        while windows := [window for start in islice(chosen, BATCH) if (window := self.ledger.window(start))]:
            batch = self._observations(windows)
            for row, window in enumerate(windows):
                own = batch[row : row + 1].only(observed_by(batch.names, window.channels))
                settled, _, explained, _ = self._add(window, own)
                if any(each.first <= window.start <= each.last for each in self.baselines):
                    self.declared[window.start] = Fit(bool(explained), settled.fits, settled.situation)

    def _compared(
        self, condition: Condition, time: float, window: WindowRecord, observations: Observations
    ) -> Comparison:
        prior, damage = condition.nuisance_prior(time), condition.regimes.leader.point
        thorough = window.start <= self.watched_after  # the zero errors are still being learned
        in_doubt = bool(condition.regimes.usual.jumps.doubt)  # or a situation would excuse some windows of a fault
        settled = settle(self._bundle, window, observations, prior, damage, thorough, in_doubt)
        return Comparison(settled, prior, None, in_doubt)

    def _add(self, window: WindowRecord, observations: Observations) -> Comparison:
        condition, start = self._condition, window.start
        for baseline in self.baselines:
            if condition.time < baseline.first <= start:
                own = self.ledger.windows(baseline.first, baseline.last)[: TUNING.guess_windows]
                condition.begin(baseline, self._observations(own or [window]))
        compared = self._compared(condition, start, window, observations)
        explained = condition.add(start, compared.settled.observations, start <= self.watched_after, compared.prior)
        self.latest = window
        self._unsaved += 1
        if start == self.watched_after or (start > self.watched_after and self._unsaved >= CHECKPOINT_WINDOWS):
            self.ledger.save_checkpoint(self._made_by, start, condition.to_arrays())
            self._unsaved = 0
        return compared._replace(explained=explained)

    def _observations(self, windows: Sequence[WindowRecord]) -> Observations:
        return observations_of(self._bundle, windows, self._channels).tracked()


def _thinned(starts: Sequence[float], baselines: Sequence[Baseline], recent: float) -> Iterator[float]:
    """Those from `recent` on or near a baseline, the last, and of the rest the first in each `sparse_time`."""
    near, taken = TUNING.near_time, None
    for start in starts:
        is_near = any(each.first - near <= start <= each.last + near for each in baselines)
        if is_near or start >= min(recent, starts[-1]) or start // TUNING.sparse_time != taken:
            taken = start // TUNING.sparse_time
            yield start
