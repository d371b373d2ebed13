import pytest
from scipy import stats

from moorwatch.posterior.chi_square import chi2_limit


@pytest.mark.parametrize("degrees", [1, 2, 5, 6, 9, 24])
@pytest.mark.parametrize("tail", [0.5, 0.03, 1e-6, 1e-15])
def test_limits_are_scipys(tail, degrees):
    assert chi2_limit(tail, degrees) == pytest.approx(stats.chi2.isf(tail, degrees), rel=1e-9)
