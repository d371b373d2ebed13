"""Against real brokers: Mosquitto for MQTT 5, and amqtt for 3.1.1."""

import json
import queue
import socket
import socketserver
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

from brokers import PATIENCE, free_port
from moorwatch.delivery.publisher import IN_FLIGHT, Publisher
from moorwatch.demo.broker import embedded_broker
from moorwatch.messages.status import Presence
from moorwatch.mqtt.broker import parse_broker
from moorwatch.mqtt.connection import MQTT_5, MQTT_311, DeliveryError, Will, connect
from moorwatch.state.database import open_database
from moorwatch.state.outbox import Outbox
from sample_reports import sample_report

REPORTS, STATUS = "moorwatch/T07/report", "moorwatch/T07/status"


@pytest.fixture
def outbox():
    with open_database(None) as database:
        yield Outbox(database)


def fill(outbox, count, asset="T07"):
    return [json.loads(outbox.add(sample_report(number, asset)).to_json()) for number in range(count)]


def publisher_for(url, outbox, mode="replay", timeout=30, **files):
    return Publisher(replace(parse_broker(url, **files), timeout=timeout), outbox, Presence("T07", mode))


def deliver(*arguments, **options):
    publisher = publisher_for(*arguments, **options)
    publisher.send()
    publisher.close()
    return publisher


def retained_status(broker, subscribe):
    latecomer = subscribe(broker.open_port)
    (status,) = latecomer.wait_for(STATUS)
    assert latecomer.on(STATUS)[0].retain
    return status


