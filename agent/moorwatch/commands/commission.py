"""`moorwatch commission`: learn the sensors' zero errors and the platform's departure from the model."""

import argparse
import logging
from pathlib import Path

from moorwatch.commands.live_commission import add_live_flags, commission_live
from moorwatch.commands.recordings import add_recording_flags, windows_and_weather
from moorwatch.errors import InputError
from moorwatch.field.family import load_family
from moorwatch.messages.topics import checked_asset
from moorwatch.monitor.commissioning import commission, usable_windows
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.state.database import open_database

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_flags(parser, required=False)
    parser.add_argument("--state", type=Path, metavar="DIR", help="folder that keeps the baseline")
    group = parser.add_argument_group(
        "recommissioning",
        "Without these, every line is declared healthy. With them, give the first recordings after the work: "
        "all else that was learned is kept.",
    )
    group.add_argument(
        "--sensor",
        action="append",
        default=[],
        choices=CHANNEL_UNITS,
        help="a channel whose sensor was swapped or moved",
    )
    group.add_argument(
        "--cleaned", action="append", default=[], type=int, metavar="LINE", help="a line that was cleaned"
    )
    add_live_flags(parser)


def run(args: argparse.Namespace) -> int:
    needed = {"recordings": args.files, "--model": args.model, "--state": args.state}
    if args.config:
        if given := [name for name, value in (needed | {"--metocean": args.metocean}).items() if value]:
            raise InputError(
                f"with --config, the service uses its own archive and model. Leave out {', '.join(given)}."
            )
        return commission_live(args)
    if args.since or args.until:
        raise InputError("--since and --until choose from a running service's archive. Add --config FILE.")
    if absent := [name for name, value in needed.items() if not value]:
        raise InputError(
            f"commissioning needs {' and '.join(absent)}, or else --config. See `moorwatch commission -h`."
        )
    asset, family = checked_asset(args.asset), load_family(args.model)
    windows = usable_windows(family, windows_and_weather(args), args.heading)
    with open_database(args.state) as database:
        outcome = commission(family, database, asset, windows, args.sensor, args.cleaned)
    print("\n".join(outcome.lines()))
    for warning in outcome.warnings:
        log.warning("warning: %s", warning)
    return 0
