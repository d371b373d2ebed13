from dataclasses import replace

import numpy as np
import pytest

from moorwatch.alarms.annunciator import REPEATED_IN, Annunciator
from moorwatch.alarms.assessment import Assessment, DamageAssessment, Occasion
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.damage import DamageValues
from moorwatch.lookout.circle import reach_of
from moorwatch.lookout.sightings import Watch, look
from moorwatch.lookout.track import track_of
from moorwatch.quantities import Reason, Series
from moorwatch.tuning import TUNING

NOW, ZEROS = 1000.0, (0.0, 1.0)
NAME = "line1_anchor"


def assessed(probability, bound=1.0, hindrance=None, size=0.25):
    """With this probability the damage is `size`, and otherwise 0."""

    def above(threshold):
        return np.array([probability * (threshold < size)])

    def for_alarm(row, threshold):
        return above(threshold)[row]

    damage = DamageAssessment(
        DamageValues([NAME]), [NAME], [hindrance], [size * probability], [bound], above, above, for_alarm
    )
    return Assessment([NAME], None, damage=damage)


DRAGGED, GONE = assessed(1.0), assessed(0.0, bound=0.05)


def judge(alarms, time, seen, threshold=0.1, zeros=ZEROS, **occasion):
    alarms.settings = AlarmSettings(threshold=threshold)
    alarms.judge(Occasion(time, NOW, zeros, **occasion), seen)
    return [alarm.since.timestamp() for alarm in alarms.standing]


def track(surge, sway=0.0):
    time = np.arange(1800.0)
    wobble = 0.001 * np.sin(time)
    return track_of({"surge": Series(time, surge + wobble), "sway": Series(time, sway + wobble)}, 0, 1800)


@pytest.fixture
def alarms():
    return Annunciator()


def life(alarm):
    return [(event.state, event.time.timestamp(), event.by) for event in alarm.events]


def test_a_damage_alarm_rises_when_it_is_sure_and_ends_only_when_its_fault_is_ruled_out(alarms):
    story = [assessed(0.98), assessed(0.995), assessed(0.4), assessed(0.0), GONE, assessed(0.98), DRAGGED]
    assert [judge(alarms, time, seen) for time, seen in enumerate(story)] == [[], [1], [1], [1], [], [], [6]]
    assert (alarms.standing[0].number, life(alarms.ended[0])) == (2, [("raised", 1, None), ("returned", 4, None)])


@pytest.mark.parametrize(
    ("time", "seen", "options"),
    [
        (11, assessed(0.0, 0.05, hindrance="cannot_see"), {}),
        (9, GONE, {}),
        (10, GONE, {"repeated": True}),
        (11, GONE, {"fault": Reason("degraded", "clock_fault", "ahead")}),
        (11, GONE, {"zeros": (5.0, 6.0)}),
        (11, assessed(1.0, bound=0.3), {"threshold": 0.5}),
    ],
    ids=["blind sensors", "a late window", "the same window", "a wrong date", "a new baseline", "a higher threshold"],
)
def test_what_is_no_evidence(alarms, time, seen, options):
    judge(alarms, 10, DRAGGED)
    assert judge(alarms, time, seen, **options) == [10]
    assert judge(alarms, 12, GONE) == []


def test_an_alarm_is_closed_once_it_is_both_acknowledged_and_back_to_normal(alarms):
    judge(alarms, 1, DRAGGED)
    assert alarms.acknowledge(NAME, 2, "ops", "") and not alarms.acknowledge(NAME, 3, "ops", "")
    assert (judge(alarms, 4, DRAGGED), judge(alarms, 5, GONE)) == ([1], [])
    assert [step[:2] for step in life(alarms.ended[0])] == [
        ("raised", 1),
        ("acknowledged", 2),
        ("returned", 5),
        ("closed", 5),
    ]
    judge(alarms, 6, DRAGGED), judge(alarms, 7, GONE)
    assert alarms.ended[0].state == "returned"
    alarms.acknowledge(NAME, 8, "ops", "")
    assert life(alarms.ended[0])[-2:] == [("acknowledged", 8, "ops"), ("closed", 8, "ops")]


def test_a_declaration_closes_an_alarm_until_a_new_window_shows_its_fault(alarms):
    judge(alarms, 1, DRAGGED)
    alarms.declare([NAME], 2, "ops", "reset")
    assert (judge(alarms, 1, DRAGGED, repeated=True), judge(alarms, 3, DRAGGED)) == ([], [3])
    told = []
    for time in range(4, 4 + REPEATED_IN):
        told.append(bool(alarms.ended and alarms.declarations))
        judge(alarms, time, DRAGGED)
    assert told[0] and not told[-1]


def test_unexplained_ends_after_several_windows_in_a_row_fit_with_the_same_sensors_and_zeros(alarms):
    def stands_after(fits, first, channels=("roll", "surge"), zeros=ZEROS):
        for time, explained in enumerate(fits, first):
            alarms.judge(Occasion(time, NOW, zeros), Assessment([], None, channels, explained=explained))
        return bool(alarms.standing)

    enough = [True] * TUNING.explained_windows
    assert stands_after([True, False, True, False, *enough[1:], False], 0)
    assert stands_after(enough, 100, channels=("roll",))
    assert stands_after(enough, 200, zeros=(*ZEROS, 7.0, 8.0))
    assert not stands_after(enough, 300)


def test_the_watch_circle_keeps_its_alarm_without_a_position_and_under_other_settings(alarms):
    def stands(time, x, radius=30, centre=0.0):
        alarms.settings = AlarmSettings(watch_circle=radius)
        at, moved = Occasion(1800 * time, 1e6, ZEROS), x and replace(track(x), first=900 * time)
        for sighting in look(moved, 0, Watch(None, (centre, 0.0), radius)).sightings if x else ():
            alarms.sight(sighting, at)
        alarms.judge(at, Assessment([], None, track=moved, centre=(centre, 0.0)))
        return bool(alarms.standing)

    assert [stands(time, x) for time, x in enumerate([29, None, 31, None, 28])] == [False, False, True, True, True]
    assert stands(5, 31, radius=None) and stands(6, 31, radius=90) and stands(7, 31, centre=31.0)
    assert not stands(8, 26, radius=None)


def test_a_few_wild_fixes_are_not_an_excursion():
    surge = np.where(np.arange(1800) % 300, 13.0, 5000.0)
    assert reach_of(track(surge, 3.0), (10, -1)) == pytest.approx(5, abs=0.01)
