"""`moorwatch inspection`: record what an inspection found, or list the records beside what moorwatch said."""

import argparse
import time

from moorwatch.commands.declaring import add_person_flags, moment_of, person
from moorwatch.commands.store_flags import add_store_flag
from moorwatch.errors import InputError
from moorwatch.shore.intake.actions import FINDINGS, named_asset, record_inspection
from moorwatch.shore.store.opening import open_beside_collector, open_store
from moorwatch.shore.view.inspections import inspections_of
from moorwatch.text import printable
from moorwatch.times import minute


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_flag(parser)
    parser.add_argument("--asset", required=True, metavar="ID", help="the platform")
    record = parser.add_argument_group("a new record")
    record.add_argument("--date", type=moment_of, metavar="TIME", help="of the inspection, as in 2026-01-05")
    record.add_argument("--line", type=int, metavar="N")
    record.add_argument("--finding", choices=FINDINGS)
    meaning = "a kind of damage in its unit, as anchor=4.5, or anything else, as chain_mm=182"
    record.add_argument("--measured", action="append", default=[], type=_measured, metavar="NAME=NUMBER", help=meaning)
    add_person_flags(record)


def run(args: argparse.Namespace) -> int:
    needed = (args.date, args.line, args.finding)
    if args.measured or args.note or needed != (None, None, None):
        if None in needed:
            raise InputError("a record needs --date, --line and --finding. Without any of its flags, they are listed.")
        with open_beside_collector(args.db) as database:
            facts = int(args.date), args.line, args.finding, dict(args.measured), args.note
            record_inspection(database, args.asset, time.time(), person(args), *facts)
    with open_store(args.db) as database, database.transaction():
        records = inspections_of(database, named_asset(database, args.asset))
    for each in records:
        found, action = each.inspection, each.action
        lines = [
            f"{minute(found.date)}  line {found.line}: {found.finding}; recorded {minute(action.time)} by {action.by}"
        ]
        lines += [
            f"    {row.title}: measured {row.measured or 'nothing'}; moorwatch said {row.said or 'nothing'}"
            for row in each.rows
        ]
        print("\n".join(map(printable, [*lines, *(f"    {line}" for line in action.note.splitlines())])))
    if not records:
        print("No inspection is recorded.")
    return 0


def _measured(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        return name.strip(), float(number)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name, then = and a number") from None
