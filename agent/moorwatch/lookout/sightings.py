"""The fast path as one function. The service calls it on the latest seconds, and a window's report on all of them."""

from dataclasses import dataclass

import numpy as np

from moorwatch.lines.statics import Moored
from moorwatch.lookout.circle import Centre, first_outside
from moorwatch.lookout.parting import weigh_partings
from moorwatch.lookout.track import STEP, Track
from moorwatch.lookout.tuning import PARTING
from moorwatch.messages.report import WATCH_CIRCLE, parted_name

TRACE_STEPS = 150


@dataclass(frozen=True)
class Watch:
    """What to look out for. Partings need `moored`, and the watch circle a `radius`."""

    moored: Moored | None = None
    centre: Centre = (0.0, 0.0)
    radius: float | None = None


@dataclass(frozen=True)
class Sighting:
    name: str  # of the alarm
    time: float
    cause: str
    trace: Track  # the minutes before
    radius: float | None = None
    centre: Centre | None = None


@dataclass(frozen=True)
class Outlook:
    sightings: list[Sighting]
    watched: float | None  # the share of the steps at which a parting could have been seen


def look(track: Track, first: int, watch: Watch) -> Outlook:
    """The first parting, and the first excursion, from the index `first` on."""

    def sighting(name: str, index: int, cause: str, radius: float | None = None) -> Sighting:
        end = track.first + index + 1
        centre = watch.centre if radius else None
        return Sighting(name, STEP * end, cause, track.between(end - TRACE_STEPS, end), radius, centre)

    sightings, watched = [], None
    if watch.moored:
        evidence = weigh_partings(watch.moored, track, first)
        watched = float(evidence.watched.mean())
        for step in np.flatnonzero(evidence.log_odds.max(axis=0) > PARTING.log_odds)[:1].tolist():
            odds = evidence.log_odds[:, step]
            line, *rivals = (1 + each for each in np.argsort(-odds) if odds[each] > odds.max() - PARTING.rival_log_odds)
            cause = f"the platform moved off and tilted as if line {line} no longer pulled"
            cause += "".join(f"; it may be line {rival} instead" for rival in rivals)
            sightings.append(sighting(parted_name(line), first + step, cause))
    if watch.radius and (outside := first_outside(track, first, watch.centre, watch.radius)):
        cause = f"{outside[1]:.1f} m from the centre of a circle of {watch.radius:g} m"
        sightings.append(sighting(WATCH_CIRCLE, outside[0], cause, watch.radius))
    return Outlook(sightings, watched)
