"""A folder of OpenFAST runs: `cases.csv` describes them, and `runs/<case>.outb` holds each one's motion."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from moorwatch.damage import ANCHOR, RELEASED_KINDS, value_name
from moorwatch.errors import InputError
from moorwatch.quantities import FULL_ANCHOR_SHIFT
from moorwatch.sources.outb import read_outb_channels
from moorwatch_training.simulator.controller import Derating
from moorwatch_training.simulator.platform import Corrections
from moorwatch_training.simulator.simulation import Case, Simulator
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.simulator.wind import CLASS_C, Wind
from moorwatch_training.validation.cases import REMEDY, Row, read_rows
from moorwatch_training.validation.measures import SETTLED_SECONDS, Motion

STEADY_SETS = ("still", "steady", "parked")
# Only these may shape the simulator. All other sets are kept for scoring.
FIT_SETS = ("decay", *STEADY_SETS, "sea")
MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
CHANNELS = {name: f"Ptfm{name.title()}" for name in MOTIONS} | {"rotor_speed": "RotSpeed", "blade_pitch": "BldPitch1"}
POWER = "GenPwr"
SEEDS = 8  # of our runs for each of OpenFAST's, whose wind and waves we cannot repeat


@dataclass(frozen=True)
class Run:
    name: str
    case: Case
    release: dict[str, float]
    path: Path
    damage: dict[str, float]

    @property
    def set(self) -> str:
        return self.name.partition("_")[0].lower()

    @cached_property
    def motion(self) -> Motion:
        motion = read_motion(self.path)
        time = motion["time"]
        if len(time) < 2 or time[-1] - time[0] < SETTLED_SECONDS:
            raise InputError(f"{self.path}: the run is shorter than {SETTLED_SECONDS:g} s. Run it for longer.")
        if not all(np.isfinite(values).all() for values in motion.values()):
            raise InputError(f"{self.path}: the run has diverged. Repeat it, or take it out of cases.csv.")
        return motion | {"time": time - time[0]}

    def simulate(self, simulator: Simulator, corrections: Corrections | None = None, seed: int = 0) -> Motion:
        case = replace(self.case, corrections=corrections)
        if self.release:
            return {"time": simulator.time} | simulator.release(case, self.release)
        return {"time": simulator.time} | simulator.run(case, np.random.default_rng([seed, *self.name.encode()]))

    def simulate_start(self, simulator: Simulator) -> Motion:
        """From where OpenFAST began, with no settling."""
        return {"time": simulator.time} | simulator.release(self.case, {name: self.motion[name][0] for name in MOTIONS})


def read_motion(path: Path) -> Motion:
    table = read_outb_channels(path, list(CHANNELS.values()), optional=[POWER])
    names = {"time": "Time"} | CHANNELS | {"power": POWER}
    return {name: table[channel] for name, channel in names.items() if channel in table}


def load_runs(folder: Path, simulator: Simulator) -> list[Run]:
    """A run's own file is opened only when its motion is asked for."""
    runs: dict[str, Run] = {}
    for row in read_rows(folder / "cases.csv"):
        run = existing_run(row, folder, simulator)
        if runs.setdefault(run.name, run) is not run:
            raise row.file.error(f"{run.name} is listed twice", "Give each run its own name", row.line)
    if not runs:
        raise InputError(f"{folder / 'cases.csv'}: it lists no runs. {REMEDY}.")
    return list(runs.values())


def existing_run(row: Row, folder: Path, simulator: Simulator) -> Run:
    run = run_of(row, folder, simulator)
    if not run.path.is_file():
        raise row.file.error(f"{run.path} is missing", "Put the run there, or take out this row", row.line)
    return run


def damage_of(row: Row, simulator: Simulator) -> dict[str, float]:
    """By value. A column of a kind that the platform file declares may be absent, and is then 0."""
    damage = {}
    for line, kind in simulator.mooring.values:
        column, least = f"{kind}_{line}", None if kind == ANCHOR else 0
        damage[value_name(line, kind)] = (
            row.number(column, least) if kind in RELEASED_KINDS else row.optional(column, 0.0, 0)
        )
    return damage


def run_of(row: Row, folder: Path, simulator: Simulator) -> Run:
    speed, hs, wave_direction = row.number("wind_speed", 0), row.number("hs", 0), row.number("wave_dir")
    inward = row.choice(row.text("anchor_moves"), "anchor_moves", ("inward", "downwave")) == "inward"
    lines, damage = [], damage_of(row, simulator)
    for line in range(len(simulator.platform.lines)):
        anchor = damage[value_name(line + 1, ANCHOR)]
        downwave = FULL_ANCHOR_SHIFT * anchor * np.exp(1j * np.radians(wave_direction))
        shift = simulator.mooring.dragged_inward(line, anchor) if inward else (downwave.real, downwave.imag)
        extra_length = row.optional(f"extra_length_{line + 1}", 0.0)
        lines.append(simulator.mooring.state(line, damage, shift, extra_length))
    usual_density = simulator.platform.site.air_density
    wind = Wind(
        speed,
        row.number("wind_dir"),
        turbulence=row.optional("turbulence", CLASS_C, 0) if row.number("seed") else 0.0,
        shear=row.optional("shear", Wind.shear),
        density=row.optional("air_density", usual_density, 0.5) / usual_density,
    )
    current = row.optional("current_speed", 0.0, 0) * np.exp(1j * np.radians(row.optional("current_dir", 0.0)))
    case = Case(
        wind=wind,
        operating=not row.number("parked") and speed > 0,
        derating=Derating(row.optional("power_limit", 1.0, 0.01), row.optional("least_pitch", 0.0, 0)),
        yaw_error=row.optional("yaw_error", 0.0),
        seas=(Sea(hs, row.number("tp", 1), wave_direction),) if hs else (),
        current=(current.real, current.imag),
        current_coupling=0.0,  # HydroDyn's added drag does not see a current, so the deck gets it as a load
        water_level=row.optional("tide", 0.0),
        lines=tuple(lines),
    )
    name, release = row.text("case"), {}
    if row.text("release") or name.lower().startswith("decay_"):
        motion, _, offset = row.text("release").partition("=")
        motion = row.choice(motion.strip(), "the released motion", MOTIONS)
        release[motion] = row.parse(offset, "the released offset")
    run = Run(name, case, release, folder / "runs" / f"{name}.outb", damage)
    if (run.set in ("decay", *STEADY_SETS)) == bool(case.seas or (case.wind.turbulence and speed)):
        remedy = f"Runs without waves or turbulence, and only those, are named decay_, {'_, '.join(STEADY_SETS)}_"
        raise row.file.error(f"the weather of {name} does not suit its name", remedy, row.line)
    return run
