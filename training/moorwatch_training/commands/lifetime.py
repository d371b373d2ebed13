"""`moorwatch lifetime`: false alarms, coverage and time to alarm, over simulated years."""

import argparse
import json
from pathlib import Path

from tqdm import trange

from moorwatch.diagnosis.field import FieldDiagnoser
from moorwatch.diagnosis.loading import load_diagnoser
from moorwatch.errors import InputError
from moorwatch_training.campaign.dataset import load_dataset
from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.commands.platform_flags import add_platform_flag
from moorwatch_training.lifetime.emulator import Emulator
from moorwatch_training.lifetime.summary import lines, summarise
from moorwatch_training.lifetime.trials import run_trial
from moorwatch_training.model_kinds import held_out_cases
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.simulation import Simulator

MOST_DAYS = 30 * 365


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a shipped field model's name, or a bundle")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="a data set of the field design")
    parser.add_argument("--platforms", type=whole_number(1), default=20, metavar="N", help="default: %(default)s")
    parser.add_argument("--days", type=whole_number(1), default=365, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", type=whole_number(0), default=0, help="default: %(default)s")
    add_platform_flag(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    diagnoser, platform = load_diagnoser(args.model), load_platform(args.platform)
    bundle = diagnoser.family.chosen
    if not isinstance(diagnoser, FieldDiagnoser):
        raise InputError(f"`{bundle.manifest.name}` adds up no evidence. Choose a field model, such as `tilt-gnss`.")
    if args.days > MOST_DAYS:
        raise InputError(f"Give --days of at most {MOST_DAYS}.")
    dataset = load_dataset(args.data)
    if dataset.recipe.platform_sha256 != platform.sha256:
        raise InputError(f"The data set is of another platform, `{dataset.recipe.platform}`. Give its --platform.")
    emulator, simulator = Emulator(bundle, held_out_cases(bundle, dataset)), Simulator(platform)
    trials = [
        run_trial(diagnoser, emulator, simulator, args.days, args.seed, number)
        for number in trange(args.platforms, unit="platform", disable=None)
    ]
    figures = summarise(bundle.manifest, trials, args.days)
    print(json.dumps(figures, allow_nan=False) if args.json else "\n".join(lines(figures)))
    return 0
