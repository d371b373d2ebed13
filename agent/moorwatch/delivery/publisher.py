"""Carries the outbox to the broker: in order, a few reports at a time, each released only once it is acknowledged."""

import contextlib
import hashlib
import logging
import math
import secrets
import time
from collections import deque

from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from moorwatch.delivery.events import EventSender
from moorwatch.messages.status import Presence, replay_may_replace
from moorwatch.messages.topics import DEFAULT_PREFIX, report_topic, status_topic
from moorwatch.mqtt.broker import Broker
from moorwatch.mqtt.connection import (
    MQTT_311,
    NO_SUBSCRIBERS,
    Connection,
    DeliveryError,
    RefusedError,
    Will,
    connect,
)
from moorwatch.state.events import Queued
from moorwatch.state.outbox import Outbox

IN_FLIGHT = 10  # MQTT 5 brokers may limit this, and ten is the lowest usual limit
RETRY_PAUSE_SECONDS = 0.5
LINGER_SECONDS = 2.0
ACCESS_REMEDY = "Check its access rules for this login, the asset id and the topic prefix."

log = logging.getLogger(__name__)


class ReportRefusedError(DeliveryError):
    """The broker answered a report with no. The connection still stands."""


def service_client_id(broker: Broker, prefix: str, asset: str) -> str:
    """It lasts, so that a new session ends a dead one, whose will would else come after "online"."""
    digest = hashlib.sha256(status_topic(prefix, asset).encode()).hexdigest()
    return broker.client_id or f"moorwatch{digest[:14]}"  # 23 characters suit every broker


