import itertools
import tracemalloc

import numpy as np
import pytest

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.features.channel import channel_features
from moorwatch.features.settings import FeatureSettings
from moorwatch.windows import recorded, spool
from moorwatch.windows.quality import assess
from moorwatch.windows.recorded import read_windows
from reference_data import shared

EPOCH = 1767571200  # 2026-01-05T00:00Z


@pytest.fixture
def write(tmp_path):
    names = itertools.count()

    def write(seconds, values=None, header="time,roll_deg"):
        seconds = np.asarray(seconds)
        stamps = (np.datetime64(EPOCH, "s") + (1000 * seconds).round().astype("m8[ms]")).astype(str)
        values = np.sin(seconds) if values is None else values
        path = tmp_path / f"{next(names)}.csv"
        path.write_text("\n".join([header, *(f"{t}Z,{v:.4f}" for t, v in zip(stamps, values, strict=True))]))
        return path

    return write


def outline(windows):
    return [(window.start - EPOCH, len(window.channels["roll"].time)) for window in windows]


@pytest.mark.parametrize("seed", range(5))
def test_any_split_order_and_overlap_gives_the_same_windows(write, seed):
    rng, seconds = np.random.default_rng(seed), np.arange(900, 6000)
    edges = [0, *np.sort(rng.integers(1, len(seconds), 6)), len(seconds)]
    parts = [seconds[first : last + rng.integers(1, 900)] for first, last in itertools.pairwise(edges)]
    parts[0], parts[1] = parts[0][::-1], rng.permutation(parts[1])
    windows = list(read_windows([write(parts[index]) for index in rng.permutation(len(parts))]))
    assert outline(windows) == [(0, 900), (1800, 1800), (3600, 1800), (5400, 600)]
    np.testing.assert_array_equal(np.concatenate([w.channels["roll"].time for w in windows]), EPOCH + seconds)
    np.testing.assert_array_equal(
        np.concatenate([w.channels["roll"].values for w in windows]), np.sin(seconds).round(4)
    )


def test_files_may_hold_different_channels_at_different_rates(write):
    (window,) = read_windows([write(np.arange(10), header="time,surge_m"), write(np.arange(50) / 5)])
    assert {name: len(series.time) for name, series in window.channels.items()} == {"roll": 50, "surge": 10}


def test_a_value_fills_another_files_hole_and_values_that_disagree_are_left_out(write, caplog):
    (window,) = read_windows([write([0, 1, 2], [np.nan, 1, 5]), write([0, 1, 2], [0.5, 1, 6])])
    assert list(window.channels["roll"].values) == [0.5, 1]
    assert "1 times with two values of roll" in caplog.text


def test_a_wrong_clock_costs_one_window_for_each_stray_row(write):
    windows = read_windows([write([-EPOCH, 0, 1, 10**9, 2])])
    assert outline(windows) == [(-EPOCH, 1), (0, 3), (10**9 // 1800 * 1800, 1)]


def test_a_window_of_missing_values_is_still_reported(write):
    assert outline(read_windows([write([0, 1800], [np.nan, 1])])) == [(0, 0), (1800, 1)]


def test_undated_files_are_cut_on_their_own_after_the_dated(write, tmp_path):
    for name in "ba":
        (tmp_path / name).write_text("time,roll_deg\n100,1\n1899,1\n1900,2\n1901,2\n")
    windows = list(read_windows([tmp_path / "b", write([0]), tmp_path / "a"]))
    assert [window.dated for window in windows] == [True] + [False] * 4
    assert [(w.source, w.start) for w in windows[1:]] == [("b", 100), ("b", 1900), ("a", 100), ("a", 1900)]


def test_yaw_is_the_same_in_either_range(write):
    (window,) = read_windows([write([0, 1], [359, 358], "time,yaw_deg")])
    assert list(window.channels["yaw"].values) == [-1, -2]


def test_an_empty_file_among_others_is_only_noted(write, caplog):
    assert outline(read_windows([write([]), write([0])])) == [(0, 1)]
    assert "0.csv: there are no samples" in caplog.text


def test_an_unusable_file_stops_the_job_before_the_first_window(write):
    with pytest.raises(InputError, match=r"1\.csv"):
        next(read_windows([write([0]), write([9000], header="a,b")]))


def test_a_remark_shared_by_many_files_is_made_once(write, caplog):
    list(read_windows([write([second], header="time,roll") for second in range(3)]))
    assert caplog.text.count("names no unit") == 1


def test_an_overfull_window_is_refused(write, monkeypatch):
    monkeypatch.setattr(recorded, "MAX_WINDOW_ROWS", 10)
    with pytest.raises(InputError, match="more than 10 rows"):
        list(read_windows([write(np.arange(11))]))


def test_a_full_disk_is_explained():
    with open("/dev/full", "wb", buffering=0) as full, pytest.raises(MoorwatchError, match="TMPDIR"):  # noqa: PTH123
        spool.SortingFile(full).add((0, 0), 0, np.zeros(1), {})


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 1)
    peaks = []
    for windows in (5, 40):
        with (path := tmp_path / "long.csv").open("w") as file:
            file.write("time,roll_deg\n")
            file.writelines(f"{EPOCH + k // 10}.{k % 10},0.25\n" for k in range(18000 * windows))
        tracemalloc.start()
        assert sum(1 for _ in read_windows([path])) == windows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_gap_and_missing_values_are_reported_not_closed(write):
    seconds = np.delete(np.arange(18000), np.r_[6000:6125]) / 10
    roll = np.where((seconds >= 1200) & (seconds < 1200.45), np.nan, 2 * np.sin(2 * np.pi * 0.04 * seconds))
    (window,) = read_windows([write(seconds, roll)])
    quality, features = assess(window, "roll"), channel_features(window.channels["roll"], FeatureSettings())
    assert (quality.samples, round(features["sd"], 2), features["f1"]) == (17870, 1.41, 0.04)
    assert [(reason.status, reason.text) for reason in quality.reasons] == [("degraded", "roll has a gap of 12.6 s.")]


def test_buoy_recording():
    first, second = read_windows([shared("recordings", "doe_buoy_z06_imu.csv")])
    quality = assess(first, "roll")
    assert (quality.samples, round(quality.coverage, 2), quality.reasons) == (17885, 0.99, [])
    ends = [first.channels["roll"].time[0], second.channels["roll"].time[-1]]
    assert np.subtract(ends, 1606780800) == pytest.approx([11.165, 1802.45], abs=1e-6)  # from 2020-12-01
    for name, expected in {"roll": (17910, -0.852109, 2.761428), "pitch": (17910, -2.3674, 4.544288)}.items():
        values = np.concatenate([first.channels[name].values, second.channels[name].values])
        assert (len(values), values.mean(), values.std()) == pytest.approx(expected, abs=1e-6)
