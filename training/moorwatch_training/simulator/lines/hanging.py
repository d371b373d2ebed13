"""How a string of elastic catenaries, clump weights and buoys hangs in its plane, for a given horizontal pull.

The pull is the same all along, so each piece has a closed form, and only the vertical pull at the anchor is unknown.
It counts as negative by the weight that the seabed carries. The seabed is level, and has no friction.

A place on the line is a piece's index plus a share of it, counted from the anchor.
"""

import math

from moorwatch.quantities import Array
from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.vectors import clamp

# A piece's columns. The last two are of what hangs at its upper end: its weight in air, and its buoyancy.
LENGTH, WEIGHT, STIFFNESS, LOAD, BUOYANCY = range(5)
BUOY_RADIUS = 1.0  # m; it leaves the water between this far below the surface and this far above, as in MoorPy
TOLERANCE = 1e-7  # m
NOWHERE = 1e9


@compiled
def _arc(pull: float, lower: float, length: float, weight: float, stiffness: float) -> tuple[float, float]:
    """The rise of a piece with the vertical pull `lower` at its lower end, and the rise's slope by that pull."""
    upper = lower + weight * length
    below, above = math.sqrt(pull * pull + lower * lower), math.sqrt(pull * pull + upper * upper)
    if abs(upper - lower) > 1e-6 * below:
        slope = (upper / above - lower / below) / weight
    else:
        slope = length * pull * pull / below**3
    return length * (lower + upper) * (1 / (below + above) + 0.5 / stiffness), slope + length / stiffness


@compiled
def _shortfall(pull: float, lower: float, length: float, weight: float) -> float:
    """By how much less than its length it spans."""
    tension = math.sqrt(pull * pull + lower * lower)
    if abs(weight * length) <= 1e-6 * tension:
        return length * (1 - pull / tension)
    return length - pull / weight * (math.asinh((lower + weight * length) / pull) - math.asinh(lower / pull))


@compiled
def _follow(
    pieces: Array, surface: float, pull: float, vertical: float, end: float, free: float, keep: float, shape: Array
) -> tuple[float, float, float, float, float]:
    """Follows the line up from the anchor to the place `end`. Before the place `free` it rests on the seabed if low.

    Returns a height, its slope by `vertical` and its place: the lowest beyond `free`, or else the last. Then where the
    line left the seabed, and the vertical pull at the end. From the place `keep` on, its shape is written.
    """
    height = slope = lift_off = 0.0
    gain, lowest, lowest_slope, lowest_place = 1.0, NOWHERE, 0.0, end
    for i in range(math.ceil(end)):
        whole, weight = pieces[i, LENGTH], pieces[i, WEIGHT]
        length, place = whole * min(end - i, 1.0), float(i)
        if height <= 0 and place <= free:
            height, slope, lift_off = 0.0, 0.0, place
        sinking = clamp(-vertical / weight, 0.0, length) if weight > 0 else length
        for part in (sinking, length - sinking):
            if part <= 0:
                continue
            rise, flexibility = _arc(pull, vertical, part, weight, pieces[i, STIFFNESS])
            if place >= keep:
                shape[i, 0] -= _shortfall(pull, vertical, part, weight)
                if i + 1 <= end:  # an arch may land on the piece from which the next one rises
                    shape[i, 1] = max(height + rise, 0.0)
            height, slope, vertical = height + rise, slope + gain * flexibility, vertical + weight * part
            place += part / whole
            if place > free and height < lowest:
                lowest, lowest_slope, lowest_place = height, slope, min(place, end)
            elif place <= free and height <= 0:
                height, slope, lift_off = 0.0, 0.0, place
        if i + 1 < end:
            under = clamp(0.5 + (surface - height) / (2 * BUOY_RADIUS), 0.0, 1.0)
            vertical += pieces[i, LOAD] - under * pieces[i, BUOYANCY]
            gain += slope * pieces[i, BUOYANCY] / (2 * BUOY_RADIUS) * (0 < under < 1)
    if free < end:
        return lowest, lowest_slope, lowest_place, lift_off, vertical
    return height, slope, end, lift_off, vertical


@compiled
def _aim(
    pieces: Array, surface: float, pull: float, guess: float, end: float, free: float, height: float, shape: Array
) -> float:
    """The vertical pull at the anchor for which `_follow` gives this height, by Newton's method within a bracket."""
    low, high = 0.0, 100 * pull
    for i in range(len(pieces)):
        low -= abs(pieces[i, WEIGHT]) * pieces[i, LENGTH] + pieces[i, LOAD]
        high += pieces[i, STIFFNESS] + pieces[i, BUOYANCY]
    vertical, last = clamp(guess, low, high), NOWHERE
    for _ in range(200):
        reached, slope, _, _, _ = _follow(pieces, surface, pull, vertical, end, free, NOWHERE, shape)
        miss = reached - height
        if abs(miss) < TOLERANCE:
            break
        low, high = (vertical, high) if miss < 0 else (low, vertical)
        newton = vertical - miss / slope if slope > 0 else high
        vertical = newton if low < newton < high and abs(miss) < 0.7 * last else (low + high) / 2
        last = abs(miss)
    return vertical


@compiled
def hang(pieces: Array, surface: float, pull: float, height: float, guess: float, shape: Array) -> tuple[float, float]:
    """The vertical pull at the anchor and at the fairlead. Heights are above the seabed.

    `shape` gets each piece's horizontal extent, and the height of its upper end. `guess` is at the first result.
    """
    for i in range(len(pieces)):
        shape[i, 0], shape[i, 1] = pieces[i, LENGTH] * (1 + pull / pieces[i, STIFFNESS]), 0.0
    end = float(len(pieces))
    at_anchor = _aim(pieces, surface, pull, guess, end, NOWHERE, height, shape)
    lift_off = _follow(pieces, surface, pull, at_anchor, end, NOWHERE, NOWHERE, shape)[3]
    at_fairlead = _follow(pieces, surface, pull, at_anchor, end, NOWHERE, lift_off, shape)[4]

    # Whatever floats nearer to the anchor lifts an arch of its own, which comes down to the seabed again.
    for i in range(len(pieces) - 1, -1, -1):
        if pieces[i, BUOYANCY] > pieces[i, LOAD] and i + 1 < lift_off:
            free = i + 1.0
        elif pieces[i, WEIGHT] < 0 and i < lift_off:
            free = float(i)
        else:
            continue
        vertical = _aim(pieces, surface, pull, at_anchor, lift_off, free, 0.0, shape)
        _, _, landing, lift_off, _ = _follow(pieces, surface, pull, vertical, lift_off, free, NOWHERE, shape)
        _follow(pieces, surface, pull, vertical, landing, free, lift_off, shape)
    return at_anchor, at_fairlead
