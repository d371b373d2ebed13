"""Weather and features as the decoder sees them. Values are columns of cases, with NaN for unknown."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from moorwatch.features.window import PAIRS
from moorwatch.quantities import Array

Columns = Mapping[str, Array]

WEATHER_X_FROM = 270.0  # the compass direction of weather that travels along +x
# Closest around rated wind, where thrust peaks.
SPEED_KNOTS = np.array([2.0, 4.0, 6.0, 8.0, 9.5, 11.0, 12.5, 15.0, 19.0, 24.0, 30.0])
LINEAR_FEATURES = ("mean", "axis_cos", "axis_sin")  # all others are positive, and are taken as logarithms
SMALLEST = 1e-7
PITCH_KNOTS = np.array([0.0, 3.0, 6.0, 10.0, 15.0, 20.0, 30.0, 50.0, 90.0])
# Only to bring the inputs near 1, for any large turbine.
USUAL_POWER, USUAL_RPM, USUAL_DENSITY = 15_000.0, 7.5, 1.225
MOST_MISALIGNMENT = 35.0  # degrees
# What no log says, and is assumed of a window: see situations.py. Each is 0 unless given.
ASSUMED = ("torque_derating", "pitch_derating", "steering", "waked")


def facing(weather: Columns) -> Array:
    """Where the rotor pushes, in radians anticlockwise from +x. The nacelle's heading says it better than a vane."""
    by_vane = weather["wind_from"] - _assumed(weather, "steering")
    heading = np.where(np.isnan(weather["nacelle_heading"]), by_vane, weather["nacelle_heading"])
    return np.radians(WEATHER_X_FROM - heading)


def misalignment(wind_from: Any, nacelle_heading: Any) -> Any:
    """The degrees that the nacelle is turned anticlockwise from the wind."""
    return (wind_from - nacelle_heading + 180) % 360 - 180


def hats(values: Array, knots: Array) -> Array:
    """(cases, knots): the shares of linear interpolation between knots, with the ends held."""
    position = np.interp(values, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(knots))), 0)


def decoder_inputs(weather: Columns) -> dict[str, Array]:
    """The decoder's input columns. An unknown value is 0, beside a flag that says so."""
    speed, operating = weather["wind_speed"], weather["operating"]
    wind = np.exp(1j * facing(weather))
    waves = np.exp(1j * np.radians(WEATHER_X_FROM - weather["wave_from"]))
    current = weather["current_speed"] ** 2 * np.exp(1j * np.radians(WEATHER_X_FROM - 180 - weather["current_to"]))
    height = np.log(weather["hs"] / 2)
    period = 2 * np.log(weather["tp"] / 9)
    inputs = {
        "operating": operating,
        "speed": speed / 12 - 1,
        "log_speed": np.log(speed + 1) - 2,
        "parked_pressure": (1 - operating) * (speed / 25) ** 2,
        "height": height,
        "energy": (weather["hs"] / 7) ** 2,
        "period": period,
    }
    inputs |= {f"running{i}": hat for i, hat in enumerate(operating * hats(speed, SPEED_KNOTS).T)}
    vectors = {"wind1": wind, "wind2": wind**2, "wind3": wind**3, "current": 3 * current * wind.conj()}
    vectors |= {"waves1": waves * wind.conj(), "waves2": waves**2, "waves3": waves**3}
    for name, vector in vectors.items():
        inputs[f"{name}_x"], inputs[f"{name}_y"] = vector.real, vector.imag
    optional = {"height": height, "period": period, "waves": waves, "current": current}
    for name, value in (optional | {"nacelle": weather["nacelle_heading"]}).items():
        inputs[f"has_{name}"] = 1.0 - np.isnan(value)
    inputs |= _farm_inputs(weather)
    values = np.array(list(inputs.values()))
    values[np.isnan(values)] = 0.0
    return dict(zip(inputs, values, strict=True))


