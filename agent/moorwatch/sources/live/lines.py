"""Sensors that send lines of NMEA 0183 or TSS1 unasked, over any link."""

import time
from collections.abc import Callable, Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from moorwatch.sources.live.feed import Feed
from moorwatch.sources.live.sentences import SentenceReader
from moorwatch.sources.live.settings import Sensor, Site
from moorwatch.sources.live.wire import TURN_SECONDS, LinkError
from moorwatch.sources.nmea import MAX_LINE_BYTES, NmeaParser
from moorwatch.sources.tss1 import Tss1Parser

Sentence = Literal["PSXN", "PASHR", "PRDID", "XDR", "GGA", "RMC", "HDT", "MWD", "MWV"]
Offered = Literal["roll", "pitch", "surge", "sway", "yaw", "wind_speed", "wind_from"]
GIVES = dict.fromkeys(["PSXN", "PASHR", "PRDID"], "roll pitch yaw") | {"XDR": "roll pitch", "HDT": "yaw"}
GIVES |= dict.fromkeys(["GGA", "RMC"], "surge sway") | dict.fromkeys(["MWD", "MWV"], "wind_speed wind_from")


class LineSensor(Sensor):
    format: Literal["nmea", "tss1"] = "nmea"
    provides: frozenset[Offered] = Field(min_length=1)
    sentences: frozenset[Sentence] | None = Field(None, min_length=1)
    timeout: float = Field(30.0, gt=0, le=3600)

    @property
    def quantities(self) -> frozenset[str]:
        return self.provides

    def read_lines(self, feed: Feed, name: str, read: Callable[[float], bytes]) -> Iterator[None]:
        """The body of `listen`, given a function that waits a number of seconds at most for more bytes."""
        parser = Tss1Parser() if self.format == "tss1" else NmeaParser()
        reader = SentenceReader(feed, self.provides, self.sentences)
        rest, came, understood = b"", False, time.monotonic()
        try:
            while True:
                yield
                data = read(TURN_SECONDS)
                came = came or bool(data)
                *lines, rest = (rest + data).replace(b"\r", b"\n").split(b"\n")
                rest = rest[-MAX_LINE_BYTES - 1 :]  # too long to pass for a line
                heard = parser.heard
                messages = [message for line in lines if line and (message := parser.parse(_unwrapped(line)))]
                while parser.dropped:
                    feed.drop(*parser.dropped.popitem())
                if parser.heard > heard:  # a receiver without a fix is still heard, and its link is sound
                    came, understood = False, time.monotonic()
                    feed.arrived([values for message in messages for values in reader.read(message)])
                elif time.monotonic() - understood > self.timeout:  # a dead TCP peer gives no other sign
                    what, remedy = ("nothing usable", "format and speed") if came else ("nothing", "cable and power")
                    raise LinkError(f"{name} has sent {what} for {self.timeout:g} s. Check the sensor's {remedy}.")
        finally:
            feed.drop("lines cut short by a lost link", bool(rest))

    def check_against(self, name: str, site: Site, provided: frozenset[str]) -> None:
        """Lines hold both tilts, whichever are wanted, so a turned sensor needs no more."""
        self._check_needs(name, site, provided)

    @model_validator(mode="after")
    def _check_offer(self) -> Self:
        if self.format == "tss1" and (self.provides - {"roll", "pitch"} or self.sentences):
            raise ValueError("TSS1 provides only roll and pitch, and has no sentences to choose among")
        if self.sentences and (lacking := self.provides.difference(*(GIVES[kind].split() for kind in self.sentences))):
            raise ValueError(f"none of these sentences gives {' or '.join(sorted(lacking))}")
        if bool(self.provides & {"surge", "sway"}) != (self.antenna is not None):
            raise ValueError("surge and sway go with antenna = [x, y, z], in metres from the tower's foot at sea level")
        return self


def _unwrapped(line: bytes) -> bytes:
    """Without a network's tag block, or the zeros that a serial line gives at power-up."""
    return line.rpartition(b"\\")[2] if line.startswith((b"\\", b"UdPbC")) else line.lstrip(b"\0")
