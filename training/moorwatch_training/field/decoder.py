"""Fits the decoder: a Gaussian over all features, given weather, damage and the platform's departures."""

from collections.abc import Mapping, Sequence

import numpy as np

from moorwatch.bundles.field_model import ErrorBudget, FieldModel, PredictedFeature
from moorwatch.bundles.manifest import DECODER
from moorwatch.observation.inputs import Columns, decoder_inputs, facing, observe, turn
from moorwatch.observation.model import DAMAGE_SCALE, head_sizes, terms
from moorwatch.quantities import Array
from moorwatch_training.campaign.departures import DEPARTURES
from moorwatch_training.field.allowance import BAND_ERRORS, MEANS, OBSERVATIONS, offset
from moorwatch_training.networks.backend import keras, tf
from moorwatch_training.networks.cases import Cases, count, matrix
from moorwatch_training.networks.fitting import fit
from moorwatch_training.networks.settings import Schedule

WIDTH = 128
# Slopes and noise vary slowly with weather. Narrow layers before their many outputs keep them from fitting chance.
BOTTLENECKS = {"damage": 24, "departures": 24, "coupling": 16}
# Shares of cases in which the decoder is told no wave direction, no period, and nothing of the waves.
HIDDEN_WAVES = {("wave_from",): 0.12, ("tp", "wave_from"): 0.03, ("hs", "tp", "wave_from"): 0.12, ("tp",): 0.02}


def describe_model(cases: Cases, cut_in: float, cut_out: float) -> FieldModel:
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
    return FieldModel(observations=observations, departures=DEPARTURES, cut_in=cut_in, cut_out=cut_out)


def hide_waves(cases: Cases, rng: np.random.Generator) -> Cases:
    probabilities = list(HIDDEN_WAVES.values())
    choice = rng.choice(len(probabilities) + 1, count(cases), p=[*probabilities, 1 - sum(probabilities)])
    hidden = dict(cases)
    for option, names in enumerate(HIDDEN_WAVES):
        hidden |= {name: np.where(choice == option, np.nan, hidden[name]) for name in names}
    return hidden


def departures_of(model: FieldModel, cases: Columns) -> Array:
    return np.column_stack([cases[f"departure.{name}"] for name in model.departures])


def train_decoder(
    model: FieldModel,
    damage: Sequence[str],
    train: Cases,
    validation: Cases,
    schedule: Schedule,
    rng: np.random.Generator,
) -> keras.Model:
    training, checking = (training_matrices(model, damage, hide_waves(part, rng)) for part in (train, validation))
    network = _network(training[0].shape[1], head_sizes(model, len(damage)), rng)

    def loss(batch: Sequence[tf.Tensor], _: tf.Tensor) -> tf.Tensor:
        return tf.reduce_mean(surprisal(model, network(batch[0]), *batch[1:]))

    fit(network, loss, training, checking, schedule, rng, DECODER)
    return network


def training_matrices(model: FieldModel, damage: Sequence[str], cases: Cases) -> list[Array]:
    names, angle = tuple(model.observations), -facing(cases)
    # Turning mixes each row with at most one partner, so two vectors describe it.
    partner = _partners(names)
    keep: Array = turn(np.ones((len(angle), len(names))), names, angle) + turn(
        np.ones((len(angle), len(names))), names, -angle
    )
    mix = turn(np.ones((len(angle), len(names))), names, angle) - keep / 2
    assert (mix[:, partner == np.arange(len(names))] == 0).all()
    return [
        np.column_stack(list(decoder_inputs(cases).values())),
        turn(observe(cases, names), names, angle),
        terms(matrix(cases, damage)),
        departures_of(model, cases) / np.array([spread.total for spread in model.departures.values()]),
        keep / 2,
        mix,
    ]


def surprisal(
    model: FieldModel,
    heads: Mapping[str, tf.Tensor],
    observed: tf.Tensor,
    damage_terms: tf.Tensor,
    departures: tf.Tensor,
    keep: tf.Tensor,
    mix: tf.Tensor,
) -> tf.Tensor:
    """Minus the log density of each case, less a constant. It mirrors the agent's `respond`, in the wind's axes."""
    rows = len(model.observations)
    centre, scale, noise_scale = model.scaling.astype(np.float32)

    def effect(head: str, causes: tf.Tensor) -> tf.Tensor:
        return tf.reduce_sum(tf.reshape(heads[head], (-1, rows, causes.shape[1])) * causes[:, None], axis=2)

    shift = DAMAGE_SCALE * scale * effect("damage", damage_terms)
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
