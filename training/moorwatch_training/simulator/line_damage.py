"""How a line differs from its description, and what that does to each of its parts.

To add a kind of damage, list it in WEAR, give LineState a field of its name, and apply it below. No later stage has
code for a kind.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from moorwatch.damage import DamageKind
from moorwatch_training.simulator.line_description import Connector, LineType
from moorwatch_training.simulator.sections import Point

FULL_BIOFOULING = 0.1  # share added to mass and diameter


class Wear(NamedTuple):
    part: str  # that a line must have: a material, `clump weight` or `buoy`
    most: float  # per cent
    title: str
    unit: str
    sudden: bool = False

    def kind(self, percent: float) -> DamageKind:
        return DamageKind(title=self.title, scale=percent, unit=self.unit, sudden=self.sudden)


# The kinds that a platform file may declare, beside biofouling and anchor drag.
WEAR = {
    "creep": Wear("rope", 20, "rope creep", "% length"),
    "softening": Wear("rope", 80, "rope softening", "% stiffness"),
    "corrosion": Wear("chain", 50, "chain corrosion", "% mass"),
    "clump": Wear("clump weight", 100, "clump weight loss", "% weight", sudden=True),
    "buoy": Wear("buoy", 100, "buoy flooding", "% volume", sudden=True),
}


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
    extra_length: float = 0.0  # m, at the anchor's end
    weight_factor: float = 1.0
    parted: bool = False  # and gone, before the run begins
    parting: Parting | None = None
    # WEAR, as shares.
    creep: float = 0.0
    softening: float = 0.0
    corrosion: float = 0.0
    clump: float = 0.0
    buoy: float = 0.0

    @property
    def is_worn(self) -> bool:
        return any(getattr(self, name) for name in WEAR)

    def factors(self, kind: LineType) -> "SegmentFactors":
        material, growth = kind.made_of, 1 + FULL_BIOFOULING * self.biofouling
        length = 1 + self.creep * (material == "rope")
        steel = 1 - self.corrosion * (material == "chain")
        stiffness = steel * (1 - self.softening * (material == "rope"))
        return SegmentFactors(length, growth * steel / length, growth * math.sqrt(steel / length), stiffness)

    def connector(self, part: Connector, water_density: float) -> Connector:
        """A buoy that is gone weighs what one does that has flooded until it no longer floats."""
        if part.weight(water_density) < 0:
            return part.model_copy(update={"mass": part.mass + self.buoy * water_density * part.volume})
        return part.model_copy(update={name: (1 - self.clump) * value for name, value in part})


class SegmentFactors(NamedTuple):
    length: float
    mass_per_metre: float
    diameter: float
    stiffness: float
