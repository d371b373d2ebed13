from dataclasses import replace

import numpy as np
import pytest

from field_site import (
    APART,
    COMMISSIONING,
    DRAG,
    Platform,
    alarms,
    means,
    simulated,
)
from moorwatch.condition import history
from moorwatch.state.database import open_database
from moorwatch.tuning import TUNING


def test_the_methods_version_follows_the_tuning(monkeypatch):
    shipped = history.method_version.__wrapped__()
    assert shipped == history.method_version()
    monkeypatch.setattr(history, "TUNING", replace(TUNING, jumps_a_year=0.2))
    assert history.method_version.__wrapped__() != shipped


def test_a_late_window_among_those_that_are_thinned_changes_the_condition_little(monkeypatch):
    """Past the 30 days after a baseline, with 24 windows in place of the latest 1,440."""
    monkeypatch.setattr(history, "TUNING", replace(TUNING, latest_windows=24))
    numbers = np.concatenate([APART * np.arange(16), 60 * 48 + 2 * np.arange(144)])
    every = simulated(numbers, np.outer(np.arange(160) >= 64, DRAG * np.eye(6)[4]))
    some = every[COMMISSIONING.stop :]
    last = []
    for order in (some, [*some[1:-1], some[0], some[-1]]):
        with open_database(None) as database:
            platform = Platform(database)
            platform.commission(every[COMMISSIONING])
            last.append(platform.replay(order)[-1])
    in_order, late = (np.array(means(report.condition)) for report in last)
    sds = np.array([each.sd for each in last[0].condition.values()])
    assert np.abs(late - in_order).max() > 1e-4
    assert (np.abs(late - in_order) < np.maximum(0.05, sds)).all()
    assert late[3:] == pytest.approx([0, DRAG, 0], abs=0.1)
    assert alarms(last[0]) == alarms(last[1]) == ["line2_anchor"]
