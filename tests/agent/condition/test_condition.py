"""The tracker, on features drawn from the decoder itself. test_monitor.py uses the simulator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from moorwatch.condition.condition import Condition
from moorwatch.condition.tracker import NOISE_SCALES
from moorwatch.diagnosis.bundle import load_bundle
from moorwatch.field.drift import Drift
from moorwatch.field.family import Family
from moorwatch.field.reading import field_of, read
from moorwatch.field.response import terms
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.state.records import Baseline
from moorwatch_training.lifetime.climate import draw_climate
from moorwatch_training.lifetime.errors import draw_errors
from moorwatch_training.networks.cases import select

WEEK = 336
COMMISSIONING = np.arange(0, WEEK, 4)
load_bundle = cache(load_bundle)


def follow(model, windows, damage, seed=0, current=1.0, noise_size=1.0, added=None, drift=None):
    """The condition after a week's commissioning and these windows, counted from its end.

    `added` gives what poor sensors add to the means, from the windows' numbers.
    """
    bundle, rng = load_bundle(model), np.random.default_rng(seed)
    field, numbers = field_of(bundle), np.concatenate([COMMISSIONING, WEEK + windows])
    weather = select(draw_climate(numbers[-1] + 1, field.cut_in, field.cut_out, rng), numbers)
    reading = read(bundle, weather | dict.fromkeys(field.observations, np.ones(len(numbers)))).tracked()
    response, errors = reading.response, draw_errors(field, numbers[-1] + 1, rng)[numbers]
    errors[:, [list(field.unknowns).index(f"current_{axis}") for axis in "xy"]] *= current
    damage = np.vstack([np.zeros((len(COMMISSIONING), 6)), np.broadcast_to(damage, (len(windows), 6))])
    noise = np.linalg.cholesky(response.noise) @ rng.standard_normal((*reading.observed.shape, 1))
    noise[:, [name.endswith(".mean") for name in reading.names]] *= noise_size
    effect = response.by_damage @ terms(damage)[..., None] + response.by_unknown @ errors[..., None] + noise
    if added:
        effect[:, [name.endswith(".mean") for name in reading.names], 0] += added(numbers)
    reading = replace(reading, observed=response.healthy + effect[..., 0])
    condition = Condition((drift or Drift()).allowed_in(Family((bundle,))).chosen.manifest)
    condition.begin(Baseline(first=0, last=WEEK * WINDOW_SECONDS), reading[: len(COMMISSIONING)])
    for row, number in enumerate(numbers):
        condition.add(number * WINDOW_SECONDS, reading[row : row + 1], healthy=number < WEEK)
    return condition, condition.estimate().summary(bundle.manifest.prior_variance)


def test_a_jump_is_followed_within_a_day():
    drag = np.eye(6)[5] * 0.6
    _, said = follow("tilt-gnss", np.arange(96), np.outer(np.arange(96) >= 48, drag))
    assert said.mean == pytest.approx(drag, abs=0.08)


def test_slow_growth_is_followed_and_gives_a_trend():
    windows = np.arange(0, 48 * 300, 24)
    growth = np.outer(0.8 * windows / (48 * 365.25), np.eye(6)[1])
    condition, said = follow("tilt-gnss", windows, growth)
    assert said.mean == pytest.approx(growth[-1], abs=0.15)
    rates = condition.rates()
    low, high = rates["line2_biofouling"].interval
    assert 0 < low < 0.8 < high
    assert [name for name, rate in rates.items() if rate.days_to(1.0, 0.0, 0.5)] == ["line2_biofouling"]


def test_more_windows_do_not_average_away_a_sensor_that_may_have_drifted():
    """Two years of drift are 0.015 * sqrt(2) degrees, and the worst biofouling tilts the platform by 0.14."""
    condition, said = follow("tilt", 2 * 365 * 48 + np.arange(0, 3200, 4), 0.5 * np.eye(6)[0])
    least = 0.015 * np.sqrt(2) / 0.14
    assert least < condition.tracker.likelihood().precision[0, 0, 0] ** -0.5 < 2 * least
    assert said.sd[0] > 0.1


def test_what_roll_cannot_see_stays_unknown():
    """Line 1 lies in the pitch plane."""
    _, said = follow("roll", 365 * 48 + np.arange(0, 600, 4), 0.7 * np.eye(6)[0])
    assert said.information[0] < 0.25
    assert said.high[0] > 0.6


def test_a_quiet_site_is_recognised_and_sees_more():
    windows, growth = 180 * 48 + np.arange(0, 96, 4), 0.5 * np.eye(6)[1]
    rough, unsure = follow("tilt-gnss", windows, growth)
    quiet, sure = follow("tilt-gnss", windows, growth, current=0.1, noise_size=0.5)
    assert (rough.tracker, quiet.tracker) == (rough.regimes.usual, quiet.regimes.slack)
    learned = [NOISE_SCALES[each.tracker.filters.noise_chances.argmax()] for each in (rough, quiet)]
    assert learned == [1.0, 0.25]
    assert sure.low[1] < 0.5 < sure.high[1]
    assert sure.sd[1] < unsure.sd[1]


def test_drift_passes_for_growth_unless_it_is_declared():
    def drift(numbers):
        return np.outer(numbers / (48 * 365), [0.12, 0])

    windows = 365 * 48 + np.arange(0, WEEK, 4)
    fooled, told = (follow("tilt", windows, np.zeros(6), added=drift, drift=x)[0] for x in (None, Drift(tilt=0.1)))
    assert fooled.estimate().chance_above(0.1).max() > 0.99
    assert told.estimate().chance_above(0.1).max() < 0.8


def test_what_was_declared_healthy_is_forgotten_by_and_by():
    """Roll cannot see line 1's anchor, so only time moves the estimate."""
    conditions = [follow("roll", np.array([48 * days]), np.zeros(6))[0] for days in (1, 365)]
    variance = load_bundle("roll").manifest.prior_variance
    soon, later = (each.with_declarations(each.estimate()).summary(variance) for each in conditions)
    assert soon.high[3] < 0.03 and later.high[3] > 0.6
    assert soon.mean[3] == pytest.approx(0.008 + 0.4 * 0.5 / 60, abs=0.003)
    assert min(each.estimate().summary(variance).high[3] for each in conditions) > 0.6
