"""An alarm's life, after ISA-18.2. The platform and the shore both follow it.

raised -> acknowledged -> closed      the fault ends, or is declared gone, after somebody has seen the alarm
raised -> returned -> closed          it returns to normal first, and waits to be acknowledged
raised -> closed                      a person declares the fault gone
"""

from moorwatch.messages.report import Alarm, AlarmEvent
from moorwatch.text import printable
from moorwatch.times import moment

RAISED, ACKNOWLEDGED, RETURNED, CLOSED = "raised", "acknowledged", "returned", "closed"


def stands(alarm: Alarm) -> bool:
    return alarm.state not in (RETURNED, CLOSED)


def raised(name: str, number: int, time: float, cause: str) -> Alarm:
    return _step(Alarm(name=name, since=moment(time), number=number), RAISED, time, cause)


def acknowledged(alarm: Alarm, time: float, by: str, note: str) -> Alarm:
    if alarm.state not in (RAISED, RETURNED):
        return alarm
    seen = _step(alarm, ACKNOWLEDGED, time, note or "seen", by)
    return seen if stands(alarm) else _step(seen, CLOSED, time, "acknowledged, and back to normal", by)


def returned(alarm: Alarm, time: float, cause: str) -> Alarm:
    normal = _step(alarm, RETURNED, time, cause)
    return _step(normal, CLOSED, time, "acknowledged, and back to normal") if alarm.state == ACKNOWLEDGED else normal


def closed(alarm: Alarm, time: float, by: str | None, note: str) -> Alarm:
    return _step(alarm, CLOSED, time, note, by)


def reopened(alarm: Alarm, number: int, time: float, by: str | None, cause: str) -> Alarm:
    """As a new occurrence, since shore may already have heard that the old one ended."""
    return _step(Alarm(name=alarm.name, since=alarm.since, number=number), RAISED, time, cause, by)


def end_of(alarm: Alarm) -> AlarmEvent | None:
    return next((event for event in alarm.events if event.state in (RETURNED, CLOSED)), None)


def alarm_words(alarm: Alarm) -> str:
    """For people: its name, since when, and its state unless that is `raised`."""
    since = f", since {alarm.since:%Y-%m-%d %H:%M}Z" if alarm.since else ""
    return printable(alarm.name + since + (f", {alarm.state}" if alarm.state != RAISED else ""))


def history_lines(alarm: Alarm) -> list[str]:
    events = (
        f"    {event.time:%Y-%m-%d %H:%M}Z  {event.state}{f' by {event.by}' * bool(event.by)}: {event.cause}"
        for event in alarm.events
    )
    return [f"{'ALARM' if stands(alarm) else 'ended'} {alarm_words(alarm)}", *map(printable, events)]


def _step(alarm: Alarm, state: str, time: float, cause: str, by: str | None = None) -> Alarm:
    event = AlarmEvent(state=state, time=moment(int(time)), cause=cause, by=by)
    return alarm.model_copy(update={"state": state, "events": [*alarm.events, event]})
