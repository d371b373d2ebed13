import numpy as np
import pytest
from matplotlib.path import Path
from scipy import stats

from moorwatch.shore.view.joint import MASSES, panels_of
from shore_site import COPULA, field_report


def draws(copula, pair, correlation, count=20_000):
    """By SciPy alone."""
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 20_001)
    shares = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count))
    columns = []
    for column, i in enumerate(pair):
        parts = zip(copula["weight"][i], copula["location"][i], copula["scale"][i], strict=True)
        cdf = sum(w * stats.truncnorm.cdf(grid, -m / s, (1 - m) / s, m, s) for w, m, s in parts)
        columns.append(np.interp(shares[:, column], cdf, grid))
    return columns


def inside(rings, points):
    return sum(Path(ring).contains_points(points).astype(int) for ring in rings) % 2 == 1


PAPER = {"names": ["line2_biofouling", "line2_anchor"], "weight": [[1], [1]], "correlation": [-0.8]}
PAPER |= {"location": [[0.55], [0.03]], "scale": [[0.05], [2.1]]}


@pytest.mark.parametrize(
    "copula, which, pair, correlation", [(PAPER, 0, (0, 1), -0.8), (COPULA, 0, (0, 1), 0.5), (COPULA, 3, (1, 3), -0.4)]
)
def test_each_region_holds_what_it_says(copula, which, pair, correlation):
    panel = panels_of(field_report(copula=copula), 0.1)[which]
    assert [panel.across.quantity.name, panel.up.quantity.name] == [copula["names"][i] for i in pair]
    points = np.column_stack(draws(copula, pair, correlation))
    for name, mass in MASSES.items():
        assert inside(panel.regions[name], points).mean() == pytest.approx(mass, abs=0.025)


@pytest.mark.parametrize(
    "change",
    [
        {"names": 3},
        {"correlation": [2.0] * 15},
        {"scale": [[1e-300] * 3] * 6},
        {"location": [[1e300] * 3] * 6},
        {"weight": [[]] * 6, "location": [[]] * 6, "scale": [[]] * 6},
    ],
)
def test_parameters_of_no_density_give_no_picture(change):
    assert panels_of(field_report(copula=COPULA | change), 0.1) == []
