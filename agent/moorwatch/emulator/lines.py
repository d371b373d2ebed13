"""A sensor that sends NMEA 0183 or TSS1, with its bow towards +x, which points east."""

import math
import time
from collections.abc import Iterator
from functools import reduce
from operator import xor

from moorwatch.emulator.outlet import Outlet, known
from moorwatch.emulator.ports import Port
from moorwatch.sources.geometry import EQUATOR_RADIUS, SitePlane
from moorwatch.sources.live.feed import Values
from moorwatch.sources.options import REFERENCE_HEADING
from moorwatch.sources.vocabulary import KNOT

CARRIED = {"nmea": ("roll", "pitch", "surge", "sway", "yaw", "wind_speed", "wind_from"), "tss1": ("roll", "pitch")}
SITE = {"latitude": 56.5, "longitude": -1.75}  # open sea, where recorded positions are placed
_PLANE = SitePlane(SITE["latitude"], SITE["longitude"], REFERENCE_HEADING)


class LineOutlet(Outlet):
    def __init__(self, kind: str, port: Port, quantities: list[str], form: str) -> None:
        antenna = {"antenna": [0, 0, 0]} if {"surge", "sway"} & set(quantities) else {}
        super().__init__(quantities, {"type": kind, **port.settings, "format": form, "provides": quantities, **antenna})
        self._port, self._lines = port, self._tss1 if form == "tss1" else self._nmea

    def send(self, values: Values) -> None:
        if text := "".join(f"{line}\r\n" for line in self._lines(known(values))):
            self._port.write(text.encode())

    def _tss1(self, values: Values) -> Iterator[str]:
        if len(values) == len(self.quantities):  # it has no way to say that an angle is missing
            roll, pitch = round(100 * values.get("roll", 0)), round(-100 * values.get("pitch", 0))
            yield f":000000  0000F{roll: 05d} {pitch: 05d}"

    def _nmea(self, values: Values) -> Iterator[str]:
        for body in self._bodies(values):
            yield f"${body}*{reduce(xor, body.encode()):02X}"

    def _bodies(self, values: Values) -> Iterator[str]:
        def field(name: str, scale: float = 1.0) -> str:
            return f"{scale * values[name]:.4f}" if name in values else ""

        if "roll" in values or "pitch" in values:
            yield f"PRDID,{field('pitch', -1)},{field('roll')},"
        if "yaw" in values:
            yield f"HEHDT,{(REFERENCE_HEADING - values['yaw']) % 360:.4f},T"
        if (axes := {"surge", "sway"}.intersection(self.quantities)) and axes <= values.keys():
            latitude, longitude = _locate(values.get("surge", 0.0), values.get("sway", 0.0))
            clock = time.strftime("%H%M%S.00", time.gmtime())
            yield f"GPGGA,{clock},{_minutes(latitude, 2)},N,{_minutes(-longitude, 3)},W,4,12,0.8,0.0,M,,M,,"
        if "wind_speed" in values or "wind_from" in values:
            direction = f"{values['wind_from'] % 360:.4f}" if "wind_from" in values else ""
            yield f"WIMWD,{direction},T,,M,{field('wind_speed', 1 / KNOT)},N,{field('wind_speed')},M"


def _locate(east: float, north: float) -> tuple[float, float]:
    """The place that the reader's own geometry puts here, found by correcting a guess made on a sphere."""
    latitude, longitude = SITE["latitude"], SITE["longitude"]
    for _ in range(4):
        x, y, _up = _PLANE.place(latitude, longitude)
        latitude += math.degrees((north - y) / EQUATOR_RADIUS)
        longitude += math.degrees((east - x) / EQUATOR_RADIUS / math.cos(math.radians(latitude)))
    return latitude, longitude


def _minutes(degrees: float, digits: int) -> str:
    whole, minutes = divmod(round(degrees * 60, 7), 60)
    return f"{whole:0{digits}.0f}{minutes:010.7f}"