def _farm_inputs(weather: Columns) -> dict[str, Array]:
    """The turbine's signals and the like, and the gates of the departures. Bundles of format 1 read none of them."""
    unknown = np.full_like(weather["wind_speed"], np.nan)
    operating, share = weather["operating"], weather.get("operating_share", unknown)
    density, level = weather.get("air_density", unknown) / USUAL_DENSITY, weather.get("water_level", unknown)
    turning = np.where(np.isnan(share), operating, share)
    power = np.where(turning > 0, weather.get("power_kw", unknown).clip(0) / USUAL_POWER, np.nan)
    power = power / np.where(np.isnan(density), 1.0, density)
    # Speed and pitch tell the thrust only together with the power.
    rpm, pitch = weather.get("rotor_rpm", unknown) / USUAL_RPM, weather.get("blade_pitch_deg", unknown)
    lacking = 0 * (power + rpm + pitch)
    rpm, pitch, complete = rpm + lacking, pitch + lacking, 1.0 - np.isnan(lacking)
    measured = misalignment(weather["wind_from"], weather["nacelle_heading"])
    yaw = np.where(np.isnan(measured), _assumed(weather, "steering"), measured)
    yaw = yaw.clip(-MOST_MISALIGNMENT, MOST_MISALIGNMENT) / 15
    torque_derating, pitch_derating, waked = (_assumed(weather, name) for name in ASSUMED if name != "steering")
    by_anemometer = 1 - complete * np.isnan(share)
    inputs = {
        "switching": 2 * (share - operating),
        "is_switching": 1.0 - np.isnan(share),
        "stopped": 1 - turning,
        "power": 2 * power,
        "power_root": 2 * np.cbrt(power),
        "torque": 2 * power / np.maximum(rpm, 0.3),
        "loading": 1.5 * power / np.maximum(rpm, 0.5) ** 3,
        "rotor_speed": 3 * (rpm - 0.8),
        "rotor_pressure": rpm**2,
        "blade_pitch": np.minimum(pitch, 35) / 10,
        "density": 20 * (density - 1),
        "level": level / 2,
        "misalignment": yaw,
        "misalignment2": yaw**2 / 2,
        "torque_derating": torque_derating,
        "pitch_derating": pitch_derating,
        "derated": 1.0 * (torque_derating + pitch_derating > 0),
        "waked": waked,
        "has_power": 1.0 - np.isnan(power),
        "has_signals": complete,
        "has_vane": 1.0 - np.isnan(weather["wind_from"]),
        "by_anemometer": by_anemometer,
        "waked_anemometer": by_anemometer * waked,
        "no_misalignment": 1.0 * np.isnan(measured),
        "no_density": 1.0 * np.isnan(density),
        "no_level": 1.0 * np.isnan(level),
        "no_current": 1.0 * np.isnan(weather["current_speed"] + weather["current_to"]),
    }
    return inputs | {f"pitched{i}": hat for i, hat in enumerate(hats(pitch, PITCH_KNOTS).T)}


def _assumed(weather: Columns, name: str) -> Array:
    return weather[name] if name in weather else np.zeros_like(weather["wind_speed"])


def observe(features: Columns, names: Sequence[str]) -> Array:
    """The features as y, (cases, names): as they are, or as logarithms."""
    values = np.array([features[name] for name in names]).T
    linear = np.array([name.endswith(LINEAR_FEATURES) for name in names])
    return np.where(linear, values, np.log(np.maximum(values, SMALLEST)))


@lru_cache(maxsize=32)
def observed_by(names: tuple[str, ...], channels: tuple[str, ...]) -> tuple[str, ...]:
    """Those of `names` that these channels give."""
    groups = {*channels, *(pair for pair, (x, y, _) in PAIRS.items() if x in channels and y in channels)}
    return tuple(name for name in names if name.partition(".")[0] in groups)


def turn(values: Array, names: tuple[str, ...], angle: Array) -> Array:
    """Turn the horizontal vectors among `values` (cases, names, ...) anticlockwise, by an angle for each case."""
    x, y, multiple = _vectors(names)
    angles = np.multiply.outer(angle, multiple).reshape(len(angle), -1, *[1] * (values.ndim - 2))
    cos, sin = np.cos(angles), np.sin(angles)
    turned = values.copy()
    turned[:, x], turned[:, y] = cos * values[:, x] - sin * values[:, y], sin * values[:, x] + cos * values[:, y]
    return turned


@lru_cache(maxsize=4)
def _vectors(names: tuple[str, ...]) -> tuple[list[int], list[int], Array]:
    """The rows of each vector's x and y, and how many times the angle it turns by."""
    vectors = [(f"{x}.mean", f"{y}.mean", sign) for x, y, sign in PAIRS.values()]
    vectors += [(f"{pair}.axis_cos", f"{pair}.axis_sin", 2.0) for pair in PAIRS]
    x, y, multiple = zip(*(vector for vector in vectors if vector[0] in names), strict=True)
    return [names.index(name) for name in x], [names.index(name) for name in y], np.array(multiple)
