"""Tries each sensor and the broker. It publishes nothing, and leaves the state folder alone."""

import secrets
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from moorwatch.errors import MoorwatchError
from moorwatch.messages.status import Status
from moorwatch.mqtt.broker import Broker
from moorwatch.mqtt.connection import MQTT_311, DeliveryError, connect
from moorwatch.service.config import Config
from moorwatch.service.control import ask
from moorwatch.service.display import counted, value_line
from moorwatch.service.health import oldest_usable
from moorwatch.sources.live.inputs import LiveInputs, SensorHealth
from moorwatch.windows.quality import MAX_RATE, MIN_RATE, RATE_SLACK

PROBE_SECONDS = 15.0
RATE_SECONDS = 2.0  # of motion, to tell its rate


@dataclass(frozen=True)
class Finding:
    subject: str
    good: bool
    remark: str
    values: Mapping[str, float | None] = field(default_factory=dict)

    def lines(self) -> Iterator[str]:
        yield f"{'ok' if self.good else 'FAILED':<8} {self.subject}: {self.remark}"
        yield from (f"{'':7}{value_line(name, value)}".rstrip() for name, value in self.values.items())


def probe(config: Config, seconds: float) -> list[Finding]:
    try:
        sensors = _through_the_service(config)
    except MoorwatchError:
        sensors = _directly(config, seconds)
    return [*sensors, *([_broker(config.broker.broker())] if config.broker else [])]


def _through_the_service(config: Config) -> list[Finding]:
    """A running service holds the ports, so it is asked what it hears."""
    answer = ask(config.state, "status")
    status, findings = Status.model_validate(answer["status"]), []
    for name, sensor in config.sensors.items():
        if not (heard := status.sensors.get(name)):
            findings.append(Finding(name, False, "the running service lacks it. Stop or restart the service."))
            continue
        fresh = {each for each, age in status.ages.items() if age is not None and age <= oldest_usable(each)}
        values = {each: answer["values"].get(each) if each in fresh else None for each in sorted(sensor.quantities)}
        remark = "as the running service hears it, with the settings that it started with"
        findings.append(Finding(name, None not in values.values(), heard.error or remark, values))
    return findings


def _directly(config: Config, seconds: float) -> list[Finding]:
    times: dict[str, list[float]] = {}

    def on_motion(moment: float, values: dict[str, float]) -> None:
        for name in values:
            times.setdefault(name, []).append(moment)

    def heard_enough() -> bool:
        valued = {name for health in inputs.health().values() for name in health.values}
        return valued >= config.provided and all(
            own[-1] - own[0] >= RATE_SECONDS for own in list(times.values()) if own
        )

    deadline = time.monotonic() + seconds
    with LiveInputs(config, on_motion, lambda *_: None) as inputs:
        while time.monotonic() < deadline and not heard_enough():
            time.sleep(0.1)
        healths = inputs.health()
    rates = {name: (len(own) - 1) / (own[-1] - own[0]) for name, own in times.items() if own[-1] > own[0]}
    return [_sensor(name, sensor.quantities, healths[name], rates, seconds) for name, sensor in config.sensors.items()]


def _sensor(
    name: str, quantities: frozenset[str], health: SensorHealth, rates: Mapping[str, float], seconds: float
) -> Finding:
    values = {each: health.values.get(each) for each in sorted(quantities)}
    rate = min((rates[each] for each in quantities if each in rates), default=None)
    dropped = f" Dropped: {counted(health.dropped)}." if health.dropped else ""
    if None in values.values():
        silence = f"connected, but not all values came within {seconds:g} s (see --wait)."
        cause = silence if health.connected else health.last_error or f"no connection within {seconds:g} s."
        return Finding(name, False, cause + dropped, values)
    if rate is not None and not MIN_RATE * (1 - 2 * RATE_SLACK) <= rate <= MAX_RATE * (1 + 2 * RATE_SLACK):
        return Finding(name, False, f"{rate:.2g} Hz, and {MIN_RATE:g} to {MAX_RATE:g} are needed.{dropped}", values)
    return Finding(name, True, (f"{rate:.1f} Hz." if rate else "it gives all its values.") + dropped, values)


def _broker(broker: Broker) -> Finding:
    try:
        connection = connect(broker, f"moorwatch{secrets.token_hex(7)}")
    except DeliveryError as error:
        return Finding("broker", False, str(error))
    connection.close()
    old = " It speaks only MQTT 3.1.1, which may acknowledge what it denies." if connection.protocol == MQTT_311 else ""
    return Finding("broker", True, f"{broker} accepts the login.{old}")
