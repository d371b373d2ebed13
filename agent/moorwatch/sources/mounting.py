"""Turns a window's recorded channels into the platform's motion, as `live.feed` does for a sensor that is heard."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import CHANNEL_UNITS, Array, Series
from moorwatch.sources.extras import needing_extra
from moorwatch.sources.geometry import (
    FARTHEST,
    POSE_SECONDS,
    SitePlane,
    Vector,
    angles_needed,
    arm_offset,
    turn_one_tilt,
    turn_plane,
    turn_tilt,
    wrap,
)
from moorwatch.sources.nmea import GGA_FIXES, POOR_FIX
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.readings import Fix

Channels = dict[str, Series]
PLACES = ("surge", "sway", "latitude", "longitude", "easting", "northing")
FIX_RANKS = np.array([GGA_FIXES.get(str(code), 0) for code in range(10)])
SAME_TIME = 0.001  # s


@dataclass(frozen=True)
class Mounting:
    """Files with equal ones may share a sensor's axes between them."""

    heading: float
    flip: frozenset[str]
    tilt_turn: float
    compass_facing: float
    antenna: Vector
    min_fix: Fix
    site: tuple[float, float] | None
    epsg: int | None

    @classmethod
    def of(cls, options: ReadOptions) -> "Mounting":
        tilt = options.mount("roll" if "roll" in options.mounts else "pitch")
        compass, receiver = options.mount("yaw"), options.mount("surge")
        mounts = {name: options.mount(name) for name in CHANNEL_UNITS} | {"roll": tilt, "pitch": tilt}
        if options.epsg:
            _to_degrees(options.epsg)  # a wrong code is found before any window
        return cls(
            heading=options.heading,
            flip=frozenset(name for name, mount in mounts.items() if name in mount.flip),
            tilt_turn=0.0 if tilt.facing is None else (options.heading - tilt.facing) % 360,
            compass_facing=options.heading if compass.facing is None else compass.facing,
            antenna=receiver.antenna or (0.0, 0.0, 0.0),
            min_fix=Fix[receiver.min_fix.upper()],
            site=options.site,
            epsg=options.epsg,
        )

    def without_poor_fixes(self, raw: Channels, earlier: float | None, dropped: Counter[str]) -> Channels:
        """Of one file. A fix holds until the next, so `earlier` is the last one of the windows before."""
        fixes = raw.get("fix_quality", Series(np.empty(0), np.empty(0)))
        kept = {name: series for name, series in raw.items() if name != "fix_quality"}
        if not len(fixes.time) and earlier is None:
            return kept
        codes = np.append(fixes.values[0] if earlier is None else earlier, fixes.values).astype(int)
        for name in kept.keys() & PLACES:
            time, values = kept[name].time, kept[name].values
            sound = FIX_RANKS[codes[fixes.time.searchsorted(time + SAME_TIME)]] >= self.min_fix
            kept[name] = Series(time[sound], values[sound])
            dropped[f"{POOR_FIX} (--min-fix)"] += int((~sound).sum()) * (name in PLACES[::2])
        return kept

    def in_platform_axes(self, raw: Channels, dropped: Counter[str]) -> Channels:
        """All but the antenna's position, which may need the angles of other files."""
        channels = {name: series for name, series in raw.items() if name in CHANNEL_UNITS}
        if "heading" in raw and "yaw" not in raw:
            channels["yaw"] = Series(raw["heading"].time, wrap(self.compass_facing - raw["heading"].values))
        channels = self._flipped(channels)
        tilts = {name: channels.pop(name) for name in ("roll", "pitch") if self.tilt_turn and name in channels}
        if len(tilts) == 2:
            time, roll, pitch = _paired(tilts["roll"], tilts["pitch"])
            roll, pitch = turn_tilt(roll, pitch, self.tilt_turn)
            channels |= {"roll": Series(time, roll), "pitch": Series(time, pitch)}
        for name, series in tilts.items() if len(tilts) == 1 else ():
            if self.tilt_turn % 90:
                dropped["tilts without their other axis"] += len(series.time)
            else:
                axis, values = turn_one_tilt(name, series.values, self.tilt_turn)
                channels[axis] = Series(series.time, values)
        return channels

    def position(self, raw: Channels, pose: Channels, dropped: Counter[str]) -> Channels:
        """Surge and sway of the tower's axis, if `raw` has where the antenna was."""
        pair = next((pair for pair in (PLACES[2:4], PLACES[4:]) if raw.keys() >= set(pair)), None)
        if pair is None or self.site is None:
            return {}
        time, first, second = _paired(raw[pair[0]], raw[pair[1]])
        x, y, up = self._placed(first, second, on_grid=pair[0] == "easting")
        near = np.max(np.abs([x, y, up]), axis=0) <= FARTHEST
        dropped["positions over 10 km from the site (--site, --epsg)"] += int((~near).sum())
        angles = {name: _at(pose.get(name), time) for name in ("roll", "pitch", "yaw")}
        known = near & np.all([near, *(~np.isnan(angles[name]) for name in angles_needed(self.antenna))], axis=0)
        dropped["positions without the tilt or yaw that the antenna needs"] += int((near & ~known).sum())
        arm_x, arm_y = arm_offset(self.antenna, *(np.nan_to_num(values) for values in angles.values()))
        return self._flipped(
            {"surge": Series(time[known], (x - arm_x)[known]), "sway": Series(time[known], (y - arm_y)[known])}
        )

    def _placed(self, first: Array, second: Array, on_grid: bool) -> tuple[Array, Array, Array]:
        assert self.site
        if self.epsg is None and on_grid:
            return *turn_plane(first - self.site[0], second - self.site[1], self.heading - 90), 0 * first
        if on_grid:
            first, second = _to_degrees(self.epsg)(first, second)
        with np.errstate(invalid="ignore"):  # a point that the grid does not reach is infinite
            return SitePlane(*site_in_degrees(self.site, self.epsg), self.heading).place(first, second)

    def _flipped(self, channels: Channels) -> Channels:
        return channels | {
            name: Series(channels[name].time, -channels[name].values) for name in self.flip & channels.keys()
        }


