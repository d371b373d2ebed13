"""Figures taken the same way from our runs and from OpenFAST's."""

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import Array
from moorwatch_training.simulator.simulation import Case, Simulator

SETTLED_SECONDS = 540.0  # runs in steady wind start unsettled
DECAY_CYCLES = 5
START_UP_SECONDS = 60.0  # the controller's own transient
SWING_SECONDS = 10.0
UNSTABLE_SWING = 0.1  # of the mean rotor speed
# The RMS of what changes within a second: in degrees and metres, but for speed and power as shares of their largest.
CHATTER_SECONDS, ROTOR_CHATTER = 1.0, {"blade_pitch": 0.2, "rotor_speed": 0.01, "power": 0.02}
HULL_CHATTER = dict.fromkeys(("surge", "sway", "heave", "roll", "pitch", "yaw"), 0.1)
FEATHERING, CAPSIZING = 60.0, 30.0  # degrees
RELEASES = {"surge": 10.0, "heave": 2.0, "roll": 4.0, "pitch": 4.0, "yaw": 5.0}  # m, degrees

Motion = dict[str, Array]


def means(motion: Motion, start: float, end: float) -> dict[str, float]:
    """Tapered, so that what is left of the start-up swing cancels."""
    inside = (motion["time"] > start) & (motion["time"] <= end)
    taper = np.hanning(inside.sum())
    return {name: float(np.average(values[inside], weights=taper)) for name, values in motion.items()}


def settled(motion: Motion) -> dict[str, float]:
    end = motion["time"][-1]
    return means(motion, end - SETTLED_SECONDS, end)


def unstable_from(motion: Motion) -> float | None:
    """When the rotor speed of a run in steady wind begins to swing, which no real turbine's would; None if never."""
    time, speed = motion["time"], motion["rotor_speed"]
    for start in np.arange(START_UP_SECONDS, time[-1] - SWING_SECONDS, SWING_SECONDS):
        piece = speed[(time >= start) & (time < start + SWING_SECONDS)]
        if np.ptp(piece) > UNSTABLE_SWING * abs(piece.mean()):
            return float(start)
    return None


def instability(motion: Motion) -> str | None:
    """What shows that a run went wrong. OpenFAST may end such a run normally."""
    if not all(np.isfinite(values).all() for values in motion.values()):
        return "it has diverged"
    if np.hypot(motion["roll"], motion["pitch"]).max() > CAPSIZING:
        return "the platform capsizes"
    width = max(round(CHATTER_SECONDS / (motion["time"][1] - motion["time"][0])), 3)
    kept = motion["time"] >= motion["time"][0] + START_UP_SECONDS
    if kept.sum() <= width:
        return None
    turning = motion["rotor_speed"][kept].max() >= 1
    for name, most in ((ROTOR_CHATTER if turning else {}) | HULL_CHATTER).items():
        if name in motion:
            values = motion[name][kept]
            chatter = np.convolve(values, np.eye(width)[width // 2] - 1 / width, "valid").std()
            if chatter > most * (np.abs(values).max() if name in ("rotor_speed", "power") else 1.0):
                return f"its {name.replace('_', ' ')} chatters"
    return "its blades went to feather" if turning and motion["blade_pitch"][kept].max() > FEATHERING else None


def natural_period(motion: Motion, name: str) -> float:
    """Mean time between the first upward crossings of a free decay."""
    time, swing = motion["time"], motion[name] - settled(motion)[name]
    before = np.flatnonzero((swing[:-1] < 0) & (swing[1:] >= 0))[: DECAY_CYCLES + 1]
    if len(before) < 2:
        raise InputError(
            f"The decay in {name} has no whole swing. Check `release` in cases.csv, and the platform file."
        )
    crossings = time[before] + (time[1] - time[0]) * swing[before] / (swing[before] - swing[before + 1])
    return float(np.diff(crossings).mean())


def natural_periods(simulator: Simulator) -> dict[str, float]:
    """From free decays in still water and air."""
    periods = {}
    for name, size in RELEASES.items():
        try:
            periods[name] = natural_period({"time": simulator.time} | simulator.release(Case(), {name: size}), name)
        except InputError:
            raise InputError(
                f"The platform {simulator.platform.name} is hardly held in {name}: let go, it does not swing back "
                "within half an hour. Check that the lines are this platform's, and where their fairleads are."
            ) from None
    return periods


def describe_at_rest(simulator: Simulator) -> str:
    rest = settled({"time": simulator.time} | simulator.release(Case(), {}))
    periods = ", ".join(f"{name} {period:.1f} s" for name, period in natural_periods(simulator).items())
    place = ", ".join(
        f"{name} {rest[name]:.2f} {unit}" for name, unit in (("surge", "m"), ("heave", "m"), ("pitch", "deg"))
    )
    return f"Natural periods: {periods}. At rest: {place}."


def swings(motion: Motion, name: str, seconds: float) -> float:
    """SD of the start of a free decay, which measures its damping."""
    return float(motion[name][motion["time"] < motion["time"][0] + seconds].std())
