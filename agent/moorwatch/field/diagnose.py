"""One window under a field model: whether it can be judged, whether any damage explains it, and the posterior."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moorwatch.diagnosis import validity
from moorwatch.diagnosis.bundle import Bundle
from moorwatch.diagnosis.diagnose import Diagnosis
from moorwatch.features.window import Features
from moorwatch.field.evidence import encoder_inputs
from moorwatch.field.inputs import observed_by
from moorwatch.field.reading import RUNNING_WIND, Belief, Reading, field_of, read
from moorwatch.field.response import terms
from moorwatch.field.restlessness import allow_for_excess_motion
from moorwatch.quantities import Array, Observed, Reason, Weather

# χ² of the means from the best-fitting damage. docs/field-models.md gives how often chance passes it.
UNEXPLAINED_MISFIT = 80.0
PARKED_SHARE = 0.1  # of the time that the wind would let a turbine run
MOST_YAW_ERROR = 20.0  # degrees

UNEXPLAINED = Reason("rejected", "unexplained", "no damage in the model accounts for the platform's mean position")


def read_all(bundle: Bundle, windows: Sequence[Observed], channels: Sequence[str]) -> Reading:
    """One batch. A feature that a window lacks is NaN."""
    names = [*vars(Weather()), *field_of(bundle).observations]
    table = np.array([[window.values.get(name, np.nan) for name in names] for window in windows])
    reading = read(bundle, dict(zip(names, table.T, strict=True)), channels)
    return allow_for_excess_motion(reading, Belief.zeroed(field_of(bundle)))


def prepare(bundle: Bundle, start: float, features: Features, weather: Weather) -> tuple[Observed | None, list[Reason]]:
    """None exactly when a reason rejects the window."""
    manifest, field = bundle.manifest, field_of(bundle)
    known = vars(weather) | {f"{group}.{name}": each[name] for group, each in features.items() for name in each}
    values = {name: float(value) for name, value in known.items() if value is not None and math.isfinite(value)}
    needed = observed_by(list(field.observations), manifest.channels)
    values = {name: value for name, value in values.items() if "." not in name or name in needed}
    reasons = _missing_weather(values)
    if absent := [name for name in needed if name not in values]:
        reasons.append(Reason("rejected", "no_features", f"{', '.join(absent)} could not be computed"))
    if any(reason.status == "rejected" for reason in reasons):
        return None, reasons

    window = Observed(start, manifest.channels, values)
    if "operating" not in values:
        window = _likelier_state(bundle, window)
        state = "running" if window.values["operating"] else "parked"
        text = f"the log does not say whether the turbine ran; from wind and motion it is taken as {state}"
        reasons.append(Reason("degraded", "operating_unknown", text))
    reasons += _out_of_range(bundle, window.values)
    return (None if any(reason.status == "rejected" for reason in reasons) else window), reasons


def misfit(reading: Reading, belief: Belief) -> Array:
    evidence = reading.means().weigh(belief)
    return evidence.misfit(evidence.best[:, None])[:, 0]


def fits(reading: Reading, belief: Belief, likely: Array) -> bool:
    """Whether any damage accounts for one window. Mostly the `likely` damage does, and no search is needed."""
    reading = reading.means()
    response = reading.response
    left = (
        reading.observed - response.healthy - response.by_damage @ terms(likely) - response.by_unknown @ belief.mean[0]
    )
    if left[0] @ np.linalg.solve(response.covariance(belief.spread)[0], left[0]) <= UNEXPLAINED_MISFIT:
        return True
    return bool(misfit(reading, belief)[0] <= UNEXPLAINED_MISFIT)


def diagnose_reading(bundle: Bundle, reading: Reading, belief: Belief, reasons: list[Reason]) -> Diagnosis:
    return Diagnosis.of(bundle.posterior(encoder_inputs(reading.weigh(belief)))[0], bundle.manifest, reasons)


def _missing_weather(values: dict[str, float]) -> list[Reason]:
    absent = [name for name in ("wind_speed", "wind_from") if name not in values]
    if "nacelle_heading" in values and "wind_from" in absent:
        absent.remove("wind_from")
    if absent:
        return [Reason("rejected", "no_weather", f"no weather for this window: {', '.join(absent)} unknown")]
    if absent := [name for name in ("hs", "tp", "wave_from") if name not in values]:
        return [Reason("degraded", "no_waves", f"{', '.join(absent)} unknown, so the estimate allows for any")]
    return []


def _likelier_state(bundle: Bundle, window: Observed) -> Observed:
    parked, running = (replace(window, values=window.values | {"operating": state}) for state in (0.0, 1.0))
    limits = bundle.manifest.ranges[RUNNING_WIND]
    if not limits.low <= window.values["wind_speed"] <= limits.high:
        return parked
    # Zero errors must not decide this, so it rests on how much the platform moves, not on where it lies.
    reading = read_all(bundle, [parked, running], window.channels)
    reading = reading.only([name for name in reading.names if not name.endswith(".mean")])
    belief = Belief.zeroed(field_of(bundle))
    evidence = reading.weigh(belief)
    cost = (
        evidence.misfit(evidence.best[:, None])[:, 0] + np.linalg.slogdet(reading.response.covariance(belief.spread))[1]
    )
    field = field_of(bundle)
    can_run = field.cut_in <= window.values["wind_speed"] <= field.cut_out
    return parked if cost[0] - 2 * math.log(PARKED_SHARE if can_run else 1 / PARKED_SHARE) < cost[1] else running


def _out_of_range(bundle: Bundle, values: dict[str, float]) -> list[Reason]:
    checked = dict(values)
    if values["operating"]:
        checked[RUNNING_WIND] = values["wind_speed"]
    if values.get("hs", 0) > 0 and values.get("tp", 0) > 0:
        checked["steepness"] = validity.steepness(values["hs"], values["tp"])
    ranges = bundle.manifest.ranges
    reasons = [
        r for name in ranges if name in checked for r in validity.check_weather(name, checked[name], ranges[name])
    ]
    if "nacelle_heading" in values and "wind_from" in values:
        off = abs((values["nacelle_heading"] - values["wind_from"] + 180) % 360 - 180)
        if off > MOST_YAW_ERROR:
            text = f"the nacelle is turned {off:.0f} degrees from the wind, and the model assumes that it faces it"
            reasons.append(Reason("rejected", "yaw_error", text))
    return reasons
