from dataclasses import replace

import numpy as np
import pytest

from field_site import COMMISSIONING, DAMAGED, DRAG, FIRST, HEALTHY, Platform, alarms, half_hours, in_a_row, means
from moorwatch.condition import history
from moorwatch.state.database import open_database
from moorwatch.times import DAY, HOUR
from moorwatch.tuning import TUNING


def test_the_methods_version_follows_the_tuning(monkeypatch):
    shipped = history.method_version.__wrapped__()
    assert shipped == history.method_version()
    monkeypatch.setattr(history, "TUNING", replace(TUNING, jumps_a_year=0.2))
    assert history.method_version.__wrapped__() != shipped


def test_a_late_window_among_those_that_are_thinned_changes_the_condition_little(monkeypatch):
    """Past the 30 days after a baseline, with 24 windows in place of the latest 1,440."""
    monkeypatch.setattr(history, "TUNING", replace(TUNING, latest_windows=24))
    some = in_a_row(half_hours()[HEALTHY] * 6 + half_hours()[DAMAGED] * 6, FIRST + 60 * DAY, apart=HOUR)
    last = []
    for order in (some, [*some[1:-1], some[0], some[-1]]):
        with open_database(None) as database:
            platform = Platform(database)
            platform.commission(half_hours()[COMMISSIONING])
            last.append(platform.replay(order)[-1])
    in_order, late = (np.array(means(report.condition)) for report in last)
    sds = np.max([[each.sd for each in report.condition.values()] for report in last], axis=0)
    assert np.abs(late - in_order).max() > 1e-4
    assert (np.abs(late - in_order) < np.maximum(0.05, sds)).all()
    assert late[3:] == pytest.approx([0, DRAG, 0], abs=0.1)
    assert alarms(last[0]) == alarms(last[1]) == ["line2_anchor"]
