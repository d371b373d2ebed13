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


_DB_HELP = "an SQLite file, or postgresql://[user@]host[:port]/name"


def add_store_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--db", required=True, metavar="FILE|URL", help=_DB_HELP)
    _add_password_flag(parser)


def add_place_flags(parser: argparse.ArgumentParser) -> None:
    """For a command that works on a platform's state, or on shore's database."""
    place = parser.add_mutually_exclusive_group(required=True)
    place.add_argument("--state", type=Path, metavar="DIR", help="a platform's state folder")
    place.add_argument("--config", type=Path, metavar="FILE", help="a platform's config, which names that folder")
    place.add_argument("--db", metavar="FILE|URL", help=f"onshore: {_DB_HELP}")
    _add_password_flag(parser)


def _add_password_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db-password-file", action=_PasswordFile, metavar="FILE", help="holds the database's password"
    )


def state_of(args: argparse.Namespace) -> Path:
    from moorwatch.service.config_file import state_folder  # shore's commands need none of the service

    return args.state or state_folder(args.config)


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
