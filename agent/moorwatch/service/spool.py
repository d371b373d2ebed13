"""The samples of open windows, on disk: one file for each window, to which checked blocks are appended."""

import contextlib
import math
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from moorwatch.quantities import WINDOW_SECONDS, Series
from moorwatch.state.files import sync

# A sample's code is its place here. The codes are stored: only append.
MOTION = ("roll", "pitch", "surge", "sway", "yaw")
WEATHER = (
    *("hs", "tp", "wind_speed", "wind_from", "wave_from", "operating"),
    *("current_speed", "current_to", "nacelle_heading"),
    *("power_kw", "rotor_rpm", "blade_pitch_deg", "air_density", "water_level"),
    *("ballast_x_tm", "ballast_y_tm"),
)
CODES = {name: code for code, name in enumerate(MOTION + WEATHER)}
# Marks. AGAIN voids the motion that was written before it, from its time on: the clock passes there a second time.
AGAIN, STEPPED, UNSYNCHRONIZED = 255, 254, 253

ROW = np.dtype([("code", "u1"), ("time", "<f8"), ("value", "<f4")])
MAGIC = b"MWS1"  # the digit is the format's version
_HEAD = struct.Struct("<4sII")  # magic, bytes of rows, their CRC

Rows = NDArray[np.void]
ClockDoubt = Literal["stepped", "unsynchronized"]


@dataclass(frozen=True)
class Spooled:
    """Times are in order, but may repeat. Weather may be older than the window in which it arrived."""

    motion: dict[str, Series]
    weather: dict[str, Series]
    clock: ClockDoubt | None


class Spool:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._unsynced: set[Path] = set()

    def append(self, start: float, rows: bytes) -> None:
        """A kill cannot undo it. A power cut can, until `sync`."""
        path = self._path(start)
        if path not in self._unsynced:
            self.folder.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(_HEAD.pack(MAGIC, len(rows), zlib.crc32(rows)) + rows)
        self._unsynced.add(path)

    def sync(self) -> None:
        paths, self._unsynced = list(self._unsynced), set()
        for path in (*paths, *([self.folder] if paths else [])):
            with contextlib.suppress(FileNotFoundError):  # its window was closed meanwhile
                sync(path)

    def starts(self) -> list[float]:
        names = (path.stem for path in self.folder.glob("*.spool"))
        return sorted(float(name) for name in names if name.removeprefix("-").isdecimal())

    def rows(self, start: float) -> tuple[Rows, int]:
        """In the order written, and the number of blocks that were cut short or damaged."""
        data = self._path(start).read_bytes()
        whole, damaged, at = bytearray(), 0, 0
        while 0 <= at < len(data):
            body = at + _HEAD.size
            magic, size, crc = _HEAD.unpack_from(data, at) if body <= len(data) else (b"", 0, 0)
            block = memoryview(data)[body : body + size]
            if magic == MAGIC and len(block) == size and size % ROW.itemsize == 0 and zlib.crc32(block) == crc:
                whole += block
                at = body + size
            else:
                damaged, at = damaged + 1, data.find(MAGIC, at + 1)
        return np.frombuffer(whole, ROW), damaged

    def remove(self, start: float) -> None:
        self._path(start).unlink(missing_ok=True)
        self._unsynced.discard(self._path(start))

    def size(self) -> int:
        return sum(path.stat().st_size for path in self.folder.glob("*.spool"))

    def _path(self, start: float) -> Path:
        return self.folder / f"{start:.0f}.spool"


def window_of(time: float) -> float:
    return math.floor(time / WINDOW_SECONDS) * WINDOW_SECONDS


def mark(code: int, time: float) -> bytes:
    return np.array([(code, time, 0)], ROW).tobytes()


def unpack(rows: Rows) -> Spooled:
    code, time = rows["code"], rows["time"]
    void = np.zeros(len(rows), bool)
    for at in np.flatnonzero(code == AGAIN):
        void[:at] |= (time[:at] >= time[at]) & (code[:at] < len(MOTION))
    series = {}
    for name, wanted in CODES.items():
        if len(own := rows[(code == wanted) & ~void]):
            own = own[np.argsort(own["time"], kind="stable")]
            series[name] = Series(own["time"].copy(), own["value"].astype(float))
    clock: ClockDoubt | None = "stepped" if STEPPED in code else "unsynchronized" if UNSYNCHRONIZED in code else None
    motion, weather = ({name: series[name] for name in names if name in series} for names in (MOTION, WEATHER))
    return Spooled(motion, weather, clock)
