"""Runs the hull's equations backwards: what must have pushed it, if every line still holds?

The wind pushes high up, and so shifts and leans the hull in a fixed proportion. So the push has two parts: `high`,
which the lean shows, and `low`, the rest. A stop or a gust changes only the first. A line that is gone changes both.
"""

from dataclasses import dataclass

import numpy as np

from moorwatch.lines.statics import Moored, Pose
from moorwatch.quantities import Array


@dataclass(frozen=True)
class Loads:
    """Over time, in newtons. Horizontal vectors are complex numbers. A line's part is along its `outward`."""

    high: np.ndarray
    low: np.ndarray
    restoring: np.ndarray  # the lines' pull together
    speed: np.ndarray  # m/s
    outward: np.ndarray  # (lines, time)
    high_if_gone: Array  # (lines, time): what a parting at the fairlead would add
    low_if_gone: Array
    hanging: Array  # (lines,): the part of `high_if_gone` that stays if the rest still reaches the seabed
    trim: float  # how much of either push the ballast may account for


def loads_of(moored: Moored, readings: Array, step: float) -> Loads:
    """From readings (CHANNELS, time) with no gaps. An acceleration needs the next step, so the loads lag by one."""
    hull, padded = moored.model.hull, moored.pose(readings[:, np.maximum(np.arange(-2, readings.shape[1]), 0)])
    pose = Pose(*(each[1:-1] for each in padded))
    reach = moored.reach(pose)
    horizontal, vertical = moored.pull(moored.tightness(reach), reach.lift)
    pulls = -horizontal * reach.outward
    leaning = (moored.fairlead_heights + reach.lift) * pulls + vertical * reach.arm

    speed = (padded.shift[2:] - padded.shift[:-2]) / (2 * step)
    surging, swinging = np.diff([padded.shift, padded.lean], 2) / step**2
    drag = hull.drag * np.abs(speed) * speed
    force = _by_axis(hull.mass, surging) + _by_axis(hull.coupling, swinging) + drag - pulls.sum(axis=0)
    moment = _by_axis(hull.coupling, surging) + _by_axis(hull.inertia, swinging) + _by_axis(hull.righting, pose.lean)
    high = (moment + hull.drag_height * drag - leaning.sum(axis=0)) / hull.thrust_height

    high_if_gone = -(leaning * reach.outward.conj()).real / hull.thrust_height
    hanging = np.array([table["vertical"][0] for table in moored.tables]) * np.abs(reach.arm[:, 0]) / hull.thrust_height
    return Loads(
        high,
        force - high,
        pulls.sum(axis=0),
        speed,
        reach.outward,
        high_if_gone,
        horizontal - high_if_gone,
        hanging,
        hull.trim / hull.thrust_height,
    )


def _by_axis(factors: tuple[float, float], vector: np.ndarray) -> np.ndarray:
    return factors[0] * vector.real + 1j * factors[1] * vector.imag
