"""NMEA 0183 sentences. No I/O: files and live links feed it one line at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from typing import Any

from moorwatch.sources.dates import full_year
from moorwatch.sources.readings import Attitude, Fix, Heading, Position, Reading, Sentence, TimeOfDay, WindReading
from moorwatch.sources.vocabulary import KNOT

ATTITUDE_SENTENCES = ("PSXN", "PASHR", "PRDID", "XDR")
WIND_UNITS = {"M": 1.0, "N": KNOT, "K": 1 / 3.6, "S": 0.44704}
GGA_FIXES = {"1": Fix.PLAIN, "2": Fix.DIFFERENTIAL, "3": Fix.PLAIN, "4": Fix.RTK, "5": Fix.RTK_FLOAT}
GGA_FIXES["9"] = Fix.DIFFERENTIAL  # corrected by satellite, in NovAtel's code
GGA_CODES = {Fix.PLAIN: 1.0, Fix.DIFFERENTIAL: 2.0, Fix.RTK: 4.0, Fix.RTK_FLOAT: 5.0}
RMC_FIXES = {"D": Fix.DIFFERENTIAL, "F": Fix.RTK_FLOAT, "R": Fix.RTK}
NO_FIX = "positions without a measured fix"
POOR_FIX = "positions with a fix below min_fix"
# Instruments often say one thing in several sentences. The first here is the best.
PREFERENCE = ("HDT", "PSXN", "PASHR", "PRDID", "XDR", "TSS1", "GGA", "RMC", "MWD", "MWV", "apparent MWV")
MAX_LINE_BYTES = 1024  # the standard says 82, but real lines are longer

_FRAME = re.compile(rb"\$([A-Z0-9]{3,8},[ -)+-~]*)(?:\*([0-9A-Fa-f]{2}))?")
_DECIMAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_COORDINATE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_TILT_NAME = re.compile(r"(?:M5_)?(?:(ROLL|HEEL)|PTCH|PITCH|TRIM)(?:[ _#-]*(?:\d+|ANGLE))?")

Fields = list[str]


class NmeaParser:
    """One for each link or file, since it remembers what came before. `dropped` counts by cause."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.heard = 0  # whole lines of a kind that we read, usable or not
        self._has_checksums = False
        self._attitude_valid = self._heading_valid = True
        # For each sentence: the fewest fields that a whole one has, and its reader.
        self._sentences: dict[str, tuple[int, Callable[[Fields], Iterator[Reading | None]]]] = {
            "PRDID": (3, self._prdid),
            "PSXN": (1, self._psxn),
            "PASHR": (1, self._pashr),
            "XDR": (4, self._xdr),
            "GGA": (7, self._gga),
            "RMC": (9, self._rmc),
            "ZDA": (4, self._zda),
            "HDT": (2, self._hdt),
            "MWV": (4, self._mwv),
            "MWD": (6, self._mwd),
        }

    def parse(self, line: bytes) -> Sentence | None:
        """None for a line that is damaged (and counted), or sound but of no use to us."""
        line = line.strip()
        if not line or line.startswith(b"!"):  # AIS
            return None
        frame = _FRAME.fullmatch(line) if len(line) <= MAX_LINE_BYTES else None
        if not frame:
            return self._drop("malformed lines")
        if frame[2]:
            if reduce(xor, frame[1]) != int(frame[2], 16):
                return self._drop("lines with a wrong checksum")
            self._has_checksums = True
        elif self._has_checksums:
            return self._drop("lines cut short before the checksum")

        address, *fields = (field.strip() for field in frame[1].decode().split(","))
        kind = address if address.startswith("P") else address[2:]
        if kind not in self._sentences:
            return None
        fewest, read = self._sentences[kind]
        if len(fields) < fewest or b"$" in frame[1]:  # or two lines run together
            return self._drop("malformed lines")
        self.heard += 1
        readings = tuple(reading for reading in read(fields) if reading)
        return Sentence(kind, readings) if readings else None

    def _prdid(self, fields: Fields) -> Iterator[Reading | None]:
        if not self._unaligned(fields[:3]):
            yield self._attitude(roll=fields[1], pitch=fields[0])
            yield self._heading(fields[2])

    def _psxn(self, fields: Fields) -> Iterator[Reading | None]:
        if fields[0] in ("20", "23") and len(fields) < 5:
            self._drop("malformed lines")
        elif fields[0] == "20":  # the quality of the sentences that follow
            self._heading_valid, self._attitude_valid = fields[3] != "2", fields[4] != "2"
        elif fields[0] == "23" and not self._unaligned(fields[1:4]):
            if self._attitude_valid:
                yield self._attitude(roll=fields[1], pitch=fields[2])
            else:
                self._drop("readings that the sensor marked invalid")
            if self._heading_valid:
                yield self._heading(fields[3])

    def _pashr(self, fields: Fields) -> Iterator[Reading | None]:
        if fields[0].isalpha():  # another Ashtech message
            return
        if len(fields) < 6:
            self._drop("malformed lines")
            return
        yield self._clock(fields[0])
        # Makers disagree on the last flag, so the accuracies are asked instead.
        others = fields[6:8] if len(fields) > 7 and all(fields[6:8]) and _is_zero(fields[6]) else fields[1:2]
        if not self._unaligned([*fields[3:5], *others]):
            yield self._attitude(roll=fields[3], pitch=fields[4])
            yield self._heading(fields[1])

    def _unaligned(self, fields: Fields) -> bool:
        """An inertial unit that has not yet aligned sends zeros, which no platform at sea gives all at once."""
        if all(map(_is_zero, fields)):
            self._drop("lines from a sensor that had not settled")
            return True
        return False

    def _xdr(self, fields: Fields) -> Iterator[Reading | None]:
        found: dict[str, str] = {}
        for at in range(3, len(fields)):  # by name, since stray fields break the groups of four
            name = _TILT_NAME.fullmatch(fields[at].upper())
            if name and fields[at - 3] == "A" and fields[at - 1] in ("D", ""):
                found.setdefault("roll" if name[1] else "pitch", fields[at - 2])
        if found:
            yield self._attitude(found.get("roll", ""), found.get("pitch", ""))

    def _gga(self, fields: Fields) -> Iterator[Reading | None]:
        if fields[5] in GGA_FIXES:  # the others are no fix, or not measured
            yield self._clock(fields[0])
            yield self._position(fields[1:5], GGA_FIXES[fields[5]])
        else:
            self._drop(NO_FIX)

    def _rmc(self, fields: Fields) -> Iterator[Reading | None]:
        mode = fields[11] if len(fields) > 11 else ""
        if fields[1] != "A" or mode in ("N", "E", "M", "S"):
            self._drop(NO_FIX)
        if fields[1] == "A" and mode != "N":
            yield self._clock(fields[0], fields[8][:2], fields[8][2:4], fields[8][4:])
            if mode not in ("E", "M", "S"):  # estimated, manual, simulated
                yield self._position(fields[2:6], RMC_FIXES.get(mode, Fix.PLAIN))

    def _zda(self, fields: Fields) -> Iterator[Reading | None]:
        yield self._clock(*fields[:4])

    def _hdt(self, fields: Fields) -> Iterator[Reading | None]:
        yield self._heading(fields[0])

    def _mwv(self, fields: Fields) -> Iterator[Reading | None]:
        if fields[4:5] == ["V"]:
            self._drop("readings that the sensor marked invalid")
        elif fields[1] not in ("R", "T"):
            self._drop("malformed lines")
        else:
            speed, angle = self._speed(fields[2], fields[3]), self._number(fields[0], -180, 360)
            yield WindReading(speed, angle, from_bow=True, apparent=fields[1] == "R")

    def _mwd(self, fields: Fields) -> Iterator[Reading | None]:
        speed = self._speed(fields[6], "M") if len(fields) > 6 else None
        yield WindReading(self._speed(fields[4], "N") if speed is None else speed, self._number(fields[0], 0, 360))

    def _attitude(self, roll: str, pitch: str) -> Attitude:
        return Attitude(self._number(roll, -180, 180), self._number(pitch, -180, 180))

    def _heading(self, text: str) -> Heading | None:
        degrees = self._number(text, 0, 360)
        return None if degrees is None else Heading(degrees)

    def _speed(self, text: str, unit: str) -> float | None:
        if text and unit not in WIND_UNITS:
            return self._drop("unreadable fields")
        speed = self._number(text, 0, 400)
        return None if speed is None else speed * WIND_UNITS[unit]

    def _position(self, fields: Fields, fix: Fix) -> Position | None:
        degrees = []
        for (text, side), sides, limit in ((fields[:2], ("N", "S"), 90), (fields[2:], ("E", "W"), 180)):
            parts = _COORDINATE.fullmatch(text)
            if not parts or side not in sides or (size := int(parts[1]) + float(parts[2]) / 60) > limit:
                return self._drop("unreadable fields")
            degrees.append(size if side == sides[0] else -size)
        return Position(degrees[0], degrees[1], fix)

    def _clock(self, text: str, day: str = "", month: str = "", year: str = "") -> TimeOfDay | None:
        clock = _CLOCK.fullmatch(text)
        if not clock:
            return self._drop("unreadable fields") if text else None
        seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
        if not day:
            return TimeOfDay(seconds)
        try:
            date = datetime(full_year(year), int(month), int(day), tzinfo=UTC)
        except (ValueError, OverflowError):
            return self._drop("unreadable fields")
        return TimeOfDay(seconds, date.timestamp()) if 1970 <= date.year < 2200 else self._drop("unreadable fields")

    def _number(self, text: str, low: float, high: float) -> float | None:
        """An empty field is unknown. A sound checksum does not prove that a number is well formed."""
        if _DECIMAL.fullmatch(text) and low <= (value := float(text)) <= high:
            return value
        return self._drop("unreadable fields") if text else None

    def _drop(self, what: str) -> Any:
        self.dropped[what] += 1


def _is_zero(text: str) -> bool:
    return "0" in text and not text.strip("+-0.")
