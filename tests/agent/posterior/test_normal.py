import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from moorwatch.posterior import normal


def test_log_tail_matches_scipy_far_into_both_tails():
    x = np.concatenate([np.linspace(-35, 35, 20001), np.geomspace(35, 1e9, 500)])
    assert_allclose(normal.log_tail(x), special.log_ndtr(-x), rtol=2e-12)


def test_cdf_matches_scipy():
    x = np.linspace(-30, 9, 4001)
    assert_allclose(normal.cdf(x), special.ndtr(x), rtol=2e-12)


def test_quantile_matches_scipy():
    p = np.concatenate([np.geomspace(1e-300, 0.5, 1000), np.linspace(0.001, 0.999, 999), [1 - 1e-15]])
    assert_allclose(normal.quantile(p), special.ndtri(p), atol=1e-11)
