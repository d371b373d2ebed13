"""What the pages, the API and the metrics say, and to whom."""

import re
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from prometheus_client.parser import text_string_to_metric_families

from moorwatch.shore.store.assets import find_asset
from moorwatch.shore.view.fleet import STATES
from moorwatch.shore.view.history import history_of
from moorwatch.shore.web import app as module
from shore_site import (
    CLEAR,
    DRAGGED,
    PRIOR,
    commissioned_report,
    field_report,
    fill,
    rejected_report,
    status,
    store,
    time_of,
)

TOKEN = "correct horse é"
WIDE = CLEAR | {"high": 0.3}


def client(location, number=21, token=None):
    return module.make_app(location, token, 7200, lambda: time_of(number)).test_client()


def mixed_fleet(location):
    return fill(
        location,
        field_report(20, "T10"),
        field_report(20, "T9"),
        field_report(20, "undecided", {"line1_biofouling": WIDE}),
        field_report(20, "unknown", {"line1_anchor": PRIOR}),
        field_report(0, "blind"),
        rejected_report(20, "blind"),
        field_report(20, "suspect", {"line1_anchor": DRAGGED}),
        field_report(10, "overdue"),
        field_report(20, "offline"),
        status("offline", online=False),
        status("T9", online=False, mode="replay"),
        status("waiting"),
        field_report(20, "dragged", {"line2_anchor": DRAGGED}, ["line2_anchor"]),
        rejected_report(20, "parted", "unexplained: it lies far off", raised=["unexplained"]),
    )


def test_assets_are_ranked_by_concern_and_only_the_seen_and_current_are_clear(location):
    web = client(mixed_fleet(location))
    assets = web.get("/api/v1/fleet").json["assets"]
    assert [(each["asset"], each["state"]) for each in assets] == [
        *(("parted", "alarm"), ("dragged", "alarm")),
        *(("offline", "silent"), ("overdue", "silent"), ("waiting", "silent")),
        *((state, state) for state in ("suspect", "blind", "unknown", "undecided")),
        *(("T9", "clear"), ("T10", "clear")),
    ]
    clear = {each["asset"]: sum(value["level"] == "clear" for value in each["values"].values()) for each in assets}
    assert list(clear.values()) == [0, 5, 0, 0, 0, 5, 0, 5, 5, 6, 6]
    assert re.findall(r"<bdi>(\w+)</bdi></a>", web.get("/").text) == list(clear)
    for name in clear:
        assert web.get(f"/asset?id={name}").status_code == 200


@pytest.mark.parametrize(
    "estimate, threshold, level",
    [
        (CLEAR | {"information": 0.05}, 0.1, "unknown"),
        (PRIOR, 0.9, "unknown"),
        (DRAGGED | {"information": -0.2}, 0.1, "suspect"),
        (DRAGGED, 0.5, "clear"),
        (DRAGGED, 0.39, "unknown"),
        (DRAGGED, 0.36, "suspect"),
    ],
)
def test_a_level_follows_the_platforms_own_threshold(tmp_path, estimate, threshold, level):
    report = commissioned_report(20, values={"line1_anchor": estimate}, limits={"threshold": threshold, "limit": 0.9})
    said = client(fill(tmp_path / "db", report)).get("/api/v1/asset?id=T07").json
    assert said["values"]["line1_anchor"]["level"] == level


def test_a_line_that_the_model_does_not_judge_is_unknown(tmp_path):
    report = field_report(20, lines={f"line{number}": 40 * number for number in range(1, 10)})
    web = client(fill(tmp_path / "db", report))
    assert web.get("/api/v1/asset?id=T07").json["state"] == "unknown"
    assert re.findall(r'class="leg (\w+)"', web.get("/asset?id=T07").text) == ["clear"] * 3 + ["unknown"] * 6


def test_sensor_faults_come_from_the_status_and_from_the_reports(tmp_path):
    sensors = {"mru": {"connected": False, "age": None, "samples": 0, "dropped": 0, "error": "no such port"}}
    reports = [field_report(number, status="degraded", reasons=["gap: long"] * (number == 3)) for number in range(20)]
    web = client(fill(tmp_path / "db", *reports, rejected_report(20), status(sensors=sensors)))
    assert web.get("/api/v1/asset?id=T07").json["sensor_faults"] == ["mru disconnected", "stuck sensor"]
    assert "20 of 21 windows usable" in web.get("/").text


