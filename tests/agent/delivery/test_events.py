"""Events go ahead of the reports, and a broker that denies them holds no report back."""

import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from moorwatch.delivery.publisher import Publisher
from moorwatch.messages.status import Presence
from moorwatch.mqtt.broker import parse_broker
from moorwatch.shore.intake.subscription import subscribe as listen
from moorwatch.state.database import open_database
from moorwatch.state.outbox import Outbox
from sample_reports import sample_event, sample_report

REPORTS, EVENTS = "moorwatch/T07/report", "moorwatch/T07/event"
OLD_RULES = f"topic write {REPORTS}\ntopic readwrite moorwatch/T07/status"


@pytest.fixture
def outbox():
    with open_database(None) as database:
        for number in range(50):
            Outbox(database).add(sample_report(number))
        Outbox(database).events.add(sample_event())
        yield Outbox(database)


@contextmanager
def hanging_up_on_events(broker):
    """A relay that ends any connection on which an event's topic is sent, as some brokers do in place of refusing."""

    def carry(source, target):
        with suppress(OSError):
            while (data := source.recv(1 << 16)) and b"/event" not in data:
                target.sendall(data)
        for each in (source, target):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        source.close()

    def serve():
        with suppress(OSError):
            while True:
                ends = server.accept()[0], socket.create_connection(("127.0.0.1", broker.port))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=carry, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


def sent(outbox, url):
    publisher = Publisher(parse_broker(url), outbox, Presence("T07", "service"))
    publisher.send()
    publisher.close()
    return publisher


def test_it_goes_before_the_backlog_and_once(outbox, mosquitto, subscribe):
    broker = mosquitto()
    shore = subscribe(broker.open_port)
    sent(outbox, broker.url)
    sent(outbox, broker.url)
    shore.catch_up()
    assert [each.topic for each in shore.messages if each.topic in (REPORTS, EVENTS)] == [EVENTS] + [REPORTS] * 50


def test_older_rules_hold_no_report_back_and_it_goes_once_they_allow_it(outbox, mosquitto, subscribe):
    broker = mosquitto(acl=OLD_RULES)
    shore = subscribe(broker.open_port)
    assert "Not authorized" in sent(outbox, broker.url).events.refusal and outbox.backlog() == 0
    broker.set_acl(f"{OLD_RULES}\ntopic write {EVENTS}")
    assert sent(outbox, broker.url).events.refusal is None and len(shore.wait_for(EVENTS)) == 1


def test_nor_does_a_broker_that_hangs_up_stop_the_platform_or_the_shore(outbox, mosquitto, caplog):
    with hanging_up_on_events(mosquitto()) as url:
        assert "hangs up" in sent(outbox, url).events.refusal
        shore = listen(parse_broker(url), "moorwatch")
        shore.close()
    assert (outbox.backlog(), len(outbox.events.waiting())) == (
        0,
        1,
    ) and "refuses to send moorwatch/+/event" in caplog.text
