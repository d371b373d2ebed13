import numpy as np
import pytest

from moorwatch.alarms.annunciator import CLEAR_WINDOWS, AlarmSettings, Standing, furthest_reach
from moorwatch.quantities import Series


def standing_after(judge, values):
    standing, seen = Standing(), []
    for time, value in enumerate(values):
        judge(standing, time, value)
        seen.append(next(iter(standing.since.values()), None))
    return seen


def test_a_damage_alarm_is_harder_to_raise_than_to_keep():
    def judge(standing, time, chance):
        standing.judge_damage(time, {"line1_anchor": chance}, AlarmSettings())

    assert standing_after(judge, [0.98, 0.995, 0.9, 0.999, 0.6, 0.4, 0.98, 1]) == [None, 1, 1, 1, 1, None, None, 7]


def test_unexplained_stands_until_several_windows_in_a_row_fit():
    fits = [True, False, True, True, False] + [True] * CLEAR_WINDOWS
    assert standing_after(Standing.judge_fit, fits) == [None] + [1] * (3 + CLEAR_WINDOWS) + [None]


def test_the_watch_circle_keeps_its_state_without_a_position():
    def judge(standing, time, reach):
        standing.judge_reach(time, reach, AlarmSettings(watch_circle=30))

    assert standing_after(judge, [29, None, 31, None, 28, 26]) == [None, None, 2, 2, 2, None]


def test_a_few_wild_fixes_are_not_an_excursion():
    time, surge = np.arange(1800.0), np.full(1800, 13.0)
    surge[::300] = 5000
    assert furthest_reach(Series(time, surge), Series(time, np.full(1800, 3.0)), (10, -1)) == pytest.approx(5)
