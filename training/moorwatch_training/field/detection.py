"""The smallest damage that raises its alarm after a window, a day and a week, on a commissioned platform."""

from dataclasses import replace

import numpy as np

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.manifest import Prior
from moorwatch.condition.condition import Condition
from moorwatch.condition.filter import likelihoods_of
from moorwatch.observation.observations import Networks
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import draw_posterior
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.state.records import Baseline
from moorwatch.tuning import TUNING
from moorwatch_training.site.decoder_windows import expected_windows

SPANS = {"window": 1, "day": 48, "week": 336}
COMMISSIONING = np.arange(0, 14 * 48, 8)  # two weeks; windows closer than this add little
CLIMATES = 7
SIZES = np.linspace(0.1, 1, 46)


def smallest_detectable(model: Networks, climates: int = CLIMATES) -> dict[str, dict[str, float | None]]:
    """Medians over spells of weather, for one value alone and with no noise, so the alarm's chance is about a half.

    None means that not even a damage of 1 raises it.
    """
    names, prior = model.manifest.damage, model.manifest.prior
    found = [
        [[_smallest(precision, value, prior) for value in range(len(names))] for precision in _precisions(model, seed)]
        for seed in range(climates)
    ]
    medians = np.quantile(found, 0.5, axis=0, method="higher").T
    return {
        name: {span: round(float(size), 2) if size <= 1 else None for span, size in zip(SPANS, row, strict=True)}
        for name, row in zip(names, medians, strict=True)
    }


def _precisions(model: Networks, seed: int) -> list[Array]:
    """Of the likelihood after each span, counted from the moment of damage."""
    first = COMMISSIONING[-1] + 1
    numbers = np.concatenate([COMMISSIONING, first + np.arange(max(SPANS.values()))])
    windows = expected_windows(model, numbers, np.random.default_rng(seed))
    # These windows have no noise and no current, so neither may be learned from them.
    condition = Condition(
        model.manifest, replace(TUNING, noise_scales=(1.0,), weather_scales=(1.0,), noise_scale_prior=(1.0,))
    )
    condition.begin(Baseline(first=0, last=0), windows[: len(COMMISSIONING)])
    usual, precisions = condition.regimes.usual, []
    for row, (number, gap) in enumerate(zip(numbers, np.diff(numbers, prepend=0), strict=True)):
        if number == first:
            usual.reset_damage(range(len(model.manifest.damage)), TUNING.unknown_variance)
        usual.predict(gap * WINDOW_SECONDS, healthy=number < first)
        usual.update(number * WINDOW_SECONDS, windows[row : row + 1], healthy=number < first)
        if number - first + 1 in SPANS.values():
            precisions.append(likelihoods_of([usual.damage_state()]).precision[0])
    return precisions


def _smallest(precision: Array, value: int, prior: Prior) -> float:
    alarms, low, high = AlarmSettings(), 0, len(SIZES)
    while low < high:
        middle = (low + high) // 2
        likelihood = Likelihood(precision[None, value] * SIZES[middle], precision[None])
        draws = draw_posterior(likelihood, prior.spike_and_slab, TUNING.draws)
        raised = draws.probability_above(alarms.threshold)[value] >= alarms.probability
        low, high = (low, middle) if raised else (middle + 1, high)
    return SIZES[low] if low < len(SIZES) else np.inf
