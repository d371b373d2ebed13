"""Shore's own record of alarms. Most reports here are of version 1, which says nothing of why an alarm has gone."""

import json
import random

import pytest

from moorwatch.errors import InputError
from moorwatch.shore.intake.actions import act_on_alarm
from moorwatch.shore.store.opening import open_store
from shore_site import (
    CLEAR,
    DRAGGED,
    NAMES,
    PRIOR,
    alarmed_report,
    changes_in,
    commissioned_report,
    fill,
    shown,
    store,
    time_of,
)

NAME = "line2_anchor"
BLIND = dict.fromkeys(NAMES, PRIOR)
FALLBACK = {"status": "degraded", "reasons": ["fallback: judged by the model `roll`. The recording has no surge."]}


def standing(database, number=10):
    return [alarm["name"] for alarm in shown(database, time_of(number))["alarms"]]


@pytest.mark.parametrize(
    "changes",
    [
        {"status": "rejected", "reasons": ["no_weather: none"], "damage": None},
        {"damage": BLIND} | FALLBACK,
        {"damage": dict.fromkeys(NAMES, CLEAR) | {NAME: DRAGGED}},
        {"baseline": 2},
        {"baseline": None},
        {"seq": 1},
        {"limits": {"threshold": 0.9, "limit": 1}},
    ],
    ids=["rejected", "no GNSS", "the window shows it", "new baseline", "no baseline", "new state", "new threshold"],
)
def test_a2_a_report_that_merely_lacks_an_alarm_does_not_clear_it(sqlite, changes):
    store(sqlite, alarmed_report(0), alarmed_report(1), commissioned_report(2, **changes))
    said = shown(sqlite, time_of(3))
    assert (said["state"], said["alarms"][0]["reported"], said["values"][NAME]["level"]) == ("alarm", False, "alarm")
    assert changes_in(sqlite) == [(NAME, "raised")]
    store(sqlite, commissioned_report(3))
    assert changes_in(sqlite) == [(NAME, "raised"), (NAME, "cleared")]


@pytest.mark.parametrize(
    ("name", "no_evidence"),
    [
        ("unexplained", FALLBACK),
        ("watch_circle", {"limits": {"threshold": 0.1, "limit": 0.5}}),
        ("watch_circle", {"features": {}}),
    ],
)
def test_the_other_alarms_need_their_own_evidence(sqlite, name, no_evidence):
    placed = {"limits": {"threshold": 0.1, "limit": 0.5, "watch_circle": 40}, "features": {"surge": {"mean": 1}}}
    store(sqlite, alarmed_report(0, name=name, **placed), commissioned_report(1, **placed | no_evidence))
    assert standing(sqlite) == [name]
    store(sqlite, commissioned_report(2, **placed))
    assert standing(sqlite) == []


def test_a1_a_condition_that_its_window_cannot_confirm_is_not_clear_and_the_sensor_is_named(sqlite):
    store(sqlite, commissioned_report(0, damage=BLIND, **FALLBACK))
    said = shown(sqlite, time_of(1))
    assert {(value["level"], value["why"]) for value in said["values"].values()} == {("unknown", "cannot_see")}
    assert (said["state"], said["sensor_faults"]) == ("unknown", ["no GNSS position"])


def test_a9_zero_errors_before_commissioning_are_neither_red_nor_green(sqlite):
    store(sqlite, alarmed_report(0, baseline=None))
    said = shown(sqlite, time_of(1))
    assert (said["state"], said["alarms"], changes_in(sqlite)) == ("uncommissioned", [], [])
    assert {value["why"] for value in said["values"].values()} == {"not_commissioned"}
    store(sqlite, alarmed_report(1, name="watch_circle", baseline=None))
    assert standing(sqlite) == ["watch_circle"]


