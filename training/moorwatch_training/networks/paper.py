"""The paper's model: a decoder fitted to the simulations and frozen, then an encoder trained by the ELBO."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moorwatch.bundles.manifest import DECODER, ENCODER, FixedSetting, Input, Prior, Range, Recipe, scaled
from moorwatch.errors import InputError
from moorwatch.features.channel import FEATURE_NAMES
from moorwatch.features.settings import FeatureSettings
from moorwatch.posterior.heads import head_sizes
from moorwatch.quantities import Array
from moorwatch_training.campaign.dataset import Dataset
from moorwatch_training.networks.backend import keras, tf
from moorwatch_training.networks.cases import Cases, Split, min_max, named_columns, observed_range, split
from moorwatch_training.networks.copula import TrainableCopula
from moorwatch_training.networks.elbo import elbo
from moorwatch_training.networks.fitting import fit
from moorwatch_training.networks.mlp import mlp
from moorwatch_training.networks.run import FloatNetwork, RunManifest, TrainingRun, library_versions
from moorwatch_training.networks.settings import PaperSettings, Schedule

DAMAGE = ("line2_biofouling", "line2_anchor")
WEATHER = ("hs", "tp", "wind_speed")
FEATURES = tuple(f"roll.{name}" for name in FEATURE_NAMES)
WEATHER_FROM = 270.0  # along +x

DECODER_LAYERS = ((10, "tanh"), (30, "relu"), (50, "relu"), (70, "relu"), (80, "relu"))
ENCODER_LAYERS = (
    *((100, "relu"), (250, "relu"), (300, "tanh"), (300, "relu")),
    *((200, "tanh"), (150, "relu"), (100, "tanh")),
)


class Prepared(NamedTuple):
    """A data set, split, with the scaling of each group of columns."""

    cases: Split
    setting: FixedSetting
    damage: tuple[Input, ...]
    weather: tuple[Input, ...]
    features: tuple[Input, ...]

    def matrices(self, part: Cases) -> list[Array]:
        return [scaled(inputs, part) for inputs in (self.damage, self.weather, self.features)]


def prepare(dataset: Dataset) -> Prepared:
    campaign = dataset.recipe
    if campaign.design != "paper":
        raise InputError(f"The data set has the design `{campaign.design}`. Simulate one with `--design paper`.")
    constants = campaign.constants
    setting = FixedSetting(weather_from=WEATHER_FROM, cut_in=constants["cut_in"], cut_out=constants["cut_out"])
    columns = named_columns(dataset.columns, DAMAGE + WEATHER + FEATURES)
    # Given the side of cut-out as an input, the networks need not approximate the jump in mean roll by a ramp.
    cases = split(columns | {"operating": setting.operating(columns["wind_speed"]).astype(np.float64)})

    damage = tuple(Input(name=name, offset=0, scale=1) for name in DAMAGE)
    weather = (*min_max(cases.train, WEATHER), Input(name="operating", offset=0, scale=1))
    return Prepared(cases, setting, damage, weather, min_max(cases.train, FEATURES))


def train(dataset: Dataset, settings: PaperSettings) -> TrainingRun:
    campaign, constants = dataset.recipe, dataset.recipe.constants
    cases, setting, damage, weather, features = prepared = prepare(dataset)
    rng = np.random.default_rng(settings.seed)
    training, validation = prepared.matrices(cases.train), prepared.matrices(cases.validation)
    decoder = train_decoder(training, validation, settings.decoder, rng)
    encoder = _train_encoder(decoder, training, validation, settings, rng)

    ranges = {name: Range(low=constants[f"{name}_min"], high=constants[f"{name}_max"]) for name in WEATHER}
    ranges["steepness"] = Range(low=0, high=constants["max_steepness"])
    manifest = RunManifest(
        channels=("roll",),
        damage=DAMAGE,
        components=1,
        features=FeatureSettings.model_validate(campaign.feature_settings),
        ranges=ranges | {name: observed_range(cases.train[name]) for name in FEATURES},
        prior=Prior(family="uniform", variance=dict.fromkeys(DAMAGE, 1 / 12)),
        fixed_setting=setting,
        networks={ENCODER: FloatNetwork(inputs=features + weather), DECODER: FloatNetwork(inputs=damage + weather)},
        recipe=Recipe(
            campaign=campaign.model_dump(), training=settings.model_dump(), libraries=library_versions(), figures={}
        ),
    )
    return TrainingRun(manifest, {ENCODER: encoder, DECODER: decoder}, cases)


def new_decoder(training: Sequence[Array], rng: np.random.Generator) -> keras.Model:
    inputs = training[0].shape[1] + training[1].shape[1]
    return mlp(inputs, DECODER_LAYERS, {"features": len(FEATURES)}, rng, "sigmoid")


def train_decoder(
    training: Sequence[Array], validation: Sequence[Array], schedule: Schedule, rng: np.random.Generator
) -> keras.Model:
    decoder = new_decoder(training, rng)

    def loss(batch: Sequence[tf.Tensor], _: tf.Tensor) -> tf.Tensor:
        damage, weather, features = batch
        squared_error = tf.reduce_mean((decoder(tf.concat([damage, weather], 1))["features"] - features) ** 2, axis=0)
        # Logarithms keep the noisy peak frequencies from drowning mean roll, which carries the damage.
        return tf.reduce_mean(tf.math.log(squared_error + 1e-6))

    fit(decoder, loss, training, validation, schedule, rng, DECODER)
    decoder.trainable = False
    return decoder


def _train_encoder(
    decoder: keras.Model,
    training: Sequence[Array],
    validation: Sequence[Array],
    settings: PaperSettings,
    rng: np.random.Generator,
) -> keras.Model:
    inputs = training[2].shape[1] + training[1].shape[1]
    encoder = mlp(inputs, ENCODER_LAYERS, head_sizes(len(DAMAGE), components=1), rng)

    def loss(batch: Sequence[tf.Tensor], seed: tf.Tensor) -> tf.Tensor:
        _, weather, features = batch  # the encoder never sees the true damage
        posterior = TrainableCopula(encoder(tf.concat([features, weather], 1)), len(DAMAGE))

        def decode(damage: tf.Tensor) -> tf.Tensor:
            return decoder(tf.concat([damage, weather], 1))["features"]

        return -tf.reduce_mean(elbo(posterior, decode, features, settings.beta, seed))

    fit(encoder, loss, training, validation, settings.encoder, rng, ENCODER)
    return encoder
