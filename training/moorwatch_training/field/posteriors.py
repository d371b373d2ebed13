"""A field model's posteriors for many cases: the encoder's, and the exact ones under its decoder."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from moorwatch.bundles.manifest import Prior
from moorwatch.observation.damage_fit import DamageFit, fit_damage
from moorwatch.observation.encoder_inputs import encoder_inputs
from moorwatch.observation.observations import Networks, NuisancePrior, field_of
from moorwatch.posterior.draws import Draws
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import draw_posterior
from moorwatch_training.field.decoder import as_drawn
from moorwatch_training.networks.cases import Cases, count, select

BLOCK = 1024
EXACT_DRAWS = 4096
# The proposal is the linearised likelihood, flattened so that it still covers the true one.
FLATTENING = 0.6


def fit_blocks(model: Networks, cases: Cases, error_seed: int | None = None) -> Iterator[DamageFit]:
    """For a platform with no baseline. With a seed, each case also gets the sensor and simulator errors allowed for."""
    field, rng = field_of(model), np.random.default_rng(error_seed)
    prior = NuisancePrior.zeroed(field)
    for first in range(0, count(cases), BLOCK):
        observations = as_drawn(model, select(cases, slice(first, first + BLOCK)))
        if error_seed is not None:
            errors = np.sqrt(prior.covariance) * rng.standard_normal((len(observations.observed), len(field.nuisances)))
            errors[:, : len(field.departures)] = 0.0  # these were simulated
            observed = observations.observed + np.einsum("cfu,cu->cf", observations.model.by_nuisance, errors)
            observations = replace(observations, observed=observed)
        yield fit_damage(observations, prior)


def encoder_columns(blocks: Iterable[DamageFit]) -> Cases:
    parts = [encoder_inputs(fit) for fit in blocks]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def exact_posteriors(prior: Prior, blocks: Iterable[DamageFit]) -> Iterator[Draws]:
    """By importance sampling, with the decoder's likelihood not linearised."""
    for fit in blocks:
        for row in range(len(fit.point)):
            one = slice(row, row + 1)
            flattened = Likelihood(*(FLATTENING * part[one] for part in vars(fit.likelihood).values()))
            draws = draw_posterior(flattened, prior.spike_and_slab, EXACT_DRAWS)
            values, proposed = draws.values, flattened.log_at(draws.values)[0]
            chi2 = DamageFit(fit.residual[one], fit.by_damage[one], fit.point[one], flattened, fit.basis).chi2(
                values[None]
            )[0]
            yield Draws(values, draws.log_weights - proposed - 0.5 * chi2)