@contextmanager
def serving(handle):
    """A TCP server on loopback that gives each connection to `handle`."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), lambda client, *_: handle(client)) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"mqtt://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def test_reports_arrive_in_order_once_at_qos_1(mosquitto, subscribe, outbox):
    broker = mosquitto()
    shore = subscribe(broker.open_port)
    sent = fill(outbox, 5 * IN_FLIGHT + 3)
    publisher = deliver(broker.url, outbox)
    shore.catch_up()
    assert shore.wait_for(REPORTS) == sent
    assert {(message.qos, message.retain) for message in shore.on(REPORTS)} == {(1, False)}
    assert (publisher.protocol, publisher.acknowledged, publisher.unheard, outbox.backlog()) == (
        MQTT_5,
        len(sent),
        0,
        0,
    )
    assert [status["online"] for status in shore.wait_for(STATUS)] == [True, False]
    assert retained_status(broker, subscribe)["time"].endswith("Z")


def test_history_queued_again_goes_out_on_the_same_connection(mosquitto, subscribe, outbox):
    broker = mosquitto()
    shore = subscribe(broker.open_port)
    fill(outbox, 3)
    publisher = publisher_for(broker.url, outbox)
    publisher.send()
    outbox.send_again("T07", 1, 1)
    publisher.send()
    assert [report["seq"] for report in shore.wait_for(REPORTS, 4)] == [1, 2, 3, 1]


def test_reports_that_nobody_hears_are_counted(mosquitto, outbox):
    fill(outbox, 3)
    assert deliver(mosquitto().url, outbox).unheard == 3


@pytest.mark.parametrize(("login", "mode"), [("", "replay"), ("me:secret@", "replay"), ("", "service")])
def test_falls_back_to_mqtt_311(subscribe, outbox, login, mode):
    """amqtt refuses a bare MQTT 5 login, but hangs on one with a password or a will.

    It also acknowledges faster than it passes on, and drops the rest of a long burst if the sender leaves at once.
    """
    sent = fill(outbox, 10 * IN_FLIGHT)
    with embedded_broker() as port:
        shore = subscribe(port)
        publisher = deliver(f"mqtt://{login}127.0.0.1:{port}", outbox, mode, timeout=6)
        assert shore.wait_for(REPORTS, len(sent)) == sent
        assert [status["online"] for status in shore.wait_for(STATUS, 2)] == [True, False]
        shore.close()
    assert (publisher.protocol, outbox.backlog()) == (MQTT_311, 0)


def test_a_hiccup_does_not_cause_a_fall_back():
    levels = []

    def hang_up_once(client):
        levels.append(client.recv(1024).partition(b"MQTT")[2][0])
        if len(levels) > 1:
            client.sendall(bytes([0x20, 3, 0, 135, 0]))  # an MQTT 5 CONNACK: not authorised

    with serving(hang_up_once) as url, pytest.raises(DeliveryError, match="was lost"):
        connect(parse_broker(url), "test", Will(STATUS, "{}"))
    assert levels == [5, 5]


@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", bytes([0x20, 3, 0, 77, 0])])
def test_a_server_that_is_no_broker(outbox, reply):
    fill(outbox, 1)
    server = serving(lambda client: client.recv(1024) and client.sendall(reply))
    with server as url, pytest.raises(DeliveryError, match="closed the connection without an answer"):
        publisher_for(url, outbox).open()
    assert outbox.backlog() == 1


def test_a_broker_that_is_down(outbox):
    with pytest.raises(DeliveryError, match=r"cannot connect .* connection refused"):
        publisher_for(f"mqtt://127.0.0.1:{free_port()}", outbox).open()


def test_a_name_look_up_that_hangs_is_given_up_for_good(outbox, monkeypatch):
    released, heard, look_up = threading.Event(), queue.SimpleQueue(), socket.getaddrinfo
    with serving(lambda client: heard.put(client.recv(1024))) as url:
        monkeypatch.setattr(socket, "getaddrinfo", lambda *name: released.wait(PATIENCE) and look_up(*name))
        with pytest.raises(DeliveryError, match="no answer"):
            publisher_for(url, outbox, timeout=1).open()
        released.set()
        assert heard.get(timeout=PATIENCE) == b""


@pytest.mark.parametrize(("fault", "cause"), [("kill", "connection refused"), ("freeze", "did not answer")])
def test_a_broker_that_dies_midway_loses_nothing(mosquitto, subscribe, outbox, fault, cause):
    broker = mosquitto()
    fill(outbox, 3)
    publisher = publisher_for(broker.url, outbox, timeout=3)
    publisher.send()
    getattr(broker, fault)()
    later = fill(outbox, 3 * IN_FLIGHT)
    with pytest.raises(DeliveryError, match=cause):
        publisher.send()
    assert outbox.backlog() == len(later)

    broker.kill()
    broker.start()
    shore = subscribe(broker.open_port)
    publisher.send()
    shore.catch_up()
    assert shore.wait_for(REPORTS) == later


def test_a_restart_of_the_broker_is_ridden_out(mosquitto, subscribe, outbox):
    broker = mosquitto()
    publisher = publisher_for(broker.url, outbox)
    publisher.open()
    broker.kill()
    broker.start()
    shore = subscribe(broker.open_port)
    sent = fill(outbox, 3)
    publisher.send()
    assert shore.wait_for(REPORTS, 3) == sent


def test_denied_reports_are_kept_and_hold_up_no_other_asset(mosquitto, subscribe, outbox):
    broker = mosquitto(acl="topic readwrite moorwatch/T07/#")
    shore = subscribe(broker.open_port)
    denied, allowed = fill(outbox, 3 * IN_FLIGHT, asset="T08"), fill(outbox, 2)
    with pytest.raises(DeliveryError, match=r"refused a report on moorwatch/T08/report \(Not authorized\)"):
        deliver(broker.url, outbox)
    assert shore.wait_for(REPORTS, 2) == allowed
    assert outbox.backlog() == len(denied)


def test_a_denied_status_does_not_stop_the_reports(mosquitto, outbox, caplog):
    fill(outbox, 2)
    assert deliver(mosquitto(acl=f"topic write {REPORTS}").url, outbox).acknowledged == 2
    assert caplog.text.count("refused the status") == 1


def test_the_will_marks_a_lost_reporter_offline(mosquitto, subscribe, outbox):
    broker = mosquitto()
    shore = subscribe(broker.open_port)
    publisher = publisher_for(broker.url, outbox)
    publisher.open()
    assert retained_status(broker, subscribe)["online"] is True
    publisher.abandon()
    shore.wait_for(STATUS, 2)
    assert retained_status(broker, subscribe).items() >= {"online": False, "time": None, "asset": "T07"}.items()


@pytest.mark.parametrize("ending", ["close", "abandon"])
def test_a_replay_leaves_a_live_service_alone(mosquitto, subscribe, outbox, ending):
    broker = mosquitto()
    shore = subscribe(broker.open_port)
    service = publisher_for(broker.url, outbox, "service")
    service.open()
    replay = publisher_for(broker.url, outbox)
    fill(outbox, 1)
    replay.send()
    getattr(replay, ending)()
    shore.catch_up()
    assert [(status["mode"], status["online"]) for status in shore.wait_for(STATUS)] == [("service", True)]
    service.open().poll()  # still connected


def test_a_service_that_starts_during_a_replay_keeps_the_status(mosquitto, subscribe, outbox):
    broker = mosquitto()
    replay, service = publisher_for(broker.url, outbox), publisher_for(broker.url, outbox, "service")
    replay.open()
    service.open()
    replay.close()
    assert retained_status(broker, subscribe).items() >= {"mode": "service", "online": True}.items()


def test_logins(mosquitto, outbox):
    broker = mosquitto(users={"me": "secret"})
    fill(outbox, 1)
    with pytest.raises(DeliveryError, match="Check the user name and password") as caught:
        publisher_for(broker.url.replace("//", "//me:wrong-secret@"), outbox).open()
    assert "secret" not in str(caught.value)
    assert deliver(broker.url.replace("//", "//me:secret@"), outbox).acknowledged == 1


def test_tls_with_a_client_certificate(mosquitto, certificates, outbox):
    broker = mosquitto(certificates=certificates, settings=["require_certificate true"])
    fill(outbox, 3 * IN_FLIGHT)
    with pytest.raises(DeliveryError, match=r"client certificate"):
        publisher_for(broker.url, outbox, ca_file=certificates / "ca.pem").open()
    files = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
    deliver(broker.url, outbox, **{option: certificates / name for option, name in files.items()})
    assert outbox.backlog() == 0


@pytest.mark.parametrize(
    ("server", "authority", "cause"),
    [("server", None, "not trusted"), ("server", "other-ca.pem", "not trusted"), ("misnamed", "ca.pem", "mismatch")],
)
def test_the_broker_is_verified(mosquitto, certificates, outbox, server, authority, cause):
    broker = mosquitto(certificates=certificates, server=server)
    with pytest.raises(DeliveryError, match=cause):
        publisher_for(broker.url, outbox, ca_file=authority and certificates / authority).open()


def test_the_wrong_scheme_is_named(mosquitto, certificates, outbox):
    broker = mosquitto(certificates=certificates)
    with pytest.raises(DeliveryError, match="needs mqtts://"):
        publisher_for(f"mqtt://127.0.0.1:{broker.port}", outbox).open()
    with pytest.raises(DeliveryError, match=r"expects mqtts://|scheme"):
        publisher_for(f"mqtts://127.0.0.1:{broker.open_port}", outbox).open()
