"""Follows a posterior that moves little from window to window, by reweighting one set of draws while that will do."""

from collections.abc import Mapping

import numpy as np

from moorwatch.posterior.draws import Draws
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import SpikeAndSlab, as_mixture, draw_mixture
from moorwatch.quantities import Array
from moorwatch.tuning import Tuning


class Follower:
    """Its draws are a function of `arrays`, so a restart from a checkpoint gives the very same ones."""

    def __init__(self, prior: SpikeAndSlab, tuning: Tuning, arrays: Mapping[str, Array] | None = None) -> None:
        self._prior, self._tuning = prior, tuning
        self.arrays: dict[str, Array] = {}  # the mixture that the draws were made for
        if arrays:
            self._draw(Likelihood(arrays["information_vector"], arrays["precision"]), arrays["probabilities"])

    def follow(self, likelihoods: Likelihood, probabilities: Array) -> Draws:
        """The mixture of these posteriors. It is drawn anew once too few of the old draws carry its weight."""
        if len(probabilities) != len(self.arrays.get("probabilities", ())):
            return self._draw(likelihoods, probabilities)
        change = Likelihood(*(part - self.arrays[name] for name, part in vars(likelihoods).items()))
        log_ratios = change.log_at(self._draws.values)[self._cases, np.arange(len(self._cases))]
        moved = self._draws.reweighted(as_mixture(self._draws.log_weights + log_ratios, self._cases, probabilities))
        if moved.effective_count < self._tuning.least_effective_share * self._draws.effective_count:
            return self._draw(likelihoods, probabilities)
        return moved

    def _draw(self, likelihoods: Likelihood, probabilities: Array) -> Draws:
        self.arrays = vars(likelihoods) | {"probabilities": probabilities}
        self._draws, self._cases = draw_mixture(likelihoods, probabilities, self._prior, self._tuning.draws)
        return self._draws
