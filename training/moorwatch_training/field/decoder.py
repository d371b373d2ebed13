"""Fits the decoder: a Gaussian over all features, given weather, damage and the platform's departures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from moorwatch.bundles.field_model import AS_BUILT, ErrorBudget, FieldModel, PredictedFeature
from moorwatch.bundles.manifest import DECODER
from moorwatch.damage import DamageValues
from moorwatch.observation.basis import Basis
from moorwatch.observation.inputs import Columns, decoder_inputs, facing, observe, turn
from moorwatch.observation.model import DAMAGE_SCALE, gates, head_sizes
from moorwatch.observation.observations import Networks, Observations, field_of, read
from moorwatch.quantities import BALLAST, Array
from moorwatch_training.campaign.departures import BALLAST_ERRORS, GATES, SLACK, WIND_CURRENT, departures_for
from moorwatch_training.campaign.field_design import TRUE
from moorwatch_training.campaign.instruments import has_every_instrument, mixed_logs
from moorwatch_training.field.allowance import BAND_ERRORS, MEANS, OBSERVATIONS, offset
from moorwatch_training.networks.backend import keras, tf
from moorwatch_training.networks.cases import Cases, count, matrix
from moorwatch_training.networks.fitting import fit
from moorwatch_training.networks.settings import Schedule

WIDTH = 160
# Slopes and noise vary slowly with weather. Narrow layers before their many outputs keep them from fitting chance.
BOTTLENECKS = {"damage": 24, "departures": 32, "coupling": 16, "ballast": 16}
# Shares of cases in which the decoder is told no wave direction, no period, and nothing of the waves.
HIDDEN_WAVES = {("wave_from",): 0.12, ("tp", "wave_from"): 0.03, ("hs", "tp", "wave_from"): 0.12, ("tp",): 0.02}


def describe_model(cases: Cases, lines: int, constants: Mapping[str, float]) -> FieldModel:
    """It allows for the departures that the cases have. Those of an older data set are fewer, and have no gates."""
    observed = observe(cases, OBSERVATIONS)
    centres = turn(observed, OBSERVATIONS, -facing(cases)).mean(axis=0)
    scales = dict(zip(OBSERVATIONS, observed.std(axis=0), strict=True))
    for x, y in (("pitch.mean", "roll.mean"), ("surge.mean", "sway.mean")):
        scales[y] = scales[x]  # the two parts of a vector must share a scale to be turned
    for name in OBSERVATIONS:
        if ".axis_" in name:
            scales[name] = 0.5
    observations = {
        name: PredictedFeature(
            centre=centre,
            scale=scales[name],
            noise_scale=scales[name] * (0.04 if name in MEANS[:4] else 0.3),
            offset=offset(name),
            band_error=BAND_ERRORS.get(name, ErrorBudget()),
        )
        for name, centre in zip(OBSERVATIONS, centres, strict=True)
    }
    departures = {name: each for name, each in departures_for(lines).items() if f"departure.{name}" in cases}
    model = FieldModel(
        observations=observations,
        departures=departures,
        cut_in=constants["cut_in"],
        cut_out=constants["cut_out"],
        most_ballast=constants.get("most_ballast"),
        ballast=BALLAST_ERRORS if "most_ballast" in constants else {},
    )
    if not has_every_instrument(cases):
        return model
    as_built = {
        f"line{line}_anchor": ErrorBudget(bias=constants.get("slack_sd", SLACK.bias)) for line in range(1, lines + 1)
    }
    return model.model_copy(update={"gates": GATES, "as_built": as_built, "wind_current": WIND_CURRENT})


def logged_twice(cases: Cases, rng: np.random.Generator) -> Cases:
    """Each case with the turbine's signals and without them."""
    shares = (0.0, 1.0) if has_every_instrument(cases) else (0.0,)
    logs = [hide_waves(mixed_logs(cases, rng, share), rng) for share in shares]
    return {name: np.concatenate([each[name] for each in logs]) for name in logs[0]}


def hide_waves(cases: Cases, rng: np.random.Generator) -> Cases:
    probabilities = list(HIDDEN_WAVES.values())
    choice = rng.choice(len(probabilities) + 1, count(cases), p=[*probabilities, 1 - sum(probabilities)])
    hidden = dict(cases)
    for option, names in enumerate(HIDDEN_WAVES):
        hidden |= {name: np.where(choice == option, np.nan, hidden[name]) for name in names}
    return hidden


def departures_of(model: FieldModel, cases: Columns) -> Array:
    return np.column_stack([cases[f"departure.{name}"] for name in model.departures])


def built_damage(model: FieldModel, damage: Sequence[str], cases: Cases) -> Array:
    """Damage and the mooring's as-built offsets together, which is what the decoder's `damage` output multiplies."""
    built = {name: cases[name] + cases.get(f"departure.{AS_BUILT}{name}", 0.0) for name in model.as_built}
    return matrix(cases | built, damage)


