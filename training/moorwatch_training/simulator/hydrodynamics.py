"""Added mass, radiation damping, wave excitation and mean drift of the hull, from Capytaine or WAMIT's files."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, make_interp_spline

from moorwatch.errors import InputError
from moorwatch.quantities import Array
from moorwatch_training.simulator import hull as geometry
from moorwatch_training.simulator.cache import Tables, cached
from moorwatch_training.simulator.mesh import read_mesh
from moorwatch_training.simulator.platform import Hull, Location, Platform
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.wamit import read_wamit

FREQUENCIES = np.arange(2, 41) / 20  # rad/s
HEADINGS = np.arange(0, 360, 10)
MEMORY_SECONDS = 60.0
WAMIT_BAND = (0.25, 1.6)  # rad/s that the files must cover
WIDEST_HEADING_STEP = 45.0
DOFS = ["Surge", "Sway", "Heave", "Roll", "Pitch", "Yaw"]


@dataclass(frozen=True)
class Hydrodynamics:
    """About the origin, with time as exp(+iωt) like WAMIT; Capytaine's excitation is its conjugate."""

    omega: Array
    headings: Array  # degrees anticlockwise from +x, towards which the waves travel
    added_mass: Array  # (omega, 6, 6)
    damping: Array  # (omega, 6, 6)
    excitation: NDArray[np.complex128]  # (omega, heading, 6), for 1 m of amplitude
    drift: Array  # (omega, heading): mean force down-wave on the fixed hull, for 1 m² of amplitude


def load_hydrodynamics(platform: Platform) -> Hydrodynamics:
    hull, site = platform.hull, platform.site
    if hull.wamit:
        return from_wamit(hull.wamit.path, site)
    shape = hull.mesh.sha256 if hull.mesh else hull.model_dump(include={"columns", "pontoons", "panel_size"})
    inputs = (1, shape, site.water_depth, site.water_density)

    def compute() -> Tables:
        logging.getLogger(__name__).warning("Solving the hull's hydrodynamics. This takes minutes, once.")
        return vars(solve(hull, site, FREQUENCIES, HEADINGS))

    return Hydrodynamics(**cached("hydrodynamics", inputs, compute))


def solve(hull: Hull, site: Location, omega: Array, headings: NDArray[np.int_]) -> Hydrodynamics:
    import capytaine  # slow to import, and not needed once the result is cached
    import xarray
    from capytaine.post_pro.mean_drift_force import far_field_mean_drift_force

    logging.getLogger("capytaine").setLevel(logging.ERROR)
    mesh, lid = _meshes(hull)
    body = capytaine.FloatingBody(mesh, capytaine.rigid_body_dofs(rotation_center=(0, 0, 0)), lid_mesh=lid)
    problems = xarray.Dataset(
        coords={
            "omega": omega,
            "wave_direction": np.radians(headings),
            "radiating_dof": DOFS,
            "theta": np.radians(np.arange(-2, 363, 2)),
            "water_depth": site.water_depth,
            "rho": site.water_density,
            "g": GRAVITY,
        }
    )
    solved = capytaine.BEMSolver().fill_dataset(problems, body, progress_bar=False, hydrostatics=False)
    solved = solved.sel(radiating_dof=DOFS, influenced_dof=DOFS)
    fixed = xarray.zeros_like(solved.kochin_radiation.isel(theta=0, drop=True) * solved.wave_direction)
    drift = far_field_mean_drift_force(fixed.transpose("omega", ...), solved)
    surge, sway = (np.einsum("wkk->wk", drift[f"drift_force_{dof}"].values).real for dof in ("surge", "sway"))
    return Hydrodynamics(
        omega=omega,
        headings=headings.astype(float),
        added_mass=solved.added_mass.transpose("omega", "influenced_dof", "radiating_dof").values,
        damping=solved.radiation_damping.transpose("omega", "influenced_dof", "radiating_dof").values,
        excitation=solved.excitation_force.transpose("omega", "wave_direction", "influenced_dof").values.conj(),
        drift=surge * np.cos(np.radians(headings)) + sway * np.sin(np.radians(headings)),
    )


