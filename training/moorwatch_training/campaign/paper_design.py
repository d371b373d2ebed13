"""The paper's cases: all weather along +x, and line 2 damaged."""

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import FULL_ANCHOR_SHIFT
from moorwatch_training.campaign.design import Design, Draw, range_constants, steepness
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.simulation import Case, Simulator
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.simulator.wind import Wind

RANGES = {"hs": (2.0, 15.0), "tp": (1.0, 15.0), "wind_speed": (1.0, 30.0)}
BREAKING_STEEPNESS = 1 / 7
FOLDED_WIDTH = 0.4  # favours slight damage, yet one case in 30 is above 0.8
DAMAGED_LINE = 1


def folded_gaussian(rng: np.random.Generator) -> float:
    while (damage := abs(rng.normal(0, FOLDED_WIDTH))) > 1:
        pass
    return damage


def draw(simulator: Simulator, rng: np.random.Generator) -> Draw:
    if len(simulator.platform.lines) <= DAMAGED_LINE:
        raise InputError(
            f"The paper design damages line 2, and {simulator.platform.name} has one line. Add the others."
        )
    while True:
        weather = {name: rng.uniform(*limits) for name, limits in RANGES.items()}
        if steepness(weather["hs"], weather["tp"]) <= BREAKING_STEEPNESS:
            break
    biofouling, anchor = folded_gaussian(rng), folded_gaussian(rng)
    lines = [LineState()] * len(simulator.platform.lines)
    lines[DAMAGED_LINE] = LineState(biofouling, (FULL_ANCHOR_SHIFT * anchor, 0.0))
    rotor = simulator.platform.rotor
    case = Case(
        wind=Wind(weather["wind_speed"]),
        operating=rotor.cut_in <= weather["wind_speed"] <= rotor.cut_out,
        seas=(Sea(weather["hs"], weather["tp"]),),
        lines=tuple(lines),
    )
    return Draw(case, weather | {"line2_biofouling": biofouling, "line2_anchor": anchor})


PAPER = Design(
    channels=("roll",),
    constants={"folded_width": FOLDED_WIDTH, "max_steepness": BREAKING_STEEPNESS} | range_constants(RANGES),
    draw=draw,
)
