"""What one line from an instrument says. Signs are the instrument's own, and None is unknown."""

from dataclasses import dataclass
from enum import IntEnum


@dataclass(frozen=True)
class Attitude:
    """Degrees. By marine convention roll is positive with port up, and pitch with the bow up."""

    roll: float | None
    pitch: float | None


@dataclass(frozen=True)
class Heading:
    """Degrees clockwise from true north."""

    degrees: float


class Fix(IntEnum):
    """How good a position is, worst first: metres, under a metre, decimetres, centimetres."""

    PLAIN = 1
    DIFFERENTIAL = 2
    RTK_FLOAT = 3
    RTK = 4


@dataclass(frozen=True)
class Position:
    """Degrees north and east."""

    latitude: float
    longitude: float
    fix: Fix = Fix.PLAIN


@dataclass(frozen=True)
class WindReading:
    """Speed in m/s, and where it comes from: degrees clockwise from true north, or from the bow."""

    speed: float | None
    direction: float | None
    from_bow: bool = False
    apparent: bool = False


@dataclass(frozen=True)
class TimeOfDay:
    """UTC seconds since midnight, and that midnight in Unix seconds if the line has a date."""

    seconds: float
    midnight: float | None = None

    def resolve(self, near: float) -> float:
        """Unix seconds. Without a date, on the day that puts the time within 12 hours of `near`."""
        if self.midnight is not None:
            return self.midnight + self.seconds
        return self.seconds + 86400 * round((near - self.seconds) / 86400)


Reading = Attitude | Heading | Position | WindReading | TimeOfDay


@dataclass(frozen=True)
class Sentence:
    """`kind` is the sentence type without its talker, such as XDR or PRDID, or else TSS1."""

    kind: str
    readings: tuple[Reading, ...]
