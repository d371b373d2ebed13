"""Cases for the field models: any weather, every line, and all that the sea adds to a tidy simulation."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from moorwatch.bundles.manifest import Prior
from moorwatch.quantities import CHANNEL_UNITS, Weather
from moorwatch_training.campaign.departures import DEPARTURES
from moorwatch_training.campaign.design import Design, Draw, range_constants, steepness
from moorwatch_training.campaign.field_weather import MAX_STEEPNESS, RANGES, draw_weather
from moorwatch_training.simulator.mooring import LineState
from moorwatch_training.simulator.platform import Corrections, Point
from moorwatch_training.simulator.simulation import Case, Simulator
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.simulator.wind import Wind

HEALTHY_SHARE = 0.6
HEALTHY_WIDTH = 0.01  # SD of the half-normal that stands for "near 0"
USUAL_TURBULENCE = 0.11
USUAL_SHEAR = 0.12
USUAL_WAVE_DRIFT = 0.8
# Smallest and largest noise on one sample.
SENSOR_NOISE = {
    "roll": (0.003, 0.04),
    "pitch": (0.003, 0.04),
    "surge": (0.01, 0.2),
    "sway": (0.01, 0.2),
    "yaw": (0.02, 0.2),
}


def damage_names(lines: int) -> list[str]:
    return [f"line{line}_{kind}" for kind in ("biofouling", "anchor") for line in range(1, lines + 1)]


def spike_and_slab(
    damage: Sequence[str], healthy_share: float = HEALTHY_SHARE, healthy_width: float = HEALTHY_WIDTH
) -> Prior:
    mean = healthy_share * healthy_width * np.sqrt(2 / np.pi) + (1 - healthy_share) / 2
    variance = healthy_share * healthy_width**2 + (1 - healthy_share) / 3 - mean**2
    return Prior(
        family="spike-and-slab",
        variance=dict.fromkeys(damage, variance),
        healthy_share=healthy_share,
        healthy_width=healthy_width,
    )


def draw_damage(count: int, rng: np.random.Generator) -> list[float]:
    return [abs(rng.normal(0, HEALTHY_WIDTH)) if rng.random() < HEALTHY_SHARE else rng.random() for _ in range(count)]


def draw_departures(rng: np.random.Generator) -> dict[str, float]:
    departures = {name: rng.normal(0, spread.total) for name, spread in DEPARTURES.items()}
    # A Gaussian velocity gives a force with long tails, whose SD is twice the velocity's variance.
    current = np.sqrt(DEPARTURES["current_x"].total / 2) * complex(*rng.standard_normal(2))
    departures["current_x"], departures["current_y"] = current.real * abs(current), current.imag * abs(current)
    return departures


def draw(simulator: Simulator, rng: np.random.Generator) -> Draw:
    weather = draw_weather(simulator.platform.rotor, rng)
    return describe(simulator, weather, draw_departures(rng), draw_damage(2 * len(simulator.platform.lines), rng), rng)


def describe(
    simulator: Simulator, weather: Weather, off: dict[str, float], damage: Sequence[float], rng: np.random.Generator
) -> Draw:
    """The case behind reported weather, given the departures `off` and damage in the order of `damage_names`."""
    assert weather.wind_speed is not None and weather.wind_from is not None
    count = len(simulator.platform.lines)
    direction = 270 - weather.wind_from + off["wind_direction"]
    if weather.nacelle_heading is not None:
        direction = 270 - weather.nacelle_heading + off["nacelle_heading"] - off["yaw_error"]
    wind = Wind(
        speed=weather.wind_speed * np.exp(off["wind_speed"]),
        direction=direction,
        turbulence=USUAL_TURBULENCE * np.exp(off["turbulence"]),
        shear=USUAL_SHEAR + off["shear"],
        cross_coherence=rng.random() ** 3,
    )
    case = Case(
        wind=wind,
        operating=bool(weather.operating),
        yaw_error=off["yaw_error"],
        seas=_seas(weather, rng),
        wave_drift=max(USUAL_WAVE_DRIFT + off["wave_drift"], 0.0),
        current=_current(weather, off, rng),
        lines=tuple(LineState(damage[i], simulator.mooring.dragged_inward(i, damage[count + i])) for i in range(count)),
        corrections=_corrections(simulator.platform.corrections, off, rng),
    )
    columns = {name: np.nan if value is None else float(value) for name, value in asdict(weather).items()}
    columns |= dict(zip(damage_names(count), damage, strict=True))
    columns |= {f"departure.{name}": value for name, value in off.items()}
    return Draw(case, columns, draw_sensor_noise(rng))


def draw_sensor_noise(rng: np.random.Generator) -> dict[str, float]:
    quality = rng.random(3)  # of the tilt sensor, the position fix and the heading
    shares = dict(zip(SENSOR_NOISE, quality[[0, 0, 1, 1, 2]], strict=True))
    return {name: low * (high / low) ** shares[name] for name, (low, high) in SENSOR_NOISE.items()}


def _seas(weather: Weather, rng: np.random.Generator) -> tuple[Sea, ...]:
    """The reported sea with its measurement error, and sometimes a second system that the report leaves out."""
    assert weather.hs is not None and weather.tp is not None and weather.wave_from is not None
    hs, tp = weather.hs * rng.lognormal(0, 0.08), weather.tp * rng.lognormal(0, 0.06)
    second_share, second_tp = rng.uniform(0, 0.4), rng.uniform(5, 18)
    if rng.random() > 0.35 or steepness(hs * second_share**0.5, second_tp) > MAX_STEEPNESS:
        second_share = 0.0
    main = Sea(
        hs * (1 - second_share) ** 0.5,
        tp,
        direction=270 - weather.wave_from + rng.normal(0, 11),
        spread=max(rng.uniform(-15, 35), 0.0),
        peak_shape=rng.uniform(1, 5) if rng.random() < 0.5 else None,
    )
    second = Sea(hs * second_share**0.5, second_tp, rng.uniform(0, 360), spread=15.0)
    return (main, second) if second_share else (main,)


def _current(weather: Weather, off: dict[str, float], rng: np.random.Generator) -> Point:
    push = complex(off["current_x"], off["current_y"])
    if weather.current_speed is not None and weather.current_to is not None:
        metered = weather.current_speed**2 * np.exp(1j * np.radians(90 - weather.current_to))
        # A meter at one depth explains most of the push, not all.
        push = metered * (1 + 0.1 * complex(*rng.standard_normal(2))) + 0.3 * push
    velocity = push / max(abs(push) ** 0.5, 1e-9)
    return velocity.real, velocity.imag


def _corrections(fitted: Corrections, off: dict[str, float], rng: np.random.Generator) -> Corrections:
    logs = {name: off.get(name, 0.0) for name in Corrections.model_fields}
    logs["wake_skew_moment"], logs["parked_side_force"] = off["skew_moment"], off["side_force"]
    aerodynamic = ("thrust", "torque", "parked_torque", "tower_drag", "side_force", "parked_side_force")
    for name in (*aerodynamic, "shear_moment", "skew_moment", "wake_skew_moment"):
        logs[name] += off["air_density"]
    for name in ("hull_drag", "tilt_drag", "yaw_drag", "line_drag"):
        logs[name] = rng.normal(0, 0.1 if name == "hull_drag" else 0.3)
    logs["gust_gradients"] = rng.normal(0, 0.1)
    return fitted.model_copy(update={name: getattr(fitted, name) * float(np.exp(log)) for name, log in logs.items()})


FIELD = Design(
    channels=tuple(CHANNEL_UNITS),
    constants={"healthy_share": HEALTHY_SHARE, "healthy_width": HEALTHY_WIDTH, "max_steepness": MAX_STEEPNESS}
    | range_constants(RANGES),
    draw=draw,
)
