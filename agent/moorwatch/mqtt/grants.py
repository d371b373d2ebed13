"""What a broker says that it will do, in its answer to an MQTT 5 login. Under 3.1.1 it says nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from moorwatch.times import duration

SESSION_SECONDS = 90 * 86400  # asked for by a collector
LARGEST_REPORT = 32_000  # bytes, with room for an event's trace
_PROPERTIES = ["RetainAvailable", "MaximumQoS", "ReceiveMaximum", "MaximumPacketSize", "SessionExpiryInterval"]
_PROPERTIES += ["ServerKeepAlive", "WildcardSubscriptionAvailable"]


@dataclass(frozen=True)
class Grants:
    retain: bool = True
    qos: int = 2
    in_flight: int = 65535
    packet_bytes: int = 1 << 28
    session_seconds: int = SESSION_SECONDS
    keepalive_seconds: int | None = None
    wildcards: bool = True

    @classmethod
    def of(cls, properties: Any) -> "Grants":
        pairs = zip(fields(cls), _PROPERTIES, strict=True)
        return cls(**{field.name: getattr(properties, name) for field, name in pairs if hasattr(properties, name)})

    def shortfalls(self, lasting: bool = False) -> Iterator[str]:
        """Where it is less than moorwatch needs, and what follows. Each continues "the broker"."""
        if not self.retain:
            yield "keeps no retained messages, so shore learns a platform's status only when it is next sent"
        if not self.qos:
            yield "acknowledges nothing (QoS 0), so shore has to ask for a lost report, and a lost event stays lost"
        if self.packet_bytes < LARGEST_REPORT:
            yield f"takes at most {self.packet_bytes:,} bytes at once, and an event may have {LARGEST_REPORT:,}"
        if lasting and self.session_seconds < SESSION_SECONDS:
            yield (
                f"keeps the session for only {duration(self.session_seconds)}, so after a longer absence reports have "
                "to be fetched from the platforms again, and events are lost"
            )
