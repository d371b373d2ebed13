"""Runs a campaign's missing chunks on Dask. Each case has its own seed, so the data never depend on the workers."""

import math
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from distributed import as_completed
from tqdm import tqdm

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.features.settings import FeatureSettings
from moorwatch.features.window import window_features
from moorwatch.quantities import TONNE, Array, Series
from moorwatch_training.campaign.dataset import (
    RECIPE_FILE,
    WEAR_RANGE,
    CampaignRecipe,
    chunk_path,
    read_recipe,
    write_chunk,
    write_recipe,
)
from moorwatch_training.campaign.departures import slack_sd
from moorwatch_training.campaign.design import Design, Draw
from moorwatch_training.campaign.field_design import FIELD
from moorwatch_training.campaign.paper_design import PAPER
from moorwatch_training.campaign.workers import cluster_workers, local_workers
from moorwatch_training.simulator.mooring import Mooring
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.seaworthiness import check_platform
from moorwatch_training.simulator.simulation import STEP, Case, Simulator, Water

DESIGNS: dict[str, Design] = {"paper": PAPER, "field": FIELD}
CHUNK_SIZE = 500
# RMS over a case, in degrees. An unstable platform may stay finite, but lies far beyond the small-angle equations.
CAPSIZED = 15.0


def make_recipe(platform: Platform, design: str, cases: int, seed: int, chunk_size: int = CHUNK_SIZE) -> CampaignRecipe:
    constants = DESIGNS[design].constants | {"cut_in": platform.rotor.cut_in, "cut_out": platform.rotor.cut_out}
    for number, line in enumerate(platform.lines, 1):
        constants[f"line{number}_direction"] = round(math.degrees(math.atan2(line.anchor[1], line.anchor[0])), 1)
    if design == "field":
        mooring = Mooring(platform)
        constants |= {f"{name}{WEAR_RANGE}": percent for name, percent in (platform.damage or {}).items()}
        constants |= {} if mooring.is_plain else {"slack_sd": slack_sd(mooring)}
        constants |= {"most_ballast": platform.ballast.most_moment / TONNE} if platform.ballast else {}
    return CampaignRecipe(
        design=design,
        cases=cases,
        chunk_size=chunk_size,
        seed=seed,
        platform=platform.name,
        platform_sha256=platform.sha256,
        feature_settings=FeatureSettings().model_dump(),
        constants=constants,
    )


def run_campaign(
    platform: Platform, recipe: CampaignRecipe, folder: Path, workers: int, scheduler: str | None = None
) -> int:
    """Returns how many chunks had to be simulated. With a `scheduler`, its cluster stands in for local `workers`."""
    check_platform(platform)
    claim_folder(folder, recipe)
    missing = [index for index in range(recipe.chunks) if not chunk_path(folder, index).exists()]
    if not missing:
        return 0
    done = recipe.cases - sum(len(_cases(recipe, index)) for index in missing)
    with ExitStack() as stack:
        cluster = stack.enter_context(cluster_workers(scheduler)) if scheduler else None
        water = Water.of(platform)
        # Fills the caches once, before workers race to. Freshly compiled code also rounds a little unlike stored code.
        Simulator(platform, STEP, water).release(Case(), {})
        client = cluster or stack.enter_context(local_workers(min(workers, len(missing))))
        interval = 1 if sys.stderr.isatty() else 30
        progress = stack.enter_context(tqdm(total=recipe.cases, initial=done, unit="case", mininterval=interval))
        # As a task, it is made again if its worker dies. The arguments are wrapped, or Dask would take them apart.
        simulator = client.submit(partial(Simulator, platform, STEP, water), pure=False)
        chunks = client.map(partial(simulate_chunk, recipe=recipe), missing, simulator=simulator, pure=False)
        arrivals = as_completed(chunks, loop=client.loop)
        del chunks  # so that the cluster can forget each one that is written
        for future in arrivals:
            index, columns = future.result()
            write_chunk(folder, index, columns)
            progress.update(len(_cases(recipe, index)))
    return len(missing)


def claim_folder(folder: Path, recipe: CampaignRecipe) -> None:
    if (folder / RECIPE_FILE).exists():
        stored = read_recipe(folder)
        if changed := [name for name, value in recipe if value != getattr(stored, name)]:
            raise InputError(f"{folder} holds a campaign with other {', '.join(changed)}. Choose another folder.")
    elif any(folder.glob("chunk_*.npz")):
        raise InputError(f"{folder} holds cases of unknown origin: {RECIPE_FILE} is missing. Choose another folder.")
    else:
        write_recipe(folder, recipe)


def simulate_chunk(index: int, simulator: Simulator, recipe: CampaignRecipe) -> tuple[int, dict[str, Array]]:
    design, settings = DESIGNS[recipe.design], FeatureSettings(**recipe.feature_settings)
    rows = []
    for number in _cases(recipe, index):
        rng = np.random.default_rng([recipe.seed, number])
        draw = design.draw(simulator, rng)
        rows.append(draw.columns | measure(simulator, draw, design.channels, settings, rng))
    return index, {name: np.array([row[name] for row in rows]) for name in rows[0]}


def measure(
    simulator: Simulator, draw: Draw, channels: tuple[str, ...], settings: FeatureSettings, rng: np.random.Generator
) -> dict[str, float]:
    """Simulates a case, and returns its outcomes and the features that the agent would get from its sensors."""
    motion = simulator.run(draw.case, rng)
    upright = np.mean(motion["roll"] ** 2 + motion["pitch"] ** 2) < CAPSIZED**2
    if not (upright and all(np.isfinite(motion[name]).all() for name in channels)):
        weather = ", ".join(f"{name} {draw.columns[name]:.1f}" for name in ("hs", "tp", "wind_speed"))
        raise MoorwatchError(
            f"The simulation capsized or diverged at {weather}. Check the platform file's masses and lines."
        )
    sensed = {name: motion[name] for name in channels}
    return draw.outcomes(motion) | sense(simulator.time, sensed, draw.sensor_noise, settings, rng)


def sense(
    time: Array, motion: dict[str, Array], noise: dict[str, float], settings: FeatureSettings, rng: np.random.Generator
) -> dict[str, float]:
    """The features of these channels, with white noise of the given SDs."""
    noisy = {name: motion[name] + sd * rng.standard_normal(len(time)) for name, sd in noise.items() if name in motion}
    features = window_features({name: Series(time, values) for name, values in (motion | noisy).items()}, settings)
    return {f"{group}.{name}": value or 0.0 for group in features for name, value in features[group].items()}


def _cases(recipe: CampaignRecipe, index: int) -> range:
    return range(index * recipe.chunk_size, min((index + 1) * recipe.chunk_size, recipe.cases))
