"""Tables for lines that are one plain chain each: MoorPy's solution, made once for all growth and drag."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from moorwatch_training.simulator.cache import Tables, cached
from moorwatch_training.simulator.line_damage import FULL_BIOFOULING, LineState, Parting
from moorwatch_training.simulator.line_description import LineType
from moorwatch_training.simulator.lines.leg import Leg
from moorwatch_training.simulator.lines.loads import (
    HORIZONTAL,
    LEFT,
    LIFT_COUPLING,
    SWEEP_CUBED,
    SWING_CUBED,
    VERTICAL,
    Lines,
)
from moorwatch_training.simulator.platform import FAIRLEAD_TRAVEL, Corrections, Location
from moorwatch_training.simulator.sections import GRAVITY

SPAN_NODES = 321
HEIGHT_OFFSETS = np.linspace(-FAIRLEAD_TRAVEL, FAIRLEAD_TRAVEL, 17)
# Force over weight changes with weight only through stretch, so two nodes are enough.
WEIGHT_RATIOS = (0.95, 1.15)
SWEEP_SQUARED = SWING_CUBED  # its place in a stored table


def wet_weight(kind: LineType, site: Location, biofouling: float = 0.0) -> float:
    growth = 1 + FULL_BIOFOULING * biofouling
    return GRAVITY * (growth * kind.mass_per_metre - site.water_density * np.pi / 4 * (growth * kind.diameter) ** 2)


def is_plain_chain(leg: Leg) -> bool:
    """Whether it is one heavy segment that hangs as a catenary, wherever in its travel the fairlead is."""
    if len(leg.line.every_part) > 1:
        return False
    ((kind, length),) = leg.segments()
    shortest = max(np.hypot(leg.span, leg.height), leg.height + FAIRLEAD_TRAVEL)
    return (
        kind.weight(leg.water_density) > 0 and not kind.dynamic_stiffness and shortest < length < leg.span + leg.height
    )


class ChainTables:
    def __init__(self, legs: Sequence[Leg], site: Location) -> None:
        self._legs, self._site = legs, site
        self._kinds, lengths = zip(*(leg.segments()[0] for leg in legs), strict=True)
        tabulated = [
            _load_table(length, float(leg.height), kind.axial_stiffness, wet_weight(kind, site))
            for leg, kind, length in zip(legs, self._kinds, lengths, strict=True)
        ]
        self._tables = np.array([entry["table"] for entry in tabulated])
        self._grids = np.array([entry["grid"] for entry in tabulated])
        self._swept = self._tables[..., SWEEP_SQUARED].copy()
        self._tables[..., SWING_CUBED] = self._tables[..., VERTICAL] / 4

    def lines(self, states: Sequence[LineState], corrections: Corrections, water_level: float) -> Lines:
        anchors = np.array([leg.anchor for leg in self._legs]) - (0, 0, water_level)
        weights, shares, drag = np.zeros((3, len(states)))
        for i, (kind, state) in enumerate(zip(self._kinds, states, strict=True)):
            if state.parted:
                continue
            # More line on the seabed hangs just as if its anchor were nearer.
            anchors[i, :2] *= 1 - state.extra_length / np.hypot(*anchors[i, :2])
            anchors[i, :2] += state.anchor_shift
            weights[i] = wet_weight(kind, self._site, state.biofouling) * state.weight_factor * corrections.line_weight
            low, high = WEIGHT_RATIOS
            shares[i] = (weights[i] / wet_weight(kind, self._site) - low) / (high - low)
            diameter = kind.diameter * (1 + FULL_BIOFOULING * state.biofouling)
            drag[i] = self._site.water_density / 2 * kind.drag_coefficient * diameter * corrections.line_drag
        partings = np.array([astuple(state.parting or Parting(np.inf)) for state in states])
        partings = np.column_stack([partings, weights * partings[:, LEFT]])
        fairleads, nothing = np.array([leg.fairlead for leg in self._legs]), np.zeros((len(states), 6))
        return Lines(self._tables, self._grids, fairleads, anchors, weights, shares, drag, partings, nothing, nothing)

    def moving_masses(self) -> list[tuple[float, float, float]]:
        """For each line at rest: its lift coupling, and the mass that moves with its fairlead along it and across."""
        found = []
        for i, (leg, kind) in enumerate(zip(self._legs, self._kinds, strict=True)):
            at = i, round((leg.span - self._grids[i, 0]) / self._grids[i, 1]), len(HEIGHT_OFFSETS) // 2, 0
            node = self._tables[at]
            mass = kind.mass_per_metre + kind.added_mass_coefficient * self._site.water_density * kind.area
            found.append((node[LIFT_COUPLING], mass * self._swept[at], mass * node[VERTICAL] / 3))
        return found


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
