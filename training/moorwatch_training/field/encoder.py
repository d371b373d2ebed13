"""Fits a field encoder by maximum likelihood: it learns the density of the true damage, given a window's evidence.

The ELBO would need the likelihood to be exactly right, and makes a posterior too narrow when its family is too simple.
This loss needs only samples, and errs on the wide side.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.bundles.manifest import ENCODER, Input
from moorwatch.observation.damage_fit import fit_damage
from moorwatch.observation.encoder_inputs import encoder_inputs
from moorwatch.observation.observations import Networks, NuisancePrior, field_of
from moorwatch.posterior.heads import head_sizes
from moorwatch.quantities import Array
from moorwatch_training.campaign.instruments import mixed_logs
from moorwatch_training.field.allowance import MEANS
from moorwatch_training.field.decoder import as_drawn, departures_of, hide_waves
from moorwatch_training.networks.backend import keras, tf
from moorwatch_training.networks.cases import Cases, count, matrix, select
from moorwatch_training.networks.copula import TrainableCopula
from moorwatch_training.networks.fitting import fit
from moorwatch_training.networks.mlp import mlp
from moorwatch_training.networks.settings import Schedule

LAYERS = ((160, "relu"),) * 4
# The heads' starting values make each marginal a spike at 0, a bump and a slab.
COMPONENTS = 3
START = {"location": (-0.5, -0.2, 0.1), "scale": (-4.7, -2.0, -0.5), "weight": (1.0, -0.5, 0.0)}
COMMISSIONED_SHARE = 0.5
OFFSET_ERRORS = (1.0, 8.0)  # what a commissioning leaves of a zero error, in multiples of a zeroed sensor's
AS_BUILT_LEFT = (0.001, 0.1)  # of its variance: the zero errors take up most of its effect
BLOCK = 1024


def examples(model: Networks, cases: Cases, draws: int, rng: np.random.Generator) -> Cases:
    """Encoder inputs and true damage, `draws` times for each case.

    Each draw keeps the case's own noise and adds a new simulator error. Every second draw also gets new damage, by
    the decoder's difference, so that the encoder cannot learn the cases by heart.
    """
    field, names, prior = field_of(model), model.manifest.damage, model.manifest.prior
    parts = []
    for first in range(0, count(cases), BLOCK):
        block = hide_waves(mixed_logs(select(cases, slice(first, first + BLOCK)), rng), rng)
        observations, simulated = as_drawn(model, block), matrix(block, names)
        response, departures = observations.model, departures_of(field, block)
        simulated_columns = np.flatnonzero(~field.needs_baseline[: len(field.departures)])
        for draw in range(draws):
            damage = simulated
            if draw % 2:
                near_zero = np.abs(rng.normal(0, prior.healthy_width, simulated.shape))
                damage = np.where(
                    rng.random(simulated.shape) < prior.healthy_share, near_zero, rng.random(simulated.shape)
                )
            variances = _variances(field, len(damage), rng)
            change = np.sqrt(variances) * rng.standard_normal(variances.shape)
            shrunk = np.sqrt(variances[:, simulated_columns]) / field.total_sds[simulated_columns]
            change[:, simulated_columns] = departures[:, simulated_columns] * (shrunk - 1)
            observed = observations.observed + np.einsum("cfu,cu->cf", response.by_nuisance, change)
            observed += np.einsum(
                "cft,ct->cf", response.by_damage, response.basis.terms(damage) - response.basis.terms(simulated)
            )
            found = fit_damage(replace(observations, observed=observed), NuisancePrior(0 * variances, variances))
            parts.append(encoder_inputs(found) | dict(zip(names, damage.T, strict=True)))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _variances(field: FieldModel, cases: int, rng: np.random.Generator) -> Array:
    """Of the nuisances. A commissioned platform knows its departures better, and its zero errors worse."""
    commissioned = rng.random((cases, 1)) < COMMISSIONED_SHARE
    left = np.tile(rng.uniform(0.1, 1, (cases, 1)), len(field.nuisances))
    left[:, field.needs_baseline] *= 10 ** rng.uniform(
        np.log10(AS_BUILT_LEFT[0]), np.log10(AS_BUILT_LEFT[1]), (cases, 1)
    )
    offsets = [list(field.nuisances).index(f"offset.{name}") for name in MEANS]
    left[:, offsets] = np.exp(
        2 * rng.uniform(np.log(OFFSET_ERRORS[0]), np.log(OFFSET_ERRORS[1]), (cases, 1))
        + rng.normal(0, 0.5, (cases, len(MEANS)))
    )
    parts = field.variances
    return parts["white"] + parts["gauss_markov"] + parts["bias"] * np.where(commissioned, left, ~field.needs_baseline)


def input_scaling(examples: Cases, damage: Sequence[str]) -> tuple[Input, ...]:
    """A column that hardly varies is not blown up, or the decoder's rounding would be too."""
    columns = {name: column for name, column in examples.items() if name not in damage}
    return tuple(Input(name=name, offset=x.mean(), scale=max(x.std(), 0.2)) for name, x in columns.items())


def train_encoder(
    training: Sequence[Array],
    validation: Sequence[Array],
    schedule: Schedule,
    rng: np.random.Generator,
    components: int = COMPONENTS,
) -> keras.Model:
    """Each of `training` and `validation` is the scaled inputs and the true damage."""
    values = training[1].shape[1]
    encoder = mlp(training[0].shape[1], LAYERS, head_sizes(values, components), rng)
    for name in head_sizes(values, components):
        kernel, bias = encoder.get_layer(name).get_weights()
        start = np.tile(START[name][-components:], values) if name in START else bias
        encoder.get_layer(name).set_weights([0.02 * kernel, start])

    def loss(batch: Sequence[tf.Tensor], _: tf.Tensor) -> tf.Tensor:
        heads = encoder(batch[0])
        # The marginals are fitted alone, so that what a Gaussian copula cannot express does not bend them.
        apart = heads | {"correlation": tf.zeros_like(heads["correlation"])}
        joined = {name: head if name == "correlation" else tf.stop_gradient(head) for name, head in heads.items()}
        marginal, joint = (TrainableCopula(each, values).log_density(batch[1]) for each in (apart, joined))
        return -tf.reduce_mean(marginal + 0.5 * (joint - tf.stop_gradient(marginal)))

    fit(encoder, loss, training, validation, schedule, rng, ENCODER)
    return encoder
