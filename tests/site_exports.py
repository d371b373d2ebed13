"""Motion as a site's instruments export it. Geodesy is GeographicLib's, and rotations SciPy's."""

from functools import reduce
from operator import xor

import numpy as np
from geographiclib.geodesic import Geodesic
from scipy.spatial.transform import Rotation

SITE, ANTENNA = (56.5, -1.75), (-12.0, 4.5, 18.0)
START = float(np.datetime64("2026-07-05T12:00", "s").astype(float))
MEANS, SWINGS = (-0.02, 1.3, 11.4, 2.3, 0.1), (0.25, 0.6, 2.8, 2.3, 1.2)
CHANNELS = ("roll", "pitch", "surge", "sway", "yaw")
SEA = {"hs": 1.24, "tp": 6.86, "wind_speed": 6.64, "wind_from": 255.5, "wave_from": 256.0, "operating": True}


def sines(seconds):
    """A made-up healthy platform in the weather SEA."""
    waves = [np.sin(2 * np.pi * f * seconds + 300 * f) for f in (0.035, 0.03, 0.01, 0.0078, 0.0125)]
    swell = 0.2 * np.sin(2 * np.pi * 0.14 * seconds)
    return {name: m + a * (wave + swell) for name, m, a, wave in zip(CHANNELS, MEANS, SWINGS, waves, strict=True)}


def stamps(times):
    return np.datetime_as_string(np.round(1000 * times).astype("datetime64[ms]"), timezone="UTC")


def attitude(motion):
    return Rotation.from_euler(
        "ZYX", np.column_stack([motion[name] for name in ("yaw", "pitch", "roll")]), degrees=True
    )


def tilt_of_a_sensor(motion, turn):
    """Roll and pitch of one that is turned anticlockwise on the deck, with our signs."""
    angles = (attitude(motion) * Rotation.from_euler("Z", turn, degrees=True)).as_euler("ZYX", degrees=True)
    return angles[:, 2], angles[:, 1]


def antenna_degrees(motion, heading, antenna=ANTENNA):
    """Within a hundred metres, latitude and longitude are linear in the offset to under a millimetre."""
    x, y = (attitude(motion).apply(antenna)[:, :2] + np.column_stack([motion["surge"], motion["sway"]])).T
    along, across = (Geodesic.WGS84.Direct(*SITE, bearing, 1.0) for bearing in (heading, heading - 90))
    return [
        site + x * (along[key] - site) + y * (across[key] - site)
        for site, key in zip(SITE, ("lat2", "lon2"), strict=True)
    ]


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def gnss_sentences(times, motion, heading, quality=4):
    """For each sample, HDT and then GGA."""
    for stamp, latitude, longitude, yaw in zip(
        stamps(times), *antenna_degrees(motion, heading), motion["yaw"], strict=True
    ):
        place = f"{int(latitude)}{60 * (latitude % 1):011.8f},N,{int(-longitude):03}{60 * (-longitude % 1):011.8f},W"
        clock = stamp[11:22].replace(":", "")
        yield [
            sentence(f"GPHDT,{(heading - yaw) % 360:.4f},T"),
            sentence(f"GPGGA,{clock},{place},{quality},12,0.8,18.0,M,,M,,"),
        ]
