import numpy as np
import pytest
from scipy.stats import linregress

from moorwatch.condition.trend import Rate, fit_rate
from moorwatch.times import DAY, YEAR

TIMES, SDS = DAY * np.arange(200.0), np.full(200, 0.03)
NOISE = np.random.default_rng(0).normal(0, 0.01, 200)


def test_steady_growth_gives_its_rate_and_the_time_to_a_limit():
    means = 0.4 * TIMES / YEAR + NOISE
    rate = fit_rate(TIMES, means, SDS)
    assert rate.mean == pytest.approx(linregress(TIMES / YEAR, means).slope)
    soonest, latest = rate.days_to(0.5, means[-1] - 0.05, means[-1] + 0.05)
    assert soonest < 0.5 / 0.4 * 365.25 - 199 < latest


def test_a_jump_is_not_a_trend():
    rate = fit_rate(TIMES, 0.3 * (TIMES > 80 * DAY) + NOISE, SDS)
    assert abs(rate.mean) < 0.05
    assert rate.days_to(0.5, 0.25, 0.35) is None
    for day in range(5, 200, 10):
        rate = fit_rate(TIMES, 0.3 * (day * DAY < TIMES) + NOISE, SDS)
        assert rate is None or rate.days_to(0.5, 0.25, 0.35) is None


def test_no_time_is_given_for_a_doubtful_rise_or_a_limit_already_passed():
    assert Rate(0.2, 0.1).days_to(0.5, 0.1, 0.2) is None
    assert Rate(0.2, 0.01).days_to(0.5, 0.6, 0.7) is None
    assert Rate(0.2, 0.01).days_to(0.5, 0.4, 0.7)[0] == 0
