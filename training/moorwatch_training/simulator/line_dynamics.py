"""A moving line's inertia and drag as tension at its fairlead, by virtual work.

The line is taken to pass through its static shapes. Tension does work on a displacement along the line, so each
node's load counts by how far that displacement would move the node.
"""

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.mooring import wet_weight
from moorwatch_training.simulator.platform import Line, Platform

# Of chain along its own axis, on its surface and its volume: those of the IEA 15 MW turbine's MoorDyn file.
AXIAL_DRAG, AXIAL_ADDED_MASS = 0.4, 0.27
NODES = 101
NUDGE = 0.25  # m


def dynamic_curves(platform: Platform, line: Line, spans: Array) -> dict[str, Array]:
    """The curves of a LineTable that have these names."""
    rows = np.array([_at_span(platform, line, span) for span in spans])
    return dict(zip(("mass", "mass_by_lift", "drag", "drag_by_lift"), rows.T, strict=True))


def _at_span(platform: Platform, line: Line, span: float) -> tuple[float, ...]:
    from moorpy.Catenary import catenary  # loads matplotlib

    kind, site, height = platform.line_types[line.type], platform.site, platform.site.water_depth + line.fairlead[2]
    weight = wet_weight(kind, site)

    def shape(by: complex) -> np.ndarray:
        info = catenary(
            span + by.real, height + by.imag, line.length, kind.axial_stiffness, weight, nNodes=NODES, plots=1
        )[4]
        return info["X"] + 1j * info["Z"]

    tangent = np.exp(1j * np.angle(np.gradient(shape(0j))))
    # Each node's motion along the line and across it, (2, nodes), for a metre of span and for one of lift.
    moves = [(shape(NUDGE * way) - shape(-NUDGE * way)) / (2 * NUDGE) / tangent for way in (1 + 0j, 1j)]
    by_span, by_lift = (np.array([each.real, each.imag]) for each in moves)
    virtual = tangent[-1].real * by_span + tangent[-1].imag * by_lift

    water, step = site.water_density * np.pi / 4 * kind.diameter**2, line.length / (NODES - 1)
    lengths = np.convolve(np.ones(NODES - 1), [step / 2, step / 2])
    mass = (kind.mass_per_metre + water * np.array([[AXIAL_ADDED_MASS], [kind.added_mass_coefficient]])) * lengths
    drag = site.water_density / 2 * kind.diameter * np.array([[np.pi * AXIAL_DRAG], [kind.drag_coefficient]]) * lengths
    resisted = drag * np.abs(virtual) * virtual
    speeds = [(resisted * each).sum() / (resisted * virtual).sum() for each in (by_span, by_lift)]
    # Drag is the square of a sum, so each part has the root of its size.
    roots = [np.sqrt((resisted * virtual).sum()) * speed for speed in speeds]
    return (*((mass * virtual * each).sum() for each in (by_span, by_lift)), *roots)
