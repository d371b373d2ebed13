"""Turns NMEA and TSS1 readings into our quantities."""

import time
from collections.abc import Collection, Iterator

from moorwatch.sources.live.feed import Feed, Values
from moorwatch.sources.nmea import GGA_CODES, PREFERENCE
from moorwatch.sources.readings import Attitude, Heading, Position, Sentence, WindReading

PREFERENCE_SECONDS = 30.0  # of the sentences heard this lately, the best is used


class SentenceReader:
    """One for each connection."""

    def __init__(self, feed: Feed, wanted: Collection[str], kinds: Collection[str] | None) -> None:
        self._feed, self._kinds = feed, kinds
        gives = {Attitude: "roll pitch", Heading: "yaw", Position: "surge sway", WindReading: "wind_speed wind_from"}
        self._useful = {reading for reading, names in gives.items() if any(name in wanted for name in names.split())}
        self._preferred: dict[type, tuple[int, float]] = {}

    def read(self, message: Sentence) -> Iterator[Values]:
        if self._kinds and message.kind not in self._kinds:
            return
        for reading in message.readings:
            kind = "apparent MWV" if isinstance(reading, WindReading) and reading.apparent else message.kind
            if type(reading) not in self._useful or not self._prefers(type(reading), kind):
                continue
            off_nacelle = False
            if isinstance(reading, Attitude):  # marine pitch is bow up, and ours is bow down
                raw = {"roll": reading.roll, "pitch": None if reading.pitch is None else -reading.pitch}
            elif isinstance(reading, Heading):
                raw = {"heading": reading.degrees}
            elif isinstance(reading, WindReading):
                off_nacelle = reading.from_bow and self._feed.on_nacelle
                direction = reading.direction if off_nacelle else self._wind_from(reading)
                raw = {"wind_speed": reading.speed, "wind_from": direction}
            elif isinstance(reading, Position):
                raw = {"latitude": reading.latitude, "longitude": reading.longitude}
                raw["fix_quality"] = GGA_CODES[reading.fix]
            yield self._feed.convert({name: value for name, value in raw.items() if value is not None}, off_nacelle)

    def _prefers(self, subject: type, kind: str) -> bool:
        rank, now = PREFERENCE.index(kind), time.monotonic()
        best, heard = self._preferred.get(subject, (rank, now))
        if rank > best and now - heard < PREFERENCE_SECONDS:
            return False
        self._preferred[subject] = (rank, now)
        return True

    def _wind_from(self, wind: WindReading) -> float | None:
        """A moored platform has no speed to speak of, so apparent wind is true wind."""
        if wind.direction is None or not wind.from_bow:
            return wind.direction
        # Yaw is a few degrees, and a direction that is a little off is better than none.
        return (self._feed.facing - (self._feed.angle("yaw") or 0.0) + wind.direction) % 360
