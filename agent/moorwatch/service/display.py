"""A service's status, and live values, for people."""

from collections.abc import Iterator, Mapping
from typing import Any

from moorwatch.alarms.life import alarm_words
from moorwatch.messages.status import SensorStatus, Status
from moorwatch.sources.live.settings import QUANTITIES

UNITS = {name: "" if each.words else next(iter(each.units)).replace("kw", "kW") for name, each in QUANTITIES.items()}
SYNCHRONIZED = {True: "synchronized", False: "not synchronized", None: "synchronization unknown"}


def status_lines(answer: Mapping[str, Any]) -> Iterator[str]:
    """From the service's answer to `status`."""
    status = Status.model_validate(answer["status"])
    yield f"{status.asset}: moorwatch {status.version}, running for {span(status.uptime or 0)}"
    yield from (f"ALARM    {alarm_words(alarm)}" for alarm in status.alarms)
    yield from (f"PROBLEM  {problem}" for problem in status.problems)
    yield "" if status.problems or status.alarms else "No problems.\n"
    if status.model:
        yield f"model    {status.model.name} {status.model.version}, {'not ' * (not status.commissioned)}commissioned"
    last = status.last_window
    yield f"window   {last.start:%Y-%m-%d %H:%M}Z, {last.status}" if last else "window   none yet: at :00 and :30 UTC"
    yield f"broker   {answer['link'] or 'none'}"
    if outbox := status.outbox:
        yield f"outbox   {outbox.backlog} waiting, {outbox.last_seq or 0} made, {outbox.dropped} dropped"
    if disk := status.disk:
        yield f"disk     {disk.free_mb} MB free, {disk.archive_mb} MB of archive"
    if clock := status.clock:
        yield f"clock    {status.time:%Y-%m-%d %H:%M:%S}Z, {SYNCHRONIZED[clock.synchronized]}, {clock.steps} steps"
    yield f"errors   {counted(status.errors) or 'none'}"
    for name, sensor in status.sensors.items():
        yield f"sensor   {name}: {_sensor(sensor, answer['dropped'][name])}"
    yield ""
    for name, age in status.ages.items():
        yield value_line(name, answer["values"].get(name)) + ("" if age is None else f"{span(age)} ago")


def value_line(name: str, value: float | None) -> str:
    return f"  {name:<16}{'no value':>9}" if value is None else f"  {name:<16}{value:>9.3f} {UNITS[name]:<5}"


def counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in counts.items())


def span(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def _sensor(sensor: SensorStatus, dropped: Mapping[str, int]) -> str:
    text = f"{'connected' if sensor.connected else 'NOT connected'}, {sensor.samples} samples"
    return text + (f"; dropped {counted(dropped)}" if dropped else "") + (f"; {sensor.error}" if sensor.error else "")
