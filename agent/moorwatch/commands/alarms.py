"""`moorwatch alarms`: list a platform's alarms, acknowledge them, or declare their faults gone."""

import argparse
import time
from pathlib import Path

from moorwatch.commands.declaring import add_person_flags, person, request
from moorwatch.errors import InputError
from moorwatch.messages.topics import DEFAULT_ASSET


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--state", type=Path, metavar="DIR", help="a state folder")
    where.add_argument("--config", type=Path, metavar="FILE", help="a running service's config file")
    where.add_argument("--db", metavar="FILE|URL", help="the shore's database; to change it, stop `collect` first")
    parser.add_argument("--asset", default=DEFAULT_ASSET, metavar="ID", help="the platform (default: %(default)s)")
    parser.add_argument(
        "--acknowledge", action="append", default=[], metavar="NAME", help="an alarm that you have seen"
    )
    parser.add_argument(
        "--close",
        action="append",
        default=[],
        metavar="NAME",
        help="an alarm whose fault you know is gone; needs --note",
    )
    add_person_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.close and not args.note:
        raise InputError("closing an alarm is a declaration, and needs its cause. Add --note TEXT.")
    action = {"acknowledge": args.acknowledge, "close": args.close, "by": person(args), "note": args.note}
    if args.db:
        from moorwatch.shore.intake.actions import handle_alarms

        lines = handle_alarms(args.db, args.asset, time.time(), **action)
    else:
        lines = request(args, "handle_alarms", **action)
    print("\n".join(lines))
    return 0