@pytest.mark.parametrize("lead", [2, 46, 600_000])
@pytest.mark.parametrize("first", [True, False], ids=["it comes first", "it comes last"])
def test_a5_a_healthy_report_dated_ahead_hides_no_alarm(database, lead, first):
    ahead, present = commissioned_report(10 + lead, seq=1 if first else 3), alarmed_report(9, since=9, seq=2)
    store(database, *([ahead, present] if first else [present, ahead]), now=time_of(10))
    said = shown(database, time_of(10))
    assert (said["state"], said["values"][NAME]["mean"]) == ("alarm", DRAGGED["mean"])
    assert "clock fault" in said["sensor_faults"] and "clock_fault" in said["troubles"]
    assert (changes_in(database), standing(database, 11 + lead)) == ([(NAME, "raised")], [NAME])


def test_a_clock_that_stays_ahead_still_raises_alarms_and_is_never_green(sqlite):
    store(sqlite, commissioned_report(14), now=time_of(10))
    assert shown(sqlite, time_of(10))["state"] == "blind"
    store(sqlite, alarmed_report(15, since=15), now=time_of(11))
    assert standing(sqlite, 11) == [NAME]


def test_nothing_stays_clear_once_a_report_with_a_wrong_date_has_followed(sqlite):
    store(sqlite, commissioned_report(9), commissioned_report(14, damage=BLIND, **FALLBACK), now=time_of(11))
    assert {value["why"] for value in shown(sqlite, time_of(11))["values"].values()} == {"clock_fault"}


def test_the_true_report_of_a_window_replaces_one_that_came_early(sqlite):
    store(sqlite, commissioned_report(14, seq=9), now=time_of(10))
    store(sqlite, alarmed_report(14, since=14, seq=2), now=time_of(15))
    assert shown(sqlite, time_of(15))["values"][NAME]["mean"] == DRAGGED["mean"]


@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_delivery_does_not_change_what_stands(sqlite, seed):
    story = [
        alarmed_report(0),
        alarmed_report(1),
        commissioned_report(2),
        alarmed_report(3, since=3, name="unexplained"),
        alarmed_report(4, since=4),
    ]
    story += [commissioned_report(number, baseline=2) for number in (5, 6)]
    for report in random.Random(seed).sample(story * 2, 2 * len(story)):
        store(sqlite, report)
    (alarm,) = shown(sqlite, time_of(7))["alarms"]
    assert (alarm["name"], alarm["since"]) == (NAME, "2026-01-05T02:00:00Z")
    assert [change for name, change in changes_in(sqlite) if name == NAME and change != "missed"][-1] == "raised"
    assert [change for name, change in changes_in(sqlite) if name == "unexplained"] in (
        ["missed"],
        ["raised", "cleared"],
    )


def test_a_declaration_on_the_platform_closes_an_alarm_that_only_shore_remembers(sqlite):
    def declared(number, until):
        made = {"time": time_of(500), "by": "rov", "note": "reset", "alarms": [NAME], "until": time_of(until)}
        return commissioned_report(number, seq=1, baseline=None, declarations=[made])

    store(sqlite, alarmed_report(5, since=5), declared(6, until=4))
    assert standing(sqlite) == [NAME]
    store(sqlite, declared(7, until=6))
    body = json.loads(sqlite.value("SELECT body FROM alarm_changes ORDER BY id DESC"))
    assert (standing(sqlite), body["change"], body["by"], body["cause"]) == ([], "cleared", "rov", "reset")


def test_a_person_onshore_acknowledges_and_closes(location, moorwatch):
    words = ["alarms", "--db", fill(location, alarmed_report(0)), "--asset", "T07", "--by", "ops"]
    assert "acknowledged by ops" in moorwatch(*words, "--acknowledge", NAME).out
    with pytest.raises(InputError, match="still reports"), open_store(location, write=True) as database:
        act_on_alarm(database, "T07", "close", NAME, time_of(1), "ops", "reset")
    fill(location, alarmed_report(1), commissioned_report(2, baseline=2))
    assert f"ALARM {NAME}, since 2026-01-05 00:00Z, acknowledged" in moorwatch(*words).out
    assert "No alarm stands" in moorwatch(*words, "--close", NAME, "--note", "reset").out
    fill(location, alarmed_report(3))
    with open_store(location) as database:
        assert [change for _, change in changes_in(database)] == ["raised", "cleared", "raised"]
