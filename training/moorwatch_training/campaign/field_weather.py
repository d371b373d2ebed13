"""Weather from calm to storm, as a site would report it."""

import numpy as np

from moorwatch.posterior.copula import Value
from moorwatch.quantities import Weather
from moorwatch_training.campaign.design import steepness
from moorwatch_training.simulator.platform import Rotor

RANGES = {"hs": (0.3, 15.0), "tp": (3.0, 22.0), "wind_speed": (0.0, 36.0), "current_speed": (0.0, 1.0)}
RANGES |= {"air_density": (1.1, 1.36), "water_level": (-4.0, 4.0)}
MAX_STEEPNESS = 1 / 10
RUNNING_MARGINS = (0.7, 1.12)  # of cut-in and cut-out: the widest range in which the turbine may run
USUAL_CURRENT = 0.14  # m/s, the SD of each part of its velocity
SPREAD_SHARE = 0.22  # of cases whose current, density and water level are spread evenly over their ranges


def usual_wave_height(wind_speed: Value) -> Value:
    return 1.0 + 0.04 * wind_speed + 0.008 * wind_speed**2


def usual_wave_period(hs: Value) -> Value:
    return 3.5 + 3.5 * hs**0.5


def draw_weather(rotor: Rotor, rng: np.random.Generator) -> Weather:
    """Mostly an open-sea climate, with a share spread evenly so that rare weather is learned too."""
    while True:
        wind = 10.5 * rng.weibull(2.1) if rng.random() < 0.75 else rng.uniform(*RANGES["wind_speed"])
        hs = usual_wave_height(wind) * rng.lognormal(0, 0.35)
        if rng.random() < 0.15:
            hs = float(np.exp(rng.uniform(*np.log(RANGES["hs"]))))
        tp = usual_wave_period(hs) * rng.lognormal(0, 0.2) if rng.random() < 0.75 else rng.uniform(*RANGES["tp"])
        drawn = {"wind_speed": wind, "hs": hs, "tp": tp}
        if steepness(hs, tp) <= MAX_STEEPNESS and all(RANGES[k][0] <= v <= RANGES[k][1] for k, v in drawn.items()):
            break
    wind_from = rng.uniform(0, 360)
    wave_from = wind_from + (rng.normal(0, 35) if rng.random() < 0.6 else rng.uniform(0, 360))
    # Start and stop have hysteresis, and a turbine also stands still for repairs.
    low, high = RUNNING_MARGINS
    in_range = rotor.cut_in * rng.uniform(low, 1.2) < wind < rotor.cut_out * rng.uniform(0.95, high)
    usual = {
        "current_speed": USUAL_CURRENT * rng.rayleigh(),
        "air_density": 1.225 * rng.lognormal(0, 0.024),
        "water_level": rng.normal(0, 0.8),
    }
    spread = rng.random() < SPREAD_SHARE
    gauged = {name: rng.uniform(*RANGES[name]) if spread else float(value) for name, value in usual.items()}
    return Weather(
        hs=hs,
        tp=tp,
        wind_speed=wind,
        wind_from=wind_from,
        wave_from=wave_from % 360,
        operating=bool(in_range and rng.random() < 0.91),
        current_speed=gauged["current_speed"],
        current_to=rng.uniform(0, 360),
        nacelle_heading=(wind_from + rng.normal(0, 3.5)) % 360,
        air_density=gauged["air_density"],
        water_level=gauged["water_level"],
    )
