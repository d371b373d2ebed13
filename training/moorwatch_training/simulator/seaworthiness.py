"""Statics that show within seconds whether a platform file can be right."""

import math
from collections.abc import Iterator

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import Array
from moorwatch_training.simulator.hydrostatics import load_hydrostatics
from moorwatch_training.simulator.lines.faults import leg_faults
from moorwatch_training.simulator.lines.leg import Leg
from moorwatch_training.simulator.mooring import Mooring
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.structure import Structure

VOLUME_SLACK = 0.05
MOST_SINKING = 2.0  # m
MOST_TILT = 12.0  # degrees; the equations are for small angles
THRUST_COEFFICIENT = 0.75  # at rated wind


def check_platform(platform: Platform) -> None:
    legs = Mooring(platform).legs
    for number, leg in enumerate(legs, 1):
        if fault := next(leg_faults(leg), None):
            raise InputError(f"In the platform {platform.name}, line {number} {fault}.")
    if fault := next(_faults(platform, legs), None):
        raise InputError(f"The platform {platform.name} {fault}.")


def _faults(platform: Platform, legs: list[Leg]) -> Iterator[str]:
    hull, rotor, site = platform.hull, platform.rotor, platform.site
    buoyancy, volume = load_hydrostatics(platform)
    if volume is not None and abs(volume / hull.displaced_volume - 1) > VOLUME_SLACK:
        yield (
            f"has a displaced_volume of {hull.displaced_volume:,.0f} m³, but its hull holds {volume:,.0f} m³ below "
            "the surface. Check both, and the draft"
        )
    if rotor.hub_height <= rotor.radius or rotor.cut_in >= rotor.cut_out:
        yield "needs a hub_height above the blade's radius, and a cut_in below cut_out. Check [rotor]"
    bearings = np.sort([math.degrees(math.atan2(line.anchor[1], line.anchor[0])) for line in platform.lines])
    if (gap := np.diff(bearings, append=bearings[0] + 360).max()) >= 180:
        yield f"is not held: no anchor lies in a sector of {gap:.0f} degrees. Add the other lines"

    mass = Structure(platform).mass_matrix(facing=0)
    hanging = sum(leg.at_rest.vertical for leg in legs) / GRAVITY
    displaced = site.water_density * hull.displaced_volume
    if abs(surplus := mass[0, 0] + hanging - displaced) * GRAVITY > MOST_SINKING * buoyancy[2, 2]:
        yield (
            f"does not float at its draft: it weighs {mass[0, 0] / 1e3:,.0f} t, its lines pull down "
            f"{hanging / 1e3:,.0f} t, and it displaces {displaced / 1e3:,.0f} t, so it is "
            f"{abs(surplus) / 1e3:,.0f} t too {'heavy' if surplus > 0 else 'light'}. hull.mass includes ballast, in kg"
        )

    righting = _weakest_tilt_stiffness(buoyancy) - GRAVITY * mass[4, 0]
    if righting <= 0:
        yield (
            f"is unstable: its metacentric height is {righting / (GRAVITY * displaced):.1f} m. Check the heights of "
            "the masses, which are negative below the surface"
        )
    rated_wind = platform.controller.rated_speed * rotor.radius / platform.controller.tip_speed_ratio
    thrust = THRUST_COEFFICIENT * site.air_density / 2 * math.pi * rotor.radius**2 * rated_wind**2
    lever = rotor.hub_height - np.mean([leg.fairlead[2] for leg in legs])
    if (tilt := math.degrees((thrust * lever + GRAVITY * math.hypot(mass[5, 1], mass[3, 2])) / righting)) > MOST_TILT:
        yield (
            f"is too tender: its own thrust and weight would tilt it by {tilt:.0f} degrees, and the simulator holds "
            f"to {MOST_TILT:g}. Check centre_of_mass, the columns' spacing and rated_speed, which is in rad/s"
        )


def _weakest_tilt_stiffness(buoyancy: Array) -> float:
    """With the platform free to heave."""
    coupling = buoyancy[3:5, 2]
    return float(np.linalg.eigvalsh(buoyancy[3:5, 3:5] - np.outer(coupling, coupling) / buoyancy[2, 2])[0])
