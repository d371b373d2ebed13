from functools import partial

import capytaine
import numpy as np
import pytest
from scipy.special import h2vp

from moorwatch_training.simulator import hull as geometry
from moorwatch_training.simulator.hydrodynamics import load_hydrodynamics, radiation_memory, solve
from moorwatch_training.simulator.platform import HullColumn, Location
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.simulation import STEP
from moorwatch_training.validation.wamit import differences
from sample_platform import PLATFORM, wamit

DENSITY = PLATFORM.site.water_density
HYDRO = load_hydrodynamics(PLATFORM)


def cylinder(diameter, draft, panel_size, centre=(0, 0)):
    column = HullColumn(centre=centre, diameter=diameter, bottom=-draft)
    volume = np.pi / 4 * diameter**2 * draft
    changes = {"columns": (column,), "pontoons": (), "panel_size": panel_size, "displaced_volume": volume}
    return PLATFORM.hull.model_copy(update=changes)


@pytest.mark.parametrize(
    ("name", "motions", "tolerance"),
    [
        ("Added mass", 6, 0.06),
        ("Radiation damping", 6, 0.10),
        ("Wave excitation", 6, 0.05),
        ("Hydrostatic stiffness", 3, 0.02),
    ],
)
def test_coefficients_agree_with_wamit(name, motions, tolerance):
    errors = differences(PLATFORM, wamit())[name]
    assert len(errors) == motions
    assert max(errors.values()) < tolerance


def test_excitation_has_wamits_phase_and_not_its_conjugate():
    theirs = wamit().excitation[1:40]
    np.testing.assert_allclose(wamit().omega[1:40], HYDRO.omega, rtol=1e-4)
    large = np.abs(theirs) > 0.3 * np.abs(theirs).max(axis=(0, 1))
    assert np.abs(np.angle(HYDRO.excitation[large] / theirs[large], deg=True)).max() < 10
    assert np.median(np.abs(np.angle(HYDRO.excitation[large].conj() / theirs[large], deg=True))) > 45


def test_a_long_wave_pushes_a_quarter_period_before_its_crest_and_lifts_with_it():
    surge, _, heave = HYDRO.excitation[0, 0, :3]
    assert np.angle([surge, heave], deg=True) == pytest.approx([90, 0], abs=1)


def test_a_live_solve_gives_maccamy_and_fuchs_force_on_a_deep_cylinder(monkeypatch):
    """Waves this short do not reach its bottom, so the solution for an endless cylinder holds."""
    # The default table of the Green function takes half a minute on a new machine.
    coarse = capytaine.Delhommeau(tabulation_nr=169, tabulation_nz=93, tabulation_cache_dir=None)
    monkeypatch.setattr(capytaine, "BEMSolver", partial(capytaine.BEMSolver, green_function=coarse))
    radius, omega = 5.0, np.array([1.2, 1.6])
    found = solve(cylinder(2 * radius, 30, 1.5), Location(water_depth=200), omega, np.array([0, 90]))
    k = omega**2 / GRAVITY
    exact = -4j * DENSITY * GRAVITY / (k**2 * h2vp(1, k * radius)) * 1j
    np.testing.assert_allclose(found.excitation[:, 0, 0], exact, rtol=0.05)
    np.testing.assert_allclose(found.excitation[:, 1, 1], exact, rtol=0.05)
    # Haskind's relation, in deep water.
    np.testing.assert_allclose(found.damping[:, 0, 0], k * omega * abs(exact) ** 2 / (4 * DENSITY * GRAVITY**2), 0.1)
    # Havelock's mean drift force on the same cylinder.
    n, x = np.arange(20)[:, None], k * radius
    terms = (1 - n * (n + 1) / x**2) ** 2 / np.abs(h2vp(n, x) * h2vp(n + 1, x)) ** 2
    drift = 4 * DENSITY * GRAVITY * radius / (np.pi**2 * x**3) * terms.sum(axis=0)
    np.testing.assert_allclose(found.drift, np.column_stack([drift, drift]), rtol=0.1)


def test_hydrostatics_of_an_offset_cylinder():
    radius, draft, x, y = 4.0, 12.0, 7.0, -3.0
    area, lift = np.pi * radius**2, np.array([1, y, -x])
    exact = np.zeros((6, 6))
    exact[2:5, 2:5] = area * np.outer(lift, lift)
    exact[[3, 4], [3, 4]] += np.pi * radius**4 / 4 - area * draft**2 / 2
    found = geometry.hydrostatic_stiffness(cylinder(2 * radius, draft, 1.0, (x, y)), DENSITY)
    np.testing.assert_allclose(found, DENSITY * GRAVITY * exact, rtol=1e-3)


@pytest.mark.parametrize("half", [False, True])
def test_panels_face_the_water_and_enclose_the_published_volume(half):
    corners = geometry.panels(PLATFORM.hull, half)
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
    # By the divergence theorem, once along z and once along x.
    volumes = [(1 + half) * normals[:, axis] @ corners[:, :, axis].mean(axis=1) for axis in (2, 0)]
    assert volumes == pytest.approx([PLATFORM.hull.displaced_volume] * 2, rel=0.01)


def test_only_a_symmetric_hull_is_mirrored():
    assert geometry.is_mirrored(PLATFORM.hull)
    assert not geometry.is_mirrored(cylinder(8, 10, 1, centre=(0, 1)))


@pytest.mark.parametrize("motion", range(6))
def test_the_kernel_gives_back_added_mass_and_damping(motion):
    infinite, kernel = radiation_memory(HYDRO, STEP)
    band = HYDRO.omega <= 1.5
    omega, lags = HYDRO.omega[band], STEP * np.arange(len(kernel))
    transform = np.trapezoid(kernel[:, motion, motion] * np.exp(1j * np.outer(omega, lags)), lags)
    added_mass, damping = HYDRO.added_mass[band, motion, motion], HYDRO.damping[band, motion, motion]
    at_infinity = infinite[motion, motion]
    assert np.abs(at_infinity - transform.imag / omega - added_mass).max() < 0.03 * added_mass.max()
    assert np.abs(at_infinity + transform.imag / omega - added_mass).max() > 0.1 * added_mass.max()  # the paper's sign
    assert np.abs(transform.real - damping).max() < 0.08 * damping.max()


def test_added_mass_at_infinite_frequency_is_wamits():
    wamits = DENSITY * np.array([9.407e3, 9.407e3, 2.4216e4, 1.1357e7, 1.1356e7, 1.9646e7])
    np.testing.assert_allclose(np.diag(radiation_memory(HYDRO, STEP)[0]), wamits, rtol=0.06)
