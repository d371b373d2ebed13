"""E-mail, against a real SMTP server."""

import ssl
from contextlib import ExitStack
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from paho.mqtt.publish import single

from brokers import free_port, wait_until
from moorwatch.shore.intake.actions import act_on_alarm
from moorwatch.shore.intake.mail import Mailer, MailServer
from shore_site import PASSWORD, alarmed_report, commissioned_report, fill, store, time_of

HOUR = 3600


class Inbox:
    def __init__(self):
        self.mails, self.logins, self.busy, self.port = [], [], False, free_port()

    async def handle_DATA(self, server, session, envelope):
        if self.busy:
            return "451 Later"
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients = envelope.rcpt_tos
        return "250 OK"

    def admit(self, server, session, envelope, mechanism, given):
        self.logins.append((given.login.decode(), given.password.decode()))
        return AuthResult(success=True)

    def mailer(self, url="smtp://", password=None, ca_file=None):
        server = MailServer.of(f"{url}127.0.0.1:{self.port}", password, ca_file)
        return Mailer(server, "watch@example.com", ["ops@example.com"], 4 * HOUR, "https://shore.example/fleet/")

    @property
    def subjects(self):
        return [mail["Subject"].removeprefix("moorwatch: ") for mail in self.mails]


@pytest.fixture
def smtp():
    with ExitStack() as stack:

        def start(**options):
            inbox = Inbox()
            server = Controller(inbox, "127.0.0.1", inbox.port, ready_timeout=60, authenticator=inbox.admit, **options)
            server.start()
            stack.callback(server.stop)
            return inbox

        yield start


def test_a_change_is_mailed_once_the_server_takes_it_and_history_is_not(database, smtp):
    inbox = smtp()
    mailer, inbox.busy = inbox.mailer(), True
    store(database, alarmed_report(0, "old"))
    mailer.begin(database)
    store(database, alarmed_report(0), alarmed_report(0, "T08"))
    with pytest.raises(OSError, match="Later"):
        mailer.send_changes(database)
    inbox.busy = False
    for _ in range(2):
        inbox.mailer().begin(database)  # as after a restart
        inbox.mailer().send_changes(database)
    assert inbox.subjects == ["T07: Line 2 anchor shift, raised, and 1 more"]
    assert "https://shore.example/fleet/alarm?id=T08&name=line2_anchor" in inbox.mails[0].get_content()


def test_reminders_come_until_somebody_acknowledges_and_pause_on_the_shelf(database, smtp):
    inbox = smtp()
    store(database, alarmed_report(0))
    doings = {9: ("shelve", "booked", 10), 24: ("acknowledge", "", None)}
    reminded = []
    for hour in range(40):
        now = time_of(1) + hour * HOUR
        store(database, alarmed_report(1 + 2 * hour))
        if hour in doings:
            act_on_alarm(database, "T07", doings[hour][0], "line2_anchor", now, "ops", *doings[hour][1:])
        inbox.mailer().send_reminders(database, now)
        reminded += [hour] * (len(inbox.mails) - len(reminded))
    assert reminded == [4, 8, 19, 23]
    assert set(inbox.subjects) == {"reminder: T07: Line 2 anchor shift, not acknowledged"}


def test_a_name_adds_no_header(sqlite, smtp):
    inbox = smtp()
    store(sqlite, alarmed_report(0, "Tø =?utf-8?q?x?=", name="x\r\nBcc: other@example.com\r\n.\r\n"))
    inbox.mailer().send_changes(sqlite)
    (mail,) = inbox.mails
    assert (mail["Bcc"], inbox.recipients) == (None, ["ops@example.com"]) and "Tø = ?utf-8" in mail["Subject"]


@pytest.mark.parametrize("scheme, option", [("smtp", "tls_context"), ("smtps", "ssl_context")])
@pytest.mark.parametrize("name", ["server", "misnamed", None])
def test_a_password_goes_only_to_a_verified_server(sqlite, smtp, certificates, scheme, option, name):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificates / f"{name or 'server'}.pem", certificates / f"{name or 'server'}.key")
    inbox = smtp(auth_require_tls=False, **{option: tls} if name else {})
    store(sqlite, alarmed_report(0))
    mailer = inbox.mailer(f"{scheme}://watch%40example.com@", PASSWORD, str(certificates / "ca.pem"))
    if name == "server":
        mailer.send_changes(sqlite)
    else:
        with pytest.raises(OSError):
            mailer.send_changes(sqlite)
    assert inbox.logins == [("watch@example.com", PASSWORD)] * (name == "server") and len(inbox.mails) == len(
        inbox.logins
    )


def test_collect_mails_an_alarm_from_the_broker_and_then_reminds(tmp_path, smtp, mosquitto, command):
    inbox, broker = smtp(), mosquitto()
    words = ["--smtp", f"smtp://127.0.0.1:{inbox.port}", "--mail-from", "a@example.com", "--mail-to", "b@example.com"]
    words += ["--db", fill(tmp_path / "db", commissioned_report(0)), "--silent-after", "inf", "--remind-after", 1e-4]
    collector = command("collect", "--broker", broker.url, *words).wait_for("collecting")
    single("moorwatch/T07/report", alarmed_report(1).to_json(), 1, hostname="127.0.0.1", port=broker.open_port)
    wait_until(lambda: any("reminder" in each for each in inbox.subjects), "the reminder")
    assert "T07: Line 2 anchor shift, raised" in inbox.subjects[0] and collector.stop() == 0


@pytest.mark.parametrize(
    "flag, text", [("--smtp", "smtp://me:secret@127.0.0.1"), ("--smtp", "127.0.0.1"), ("--mail-to", "a@b, c@d")]
)
def test_wrong_settings_are_refused_at_the_start(moorwatch, tmp_path, flag, text):
    words = {"--smtp": "smtp://127.0.0.1:1", "--mail-from": "a@example.com", "--mail-to": "b@example.com", flag: text}
    code, _, err = moorwatch("collect", "--db", tmp_path / "db", "--file", "none", *sum(words.items(), ()))
    assert code == 2 and flag in err and "secret" not in err
