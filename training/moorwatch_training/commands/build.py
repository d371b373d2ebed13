"""`moorwatch build`: a platform file in, calibrated bundles and their evaluation pages out. Run it again to resume."""

import argparse
import logging
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch_training.campaign.runner import make_recipe
from moorwatch_training.commands.campaign_flags import add_size_flags, add_worker_flags, check_campaign_flags
from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.field.sensors import MIN_CASES, SENSOR_SETS
from moorwatch_training.networks.settings import FieldSettings
from moorwatch_training.simulator.mooring_summary import describe_lines
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.seaworthiness import check_platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.validation.measures import describe_at_rest

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("platform", metavar="PLATFORM", help="a platform file, or a shipped platform's name")
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--out", type=Path, metavar="DIR", help="folder for the data set, the bundles and their pages")
    goal.add_argument(
        "--check", action="store_true", help="only check the file, and print its lines and natural periods"
    )
    parser.add_argument(
        "--sensors",
        nargs="+",
        choices=SENSOR_SETS,
        default=list(SENSOR_SETS),
        help="one bundle for each; those with fewer channels stand in when a sensor fails (default: all)",
    )
    add_size_flags(parser, cases=100_000)
    for flag, network in (("--epochs", "encoder"), ("--decoder-epochs", "decoder")):
        default = getattr(FieldSettings(), network).epochs
        parser.add_argument(flag, type=whole_number(1), metavar="N", help=f"of the {network} (default: {default})")
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> int:
    check_campaign_flags(args)
    if args.cases < MIN_CASES:
        raise InputError(f"Give --cases of {MIN_CASES} or more.")
    platform = load_platform(args.platform)
    check_platform(platform)
    log.info("%s floats at its draft, and is stable", platform.name)
    if args.check:
        simulator = Simulator(platform)
        print(*describe_lines(simulator.mooring), sep="\n", flush=True)
        print(describe_at_rest(simulator))
        return 0
    from moorwatch_training.building import Build  # loads TensorFlow, which a wrong file should not wait for

    settings = FieldSettings(seed=args.seed).with_epochs(args.decoder_epochs, args.epochs)
    build = Build(platform, make_recipe(platform, "field", args.cases, args.seed), settings, args.sensors, args.out)
    for line in build.run(args.workers, args.scheduler):
        print(line, flush=True)
    return 0
