"""`moorwatch backup`: copy shore's database, or a platform's state, while it is in use."""

import argparse
from pathlib import Path

from moorwatch.commands.store_flags import add_place_flags, state_of
from moorwatch.sources.extras import needing_extra
from moorwatch.state.snapshot import take_snapshot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the backup, a new file")
    add_place_flags(parser)
    parser.add_argument("--archive", action="store_true", help="of a platform, also take the raw signals")


def run(args: argparse.Namespace) -> int:
    if args.db:
        with needing_extra("--db", "shore"):
            from moorwatch.shore.backup import back_up
        print(f"{args.file} holds {back_up(args.db, args.file):,} reports, with all alarms, actions and inspections.")
    else:
        take_snapshot(state_of(args), args.file, args.archive)
        print(f"{args.file} holds the baseline, the evidence, the alarms, fatigue and the outbox.")
    return 0
