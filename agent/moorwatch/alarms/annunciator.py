"""Keeps a platform's alarms. One ends only on evidence that its fault is gone, or on a person's declaration."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from moorwatch.alarms import life
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.alarms.verdicts import Assessment
from moorwatch.messages.report import UNEXPLAINED, WATCH_CIRCLE, Alarm, Declaration
from moorwatch.state.records import AlarmRecord, AlarmState
from moorwatch.times import moment

EXPLAINED_WINDOWS = 6  # in a row, which end `unexplained`
INSIDE_SHARE = 0.9  # of the watch circle's radius, within which its alarm ends
REPEATED_IN = 96  # reports that tell of an end, a declaration or a loss, in case shore misses some

Centre = tuple[float, float]


@dataclass(frozen=True)
class Occasion:
    """The window that is judged."""

    start: float
    now: float
    zeros: tuple[float, ...]  # of the baseline in force
    repeated: bool = False  # it has had a report before
    misdated: bool = False


class Annunciator:
    """Changes `state` in place."""

    def __init__(self, state: AlarmState) -> None:
        self.state = state

    @property
    def standing(self) -> list[Alarm]:
        return [record.alarm for record in self.state.standing.values()]

    @property
    def ended(self) -> list[Alarm]:
        return [record.alarm for record in self.state.ended.values() if self._is_news(record.ended_in)]

    @property
    def declarations(self) -> list[Declaration]:
        return [declaration for made_in, declaration in self.state.declarations if self._is_news(made_in)]

    @property
    def loss(self) -> str | None:
        return self.state.loss[1] if self.state.loss and self._is_news(self.state.loss[0]) else None

    def judge_damage(self, at: Occasion, name: str, seen: Assessment, settings: AlarmSettings) -> None:
        record = self.state.standing.get(name)
        if record is None:
            if seen.alarm_chance >= settings.probability:
                cause = f"above {settings.threshold:g} with a probability of {seen.alarm_chance:.3f}"
                self._raise(at, name, cause, limit=settings.threshold, size=seen.mean)
            return
        record.size = max(record.size, seen.mean)
        threshold = min(record.limit or settings.threshold, settings.threshold)
        if record.zeros[:2] == at.zeros[:2] and seen.shows_gone(threshold, record.size):
            self._return(at, record, f"recent windows rule out more than {seen.bound:.2f}")

    def judge_fit(self, at: Occasion, explained: bool, channels: Collection[str]) -> None:
        """Fewer sensors, or new zeros, can make any motion fit. So neither counts towards the end."""
        record = self.state.standing.get(UNEXPLAINED)
        if record is None:
            if not explained:
                self._raise(at, UNEXPLAINED, "no damage accounts for the motion", channels=tuple(channels))
        elif not explained:
            record.explained_run, record.channels = 0, tuple(dict.fromkeys([*record.channels, *channels]))
        elif set(record.channels) <= set(channels) and record.zeros == at.zeros and _is_later(at, record):
            record.explained_run += 1
            if record.explained_run >= EXPLAINED_WINDOWS:
                self._return(at, record, f"{EXPLAINED_WINDOWS} windows in a row fit the model")

    def judge_reach(
        self, at: Occasion, reach_from: Callable[[Centre], float | None], centre: Centre, radius: float | None
    ) -> bool:
        """Whether it could be judged. A standing alarm keeps the circle that it was raised on."""
        record = self.state.standing.get(WATCH_CIRCLE)
        if record:
            centre, radius = record.centre or centre, record.limit or radius
        if radius is None or (reach := reach_from(centre)) is None:
            return False
        cause = f"{reach:.1f} m from the centre of a circle of {radius:g} m"
        if record is None and reach > radius:
            self._raise(at, WATCH_CIRCLE, cause, limit=radius, centre=centre)
        elif record and reach < INSIDE_SHARE * radius:
            self._return(at, record, cause)
        return True

    def finish(self, at: Occasion) -> None:
        """Call it once the window has been judged in every way."""
        self.state.reports += 1
        self.state.declarations = [each for each in self.state.declarations if self._is_news(each[0])]
        if not at.misdated:
            self.state.time = _latest(self.state.time, at)
            for record in self.state.standing.values():
                record.last = _latest(record.last, at)

    def acknowledge(self, name: str, now: float, by: str, note: str) -> bool:
        """False if no alarm of this name waits for it."""
        record = self.state.standing.get(name) or self.state.ended.get(name)
        if record is None or (alarm := life.acknowledged(record.alarm, now, by, note)) == record.alarm:
            return False
        record.alarm, record.ended_in = alarm, self.state.reports
        return True

    def declare(self, names: Collection[str], now: float, by: str, note: str, until: float = 0.0) -> list[AlarmRecord]:
        """Close these alarms, here and onshore, which may hold some that were lost here. Returns them as they stood."""
        until = min(max(self.state.time or 0.0, until) or now, now)
        made = Declaration(time=moment(now), by=by, note=note, alarms=list(names), until=moment(until))
        self.state.declarations.append((self.state.reports, made))
        stood = [record.model_copy() for name, record in self.state.standing.items() if name in names]
        for record in stood:
            self._end(record.model_copy(), life.closed(record.alarm, now, by, note))
        return stood

    def retract(self, made: float | None, stood: Iterable[AlarmRecord], now: float, by: str) -> None:
        """Take back the declaration of this time."""
        kept = [each for each in self.state.declarations if made is None or each[1].time != moment(made)]
        self.state.declarations = kept
        for record in stood:
            name = record.alarm.name
            if name not in self.state.standing:
                alarm = life.reopened(record.alarm, self._next_number(name), now, by, "its declaration was undone")
                self.state.standing[name] = record.model_copy(update={"alarm": alarm, "last": self.state.time or now})

    def _raise(self, at: Occasion, name: str, cause: str, **against: Any) -> None:
        ended = self.state.ended.get(name)
        if ended and at.repeated and at.start <= ended.last:
            return  # this window was part of the alarm that ended
        alarm = life.raised(name, self._next_number(name), at.start, cause)
        last = self.state.time if at.misdated and self.state.time is not None else at.start
        self.state.standing[name] = AlarmRecord(alarm=alarm, last=last, zeros=at.zeros, **against)

    def _return(self, at: Occasion, record: AlarmRecord, cause: str) -> None:
        if _is_later(at, record):
            record.last = at.start
            self._end(record, life.returned(record.alarm, at.start, cause))

    def _end(self, record: AlarmRecord, alarm: Alarm) -> None:
        del self.state.standing[alarm.name]
        record.alarm, record.ended_in = alarm, self.state.reports
        self.state.ended[alarm.name] = record

    def _next_number(self, name: str) -> int:
        return self.state.ended[name].alarm.number + 1 if name in self.state.ended else 1

    def _is_news(self, made_in: int) -> bool:
        return self.state.reports - made_in <= REPEATED_IN


def _is_later(at: Occasion, record: AlarmRecord) -> bool:
    """Only a window after all that the alarm has seen can say that its fault is gone."""
    return not at.misdated and (at.start > record.last or record.last > at.now)


def _latest(time: float | None, at: Occasion) -> float:
    """A time that lies in the future came from a wrong clock."""
    return at.start if time is None or time > at.now else max(time, at.start)
