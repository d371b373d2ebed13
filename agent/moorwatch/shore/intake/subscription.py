"""One MQTT session that receives what a fleet sends. Its owner drives the socket, as in `delivery`."""

import logging
import secrets
import socket
import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from moorwatch.messages.topics import event_topic, report_topic, status_topic
from moorwatch.mqtt.broker import Broker
from moorwatch.mqtt.connection import KEEPALIVE_SECONDS, MQTT_5, ClosedError, DeliveryError, RefusedError, connect
from moorwatch.shore.messages import Message

BATCH = 200  # messages that the broker may send ahead of our acknowledgements
SESSION_SECONDS = 90 * 86400

log = logging.getLogger(__name__)


class EventsDeniedError(ClosedError):
    """The broker hung up when it was asked for events, as some do in place of refusing."""


def subscribe(broker: Broker, prefix: str, session: str | None = None) -> "Subscription":
    """With events, if the broker allows."""
    try:
        subscription = Subscription(broker, prefix, session)
    except EventsDeniedError:
        subscription = Subscription(broker, prefix, session, events=False)
    if not subscription.hears_events:
        topic = event_topic(prefix, "+")
        log.warning("the broker refuses to send %s, so a parting comes only with its report. Check its ACL.", topic)
    return subscription


class Subscription:
    """With a `session` name, the broker keeps whatever is not acknowledged, and what comes while we are away."""

    def __init__(self, broker: Broker, prefix: str, session: str | None = None, events: bool = True) -> None:
        self.broker = broker
        self.refused: list[ReasonCode] = []  # the broker's answers to publications that it would not take
        self._inbox: list[tuple[Message, int, int]] = []
        self._taken: list[tuple[Message, int, int]] = []
        self._answers: list[ReasonCode] = []
        self._subscribed = False
        self.hears_events = False
        # A passing login finds the protocol, and explains whatever is wrong with the address, TLS or password.
        stranger = f"moorwatch{secrets.token_hex(7)}"
        scout = connect(broker, stranger)
        scout.close()
        modern = scout.protocol == MQTT_5
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            session or stranger,
            clean_session=None if modern else session is None,
            protocol=scout.protocol,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = broker.timeout
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._answers.append(reason)
        client.on_subscribe, client.on_message, client.on_publish = self._on_subscribe, self._on_message, self._on_sent
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        try:
            self._open(modern, session is not None, [report_topic(prefix, "+"), status_topic(prefix, "+")])
            if events:
                self._ask_for_events(event_topic(prefix, "+"))
        except BaseException:
            self.close()
            raise

    def receive(self, seconds: float) -> list[Message]:
        """All that is ready, waiting at most this long for something to be. Call `acknowledge` before the next."""
        count = len(self._inbox)
        self._poll(0 if count else seconds)
        while count < len(self._inbox) < BATCH:
            count = len(self._inbox)
            self._poll(0)
        self._taken, self._inbox = self._inbox, []
        return [message for message, _, _ in self._taken]

    def acknowledge(self) -> None:
        for _, mid, qos in self._taken:
            self._client.ack(mid, qos)
        self._taken = []

    def publish(self, topic: str, payload: str) -> None:
        self._client.publish(topic, payload, qos=1)

    def close(self) -> None:
        if sock := self._client.socket():
            self._client.disconnect()
            sock.close()
        self._client.on_connect = self._client.on_subscribe = self._client.on_message = self._client.on_publish = None

    def _open(self, modern: bool, lasting: bool, topics: list[str]) -> None:
        options: dict[str, Any] = {}
        if modern:
            wishes = Properties(PacketTypes.CONNECT)
            wishes.SessionExpiryInterval, wishes.ReceiveMaximum = SESSION_SECONDS * lasting, BATCH
            options = {"clean_start": not lasting, "properties": wishes}
        try:
            self._client.connect(self.broker.host, self.broker.port, KEEPALIVE_SECONDS, **options)
            if isinstance(sock := self._client.socket(), socket.socket):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # acknowledgements are tiny
        except OSError as error:
            raise DeliveryError(f"cannot connect to the broker {self.broker}: {error}.") from error
        deadline, asked = time.monotonic() + 4 * self.broker.timeout, False
        while not self._subscribed:
            if time.monotonic() > deadline:
                raise DeliveryError(f"the broker {self.broker} did not answer the subscription.")
            try:
                self._poll(1.0)
            finally:
                if self._answers and self._answers[0].is_failure:
                    raise RefusedError(self.broker, self._answers[0])
            if self._answers and not asked:
                self._client.subscribe([(topic, 1) for topic in topics])
                asked = True
        for topic, answer in zip(topics, self._answers[1:], strict=False):
            if answer.is_failure:
                raise DeliveryError(f"the broker {self.broker} refused to send {topic} ({answer}). Check its ACL.")

    def _ask_for_events(self, topic: str) -> None:
        """Apart from the rest, since access rules from before there were events may deny it."""
        self._subscribed, deadline = False, time.monotonic() + self.broker.timeout
        self._client.subscribe(topic, 1)
        try:
            while not self._subscribed and time.monotonic() < deadline:
                self._poll(1.0)
        except ClosedError as error:
            raise EventsDeniedError(str(error)) from error
        self.hears_events = self._subscribed and not self._answers[-1].is_failure

    def _poll(self, seconds: float) -> None:
        try:
            failed = self._client.loop(seconds) or self._client.socket() is None
        except Exception:  # paho raises whatever its decoder meets
            failed = True
        if failed:
            raise ClosedError(f"the connection to the broker {self.broker} was lost.")

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        self._answers += reasons
        self._subscribed = True

    def _on_sent(self, _client: Client, _data: Any, _mid: int, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self.refused.append(reason)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeError:  # it must still be acknowledged, or it would come back for ever
            topic = "?"
        self._inbox.append((Message.of(topic, bytes(message.payload)), message.mid, message.qos))
