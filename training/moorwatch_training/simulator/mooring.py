"""A platform's lines together: which damage they can have, and their tables for one case."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from moorwatch.damage import RELEASED_KINDS, DamageKind, DamageValues, value_name
from moorwatch.quantities import FULL_ANCHOR_SHIFT, Array
from moorwatch_training.simulator.line_damage import WEAR, LineState
from moorwatch_training.simulator.lines.chain_tables import ChainTables, is_plain_chain
from moorwatch_training.simulator.lines.leg import Leg
from moorwatch_training.simulator.lines.leg_tables import LegTables
from moorwatch_training.simulator.lines.loads import Lines
from moorwatch_training.simulator.platform import Corrections, Platform
from moorwatch_training.simulator.sections import Point


class Mooring:
    """Tables are made when they are first needed."""

    def __init__(self, platform: Platform) -> None:
        self._site, declared = platform.site, platform.damage or {}
        self.legs = [Leg(platform, line) for line in platform.lines]
        self.is_plain = not declared and all(map(is_plain_chain, self.legs))
        self.kinds: dict[str, DamageKind] = RELEASED_KINDS | {
            name: wear.kind(declared[name]) for name, wear in WEAR.items() if name in declared
        }
        every_line = range(1, len(self.legs) + 1)
        # Each damage value's line and kind, in the order of a model's.
        self.values = [
            (line, kind)
            for kind in self.kinds
            for line in (platform.lines_with(WEAR[kind].part) if kind in WEAR else every_line)
        ]
        self.damage = DamageValues([value_name(line, kind) for line, kind in self.values], self.kinds)

    def dragged_inward(self, line: int, anchor: float, aside: float = 0.0) -> Point:
        """The shift of an anchor towards the platform, for damage from 0 to 1, and `aside` m anticlockwise round it."""
        outward = complex(*self.legs[line].anchor[:2])
        shift = complex(-FULL_ANCHOR_SHIFT * anchor, aside) * outward / abs(outward)
        return shift.real, shift.imag

    def state(
        self, line: int, damage: Mapping[str, float], anchor_shift: Point, extra_length: float = 0.0
    ) -> LineState:
        """Of the line with this index, from damage values by name. Its anchor's is left to `anchor_shift`."""
        own = {kind: damage.get(value_name(line + 1, kind), 0.0) for kind in self.kinds}
        wear: dict = {kind: own[kind] * self.kinds[kind].scale / 100 for kind in own if kind in WEAR}
        return LineState(own["biofouling"], anchor_shift, extra_length, **wear)

    def lines(self, states: Sequence[LineState], corrections: Corrections, water_level: float = 0.0) -> Lines:
        states = states or [LineState()] * len(self.legs)
        tables = self._any_legs if any(state.is_worn for state in states) else self._tables
        return tables.lines(states, corrections, water_level)

    def moving_mass(self) -> Array:
        """The 6 x 6 mass of the lines, and the water around them, that moves with the platform at rest."""
        mass = np.zeros((6, 6))
        for leg, (coupling, *masses) in zip(self.legs, self._tables.moving_masses(), strict=True):
            along = np.append((leg.fairlead - leg.anchor)[:2] / leg.span, coupling)
            for direction, moved in zip((along, np.array([-along[1], along[0], 0.0])), masses, strict=True):
                mode = np.append(direction, np.cross(leg.fairlead, direction))
                mass += moved * np.outer(mode, mode)
        return mass

    @cached_property
    def _tables(self) -> ChainTables | LegTables:
        return ChainTables(self.legs, self._site) if self.is_plain else self._any_legs

    @cached_property
    def _any_legs(self) -> LegTables:
        return LegTables(self.legs)