def _meshes(hull: Hull) -> tuple[Any, Any]:
    """The wetted hull, and the lid inside its waterline."""
    import capytaine

    if hull.mesh:
        mesh = read_mesh(hull.mesh.path)
        return mesh, mesh.generate_lid()
    half = geometry.is_mirrored(hull)
    mesh, lid = (
        capytaine.Mesh.from_list_of_faces(corners.tolist())
        for corners in (geometry.panels(hull, half), geometry.lid_panels(hull, half))
    )
    if half:
        mesh, lid = (capytaine.ReflectionSymmetricMesh(part, plane="xOz") for part in (mesh, lid))
    return mesh, lid


def from_wamit(path: Path, site: Location) -> Hydrodynamics:
    """Headings from 0 to 180 degrees alone are taken to be those of a hull that is the same on both sides."""
    given = read_wamit(path, site.water_density)
    if given.omega[0] > WAMIT_BAND[0] or given.omega[-1] < WAMIT_BAND[1]:
        raise InputError(
            f"{path}: it covers only {given.omega[0]:.2f} to {given.omega[-1]:.2f} rad/s. Solve 0.1 to 2 rad/s."
        )
    headings, excitation = given.headings, given.excitation
    if headings[-1] <= 180:
        inner = np.flatnonzero(headings % 180 > 0)[::-1]
        headings = np.append(headings, 360 - headings[inner])
        excitation = np.concatenate([excitation, excitation[:, inner] * [1, -1, 1, -1, 1, -1]], axis=1)
    headings = np.append(headings, headings[0] + 360)
    if np.diff(headings).max() > WIDEST_HEADING_STEP:
        raise InputError(
            f"{path.with_suffix('.3')}: its wave headings leave a gap of {np.diff(headings).max():.0f} degrees, and "
            "waves come from anywhere. Solve every 15 degrees."
        )
    around = CubicSpline(headings, np.concatenate([excitation, excitation[:, :1]], axis=1), axis=1, bc_type="periodic")
    omega = np.clip(FREQUENCIES, given.omega[0], given.omega[-1])
    added_mass, damping, excitation = (
        make_interp_spline(given.omega, table, k=1)(omega)
        for table in (given.added_mass, given.damping, around(HEADINGS))
    )
    drift = _reflected(given.stiffness[2, 2], site)[:, None].repeat(len(HEADINGS), axis=1)
    return Hydrodynamics(FREQUENCIES, HEADINGS.astype(float), added_mass, damping, excitation, drift)


def _reflected(heave_stiffness: float, site: Location) -> Array:
    """These files have no mean drift. This is roughly that of one deep column with the hull's waterplane area."""
    weight = site.water_density * GRAVITY
    radius = np.sqrt(heave_stiffness / weight / np.pi)
    size = (FREQUENCIES**2 / GRAVITY * radius) ** 3
    return 2 / 3 * weight * radius * size / (size + 0.2)


def radiation_memory(hydro: Hydrodynamics, step: float) -> tuple[Array, Array]:
    """The added mass at infinite frequency, and the retardation kernel (lag, 6, 6) every `step` seconds."""
    top = hydro.omega[-1]
    omega = np.linspace(0, 3 * top, 3001)
    curve = CubicSpline(np.append(0.0, hydro.omega), np.concatenate([np.zeros((1, 6, 6)), hydro.damping]))
    # A sharp end would ring in the kernel, so damping fades beyond the solved band.
    damping = curve(np.minimum(omega, top)) * (top / np.maximum(omega, top))[:, None, None] ** 4
    lags = np.arange(0, MEMORY_SECONDS, step)
    kernel = 2 / np.pi * omega[1] * np.einsum("tw,wij->tij", np.cos(np.outer(lags, omega)), damping)
    # A(ω) = A∞ - (1/ω) ∫ K(t) sin(ωt) dt holds at every frequency; take A∞ where the platform moves most.
    low = hydro.omega <= top / 2
    sines = np.sin(np.outer(hydro.omega[low], lags)) / hydro.omega[low, None]
    return np.mean(hydro.added_mass[low] + step * np.einsum("wt,tij->wij", sines, kernel), axis=0), kernel
