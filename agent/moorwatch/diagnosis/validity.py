"""Whether a window is like the cases that a model was trained on."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from moorwatch.bundles.manifest import FixedSetting, Range
from moorwatch.quantities import Reason, Weather

GRAVITY = 9.80665
WEATHER_MARGIN = 0.2  # as a share of the limit that is passed

# Each pair is the most that is still ok, and the most that is degraded. Beyond that a window is rejected.
FEATURE_LIMITS = (0.02, 0.10)  # as a share of the training range's width
WIND_DIRECTION_LIMITS = (6.0, 15.0)  # degrees; a vane errs by 2 (SD)
WAVE_DIRECTION_LIMITS = (30.0, 50.0)  # degrees; a wave sensor errs by 10 (SD)
OPERATING_LIMITS = (0.09, WEATHER_MARGIN)  # as a share of cut-in or cut-out; an anemometer errs by 3% (SD)
UNCERTAIN_STATE = 0.05  # nearer than this to cut-in or cut-out, the wind gives the wrong state one time in 20 or more

_UNITS = {"hs": " m", "tp": " s", "wind_speed": " m/s"}


def steepness(hs: float, tp: float) -> float:
    return 2 * math.pi * hs / GRAVITY / tp / tp  # the square alone can overflow


def check_ranges(values: Mapping[str, float], ranges: Mapping[str, Range]) -> list[Reason]:
    """Compare the weather, its steepness and the features with the ranges of the training cases."""
    checked = dict(values)
    if values.get("hs", 0) > 0 and values.get("tp", 0) > 0:
        checked["steepness"] = steepness(values["hs"], values["tp"])
    outside = [name for name, each in ranges.items() if name in checked and not each.low <= checked[name] <= each.high]
    checks = (
        (_check_feature if "." in name else _check_weather)(name, checked[name], ranges[name]) for name in outside
    )
    return [reason for reasons in checks for reason in reasons]


def _check_weather(name: str, value: float, trained: Range) -> list[Reason]:
    limit = trained.nearest(value)
    unit = _UNITS.get(name, "")
    text = f"{name} is {value:.3g}{unit}, and the model was trained on {trained.low:.3g} to {trained.high:.3g}{unit}"
    return _graded(abs(value - limit), (0, WEATHER_MARGIN * abs(limit)), "weather_out_of_range", text)


def _check_feature(name: str, value: float, trained: Range) -> list[Reason]:
    width = trained.high - trained.low
    text = f"{name} is {value:.3g}, and the model was trained on {trained.low:.3g} to {trained.high:.3g}"
    limits = (FEATURE_LIMITS[0] * width, FEATURE_LIMITS[1] * width)
    return _graded(abs(value - trained.nearest(value)), limits, "feature_out_of_range", text)


def check_directions(weather: Weather, setting: FixedSetting) -> list[Reason]:
    reasons = []
    for what, measured, limits in (
        ("wind", weather.wind_from, WIND_DIRECTION_LIMITS),
        ("wave", weather.wave_from, WAVE_DIRECTION_LIMITS),
    ):
        if measured is not None and math.isfinite(measured):
            off = abs((measured - setting.weather_from + 180) % 360 - 180)
            text = f"the {what} direction is {measured:.0f} degrees, and the model assumes {setting.weather_from:.0f}"
            reasons += _graded(off, limits, f"{what}_direction", text)
    return reasons


def settle_operating(weather: Weather, setting: FixedSetting) -> tuple[Weather, list[Reason]]:
    """Make the wind speed and the turbine's state agree, as they do in every training case.

    Mean roll jumps when the rotor stops, so the logged state overrules a wind speed that is just across the edge.
    """
    wind = weather.wind_speed
    if wind is None or not math.isfinite(wind):
        return weather, []
    edge = min((setting.cut_in, setting.cut_out), key=lambda speed: abs(wind - speed) / speed)
    off, expected = abs(wind - edge) / edge, bool(setting.operating(wind))
    if weather.operating is None:
        text = f"the log does not say whether the turbine ran, and wind of {wind:.3g} m/s is too near {edge:g} to tell"
        doubts = [Reason("degraded", "operating_unknown", text)] if off < UNCERTAIN_STATE else []
        return replace(weather, operating=expected), doubts
    if weather.operating == expected:
        return weather, []
    text = (
        f"the turbine was {'running' if weather.operating else 'parked'} in wind of {wind:.3g} m/s, and the model "
        f"assumes that it runs from {setting.cut_in:g} to {setting.cut_out:g} m/s, and only then"
    )
    return replace(weather, wind_speed=edge), _graded(off, OPERATING_LIMITS, "operating_mismatch", text)


def _graded(excess: float, limits: tuple[float, float], code: str, text: str) -> list[Reason]:
    ok, degraded = (limit * (1 + 1e-9) for limit in limits)  # exactly at a limit is within it, despite rounding
    if excess <= ok:
        return []
    status: Literal["degraded", "rejected"] = "degraded" if excess <= degraded else "rejected"
    return [Reason(status, code, text)]
