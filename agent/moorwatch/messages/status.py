"""The retained message that says whether an asset's reporter is running, and how it is doing."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import Field

from moorwatch.messages.report import Alarm, ModelInfo, Moment, Part
from moorwatch.messages.report import Status as WindowStatus
from moorwatch.version import __version__

Mode = Literal["replay", "service"]

SILENT_HOURS = 2.0  # without a report, after which a platform counts as silent


class SensorStatus(Part):
    connected: bool
    age: float | None
    samples: int
    dropped: int
    error: str | None


class LastWindow(Part):
    start: Moment
    status: WindowStatus


class OutboxStatus(Part):
    """`first_seq` to `last_seq` can be sent again. Both are None before the first report."""

    backlog: int
    first_seq: int | None
    last_seq: int | None
    dropped: int


class DiskStatus(Part):
    free_mb: int
    archive_mb: int
    full: bool


class ClockStatus(Part):
    synchronized: bool | None
    trusted: bool
    steps: int


class Status(Part):
    """A will and a replay have the first six fields only. Ages and other spans are seconds."""

    schema_version: Literal[1] = Field(default=1, alias="schema")
    asset: str
    online: bool
    time: Moment | None
    mode: Mode
    version: str
    uptime: int | None = None
    interval: int | None = None
    model: ModelInfo | None = None
    commissioned: bool | None = None
    sensors: dict[str, SensorStatus] = Field(default_factory=dict)
    ages: dict[str, float | None] = Field(default_factory=dict)
    last_window: LastWindow | None = None
    outbox: OutboxStatus | None = None
    disk: DiskStatus | None = None
    clock: ClockStatus | None = None
    errors: dict[str, int] = Field(default_factory=dict)
    alarms: list[Alarm] = Field(default_factory=list)
    problems: list[str] = Field(default_factory=list)


@dataclass(frozen=True)
class Presence:
    """`details` gives the fields of Status that follow the first six."""

    asset: str
    mode: Mode
    details: Callable[[], dict[str, Any]] = dict
    now: Callable[[], float] = time.time

    def status(self, online: bool) -> str:
        """A retained message may be read months later, so it carries its time."""
        return self._payload(online=online, time=datetime.fromtimestamp(int(self.now()), UTC), **self.details())

    def will(self) -> str:
        """Written in advance, so its time is unknown."""
        return self._payload(online=False, time=None)

    def _payload(self, **fields: Any) -> str:
        status = Status(schema=1, asset=self.asset, mode=self.mode, version=__version__, **fields)
        return status.model_dump_json(by_alias=True, exclude_unset=True)


def replay_may_replace(retained: bytes | None) -> bool:
    """Only no status, or another replay's. A service's is how shore knows that the platform is alive, or is not."""
    if not retained:
        return retained is not None
    try:
        return json.loads(retained)["mode"] == "replay"
    except (ValueError, LookupError, TypeError, RecursionError):
        return False
