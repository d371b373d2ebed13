"""The flag that names the shore's database, and what the shore's long-running commands share."""

import argparse
import signal
from collections.abc import Callable

from moorwatch.errors import InputError
from moorwatch.messages.status import SILENT_HOURS
from moorwatch.times import HOUR


def add_store_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db", required=True, metavar="FILE|URL", help="an SQLite file, or postgresql://[user@]host[:port]/name"
    )


def on_termination(action: Callable[[], object]) -> None:
    """systemd stops a service with SIGTERM, and expects it to exit with 0."""
    signal.signal(signal.SIGTERM, lambda *_: action())


def add_silence_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--silent-after",
        type=float,
        default=SILENT_HOURS,
        metavar="HOURS",
        help="how long after its last window a platform counts as silent (default: %(default)g)",
    )


def silent_seconds(args: argparse.Namespace) -> float:
    if not args.silent_after > 0:
        raise InputError(f"--silent-after {args.silent_after:g} is not a time. Give hours, above 0.")
    return HOUR * args.silent_after
