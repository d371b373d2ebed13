"""The collector, with a real broker and the platform's own link and outbox."""

import json
import random
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from brokers import wait_until
from moorwatch.delivery.publisher import Publisher
from moorwatch.messages.status import Presence
from moorwatch.mqtt.broker import parse_broker
from moorwatch.service.faults import Faults
from moorwatch.service.link import Link
from moorwatch.state.database import open_database
from moorwatch.state.outbox import Outbox
from shore_site import DRAGGED, ask, field_report, message, status, stored

ACL = (Path(__file__).parents[3] / "deploy/mosquitto/moorwatch.acl").read_text()
SPEED = 1000  # of a platform's clock, so that a status comes every 0.6 s


class Platform:
    def __init__(self, stack, asset):
        self.asset, self.made = asset, []
        self.outbox, self._stack = Outbox(stack.enter_context(open_database(None))), stack

    def connect(self, url):
        def nothing(*_):
            return None

        around = SimpleNamespace(faults=Faults(), turn_seconds=0.02, monotonic=lambda: SPEED * time.monotonic())
        around.beat = around.outline = around.state_is_busy = around.state_changed = nothing
        publisher = Publisher(parse_broker(url), self.outbox, Presence(self.asset, "service", self._details))
        settings = SimpleNamespace(status_interval=600, topic_prefix="moorwatch")
        self.link = Link(publisher, self.outbox, self.asset, settings, around)
        self.link.start()
        self._stack.callback(self.link.join)
        self._stack.callback(self.link.stop)
        return self

    def report(self, count):
        for _ in range(count):
            raised = ["unexplained"] * (len(self.made) >= 100)
            self.made.append(
                json.loads(self.outbox.add(field_report(len(self.made), self.asset, raised=raised)).to_json())
            )
        self.link.wake()

    def _details(self):
        first, last = self.outbox.kept(self.asset)
        return {"outbox": {"backlog": self.outbox.backlog(), "first_seq": first, "last_seq": last, "dropped": 0}}


@pytest.fixture
def platform():
    with ExitStack() as stack:
        yield lambda asset, url: Platform(stack, asset).connect(url)


def count(location):
    return ask(location, "SELECT count(*) FROM reports")


def publish(publisher, *reports):
    for report in reports:
        publisher.publish(*message(report)[:2])


def test_what_is_sent_while_it_is_away_is_stored_and_rubbish_does_not_stop_it(location, mosquitto, subscribe, collect):
    broker = mosquitto()
    publisher = subscribe(broker.open_port)
    collect(location, broker.url)()
    for number in range(250):  # more than may be in flight, so they too must be acknowledged
        publisher.client.publish("moorwatch/T07/report", f"rubbish {number}", qos=1)
    publisher.publish("moorwatch/T07/report", b"x" * 2_000_000)
    publish(publisher, field_report(0), field_report(1), field_report(0))
    collect(location, broker.url)
    publish(publisher, field_report(2))
    wait_until(lambda: count(location) == 3, "the reports")
    assert ask(location, "SELECT count(*) FROM set_aside") == 251
    assert ask(location, "SELECT count(*) FROM payloads") == 3


def test_reports_that_the_broker_never_kept_are_fetched_under_the_sample_acl(tmp_path, mosquitto, platform, collect):
    broker = mosquitto(users={"T01": "a", "collector": "b"}, acl=ACL)
    sender = platform("T01", broker.url.replace("//", "//T01:a@"))
    sender.report(30)
    wait_until(lambda: not sender.outbox.backlog(), "the broker to take and drop them")
    location = str(tmp_path / "fleet.db")
    collect(location, broker.url.replace("//", "//collector:b@"))
    wait_until(lambda: count(location) == 30, "the history")
    assert stored(location) == sender.made


