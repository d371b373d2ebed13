"""How the paper's model and the field models are each trained and judged, behind one interface."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from moorwatch.bundles.manifest import DECODER, Quantization
from moorwatch.errors import InputError
from moorwatch.features.settings import FeatureSettings
from moorwatch_training.campaign.dataset import Dataset
from moorwatch_training.campaign.instruments import mixed_logs
from moorwatch_training.evaluation import figures as paper_figures
from moorwatch_training.evaluation import text as paper_text
from moorwatch_training.evaluation.figures import Figures, Model
from moorwatch_training.field import figures as field_figures
from moorwatch_training.field import text as field_text
from moorwatch_training.field.page import write_page
from moorwatch_training.field.posteriors import encoder_columns, fit_blocks
from moorwatch_training.networks.cases import Cases, complete, first_test_case, named_columns, select
from moorwatch_training.networks.settings import FieldSettings, PaperSettings

# TensorFlow takes seconds to load, and a bundle can be judged without it. So it is imported only to train.
if TYPE_CHECKING:
    from moorwatch_training.networks.run import TrainingRun

Epochs = tuple[int | None, int | None]  # of the decoder and the encoder; None is the default


class ModelKind(ABC):
    has_page: bool
    fixed_quantization: tuple[tuple[str, Quantization], ...] = ()  # networks that do not follow the encoder's

    @abstractmethod
    def train(
        self, dataset: Dataset, seed: int, epochs: Epochs, sensors: str | None, decoder_from: Path | None
    ) -> "TrainingRun": ...

    def describe_training(self, run: "TrainingRun") -> list[str]:
        return []

    @abstractmethod
    def evaluate(
        self, model: Model, cases: Cases, exact_cases: int | None = None, reference: "Model | None" = None
    ) -> Figures:
        """`reference` is the float model that a bundle was made from."""

    @abstractmethod
    def describe(self, figures: Figures) -> str: ...

    def write_page(self, path: Path, title: str, figures: Figures) -> None:
        raise InputError("Only a field model has an evaluation page. Leave out --out.")

    @abstractmethod
    def encoder_cases(self, model: Model, cases: Cases) -> Cases:
        """The columns that the encoder reads."""

    @abstractmethod
    def usable_cases(self, model: Model, columns: Cases, first: int) -> Cases:
        """Of a data set's cases from `first` on, those that this model can be judged on."""


class PaperKind(ModelKind):
    has_page = False

    def train(
        self, dataset: Dataset, seed: int, epochs: Epochs, sensors: str | None, decoder_from: Path | None
    ) -> "TrainingRun":
        if sensors or decoder_from:
            raise InputError("--sensors and --decoder-from need a data set from `moorwatch simulate --design field`.")
        from moorwatch_training.networks import paper

        return paper.train(dataset, PaperSettings(seed=seed).with_epochs(*epochs))

    def describe_training(self, run: "TrainingRun") -> list[str]:
        return ["On the test cases:", paper_text.describe_decoder(paper_figures.decoder_figures(run, run.cases.test))]

    def evaluate(
        self, model: Model, cases: Cases, exact_cases: int | None = None, reference: "Model | None" = None
    ) -> Figures:
        return paper_figures.evaluate(model, cases, exact_cases or paper_figures.KL_CASES, reference=reference)

    def describe(self, figures: Figures) -> str:
        return paper_text.describe(figures)

    def encoder_cases(self, model: Model, cases: Cases) -> Cases:
        return cases

    def usable_cases(self, model: Model, columns: Cases, first: int) -> Cases:
        manifest, columns = model.manifest, dict(columns)
        if manifest.fixed_setting and "wind_speed" in columns:
            columns["operating"] = manifest.fixed_setting.operating(columns["wind_speed"]).astype(np.float64)
        names = [*manifest.damage, *(each.name for network in manifest.networks.values() for each in network.inputs)]
        return complete(select(named_columns(columns, list(dict.fromkeys(names))), slice(first, None)))


class FieldKind(ModelKind):
    has_page = True
    fixed_quantization = ((DECODER, "int16x8"),)  # bundles share it, so it must not depend on each encoder's choice

    def train(
        self, dataset: Dataset, seed: int, epochs: Epochs, sensors: str | None, decoder_from: Path | None
    ) -> "TrainingRun":
        from moorwatch_training.field import training
        from moorwatch_training.networks.run import load_run

        settings = FieldSettings(seed=seed, sensors=sensors or FieldSettings().sensors).with_epochs(*epochs)
        return training.train(dataset, settings, load_run(decoder_from) if decoder_from else None)

    def evaluate(
        self, model: Model, cases: Cases, exact_cases: int | None = None, reference: "Model | None" = None
    ) -> Figures:
        return field_figures.evaluate(model, cases, exact_cases or field_figures.EXACT_CASES)

    def describe(self, figures: Figures) -> str:
        return field_text.describe(figures)

    def write_page(self, path: Path, title: str, figures: Figures) -> None:
        write_page(path, title, figures)

    def encoder_cases(self, model: Model, cases: Cases) -> Cases:
        return encoder_columns(fit_blocks(model, cases))

    def usable_cases(self, model: Model, columns: Cases, first: int) -> Cases:
        named_columns(columns, model.manifest.damage)
        # Unknown weather is NaN here, and no reason to leave a case out.
        return mixed_logs(select(columns, slice(first, None)), np.random.default_rng(0))


def kind_of_design(design: str) -> ModelKind:
    return FieldKind() if design == "field" else PaperKind()


def kind_of(model: Model) -> ModelKind:
    return kind_of_design(model.manifest.recipe.campaign["design"])


def held_out_cases(model: Model, dataset: Dataset) -> Cases:
    """The cases on which a model may fairly be judged: all, unless the campaign has the seed of its own."""
    return kind_of(model).usable_cases(model, dataset.columns, first_held_out(model, dataset))


def first_held_out(model: Model, dataset: Dataset) -> int:
    manifest, campaign = model.manifest, dataset.recipe
    trained_on = manifest.recipe.campaign
    if campaign.design != trained_on["design"]:
        raise InputError(
            f"The data set has the design `{campaign.design}`. Simulate one with `--design {trained_on['design']}`."
        )
    if FeatureSettings.model_validate(campaign.feature_settings) != manifest.features:
        raise InputError(f"The data set's feature settings are not the model's ({manifest.features}). Simulate again.")
    first = first_test_case(trained_on["cases"]) if campaign.seed == trained_on["seed"] else 0
    if first >= campaign.cases:
        raise InputError(
            f"The model was trained on these cases (seed {campaign.seed}). Simulate a data set with another --seed."
        )
    return first