def test_a_long_history_keeps_its_storm_its_brief_alarm_and_its_hole(database):
    def report(number):
        if number % 100 == 7:
            return rejected_report(number, metocean={})
        return field_report(
            number, raised=["watch_circle"] * (number == 401), metocean={"hs": 12 if number == 501 else 2}
        )

    store(database, *(report(number) for number in range(960) if not 600 <= number < 660))
    history = history_of(database, find_asset(database, "T07"), float("inf"))
    assert (history.width, len(history.steps)) == (6 * 1800, 150)
    assert history.counts == {"ok": 891, "degraded": 0, "rejected": 9, "absent": 60}
    assert [step.measures["hs"] for step in history.steps if step.number == 83] == [pytest.approx((2, 22 / 6, 12))]
    assert [step.number for step in history.steps if step.report.alarms] == [66]
    assert [(cause.code, cause.windows, cause.last) for cause in history.causes] == [("stuck_sensor", 9, time_of(907))]


def test_the_reports_come_in_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "REPORTS_A_PAGE", 4)
    web, seen, since = client(fill(tmp_path / "db", *map(field_report, range(12)))), [], "2026-01-05T00:30Z"
    while since:
        page = web.get("/api/v1/reports", query_string={"id": "T07", "since": since, "until": "2026-01-05T05:00"}).json
        seen, since = seen + [report["seq"] for report in page["reports"]], page["next"]
    assert seen == list(range(2, 11))


def test_prometheus_can_read_the_metrics(tmp_path):
    name = 'a"b\\ {x}'
    report = field_report(20, name, {"line2_anchor": DRAGGED, "line1_anchor": PRIOR}, ["line2_anchor"])
    families = text_string_to_metric_families(client(fill(tmp_path / "db", report)).get("/metrics").text)
    found = {(each.name, *sorted(each.labels.values())): each.value for family in families for each in family.samples}
    assert [found["moorwatch_asset_state", name, state] for state in STATES] == [1] + [0] * 7
    assert found["moorwatch_alarm", name, "line2_anchor"] == 1
    assert found["moorwatch_damage", name, "high", "line2_anchor"] == 0.45
    assert found["moorwatch_reports", name, "missing"] == 20
    assert found["moorwatch_last_report_timestamp_seconds", name] == time_of(21)
    assert not [key for key in found if "line1_anchor" in key]


def test_a_stopped_collector_is_announced(sqlite):
    sqlite.set_fact("heartbeat", int(time_of(21)))
    assert "The collector last heard" not in client(sqlite.name, 21).get("/").text
    assert "The collector last heard its broker 30 min ago" in client(sqlite.name, 22).get("/").text


@pytest.mark.parametrize(
    "path, code",
    [
        ("/asset?id=T8", 404),
        ("/asset?id=%00", 404),
        ("/asset?id=T07&span=x", 400),
        ("/asset?id=T07&window=soon", 400),
        ("/asset?id=T07&window=0001-01-01", 200),
        ("/asset?id=T07&window=9999-12-31", 200),
        ("/api/v1/reports?id=T07&since=1", 400),
    ],
)
def test_odd_requests(tmp_path, path, code):
    assert client(fill(tmp_path / "db", field_report())).get(path).status_code == code


