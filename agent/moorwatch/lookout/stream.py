"""Keeps the track up to date as samples arrive, so that each step is looked at once, a few seconds after its end."""

import math
from collections.abc import Mapping

import numpy as np

from moorwatch.lookout.sightings import Sighting, Watch, look
from moorwatch.lookout.track import STEP, Track, track_of
from moorwatch.lookout.tuning import LEAD
from moorwatch.quantities import Array, Window
from moorwatch.windows.samples import tidy_series
from moorwatch.windows.spikes import without_spikes

PATIENCE = 2.0  # s for a step's last samples to arrive
REDONE_STEPS = 10  # so that samples which come later still count
KEPT_SECONDS = 40.0  # of samples, before the first step that is done again

Samples = Mapping[str, tuple[Array, Array]]  # by channel, times and values


class Stream:
    """It belongs to one thread."""

    def __init__(self) -> None:
        self._samples: dict[str, tuple[Array, Array]] = {}
        self._track: Track | None = None

    def add(self, samples: Samples) -> None:
        for name, (time, values) in samples.items():
            before = self._samples.get(name, (time[:0], values[:0]))
            self._samples[name] = np.concatenate([before[0], time]), np.concatenate([before[1], values])

    def look(self, now: float, watch: Watch) -> list[Sighting]:
        """At the steps that have ended since the last call."""
        end = math.floor((now - PATIENCE) / STEP)
        if self._track and not 0 <= end - self._track.end <= LEAD:  # the clock has stepped
            self._track = None
        seen = self._track.end if self._track else end - 1
        if end == seen:
            return []
        first = seen - (REDONE_STEPS if self._track else LEAD)
        channels = {name: tidy_series(name, *each)[0] for name, each in self._samples.items()}
        channels = without_spikes(Window(0.0, channels))[0].channels
        self._track = track_of(channels, STEP * first, STEP * end).after(self._track, LEAD)
        for name, (time, values) in self._samples.items():
            kept = (time >= STEP * (end - REDONE_STEPS) - KEPT_SECONDS) & (time <= now + KEPT_SECONDS)
            self._samples[name] = time[kept], values[kept]
        return look(self._track, seen - self._track.first, watch).sightings
