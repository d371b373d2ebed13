"""Shore stores, shows and posts an event, in whatever order it and the reports come."""

import json
from itertools import permutations

import pytest
from prometheus_client.parser import text_string_to_metric_families

from moorwatch.alarms import life
from moorwatch.shore.messages import Message
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.web.app import make_app
from sample_reports import sample_event
from shore_site import LOADS, changes_in, commissioned_report, fill, shown, store, time_of

EVENT = sample_event(time_of(5) + 700)


def event_message(event=EVENT, **changes):
    return Message.of("moorwatch/T07/event", json.dumps(json.loads(event.to_json()) | changes).encode())


@pytest.mark.parametrize("order", list(permutations(range(4)))[::3])
def test_it_is_one_alarm_that_no_earlier_report_ends(sqlite, order):
    messages = [event_message(), commissioned_report(4), commissioned_report(5, alarms=[EVENT.alarm]), event_message()]
    for number in order:
        store(sqlite, messages[number], announce=True)
    said = shown(sqlite, time_of(6))
    assert changes_in(sqlite) == [("line1_parted", "raised")]
    assert [alarm["since"] for alarm in said["alarms"]] == ["2026-01-05T02:41:40Z"]
    assert {value["level"] for value in said["values"].values()} == {"unknown"}


def test_nothing_stays_green_before_its_report_comes_and_only_a_person_ends_it(database):
    store(database, commissioned_report(4), event_message(), announce=True)
    assert {value["why"] for value in shown(database, time_of(6))["values"].values()} == {"parted"}
    store(database, commissioned_report(9, seq=1), commissioned_report(10))
    assert shown(database, time_of(11))["state"] == "alarm", "a platform that has forgotten it proves nothing"
    store(database, commissioned_report(11, ended_alarms=[life.closed(EVENT.alarm, time_of(11), "ops", "reconnected")]))
    assert shown(database, time_of(12))["alarms"] == []


def test_an_event_that_comes_after_its_alarm_has_ended_raises_nothing(sqlite):
    ended = life.closed(EVENT.alarm, time_of(8), "ops", "")
    store(
        sqlite,
        commissioned_report(5, alarms=[EVENT.alarm]),
        commissioned_report(9, ended_alarms=[ended]),
        event_message(),
    )
    assert changes_in(sqlite) == [("line1_parted", "raised"), ("line1_parted", "cleared")]


@pytest.mark.parametrize(
    "changes",
    [
        {"asset": "T08"},
        {"alarm": {"name": "line1_parted"}},
        {"alarm": {"name": "a\0b", "since": "2026-01-05T00:00Z"}},
        {"alarm": {"name": "a", "since": "2026-01-05T00:00Z", "number": 10**30}},
        {"trace": {"start": "2026-01-05T00:00Z", "step": 1, "channels": {"roll": [0] * 3000}}},
        {"trace": {"start": "2026-01-05T00:00Z", "step": 1, "channels": {"roll": [1e308, -1e308]}}},
    ],
)
def test_a_bad_event_is_set_aside(database, changes):
    assert store(database, event_message(**changes)).counts == {"set_aside": 1}


@pytest.mark.parametrize("reports", [[], [commissioned_report(4, **LOADS)]], ids=["alone", "after a report"])
def test_the_pages_the_api_the_metrics_and_dump_carry_it_all(location, moorwatch, reports):
    fill(location, *reports, event_message())
    client = make_app(location, None, 7200, lambda: time_of(6)).test_client()
    page, said = client.get("/asset?id=T07").text, client.get("/api/v1/asset?id=T07").json
    assert "Line 1 parted" in client.get("/").text and '"y":[1.0,1.2,null,9.0]' in page
    assert said["events"] == [json.loads(EVENT.to_json())]
    if reports:
        assert "may be far from where the plan shows it" in page
        assert "Tension and fatigue" in page and said["tension"] == LOADS["tension"]
        families = text_string_to_metric_families(client.get("/metrics").text)
        samples = {
            (each.name, *sorted(each.labels.values())): each.value for family in families for each in family.samples
        }
        assert samples["moorwatch_tension_newtons", "T07", "high", "line1", "max"] == 2.5e6
        assert samples["moorwatch_fatigue_used_ratio", "T07", "line1", "value"] == 0.11
        assert (
            "tension.line1.max_kn.high" in (dumped := moorwatch("dump", "--db", location).out)
            and "fatigue.line1" in dumped
        )
    with open_store(location) as database:
        assert changes_in(database) == [("line1_parted", "raised")]
