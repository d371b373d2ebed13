"""WAMIT's .hst holds the moment of the body's weight, unless it was given a centre of gravity at the surface.

The simulator adds the weight itself, so it must come out. The file does not say whether it is in, but the waves do:
the moment of a very long one is that of buoyancy alone.
"""

import logging
import math
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from moorwatch.quantities import Array
from moorwatch_training.simulator.platform import HullFile, Location, Platform
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.structure import Structure
from moorwatch_training.simulator.wamit import Wamit, read_wamit

log = logging.getLogger(__name__)

LONG_PERIOD = 24.0  # s, which two of the file's waves must exceed
ESTIMATE_ERROR = 0.05  # of the stiffness that they give; it is 1 to 3% on VolturnUS-S


def wamit_buoyancy(platform: Platform) -> Array:
    """The 6 x 6 stiffness without the weight."""
    hull, mass = platform.hull, Structure(platform).mass_matrix(facing=0)
    assert hull.wamit
    likely = float(mass[4, 0] / mass[0, 0]), hull.centre_of_mass[2]
    return _without_weight(
        hull.wamit, platform.site, hull.displaced_volume, hull.wamit_centre_of_gravity, likely
    ).copy()


@lru_cache(maxsize=4)  # so that it speaks once
def _without_weight(
    file: HullFile, site: Location, volume: float, stated: float | None, likely: tuple[float, ...]
) -> Array:
    wamit, weight, path = (
        read_wamit(file.path, site.water_density),
        GRAVITY * site.water_density * volume,
        file.path.with_suffix(".hst"),
    )
    height = stated
    if height is None:
        height = 0.0
        if (buoyancy := _from_long_waves(wamit, site.water_depth)) is None:
            log.warning(
                "%s: with no waves longer than %g s, it cannot be told whether this holds the body's weight. It is "
                "taken not to. Set hull.wamit_centre_of_gravity to the height that WAMIT was given",
                path,
                LONG_PERIOD,
            )
        elif abs(found := (buoyancy - wamit.stiffness[4, 4]) / weight) > (
            error := ESTIMATE_ERROR * abs(buoyancy) / weight
        ):
            height = next((each for each in likely if abs(each - found) < error), found)
            log.warning(
                "%s: it holds the weight of a body whose centre is at %.2f m, which is taken out. If WAMIT was given "
                "another height, set hull.wamit_centre_of_gravity",
                path,
                height,
            )
    stiffness = wamit.stiffness
    if height:
        stiffness[[3, 4], [3, 4]] += weight * height
        stiffness[3:5, 5] = 0.0  # from a centre of gravity off the axis
    return stiffness


def _from_long_waves(wamit: Wamit, depth: float) -> float | None:
    """The stiffness in pitch. A long wave's moment is its slope times that, plus the added mass's share."""
    along = np.cos(np.radians(wamit.headings))
    heading = int(np.abs(along).argmax())
    if len(wamit.omega) < 2 or wamit.omega[1] > 2 * math.pi / LONG_PERIOD or abs(along[heading]) < 0.5:
        return None
    found = []
    for row in range(2):
        number = brentq(lambda k, omega: GRAVITY * k * math.tanh(k * depth) - omega**2, 1e-9, 10, (wamit.omega[row],))
        moment = wamit.excitation[row, heading, 4].imag / along[heading]
        found.append(moment / number - GRAVITY * wamit.added_mass[row, 4, 0])
    return float(np.polyfit(wamit.omega[:2] ** 2, found, 1)[1])
