"""`moorwatch collect`: store a fleet's reports from a broker, or from files."""

import argparse
import logging
import threading
from itertools import chain
from pathlib import Path

from moorwatch.commands.publishing import add_broker_flags, broker_from
from moorwatch.commands.store_flags import add_silence_flag, add_store_flag, on_termination, silent_seconds
from moorwatch.errors import InputError, MoorwatchError
from moorwatch.messages.topics import checked_prefix
from moorwatch.mqtt.broker import read_password
from moorwatch.shore.intake.collector import Collector
from moorwatch.shore.intake.files import lines_of, take_in
from moorwatch.shore.intake.mail import MAILED, Mailer, MailServer
from moorwatch.shore.intake.webhook import TIMEOUT_SECONDS, Webhook
from moorwatch.shore.store.opening import open_store
from moorwatch.text import printable
from moorwatch.times import HOUR

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_flag(parser)
    parser.add_argument(
        "--file",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="instead of a broker: take in `replay --json` files, and end",
    )
    hook = parser.add_mutually_exclusive_group()
    hook.add_argument("--webhook", metavar="URL", help="post each change of an alarm or a trouble there, as JSON")
    hook.add_argument("--webhook-file", type=Path, metavar="FILE", help="file that holds that URL, if it is a secret")
    parser.add_argument("--probe", action="store_true", help="only try the broker and the login, and end")
    add = parser.add_argument_group("e-mail of the same changes").add_argument
    add("--smtp", metavar="URL", help="smtp://[user@]host[:587] or smtps://[user@]host[:465]")
    add("--smtp-password-file", type=Path, metavar="FILE", help="file that holds that user's password")
    add("--smtp-ca-file", metavar="FILE", help="PEM certificate of the server's authority (default: the system's)")
    add("--mail-from", metavar="ADDRESS")
    add("--mail-to", action="append", default=[], metavar="ADDRESS", help="repeat it for several")
    add(
        "--remind-after",
        type=float,
        default=4.0,
        metavar="HOURS",
        help="while nobody acknowledges (default: %(default)g)",
    )
    add("--page-url", metavar="URL", help="where `serve` is reached, for links in the mails")
    add_silence_flag(parser)
    add_broker_flags(parser)


def run(args: argparse.Namespace) -> int:
    broker, prefix = broker_from(args), checked_prefix(args.topic_prefix)
    silent_after = silent_seconds(args)
    url = read_password(args.webhook_file) if args.webhook_file else args.webhook
    webhook = None if url is None else Webhook(url)
    mailer = _mailer(args)
    if bool(broker) == bool(args.file):
        raise InputError("reports need one source. Give either --broker URL or --file FILE.")
    if broker is None:
        if webhook or mailer:
            raise InputError("alarms in files are history, and go to no webhook or mail. Leave it out.")
        return _take_files(args.db, args.file)
    with open_store(args.db, write=True) as database:
        collector = Collector(database, broker, prefix, webhook is not None, silent_after)
        if args.probe:
            return _probe(collector)
        on_termination(collector.stop.set)
        if mailer:
            mailer.begin(database)
        senders = [
            threading.Thread(target=each.run, args=(database, collector.stop), daemon=True)
            for each in (webhook, mailer)
            if each
        ]
        for sender in senders:
            sender.start()
        try:
            collector.run()
        finally:
            collector.stop.set()
            for sender in senders:
                sender.join(TIMEOUT_SECONDS)  # a post under way is noted as done, and not repeated
    return 0


def _mailer(args: argparse.Namespace) -> Mailer | None:
    if not (args.smtp or args.mail_from or args.mail_to):
        return None
    if not (args.smtp and args.mail_from and args.mail_to and args.remind_after > 0):
        raise InputError("mail needs --smtp, --mail-from and --mail-to, and a --remind-after above 0.")
    password = read_password(args.smtp_password_file) if args.smtp_password_file else None
    server = MailServer.of(args.smtp, password, args.smtp_ca_file)
    return Mailer(server, args.mail_from, args.mail_to, HOUR * args.remind_after, args.page_url)


def _probe(collector: Collector) -> int:
    shortfalls, fault, assets = collector.probe()
    for shortfall in shortfalls:
        log.warning("the broker %s.", shortfall)
    if fault:
        raise MoorwatchError(fault)
    heard = f"It hears {', '.join(sorted(assets))}" if assets else "No platform is heard yet, so reading is not proved"
    print(printable(f"The broker accepts the login. {heard}."))
    return 0


def _take_files(location: str, paths: list[Path]) -> int:
    with open_store(location, write=True) as database:
        all_mailed = database.fact(MAILED) == str(database.next_id("alarm_changes") - 1)
        counts = take_in(database, chain.from_iterable(map(lines_of, paths)))
        if all_mailed:  # what the files brought is history
            database.set_fact(MAILED, database.next_id("alarm_changes") - 1)
    print(f"{counts['stored']} stored, {counts['repeated']} already there, {counts['set_aside']} set aside.")
    if counts["set_aside"]:
        raise InputError("some lines are not usable reports. `moorwatch dump --set-aside` lists them.")
    return 0
