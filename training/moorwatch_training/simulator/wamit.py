"""WAMIT's .1, .3 and .hst files (periods in seconds, unit length 1 m)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from moorwatch.errors import InputError
from moorwatch.quantities import Array
from moorwatch.sources.file import decode, open_input
from moorwatch_training.simulator.sections import GRAVITY

REMEDY = "Give the numeric output files of a WAMIT run for one rigid body"


@dataclass(frozen=True)
class Wamit:
    """In SI units, with the shapes and conventions of `Hydrodynamics`."""

    omega: Array
    headings: Array
    added_mass: Array
    damping: Array
    excitation: NDArray[np.complex128]
    stiffness: Array


def read_wamit(path: Path, water_density: float) -> Wamit:
    """`path` is any of the three files."""
    radiation = _table(path.with_suffix(".1"), width=5, modes=slice(1, 3))
    waves = _table(path.with_suffix(".3"), width=7, modes=slice(2, 3))

    omega, at = np.unique(2 * np.pi / radiation[:, 0], return_inverse=True)
    added_mass, damping = np.zeros((2, len(omega), 6, 6))
    i, j = radiation[:, 1:3].astype(int).T - 1
    added_mass[at, i, j], damping[at, i, j] = radiation[:, 3], radiation[:, 4] * omega[at]

    wave_omega, at = np.unique(2 * np.pi / waves[:, 0], return_inverse=True)
    if wave_omega.shape != omega.shape or not np.allclose(wave_omega, omega):
        raise InputError(f"{path.with_suffix('.3')}: its periods are not those of the .1 file. {REMEDY}.")
    headings, towards = np.unique(waves[:, 1] % 360, return_inverse=True)
    excitation: np.ndarray = np.zeros((len(omega), len(headings), 6), complex)
    excitation[at, towards, waves[:, 2].astype(int) - 1] = waves[:, 5] + 1j * waves[:, 6]

    weight, stiffness = water_density * GRAVITY, read_stiffness(path, water_density)
    return Wamit(omega, headings, water_density * added_mass, water_density * damping, weight * excitation, stiffness)


def read_stiffness(path: Path, water_density: float) -> Array:
    restoring, stiffness = _table(path.with_suffix(".hst"), width=3, modes=slice(0, 2)), np.zeros((6, 6))
    stiffness[tuple(restoring[:, :2].astype(int).T - 1)] = restoring[:, 2]
    return water_density * GRAVITY * stiffness


def _table(path: Path, width: int, modes: slice) -> Array:
    """Leaves out a title, and the limits of zero and infinite frequency, which have periods 0 and -1."""
    with open_input(path) as file:
        lines = decode(b"".join(file.text_blocks())).splitlines()
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        try:
            row = [float(cell) for cell in line.split()]
        except ValueError:
            if not rows and not line.lstrip()[:1].isdigit():
                continue
            raise file.error("this is not a row of numbers", REMEDY, number) from None
        if not row or row[0] <= 0:
            continue
        if len(row) != width or not np.isfinite(row).all() or not all(1 <= mode <= 6 for mode in row[modes]):
            raise file.error(f"expected {width} numbers, with modes from 1 to 6", REMEDY, number)
        rows.append(row)
    if not rows:
        raise file.error("it holds no coefficients", REMEDY)
    return np.array(rows)
