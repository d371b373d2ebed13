"""Which cases a campaign has, as the rows of its `cases.csv`. docs/simulator.md describes the columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from moorwatch.damage import RELEASED_KINDS, value_name
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch_training.campaign import paper_design
from moorwatch_training.campaign.field_design import draw_damage
from moorwatch_training.campaign.field_weather import draw_weather, usual_wave_height, usual_wave_period
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.validation.measures import RELEASES

Planned = dict[str, Any]

CALM_SECONDS, STILL_SECONDS = 900.0, 1200.0
STEADY_WINDS, FIT_SEAS = 10, 16
LEAST_WIND = 0.5  # m/s; TurbSim needs some


def plan(simulator: Simulator, design: str, cases: int, seed: int) -> list[Planned]:
    """The design `fit` is what `moorwatch fit` needs, and has its own number of cases."""
    blank: Planned = dict.fromkeys(("case", "wind_speed", "wind_dir", "parked", "hs", "tp", "wave_dir"), 0)
    blank |= dict.fromkeys(damage_columns(simulator), 0)
    blank |= {"anchor_moves": "inward", "seed": 0, "duration": CALM_SECONDS, "release": ""}
    rng = np.random.default_rng([seed, *b"openfast"])
    draw = {"paper": _paper, "field": _field, "farm": _farm}.get(design)
    rows = (
        ({"case": f"{design}_{number:05d}"} | draw(simulator, rng) | _stormy(rng) for number in range(cases))
        if draw
        else _for_fitting(simulator, rng)
    )
    return [blank | {key: round(x, 4) if isinstance(x, float) else x for key, x in row.items()} for row in rows]


def damage_columns(simulator: Simulator) -> dict[str, str]:
    """Each with the name of its damage value."""
    return {f"{kind}_{line}": value_name(line, kind) for line, kind in simulator.mooring.values}


def _stormy(rng: np.random.Generator) -> Planned:
    return {"seed": int(rng.integers(1, 2**31)), "duration": WINDOW_SECONDS}


def _paper(simulator: Simulator, rng: np.random.Generator) -> Planned:
    draw = paper_design.draw(simulator, rng)
    row: Planned = {name: draw.columns[name] for name in paper_design.RANGES}
    row |= {f"{kind}_2": draw.columns[f"line2_{kind}"] for kind in RELEASED_KINDS}
    return row | {"parked": int(not draw.case.operating), "anchor_moves": "downwave"}


def _field(simulator: Simulator, rng: np.random.Generator) -> Planned:
    weather, columns = vars(draw_weather(simulator.platform.rotor, rng)), damage_columns(simulator)
    row = {"wind_speed": max(weather["wind_speed"], LEAST_WIND), "hs": weather["hs"], "tp": weather["tp"]}
    row |= {f"{name}_dir": 180 - (weather[f"{name}_from"] - 90) % 360 for name in ("wind", "wave")}
    return (
        row
        | {"parked": int(not weather["operating"])}
        | dict(zip(columns, draw_damage(len(columns), rng), strict=True))
    )


def _farm(simulator: Simulator, rng: np.random.Generator) -> Planned:
    """A healthy platform in a working wind farm, on which the simulator's error is sized."""
    rotor, count = simulator.platform.rotor, len(simulator.platform.lines)
    speed, direction = (
        rotor.cut_in + 1 + (rotor.cut_out - rotor.cut_in - 3) * rng.beta(1.4, 2.6),
        rng.uniform(-180, 180),
    )
    hs, state = usual_wave_height(speed) * rng.lognormal(0, 0.25), rng.choice(4, p=[0.4, 0.35, 0.17, 0.08])
    row: Planned = {"wind_speed": speed, "wind_dir": direction, "wave_dir": direction + rng.normal(0, 30), "hs": hs}
    row |= {"tp": usual_wave_period(hs) * rng.lognormal(0, 0.12), "parked": int(state == 3)}
    row["power_limit"] = rng.uniform(0.15, 0.8) if state == 1 else 1.0
    row["least_pitch"] = rng.uniform(0.4, 0.9) * min(speed, 12) if state == 2 else 0.0
    row["yaw_error"] = rng.uniform(-25, 25) if rng.random() < 0.2 else rng.normal(0, 4)
    row |= {"turbulence": 0.11 * rng.lognormal(0, 0.25), "shear": rng.uniform(0.04, 0.22)}
    row |= {"air_density": rng.uniform(1.16, 1.29), "tide": rng.uniform(-2, 2)}
    row |= {"current_speed": 0.7 * rng.random(), "current_dir": rng.uniform(-180, 180)}
    return row | {f"extra_length_{line}": rng.normal(0, 3) for line in range(1, count + 1)}


def _for_fitting(simulator: Simulator, rng: np.random.Generator) -> Iterator[Planned]:
    rotor = simulator.platform.rotor
    yield from ({"case": f"decay_{name}", "release": f"{name}={size:g}"} for name, size in RELEASES.items())
    yield {"case": "still_healthy", "duration": STILL_SECONDS}
    for column in (f"{kind}_{line}" for kind in RELEASED_KINDS for line in (1, 2)):
        yield {"case": f"still_{column}", column: 1, "duration": STILL_SECONDS}
    speeds = sorted({round(speed) for speed in np.geomspace(rotor.cut_in + 1, rotor.cut_out - 1, STEADY_WINDS)})
    yield from ({"case": f"steady_{speed:02d}", "wind_speed": speed} for speed in speeds)
    middle = speeds[len(speeds) // 2]
    for bearing in (60, 90, 180):
        yield {"case": f"steady_{middle:02d}_dir{bearing:03d}", "wind_speed": middle, "wind_dir": bearing}
    yield from ({"case": f"parked_{speed}", "wind_speed": speed, "parked": 1} for speed in (15, 30))
    for number, speed in enumerate(np.linspace(rotor.cut_in + 1, rotor.cut_out + 3, FIT_SEAS).tolist()):
        hs, direction = usual_wave_height(speed) * rng.lognormal(0, 0.2), rng.uniform(-140, 140) * (number % 2)
        row = {"case": f"sea_{number:02d}", "wind_speed": speed, "parked": int(speed > rotor.cut_out), "hs": hs}
        row |= {"tp": usual_wave_period(hs), "wind_dir": direction, "wave_dir": direction + rng.uniform(-40, 40)}
        yield row | _stormy(rng)
