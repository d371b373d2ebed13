"""Has MoorPy solve a leg as it is built, in three dimensions and with its bridle, to confirm the simulator's tables."""

import contextlib
import io
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.line_description import Connector, Segment
from moorwatch_training.simulator.lines.leg import Leg

FREE, FIXED = 0, 1
MOST_IMBALANCE = 0.002  # of the pull, at any junction. Near the seabed MoorPy may stop early, and say nothing.


def moorpy_loads(leg: Leg, position: Array, turn: Array) -> Array | None:
    """The sound leg's force and moment on a hull at `position`, turned by a matrix. None if MoorPy finds no balance."""
    import moorpy  # loads matplotlib

    system = moorpy.System(depth=leg.depth, rho=leg.water_density)
    starts = iter(leg.junctions(position + turn @ leg.fairlead))
    system.addPoint(FIXED, leg.anchor)

    def add(parts: Sequence[Segment | Connector], lower: int, places: Iterator[Array]) -> None:
        """Each segment ends in a new point, which also takes the connectors above it."""
        for part in parts:
            if isinstance(part, Connector):
                system.pointList[-1].m += part.mass
                system.pointList[-1].v += part.volume
                continue
            ((kind, length),) = leg.segments([part])
            figures = {"m": kind.mass_per_metre, "d_vol": kind.diameter, "EA": kind.axial_stiffness}
            system.lineTypes[part.type] = figures | {"name": part.type, "w": kind.weight(leg.water_density)}
            system.addPoint(FREE, next(places))
            system.addLine(length, part.type, pointA=lower, pointB=len(system.pointList))
            lower = len(system.pointList)

    add(leg.line.parts, 1, starts)
    fork, fairleads = len(system.pointList), [] if leg.line.bridle else system.pointList[-1:]
    for branch in leg.line.bridle or ():
        lower, upper = system.pointList[fork - 1].r, position + turn @ branch.fairlead
        shares = np.cumsum([length for _, length in leg.segments(branch.parts)]) / branch.total_length
        add(branch.parts, fork, iter(lower + np.outer(shares, upper - lower)))
        fairleads.append(system.pointList[-1])
    for point in fairleads:
        point.type = FIXED
    if not _solved(system):
        return None
    forces = [point.getForces(lines_only=True, xyz=True) for point in fairleads]
    loads = np.sum(
        [np.append(force, np.cross(point.r - position, force)) for point, force in zip(fairleads, forces, strict=True)],
        axis=0,
    )
    # The seabed takes what is left of the vertical forces.
    left = [np.linalg.norm(point.getForces(xyz=True)[:2]) for point in system.pointList if point.type == FREE]
    return loads if max(left, default=0.0) <= MOST_IMBALANCE * np.linalg.norm(loads[:3]) else None


def _solved(system: Any) -> bool:
    hook, sys.breakpointhook = sys.breakpointhook, lambda *_, **__: None  # MoorPy calls it before some of its errors
    try:
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            system.initialize()
            if any(point.type == FREE for point in system.pointList):
                system.solveEquilibrium(tol=1e-4, maxIter=200)
    except Exception:  # it raises its own kinds, NumPy's, and plain ones
        return False
    finally:
        sys.breakpointhook = hook
    return True
