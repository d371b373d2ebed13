"""The mooring from above, in a circle of radius 100 with north up."""

import math
from dataclasses import dataclass

from moorwatch.messages.report import Report
from moorwatch.shore.view.levels import Value, bearings_of

ANCHOR_RADIUS = 76


@dataclass(frozen=True)
class DrawnLeg:
    number: int
    worst: Value
    bearing: float

    def at(self, radius: float = ANCHOR_RADIUS, turn: float = 0) -> tuple[float, float]:
        angle = math.radians(self.bearing + turn)
        return round(radius * math.sin(angle), 1), round(-radius * math.cos(angle), 1)


@dataclass(frozen=True)
class MooringPlan:
    legs: list[DrawnLeg]
    oriented: bool  # if not, the report gave no bearings, and the lines are spread evenly


def plan_of(report: Report, lines: dict[int, Value]) -> MooringPlan:
    bearings = bearings_of(report)
    oriented = bool(lines) and all(number in bearings for number in lines)
    if not oriented:
        bearings = {number: 270 + 360 * i / len(lines) for i, number in enumerate(lines)}
    return MooringPlan([DrawnLeg(number, value, bearings[number]) for number, value in lines.items()], oriented)
