"""`moorwatch user`: give a person a login for the pages, or take it away."""

import argparse
import getpass
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch.mqtt.broker import read_password
from moorwatch.shore.web.logins import set_login


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="as it will stand beside the person's actions")
    parser.add_argument("--users", required=True, type=Path, metavar="FILE", help="the file that `serve --users` reads")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--password-file", type=Path, metavar="FILE", help="in place of typing the password")
    how.add_argument("--remove", action="store_true", help="take the login away; its actions stay")


def run(args: argparse.Namespace) -> int:
    password = None if args.remove else read_password(args.password_file) if args.password_file else _typed()
    set_login(args.users, args.name, password)
    return 0


def _typed() -> str:
    try:
        password = getpass.getpass("Password: ")
        again = getpass.getpass("Again: ")
    except EOFError:
        raise InputError("no password was typed. Give --password-file FILE.") from None
    if password != again:
        raise InputError("the two passwords differ. Try again.")
    return password
