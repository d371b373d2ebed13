"""The flag that names the shore's database, and what the shore's long-running commands share."""

import argparse
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from moorwatch.errors import InputError
from moorwatch.messages.status import SILENT_HOURS
from moorwatch.mqtt.broker import read_password
from moorwatch.times import HOUR


class _PasswordFile(argparse.Action):
    """libpq refuses a ~/.pgpass that systemd hands over, for its mode, so it gets the password itself."""

    def __call__(self, parser: object, namespace: object, value: Any, option_string: object = None) -> None:
        os.environ["PGPASSWORD"] = read_password(Path(value))


def add_store_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db", required=True, metavar="FILE|URL", help="an SQLite file, or postgresql://[user@]host[:port]/name"
    )
    parser.add_argument(
        "--db-password-file", action=_PasswordFile, metavar="FILE", help="holds the database's password"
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
