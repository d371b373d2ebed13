"""`moorwatch partings`: how soon a parted line is named, and whether anything else passes for one."""

import argparse
import json

from tqdm import tqdm

from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.commands.platform_flags import add_platform_flag
from moorwatch_training.line_trials.incidents import HARMLESS, PLACES
from moorwatch_training.line_trials.partings import lines, run_incidents, summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model with a position")
    add("--partings", type=whole_number(0), default=300, metavar="N", help="at each place on a line; default: 300")
    add("--harmless", type=whole_number(0), default=300, metavar="N", help="of each other incident; default: 300")
    add("--quiet", type=whole_number(0), default=0, metavar="N", help="more half hours in which nothing happens")
    add("--dropouts", action="store_true", help="lose 1 to 10 s of samples around each incident")
    add("--seed", type=whole_number(0), default=0, help="default: %(default)s")
    add("--workers", type=whole_number(1), default=1, metavar="N", help="processes; default: 1")
    add_platform_flag(parser)
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    counts = dict.fromkeys(PLACES, args.partings) | dict.fromkeys(HARMLESS, args.harmless)
    counts["nothing"] += args.quiet
    results = run_incidents(args.model, str(args.platform), counts, args.seed, args.workers, args.dropouts)
    figures = summarise(list(tqdm(results, total=sum(counts.values()), unit="half hour", disable=None)))
    print(json.dumps(figures, allow_nan=False) if args.json else "\n".join(lines(figures)))
    return 0
