"""The checks must pass a true posterior, and catch each kind of wrong one."""

import numpy as np
import pytest
from scipy import stats

from moorwatch.posterior.copula import Copula
from moorwatch.posterior.marginals import Marginals
from moorwatch_training.field.calibration import faults, joint_figures, marginal_figures, rank_figures
from moorwatch_training.field.text import verdict

CASES = 3000
RNG = np.random.default_rng(0)
CENTRES = RNG.uniform(0.3, 0.7, (CASES, 2))
TRUTH = CENTRES + RNG.multivariate_normal([0, 0], 0.04**2 * np.array([[1, 0.8], [0.8, 1]]), CASES)


def posteriors(sd=0.04, bias=0.0, correlation=0.8, cases=CASES):
    location = CENTRES[:cases, :, None] + bias
    cholesky = np.tile(np.linalg.cholesky([[1, correlation], [correlation, 1]]), (cases, 1, 1))
    return Copula(("a", "b"), Marginals(np.ones_like(location), location, np.full_like(location, sd)), cholesky)


@pytest.mark.parametrize("cases", [50, 300, CASES])
def test_a_true_posterior_passes(cases):
    assert not list(faults(marginal_figures(posteriors(cases=cases), TRUTH[:cases]), cases))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"sd": 0.033}, "too narrow"),
        ({"sd": 0.052}, "too wide"),
        ({"bias": 0.008}, "biased high"),
        ({"bias": -0.008}, "biased low"),
    ],
)
def test_a_wrong_posterior_is_caught_and_named(change, named):
    assert sum(named in fault for fault in faults(marginal_figures(posteriors(**change), TRUTH), CASES)) == 2


def test_joint_coverage_sees_a_wrong_correlation_that_the_marginals_hide():
    right, wrong = (joint_figures(posteriors(correlation=each, cases=800), TRUTH[:800], RNG) for each in (0.8, -0.5))
    assert right["coverage"] == pytest.approx(0.9, abs=0.03)
    assert wrong["coverage"] < 0.8


def test_rank_distance_is_the_kolmogorov_smirnov_statistic():
    ranks = np.random.default_rng(1).random(200) ** 1.3
    assert rank_figures(ranks)["rank_distance"] == pytest.approx(stats.kstest(ranks, "uniform").statistic)


@pytest.mark.parametrize(("cases", "words"), [(4, "too few"), (899, "too few"), (900, "Calibrated")])
def test_few_cases_cannot_show_calibration(cases, words):
    assert words in verdict({"faults": [], "cases": cases})[0]
    just_too_narrow = {"value": {"coverage": 0.86999, "mean_rank": 0.5, "rank_distance": 0.0}}
    assert any(faults(just_too_narrow, cases)) == (words == "Calibrated")
