"""The filter against exact answers. The models here are written from docs/theory.md, without the filter's code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from moorwatch.bundles.bundle import load_bundle
from moorwatch.condition.filter import DamageFilter, likelihoods_of
from moorwatch.condition.jumps import MAIN
from moorwatch.condition.states import StateLayout
from moorwatch.damage import DamageValues
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.times import YEAR
from moorwatch.tuning import TUNING
from moorwatch_training.site.decoder_windows import draw_windows, expected_windows

BUNDLE = load_bundle("tilt-gnss")
FIELD = BUNDLE.manifest.field
# One Gaussian noise, and no jump is taken.
PLAIN = replace(
    TUNING,
    noise_scales=(1.0,),
    weather_scales=(1.0,),
    noise_scale_prior=(1.0,),
    tail_degrees=1e12,
    takeover_log_odds=(99.0,) * 3,
)


class LinearFilter(DamageFilter):
    """The current's noise does not depend on the state, and damage may lie outside [0, 1]."""

    def _nearest_damage(self, correction, row):
        return self.point, 0.0

    def _current_roughness(self, decay=None):
        return 1.0


def linear_windows(numbers, rng):
    windows = expected_windows(BUNDLE, numbers, rng)
    by_damage = windows.model.by_damage * (np.arange(windows.model.by_damage.shape[2]) < 6)
    return replace(windows, model=replace(windows.model, by_damage=by_damage))


def joint_covariance(model, times, tuning):
    """Of all windows' features at once, and between the last window's damage and them."""
    earlier, apart = np.minimum.outer(times, times) - times[0], np.abs(np.subtract.outer(times, times))
    variances, is_current = FIELD.variances, np.array([name.startswith("current_") for name in FIELD.nuisances])
    waves = [(*each, tuning.tides_time) for each in tuning.tides]
    waves.append((12.4206012 * 3600, tuning.tide_rest_size, tuning.tide_rest_time))
    tide = sum(size**2 * np.exp(-apart / memory) * np.cos(2 * np.pi * apart / period) for period, size, memory in waves)
    nuisances = (
        variances["bias"]
        + variances["random_walk"] * earlier[..., None] / YEAR
        + variances["gauss_markov"]
        * (np.exp(-apart / tuning.gauss_markov_time)[..., None] + is_current * tide[..., None])
        + variances["white"] * np.eye(len(times))[..., None]
    )
    damage = tuning.unknown_variance + np.repeat(tuning.damage_noise, 3) * earlier[..., None] / YEAR
    slopes, size = np.concatenate([model.by_damage[..., :6], model.by_nuisance], axis=2), model.healthy.size
    features = np.einsum("afu,abu,bgu->afbg", slopes, np.dstack([damage, nuisances]), slopes, optimize=True)
    cross = (damage[-1][:, None] * model.by_damage[..., :6]).reshape(size, 6)
    return features.reshape(size, size) + linalg.block_diag(*model.noise), cross, np.diag(damage[-1, -1])


def innovations(damage_filter, times, windows):
    """Run the filter. Gives each window's innovation, whitened."""
    white = []
    for row, (time, seconds) in enumerate(zip(times, np.diff(times, prepend=times[0]), strict=True)):
        damage_filter.predict(seconds)
        innovation, noise = damage_filter.innovate(time, windows[row : row + 1])
        root = np.linalg.cholesky((innovation.predicted + noise.covariance)[MAIN])
        white.append(np.linalg.solve(root, innovation.value[MAIN]))
        damage_filter.update(time, windows[row : row + 1])
    return np.array(white)


def linear_case(seed, tuning=PLAIN, count=30):
    """Windows from half an hour to months apart, drawn from the joint Gaussian."""
    rng = np.random.default_rng(seed)
    numbers = rng.choice([1, 1, 2, 7, 48, 2000], count).cumsum()
    windows, times = linear_windows(numbers, rng), numbers * 1800.0
    covariance, cross, prior = joint_covariance(windows.model, times, tuning)
    residual = np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
    windows = replace(windows, observed=windows.model.healthy + residual.reshape(count, -1))
    gain = np.linalg.solve(covariance, cross).T
    return times, windows, gain @ residual, prior - gain @ cross


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_gives_the_exact_batch_solution_of_a_linear_gaussian_case(seed):
    times, windows, mean, covariance = linear_case(seed)
    innovations(damage_filter := LinearFilter(FIELD, DamageValues.of_chains(3), PLAIN), times, windows)
    found_mean, found_covariance, _ = damage_filter.damage_state()
    assert found_mean == pytest.approx(mean, abs=1e-6)
    assert found_covariance == pytest.approx(covariance, abs=1e-7)


def test_for_constant_damage_dividing_the_walk_out_gives_the_exact_likelihood():
    constant = replace(PLAIN, damage_noise=(0.0, 0.0))
    times, windows, _, _ = linear_case(0, constant)
    errors, _, _ = joint_covariance(windows.model, times, replace(constant, unknown_variance=0.0))
    slopes, residual = windows.model.by_damage[..., :6].reshape(-1, 6), windows.observed - windows.model.healthy
    weighed = np.linalg.solve(errors, slopes).T
    innovations(damage_filter := LinearFilter(FIELD, DamageValues.of_chains(3), constant), times, windows)
    likelihood = likelihoods_of([damage_filter.damage_state()])
    assert likelihood.precision[0] == pytest.approx(weighed @ slopes, rel=1e-4, abs=1e-4)
    assert likelihood.information_vector[0] == pytest.approx(weighed @ residual.ravel(), rel=1e-4, abs=1e-4)


def test_the_layout_gives_the_covariance_that_commissioning_tests_against():
    times, windows, _, _ = linear_case(1)
    model, features = windows.model, len(windows.names)
    total, _, _ = joint_covariance(model, times, replace(PLAIN, unknown_variance=0.0, damage_noise=(0.0, 0.0)))
    lasting = total - linalg.block_diag(*model.covariance(FIELD.variances["white"][None]))
    found = StateLayout(FIELD, 6, PLAIN).covariance(np.concatenate(model.by_nuisance), times.repeat(features))
    assert found == pytest.approx(lasting, abs=1e-8)


def test_over_many_seeds_the_innovations_of_a_linear_gaussian_case_are_white_and_of_unit_variance():
    white = np.array(
        [
            innovations(LinearFilter(FIELD, DamageValues.of_chains(3), PLAIN), *linear_case(seed)[:2])
            for seed in range(25)
        ]
    )
    assert stats.kstest(np.square(white).sum(axis=2).ravel(), stats.chi2(white.shape[2]).cdf).pvalue > 0.01
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 3 / np.sqrt(white[:, 1:].size)


def test_over_many_seeds_the_shipped_filter_is_nearly_consistent_on_a_site():
    """With its heuristics, the products of damage, and errors as a site has them. The Student-t makes it cautious."""
    numbers, white = np.arange(0, 240, 3), []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        windows = draw_windows(BUNDLE, numbers, np.tile(0.5 * rng.random(6), (len(numbers), 1)), rng)
        damage_filter = DamageFilter(FIELD, DamageValues.of_chains(3))
        for channel, unit in CHANNEL_UNITS.items():
            damage_filter.reset_zero_error(channel, 0.0, TUNING.zero_sd[unit == "m"])
        white.append(innovations(damage_filter, numbers * 1800.0, windows)[10:])
    white = np.array(white)
    assert 0.75 < np.mean(white**2) < 1.05
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 0.05
