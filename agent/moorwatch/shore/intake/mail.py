"""E-mails each change of an alarm or a trouble, and reminds of alarms that nobody has acknowledged."""

import json
import logging
import smtplib
import ssl
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from urllib.parse import unquote, urlencode, urlsplit

from moorwatch.errors import InputError
from moorwatch.shore.store.assets import all_assets, find_asset, save_assets
from moorwatch.shore.store.database import Store, StoreError
from moorwatch.shore.view.farm import Farm
from moorwatch.shore.view.levels import DamageName
from moorwatch.text import printable
from moorwatch.times import parse_time, readable

TIMEOUT_SECONDS = 20.0
IDLE_SECONDS, SWEEP_SECONDS, LONGEST_WAIT = 1.0, 30.0, 300.0
MOST_IN_A_MAIL = 100
MAILED = "mailed"  # the fact that holds the last change that was sent
PORTS = {"smtp": 587, "smtps": 465}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    implicit_tls: bool
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    @classmethod
    def of(cls, url: str, password: str | None, ca_file: str | None = None) -> "MailServer":
        try:
            parts = urlsplit(url.strip())
            host, port = parts.hostname, parts.port or PORTS[parts.scheme]
        except (ValueError, KeyError):
            host = None
        if not host or parts.scheme not in PORTS or parts.password or bool(parts.username) != bool(password):
            raise InputError(
                "--smtp is unusable. Write smtp[s]://[user@]host[:port], with a user's password in a file."
            )
        return cls(host, port, parts.scheme == "smtps", unquote(parts.username or "") or None, password, ca_file)

    def send(self, message: EmailMessage) -> None:
        """Encrypted whenever the server offers that, and a password never goes without it."""
        tls = ssl.create_default_context(cafile=self.ca_file)
        session = (
            smtplib.SMTP_SSL(self.host, self.port, timeout=TIMEOUT_SECONDS, context=tls)
            if self.implicit_tls
            else smtplib.SMTP(self.host, self.port, timeout=TIMEOUT_SECONDS)
        )
        with session:
            session.ehlo()
            if not self.implicit_tls and (self.user or session.has_extn("starttls")):
                session.starttls(context=tls)
            if self.user and self.password:
                session.login(self.user, self.password)
            if refused := session.send_message(message):
                log.error("the mail server refused %s. The others got the mail.", ", ".join(refused))


class Mailer:
    """What a mail tells of counts as told only once the server has taken it, so a mail may come twice."""

    def __init__(
        self, server: MailServer, sender: str, to: Sequence[str], remind_after: float, page: str | None
    ) -> None:
        self._server, self._remind_after, self._page = server, remind_after, page and page.rstrip("/")
        try:
            self._sender, *self._to = (Address(addr_spec=each) for each in (sender, *to))
        except Exception:  # the parser has several kinds of error
            raise InputError("--mail-from and --mail-to take addresses such as ops@example.com, one each.") from None

    def run(self, database: Store, stop: threading.Event) -> None:
        failures, swept = 0, -SWEEP_SECONDS
        while not stop.is_set():
            try:
                self.send_changes(database)
                if time.monotonic() - swept >= min(SWEEP_SECONDS, self._remind_after):
                    self.send_reminders(database, time.time())
                    swept = time.monotonic()
                failures = 0
            except StoreError:  # the collector says why
                failures += 1
            except (OSError, ValueError) as error:
                if not failures & (failures - 1):  # ever more rarely
                    log.warning("the mail server %s did not take a mail (%s). Trying again.", self._server.host, error)
                failures += 1
            stop.wait(min(IDLE_SECONDS * 2 ** min(failures, 20), LONGEST_WAIT))

    def begin(self, database: Store) -> None:
        """What happened before there was mail is history."""
        if database.fact(MAILED) is None:
            database.set_fact(MAILED, database.next_id("alarm_changes") - 1)

    def send_changes(self, database: Store) -> None:
        """All that wait go in one mail, so a storm does not bring hundreds."""
        statement = "SELECT id, body FROM alarm_changes WHERE id > ? ORDER BY id LIMIT ?"
        with database.transaction():
            rows = database.rows(statement, int(database.fact(MAILED) or 0), MOST_IN_A_MAIL)
            farm, items = Farm(database), []
            for change in sorted((json.loads(body) for _, body in rows), key=lambda each: each["change"] != "raised"):
                words = "came and went" if change["change"] == "missed" else change["change"]
                details = [f"{readable(parse_time(change['time'], 'time'))} UTC: {change.get('cause', '')}"]
                is_alarm = change.get("kind", "alarm") == "alarm"
                if is_alarm and change["change"] == "raised":
                    details += filter(None, [farm.note(change["asset"])])
                items.append(self._item(change["asset"], change["alarm"], words, details, is_alarm))
        if items:
            self._send("", items)
            database.set_fact(MAILED, rows[-1][0])

    def send_reminders(self, database: Store, now: float) -> None:
        """An alarm's time runs from when it is first found here, or from its last reminder."""
        items, due = [], set()
        with database.transaction():
            for asset in all_assets(database):
                waiting = [each for each in asset.record.alarms.occurrences if each.is_unattended(now)]
                for each in waiting:
                    if each.reminded and now - each.reminded >= self._remind_after:
                        since = f"It has stood since {readable(each.since)} UTC."
                        items.append(self._item(asset.name, each.alarm.name, "not acknowledged", [since], True))
                        due.add((asset.name, each.alarm.name, each.key))
                if new := [each for each in waiting if not each.reminded or each.reminded > now]:
                    for each in new:
                        each.reminded = now
                    save_assets(database, [asset])
        if not items:
            return
        self._send("reminder: ", items)
        with database.transaction():
            for asset in filter(None, (find_asset(database, name) for name in {name for name, _, _ in due})):
                for each in asset.record.alarms.occurrences:
                    each.reminded = now if (asset.name, each.alarm.name, each.key) in due else each.reminded
                save_assets(database, [asset])

    def _item(self, asset: str, name: str, words: str, details: list[str], is_alarm: bool) -> list[str]:
        title = DamageName.of(name).title if is_alarm else name.replace("_", " ")
        query = f"alarm?{urlencode({'id': asset, 'name': name})}" if is_alarm else f"asset?{urlencode({'id': asset})}"
        return [printable(text[:1000]) for text in (f"{asset}: {title}, {words}", *details)] + [
            f"{self._page}/{query}"
        ] * bool(self._page)

    def _send(self, lead: str, items: list[list[str]]) -> None:
        message, more = EmailMessage(), f", and {len(items) - 1} more" * (len(items) > 1)
        # A mail program would decode =?...?= in a name, and so could be made to show anything.
        message["Subject"] = f"moorwatch: {lead}{items[0][0][:150]}{more}".replace("=?", "= ?")
        message["From"], message["To"] = self._sender, self._to
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=self._sender.domain)
        message["Auto-Submitted"] = "auto-generated"
        message.set_content("\n\n".join("\n    ".join(item) for item in items), cte="quoted-printable")
        self._server.send(message)
