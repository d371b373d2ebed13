"""Catenary lines with seabed contact: MoorPy's solution, tabulated, with the drag of the moving line."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from moorwatch.quantities import FULL_ANCHOR_SHIFT, Array
from moorwatch_training.simulator.cache import Tables, cached
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.platform import (
    FAIRLEAD_TRAVEL,
    GRAVITY,
    Corrections,
    LineType,
    Location,
    Platform,
    Point,
    Vector,
)
from moorwatch_training.simulator.vectors import add, cross, locate, rotate, scale

FULL_BIOFOULING = 0.1  # share added to mass and diameter
SPAN_NODES = 321
HEIGHT_OFFSETS = np.linspace(-FAIRLEAD_TRAVEL, FAIRLEAD_TRAVEL, 17)
# Force over weight changes with weight only through stretch, so two nodes are enough.
WEIGHT_RATIOS = (0.95, 1.15)
SLIDING_SPEED = 4.0  # m/s, of a broken end: that at which heavy chain sinks
HORIZONTAL, VERTICAL, SWEEP_CUBED, LIFT_COUPLING, SWEEP_SQUARED = range(5)


@dataclass(frozen=True)
class Parting:
    """A line breaks during a run. What is left on the fairlead sinks, and is dragged over the seabed."""

    time: float  # seconds into the half hour
    left: float = 0.0  # m of line
    friction: float = 0.7  # on the seabed


@dataclass(frozen=True)
class LineState:
    """How one line differs from the platform file."""

    biofouling: float = 0.0
    anchor_shift: Point = (0.0, 0.0)
    extra_length: float = 0.0  # m
    weight_factor: float = 1.0
    parted: bool = False  # and gone, before the run begins
    parting: Parting | None = None


class Lines(NamedTuple):
    """The lines of one case, for compiled code. Arrays have one row a line."""

    tables: Array  # (line, span, height, weight, quantity)
    grids: Array  # first span, span step, first height, height step
    fairleads: Array
    anchors: Array
    weights: Array  # in water, N/m
    weight_shares: Array  # between the two weight nodes
    drag: Array  # ½ ρ Cd D
    partings: Array  # as the fields of a Parting


def wet_weight(kind: LineType, site: Location, biofouling: float = 0.0) -> float:
    growth = 1 + FULL_BIOFOULING * biofouling
    return GRAVITY * (growth * kind.mass_per_metre - site.water_density * np.pi / 4 * (growth * kind.diameter) ** 2)


class Mooring:
    def __init__(self, platform: Platform) -> None:
        self._site = platform.site
        self._kinds = [platform.line_types[line.type] for line in platform.lines]
        depth = platform.site.water_depth
        self._fairleads = np.array([line.fairlead for line in platform.lines])
        self._anchors = np.array([(*line.anchor, -depth) for line in platform.lines])
        tabulated = [
            _load_table(line.length, depth + line.fairlead[2], kind.axial_stiffness, wet_weight(kind, self._site))
            for line, kind in zip(platform.lines, self._kinds, strict=True)
        ]
        self._tables = np.array([entry["table"] for entry in tabulated])
        self._grids = np.array([entry["grid"] for entry in tabulated])

    def dragged_inward(self, line: int, anchor: float, aside: float = 0.0) -> Point:
        """The shift of an anchor towards the platform, for damage from 0 to 1, and `aside` m anticlockwise round it."""
        outward = complex(*self._anchors[line, :2])
        shift = complex(-FULL_ANCHOR_SHIFT * anchor, aside) * outward / abs(outward)
        return shift.real, shift.imag

    def lines(self, states: Sequence[LineState], corrections: Corrections, water_level: float = 0.0) -> Lines:
        states = states or [LineState()] * len(self._kinds)
        anchors = self._anchors - (0, 0, water_level)
        weights, shares, drag = np.zeros((3, len(states)))
        for i, (kind, state) in enumerate(zip(self._kinds, states, strict=True)):
            if state.parted:
                continue
            # More line on the seabed hangs just as if its anchor were nearer.
            anchors[i, :2] += self.dragged_inward(i, state.extra_length / FULL_ANCHOR_SHIFT)
            anchors[i, :2] += state.anchor_shift
            weights[i] = wet_weight(kind, self._site, state.biofouling) * state.weight_factor * corrections.line_weight
            low, high = WEIGHT_RATIOS
            shares[i] = (weights[i] / wet_weight(kind, self._site) - low) / (high - low)
            diameter = kind.diameter * (1 + FULL_BIOFOULING * state.biofouling)
            drag[i] = self._site.water_density / 2 * kind.drag_coefficient * diameter * corrections.line_drag
        partings = np.array([astuple(state.parting or Parting(np.inf)) for state in states])
        return Lines(self._tables, self._grids, self._fairleads, anchors, weights, shares, drag, partings)

    def moving_mass(self) -> Array:
        """The 6 x 6 mass of the chain, and the water around it, that moves with the platform at rest."""
        mass = np.zeros((6, 6))
        for i, kind in enumerate(self._kinds):
            reach = self._fairleads[i] - self._anchors[i]
            span = np.hypot(*reach[:2])
            node = self._tables[i, round((span - self._grids[i, 0]) / self._grids[i, 1]), len(HEIGHT_OFFSETS) // 2, 0]
            water = kind.added_mass_coefficient * self._site.water_density * np.pi / 4 * kind.diameter**2
            along = np.append(reach[:2] / span, node[LIFT_COUPLING])
            across = np.array([-along[1], along[0], 0.0])
            for direction, length in ((along, node[SWEEP_SQUARED]), (across, node[VERTICAL] / 3)):
                mode = np.append(direction, np.cross(self._fairleads[i], direction))
                mass += (kind.mass_per_metre + water) * length * np.outer(mode, mode)
        return mass


def _load_table(length: float, height: float, stiffness: float, weight: float) -> Tables:
    inputs = (1, length, height, stiffness, float(weight))
    return cached("catenary", inputs, lambda: _tabulate(length, height, stiffness, weight))


def _tabulate(length: float, height: float, stiffness: float, weight: float) -> Tables:
    from moorpy.Catenary import catenary  # loads matplotlib, and is not needed once the table is cached

    heights = height + HEIGHT_OFFSETS
    # From hanging straight down to pulled straight.
    spans = np.linspace(length - heights[-1], np.sqrt(length**2 - heights[0] ** 2), SPAN_NODES)
    table = np.zeros((len(spans), len(heights), len(WEIGHT_RATIOS), 5))
    nodes = 41
    for j, k in np.ndindex(table.shape[1:3]):
        w = weight * WEIGHT_RATIOS[k]
        shapes = np.zeros((len(spans), nodes), complex)
        for i, span in enumerate(spans):
            info = catenary(span, heights[j], length, stiffness, w, nNodes=nodes, plots=1)[4]
            by_span, by_height = info["stiffnessB"][0]
            coupling = np.clip(by_height / by_span, 0, 1) if by_span > 0 else 0.0
            table[i, j, k, [HORIZONTAL, VERTICAL, LIFT_COUPLING]] = info["HF"] / w, info["VF"] / w, coupling
            shapes[i] = info["X"] + 1j * info["Z"]
        # How far each point of the line moves when the fairlead moves 1 m away from the anchor.
        sweep = np.asarray(np.gradient(shapes, spans, axis=0))
        sideways = np.abs((sweep * np.exp(-1j * np.angle(np.gradient(shapes, axis=1)))).imag)
        table[:, j, k, SWEEP_CUBED] = length * np.mean(sideways**3, axis=1)
        table[:, j, k, SWEEP_SQUARED] = length * np.mean(np.abs(sweep) ** 2, axis=1)
    return {"table": table, "grid": np.array([spans[0], spans[1] - spans[0], heights[0], heights[1] - heights[0]])}


@compiled
def _blend(table: Array, i: int, j: int, shares: Vector, quantity: int) -> float:
    total = 0.0
    for di in range(2):
        for dj in range(2):
            light, heavy = table[i + di, j + dj, 0, quantity], table[i + di, j + dj, 1, quantity]
            share = (shares[0] if di else 1 - shares[0]) * (shares[1] if dj else 1 - shares[1])
            total += share * (light + shares[2] * (heavy - light))
    return total


@compiled
def mooring_loads(
    lines: Lines, position: Vector, angles: Vector, speed: Vector, spin: Vector, time: float = 0.0, step: float = 0.0
) -> tuple[Vector, Vector]:
    """Force, and moment about the platform's origin, of all lines. A broken end moves on by one `step`."""
    force = moment = (0.0, 0.0, 0.0)
    for n in range(len(lines.weights)):
        table, grid = lines.tables[n], lines.grids[n]
        arm = rotate(angles, (lines.fairleads[n, 0], lines.fairleads[n, 1], lines.fairleads[n, 2]))
        x = position[0] + arm[0] - lines.anchors[n, 0]
        y = position[1] + arm[1] - lines.anchors[n, 1]
        height = position[2] + arm[2] - lines.anchors[n, 2]
        span = (x * x + y * y) ** 0.5
        i, span_share = locate((span - grid[0]) / grid[1], table.shape[0])
        j, height_share = locate((height - grid[2]) / grid[3], table.shape[1])
        shares = (span_share, height_share, lines.weight_shares[n])
        hanging = _blend(table, i, j, shares, VERTICAL)
        coupling = _blend(table, i, j, shares, LIFT_COUPLING)

        outward, across = (x / span, y / span, 0.0), (-y / span, x / span, 0.0)
        velocity = add(speed, cross(spin, arm))
        tightening = velocity[0] * outward[0] + velocity[1] * outward[1] + coupling * velocity[2]
        swinging = velocity[0] * across[0] + velocity[1] * across[1]
        drag = lines.drag[n] * _blend(table, i, j, shares, SWEEP_CUBED) * tightening * abs(tightening)
        tension = lines.weights[n] * _blend(table, i, j, shares, HORIZONTAL)
        drag = min(max(drag, -tension), 2 * tension)  # a chain cannot push, and stretches rather than whips
        pull = add(
            scale(-tension - drag, outward), scale(-lines.drag[n] * hanging / 4 * swinging * abs(swinging), across)
        )
        pull = (pull[0], pull[1], -lines.weights[n] * hanging - coupling * drag)
        if time >= lines.partings[n, 0]:
            left = lines.partings[n, 1]
            grip = lines.partings[n, 2] * lines.weights[n] * (left - hanging)
            if left <= height:
                pull = (0.0, 0.0, -lines.weights[n] * left)
            elif tension > grip and i > 0:  # the broken end stands in for the anchor
                lines.anchors[n, 0] += SLIDING_SPEED * step * outward[0]
                lines.anchors[n, 1] += SLIDING_SPEED * step * outward[1]
        force, moment = add(force, pull), add(moment, cross(arm, pull))
    return force, moment
