"""`moorwatch restore`: put a backup into an empty database or state folder."""

import argparse
from pathlib import Path

from moorwatch.commands.store_flags import add_place_flags, state_of
from moorwatch.sources.extras import needing_extra
from moorwatch.state.snapshot import restore_snapshot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="what `moorwatch backup` wrote")
    add_place_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.db:
        with needing_extra("--db", "shore"):
            from moorwatch.shore.backup import restore
        print(f"Restored {restore(args.file, args.db):,} reports. `collect` will ask the platforms for later ones.")
    else:
        restore_snapshot(args.file, state := state_of(args))
        print(f"Restored {state}. What the platform learned since the backup is lost; shore still has its alarms.")
    return 0
