"""Platform and shore on brokers with limits of their own: Mosquitto with each setting, and NATS."""

import json
import socket
import subprocess
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest

from brokers import free_port, program, wait_until
from moorwatch.delivery.publisher import Publisher, ReportRefusedError
from moorwatch.messages.status import Presence
from moorwatch.mqtt.broker import parse_broker
from moorwatch.mqtt.connection import connect
from moorwatch.shore.intake.subscription import subscribe as listen
from moorwatch.state.database import open_database
from moorwatch.state.outbox import Outbox
from shore_site import field_report

ACL = (Path(__file__).parents[3] / "deploy/mosquitto/moorwatch.acl").read_text()
USERS = dict.fromkeys(["T01", "collector", "viewer", "nobody"], "secret")
CONFIG = """asset = "{}"
model = "roll"
state = "s"
sensors.a = {{ type = "udp", port = {}, provides = ["roll"] }}
broker.url = "{}"
"""


@pytest.fixture
def outbox():
    with open_database(None) as database:
        yield Outbox(database)


@pytest.fixture
def nats(tmp_path):
    port, log = free_port(), tmp_path / "nats.log"
    lines = [
        "server_name: test",
        "listen: 127.0.0.1:-1",
        f'jetstream {{ store_dir: "{tmp_path}" }}',
        f"mqtt {{ listen: 127.0.0.1:{port} }}",
    ]
    (tmp_path / "nats.conf").write_text("\n".join(lines))
    with subprocess.Popen([program("nats-server"), "-c", tmp_path / "nats.conf", "-l", log]) as process:
        try:
            wait_until(lambda: log.exists() and "Server is ready" in log.read_text(), "NATS")
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            process.terminate()


def as_user(url, name, **more):
    return parse_broker(url.replace("//", f"//{name}:secret@"), **more)


def send(broker, outbox, count):
    for number in range(count):
        outbox.add(field_report(number, "T01"))
    with closing(Publisher(broker, outbox, Presence("T01", "service", dict))) as publisher:
        publisher.send()
    return publisher


def reports(subscription, count):
    found = []

    def all_came():
        found.extend(
            json.loads(each.payload)["seq"] for each in subscription.receive(0.05) if each.topic.endswith("report")
        )
        subscription.acknowledge()
        return len(found) >= count

    wait_until(all_came, "the reports")
    return found


def test_a_collectors_queue_survives_where_a_login_has_one_session(mosquitto, outbox):
    url = mosquitto(users=USERS, acl=ACL, settings=["use_username_as_clientid true"]).url
    listen(as_user(url, "collector"), "moorwatch", "session").close()
    send(as_user(url, "T01"), outbox, 5)
    with closing(listen(as_user(url, "collector"), "moorwatch", "session")) as subscription:
        assert reports(subscription, 5) == [1, 2, 3, 4, 5]


def test_the_same_on_a_broker_that_speaks_only_the_old_protocol(nats, outbox):
    listen(parse_broker(nats), "moorwatch", "session").close()
    assert send(parse_broker(nats), outbox, 25).hides_refusals
    with closing(listen(parse_broker(nats), "moorwatch", "session")) as subscription:
        assert sorted(reports(subscription, 25)) == list(range(1, 26))


def test_only_the_set_client_id_ever_logs_in(mosquitto, outbox):
    broker = mosquitto()
    send(parse_broker(broker.url, client_id="thing-7"), outbox, 1)
    listen(parse_broker(broker.url, client_id="shore-1"), "moorwatch", "session").close()
    logins = [
        text.split(" as ")[1].split()[0]
        for text in (broker.folder / "log").read_text().splitlines()
        if "New client" in text
    ]
    assert logins == ["thing-7", "shore-1"]


@pytest.mark.parametrize(
    ("setting", "shortfall"),
    [
        ("retain_available false", "no retained"),
        ("max_qos 0", "QoS 0"),
        ("max_inflight_messages 2", None),
        ("max_keepalive 10", None),
    ],
)
def test_what_a_broker_grants_is_obeyed_and_told(mosquitto, outbox, setting, shortfall):
    broker = mosquitto(settings=[setting])
    with closing(listen(parse_broker(broker.url), "moorwatch")) as subscription:
        publisher = send(parse_broker(broker.url), outbox, 30)
        assert reports(subscription, 30) == list(range(1, 31))
        assert subscription._client.keepalive == (10 if "keepalive" in setting else 60)
    assert [shortfall in text for text in publisher.shortfalls] == [True] * bool(shortfall)
    assert (broker.folder / "log").read_text().count("New client connected") == 2


def test_no_more_is_in_flight_than_the_broker_takes(mosquitto):
    with closing(connect(parse_broker(mosquitto(settings=["max_inflight_messages 2"]).url), "test")) as connection:
        tickets = []
        for _ in range(20):
            tickets.append(connection.publish("a", "b"))
            assert sum(not connection.answered(ticket) for ticket in tickets) <= 2


def test_a_report_that_is_too_large_is_kept_and_the_link_stands(mosquitto, outbox):
    with pytest.raises(ReportRefusedError, match="Raise its largest packet size"):
        send(parse_broker(mosquitto(settings=["max_packet_size 600"]).url), outbox, 1)
    assert outbox.backlog() == 1


def test_a_short_session_is_told():
    """Mosquitto 2.0 cannot state this limit, so the answer to the login is written out here."""

    def answer():
        with suppress(OSError), server.accept()[0] as client:
            client.recv(1000)
            client.sendall(bytes([0x20, 8, 0, 0, 5, 0x11]) + (3600).to_bytes(4, "big"))
            client.recv(1000)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        with closing(connect(parse_broker(f"mqtt://127.0.0.1:{server.getsockname()[1]}"), "test")) as connection:
            (shortfall,) = connection.grants.shortfalls(lasting=True)
    assert "keeps the session for only 60 min" in shortfall


@pytest.mark.parametrize("settings", [[], ["max_qos 1"]])
def test_the_probe_proves_that_the_login_may_publish(mosquitto, moorwatch, tmp_path, settings):
    url = mosquitto(users=USERS, acl=ACL, settings=settings).url.replace("//", "//T01:secret@")
    for asset, words in (
        ("T01", "ok       broker"),
        ("T02", "does not let this login publish on moorwatch/T02/report"),
    ):
        (tmp_path / "c.toml").write_text(CONFIG.format(asset, free_port(), url))
        assert words in moorwatch("check", "--config", tmp_path / "c.toml", "--probe", "--wait", 0.1).out


def test_the_collectors_probe_tells_its_login_from_others(mosquitto, moorwatch, outbox, tmp_path, monkeypatch):
    monkeypatch.setattr("moorwatch.shore.intake.access.LISTEN_SECONDS", 0.5)
    url = mosquitto(users=USERS, acl=ACL).url

    def probe(name):
        return moorwatch(
            "collect", "--db", tmp_path / f"{name}.db", "--broker", url.replace("//", f"//{name}:secret@"), "--probe"
        )

    assert "reading is not proved" in probe("collector").out
    send(as_user(url, "T01"), outbox, 2)
    assert "It hears T01" in probe("collector").out
    for name in ("nobody", "T01"):
        assert (probe(name).code, "may be withheld" in probe(name).err) == (1, True)
