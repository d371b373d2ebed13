import numpy as np
import pytest

from moorwatch.features.channel import channel_features
from moorwatch.features.settings import FeatureSettings
from moorwatch.features.window import pair_features, window_features
from moorwatch.quantities import Series

SETTINGS = FeatureSettings()
TIME = np.arange(0, 1800, 0.2)
NOTHING = {"slow_sd": None, "axis_cos": None, "axis_sin": None}
PERIOD = 300.0
# Of a unit sine, after means over 30 s, as a sample of 60 blocks.
SLOW_SD = np.sinc(30 / PERIOD) * np.sqrt(0.5 * 60 / 59)


def rocking(angle, time=TIME):
    swing = np.sin(2 * np.pi * time / PERIOD) * np.exp(1j * np.radians(angle))
    return Series(time, 5 + swing.real), Series(time, -2 + swing.imag)


def along(angle):
    return {"slow_sd": SLOW_SD, "axis_cos": np.cos(np.radians(2 * angle)), "axis_sin": np.sin(np.radians(2 * angle))}


@pytest.mark.parametrize("angle", [0, 30, 90, 135, 210])
@pytest.mark.parametrize("rate", [1, 10, 50])
def test_motion_along_a_line_gives_its_axis_at_any_rate_and_date(angle, rate):
    time = 1_767_225_600 + np.arange(1800 * rate) / rate
    assert pair_features(*rocking(angle, time)) == pytest.approx(along(angle), abs=1e-3)


def test_a_circle_has_no_axis():
    found = pair_features(*(Series(TIME, wave(2 * np.pi * TIME / PERIOD)) for wave in (np.cos, np.sin)))
    assert found == pytest.approx({"slow_sd": 2**0.5 * SLOW_SD, "axis_cos": 0, "axis_sin": 0}, abs=1e-3)


def test_waves_across_the_axis_and_a_gap_in_one_channel_leave_it():
    x, y = rocking(30)
    kept = (TIME < 615) | (TIME > 700)
    y = Series(TIME[kept], (y.values + 0.5 * np.sin(2 * np.pi * TIME / 9))[kept])
    assert pair_features(x, y) == pytest.approx(along(30), abs=0.02)


def test_too_little_or_no_motion_gives_nothing():
    x, y = rocking(30)
    still, empty = Series(TIME, np.zeros_like(TIME)), Series(TIME[:0], TIME[:0])
    early, late = Series(TIME[:4000], x.values[:4000]), Series(TIME[5000:], y.values[5000:])
    for pair in (rocking(30, TIME[:1200]), (still, still), (x, empty), (early, late)):
        assert pair_features(*pair) == NOTHING


@pytest.mark.parametrize("level", [0.1, -1.51, 1e6 / 3])
def test_stuck_sensors_give_no_axis_from_rounding(level):
    time = np.cumsum(np.random.default_rng(0).uniform(0.19, 0.21, 9000))
    stuck = Series(time, np.full(9000, level))
    assert pair_features(stuck, stuck) == NOTHING


def test_leaning_towards_y_is_negative_roll():
    x, y = rocking(30)
    channels = {"pitch": x, "roll": Series(TIME, -y.values), "surge": x, "sway": y}
    found = window_features(channels, SETTINGS)
    assert found["lean"] == found["excursion"] == pytest.approx(along(30), abs=1e-3)
    assert found["roll"] == channel_features(channels["roll"], SETTINGS)


def test_a_pair_needs_both_its_channels():
    assert list(window_features(dict(zip(("roll", "surge"), rocking(30), strict=True)), SETTINGS)) == [
        "roll",
        "surge",
        "resonance",
    ]
