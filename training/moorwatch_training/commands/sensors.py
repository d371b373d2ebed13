"""`moorwatch sensors`: which sensors to buy for a platform, before any model is trained."""

import argparse
import json
import math
from dataclasses import asdict

import numpy as np

from moorwatch.damage import line_and_kind
from moorwatch.errors import InputError
from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.field.text import aligned
from moorwatch_training.information.choice import Gain, rank_axes, rank_channel_sets, spells_of_weather
from moorwatch_training.information.linear import WEEK
from moorwatch_training.information.slopes import allowances, simulated_response
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.seaworthiness import check_platform
from moorwatch_training.simulator.simulation import Simulator

LEGEND = f"""Bits: one halves one interval. A week is a year after {WEEK.healthy_days} days of commissioning.
A window has zeroed sensors and no baseline. Ranges are the week's `information`, from the worst line to the best."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("platform", metavar="PLATFORM", help="a platform file, or a shipped platform's name")
    parser.add_argument(
        "--wind-from", type=float, metavar="DEG", help="the prevailing wind, with +x east (default: none prevails)"
    )
    parser.add_argument(
        "--histories",
        type=whole_number(1),
        default=4,
        metavar="N",
        help=f"of {WEEK.spells} days each, to average over (default: %(default)s)",
    )
    parser.add_argument("--seed", type=whole_number(0), default=0, metavar="N", help="default: %(default)s")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    if not math.isfinite(args.wind_from or 0):
        raise InputError("Give --wind-from in compass degrees.")
    platform = load_platform(args.platform)
    check_platform(platform)
    simulator = Simulator(platform)
    field, rng = allowances(simulator), np.random.default_rng(args.seed)
    weather = spells_of_weather(field, args.histories * WEEK.spells, args.wind_from, rng)
    response = simulated_response(simulator, weather, args.seed)
    names = simulator.mooring.damage.names
    sets, axes = rank_channel_sets(field, response, names), rank_axes(field, response, names)
    if args.json:
        print(json.dumps({"channel_sets": list(map(asdict, sets)), "axes": list(map(asdict, axes))}, allow_nan=False))
    else:
        print(_table("sensors", sets), _table("one inclinometer's axis, degrees from +x", axes), LEGEND, sep="\n\n")
    return 0


def _table(title: str, gains: list[Gain]) -> str:
    kinds = list(dict.fromkeys(line_and_kind(name)[1] for name in gains[0].information))
    rows = [[title, "bits in a week", "in a window", *kinds]]
    for gain in gains:
        seen = [[share for name, share in gain.information.items() if name.endswith(kind)] for kind in kinds]
        ranges = (f"{min(shares):.2f} to {max(shares):.2f}" for shares in seen)
        rows.append([gain.sensors, f"{gain.week_bits:.2f}", f"{gain.window_bits:.2f}", *ranges])
    return aligned(rows)