def test_it_says_so_when_it_may_not_ask(tmp_path, mosquitto, subscribe, collect, caplog):
    broker = mosquitto(users={"viewer": "b"}, acl=ACL)
    collect(str(tmp_path / "fleet.db"), broker.url.replace("//", "//viewer:b@"))
    subscribe(broker.open_port).publish(*status(last=3)[:2])
    wait_until(lambda: "Let this login write to moorwatch/+/resend" in caplog.text, "the warning")


def test_nothing_is_acknowledged_while_the_database_is_down(postgresql, mosquitto, subscribe, collect, caplog):
    broker, location = mosquitto(), postgresql.new_database()
    collect(location, broker.url)
    postgresql.crash()
    try:
        publish(subscribe(broker.open_port), *map(field_report, range(5)))
        wait_until(lambda: "Trying again" in caplog.text, "the collector to notice")
    finally:
        postgresql.start()
    wait_until(lambda: count(location) == 5, "the reports")


def test_killing_the_collector_and_the_broker_under_load_loses_and_doubles_nothing(
    location, mosquitto, platform, command
):
    """A killed broker forgets what it acknowledged, so this also takes the requests to send again."""
    rng, broker = random.Random(5), mosquitto()
    words = ["collect", "--db", location, "--broker", broker.url]
    collector = command(*words).wait_for("collecting")
    fleet = [platform(f"T{number}", broker.url) for number in range(4)]
    victims = rng.sample(["collector", "broker", "both"] * 2, 6)
    logs = []
    for victim in victims:
        before = count(location)
        while count(location) < before + 10:  # it is hit while it works
            for sender in fleet:
                sender.report(rng.randint(1, 5) * (sender.outbox.backlog() < 20))
            time.sleep(0.01)
            assert sum(len(sender.made) for sender in fleet) < 20_000, collector.err
        for sender in fleet:
            sender.report(25)
        time.sleep(rng.uniform(0, 0.03))
        if victim != "broker":
            collector.kill()
            logs.append(collector.err)
        if victim != "collector":
            broker.kill()
            broker.start()
        if victim != "broker":
            collector = command(*words).wait_for("collecting")
    made = [report for sender in fleet for report in sender.made]
    wait_until(lambda: count(location) >= len(made), "every report")
    assert collector.stop() == 0
    assert stored(location) == made
    assert ask(location, "SELECT count(*) FROM payloads") == len(made)
    assert ask(location, "SELECT count(*) FROM alarm_changes WHERE change = 'raised'") == len(fleet)
    assert "asked T" in "".join(logs) + collector.err


def test_a_wrong_password_ends_it(moorwatch, mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    url = mosquitto(users={"collector": "right"}).url.replace("//", "//collector:wrong@")
    outcome = moorwatch("collect", "--db", tmp_path / "fleet.db", "--broker", url)
    assert outcome.code == 1
    assert "user name and password" in outcome.err and "wrong" not in outcome.err


def test_watch_prints_reports_and_changes_of_status_over_tls(mosquitto, subscribe, command, certificates):
    broker = mosquitto(certificates=certificates)
    watcher = command("watch", "--broker", broker.url, "--ca-file", certificates / "ca.pem").wait_for("watching")
    publisher = subscribe(broker.open_port)
    alarmed = field_report(0, values={"line2_anchor": DRAGGED}, raised=["line2_anchor"], reasons=["gap: \x1b[2J\nmore"])
    for sent in (status(), status(uptime=600), message(alarmed), status()._replace(payload=b"?"), status(online=False)):
        publisher.publish(*sent[:2])
    watcher.wait_for("OFFLINE")
    online, report, _ = watcher.out.splitlines()
    assert online.split()[-3:] == ["T07", "online", "service"]
    assert report.endswith("ALARM line2_anchor; line2_anchor 8.0 m (7.0 to 9.0); 5 clear; gap: ?[2J?more")
    assert "an unusable message on moorwatch/T07/status" in watcher.err
    broker.kill()
    broker.start()
    watcher.wait_for("watching", 2)
    publish(subscribe(broker.open_port), field_report(1, "T08"))
    assert watcher.wait_for("T08").stop() == 0
