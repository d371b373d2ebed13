"""The smallest damage that raises its alarm after a window, a day and a week, on a commissioned platform."""

from dataclasses import replace

import numpy as np

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.condition.condition import Condition
from moorwatch.diagnosis.manifest import Prior
from moorwatch.field.reading import Model, field_of, read
from moorwatch.field.sampling import draw_posterior
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.state.records import Baseline
from moorwatch_training.lifetime.climate import draw_climate
from moorwatch_training.networks.cases import select

SPANS = {"window": 1, "day": 48, "week": 336}
COMMISSIONING = np.arange(0, 14 * 48, 8)  # two weeks; windows closer than this add little
CLIMATES = 7
SIZES = np.linspace(0.1, 1, 46)


def smallest_detectable(model: Model, climates: int = CLIMATES) -> dict[str, dict[str, float | None]]:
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


def _precisions(model: Model, seed: int) -> list[Array]:
    """Of the likelihood after each span, counted from the moment of damage."""
    field, first = field_of(model), COMMISSIONING[-1] + 1
    windows = np.concatenate([COMMISSIONING, first + np.arange(max(SPANS.values()))])
    weather = select(draw_climate(windows[-1] + 1, field.cut_in, field.cut_out, np.random.default_rng(seed)), windows)
    reading = read(model, weather | dict.fromkeys(field.observations, np.ones(len(windows))))
    reading = replace(reading, observed=reading.response.healthy).tracked()
    condition, precisions = Condition(model.manifest), []
    condition.begin(Baseline(first=0, last=0), reading[: len(COMMISSIONING)])
    # These windows have no noise and no current, so neither may be learned from them.
    tracker = condition.regimes.usual
    tracker.assume_usual_noise()
    for row, window in enumerate(windows):
        if window == first:
            tracker.forget_damage()
        tracker.add(window * WINDOW_SECONDS, reading[row : row + 1], healthy=window < first)
        if window - first + 1 in SPANS.values():
            precisions.append(tracker.likelihood().precision[0])
    return precisions


def _smallest(precision: Array, value: int, prior: Prior) -> float:
    alarms, low, high = AlarmSettings(), 0, len(SIZES)
    while low < high:
        middle = (low + high) // 2
        pull = precision[value] * SIZES[middle]
        draws = draw_posterior(pull, precision, prior.healthy_share, prior.healthy_width, 1024)
        raised = draws.chance_above(alarms.threshold)[value] >= alarms.probability
        low, high = (low, middle) if raised else (middle + 1, high)
    return SIZES[low] if low < len(SIZES) else np.inf
