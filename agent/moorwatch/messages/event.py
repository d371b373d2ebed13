"""An alarm of the fast path, which is sent at once. docs/partings.md describes each field."""

from typing import Literal

from pydantic import Field

from moorwatch.messages.report import Alarm, Moment, Number, Part


class Trace(Part):
    """The sensors' readings as means over `step` seconds, from `start` on. None is a gap."""

    start: Moment
    step: Number
    channels: dict[str, list[Number | None]]


class Event(Part):
    """It is identified by its asset and its alarm's name, `since` and number."""

    schema_version: Literal[1] = Field(default=1, alias="schema")
    asset: str
    alarm: Alarm
    lines: dict[str, Number] | None = None
    trace: Trace
