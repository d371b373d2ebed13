"""OpenFAST runs as a data set, in the form that `moorwatch simulate` gives."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from moorwatch.damage import RELEASED_KINDS
from moorwatch.errors import InputError
from moorwatch.features.settings import FeatureSettings
from moorwatch.quantities import BALLAST, FULL_ANCHOR_SHIFT, TURBINE_SIGNALS, WINDOW_SECONDS, Weather
from moorwatch_training.campaign.dataset import CampaignRecipe, write_chunk
from moorwatch_training.campaign.departures import DEPARTURES, slack
from moorwatch_training.campaign.field_design import (
    TRUE,
    USUAL_SHEAR,
    USUAL_TURBULENCE,
    USUAL_WAVE_DRIFT,
    draw_sensor_noise,
)
from moorwatch_training.campaign.runner import DESIGNS, claim_folder, make_recipe, sense
from moorwatch_training.openfast.campaign import TABLE
from moorwatch_training.openfast.plan import damage_columns
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.validation.cases import Row, read_rows
from moorwatch_training.validation.measures import instability
from moorwatch_training.validation.reference import Run, damage_of, existing_run


def read_campaign(folder: Path, simulator: Simulator, design: str, sets: Sequence[str], out: Path) -> CampaignRecipe:
    """Runs in steady wind or still water are left out, as are those outside `sets`, if any are named."""
    rows = [
        row
        for row in read_rows(folder / TABLE)
        if row.number("seed") and row.number("hs") and (not sets or row.text("case").partition("_")[0] in sets)
    ]
    if not rows:
        raise InputError(f"{folder / TABLE}: it lists no such runs with turbulence and waves. Check --sets.")
    # The seed tells these runs from any others, so that no model is judged on what it was trained on.
    seed = zlib.crc32(repr([row.cells for row in rows]).encode())
    recipe = make_recipe(simulator.platform, design, len(rows), seed).model_copy(update={"source": "openfast"})
    claim_folder(out, recipe)
    for index in range(recipe.chunks):
        first = index * recipe.chunk_size
        cases = [
            _case(row, existing_run(row, folder, simulator), simulator, recipe, np.random.default_rng([seed, number]))
            for number, row in enumerate(rows[first : first + recipe.chunk_size], first)
        ]
        write_chunk(out, index, {name: np.array([case[name] for case in cases]) for name in cases[0]})
    return recipe


def _case(
    row: Row, run: Run, simulator: Simulator, recipe: CampaignRecipe, rng: np.random.Generator
) -> dict[str, float]:
    time = run.motion["time"]
    if time[-1] < WINDOW_SECONDS - 1:
        raise InputError(f"{run.path}: it lasts {time[-1]:.0f} s. Run it for half an hour after it has settled.")
    if fault := instability(run.motion):
        raise InputError(f"{run.path}: the run is unstable: {fault}. Repeat it with a shorter DT, or leave it out.")
    columns, noise = (
        (_paper(row, run, simulator), {})
        if recipe.design == "paper"
        else (_field(row, run, simulator, rng), draw_sensor_noise(rng))
    )
    last = time >= time[-1] - WINDOW_SECONDS
    motion = {name: run.motion[name][last] for name in DESIGNS[recipe.design].channels}
    return columns | sense(time[last], motion, noise, FeatureSettings(**recipe.feature_settings), rng)


def _paper(row: Row, run: Run, simulator: Simulator) -> dict[str, float]:
    others = damage_columns(simulator).keys() - {f"{kind}_2" for kind in RELEASED_KINDS}
    inward = row.number("anchor_2") and row.text("anchor_moves").lower() != "downwave"
    if inward or any(row.optional(name, 0.0) for name in ("wind_dir", "wave_dir", *others)):
        cause = f"{run.name} is not in the paper's setting: weather along +x, line 2 alone damaged, down-wave"
        raise row.file.error(cause, "Use --design field, or choose with --sets", row.line)
    weather = {name: row.number(name) for name in ("hs", "tp", "wind_speed")}
    return weather | {f"line2_{kind}": row.number(f"{kind}_2") for kind in RELEASED_KINDS}


def _field(row: Row, run: Run, simulator: Simulator, rng: np.random.Generator) -> dict[str, float]:
    """The weather as a site would report it. The deck is one platform, so of its departures only these vary."""
    wind, (sea,) = run.case.wind, run.case.seas
    if any(any(line.anchor_shift) for line in run.case.lines) and row.text("anchor_moves").lower() != "inward":
        raise row.file.error(f"the anchors of {run.name} do not move inward", "Use --design paper", row.line)
    off = dict.fromkeys(DEPARTURES, 0.0) | {"turbulence": float(np.log(wind.turbulence / USUAL_TURBULENCE))}
    off |= {name: rng.normal(0, DEPARTURES[name].total) for name in ("wind_speed", "wind_direction")}
    weather = {
        "hs": sea.hs * rng.lognormal(0, 0.08),
        "tp": sea.tp * rng.lognormal(0, 0.06),
        "wind_speed": wind.speed * np.exp(-off["wind_speed"]),
        "wind_from": (270 - wind.direction + off["wind_direction"]) % 360,
        "wave_from": (270 - sea.direction + rng.normal(0, 11)) % 360,
        "operating": float(run.case.operating),
    }
    columns = dict.fromkeys(vars(Weather()), np.nan) | weather | damage_of(row, simulator)
    if simulator.platform.ballast:  # a deck's stays where it is
        columns |= dict.fromkeys((*BALLAST, *(f"{TRUE}{name}" for name in BALLAST)), 0.0)
    if "power_limit" in row.cells:
        columns |= _farm_instruments(row, run)
        off |= {"shear": wind.shear - USUAL_SHEAR, "current_coupling": -0.5}
        off |= {slack(number): line.extra_length / FULL_ANCHOR_SHIFT for number, line in enumerate(run.case.lines, 1)}
    off |= {"wave_drift": -USUAL_WAVE_DRIFT, "idling": -0.5}
    return columns | {f"departure.{name}": value for name, value in off.items()}


def _farm_instruments(row: Row, run: Run) -> dict[str, float]:
    """Without error, so that what a model leaves of these runs is its own and the simulator's."""
    signals = zip(TURBINE_SIGNALS, ("power", "rotor_speed", "blade_pitch"), strict=True)
    return {name: float(run.motion[channel].mean()) for name, channel in signals if channel in run.motion} | {
        "nacelle_heading": (270 - run.case.wind.direction - run.case.yaw_error) % 360,
        "air_density": row.optional("air_density", np.nan),
        "water_level": run.case.water_level,
        "current_speed": row.optional("current_speed", 0.0),
        "current_to": (90 - row.optional("current_dir", 0.0)) % 360,
    }
