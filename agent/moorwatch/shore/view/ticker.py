"""One line for each message, as `watch` prints it."""

import logging

from moorwatch.messages.event import Event
from moorwatch.messages.report import Report
from moorwatch.messages.status import Status
from moorwatch.shore.messages import Message, Unusable, understand
from moorwatch.shore.view.levels import values_of
from moorwatch.text import printable

log = logging.getLogger(__name__)


class Ticker:
    def __init__(self, prefix: str, asset: str | None, as_json: bool) -> None:
        self._prefix, self._asset, self._as_json = prefix, asset, as_json
        self._states: dict[str, object] = {}

    def line(self, message: Message) -> str | None:
        """None for a status that only repeats the one before."""
        if self._asset is not None and not message.topic.startswith(f"{self._prefix}/{self._asset}/"):
            return None
        try:
            content = understand(message, self._prefix)
        except Unusable as fault:
            log.warning("an unusable message on %s (%s)", printable(message.topic[:300]), fault)
            return None
        if isinstance(content, Report):
            return content.to_json() if self._as_json else printable(_report_line(content))
        if isinstance(content, Event) and not self._as_json:  # programs expect only reports and statuses there
            return printable(_event_line(content))
        if isinstance(content, Status) and self._changed(content):
            return content.to_json() if self._as_json else printable(_status_line(content))
        return None

    def _changed(self, status: Status) -> bool:
        problems = [problem.partition(":")[0] for problem in status.problems]
        state = status.online, status.mode, problems, [alarm.name for alarm in status.alarms]
        before, self._states[status.asset] = self._states.get(status.asset), state
        return state != before


def _report_line(report: Report) -> str:
    values = values_of(report)
    words = [f"ALARM {alarm.name}" for alarm in report.alarms]
    for value in sorted(values, key=lambda value: value.concern):
        if value.level in ("alarm", "suspect") and (said := value.estimate):
            figure = value.quantity.figure
            words.append(
                f"{value.quantity.name} {value.quantity.amount(said.mean)} ({figure(said.low)} to {figure(said.high)})"
            )
    for level in ("unknown", "clear") if report.damage else ():
        if count := sum(value.level == level for value in values):
            words.append(f"{count} {level}")
    lead = f"{report.window.start:%Y-%m-%d %H:%M}Z  {report.asset:<8}  {report.status:<8}"
    words += report.reasons + [problem.partition(":")[0] for problem in report.problems]
    return f"{lead}  {'; '.join(words)}".rstrip()


def _event_line(event: Event) -> str:
    words = [f"ALARM {event.alarm.name}", *(each.cause for each in event.alarm.events[:1])]
    return f"{event.alarm.since:%Y-%m-%d %H:%M}Z  {event.asset:<8}  {'EVENT':<8}  {': '.join(words)}"


def _status_line(status: Status) -> str:
    time = f"{status.time:%Y-%m-%d %H:%M}Z" if status.time else "(connection lost)"
    notes = "; ".join([status.mode, *(f"ALARM {alarm.name}" for alarm in status.alarms), *status.problems])
    return f"{time}  {status.asset:<8}  {'online' if status.online else 'OFFLINE':<8}  {notes}"
