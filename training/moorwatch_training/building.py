"""Every step from a platform to its bundles. A step whose result is already there is skipped."""

import logging
import re
import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from moorwatch.bundles.bundle import Bundle, load_bundle
from moorwatch.errors import InputError
from moorwatch_training.campaign.dataset import CampaignRecipe, Dataset, chunk_path, load_dataset
from moorwatch_training.campaign.runner import claim_folder, run_campaign, simulate_chunk
from moorwatch_training.export.bundling import export
from moorwatch_training.export.mooring import add_mooring, has_position
from moorwatch_training.field import figures, text, training
from moorwatch_training.field.page import write_page
from moorwatch_training.field.sensors import SENSOR_SETS
from moorwatch_training.folders import RUN_FILE
from moorwatch_training.model_kinds import held_out_cases
from moorwatch_training.networks.run import load_run, save_run
from moorwatch_training.networks.settings import FieldSettings
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.validation.measures import describe_at_rest

TIMED_CASES = 20
# Processor time for one case, in multiples of simulating it, on three lines and at the default epochs.
DECODER_COST, ENCODER_COST, EXPORT_COST = 0.1, 0.25, 0.15

log = logging.getLogger(__name__)


class Build:
    def __init__(
        self, platform: Platform, recipe: CampaignRecipe, settings: FieldSettings, sensors: Sequence[str], folder: Path
    ) -> None:
        self._platform, self._recipe, self._settings, self._folder = platform, recipe, settings, folder
        self._sensors = sorted(set(sensors), key=lambda name: -len(SENSOR_SETS[name]))
        self._stem = re.sub(r"[^\w-]+", "-", platform.name, flags=re.ASCII).strip("-") or "platform"

    def run(self, workers: int, scheduler: str | None) -> Iterator[str]:
        """Yields the lines of the result."""
        data, steps = self._folder / "data", 1 + 2 * len(self._sensors)
        claim_folder(data, self._recipe)
        simulator = Simulator(self._platform)
        log.info("%s", describe_at_rest(simulator))
        self._estimate(simulator, None if scheduler else workers)
        log.info("step 1 of %d: simulating %s cases", steps, f"{self._recipe.cases:,}")
        run_campaign(self._platform, self._recipe, data, workers, scheduler)
        for index, sensors in enumerate(self._sensors):
            name = f"{self._stem}-{sensors}"
            folder, page = self._folder / "models" / name, self._folder / f"{name}.html"
            log.info("step %d of %d: training %s", 2 * index + 2, steps, name)
            if not (bundle := self._finished(sensors)):
                self._train(sensors)
            log.info("step %d of %d: quantizing and evaluating %s", 2 * index + 3, steps, name)
            if not bundle:
                export(load_run(self._folder / "runs" / sensors), name, folder, page)
                bundle = load_bundle(folder)
            if has_position(bundle.manifest) and not bundle.manifest.mooring:
                add_mooring(folder, self._platform, folder)
            if not page.exists():
                write_page(
                    page, f"Evaluation of {name}", figures.evaluate(bundle, held_out_cases(bundle, self._dataset))
                )
            yield f"{text.describe(bundle.manifest.recipe.figures)}\n\nBundle: {folder}\nPage:   {page}\n"

    @cached_property
    def _dataset(self) -> Dataset:
        return load_dataset(self._folder / "data")

    def _wanted(self, sensors: str) -> FieldSettings:
        return self._settings.model_copy(update={"sensors": sensors})

    def _made_as_asked(self, campaign: dict, trained: dict, sensors: str) -> bool:
        return campaign == self._recipe.model_dump() and self._wanted(sensors).model_dump().items() <= trained.items()

    def _finished(self, sensors: str) -> Bundle | None:
        try:
            bundle = load_bundle(self._folder / "models" / f"{self._stem}-{sensors}")
        except InputError:
            return None
        recipe = bundle.manifest.recipe
        return bundle if self._made_as_asked(recipe.campaign, recipe.training, sensors) else None

    def _train(self, sensors: str) -> None:
        """Any run with the decoder's settings lends its decoder, so that all bundles share one."""
        runs, lender = self._folder / "runs", None
        for name in sorted(SENSOR_SETS, key=lambda name: name != sensors):
            if not (runs / name / RUN_FILE).exists():
                continue
            earlier = load_run(runs / name)
            recipe = earlier.manifest.recipe
            if name == sensors and self._made_as_asked(recipe.campaign, recipe.training, sensors):
                return
            if recipe.training["decoder"] == self._settings.decoder.model_dump():
                lender = earlier
                break
        save_run(training.train(self._dataset, self._wanted(sensors), lender), runs / sensors)

    def _estimate(self, simulator: Simulator, workers: int | None) -> None:
        """A few cases show this computer's speed, and whether the platform capsizes."""
        recipe, usual = self._recipe, FieldSettings()
        began = time.process_time()
        simulate_chunk(0, simulator, recipe.model_copy(update={"chunk_size": TIMED_CASES}))
        whole = (time.process_time() - began) / TIMED_CASES * recipe.cases
        missing = sum(not chunk_path(self._folder / "data", index).exists() for index in range(recipe.chunks))
        models = sum(self._finished(sensors) is None for sensors in self._sensors)
        each = ENCODER_COST * self._settings.encoder.epochs / usual.encoder.epochs + EXPORT_COST
        decoder = DECODER_COST * self._settings.decoder.epochs / usual.decoder.epochs * (models == len(self._sensors))
        log.info(
            "roughly %s of simulation on %s, then %s of training here",
            _minutes(whole * missing / recipe.chunks / (workers or 1)),
            f"{workers} workers" if workers and workers > 1 else "one worker",
            _minutes(whole * (decoder + models * each) * len(simulator.mooring.values) / 6),
        )


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds >= 90 else "a minute" if seconds else "nothing"
