from datetime import UTC, datetime, timedelta

import pytest

from brokers import wait_until
from moorwatch.errors import InputError
from moorwatch.shore.intake.webhook import LONGEST_WAIT, Webhook
from shore_site import DRAGGED, ask, field_report, message, status, store
from webhooks import receiving


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


def accepted(receiver):
    return [(body["alarm"], body["change"]) for code, body, *_ in receiver.posts if code == 204]


def test_each_change_is_accepted_once_and_in_order_whatever_fails(database, receiver, caplog):
    answers = iter([500, None, 302, 204, 404, 204])
    receiver.answer = lambda _: next(answers)
    store(database, field_report(0, raised=["a"]), field_report(1), announce=True)
    hook = Webhook(receiver.url)
    tried = [now for now in range(30) if hook.send_next(database, now)]
    assert tried == [0, 1, 3, 7, 8, 9]
    assert accepted(receiver) == [("a", "raised"), ("a", "cleared")]
    keys = [headers["Idempotency-Key"] for *_, headers in receiver.posts]
    assert keys == [body["id"] for _, body, *_ in receiver.posts] == [keys[0]] * 4 + [keys[4]] * 2 != [keys[0]] * 6
    assert "HTTP 500" in caplog.text and "secret" not in caplog.text


def test_a_change_that_is_always_refused_holds_up_no_other_alarm(sqlite, receiver):
    receiver.answer = lambda body: 400 if body["alarm"] == "a" else 204
    store(sqlite, field_report(0, raised=["a", "b"]), field_report(1), announce=True)
    for now in range(10):
        Webhook(receiver.url).send_next(sqlite, now * LONGEST_WAIT)
    assert accepted(receiver) == [("b", "raised"), ("b", "cleared")]


def test_changes_from_before_there_was_a_webhook_are_not_sent(sqlite, receiver):
    store(sqlite, field_report(0, raised=["a"]))
    assert not Webhook(receiver.url).send_next(sqlite, 0)


@pytest.mark.parametrize(
    "url", ["", "file:///tmp/a", "127.0.0.1/a", "http://", "http://127.0.0.1:x/", "http://127.0.0.1/a b"]
)
def test_a_bad_url_is_refused_at_the_start(url):
    with pytest.raises(InputError, match="unusable"):
        Webhook(url)


def test_a_change_outlives_a_killed_collector(tmp_path, mosquitto, subscribe, command, receiver):
    broker, location = mosquitto(), tmp_path / "fleet.db"
    (tmp_path / "hook").write_text(receiver.url.replace("//", "//me:pass@") + "?key=1\n")
    words = ["collect", "--db", location, "--broker", broker.url, "--webhook-file", tmp_path / "hook"]
    receiver.answer = lambda _: 503
    collector = command(*words).wait_for("collecting")
    report = field_report(0, values={"line2_anchor": DRAGGED}, raised=["line2_anchor"])
    subscribe(broker.open_port).publish(*message(report)[:2])
    collector.wait_for("HTTP 503").kill()
    receiver.answer = lambda _: 204
    command(*words)
    wait_until(lambda: not ask(location, "SELECT count(due) FROM alarm_changes"), "the delivery")
    assert accepted(receiver) == [("line2_anchor", "raised")]
    _, body, path, headers = receiver.posts[-1]
    assert (body["asset"], body["time"], body["estimate"]) == ("T07", "2026-01-05T00:00:00Z", DRAGGED)
    assert (path, headers["Authorization"]) == ("/secret?key=1", "Basic bWU6cGFzcw==")


def test_a8_a_running_collector_tells_when_a_platform_goes_offline_and_returns(
    tmp_path, mosquitto, subscribe, command, receiver
):
    broker = mosquitto()
    words = ["--broker", broker.url, "--webhook", receiver.url, "--silent-after", 0.0002]
    command("collect", "--db", tmp_path / "fleet.db", *words).wait_for("collecting")
    platform = subscribe(broker.open_port)
    platform.publish(*status(online=False)[:2])
    wait_until(lambda: accepted(receiver) == [("silent", "raised")], "news of the silence")
    now = datetime.now(UTC)
    window = {"start": now, "end": now + timedelta(minutes=30), "samples": 1800, "coverage": 1}
    platform.publish(*status()[:2])
    platform.publish(*message(field_report(window=window))[:2])
    wait_until(lambda: accepted(receiver) == [("silent", "raised"), ("silent", "cleared")], "news of its end")
