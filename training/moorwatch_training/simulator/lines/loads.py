"""The lines' force on the hull at one step, from their tables."""

import math
from typing import NamedTuple

from moorwatch.quantities import Array
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.sections import Vector
from moorwatch_training.simulator.vectors import add, clamp, cross, dot, locate, rotate, scale

SLIDING_SPEED = 4.0  # m/s, of a broken end: that at which heavy chain sinks
LONG = 1e9  # s, for any rope to relax in
# A table's quantities. Pulls are over the line's `weights`, and the next two, which give drag, over its `drag`.
HORIZONTAL, VERTICAL, SWEEP_CUBED, LIFT_COUPLING, SWING_CUBED, BRIDLE_SLOPE = range(6)
# The columns of `ropes`. The dynamic stiffness is the first plus the second times the mean tension.
ROPE_LENGTH, STATIC_STIFFNESS, DYNAMIC_STIFFNESS, STIFFNESS_BY_LOAD, RELAXATION_TIME, MEAN_TENSION = range(6)
# Those of `bridles`, after the three of its axis.
FIRST_END, SECOND_END, REACH = range(3, 6)
# Those of `partings`.
PARTING_TIME, LEFT, FRICTION, WEIGHT_LEFT = range(4)


class Lines(NamedTuple):
    """The lines of one case, for compiled code. Arrays have one row a line."""

    tables: Array  # (line, span, height, weight, quantity)
    grids: Array  # first span, span step, first height, height step
    fairleads: Array
    anchors: Array
    weights: Array
    weight_shares: Array  # between the first and the last weight node
    drag: Array
    partings: Array
    ropes: Array  # all 0 for a line that has no dynamic stiffness
    bridles: Array  # all 0 for a line that has none


class Cell(NamedTuple):
    span: int
    height: int
    shares: Vector


@compiled
def _cell(lines: Lines, n: int, span: float, height: float) -> Cell:
    i, span_share = locate((span - lines.grids[n, 0]) / lines.grids[n, 1], lines.tables.shape[1])
    j, height_share = locate((height - lines.grids[n, 2]) / lines.grids[n, 3], lines.tables.shape[2])
    return Cell(i, j, (span_share, height_share, lines.weight_shares[n]))


@compiled
def _blend(table: Array, cell: Cell, quantity: int) -> float:
    i, j, shares, last, total = cell.span, cell.height, cell.shares, table.shape[2] - 1, 0.0
    for di in range(2):
        for dj in range(2):
            light, heavy = table[i + di, j + dj, 0, quantity], table[i + di, j + dj, last, quantity]
            share = (shares[0] if di else 1 - shares[0]) * (shares[1] if dj else 1 - shares[1])
            total += share * (light + shares[2] * (heavy - light))
    return total


@compiled
def _reach(lines: Lines, n: int, place: Vector) -> tuple[Vector, float, float]:
    """The horizontal unit vector from the anchor to this place, its span, and its height."""
    x, y = place[0] - lines.anchors[n, 0], place[1] - lines.anchors[n, 1]
    span = (x * x + y * y) ** 0.5
    return (x / span, y / span, 0.0), span, place[2] - lines.anchors[n, 2]


@compiled
def _through_bridle(lines: Lines, n: int, position: Vector, angles: Vector, arm: Vector) -> tuple[Vector, float, float]:
    """The pull's line of action meets the hinge's axis between the fairleads, or at one if a branch is slack.

    Returns that place, and by how much in span and height the junction is further from there than from the centre.
    """
    bridle = lines.bridles[n]
    axis, reach = rotate(angles, (bridle[0], bridle[1], bridle[2])), bridle[REACH]
    outward, span, height = _reach(lines, n, add(position, arm))
    slope = _blend(lines.tables[n], _cell(lines, n, span, height), BRIDLE_SLOPE)
    cos, sin = math.cos(slope), math.sin(slope)
    aside = clamp((cos * dot(outward, axis) + sin * axis[2]) * span / (span - reach * cos), -0.99, 0.99)
    along = clamp(reach * aside / math.sqrt(1 - aside * aside), bridle[FIRST_END], bridle[SECOND_END])
    further = math.sqrt(reach * reach + along * along) - reach
    return add(arm, scale(along, axis)), further * cos, further * sin


@compiled
def _tension(lines: Lines, n: int, cell: Cell) -> float:
    return lines.weights[n] * math.sqrt(
        _blend(lines.tables[n], cell, HORIZONTAL) ** 2 + _blend(lines.tables[n], cell, VERTICAL) ** 2
    )


