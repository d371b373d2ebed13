"""The smallest damage that raises its alarm after a window, a day and a week, on a commissioned platform."""

from dataclasses import replace
from functools import partial

import numpy as np

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.manifest import Description
from moorwatch.condition.condition import Condition
from moorwatch.condition.filter import likelihoods_of
from moorwatch.condition.model_error import with_kinds_confused
from moorwatch.damage import RELEASED_KINDS, value_name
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
LEAST_LIKENESS = 0.85  # the cosine between two effects, weighted by what the sensors resolve
SIZES = np.linspace(0.1, 1, 46)


def smallest_detectable(model: Networks, climates: int = CLIMATES) -> dict[str, dict[str, float | None]]:
    """Medians over spells of weather, for one value alone and with no noise, so the alarm's chance is about a half.

    None means that not even a damage of 1 raises it. For a value that looks like another, its line's alarm counts.
    """
    names = model.manifest.damage
    found = [
        [
            [_smallest(precision, value, model.manifest) for value in range(len(names))]
            for precision in _precisions(model, seed)
        ]
        for seed in range(climates)
    ]
    medians = np.quantile(found, 0.5, axis=0, method="higher").T
    return {
        name: {span: round(float(size), 2) if size <= 1 else None for span, size in zip(SPANS, row, strict=True)}
        for name, row in zip(names, medians, strict=True)
    }


def look_alikes(model: Networks) -> tuple[tuple[str, ...], ...]:
    """Groups of one line's values whose effects a week of windows hardly tells apart.

    Each declared kind joins the group that it is most like. Biofouling and the anchor never share one.
    """
    values = model.manifest.values
    if not model.manifest.kinds:
        return ()
    precision = np.mean([_precisions(model, seed)[-1] for seed in range(2)], axis=0)
    likeness = np.abs(precision) / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()) + 1e-12)
    likeness *= np.equal.outer(values.line_of, values.line_of)

    def between(kind: str, group: list[str]) -> float:
        """On the line where it is greatest: what differs on the others may be the decoder's own error."""
        return likeness[np.ix_(np.isin(values.kind_of, [kind]), np.isin(values.kind_of, group))].max(initial=0.0)

    groups = [[kind] for kind in RELEASED_KINDS]
    for kind in model.manifest.kinds:
        nearest = max(groups, key=partial(between, kind))
        if between(kind, nearest) > LEAST_LIKENESS:
            nearest.append(kind)
        else:
            groups.append([kind])
    named = ([value_name(line, kind) for kind in group] for line in range(1, values.lines + 1) for group in groups)
    present = (tuple(name for name in group if name in values.names) for group in named)
    return tuple(group for group in present if len(group) > 1)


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


def _smallest(precision: Array, value: int, manifest: Description) -> float:
    alarms, values, low, high = AlarmSettings(), manifest.values, 0, len(SIZES)
    while low < high:
        middle = (low + high) // 2
        likelihood = Likelihood(precision[None, value] * SIZES[middle], precision[None])
        draws = draw_posterior(
            with_kinds_confused(likelihood, values, TUNING), manifest.prior.spike_and_slab, TUNING.draws
        )
        raised = (
            draws.probability_of_any(alarms.threshold, values.alarms[values.alarms[:, value]]).max()
            >= alarms.probability
        )
        low, high = (low, middle) if raised else (middle + 1, high)
    return SIZES[low] if low < len(SIZES) else np.inf
