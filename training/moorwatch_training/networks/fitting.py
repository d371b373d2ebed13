"""Adam with a cosine schedule, a whole epoch in one compiled call."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
from tqdm import tqdm

from moorwatch.errors import MoorwatchError
from moorwatch.quantities import Array
from moorwatch_training.networks.backend import keras, quiet, tf
from moorwatch_training.networks.settings import Schedule

# From a batch of each matrix, and a seed for tf.random.stateless_*, to one number.
Loss = Callable[[Sequence[tf.Tensor], tf.Tensor], tf.Tensor]

_WARM_UP = 0.03  # share of the steps
_WORTH_COMPILING = 2500  # steps; XLA takes 10 to 30 seconds


class Fitter:
    """Trains `model` alone. The first `fit` traces an epoch, and later ones, as for more seeds, reuse it."""

    def __init__(
        self,
        model: keras.Model,
        loss: Loss,
        train: Sequence[Array],
        validation: Sequence[Array],
        schedule: Schedule,
        compiled: bool = True,
    ) -> None:
        self._model, self._epochs, self._cases = model, schedule.epochs, len(train[0])
        self._batch_size = min(schedule.batch_size, self._cases)
        self._batches = batches = self._cases // self._batch_size
        steps = batches * schedule.epochs
        warm_up = int(_WARM_UP * steps)
        rate = keras.optimizers.schedules.CosineDecay(
            0.0, steps - warm_up, warmup_target=schedule.learning_rate, warmup_steps=warm_up
        )
        self._optimizer = optimizer = keras.optimizers.Adam(rate, global_clipnorm=1.0)
        optimizer.build(model.trainable_variables)

        @tf.function(jit_compile=compiled and steps >= _WORTH_COMPILING)
        def run_epoch(matrices: Sequence[tf.Tensor], rows: tf.Tensor, seeds: tf.Tensor) -> None:
            for step in tf.range(batches):
                with tf.GradientTape() as tape:
                    value = loss([tf.gather(matrix, rows[step]) for matrix in matrices], seeds[step])
                optimizer.apply(tape.gradient(value, model.trainable_variables), model.trainable_variables)

        @tf.function(autograph=False)  # one large batch: XLA would take longer to compile than it saves
        def validate(matrices: Sequence[tf.Tensor], seed: tf.Tensor) -> tf.Tensor:
            return loss(matrices, seed)

        self._run_epoch, self._validate = run_epoch, validate
        self._train, self._validation = ([tf.constant(m, tf.float32) for m in part] for part in (train, validation))
        self.epoch_seconds: list[float] = []  # processor time of each epoch in the last `fit`, without validation
        self.progress = tf.Variable(1.0)  # for a loss that changes: the share of the epochs done, and 1 in validation

    def fit(self, rng: np.random.Generator, label: str) -> float:
        """From the model's present weights. It keeps those of its best epoch, whose validation loss is returned."""
        for variable in self._optimizer.variables:
            variable.assign(tf.zeros_like(variable))
        shape = (self._batches, self._batch_size)
        validation_seed = rng.integers(2**31, size=2, dtype=np.int32)  # the same draws each time, so epochs compare
        best, best_weights, self.epoch_seconds = math.inf, None, []
        with tqdm(range(self._epochs), desc=label, unit="epoch", disable=None) as progress:
            for epoch in progress:
                rows = rng.permutation(self._cases)[: math.prod(shape)].reshape(shape).astype(np.int32)
                with quiet():  # XLA announces each compilation
                    self.progress.assign(epoch / self._epochs)
                    started = time.process_time()
                    self._run_epoch(self._train, rows, rng.integers(2**31, size=(self._batches, 2), dtype=np.int32))
                    self.epoch_seconds.append(time.process_time() - started)
                    self.progress.assign(1.0)
                    value = float(self._validate(self._validation, validation_seed))
                if not math.isfinite(value):
                    raise MoorwatchError(f"Training the {label} diverged: its loss is {value}. Try another --seed.")
                if value < best:
                    best, best_weights = value, self._model.get_weights()
                progress.set_postfix(loss=f"{value:.4f}", refresh=False)
        self._model.set_weights(best_weights)
        return best


def fit(
    model: keras.Model,
    loss: Loss,
    train: Sequence[Array],
    validation: Sequence[Array],
    schedule: Schedule,
    rng: np.random.Generator,
    label: str,
) -> float:
    return Fitter(model, loss, train, validation, schedule).fit(rng, label)
