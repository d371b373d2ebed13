"""From where a sensor sits and how it is turned, to the platform's axes. Angles are degrees.

Live sensors bring one number at a time, and files whole arrays. Both go through the same formulas.
"""

import math
from typing import Any, TypeVar

import numpy as np

from moorwatch.quantities import Array

Vector = tuple[float, float, float]
Number = TypeVar("Number", float, Array)

EQUATOR_RADIUS, FLATTENING = 6378137.0, 1 / 298.257223563  # WGS 84
LEVEL_ARM = 1.0  # m; an arm this short swings by centimetres, so it needs no angle
POSE_SECONDS = 2.5  # how old a tilt or yaw may be, to correct another reading with
FARTHEST = 10_000.0  # m from the site
_ECCENTRICITY_2 = FLATTENING * (2 - FLATTENING)


def wrap(angle: Number) -> Number:
    return (angle + 180) % 360 - 180


def turn_tilt(roll: Number, pitch: Number, turn: float) -> tuple[Number, Number]:
    """The platform's roll and pitch, from those of a sensor turned anticlockwise by `turn` on its deck."""
    (sin_r, cos_r), (sin_p, cos_p) = _sin_cos(roll), _sin_cos(pitch)
    up_x, up_y = turn_plane(-sin_p, sin_r * cos_p, turn)  # the vertical, as the platform sees it
    up_z = cos_r * cos_p
    return _angle(up_y, up_z), _angle(-up_x, (up_y**2 + up_z**2) ** 0.5)


def turn_one_tilt(name: str, angle: Number, turn: float) -> tuple[str, Number]:
    """A sensor that is square to the platform has each of its axes along one of ours."""
    tilts = turn_plane(angle * (name == "roll"), angle * (name == "pitch"), turn)
    axis = (name == "pitch") != bool(turn % 180)
    return ("roll", "pitch")[axis], tilts[axis]


def turn_plane(x: Number, y: Number, turn: Number | float) -> tuple[Number, Number]:
    sin, cos = _sin_cos(turn)
    return cos * x - sin * y, sin * x + cos * y


def angles_needed(arm: Vector) -> set[str]:
    """Those without which a position measured at the end of this arm cannot be brought to the tower's axis."""
    along, across, high = (abs(length) > LEVEL_ARM for length in arm)
    return ({"yaw"} if along or across else set()).union({"roll", "pitch"} if high else ())


def arm_offset(arm: Vector, roll: Number, pitch: Number, yaw: Number) -> tuple[Number, Number]:
    """How far along +x and +y a point fixed to the platform lies from its origin."""
    x, y, z = (length + 0 * roll for length in arm)
    y, z = turn_plane(y, z, roll)
    z, x = turn_plane(z, x, pitch)
    return turn_plane(x, y, yaw)


class SitePlane:
    """The plane that touches the Earth at the design position, with +x along a compass bearing."""

    def __init__(self, latitude: float, longitude: float, heading: float) -> None:
        self._longitude, self._heading = longitude, heading
        self._sin, self._cos = _sin_cos(latitude)
        self._origin = _from_centre(latitude, 0.0)

    def place(self, latitude: Number, longitude: Number) -> tuple[Number, Number, Number]:
        """Metres along +x, along +y and up."""
        out, east, polar = _from_centre(latitude, longitude - self._longitude)
        out, polar = out - self._origin[0], polar - self._origin[2]
        x, y = turn_plane(east, self._cos * polar - self._sin * out, self._heading - 90)
        return x, y, self._cos * out + self._sin * polar


def _from_centre(latitude: Number, longitude: Number) -> tuple[Number, Number, Number]:
    (sin_lat, cos_lat), (sin_lon, cos_lon) = _sin_cos(latitude), _sin_cos(longitude)
    radius = EQUATOR_RADIUS / (1 - _ECCENTRICITY_2 * sin_lat**2) ** 0.5
    return radius * cos_lat * cos_lon, radius * cos_lat * sin_lon, radius * (1 - _ECCENTRICITY_2) * sin_lat


def _sin_cos(angle: float | Array) -> tuple[Any, Any]:
    library: Any = np if isinstance(angle, np.ndarray) else math  # which is ten times as fast on one number
    radians = library.radians(angle)
    return library.sin(radians), library.cos(radians)


def _angle(y: Number, x: Number) -> Number:
    if isinstance(y, np.ndarray):
        return np.degrees(np.arctan2(y, x))
    return math.degrees(math.atan2(y, x))
