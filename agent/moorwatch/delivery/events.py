"""Sends events ahead of every report, and keeps a broker that denies them from holding reports back."""

import math
import time

from moorwatch.messages.topics import event_topic
from moorwatch.mqtt.connection import Connection
from moorwatch.state.events import EventQueue

PROMPT_TRIES = 2  # that end in a lost connection, which is how some brokers refuse
PAUSE_SECONDS = 600.0


class EventSender:
    """Belongs to the publisher's thread."""

    def __init__(self, queue: EventQueue, prefix: str) -> None:
        self._queue, self._prefix = queue, prefix
        self.refusal: str | None = None  # why events are held back
        self._newest, self._tries, self._resume_at = 0, 0, -math.inf

    def send(self, connection: Connection) -> None:
        """Each is released once it is acknowledged. Raises DeliveryError only if the connection is lost."""
        waiting = self._queue.waiting()
        if waiting and waiting[0].id > self._newest:
            self._newest, self._tries, self._resume_at = waiting[0].id, 0, -math.inf
        for event in waiting if time.monotonic() >= self._resume_at else ():
            topic = event_topic(self._prefix, event.asset)
            self._tries += 1
            if self._tries >= PROMPT_TRIES:  # undone below, if the connection lasts
                self._hold(topic, "it hangs up")
            answer = connection.answer(connection.publish(topic, event.payload))
            if answer.is_failure:
                return self._hold(topic, str(answer))
            self._queue.release(event)
            self.refusal, self._tries, self._resume_at = None, 0, -math.inf

    def _hold(self, topic: str, why: str) -> None:
        self._resume_at = time.monotonic() + PAUSE_SECONDS
        self.refusal = (
            f"the broker refuses events on {topic} ({why}), so their alarms go only with the reports. "
            "Add that topic to its access rules."
        )
