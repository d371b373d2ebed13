"""Trains one family of posteriors on one problem by the ELBO, and measures it. All get the same network and steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from moorwatch.posterior.draws import Draws
from moorwatch.quantities import Array
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.elbo import weighted_elbo
from moorwatch_training.networks.families import PosteriorFamily
from moorwatch_training.networks.fitting import Fitter
from moorwatch_training.networks.mlp import mlp, predict
from moorwatch_training.networks.posterior import Posterior, WeightedDraws
from moorwatch_training.networks.settings import Schedule
from moorwatch_training.study.bench import Arrays

# Draws for each case. All are multiples of every K.
TRAINING_DRAWS, TEST_DRAWS, EXACT_DRAWS = 10, 100, 1000
COMPONENT_DRAWS = 4  # at least, in training: with fewer, the gradient of a large mixture is mostly noise
TRAINING_POINTS, TEST_POINTS = 8, 256  # for the mass of a full Gaussian inside the box
VALIDATION_CASES = 2000
# Times Glorot's, so that every posterior starts near the prior. A full Gaussian that leaves the box seldom comes back.
FIRST_HEADS = 0.1
_DRAWS_AT_ONCE = 100_000
_EDGE = 1e-9


@dataclass(frozen=True)
class Problem:
    """The prior is uniform on [0, 1]^D. Each split is the encoder's inputs, (cases, inputs)."""

    train: Array
    validation: Array
    test: Array
    truth: Array  # (test cases, D)
    log_likelihood: Callable[[tf.Tensor, tf.Tensor], tf.Tensor]  # of damage (draws, cases, D), given the inputs
    layers: Sequence[tuple[int, str]]
    # The likelihood's power in the first epoch; it is 1 from half way. A sharp one is otherwise too much at once.
    first_power: float = 1.0

    @property
    def dimension(self) -> int:
        return self.truth.shape[1]


def compete(
    problem: Problem,
    family: PosteriorFamily,
    schedule: Schedule,
    seeds: int,
    exact_cases: int,
    grid: Array | None = None,
) -> Arrays:
    """Each result has the seeds on its first axis. `grid` is (points, cases, D), for the first test cases."""
    dimension = problem.dimension
    shape = (problem.train.shape[1], problem.layers, family.head_sizes(dimension))
    encoder = mlp(*shape, np.random.default_rng(0))

    def loss(batch: Sequence[tf.Tensor], seed: tf.Tensor) -> tf.Tensor:
        draws = training_draws(family, encoder(batch[0]), dimension, seed)
        likelihood = problem.log_likelihood(tf.cast(draws.damage, tf.float32), batch[0])
        likelihood *= problem.first_power ** tf.nn.relu(1 - 2 * fitter.progress)
        return -tf.cast(tf.reduce_mean(weighted_elbo(draws, likelihood)), tf.float32)

    # On one thread, XLA would save less than it spends on compiling each family.
    fitter = Fitter(encoder, loss, [problem.train], [problem.validation[:VALIDATION_CASES]], schedule, compiled=False)
    results = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        encoder.set_weights(mlp(*shape, rng).get_weights())
        for head in map(encoder.get_layer, family.head_sizes(dimension)):
            head.kernel.assign(FIRST_HEADS * head.kernel)
        fitter.fit(rng, family.name)
        heads = predict(encoder, problem.test)
        result = _measure(problem, family, heads, len(problem.test), TEST_DRAWS)
        result |= {f"close_{key}": x for key, x in _measure(problem, family, heads, exact_cases, EXACT_DRAWS).items()}
        # The median leaves out the first epoch's tracing.
        result["seconds"] = np.array(np.median(fitter.epoch_seconds) * schedule.epochs)
        if grid is not None:
            result["density"] = np.exp(_posterior(family, heads, slice(grid.shape[1]), dimension).log_density(grid))
        results.append(result)
    return {key: np.stack([result[key] for result in results]) for key in results[0]}


def training_draws(
    family: PosteriorFamily, heads: Mapping[str, tf.Tensor], dimension: int, seed: tf.Tensor
) -> WeightedDraws:
    """The points are as random as the draws. With even ones, a draw's weight would be biased, and its gradient too."""
    count = TRAINING_POINTS + max(TRAINING_DRAWS, COMPONENT_DRAWS * family.components)
    size = (count, heads["scale"].shape[0], dimension)
    uniform = tf.random.stateless_uniform(size, seed, _EDGE, 1 - _EDGE, tf.float64)
    return family.posterior(heads, dimension, uniform[:TRAINING_POINTS]).weighted_draws(uniform[TRAINING_POINTS:])


def against_truth(draws: Draws, truth: Array) -> Arrays:
    said = draws.summary(np.ones(len(truth)))
    return {"error": said.mean - truth, "covered": 1.0 * covers(said.low, said.high, truth)}


def stacked(rows: Sequence[Arrays]) -> Arrays:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def _measure(problem: Problem, family: PosteriorFamily, heads: Arrays, cases: int, count: int) -> Arrays:
    """For each of the first test cases. Every model gets the same quasi-random numbers."""
    dimension, rng, parts = problem.dimension, np.random.default_rng(count), []
    cases, block = min(cases, len(problem.test)), _DRAWS_AT_ONCE // count
    for first in range(0, cases, block):
        rows = slice(first, min(first + block, cases))
        uniform = (_even_points(count, dimension) + rng.random(problem.truth[rows].shape)) % 1
        draws = _posterior(family, heads, rows, dimension).weighted_draws(tf.constant(uniform.clip(_EDGE, 1 - _EDGE)))
        damage, log_density, weight, _ = map(np.asarray, draws)
        weight = weight / weight.sum(axis=0)
        inputs = problem.test[rows].astype(np.float32)
        likelihood = np.asarray(problem.log_likelihood(damage.astype(np.float32), inputs), np.float64)
        part = {"likelihood": (weight * likelihood).sum(axis=0), "elbo": (weight * (likelihood - log_density)).sum(0)}
        if count == EXACT_DRAWS:
            each = zip(damage.swapaxes(0, 1), np.log(weight.T + 1e-300), problem.truth[rows], strict=True)
            part |= stacked([against_truth(Draws(values, logs), truth) for values, logs, truth in each])
        parts.append(part)
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _posterior(family: PosteriorFamily, heads: Arrays, rows: slice, dimension: int) -> Posterior:
    points = tf.constant(_even_points(TEST_POINTS, dimension))
    return family.posterior({name: tf.constant(head[rows]) for name, head in heads.items()}, dimension, points)


def _even_points(count: int, dimension: int) -> Array:
    """(count, 1, D). Any run of Halton's points is even too, and each component of a mixture gets one."""
    return qmc.Halton(dimension, seed=0).random(count)[:, None]
