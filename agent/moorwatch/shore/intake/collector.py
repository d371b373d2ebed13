"""Receives, commits, and only then acknowledges. It outlasts the broker's and the database's outages."""

import hashlib
import logging
import threading
import time
from collections import defaultdict
from contextlib import closing, suppress

from moorwatch.messages.resend import request
from moorwatch.messages.topics import resend_topic
from moorwatch.mqtt.broker import Broker
from moorwatch.mqtt.connection import DeliveryError, RefusedError
from moorwatch.shore.intake.asking import Asker
from moorwatch.shore.intake.messages import Message
from moorwatch.shore.intake.recorder import record
from moorwatch.shore.intake.subscription import Subscription
from moorwatch.shore.store.assets import Asset, all_assets
from moorwatch.shore.store.database import Database, StoreError
from moorwatch.text import printable

HEARTBEAT_SECONDS = 30.0
ASK_SECONDS = 1.0
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0
WARNINGS_A_HEARTBEAT = 10  # a flood of bad messages must not flood the log

log = logging.getLogger(__name__)


class Collector:
    def __init__(self, database: Database, broker: Broker, prefix: str, announce: bool = False) -> None:
        self.stop = threading.Event()
        self.listening = threading.Event()
        self._database, self._broker, self._prefix, self._announce = database, broker, prefix, announce
        # The broker's session belongs to this database: a copy for testing must not be run against the same broker.
        self._session = "moorwatch" + hashlib.sha256(f"{database.fact('id')} {prefix}".encode()).hexdigest()[:14]
        self._incomplete: dict[str, Asset] = {}
        self._askers: defaultdict[str, Asker] = defaultdict(Asker)
        self._warnings = 0

    def run(self) -> None:
        """Until `stop` is set. Only a login that never worked is an error."""
        pause, complaint, worked = FIRST_PAUSE, "", False
        while not self.stop.is_set():
            began = time.monotonic()
            try:
                self._note_gaps(all_assets(self._database))
                with closing(Subscription(self._broker, self._prefix, self._session)) as subscription:
                    log.info("collecting from %s into %s", self._broker, self._database.name)
                    complaint, worked = "", True
                    self.listening.set()
                    self._collect(subscription)
            except (DeliveryError, StoreError) as error:
                if isinstance(error, RefusedError) and not worked:
                    raise
                if str(error) != complaint:
                    log.error("%s Trying again.", complaint := str(error))
                # Messages that cannot be stored come straight back, so only a lost broker is retried at once.
                recovered = self.listening.is_set() and isinstance(error, DeliveryError)
                pause = FIRST_PAUSE if recovered or time.monotonic() - began > 60 else min(2 * pause, LONGEST_PAUSE)
                self.listening.clear()
                self.stop.wait(pause)

    def _collect(self, subscription: Subscription) -> None:
        for asker in self._askers.values():
            asker.asked = []  # what was on its way may have gone with the broker
        next_beat, next_ask = 0.0, time.monotonic() + ASK_SECONDS
        while not self.stop.is_set():
            if messages := subscription.receive(0.25):
                self._store(messages)
                subscription.acknowledge()
            now = time.monotonic()
            if now >= next_beat:
                self._database.set_fact("heartbeat", int(time.time()))
                next_beat, self._warnings = now + HEARTBEAT_SECONDS, 0
            if now >= next_ask:
                self._ask(subscription, now)
                next_ask = now + ASK_SECONDS
        with suppress(DeliveryError):
            subscription.receive(0)  # sends the last acknowledgements

    def _store(self, messages: list[Message]) -> None:
        batch = record(self._database, messages, time.time(), self._prefix, self._announce)
        self._note_gaps(list(batch.assets.values()))
        for message, fault in batch.refusals:
            self._warn(f"set aside a message on {printable(message.topic[:300])} ({fault})")

    def _note_gaps(self, assets: list[Asset]) -> None:
        for asset in assets:
            if asset.numbering.gaps:
                self._incomplete[asset.name] = asset
            else:
                self._incomplete.pop(asset.name, None)

    def _ask(self, subscription: Subscription, now: float) -> None:
        for name, asset in self._incomplete.items():
            ranges = self._askers[name].ranges(asset, now)
            for first, last in ranges:
                subscription.publish(resend_topic(self._prefix, name), request(first, last))
            if ranges:
                count = sum(last - first + 1 for first, last in ranges)
                log.info("asked %s for %d of its %d missing reports", name, count, asset.numbering.missing)
        if subscription.refused:
            topic = resend_topic(self._prefix, "+")
            self._warn(f"the broker refused a request for missing reports. Let this login write to {topic}.")
            subscription.refused.clear()

    def _warn(self, text: str) -> None:
        self._warnings += 1
        if self._warnings <= WARNINGS_A_HEARTBEAT:
            log.warning("%s", text)
