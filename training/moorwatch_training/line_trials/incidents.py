"""Half hours in which something sudden happens: to a line, to the turbine or to a sensor.

The weather, damage and departures are those of the `field` design, which has more storms than any site.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from moorwatch.bundles.mooring_model import MooringModel
from moorwatch.damage import DamageValues
from moorwatch.lines.statics import CHANNELS, Moored
from moorwatch.quantities import FULL_ANCHOR_SHIFT, POSITION, Series
from moorwatch_training.campaign import field_design
from moorwatch_training.campaign.departures import slack
from moorwatch_training.campaign.design import Draw
from moorwatch_training.simulator.line_damage import Parting
from moorwatch_training.simulator.simulation import Case, Simulator

ONSETS = (600.0, 1400.0)  # s
# Where a line parts: the range of the share of its length that stays on the fairlead.
PLACES = {"fairlead": (0.0, 0.0), "mid-line": (0.1, 0.6), "anchor": (1.0, 1.0)}
DROPOUT_SECONDS, DROPOUT_START = (1.0, 10.0), (-30.0, 15.0)  # the latter from the onset
FRICTION = (0.5, 1.0)
STOP_SECONDS = (3.0, 30.0)
SWITCHES = {"stop": (1.0, 1.0), "start": (1.0, 1.0), "curtailment": (0.15, 0.7)}  # the share of the rotor's load
# SDs of what the condition gets wrong: zeros in degrees and metres, slack in metres, and weight.
ZERO_ERRORS = {"roll": 0.05, "pitch": 0.05, "surge": 0.7, "sway": 0.7, "yaw": 0.2}
SLACK_ERROR, WEIGHT_ERROR = 1.5, 0.02

Channels = dict[str, Series]


@dataclass(frozen=True)
class Incident:
    channels: Channels
    moored: Moored
    onset: float
    case: Case
    line: int | None = None  # that parted, counted from 0


def draw_incident(simulator: Simulator, model: MooringModel, kind: str, rng: np.random.Generator) -> Incident:
    """`kind` is one of PLACES or of HARMLESS."""
    draw, onset, line = field_design.draw(simulator, rng), rng.uniform(*ONSETS), None
    while kind in SWITCHES and not (draw.case.operating and draw.case.switch_at is None):
        draw = field_design.draw(simulator, rng)
    case = draw.case
    if kind in PLACES:
        line, lines = int(rng.integers(len(case.lines))), list(case.lines)
        left = simulator.platform.lines[line].total_length * rng.uniform(*PLACES[kind])
        lines[line] = replace(lines[line], parting=Parting(onset, left, rng.uniform(*FRICTION)))
        case = replace(case, lines=tuple(lines))
    elif kind in SWITCHES:
        case = replace(case, operating=kind != "start", switch_at=onset, stop_seconds=rng.uniform(*STOP_SECONDS))
        case = replace(case, stop_depth=rng.uniform(*SWITCHES[kind]))
    elif kind == "squall":
        case = replace(case, wind=replace(case.wind, turbulence=rng.uniform(0.2, 0.35)))

    motion, stride = simulator.run(case, rng), int(rng.integers(1, 3))
    if kind == "splice":
        later = simulator.run(_next_half_hour(case, rng), rng)
        motion = {name: np.where(simulator.time < onset, values, later[name]) for name, values in motion.items()}
    channels = {
        name: Series(simulator.time[::stride], rng.normal(motion[name][::stride], draw.sensor_noise[name]))
        for name in CHANNELS
    }
    if fault := SENSOR_FAULTS.get(kind):
        channels |= fault(channels, onset, rng)
    return Incident(channels, _as_believed(model, simulator.mooring.damage, draw, rng), onset, case, line)


def with_dropout(incident: Incident, rng: np.random.Generator) -> Incident:
    """Just as it happens, the GNSS receiver or every sensor is silent for some seconds."""
    start = incident.onset + rng.uniform(*DROPOUT_START)
    end, channels = start + rng.uniform(*DROPOUT_SECONDS), dict(incident.channels)
    for name in CHANNELS if rng.random() < 0.5 else (*POSITION, "yaw"):
        kept = (channels[name].time < start) | (channels[name].time >= end)
        channels[name] = Series(channels[name].time[kept], channels[name].values[kept])
    return replace(incident, channels=channels)


def _next_half_hour(case: Case, rng: np.random.Generator) -> Case:
    """Simulations that are laid end to end do not join up, and neither does a logger's file after a wrong date."""
    speed, direction = case.wind.speed * rng.lognormal(0, 0.15), case.wind.direction + rng.normal(0, 15)
    current = tuple(rng.normal(case.current, 0.1))
    return replace(case, wind=replace(case.wind, speed=speed, direction=direction), current=current)


