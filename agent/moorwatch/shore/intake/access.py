"""Whether a collector's login works. A broker may accept a subscription and then withhold all that it denies."""

import time

from moorwatch.messages.topics import report_topic, resend_topic
from moorwatch.mqtt.connection import MQTT_5, ClosedError
from moorwatch.shore.intake.subscription import Subscription

LISTEN_SECONDS = 2.0  # retained statuses come at once


def access_fault(subscription: Subscription, prefix: str) -> str | None:
    """Only MQTT 5 says when it refuses. Raises ClosedError if the broker hangs up instead."""
    if subscription.protocol != MQTT_5 or subscription.may_ask(prefix):
        return None
    return (
        f"the broker does not let this login ask for missing reports, so it may not be a collector's, and "
        f"{report_topic(prefix, '+')} may be withheld from it too. Let this login write to {resend_topic(prefix, '+')}."
    )


def assets_heard(subscription: Subscription) -> set[str]:
    """From what waits at the broker. Nothing is acknowledged, so all of it stays there."""
    heard, until = set[str](), time.monotonic() + LISTEN_SECONDS
    try:
        while time.monotonic() < until:
            heard.update(message.topic.split("/")[-2] for message in subscription.receive(0.1) if "/" in message.topic)
    except ClosedError:
        pass
    return heard