@pytest.mark.parametrize(
    "changes",
    [
        {"damage": {}, "condition": None, "lines": None, "features": {}, "metocean": {}},
        {"condition": {"chain wear": DRAGGED, "line1_creep": CLEAR}, "lines": {"fore": 1e308}},
        {"metocean": {"hs": 1e308, "wind_from": -1e308, "wind_speed": 0}, "limits": {"threshold": 0, "limit": 1e308}},
        {"window": {"start": "1970-01-01T00:00:01.5Z", "end": "1970-01-01T00:10:00Z", "samples": 0, "coverage": 0}},
        {"window": {"start": "2199-01-01T00:00:00Z", "end": "2199-01-01T00:10:00Z", "samples": 0, "coverage": 0}},
        {"status": "rejected", "reasons": ["", "no code"], "raised": ["line7_anchor", "line7_anchor"]},
        *(
            {
                "site": {"heading": size, "latitude": size, "longitude": -size, "anchors": {"line1": size, "x": -size}},
                "features": {name: {"mean": -size} for name in ("surge", "sway", "roll")},
                "expected": {name: {"mean": size, "sd": size} for name in ("surge", "sway", "roll", "other")},
                "offset": {"centre": [size, -size], "reach": size},
                "baseline": {"number": 1, "start": time_of(-9), "end": time_of(-5)},
                "limits": {"threshold": 0.1, "limit": 0.5, "watch_circle": size},
                "raised": ["line1_anchor"],
            }
            for size in (0, 1e-300, 90, 1e308)
        ),
    ],
)
@pytest.mark.parametrize("others", [[], [0, 3000]])
def test_whatever_is_stored_can_be_shown(tmp_path, changes, others):
    web = client(fill(tmp_path / "db", field_report(20, **changes), *map(field_report, others)), 3001)
    paths = ["/", "/farm", "/metrics", "/asset?id=T07&span=all", "/api/v1/asset?id=T07"]
    paths += ["/report", "/report?format=xlsx", "/api/v1/integrity?since=1970-01-01"]
    for path in [*paths, *(f"/alarm?id=T07&name={name}" for name in changes.get("raised", ()))]:
        assert web.get(path).status_code == 200, path


def test_a_database_that_has_gone_is_an_error_and_not_an_empty_fleet(tmp_path):
    assert client(str(tmp_path / "gone.db")).get("/api/v1/fleet").status_code == 503


def test_every_route_needs_the_token(tmp_path):
    web = client(fill(tmp_path / "db", field_report(raised=["watch_circle"])), token=TOKEN)
    rules = list(web.application.url_map.iter_rules())
    assert {"/", "/asset", "/api/v1/fleet", "/api/v1/asset", "/api/v1/reports", "/metrics"} < {e.rule for e in rules}
    for rule in rules:
        path, send = f"{rule.rule}?id=T07&name=watch_circle", web.get if "GET" in rule.methods else web.post
        for wrong in (
            {},
            {"auth": (TOKEN, "")},
            {"auth": ("me", TOKEN[:-1])},
            {"headers": {"Authorization": "Bearer"}},
        ):
            answer = send(path, **wrong)
            assert answer.status_code == 401 and "T07" not in answer.text
        assert send(path, auth=("me", TOKEN)).status_code == (200 if "GET" in rule.methods else 403)


@pytest.mark.parametrize("token", ["0123456789abcdef", "c2VjcmV0IHRva2Vu==", "a=b, c=0123456789"])
def test_a_bearer_token_may_hold_any_sign(tmp_path, token):
    web = client(fill(tmp_path / "db"), token=token)
    assert web.get("/metrics", headers={"Authorization": f"Bearer {token}"}).status_code == 200


@pytest.mark.parametrize("host, code", [("localhost:80", 200), ("[::1]:1", 200), ("127.0.0.1.example", 403)])
def test_without_a_token_it_answers_only_to_a_loopback_name(tmp_path, host, code):
    assert client(fill(tmp_path / "db")).get("/", headers={"Host": host}).status_code == code


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "fleet.example"])
def test_it_will_not_listen_beyond_loopback_without_a_good_token(moorwatch, tmp_path, monkeypatch, host):
    monkeypatch.delattr(socket, "create_server")
    words = ["serve", "--db", fill(tmp_path / "db"), "--host", host]
    (tmp_path / "token").write_text("short\n")
    assert "needs a token" in moorwatch(*words).err
    assert "too easy to guess" in moorwatch(*words, "--token-file", tmp_path / "token").err


def test_connections_that_say_nothing_do_not_block_the_page(tmp_path, command):
    fill(str(tmp_path / "fleet.db"), field_report(0))
    server = command("serve", "--db", tmp_path / "fleet.db", "--port", 0).wait_for("http://")
    url = re.search(r"http://\S+/", server.err + server.out)[0]
    with ExitStack() as stack:
        for _ in range(300):
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port))).sendall(b"GET / HT")
        assert stack.enter_context(urlopen(url, timeout=8)).status == 200
