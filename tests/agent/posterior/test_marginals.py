import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from moorwatch.posterior.marginals import Marginals
from posteriors import truncated

SINGLE = [(0.5, 0.1), (0.3, 0.002), (0.0, 0.01), (-0.4, 0.2), (1.7, 0.3), (-3.0, 0.25), (0.6, 5.0), (0.9, 0.2)]
MIXED = [
    ([0.6, 0.3, 0.1], [0.0, 0.4, 0.9], [0.01, 0.15, 0.3]),
    ([0.93, 0.05, 0.02], [0.0, 0.5, 2.0], [0.01, 2.0, 0.5]),
    ([0.04, 0.96, 0.0], [0.0, 0.7, 0.2], [0.01, 0.02, 0.1]),
    ([0.5, 0.45, 0.05], [0.1, 0.9, -1.0], [0.005, 0.005, 0.1]),
]
CASES = [([1.0], [location], [scale]) for location, scale in SINGLE] + MIXED


def mixture(weight, location, scale):
    return Marginals(np.array(weight, float), np.array(location, float), np.array(scale, float))


def by_scipy(case, method, *arguments):
    return sum(w * getattr(truncated(m, s), method)(*arguments) for w, m, s in zip(*case, strict=True))


@pytest.mark.parametrize("case", CASES)
def test_density_and_cdf_match_scipy(case):
    z = np.arange(-100, 1101) / 1000
    assert_allclose(np.exp(mixture(*case).log_density(z)), by_scipy(case, "pdf", z), rtol=1e-9, atol=1e-200)
    assert_allclose(mixture(*case).cdf(z), by_scipy(case, "cdf", z), atol=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_quantiles_invert_scipys_cdf(case):
    p = np.concatenate([[0, 1e-8, 1 - 1e-8], np.linspace(0.01, 1, 100)])
    assert_allclose(by_scipy(case, "cdf", mixture(*case).quantile(p)), p, atol=2e-10)


@pytest.mark.parametrize("case", CASES)
def test_moments_match_scipy(case):
    mean = by_scipy(case, "mean")
    assert_allclose(mixture(*case).moments(), [mean, np.sqrt(by_scipy(case, "moment", 2) - mean**2)], rtol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_interval_holds_its_mass_and_none_is_shorter(case):
    low, high = mixture(*case).shortest_interval(0.9)
    assert by_scipy(case, "cdf", high) - by_scipy(case, "cdf", low) == pytest.approx(0.9, abs=3e-5)
    z = np.linspace(0, 1, 50001)
    cdf = by_scipy(case, "cdf", z)
    starts = cdf < 0.1
    shortest = (z[np.searchsorted(cdf, cdf[starts] + 0.9 - 1e-12)] - z[starts]).min()
    assert high - low == pytest.approx(shortest, rel=0.005, abs=5e-5)


def test_interval_of_a_gaussian_is_central_and_that_of_a_falling_density_starts_at_zero():
    assert_allclose(mixture([1], [0.5], [0.05]).shortest_interval(0.9), [0.41776, 0.58224], atol=2e-5)
    assert mixture([1], [-0.2], [0.3]).shortest_interval(0.9)[0] == 0
    assert mixture([1], [1.2], [0.3]).shortest_interval(0.9)[1] == 1


@pytest.mark.parametrize(("location", "scale"), [(-50, 0.1), (-1e4, 10.0), (-1e6, 1000.0), (-30, 0.01)])
def test_a_distant_location_gives_an_exponential(location, scale):
    rate = -location / scale**2
    mean = 1 / rate - np.exp(-rate) / -np.expm1(-rate)
    end = optimize.brentq(lambda z: np.expm1(-rate * z) / np.expm1(-rate) - 0.9, 0, 1, xtol=1e-15)
    below, above = mixture([1], [location], [scale]), mixture([1], [1 - location], [scale])
    assert_allclose([below.moments()[0], 1 - above.moments()[0]], mean, rtol=1e-3)
    assert_allclose([below.shortest_interval(0.9)[1], 1 - above.shortest_interval(0.9)[0]], end, rtol=1e-3)


def test_a_huge_scale_gives_the_uniform():
    flat = mixture([1], [0.2], [1e5])
    assert_allclose(flat.moments(), [0.5, 12**-0.5], rtol=1e-8)
    assert_allclose(flat.log_density(np.array([0, 0.5, 1])), 0, atol=1e-7)


component = st.tuples(st.floats(0.001, 1), st.floats(-1, 2) | st.floats(-1000, 1000), st.floats(-3, 3))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(component, min_size=1, max_size=4))
def test_any_mixture_has_a_finite_summary_inside_the_range(components):
    weight, location, log_scale = np.transpose(components)
    marginal = Marginals(weight / weight.sum(), location, 10**log_scale)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        (mean, sd), (low, high) = marginal.moments(), marginal.shortest_interval(0.9)
        assert np.isfinite(marginal.log_density(np.array([0, 0.3, 1]))).all()
    assert 0 < mean < 1 and 0 < sd <= 0.5
    assert 0 <= low < high <= 1
    assert marginal.cdf(high) - marginal.cdf(low) == pytest.approx(0.9, abs=1e-3)
