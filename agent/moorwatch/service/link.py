"""The thread that keeps the broker's connection: events, reports and status go out, and requests to resend come in."""

import logging
import math
import random
import threading
from typing import Protocol

from moorwatch.delivery.publisher import Publisher, ReportRefusedError
from moorwatch.messages.resend import RateLimiter
from moorwatch.messages.topics import resend_topic
from moorwatch.mqtt.connection import Connection, DeliveryError
from moorwatch.service.config import BrokerSettings
from moorwatch.service.faults import Faults
from moorwatch.state.database import StateError
from moorwatch.state.outbox import Outbox

FIRST_RETRY, LAST_RETRY = 1.0, 120.0  # s
STEADY_SECONDS = 60.0  # a connection that lasted this long was no failure to back off from
SENDING_SECONDS = 2.0  # at a stretch, so that a long backlog holds up neither the status nor a stop
FIRST_NEWS, LAST_NEWS = 10.0, 300.0  # s between statuses: the gap grows while things keep changing

log = logging.getLogger(__name__)


class Surroundings(Protocol):
    """What the link needs of the service."""

    faults: Faults
    turn_seconds: float

    def monotonic(self) -> float: ...

    def beat(self) -> None: ...

    def outline(self) -> object:
        """Whatever is worth a status when it changes."""

    def state_is_busy(self) -> bool: ...

    def state_changed(self) -> None: ...

    def state_failed(self, error: StateError) -> None: ...


class Link(threading.Thread):
    def __init__(
        self, publisher: Publisher, outbox: Outbox, asset: str, settings: BrokerSettings, around: Surroundings
    ) -> None:
        super().__init__(name="delivery", daemon=True)
        self._publisher, self._outbox, self._asset, self._settings = publisher, outbox, asset, settings
        self._around, self._faults, self._now = around, around.faults, around.monotonic
        self._limiter = RateLimiter(around.monotonic)
        self._stopping, self._unsent = threading.Event(), threading.Event()
        self._urgent = threading.Event()
        self._connection: Connection | None = None
        self._pause, self._connected_at = FIRST_RETRY, 0.0
        self._connect_at = self._send_at = self._announced_at = -math.inf
        self._announced: object = None
        self._news_gap = FIRST_NEWS
        self._may_subscribe = True

    def wake(self) -> None:
        """There is something new in the outbox."""
        self._unsent.set()

    def hurry(self) -> None:
        """There is an event. It waits out no pause, whether after a refused report or between tries to connect."""
        self._connect_at = -math.inf
        self._urgent.set()

    def stop(self) -> None:
        self._stopping.set()

    def describe(self) -> str:
        return f"{self._publisher.broker}, {'connected' if self._connection else 'not connected'}"

    def run(self) -> None:
        while not self._stopping.is_set():
            self._around.beat()
            try:
                self._turn()
            except Exception as error:
                if not isinstance(error, DeliveryError):
                    log.exception("delivery failed")
                self._lost(str(error) if isinstance(error, DeliveryError) else type(error).__name__)
        self._publisher.close()

    def _turn(self) -> None:
        if self._connection is None and self._now() < self._connect_at:
            self._stopping.wait(self._around.turn_seconds)
            return
        connection = self._connection or self._connect()
        if self._urgent.is_set():
            self._send_events(connection)
        # While the worker holds the database, waiting for it would let the keep-alive lapse.
        may_send = self._now() >= self._send_at and not self._around.state_is_busy()
        if may_send and (connection.inbox or self._unsent.is_set()):
            self._send(connection)
        else:
            connection.poll(self._around.turn_seconds)
        since = self._now() - self._announced_at
        if since >= self._settings.status_interval or (since >= self._news_gap and self._news() != self._announced):
            self._news_gap = min(2 * self._news_gap, LAST_NEWS) if since < 2 * self._news_gap else FIRST_NEWS
            self._announced, self._announced_at = self._news(), self._now()
            self._note_status(self._publisher.announce())

    def _connect(self) -> Connection:
        self._announced = self._news()
        connection = self._publisher.open()
        self._faults.clear("broker")
        self._faults.hold("broker_limits", " ".join(self._publisher.shortfalls) or None)
        log.info("connected to %s", self._publisher.broker)
        self._connection, self._send_at = connection, -math.inf
        self._connected_at = self._announced_at = self._now()
        self._note_status(self._publisher.owns_status)
        self._unsent.set()
        if self._may_subscribe:
            self._may_subscribe = False  # some brokers refuse by hanging up, which must not stop the reports
            if not connection.subscribe(resend_topic(self._settings.topic_prefix, self._asset)):
                log.warning("the broker refuses to pass on requests to resend. Check its access rules.")
        self._may_subscribe = True
        return connection

    def _send(self, connection: Connection) -> None:
        unheard = self._publisher.unheard
        try:
            while connection.inbox:
                self._resend(connection.inbox.popleft())
            self._unsent.clear()
            self._publisher.send_for(SENDING_SECONDS)
            if self._outbox.waiting(1):
                self._unsent.set()
            self._faults.clear("report_refused")
            self._faults.hold("event_refused", self._publisher.events.refusal)
            self._around.state_changed()
        except ReportRefusedError as error:
            self._faults.report("report_refused", str(error))
            self._send_later()
        except StateError as error:  # what was acknowledged but not released is sent again
            self._around.state_failed(error)
            self._send_later()
        finally:
            self._faults.count("reports_unheard", self._publisher.unheard - unheard)

    def _send_events(self, connection: Connection) -> None:
        self._urgent.clear()
        try:
            self._publisher.events.send(connection)
        except StateError as error:
            self._around.state_failed(error)
        self._unsent.set()

    def _send_later(self) -> None:
        self._unsent.set()
        self._send_at = self._now() + LAST_RETRY

    def _resend(self, payload: bytes) -> None:
        if wish := self._limiter.admit(payload):
            found = self._outbox.send_again(self._asset, wish.first, wish.last)
            log.info("shore asks for reports %d to %d again; %d are still kept", wish.first, wish.last, found)
        else:
            self._faults.count("resend_refused")

    def _news(self) -> object:
        return self._faults.standing().keys() - {"broker"}, self._around.outline()

    def _note_status(self, accepted: bool) -> None:
        text = "the broker refuses the status. Check its access rules."
        self._faults.hold("status_refused", None if accepted else text)

    def _lost(self, cause: str) -> None:
        steady = self._connection is not None and self._now() - self._connected_at >= STEADY_SECONDS
        self._publisher.abandon()
        self._connection = None
        self._faults.report("broker", cause)
        self._pause = FIRST_RETRY if steady else min(2 * self._pause, LAST_RETRY)
        self._connect_at = self._now() + self._pause * random.uniform(0.5, 1)  # a fleet must not return all at once
