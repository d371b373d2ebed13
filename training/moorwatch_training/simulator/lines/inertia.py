"""A moving line's inertia and drag, by virtual work. The line is taken to pass through its static shapes.

Each node's load counts by how far a displacement of the fairlead would move that node.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.line_description import Connector, LineType, Segment
from moorwatch_training.simulator.lines.hanging import LENGTH
from moorwatch_training.simulator.lines.leg import Leg, divided

# Along a line's own axis, on its surface and its volume. Chain's are those of the IEA 15 MW turbine's MoorDyn file.
AXIAL_DRAG, AXIAL_ADDED_MASS = {"chain": 0.4, "wire": 0.01, "rope": 0.01}, {"chain": 0.27, "wire": 0.0, "rope": 0.0}
CONNECTOR_ADDED_MASS = 0.5  # a sphere's
PIECES = 100
NUDGE = 0.25  # m


class Sweep(NamedTuple):
    """By a leg's `pulls`, the force on its fairlead for a unit of speed squared, or of acceleration."""

    drag_along: Array  # away from the anchor
    drag_across: Array
    mass_along: Array
    mass_across: Array


class MovingLeg:
    """A sound leg, lumped into nodes. Their `mass` and `drag` have a row along the line and one across it."""

    def __init__(self, leg: Leg) -> None:
        self._leg, pieces = leg, leg.pieces()
        self._pieces, cut_from = divided(pieces, PIECES)
        whole = [length * self._per_metre(kind) for kind, length in leg.segments()]
        if leg.line.bridle:
            branches = leg.segments([part for branch in leg.line.bridle for part in branch.parts])
            whole.append(np.sum([length * self._per_metre(kind) for kind, length in branches], axis=0))
        halves = (np.array(whole) / pieces[:, LENGTH, None])[cut_from] * self._pieces[:, LENGTH, None] / 2
        nodes = np.pad(halves, [(1, 0), (0, 0)]) + np.pad(halves, [(0, 1), (0, 0)])
        for piece, connector in _connectors(leg.line.parts):
            mass = connector.mass + CONNECTOR_ADDED_MASS * leg.water_density * connector.volume
            nodes[cut_from.searchsorted(piece, "right")] += np.repeat(
                [mass, leg.water_density / 2 * connector.drag_area], 2
            )
        self.mass, self.drag = nodes.T[:2], nodes.T[2:]

    def sweep(self) -> Sweep:
        """For the simulator, which needs the force and not the tension."""
        shapes = np.array([self._leg.at_pull(self._pieces, pull).places for pull in self._leg.pulls])
        moves = np.gradient(shapes, axis=0)
        moves = moves / np.maximum(moves[:, -1:].real, 1e-9)
        sideways = np.abs((moves * np.exp(-1j * np.angle(np.gradient(shapes, axis=1)))).imag)
        # Across its plane, it swings about the place where it leaves the seabed.
        lift_off = np.where(shapes.imag > 0, 0.0, shapes.real).max(axis=1, keepdims=True)
        swing = np.maximum(shapes.real - lift_off, 0) / np.maximum(shapes.real[:, -1:] - lift_off, 1e-9)
        return Sweep(
            sideways**3 @ self.drag[1],
            swing**3 @ self.drag[1],
            np.abs(moves) ** 2 @ self.mass[1],
            swing**2 @ self.mass[1],
        )

    def tension_curves(self, spans: Array) -> dict[str, Array]:
        """The curves of a LineTable that have these names."""
        rows = np.array([self._tension_at(span) for span in spans])
        return dict(zip(("mass", "mass_by_lift", "drag", "drag_by_lift"), rows.T, strict=True))

    def _tension_at(self, span: float) -> tuple[float, ...]:
        """Tension does work on a displacement along the line."""

        def shape(by: complex) -> np.ndarray:
            return self._leg.at_span(self._pieces, span + by.real, by.imag).places

        tangent = np.exp(1j * np.angle(np.gradient(shape(0j))))
        # Each node's motion along the line and across it, (2, nodes), for a metre of span and for one of lift.
        moves = [(shape(NUDGE * way) - shape(-NUDGE * way)) / (2 * NUDGE) / tangent for way in (1 + 0j, 1j)]
        by_span, by_lift = (np.array([each.real, each.imag]) for each in moves)
        virtual = tangent[-1].real * by_span + tangent[-1].imag * by_lift

        resisted = self.drag * np.abs(virtual) * virtual
        # Drag is the square of a sum, so each part has the root of its size.
        root = np.sqrt(max((resisted * virtual).sum(), 1e-9))
        masses = [(self.mass * virtual * each).sum() for each in (by_span, by_lift)]
        return (*masses, *((resisted * each).sum() / root for each in (by_span, by_lift)))

    def _per_metre(self, kind: LineType) -> Array:
        water, dynamic = self._leg.water_density * kind.area, self._leg.water_density / 2 * kind.diameter
        added = np.array([AXIAL_ADDED_MASS[kind.made_of], kind.added_mass_coefficient])
        drag = np.array([np.pi * AXIAL_DRAG[kind.made_of], kind.drag_coefficient])
        return np.append(kind.mass_per_metre + water * added, dynamic * drag)


def _connectors(parts: Sequence[Segment | Connector]) -> list[tuple[int, Connector]]:
    """Each with the index of the segment below it."""
    below = np.cumsum([isinstance(part, Segment) for part in parts]) - 1
    return [(int(index), part) for index, part in zip(below, parts, strict=True) if isinstance(part, Connector)]