def as_drawn(model: Networks, cases: Cases) -> Observations:
    """The cases, less what the decoder says of their as-built offsets: a platform with no baseline has none."""
    field, damage, observations = field_of(model), model.manifest.damage, read(model, cases)
    built = np.zeros((count(cases), len(field.nuisances)))
    for column, name in enumerate(field.departures):
        built[:, column] = field.needs_baseline[column] * cases.get(f"departure.{name}", 0.0)
    expected = observations.model.expected
    effect = expected(built_damage(field, damage, cases), built) - expected(matrix(cases, damage), 0 * built)
    return replace(observations, observed=observations.observed - effect)


def train_decoder(
    model: FieldModel,
    damage: DamageValues,
    train: Cases,
    validation: Cases,
    schedule: Schedule,
    rng: np.random.Generator,
) -> keras.Model:
    training, checking = (training_matrices(model, damage, logged_twice(part, rng)) for part in (train, validation))
    network = _network(training[0].shape[1], head_sizes(model, Basis.of(damage)), rng)

    def loss(batch: Sequence[tf.Tensor], _: tf.Tensor) -> tf.Tensor:
        return tf.reduce_mean(surprisal(model, network(batch[0]), *batch[1:]))

    fit(network, loss, training, checking, schedule, rng, DECODER)
    return network


def training_matrices(model: FieldModel, damage: DamageValues, cases: Cases) -> list[Array]:
    names, angle = tuple(model.observations), -facing(cases)
    # Turning mixes each row with at most one partner, so two vectors describe it.
    partner = _partners(names)
    keep: Array = turn(np.ones((len(angle), len(names))), names, angle) + turn(
        np.ones((len(angle), len(names))), names, -angle
    )
    mix = turn(np.ones((len(angle), len(names))), names, angle) - keep / 2
    assert (mix[:, partner == np.arange(len(names))] == 0).all()
    inputs = decoder_inputs(cases)
    sizes = np.array([spread.total for spread in model.departures.values()])
    return [
        np.column_stack(list(inputs.values())),
        turn(observe(cases, names), names, angle),
        Basis.of(damage).terms(built_damage(model, damage.names, cases)),
        departures_of(model, cases) * gates(model, inputs) / sizes,
        keep / 2,
        mix,
        *([matrix(cases, [f"{TRUE}{name}" for name in BALLAST]) / model.most_ballast] if model.most_ballast else []),
    ]


def surprisal(
    model: FieldModel,
    heads: Mapping[str, tf.Tensor],
    observed: tf.Tensor,
    damage_terms: tf.Tensor,
    departures: tf.Tensor,
    keep: tf.Tensor,
    mix: tf.Tensor,
    ballast: tf.Tensor | None = None,
) -> tf.Tensor:
    """Minus the log density of each case, less a constant. It mirrors the agent's `respond`, in the wind's axes."""
    rows = len(model.observations)
    centre, scale, noise_scale = model.scaling.astype(np.float32)

    def effect(head: str, causes: tf.Tensor) -> tf.Tensor:
        return tf.reduce_sum(tf.reshape(heads[head], (-1, rows, causes.shape[1])) * causes[:, None], axis=2)

    shift = DAMAGE_SCALE * scale * effect("damage", damage_terms)
    if ballast is not None:
        shift += scale * effect("ballast", ballast)
    shift = keep * shift + mix * tf.gather(shift, _partners(tuple(model.observations)), axis=1)
    residual = (observed - centre - scale * heads["healthy"] - shift) / noise_scale - effect("departures", departures)
    later, earlier = (np.eye(rows, dtype=np.float32)[index] for index in np.tril_indices(rows, -1))
    white = tf.exp(heads["precision"]) * (residual + (heads["coupling"] * (residual @ earlier.T)) @ later)
    return tf.reduce_sum(white**2 / 2 - heads["precision"], axis=1)


def _partners(names: tuple[str, ...]) -> np.ndarray:
    return np.abs(turn(np.eye(len(names))[None], names, np.array([0.9]))[0]).argmax(axis=1)


def _network(inputs: int, outputs: Mapping[str, int], rng: np.random.Generator) -> keras.Model:
    def dense(name: str, units: int, activation: str | None = None, gain: float = 1.0) -> keras.layers.Dense:
        start = keras.initializers.VarianceScaling(gain, seed=int(rng.integers(2**31)))
        return keras.layers.Dense(units, activation, kernel_initializer=start, name=name)

    start = flow = keras.Input((inputs,), name="inputs")
    for layer in range(3):
        flow = dense(f"hidden{layer}", WIDTH, "swish", gain=2.0)(flow)
    ends = {}
    for name, size in outputs.items():
        narrow = dense(f"{name}_basis", BOTTLENECKS[name], "tanh")(flow) if name in BOTTLENECKS else flow
        ends[name] = dense(name, size, gain=1e-4)(narrow)
    return keras.Model(start, ends, name="decoder")
