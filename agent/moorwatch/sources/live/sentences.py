"""Turns NMEA and TSS1 readings into our quantities."""

import time
from collections.abc import Collection, Iterator

from moorwatch.sources.live.feed import Feed, Values
from moorwatch.sources.live.geometry import SitePlane, Vector, arm_offset, wrap
from moorwatch.sources.readings import Attitude, Fix, Heading, Position, Sentence, WindReading

# Instruments often say one thing in several sentences. Of those heard lately, the first here is used.
PREFERENCE = ("HDT", "PSXN", "PASHR", "PRDID", "XDR", "TSS1", "GGA", "RMC", "MWD", "MWV", "apparent MWV")
PREFERENCE_SECONDS = 30.0
POSE_SECONDS = 2.5  # how old a tilt or yaw may be, to correct another reading with
LEVEL_ARM = 1.0  # m; an arm this short swings by centimetres, so it needs no angle
FARTHEST = 10_000.0  # m from the site


class SentenceReader:
    """One for each connection."""

    def __init__(
        self, feed: Feed, wanted: Collection[str], kinds: Collection[str] | None, antenna: Vector | None, min_fix: Fix
    ) -> None:
        self._feed, self._kinds, self._antenna, self._min_fix = feed, kinds, antenna or (0.0, 0.0, 0.0), min_fix
        self._wanted = wanted
        gives = {Attitude: "roll pitch", Heading: "yaw", Position: "surge sway", WindReading: "wind_speed wind_from"}
        self._useful = {reading for reading, names in gives.items() if any(name in wanted for name in names.split())}
        self._preferred: dict[type, tuple[int, float]] = {}
        site = feed.shared.site
        self._plane = SitePlane(site.latitude or 0.0, site.longitude or 0.0, site.heading)

    def read(self, message: Sentence) -> Iterator[Values]:
        if self._kinds and message.kind not in self._kinds:
            return
        for reading in message.readings:
            kind = "apparent MWV" if isinstance(reading, WindReading) and reading.apparent else message.kind
            if type(reading) not in self._useful or not self._prefers(type(reading), kind):
                continue
            if isinstance(reading, Attitude):  # marine pitch is bow up, and ours is bow down
                raw = {"roll": reading.roll, "pitch": None if reading.pitch is None else -reading.pitch}
            elif isinstance(reading, Heading):
                raw = {"yaw": wrap(self._feed.facing - reading.degrees)}
            elif isinstance(reading, WindReading):
                raw = {"wind_speed": reading.speed, "wind_from": self._wind_from(reading)}
            elif isinstance(reading, Position):
                raw = self._position(reading)
            yield self._feed.convert({name: value for name, value in raw.items() if value is not None})

    def _prefers(self, subject: type, kind: str) -> bool:
        rank, now = PREFERENCE.index(kind), time.monotonic()
        best, heard = self._preferred.get(subject, (rank, now))
        if rank > best and now - heard < PREFERENCE_SECONDS:
            return False
        self._preferred[subject] = (rank, now)
        return True

    def _wind_from(self, wind: WindReading) -> float | None:
        """A moored platform has no speed to speak of, so apparent wind is true wind."""
        if wind.direction is None or not wind.from_bow or "wind_from" not in self._wanted:
            return wind.direction
        # Yaw is a few degrees, and a direction that is a little off is better than none.
        return (self._feed.facing - (self._angle("yaw") or 0.0) + wind.direction) % 360

    def _position(self, position: Position) -> dict[str, float | None]:
        if position.fix < self._min_fix:
            self._feed.drop("positions with a fix below min_fix")
            return {}
        x, y, up = self._plane.place(position.latitude, position.longitude)
        if max(abs(x), abs(y), abs(up)) > FARTHEST:
            self._feed.drop("positions over 10 km from the site")
            return {}
        roll, pitch, yaw = self._angle("roll"), self._angle("pitch"), self._angle("yaw")
        along, across, high = (abs(length) > LEVEL_ARM for length in self._antenna)
        if (high and None in (roll, pitch)) or ((along or across) and yaw is None):
            self._feed.drop("positions without the tilt or yaw that the antenna needs")
            return {}
        arm_x, arm_y = arm_offset(self._antenna, roll or 0.0, pitch or 0.0, yaw or 0.0)
        return {"surge": x - arm_x, "sway": y - arm_y}

    def _angle(self, name: str) -> float | None:
        known = self._feed.shared.pose.get(name)
        return known[0] if known and time.monotonic() - known[1] <= POSE_SECONDS else None
