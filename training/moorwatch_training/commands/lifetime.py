"""`moorwatch lifetime`: false alarms, coverage and time to alarm, over simulated years."""

import argparse
import json
from pathlib import Path

from tqdm import tqdm

from moorwatch.errors import InputError
from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.commands.platform_flags import add_platform_flag
from moorwatch_training.lifetime.campaign import TrialPlan, run_trials
from moorwatch_training.lifetime.summary import lines, summarise

MOST_DAYS = 30 * 365


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a shipped field model's name, or a bundle")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="a data set of the field design")
    parser.add_argument("--platforms", type=whole_number(1), default=20, metavar="N", help="default: %(default)s")
    parser.add_argument("--days", type=whole_number(1), default=365, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", type=whole_number(0), default=0, help="default: %(default)s")
    parser.add_argument(
        "--log", choices=["scada", "basic"], default="scada", help="with the turbine's signals (default), or without"
    )
    parser.add_argument("--judge", metavar="MODEL", help="try this model instead, on the very same windows")
    parser.add_argument("--workers", type=whole_number(1), default=1, metavar="N", help="processes; default: 1")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each platform's result here, to resume from")
    add_platform_flag(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    if args.days > MOST_DAYS:
        raise InputError(f"Give --days of at most {MOST_DAYS}.")
    plan = TrialPlan(
        args.model, args.judge or args.model, str(args.data), str(args.platform), args.log, args.days, args.seed
    )
    trials = run_trials(plan, args.platforms, args.workers, args.keep)
    figures = summarise(list(tqdm(trials, total=args.platforms, unit="platform", disable=None)), args.days)
    print(json.dumps(figures, allow_nan=False) if args.json else "\n".join(lines(figures)))
    return 0
