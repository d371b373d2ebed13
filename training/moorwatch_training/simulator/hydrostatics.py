"""The hull's buoyancy, from its shapes, its mesh or WAMIT's file."""

from typing import NamedTuple

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator import hull as geometry
from moorwatch_training.simulator.mesh import read_mesh
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.wamit_weight import wamit_buoyancy


class Hydrostatics(NamedTuple):
    stiffness: Array  # 6 x 6 about the origin, without the structure's weight
    volume: float | None  # WAMIT's files do not give it


def load_hydrostatics(platform: Platform) -> Hydrostatics:
    hull, density = platform.hull, platform.site.water_density
    if hull.wamit:
        return Hydrostatics(wamit_buoyancy(platform), None)
    if not hull.mesh:
        return Hydrostatics(geometry.hydrostatic_stiffness(hull, density), geometry.volume(hull))
    mesh = read_mesh(hull.mesh.path).merged()
    # Seen from above, the wetted hull covers the waterplane once. Edge midpoints integrate quadratics exactly.
    quads = mesh.vertices[mesh.faces]
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    shadows = -np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2] / 2
    x, y, z = np.moveaxis(triangles + np.roll(triangles, 1, axis=1), 2, 0) / 2
    lift = np.stack([np.ones_like(x), y, -x])
    volume = -shadows @ z.mean(axis=1)
    stiffness = np.zeros((6, 6))
    stiffness[2:5, 2:5] = np.einsum("t,itp,jtp->ij", shadows / 3, lift, lift)
    stiffness[[3, 4], [3, 4]] -= hull.displaced_volume * (shadows @ (z**2).mean(axis=1) / 2) / volume
    return Hydrostatics(density * GRAVITY * stiffness, float(volume))