class Publisher:
    """Belongs to one thread. After a DeliveryError it may be used again, and starts from the oldest waiting report."""

    def __init__(self, broker: Broker, outbox: Outbox, presence: Presence, prefix: str = DEFAULT_PREFIX) -> None:
        self.broker = broker
        self.acknowledged = 0
        self.unheard = 0  # acknowledged, but the broker said that nobody was subscribed
        self.protocol: MQTTProtocolVersion | None = None
        self._outbox, self._presence, self._prefix = outbox, presence, prefix
        self._status_topic = status_topic(prefix, presence.asset)
        self.shortfalls: list[str] = []  # of the broker
        # A replay has an id of its own, or it would throw the service off the broker.
        passing = broker.client_id or f"moorwatch{secrets.token_hex(7)}"
        self._client_id = service_client_id(broker, prefix, presence.asset) if presence.mode == "service" else passing
        self._connection: Connection | None = None
        self._owns_status = False
        self._in_flight: deque[tuple[int, Queued]] = deque()
        self._refusals: dict[str, str] = {}
        self.events = EventSender(outbox.events, prefix)

    def open(self) -> Connection:
        """Connect if need be, and announce it."""
        if self._connection:
            return self._connection
        self._owns_status = self._presence.mode == "service" or self._status_is_free()
        will = Will(self._status_topic, self._presence.will()) if self._owns_status else None
        known = self.protocol if self._presence.mode == "replay" else None  # a service outlives its broker's version
        try:
            connection = connect(self.broker, self._client_id, will, known)
        except RefusedError as refusal:  # perhaps of the will alone
            if not will:
                raise
            connection = connect(self.broker, self._client_id, None, known)
            self._give_up_status(refusal.reason)
        self._connection, self.protocol = connection, connection.protocol
        self.shortfalls = [f"the broker {text}." for text in connection.grants.shortfalls()]
        try:
            self._announce(connection, self._presence.status(online=True))
        except DeliveryError:
            self.abandon()
            raise
        return connection

    def send(self, leave: int = 0) -> None:
        """Send all that waits, and return once at most `leave` reports are unacknowledged. Rides out a short outage."""
        give_up_at, acknowledged = None, self.acknowledged
        while True:
            try:
                self._send(self.open(), leave)
                break
            except DeliveryError:
                self.abandon()
                if give_up_at is None or self.acknowledged > acknowledged:
                    give_up_at, acknowledged = time.monotonic() + self.broker.timeout / 2, self.acknowledged
                if time.monotonic() >= give_up_at:
                    raise
                time.sleep(RETRY_PAUSE_SECONDS)
        if refusal := self._take_refusal():
            self.close()
            raise refusal

    def send_for(self, seconds: float) -> None:
        """Send for about this long, or until nothing waits. After any error but a refused report, call `abandon`."""
        self._send(self.open(), 0, time.monotonic() + seconds)
        if refusal := self._take_refusal():
            raise refusal

    def announce(self) -> bool:
        """Renew a service's status. False if the broker refuses it."""
        connection = self.open()
        ticket = connection.publish(self._status_topic, self._presence.status(online=True), retain=True)
        self._owns_status = not connection.answer(ticket).is_failure
        return self._owns_status

    @property
    def owns_status(self) -> bool:
        return self._owns_status

    def close(self) -> None:
        """Leave the status as offline. If the goodbye fails, the will does that."""
        if connection := self._connection:
            with contextlib.suppress(DeliveryError):
                if self._owns_status and self._presence.mode == "replay":  # a service may have started meanwhile
                    self._owns_status = replay_may_replace(connection.retained(self._status_topic))
                last_word = self._presence.status(online=False)
                self._announce(connection, last_word)
                if connection.protocol == MQTT_311:
                    self._linger(connection, last_word)
                connection.close()
        self.abandon()

    def abandon(self) -> None:
        """Drop the connection at once. Whatever was in flight is still waiting in the outbox."""
        if self._connection:
            self._connection.abandon()
        self._connection = None
        self._in_flight.clear()
        self._refusals.clear()

    @property
    def hides_refusals(self) -> bool:
        return self.protocol == MQTT_311

    def _take_refusal(self) -> ReportRefusedError | None:
        if not self._refusals:
            return None
        asset, reason = next(iter(self._refusals.items()))
        self._refusals.clear()
        return ReportRefusedError(
            f"the broker {self.broker} refused a report on {report_topic(self._prefix, asset)} ({reason}). "
            + ("Raise its largest packet size." if "large" in reason else ACCESS_REMEDY)
        )

    def _send(self, connection: Connection, leave: int, until: float = math.inf) -> None:
        connection.poll()
        while True:
            self.events.send(connection)
            self._collect(connection)
            handed = {message.id for _, message in self._in_flight}
            # One asset that the broker refuses must not hold up the others.
            waiting = self._outbox.waiting(IN_FLIGHT + 1, except_assets=self._refusals)
            fresh = [message for message in waiting if message.id not in handed]
            room = IN_FLIGHT - len(handed)
            for message in fresh[:room]:
                ticket = connection.publish(report_topic(self._prefix, message.asset), message.payload)
                self._in_flight.append((ticket, message))
            if len(fresh) <= room and len(self._in_flight) <= (0 if self._refusals else leave):
                return
            self._collect(connection, wait=True)
            if time.monotonic() >= until and not self._refusals:
                return

    def _collect(self, connection: Connection, wait: bool = False) -> None:
        """Take the answers that have come, oldest first; with `wait`, at least one."""
        arrived = []
        while self._in_flight and (wait or connection.answered(self._in_flight[0][0])):
            ticket, message = self._in_flight.popleft()
            answer, wait = connection.answer(ticket), False
            if answer.is_failure:
                self._refusals.setdefault(message.asset, str(answer))
            else:
                arrived.append(message)
                self.unheard += answer.value == NO_SUBSCRIBERS
        if arrived:
            self._outbox.release(arrived)
            self.acknowledged += len(arrived)

    def _status_is_free(self) -> bool:
        """Takes a session of its own, because the will has to be chosen before connecting."""
        scout = connect(self.broker, self._client_id, protocol=self.protocol)
        self.protocol = scout.protocol
        try:
            return replay_may_replace(scout.retained(self._status_topic))
        except DeliveryError:  # some brokers refuse a subscription by hanging up
            return False
        finally:
            scout.close()

    def _announce(self, connection: Connection, status: str) -> None:
        if self._owns_status:
            ticket = connection.publish(self._status_topic, status, retain=True)
            if (answer := connection.answer(ticket)).is_failure:
                self._give_up_status(answer)

    def _linger(self, connection: Connection, last_word: str) -> None:
        """amqtt acknowledges first, and discards what it has yet to pass on when the sender leaves.

        Once our last status is retained, all before it has been passed on. With no status, only time can help.
        """
        deadline = time.monotonic() + LINGER_SECONDS
        while time.monotonic() < deadline:
            if self._owns_status and connection.retained(self._status_topic) == last_word.encode():
                return
            connection.poll(0.05)

    def _give_up_status(self, reason: ReasonCode) -> None:
        log.warning("the broker refused the status on %s (%s); going on without it", self._status_topic, reason)
        self._owns_status = False