@compiled
def _stiffened(lines: Lines, n: int, span: float, height: float, relaxing: float) -> Cell:
    """Tables are of static stiffness. What a rope has not yet stretched of that acts as more span.

    The rest of its stretch follows within its relaxation time, as in MoorDyn. `relaxing` seconds of that pass here.
    """
    rope, table, cell = lines.ropes[n], lines.tables[n], _cell(lines, n, span, height)
    static, mean = _tension(lines, n, cell), rope[MEAN_TENSION]
    stiffness = _tension(lines, n, _cell(lines, n, span + 0.5, height)) - _tension(
        lines, n, _cell(lines, n, span - 0.5, height)
    )
    dynamic = max(rope[DYNAMIC_STIFFNESS] + rope[STIFFNESS_BY_LOAD] * mean, rope[STATIC_STIFFNESS])
    along = _blend(table, cell, HORIZONTAL) + _blend(table, cell, LIFT_COUPLING) * _blend(table, cell, VERTICAL)
    delayed = (
        rope[ROPE_LENGTH] * (1 / rope[STATIC_STIFFNESS] - 1 / dynamic) * along * lines.weights[n] / max(static, 1.0)
    )
    kept = math.exp(-relaxing / rope[RELAXATION_TIME])
    delayed *= math.sqrt(kept)
    cell = _cell(lines, n, span + delayed * (static - mean) / max(1 - stiffness * delayed, 0.2), height)
    rope[MEAN_TENSION] += (1 - kept) * (_tension(lines, n, cell) - mean)
    return cell


@compiled
def mooring_loads(
    lines: Lines,
    position: Vector,
    angles: Vector,
    speed: Vector,
    spin: Vector,
    time: float = 0.0,
    step: float = 0.0,
    relaxing: float = LONG,
) -> tuple[Vector, Vector]:
    """Force, and moment about the platform's origin, of all lines. A broken end moves on by one `step`.

    Ropes have had `relaxing` seconds to stretch since the last call. By default they are static.
    """
    force = moment = (0.0, 0.0, 0.0)
    for n in range(len(lines.weights)):
        table, parting = lines.tables[n], lines.partings[n]
        arm = rotate(angles, (lines.fairleads[n, 0], lines.fairleads[n, 1], lines.fairleads[n, 2]))
        nearer = lower = 0.0
        if lines.bridles[n, REACH]:
            arm, nearer, lower = _through_bridle(lines, n, position, angles, arm)
        outward, span, height = _reach(lines, n, add(position, arm))
        if lines.ropes[n, ROPE_LENGTH]:
            cell = _stiffened(lines, n, span - nearer, height - lower, relaxing)
        else:
            cell = _cell(lines, n, span - nearer, height - lower)
        vertical = lines.weights[n] * _blend(table, cell, VERTICAL)
        coupling = _blend(table, cell, LIFT_COUPLING)

        across = (-outward[1], outward[0], 0.0)
        velocity = add(speed, cross(spin, arm))
        tightening = velocity[0] * outward[0] + velocity[1] * outward[1] + coupling * velocity[2]
        swinging = velocity[0] * across[0] + velocity[1] * across[1]
        drag = lines.drag[n] * _blend(table, cell, SWEEP_CUBED) * tightening * abs(tightening)
        tension = lines.weights[n] * _blend(table, cell, HORIZONTAL)
        drag = min(max(drag, -tension), 2 * tension)  # a line cannot push, and stretches rather than whips
        sideways = lines.drag[n] * _blend(table, cell, SWING_CUBED) * swinging * abs(swinging)
        pull = add(scale(-tension - drag, outward), scale(-sideways, across))
        pull = (pull[0], pull[1], -vertical - coupling * drag)
        if time >= parting[PARTING_TIME]:
            if parting[LEFT] <= height:
                pull = (0.0, 0.0, -parting[WEIGHT_LEFT])
            elif tension > parting[FRICTION] * (parting[WEIGHT_LEFT] - vertical) and cell.span > 0:
                # The broken end stands in for the anchor.
                lines.anchors[n, 0] += SLIDING_SPEED * step * outward[0]
                lines.anchors[n, 1] += SLIDING_SPEED * step * outward[1]
        force, moment = add(force, pull), add(moment, cross(arm, pull))
    return force, moment