def _as_believed(model: MooringModel, values: DamageValues, draw: Draw, rng: np.random.Generator) -> Moored:
    built = np.array([draw.columns[f"departure.{slack(line)}"] for line in range(1, len(model.legs) + 1)])
    true = Moored.as_drawn(model).with_damage(values, np.array([draw.columns[name] for name in values.names]))
    return replace(
        true,
        zeros=rng.normal(0, [ZERO_ERRORS[name] for name in CHANNELS]),
        slack=rng.normal(true.slack + FULL_ANCHOR_SHIFT * built, SLACK_ERROR),
        weight=rng.normal(true.weight, WEIGHT_ERROR),
    )


def _jump(channels: Channels, onset: float, rng: np.random.Generator) -> Channels:
    """Of 0.3 to 30 m, as with another base station. Half of them jump back."""
    size = np.exp(rng.uniform(np.log(0.3), np.log(30)) + 2j * np.pi * rng.random())
    time, back = channels["surge"].time, onset + rng.uniform(2, 300) if rng.random() < 0.5 else np.inf
    return _displaced(channels, size * ((time >= onset) & (time < back)))


def _lost_corrections(channels: Channels, onset: float, rng: np.random.Generator) -> Channels:
    """The fix leaps, and wanders by an SD of up to 2 m, as far as a receiver on its own does. Then it leaps back."""
    time, sd = channels["surge"].time, rng.uniform(0.2, 2.0)
    kept = np.exp(-(time[1] - time[0]) / rng.uniform(30, 600))
    steps = sd * (rng.standard_normal((len(time), 2)) @ [1, 1j])
    wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], steps, zi=steps[-1:])[0]
    return _displaced(channels, wander * ((time >= onset) & (time < onset + rng.uniform(20, 600))))


def _outage(channels: Channels, onset: float, rng: np.random.Generator) -> Channels:
    """For up to five minutes there is no fix, or the last one is repeated. The next is a few metres off."""
    time, end = channels["surge"].time, onset + np.exp(rng.uniform(0, np.log(300)))
    out, held = (time >= onset) & (time < end), rng.random() < 0.5
    moved = _displaced(channels, complex(*rng.normal(0, 1.5, 2)) * np.exp(-np.abs(time - end) / 60) * (time >= end))
    return {
        name: Series(time, np.where(out, each.values[out.argmax()], each.values))
        if held
        else Series(time[~out], each.values[~out])
        for name, each in moved.items()
    }


def _knock(channels: Channels, onset: float, rng: np.random.Generator) -> Channels:
    """The inclinometer, by up to 5 degrees."""
    steps = dict(zip(("roll", "pitch"), rng.normal(0, 1, 2) * rng.uniform(0.2, 2.5), strict=True))
    return {
        name: Series(channels[name].time, channels[name].values + step * (channels[name].time >= onset))
        for name, step in steps.items()
    }


def _displaced(channels: Channels, by: np.ndarray) -> Channels:
    parts = zip(POSITION, (by.real, by.imag), strict=True)
    return {name: Series(channels[name].time, channels[name].values + part) for name, part in parts}


SENSOR_FAULTS: dict[str, Callable[[Channels, float, np.random.Generator], Channels]] = {
    "GNSS jump": _jump,
    "GNSS corrections lost": _lost_corrections,
    "GNSS outage": _outage,
    "knock": _knock,
}
HARMLESS = (*SWITCHES, *SENSOR_FAULTS, "squall", "nothing", "splice")
