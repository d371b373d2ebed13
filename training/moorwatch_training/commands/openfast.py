"""`moorwatch openfast`: write a campaign from your own deck, run it, and read it as a data set."""

import argparse
import os
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch_training.campaign.runner import DESIGNS
from moorwatch_training.commands.campaign_flags import add_size_flags, check_campaign_flags
from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.commands.platform_flags import add_platform_flag, add_runs_argument
from moorwatch_training.openfast.campaign import run_campaign, write_campaign
from moorwatch_training.openfast.deck import Deck
from moorwatch_training.openfast.plan import plan
from moorwatch_training.openfast.reading import read_campaign
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.seaworthiness import check_platform
from moorwatch_training.simulator.simulation import Simulator

MOST_CASES = 200_000  # each is a folder, and minutes of OpenFAST


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = parser.add_subparsers(dest="step", required=True)
    write = steps.add_parser("write", help="a deck for each case, with its weather and damage")
    write.add_argument("deck", type=Path, metavar="DECK", help="the .fst file of a healthy platform")
    write.add_argument(
        "--turbsim-input", type=Path, required=True, metavar="FILE", help="a grid that is too small is widened"
    )
    write.add_argument(
        "--design",
        choices=[*DESIGNS, "fit", "farm"],
        required=True,
        help="`fit` is what `moorwatch fit` needs, and `farm` has curtailment, current and tide",
    )
    write.add_argument("--out", type=Path, required=True, metavar="RUNS", help="folder for the campaign")
    add_size_flags(write, cases=100)

    start = steps.add_parser("run", help="the cases that have no result yet")
    add_runs_argument(start)
    for program in ("openfast", "turbsim"):
        start.add_argument(f"--{program}", default=program, metavar="PROGRAM", help="default: %(default)s")
    start.add_argument(
        "--controller", type=Path, metavar="FILE", help="its library, in place of the deck's DLL_FileName"
    )
    start.add_argument(
        "--jobs", type=whole_number(1), default=os.cpu_count() or 1, metavar="N", help="default: all cores"
    )

    read = steps.add_parser("read", help="the results, as a data set for `train` and `evaluate`")
    add_runs_argument(read)
    read.add_argument("--design", choices=DESIGNS, required=True, help="the kind of model that it is for")
    read.add_argument("--sets", nargs="+", default=[], metavar="SET", help="only the runs named SET_...")
    read.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the data set")
    for step in (write, read):
        add_platform_flag(step)


def run(args: argparse.Namespace) -> int:
    if args.step == "run":
        count = run_campaign(args.runs, args.openfast, args.turbsim, args.jobs, args.controller)
        print(f"Ran {count:,} cases. Every result is in {args.runs / 'runs'}")
        return 0
    platform = load_platform(args.platform)
    check_platform(platform)
    if args.step == "read":
        recipe = read_campaign(args.runs, Simulator(platform), args.design, args.sets, args.out)
        print(f"{recipe.cases:,} cases are in {args.out}")
        return 0
    check_campaign_flags(args)
    if args.cases > MOST_CASES:
        raise InputError(f"Give --cases of at most {MOST_CASES:,}.")
    simulator = Simulator(platform)
    deck, rows = Deck(args.deck, args.turbsim_input, simulator), plan(simulator, args.design, args.cases, args.seed)
    write_campaign(deck, rows, simulator, args.out)
    print(f"{len(rows):,} decks are in {args.out / 'decks'}")
    return 0
