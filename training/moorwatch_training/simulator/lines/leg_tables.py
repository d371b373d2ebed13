"""Tables for any leg, made anew for each case's damage.

MoorPy takes 10 to 30 ms for one pose of such a leg, so a table over five kinds of damage would take it hours.
hanging.py solves the same catenaries in a microsecond, and moorpy_check.py has MoorPy confirm them.
"""

import math
from collections.abc import Sequence

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.line_damage import FULL_BIOFOULING, LineState, Parting
from moorwatch_training.simulator.lines.hanging import LENGTH, hang
from moorwatch_training.simulator.lines.inertia import MovingLeg
from moorwatch_training.simulator.lines.leg import Leg, weights_of
from moorwatch_training.simulator.lines.loads import (
    BRIDLE_SLOPE,
    HORIZONTAL,
    LIFT_COUPLING,
    SWEEP_CUBED,
    SWING_CUBED,
    VERTICAL,
    Lines,
)
from moorwatch_training.simulator.platform import FAIRLEAD_TRAVEL, Corrections
from moorwatch_training.simulator.vectors import clamp

SPAN_NODES = 401
LIFTS = np.linspace(-FAIRLEAD_TRAVEL, FAIRLEAD_TRAVEL, 13)
SPAN = BRIDLE_SLOPE + 1  # one more quantity, while a table is still by pull
USUAL_RELAXATION = 3000.0  # s: all motion within a window meets the dynamic stiffness, and its mean the static
MOST_COUPLING = 3.0


class LegTables:
    def __init__(self, legs: Sequence[Leg]) -> None:
        self._legs = legs
        self._sweeps = [MovingLeg(leg).sweep() for leg in legs]

    def lines(self, states: Sequence[LineState], corrections: Corrections, water_level: float) -> Lines:
        count = len(states)
        tables, grids = np.empty((count, SPAN_NODES, len(LIFTS), 1, SPAN)), np.empty((count, 4))
        fairleads, partings = np.array([leg.fairlead for leg in self._legs]), np.empty((count, 4))
        ropes, bridles = np.zeros((2, count, 6))
        for n, (leg, state, sweep) in enumerate(zip(self._legs, states, self._sweeps, strict=True)):
            pieces = leg.pieces(state, corrections.line_weight)
            by_pull = np.empty((len(leg.pulls), len(LIFTS), SPAN + 1))
            by_pull[..., HORIZONTAL] = leg.pulls[:, None]
            by_pull[..., SWEEP_CUBED], by_pull[..., SWING_CUBED] = sweep.drag_along[:, None], sweep.drag_across[:, None]
            _solve(
                pieces, leg.depth + water_level, leg.height + water_level + LIFTS, np.empty((len(pieces), 2)), by_pull
            )
            first, last = by_pull[0, :, SPAN].min(), by_pull[-1, :, SPAN].max()
            grids[n] = (
                first,
                (last - first) / (SPAN_NODES - 1),
                leg.height + water_level + LIFTS[0],
                LIFTS[1] - LIFTS[0],
            )
            _by_span(by_pull, grids[n], tables[n])
            partings[n], ropes[n] = _parting(state.parting or Parting(np.inf), pieces), rope_of(leg, state)
            if hinge := leg.hinge(state):
                fairleads[n], bridles[n] = hinge.centre, (*hinge.axis, *hinge.ends, hinge.reach)
        anchors = np.array(
            [
                leg.anchor + np.append(state.anchor_shift, -water_level)
                for leg, state in zip(self._legs, states, strict=True)
            ]
        )
        held = np.array([not state.parted for state in states], float)
        drag = held * corrections.line_drag * [1 + FULL_BIOFOULING * state.biofouling for state in states]
        return Lines(tables, grids, fairleads, anchors, held, np.zeros(count), drag, partings, ropes, bridles)

    def moving_masses(self) -> list[tuple[float, float, float]]:
        """For each line at rest: its lift coupling, and the mass that moves with its fairlead along it and across."""
        found = []
        for leg, sweep in zip(self._legs, self._sweeps, strict=True):
            pull = leg.at_rest.horizontal
            coupling = leg.at_pull(leg.pieces(), pull, -0.5).span - leg.at_pull(leg.pieces(), pull, 0.5).span
            along, across = (float(np.interp(pull, leg.pulls, each)) for each in (sweep.mass_along, sweep.mass_across))
            found.append((clamp(coupling, 0.0, MOST_COUPLING), along, across))
        return found


def rope_of(leg: Leg, state: LineState) -> Array:
    """A row of `Lines.ropes`: all segments that have a dynamic stiffness as one, relaxed at the leg's pretension."""
    rows = []
    for kind, length in leg.segments():
        if kind.dynamic_stiffness:
            by = state.factors(kind)
            stiffnesses = kind.axial_stiffness, kind.dynamic_stiffness, kind.dynamic_stiffness_by_load or 0.0
            rows.append(
                [by.length * length, *np.multiply(by.stiffness, stiffnesses), kind.relaxation_time or USUAL_RELAXATION]
            )
    if not rows:
        return np.zeros(6)
    lengths, static, dynamic, by_load, times = np.array(rows).T
    shares = lengths / lengths.sum()
    in_series = 1 / (shares @ (1 / static)), 1 / (shares @ (1 / dynamic))
    return np.array([lengths.sum(), *in_series, shares @ by_load, shares @ times, leg.at_rest.tension])


def _parting(parting: Parting, pieces: Array) -> tuple[float, ...]:
    lengths, weights = (np.append(0, each[::-1].cumsum()) for each in (pieces[:, LENGTH], weights_of(pieces)))
    return parting.time, parting.left, parting.friction, max(float(np.interp(parting.left, lengths, weights)), 0.0)


@compiled
def _solve(pieces: Array, surface: float, heights: Array, shape: Array, by_pull: Array) -> None:
    guess, last = 0.0, len(pieces) - 1
    for i in range(len(by_pull)):
        row = by_pull[i]
        for k in range(len(heights)):
            j = len(heights) - 1 - k if i % 2 else k  # to and fro, so that each pose is near the one before
            guess, row[j, VERTICAL] = hang(pieces, surface, row[j, HORIZONTAL], heights[j], guess, shape)
            row[j, SPAN] = shape[:, 0].sum()
            row[j, BRIDLE_SLOPE] = math.atan2(shape[last, 1] - shape[max(last - 1, 0), 1], shape[last, 0])
        for j in range(len(heights)):
            below, above = max(j - 1, 0), min(j + 1, len(heights) - 1)
            coupling = (row[below, SPAN] - row[above, SPAN]) / (heights[above] - heights[below])
            row[j, LIFT_COUPLING] = clamp(coupling, 0.0, MOST_COUPLING)


@compiled
def _by_span(by_pull: Array, grid: Array, table: Array) -> None:
    """Beyond the greatest pull it goes on straight, so that the cell in which a line's rows end is still right."""
    for j in range(table.shape[1]):
        rows, row = by_pull[:, j], 0
        for i in range(len(table)):
            span = grid[0] + i * grid[1]
            while row < len(rows) - 2 and rows[row + 1, SPAN] < span:
                row += 1
            share = max((span - rows[row, SPAN]) / max(rows[row + 1, SPAN] - rows[row, SPAN], 1e-9), 0.0)
            for quantity in range(SPAN):
                part = share if quantity <= VERTICAL else min(share, 1.0)
                table[i, j, 0, quantity] = rows[row, quantity] + part * (rows[row + 1, quantity] - rows[row, quantity])
