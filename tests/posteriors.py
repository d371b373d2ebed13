"""Posteriors and outside answers that the tests of both copulas share."""

import numpy as np
from scipy import stats

from moorwatch.posterior.heads import head_sizes
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.field.posteriors import encoder_columns, fit_blocks
from moorwatch_training.networks.cases import matrix


def random_heads(cases, dimension, components, seed=0):
    """Narrow and wide marginals, peaking inside and outside [0, 1]."""
    rng = np.random.default_rng(seed)
    heads = {name: rng.normal(size=(cases, size)) for name, size in head_sizes(dimension, components).items()}
    return heads | {"location": 0.5 * heads["location"], "scale": 1.5 * heads["scale"] - 1.5}


def coverage_on(bundle, cases):
    """The share of all true values that a field model's intervals hold."""
    said = bundle.posterior(encoder_columns(list(fit_blocks(bundle, cases)))).summary(bundle.manifest.prior_variance)
    return covers(said.low, said.high, matrix(cases, bundle.manifest.damage)).mean()


def truncated(location, scale):
    return stats.truncnorm(-location / scale, (1 - location) / scale, location, scale)


def unit_square(order=200):
    """Gauss-Legendre points (n, 2) and weights, crowded towards the edges, where a copula's density is singular."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    angle = np.pi * (nodes + 1) / 2
    z, weights = (1 - np.cos(angle)) / 2, weights * np.pi / 4 * np.sin(angle)
    return np.stack(np.meshgrid(z, z), axis=-1).reshape(-1, 2), np.outer(weights, weights).ravel()
