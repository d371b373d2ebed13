"""`moorwatch alarms`: list a platform's alarms, acknowledge them, or declare their faults gone."""

import argparse
import time
from collections.abc import Iterator

from moorwatch.alarms import life
from moorwatch.commands.declaring import add_person_flags, person, request
from moorwatch.commands.store_flags import add_place_flags
from moorwatch.errors import InputError
from moorwatch.messages.topics import DEFAULT_ASSET
from moorwatch.text import printable
from moorwatch.times import minute

ACTIONS = {
    "acknowledge": "an alarm that you have seen",
    "close": "an alarm whose fault you know is gone; needs --note",
    "shelve": "onshore: send no reminder of it for --hours; needs --note",
    "unshelve": "onshore: end that early",
    "comment": "onshore: add the --note to it",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_place_flags(parser)
    parser.add_argument("--asset", default=DEFAULT_ASSET, metavar="ID", help="the platform (default: %(default)s)")
    for name, meaning in ACTIONS.items():
        parser.add_argument(f"--{name}", action="append", default=[], metavar="NAME", help=meaning)
    parser.add_argument("--hours", type=float, metavar="H", help="for --shelve")
    add_person_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.close and not args.note:
        raise InputError("closing an alarm is a declaration, and needs its cause. Add --note TEXT.")
    if args.db:
        lines = list(_onshore(args))
    elif args.shelve or args.unshelve or args.comment:
        raise InputError("alarms are shelved and commented on onshore. Give --db.")
    else:
        lines = request(
            args, "handle_alarms", acknowledge=args.acknowledge, close=args.close, by=person(args), note=args.note
        )
    print("\n".join(lines))
    return 0


def _onshore(args: argparse.Namespace) -> Iterator[str]:
    from moorwatch.shore.intake.actions import act_on_alarm, named_asset
    from moorwatch.shore.store.actions import actions_of
    from moorwatch.shore.store.opening import open_beside_collector, open_store

    if asked := [(kind, name) for kind in ACTIONS for name in getattr(args, kind)]:
        with open_beside_collector(args.db) as database, database.transaction():
            for kind, name in asked:
                act_on_alarm(database, args.asset, kind, name, time.time(), person(args), args.note, args.hours)
    with open_store(args.db) as database:
        asset = named_asset(database, args.asset)
        actions = [each for each in actions_of(database, asset.id) if each.kind not in ("acknowledge", "close")]
    for each in sorted(asset.record.alarms.occurrences, key=lambda each: not each.stands):
        yield from life.history_lines(each.alarm)
        for action in (action for action in actions if (action.alarm, action.since) == (each.alarm.name, each.since)):
            until = f" until {minute(action.until)}" if action.until else ""
            yield printable(
                f"    {minute(action.time)}  {action.kind}{until} by {action.by}: {' '.join(action.note.split())}"
            )
    yield from ["No alarm stands."] * (not asset.alarms)
