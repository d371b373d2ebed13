"""Blurred likelihoods and the recorded jump, against Gaussian algebra."""

import numpy as np
import pytest

from moorwatch.condition.kalman import Bank
from moorwatch.condition.model_error import with_drag_error, with_kinds_confused, with_season_error
from moorwatch.damage import RELEASED_KINDS, DamageKind, DamageValues
from moorwatch.posterior.bounds import upper_bounds
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import SpikeAndSlab, draw_posterior
from moorwatch.times import YEAR
from moorwatch.tuning import TUNING

CHAINS = DamageValues.of_chains(3)


def gaussian(mean, covariance):
    precision = np.linalg.inv(covariance)
    return Likelihood((precision @ mean)[None], precision[None])


def sds(likelihood):
    return np.sqrt(np.linalg.inv(likelihood.precision[0]).diagonal())


@pytest.mark.parametrize("seed", range(5))
def test_blurring_adds_covariances_and_keeps_the_peak(seed):
    rng = np.random.default_rng(seed)
    mean, (own, added) = rng.random(6), [root @ root.T for root in rng.standard_normal((2, 6, 8))]
    blurred, exact = gaussian(mean, own).blurred(added), gaussian(mean, own + added)
    assert blurred.precision == pytest.approx(exact.precision)
    assert blurred.information_vector == pytest.approx(exact.information_vector)


def test_the_seasons_blur_only_growth_and_only_with_time():
    sharp = gaussian(np.zeros(6), 0.01**2 * np.eye(6))
    assert sds(with_season_error(sharp, 0.0, CHAINS, TUNING)) == pytest.approx(0.01)
    late = [np.hypot(0.01, TUNING.season_growth)] * 3 + [0.01] * 3
    assert sds(with_season_error(sharp, 10 * YEAR, CHAINS, TUNING)) == pytest.approx(late)


def test_a_drag_blurs_a_slack_line_most():
    drag, own = 0.5 * np.eye(6)[4], np.array([0.1, 0.1, 0.1, 0.04, 0.01, 0.01])
    added = np.sqrt(
        np.maximum(sds(with_drag_error(gaussian(drag, np.diag(own**2)), drag, CHAINS, TUNING)) ** 2 - own**2, 0)
    )
    assert added == pytest.approx(TUNING.drag_response_error * 0.5 * np.array([0, 0, 0, 4, 1, 1]), abs=1e-3)


def one_line_with(kind, like):
    kinds = RELEASED_KINDS | {kind: DamageKind(title=kind, scale=1, unit="%")}
    return DamageValues([f"line1_{each}" for each in kinds], kinds, [(f"line1_{like}", f"line1_{kind}")])


def test_a_slight_difference_between_look_alikes_never_adds_up_but_their_sum_stays_sharp():
    values, total = one_line_with("creep", like="anchor"), np.array([0, 1, 0.4])
    slopes = np.array([[50, 0, 0], 200 * total, [0, -10, 25]])
    sharp = gaussian(np.array([0, 0, 0.6]), np.linalg.inv(slopes.T @ slopes))
    before, after = (
        draw_posterior(each, SpikeAndSlab(0.6, 0.01), 4096)
        for each in (sharp, with_kinds_confused(sharp, values, TUNING))
    )
    assert before.probability_above(0.1)[1] < 0.01 and after.probability_above(0.1)[1] > 0.2
    assert total @ after.covariance @ total == pytest.approx(1 / 200**2, rel=0.2)
    assert after.probability_of_any(0.1, values.alarms)[-1] > 0.999


def test_growth_and_corrosion_that_could_hide_each_other_are_never_ruled_out():
    slopes = np.array([[100, 0, -100], [0, 100, 0]])
    likelihood = Likelihood(np.zeros((1, 3)), (slopes.T @ slopes)[None].astype(float))
    draws = draw_posterior(likelihood, SpikeAndSlab(0.6, 0.01), 1024)
    (bounds,) = upper_bounds(likelihood, draws, one_line_with("corrosion", like="biofouling"))
    assert bounds == pytest.approx([1, 0.0196, 1], abs=0.002)


def test_a_jump_is_known_better_than_the_level_under_an_unknown_zero():
    """States: damage, zero error, jump. Their sum is read once before the jump and once after, with an SD of 0.01."""
    bank, jacobian = Bank(np.zeros((1, 3)), np.diag([1.0, 0.01, 0.0])[None]), np.array([[1.0, 1.0, 0.0]])
    for reading, jump in ((0.1, 0.0), (0.4, 1.0)):
        bank.predict(np.ones(3), np.array([[jump, 0.0, 0.0]]))
        bank.record_noise(0, slice(2, 3), np.array([jump]))
        bank.update(bank.innovate(jacobian, np.array([reading])).correction(np.array([[[1e-4]]])))
    assert bank.mean[0, 2] == pytest.approx(0.3, abs=1e-3)
    assert np.sqrt(bank.covariance[0].diagonal()[[0, 2]]) == pytest.approx([0.1, 0.01 * np.sqrt(2)], rel=0.01)
