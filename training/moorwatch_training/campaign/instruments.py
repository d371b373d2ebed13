"""A data set's cases have every instrument. This gives them as a site with fewer would log them.

What an absent instrument would have told becomes a departure, or is assumed, as the agent does.
"""

from collections.abc import Mapping

import numpy as np

from moorwatch.observation.inputs import USUAL_DENSITY
from moorwatch.quantities import BALLAST, TURBINE_SIGNALS, Array
from moorwatch_training.campaign.departures import DEPARTURES
from moorwatch_training.campaign.field_design import TRUE

Cases = dict[str, Array]

INSTRUMENTS = {
    "power": ("power_kw",),
    "rotor": TURBINE_SIGNALS[1:],
    "vane": ("wind_from",),
    "nacelle": ("nacelle_heading",),
    "density": ("air_density",),
    "level": ("water_level",),
    "meter": ("current_speed", "current_to"),
    "ballast": BALLAST,
}
LOGS = {
    "basic": ("vane",),
    "scada": ("vane", "power", "rotor", "nacelle", "density", "ballast"),
    "metered": tuple(INSTRUMENTS),
}
# Beyond these a departure's effect is far from linear, so such cases keep their instrument.
MOST_UNKNOWN = {"density": 0.07, "level": 2.4, "meter": 0.2}
STRAY_WIND_SHARE, STRAY_WIND = 0.25, 0.15


def has_every_instrument(cases: Mapping[str, Array]) -> bool:
    """Data sets of format 1, and those from OpenFAST, hold each case as it was logged."""
    return f"{TRUE}yaw_error" in cases


def can_lack(cases: Mapping[str, Array]) -> dict[str, np.ndarray]:
    sizes = {
        "density": np.abs(np.log(cases["air_density"] / USUAL_DENSITY)),
        "level": np.abs(cases[f"{TRUE}water_level"]),
        "meter": np.hypot(cases[f"{TRUE}current_x"], cases[f"{TRUE}current_y"]),
    }
    return {name: size <= MOST_UNKNOWN[name] for name, size in sizes.items()}


def mixed_logs(cases: Cases, rng: np.random.Generator, scada: float = 0.5) -> Cases:
    """With the turbine's signals in the share `scada`, and the other instruments mostly as they go with those."""
    if not has_every_instrument(cases):
        return cases

    def some(share: float | Array) -> np.ndarray:
        return rng.random(len(cases["wind_speed"])) < share

    power = some(scada)
    nacelle = some(np.where(power, 0.85, 0.2))
    shown = {"power": power, "rotor": power & some(0.85), "nacelle": nacelle, "vane": ~nacelle | some(0.92)}
    shown |= {"density": some(np.where(power, 0.7, 0.15)), "level": some(0.25), "meter": some(0.25)}
    shown["ballast"] = some(0.6) if f"{TRUE}{BALLAST[0]}" in cases else power
    logged = as_logged(cases, shown | {name: shown[name] | ~may for name, may in can_lack(cases).items()}, rng)
    # A mast far away, or an anemometer in a wake, must not mislead where the rotor itself measures the wind.
    stray = shown["rotor"] & (logged["operating"] > 0) & np.isnan(logged["operating_share"]) & some(STRAY_WIND_SHARE)
    return logged | {"wind_speed": logged["wind_speed"] * np.exp(stray * rng.normal(0, STRAY_WIND, len(stray)))}


def as_logged(cases: Cases, shown: Mapping[str, np.ndarray | bool], rng: np.random.Generator) -> Cases:
    """`shown` says for each of INSTRUMENTS which cases have it."""
    logged, true = dict(cases), {name.removeprefix(TRUE): cases[name] for name in cases if name.startswith(TRUE)}
    for instrument, names in INSTRUMENTS.items():
        logged |= {name: np.where(shown[instrument], cases[name], np.nan) for name in names if name in cases}
    # Without the power, a stop just before the window's end would pass for noise in every ordinary window.
    missed = np.isnan(cases["operating_share"]) & np.logical_not(shown["power"])
    logged["operating_share"] = np.where(missed, true["operating_share"], cases["operating_share"])

    error = rng.normal(0, DEPARTURES["derating"].total, len(missed))
    logged["departure.derating"] = np.zeros(len(missed))
    for name in ("torque_derating", "pitch_derating"):
        hidden = (true[name] > 0) & np.logical_not(shown["power"])
        logged[name] = np.where(hidden, np.maximum(true[name] - error, 0.05), 0.0)
        logged["departure.derating"] += hidden * (true[name] - logged[name])
    logged["steering"], logged["waked"] = true["steering"], true["waked"]
    logged["departure.yaw_error"] = true["yaw_error"] - true["steering"]
    logged["departure.air_density"] = np.log(cases["air_density"] / USUAL_DENSITY)
    return logged | {f"departure.{name}": true[name] for name in ("water_level", "current_x", "current_y")}
