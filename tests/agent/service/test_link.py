"""The service against Mosquitto."""

import socket

import pytest

from brokers import wait_until
from fast_service import SENSORS, write_config
from moorwatch.messages.resend import request
from running_service import Running

REPORTS, STATUS, RESEND = (f"moorwatch/T07/{name}" for name in ("report", "status", "resend"))
ASSET_RULES = f"user T07\ntopic write {REPORTS}\ntopic readwrite {STATUS}\ntopic read {RESEND}"
WINDOW = 1800


def pass_time(service, seconds):
    service.world["until"] += seconds
    wait_until(lambda: service.world["time"] >= service.world["until"], "time to pass")


def eventually(service, condition, what):
    """Retries and statuses go by the service's clock, so that has to move."""
    wait_until(lambda: condition() or pass_time(service, 2), what)


def last_status(shore):
    return shore.wait_for(STATUS)[-1]


def test_it_measures_with_no_broker_and_delivers_in_order_when_one_appears(threaded, mosquitto, subscribe):
    broker = mosquitto()
    broker.kill()
    service = threaded(broker.url)
    pass_time(service, 3 * WINDOW + 120)
    eventually(service, lambda: service._status()["status"]["outbox"]["backlog"] == 3, "three reports")
    assert "connection refused" in service.faults.standing()["broker"]
    service._link._connect_at = float("inf")  # until shore listens
    broker.start()
    shore = subscribe(broker.open_port)
    service._link._connect_at = 0
    assert [report["seq"] for report in shore.wait_for(REPORTS, 3)] == [1, 2, 3]
    eventually(service, lambda: last_status(shore)["outbox"]["backlog"] == 0, "a new status")
    assert {problem for status in shore.wait_for(STATUS) for problem in status["problems"]} == set()
    assert last_status(shore)["errors"]["broker"] >= 1


def test_shore_can_ask_for_reports_again_and_for_nothing_else(threaded, mosquitto, subscribe):
    broker = mosquitto(users={"T07": "secret"}, acl=ASSET_RULES)
    shore = subscribe(broker.open_port)
    shore.publish(RESEND, request(1, 1), retain=True)
    service = threaded(broker.url.replace("//", "//T07:secret@"))
    shore.wait_for(STATUS)
    pass_time(service, 3 * WINDOW + 120)
    eventually(service, lambda: len(shore.on(REPORTS)) == 3, "three reports")
    for payload in (request(1, 501), "{}", '{"schema":1,"first":"1 OR 1","last":1}', " " * 300 + request(1, 1)):
        shore.publish(RESEND, payload)
    shore.publish(RESEND, " " * 100_000)  # the broker keeps this one off the link
    shore.publish(RESEND, request(2, 9))
    assert [report["seq"] for report in shore.wait_for(REPORTS, 5)] == [1, 2, 3, 2, 3]
    assert [message.payload for message in shore.on(REPORTS)[3:]] == [m.payload for m in shore.on(REPORTS)[1:3]]
    assert service.faults.counts() == {"resend_refused": 4}


def test_denied_reports_are_kept_and_shore_is_told(threaded, mosquitto, subscribe):
    broker = mosquitto(acl=f"topic readwrite {STATUS}")
    shore, service = subscribe(broker.open_port), threaded(broker.url)
    pass_time(service, WINDOW + 120)
    eventually(service, lambda: last_status(shore)["problems"], "a problem")
    assert last_status(shore)["problems"][0].startswith("report_refused: ")
    assert all(status["online"] for status in shore.wait_for(STATUS))
    broker.set_acl("topic readwrite moorwatch/#")
    eventually(service, lambda: shore.on(REPORTS) and not last_status(shore)["problems"], "the report")


def test_the_status_is_renewed_and_ends_offline(threaded, mosquitto, subscribe):
    broker = mosquitto()
    shore, service = subscribe(broker.open_port), threaded(broker.url, "status_interval = 100\n")
    shore.wait_for(STATUS)
    for count in (2, 3):
        pass_time(service, 100)
        shore.wait_for(STATUS, count)
    service.stopping = True
    wait_until(lambda: not last_status(shore)["online"], "the goodbye")
    retained = last_status(subscribe(broker.open_port))
    assert (retained["time"], retained["ages"]["roll"]) == ("2026-01-05T00:03:20Z", pytest.approx(0.5))


def test_a_stop_does_not_wait_for_a_broker_that_never_answers(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as broker:
        broker.settimeout(60)
        url = f"mqtt://127.0.0.1:{broker.getsockname()[1]}"
        config = write_config(tmp_path, url, more="timeout = 60\n" + SENSORS)
        with Running(config) as service, broker.accept()[0] as connection:
            assert connection.recv(1) == b"\x10"  # CONNECT
            service.process.terminate()
            assert service.process.wait(timeout=45) == 0
