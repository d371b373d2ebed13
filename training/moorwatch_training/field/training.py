"""A field model from a campaign: one decoder for all channels, then an encoder for the chosen ones."""

import numpy as np

from moorwatch.bundles.manifest import DECODER, ENCODER, Input, Range, Recipe, scaled
from moorwatch.diagnosis.right_platform import usual_periods
from moorwatch.errors import InputError
from moorwatch.features.settings import FeatureSettings
from moorwatch.observation.inputs import decoder_inputs
from moorwatch.observation.observations import RUNNING_WIND
from moorwatch.quantities import BALLAST
from moorwatch_training.campaign.dataset import Dataset
from moorwatch_training.campaign.field_design import spike_and_slab
from moorwatch_training.campaign.field_weather import RANGES, RUNNING_MARGINS
from moorwatch_training.campaign.instruments import mixed_logs
from moorwatch_training.field.decoder import describe_model, logged_twice, train_decoder
from moorwatch_training.field.detection import look_alikes
from moorwatch_training.field.encoder import COMPONENTS, examples, input_scaling, train_encoder
from moorwatch_training.field.sensors import MIN_CASES, SENSOR_SETS
from moorwatch_training.networks.cases import Cases, Split, first_test_case, matrix, select
from moorwatch_training.networks.run import FloatNetwork, RunManifest, TrainingRun, library_versions
from moorwatch_training.networks.settings import FieldSettings


def train(dataset: Dataset, settings: FieldSettings, decoder_from: TrainingRun | None = None) -> TrainingRun:
    """Runs that share a decoder give bundles that share a baseline, and can stand in for each other."""
    campaign, cases = dataset.recipe, split(dataset)
    constants = campaign.constants
    damage = dataset.damage.names
    field = describe_model(cases.train, dataset.damage.lines, constants)
    recipe = settings.model_dump()
    if decoder_from is None:
        rng = np.random.default_rng([settings.seed, 0])
        decoder = train_decoder(field, dataset.damage, cases.train, cases.validation, settings.decoder, rng)
    elif decoder_from.manifest.recipe.campaign == campaign.model_dump():
        decoder, earlier = decoder_from.networks[DECODER], decoder_from.manifest.recipe.training
        recipe |= {"decoder": earlier["decoder"], "decoder_seed": earlier.get("decoder_seed", earlier["seed"])}
    else:
        raise InputError("The run given to --decoder-from was trained on another data set. Give the same one.")

    # The export takes each network's range from these columns. A fixed seed makes a shared decoder quantize alike.
    decoder_columns = decoder_inputs(logged_twice(cases.train, np.random.default_rng(0)))
    ranges = {
        name: Range(low=constants[f"{name}_min"], high=constants[f"{name}_max"])
        for name in RANGES
        if f"{name}_min" in constants
    }
    ranges["steepness"] = Range(low=0, high=constants["max_steepness"])
    ranges[RUNNING_WIND] = Range(low=RUNNING_MARGINS[0] * field.cut_in, high=RUNNING_MARGINS[1] * field.cut_out)
    if field.most_ballast:
        ranges |= dict.fromkeys(BALLAST, Range(low=-field.most_ballast, high=field.most_ballast))
    manifest = RunManifest(
        channels=SENSOR_SETS[settings.sensors],
        damage=damage,
        components=COMPONENTS,
        features=FeatureSettings.model_validate(campaign.feature_settings),
        ranges=ranges,
        prior=spike_and_slab(damage, constants["healthy_share"], constants["healthy_width"]),
        fixed_setting=None,
        field=field,
        lines=campaign.lines,
        kinds=campaign.kinds,
        periods=usual_periods(cases.train),
        networks={DECODER: FloatNetwork(inputs=tuple(Input(name=name, offset=0, scale=1) for name in decoder_columns))},
        recipe=Recipe(campaign=campaign.model_dump(), training=recipe, libraries=library_versions(), figures={}),
    )

    rng = np.random.default_rng([settings.seed, 1])
    decoding = TrainingRun(manifest, {DECODER: decoder}, cases)
    manifest = manifest.model_copy(update={"alike": look_alikes(decoding)})
    training, validation = (
        examples(decoding, cases.train, settings.draws, rng),
        examples(decoding, cases.validation, 1, rng),
    )
    inputs = input_scaling(training, damage)
    matrices = [[scaled(inputs, part), matrix(part, damage)] for part in (training, validation)]
    encoder = train_encoder(matrices[0], matrices[1], settings.encoder, rng)
    spread_out = np.resize(rng.permutation(len(matrices[0][1])), len(decoder_columns["operating"]))
    encoder_columns = {each.name: training[each.name][spread_out] for each in inputs}
    return TrainingRun(
        manifest.model_copy(update={"networks": {ENCODER: FloatNetwork(inputs=inputs)} | manifest.networks}),
        {ENCODER: encoder, DECODER: decoder},
        Split(decoder_columns | encoder_columns, *(mixed_logs(part, np.random.default_rng(0)) for part in cases[1:])),
    )


def split(dataset: Dataset) -> Split:
    """80%, 10% and 10%. Unknown weather is NaN here, so no case is left out for it."""
    total, columns = dataset.recipe.cases, dataset.columns
    if total < MIN_CASES:
        raise InputError(
            f"The data set has {total} cases, and a field model needs at least {MIN_CASES}. Simulate more."
        )
    first, second = total * 8 // 10, first_test_case(total)
    parts: list[Cases] = [select(columns, rows) for rows in (slice(first), slice(first, second), slice(second, None))]
    return Split(*parts)