def site_in_degrees(site: tuple[float, float], epsg: int | None) -> tuple[float, float]:
    if max(map(abs, site)) <= 360:
        return site
    if epsg is None:
        raise InputError("the site is given on a map grid. Name the grid with --epsg CODE, or give it as LAT,LON.")
    latitude, longitude = _to_degrees(epsg)(np.array(site[:1]), np.array(site[1:]))
    return float(latitude[0]), float(longitude[0])


@cache
def _to_degrees(epsg: int) -> Callable[[Array, Array], tuple[Array, Array]]:
    """From easting and northing in metres to latitude and longitude on WGS 84."""
    with needing_extra("--epsg", "formats"):
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError
    try:
        grid = CRS.from_epsg(epsg)
        transformer = Transformer.from_crs(grid, "EPSG:4326", always_xy=True)
    except ProjError:
        grid = None
    if grid is None or not grid.is_projected:
        raise InputError(f"EPSG:{epsg} is not a map grid. Give a code such as 32630; latitude and longitude need none.")
    metres = grid.axis_info[0].unit_conversion_factor
    return lambda easting, northing: transformer.transform(easting / metres, northing / metres)[::-1]


def _paired(first: Series, second: Series) -> tuple[Array, Array, Array]:
    """Both at the times of the first. A historian stamps each tag on its own."""
    other = _at(second, first.time)
    known = ~np.isnan(other)
    return first.time[known], first.values[known], other[known]


def _at(series: Series | None, time: Array) -> Array:
    """NaN where the series has no sample nearby."""
    if series is None or not len(series.time):
        return np.full(len(time), np.nan)
    after = series.time.searchsorted(time).clip(max=len(series.time) - 1)
    apart = np.minimum(np.abs(series.time[after] - time), np.abs(series.time[(after - 1).clip(0)] - time))
    values = np.unwrap(series.values, period=360) if np.abs(series.values).max() <= 360 else series.values
    return np.where(apart <= POSE_SECONDS, np.interp(time, series.time, values), np.nan)
