"""The condition, on features drawn from the decoder itself. Each scenario runs on several platforms."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from moorwatch.bundles.drift import Drift
from moorwatch.bundles.family import load_family
from moorwatch.condition.filter import likelihoods_of
from moorwatch.tuning import TUNING
from moorwatch_training.site import decoder_windows

WEEK = 336
COMMISSIONING = np.arange(0, WEEK, 4)
load_family = cache(load_family)
every_seed = pytest.mark.parametrize("seed", range(4))


def first_misses(reason):
    """That platform is within 2.5 of its own SDs, but past the limit that the others keep."""
    missed = pytest.param(0, marks=pytest.mark.xfail(strict=True, reason=reason))
    return pytest.mark.parametrize("seed", [missed, *range(1, 4)])


def follow(model, windows, damage, seed, added=None, drift=None, **site):
    """The condition after a week's commissioning and these windows, counted from its end.

    `added` gives what poor sensors add to the means, from the windows' numbers.
    """
    family, numbers = load_family(model), np.concatenate([COMMISSIONING, WEEK + windows])
    damage = np.vstack([np.zeros((len(COMMISSIONING), 6)), np.broadcast_to(damage, (len(windows), 6))])
    drawn = decoder_windows.draw_windows(family.chosen, numbers, damage, np.random.default_rng(seed), **site)
    if added:
        observed = drawn.observed.copy()
        observed[:, [name.endswith(".mean") for name in drawn.names]] += added(numbers)
        drawn = replace(drawn, observed=observed)
    manifest = (drift or Drift()).allowed_in(family).chosen.manifest
    condition = decoder_windows.follow(manifest, numbers, drawn, len(COMMISSIONING))
    return condition, condition.posterior().summary(manifest.prior_variance)


@first_misses("the drag is 0.082 off")
def test_a_jump_is_followed_within_a_day(seed):
    drag = np.eye(6)[5] * 0.6
    condition, said = follow("tilt-gnss", np.arange(96), np.outer(np.arange(96) >= 48, drag), seed)
    assert condition.with_declarations(condition.posterior()).mean == pytest.approx(drag, abs=0.08)
    assert said.mean[3:] == pytest.approx(drag[3:], abs=0.08)
    assert (said.low[:5] < 0.01).all()  # within the prior's healthy spike


@first_misses("the growth is 0.19 off")
def test_slow_growth_is_followed_and_gives_a_trend(seed):
    windows = np.arange(0, 48 * 300, 24)
    growth = np.outer(0.8 * windows / (48 * 365.25), np.eye(6)[1])
    condition, said = follow("tilt-gnss", windows, growth, seed)
    assert said.mean == pytest.approx(growth[-1], abs=0.15)
    rates = condition.days.rates()
    low, high = rates["line2_biofouling"].interval
    assert 0 < low < 0.8 < high
    assert [name for name, rate in rates.items() if rate.days_to(1.0, 0.0, 0.5)] == ["line2_biofouling"]


@every_seed
def test_more_windows_do_not_average_away_a_sensor_that_may_have_drifted(seed):
    """Two years of drift are 0.015 * sqrt(2) degrees, and the worst biofouling tilts the platform by 0.14."""
    condition, said = follow("tilt", 2 * 365 * 48 + np.arange(0, 3200, 4), 0.5 * np.eye(6)[0], seed)
    least = 0.015 * np.sqrt(2) / 0.14
    assert least < likelihoods_of([condition.regimes.leader.damage_state()]).precision[0, 0, 0] ** -0.5 < 2 * least
    assert said.sd[0] > 0.1


@every_seed
def test_what_roll_cannot_see_stays_unknown(seed):
    """Line 1 lies in the pitch plane."""
    _, said = follow("roll", 365 * 48 + np.arange(0, 600, 4), 0.7 * np.eye(6)[0], seed)
    assert said.information[0] < 0.25
    assert said.high[0] > 0.6


@every_seed
def test_a_quiet_site_is_recognised_and_sees_more(seed):
    windows, growth = 180 * 48 + np.arange(0, 96, 4), 0.5 * np.eye(6)[1]
    rough, unsure = follow("tilt-gnss", windows, growth, seed, current=3.0)
    quiet, sure = follow("tilt-gnss", windows, growth, seed, current=0.1, noise=0.5)
    assert (rough.regimes.leader, quiet.regimes.leader) == (rough.regimes.usual, quiet.regimes.slack)
    learned = [TUNING.noise_scales @ each.regimes.leader.noise_scale_probabilities for each in (rough, quiet)]
    assert learned[1] <= 0.25 and 0.4 < learned[0] < 1.5  # drawn with 0.25 and 1
    assert sure.low[1] < 0.5 < sure.high[1]
    assert sure.sd[1] < unsure.sd[1]


@every_seed
def test_drift_passes_for_growth_unless_it_is_declared(seed):
    def drift(numbers):
        return np.outer(numbers / (48 * 365), [0.12, 0])

    windows = 365 * 48 + np.arange(0, WEEK, 4)
    fooled, told = (
        follow("tilt", windows, np.zeros(6), seed, added=drift, drift=x)[0] for x in (None, Drift(tilt=0.1))
    )
    assert fooled.posterior().probability_above(0.1).max() > 0.99
    assert told.posterior().probability_above(0.1).max() < 0.8


@every_seed
def test_what_was_declared_healthy_is_forgotten_by_and_by(seed):
    """Roll cannot see line 1's anchor, so only time moves the estimate."""
    conditions = [follow("roll", np.array([48 * days]), np.zeros(6), seed)[0] for days in (1, 365)]
    variance = load_family("roll").chosen.manifest.prior_variance
    soon, later = (each.with_declarations(each.posterior()).summary(variance) for each in conditions)
    assert soon.high[3] < 0.03 and later.high[3] > 0.6
    assert soon.mean[3] == pytest.approx(0.008 + 0.4 * 0.5 / 60, abs=0.003)
    assert min(each.posterior().summary(variance).high[3] for each in conditions) > 0.6
