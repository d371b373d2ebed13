"""Every step from a platform to its bundles. A step whose result is already there is skipped."""

import logging
import math
import re
import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from moorwatch.bundles.bundle import Bundle, load_bundle
from moorwatch.errors import InputError
from moorwatch_training.campaign.dataset import CampaignRecipe, Dataset, chunk_path, load_dataset
from moorwatch_training.campaign.runner import claim_folder, run_campaign, simulate_chunk
from moorwatch_training.campaign.workers import local_workers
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
DECODER_COST, ENCODER_COST, EXPORT_COST = 0.1, 0.15, 0.06

log = logging.getLogger(__name__)


class Build:
    def __init__(
        self, platform: Platform, recipe: CampaignRecipe, settings: FieldSettings, sensors: Sequence[str], folder: Path
    ) -> None:
        self._platform, self._recipe, self._settings, self._folder = platform, recipe, settings, folder
        self._sensors = sorted(set(sensors), key=lambda name: -len(SENSOR_SETS[name]))
        self._stem = re.sub(r"[^\w-]+", "-", platform.name, flags=re.ASCII).strip("-") or "platform"
        self._steps = 1 + 2 * len(self._sensors)

    def run(self, workers: int, scheduler: str | None) -> Iterator[str]:
        """Yields the lines of the result."""
        data = self._folder / "data"
        claim_folder(data, self._recipe)
        simulator = Simulator(self._platform)
        log.info("%s", describe_at_rest(simulator))
        self._estimate(simulator, None if scheduler else workers)
        log.info("step 1 of %d: simulating %s cases", self._steps, f"{self._recipe.cases:,}")
        run_campaign(self._platform, self._recipe, data, workers, scheduler)
        if workers == 1 or len(self._sensors) == 1 or all(map(self._finished, self._sensors)):
            yield from map(self._make, self._sensors)
            return
        # One training cannot keep two cores busy. The first comes alone, since all share its decoder.
        self._start(self._sensors[0])
        self.__dict__.pop("_dataset", None)
        log.info("steps 3 to %d of %d: the rest, side by side", self._steps, self._steps)
        with local_workers(min(workers, len(self._sensors))) as client:
            longest_first = [*self._sensors[1:], self._sensors[0]]
            made = {sensors: client.submit(self._make, sensors, pure=False) for sensors in longest_first}
            yield from (made[sensors].result() for sensors in self._sensors)

    def _start(self, sensors: str) -> Bundle | None:
        """The finished bundle; or else None, and its run is trained."""
        step = 2 * self._sensors.index(sensors) + 2
        log.info("step %d of %d: training %s-%s", step, self._steps, self._stem, sensors)
        if not (bundle := self._finished(sensors)):
            self._train(sensors)
        return bundle

    def _make(self, sensors: str) -> str:
        name, bundle = f"{self._stem}-{sensors}", self._start(sensors)
        folder, page = self._folder / "models" / name, self._folder / f"{name}.html"
        step = 2 * self._sensors.index(sensors) + 3
        log.info("step %d of %d: quantizing and evaluating %s", step, self._steps, name)
        if not bundle:
            export(load_run(self._folder / "runs" / sensors), name, folder, page)
            bundle = load_bundle(folder)
        if has_position(bundle.manifest) and not bundle.manifest.mooring:
            add_mooring(folder, self._platform, folder)
        if not page.exists():
            write_page(page, f"Evaluation of {name}", figures.evaluate(bundle, held_out_cases(bundle, self._dataset)))
        return f"{text.describe(bundle.manifest.recipe.figures)}\n\nBundle: {folder}\nPage:   {page}\n"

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
        for name in sorted(SENSOR_SETS, key=lambda name: (name != sensors, name != self._sensors[0])):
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
        rounds = min(models, 1 + math.ceil((models - 1) / (workers or 1)))
        log.info(
            "roughly %s of simulation on %s, then %s of training here",
            _minutes(whole * missing / recipe.chunks / (workers or 1)),
            f"{workers} workers" if workers and workers > 1 else "one worker",
            _minutes(whole * (decoder + rounds * each) * len(simulator.mooring.values) / 6),
        )


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds >= 90 else "a minute" if seconds else "nothing"
