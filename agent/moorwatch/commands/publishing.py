"""The flags that name a broker, and a replay's use of it."""

import argparse
import logging
from pathlib import Path

from moorwatch.delivery.publisher import IN_FLIGHT, Publisher
from moorwatch.errors import InputError
from moorwatch.messages.topics import DEFAULT_PREFIX
from moorwatch.mqtt.broker import Broker, parse_broker
from moorwatch.mqtt.connection import DeliveryError
from moorwatch.state.outbox import Outbox

FILE_FLAGS = {
    "password_file": "file that holds the password of the URL's user",
    "ca_file": "PEM certificate of the broker's authority (default: the system's authorities)",
    "cert_file": "PEM client certificate",
    "key_file": "its unencrypted key, if that is a separate file",
}

log = logging.getLogger(__name__)


def add_broker_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("MQTT")
    group.add_argument("--broker", metavar="URL", help="mqtt://[user@]host[:port] or mqtts://[user@]host[:port]")
    group.add_argument("--topic-prefix", default=DEFAULT_PREFIX, metavar="TEXT", help="default: %(default)s")
    group.add_argument("--client-id", metavar="ID", help="for a broker that prescribes one (default: made up)")
    for name, meaning in FILE_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=Path, metavar="FILE", help=meaning)


def broker_from(args: argparse.Namespace) -> Broker | None:
    files = {name: getattr(args, name) for name in FILE_FLAGS}
    if args.broker is not None:
        return parse_broker(args.broker, client_id=args.client_id, **files)
    if any(files.values()):
        raise InputError("a password or certificate file was given, but no broker. Add --broker URL.")
    return None


class ReplayDelivery:
    """When the broker fails, a replay stops. With a state folder it first puts every report in the outbox."""

    def __init__(self, publisher: Publisher, outbox: Outbox, state: Path | None) -> None:
        self._publisher, self._outbox, self._state = publisher, outbox, state
        self._failed = False

    def start(self) -> None:
        try:
            self._publisher.open()
        except DeliveryError as error:
            self._fail(error)

    def keep_up(self, leave: int = IN_FLIGHT) -> None:
        if not self._failed:
            try:
                self._publisher.send(leave)
            except DeliveryError as error:
                self._fail(error)

    def finish(self) -> None:
        """Returns only if every report was acknowledged."""
        publisher = self._publisher
        self.keep_up(leave=0)
        if self._failed:
            raise DeliveryError(
                f"{_reports(self._outbox.backlog())} undelivered, and kept in {self._state}. "
                "The next replay with this --state and a --broker sends the backlog."
            )
        publisher.close()
        log.info("%s acknowledged by %s", _reports(publisher.acknowledged), publisher.broker)
        if publisher.unheard:
            log.warning("%s sent while nobody was subscribed, so not kept by the broker", _reports(publisher.unheard))
        for shortfall in publisher.shortfalls:
            log.warning("%s", shortfall)
        if publisher.events.refusal:
            log.warning("%s", publisher.events.refusal)
        if publisher.hides_refusals:
            log.info("this broker speaks only MQTT 3.1.1, which may acknowledge even what its access rules deny")

    def _fail(self, error: DeliveryError) -> None:
        if not self._state:
            count = self._publisher.acknowledged
            progress = f"Only {_reports(count)} acknowledged" if count else "No report was acknowledged"
            raise DeliveryError(f"{error} {progress}; --state DIR would keep the rest for later.") from error
        log.error("%s", error)
        self._failed = True


def _reports(count: int) -> str:
    return "1 report was" if count == 1 else f"{count} reports were"
