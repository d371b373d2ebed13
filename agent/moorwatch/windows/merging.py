"""Makes one window's channels from the pieces that several files hold of it."""

import logging
from collections import Counter
from itertools import combinations

import numpy as np

from moorwatch.quantities import CHANNEL_UNITS, Series
from moorwatch.sources.mounting import Channels, Mounting
from moorwatch.windows.samples import disputed_span, tidy_series
from moorwatch.windows.spool import Piece

log = logging.getLogger(__name__)


class Merger:
    """`mountings` has one for each file, by its number. Windows must come in time order."""

    def __init__(self, mountings: dict[int, Mounting]) -> None:
        self.dropped: Counter[str] = Counter()
        self._mountings = mountings
        self._last_fixes: dict[int, float] = {}

    def merge(self, pieces: list[Piece], label: str) -> Channels:
        by_file: dict[int, list[Channels]] = {}
        for file, time, values in pieces:
            by_file.setdefault(file, []).append({name: Series(time, column) for name, column in values.items()})
        alike: dict[Mounting, list[Channels]] = {}
        for file, parts in by_file.items():
            raw, mounting = _joined(parts, label), self._mountings[file]
            alike.setdefault(mounting, []).append(
                mounting.without_poor_fixes(raw, self._last_fixes.get(file), self.dropped)
            )
            if "fix_quality" in raw and len(raw["fix_quality"].values):
                self._last_fixes[file] = float(raw["fix_quality"].values[-1])
        raws = {mounting: _of_one_sensor(parts, label) for mounting, parts in alike.items()}
        pose = _of_one_sensor([mounting.in_platform_axes(raw, self.dropped) for mounting, raw in raws.items()], label)
        positions = [found for mounting, raw in raws.items() if (found := mounting.position(raw, pose, self.dropped))]
        channels = _of_one_sensor([pose, *positions], label)
        return {name: channels[name] for name in CHANNEL_UNITS if name in channels}


def _of_one_sensor(parts: list[Channels], label: str) -> Channels:
    """Files may overlap. Where they disagree they are of two sensors, and nothing says which one is meant."""
    if len(parts) == 1:
        return parts[0]
    channels = _joined(parts, label)
    for name in channels:
        for one, other in combinations([part[name] for part in parts if name in part], 2):
            series = channels[name]
            if (span := disputed_span(name, one, other)) and not (
                kept := (series.time < span[0]) | (series.time > span[1])
            ).all():
                channels[name] = Series(series.time[kept], series.values[kept])
                advice = "Give the recordings of one sensor."
                log.warning(
                    "window at %s: left out %.0f s in which two files disagree on %s. %s",
                    label,
                    span[1] - span[0],
                    name,
                    advice,
                )
    return channels


def _joined(parts: list[Channels], label: str) -> Channels:
    channels = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        own = [part[name] for part in parts if name in part]
        time, values = np.concatenate([each.time for each in own]), np.concatenate([each.values for each in own])
        channels[name], conflicts = tidy_series(name, time, values)
        if conflicts:
            advice = "Are these recordings of one sensor, and did its clock step back?"
            log.warning("window at %s: left out %d times with two values of %s. %s", label, conflicts, name, advice)
    return channels
