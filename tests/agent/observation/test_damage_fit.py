import numpy as np
import pytest
from scipy.optimize import approx_fprime, lsq_linear

from moorwatch.bundles.bundle import load_bundle
from moorwatch.observation.basis import Basis
from moorwatch.observation.damage_fit import fit_damage
from moorwatch.observation.model import ObservationModel
from moorwatch.observation.observations import NuisancePrior, Observations, field_of, read
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.quantities import Weather

CALM = vars(Weather(hs=0.5, tp=8, wind_speed=0.5, wind_from=270, wave_from=270, operating=False))


@pytest.fixture(scope="module")
def bundle():
    return load_bundle("tilt-gnss")


def means(bundle, **weather):
    """The decoder's answer for roll, pitch, surge, sway and yaw."""
    columns = {name: np.array([value], float) for name, value in (CALM | weather).items()}
    return read(bundle, columns | dict.fromkeys(field_of(bundle).observations, np.ones(1))).means().model


@pytest.mark.parametrize("basis", [Basis(2, 1), Basis(6, 3), Basis(12, 6), Basis(10, 3)])
def test_term_slopes_are_the_derivative(basis):
    damage = np.random.default_rng(basis.values).random(basis.values)
    assert basis.slopes(damage[None])[0] == pytest.approx(approx_fprime(damage, basis.terms), abs=1e-6)


def test_steps_reach_the_bounded_least_squares_answer():
    rng = np.random.default_rng(0)
    slopes, targets = rng.normal(size=(50, 12, 6)), 2 * rng.normal(size=(50, 12))
    likelihood = Likelihood(np.einsum("cfv,cf->cv", slopes, targets), slopes.swapaxes(1, 2) @ slopes)
    best = likelihood.peak(np.zeros((50, 6)), steps=8)
    expected = [lsq_linear(a, b, (0, 1), method="bvls").x for a, b in zip(slopes, targets, strict=True)]
    assert best == pytest.approx(np.array(expected), abs=1e-8)


@pytest.mark.parametrize("lines", [2, 3, 4])
def test_the_fit_finds_the_damage_behind_exact_features(lines):
    rng = np.random.default_rng(lines)
    damage, basis = rng.random((20, 2 * lines)), Basis(2 * lines, lines)
    by_damage = rng.normal(size=(20, 16, basis.size))
    by_damage[..., 2 * lines :] *= 0.1
    model = ObservationModel(
        np.zeros((20, 16)), by_damage, np.zeros((20, 16, 1)), np.tile(1e-6 * np.eye(16), (20, 1, 1)), basis
    )
    observed = np.einsum("cft,ct->cf", by_damage, basis.terms(damage))
    fit = fit_damage(Observations(("",) * 16, observed, model), NuisancePrior(np.zeros((1, 1)), np.zeros((1, 1))))
    assert fit.point == pytest.approx(damage, abs=1e-3)


# The changes of roll, pitch, surge and sway in OpenFAST's still-water runs.
@pytest.mark.parametrize(
    ("value", "openfast"),
    [
        (0, (0, -0.130, -1.40, 0)),
        (1, (-0.116, 0.070, 0.70, 1.20)),
        (3, (0, 0.004, 12.98, 0)),
        (4, (0.019, -0.027, -6.38, -11.15)),
    ],
)
def test_the_decoder_has_learned_what_damage_does(bundle, value, openfast):
    change = means(bundle).by_damage[0] @ Basis(6, 3).terms(np.eye(6)[value])
    assert change[:2] == pytest.approx(openfast[:2], abs=0.02)
    assert change[2:4] == pytest.approx(openfast[2:], abs=0.25, rel=0.03)


def test_a_nacelle_heading_replaces_the_wind_vane(bundle):
    running = {"wind_speed": 10, "operating": True, "hs": 2}
    by_vane = means(bundle, wind_from=180, **running)
    by_nacelle = means(bundle, wind_from=None, nacelle_heading=180, **running)
    assert by_nacelle.healthy == pytest.approx(by_vane.healthy, abs=0.3)
    nuisances = NuisancePrior.zeroed(field_of(bundle)).covariance
    assert by_nacelle.covariance(nuisances)[0, 1, 1] < by_vane.covariance(nuisances)[0, 1, 1]
