import re
import shutil

import numpy as np
import pytest

from moorwatch.posterior.copula import Copula
from sample_reports import json_lines
from sample_site import PER_WINDOW, SAMPLE, sample_roll, write_recording, write_weather

WEATHER = SAMPLE.weather_flags


@pytest.fixture
def replay(moorwatch):
    def run(*words):
        code, out, err = moorwatch("replay", *words, "--model", "paper", "--json")
        assert code == 0, err
        return json_lines(out)

    return run


def test_the_report_keeps_the_contract(replay, tmp_path):
    recording, weather = write_recording(tmp_path / "a.csv", 2), write_weather(tmp_path / "weather.csv", 2)
    first, second = replay(recording, "--metocean", weather, "--asset", "T07")
    expected = {"schema": 1, "asset": "T07", "seq": 2, "status": "ok", "reasons": [], "alarms": []}
    assert second.items() >= (expected | {"condition": None, "baseline": None}).items()
    window = {"start": "2026-01-05T00:30:00Z", "end": "2026-01-05T01:00:00Z", "samples": PER_WINDOW, "coverage": 1}
    assert second["window"].items() >= window.items()
    assert first["model"]["name"] == "paper"
    assert first["metocean"].items() >= {"hs": SAMPLE.hs, "tp": SAMPLE.tp, "wind_from": None}.items()
    assert list(first["features"]["roll"]) == ["mean", "sd", "f1", "f2", "m0"]
    assert list(first["damage"]) == ["line2_biofouling", "line2_anchor"]
    for estimate in first["damage"].values():
        assert list(estimate) == ["mean", "sd", "low", "high", "information"]
        assert 0 <= estimate["low"] < estimate["mean"] < estimate["high"] <= 1


def test_shore_can_rebuild_the_posterior(replay):
    (report,) = replay(SAMPLE.path, *WEATHER)
    draws = Copula.from_json(report["copula"]).sample(20_000, np.random.default_rng(0))
    for values, said in zip(draws.T, report["damage"].values(), strict=True):
        assert (values.mean(), values.std()) == pytest.approx((said["mean"], said["sd"]), abs=0.01)
        assert np.mean((said["low"] <= values) & (values <= said["high"])) == pytest.approx(0.9, abs=0.01)


def test_the_same_motion_and_weather_by_either_route(replay, moorwatch, tmp_path):
    recording = write_recording(tmp_path / "a.csv")
    (logged,) = replay(recording, "--metocean", write_weather(tmp_path / "weather.csv"))
    (given,) = replay(SAMPLE.path, *WEATHER)
    for name, estimate in given["damage"].items():
        assert logged["damage"][name]["mean"] == pytest.approx(estimate["mean"], abs=0.01)
    (motion,) = json_lines(moorwatch("features", recording, "--json").out)
    assert logged.items() >= motion.items()


def test_waves_and_wind_from_separate_logs(replay, tmp_path):
    (tmp_path / "waves.csv").write_text("time,hs,tp\n2026-01-05T00:10:00Z,4.2,9.1\n")
    (tmp_path / "wind.csv").write_text("time,wind_speed\n2026-01-05T00:20:00Z,10.6\n")
    logs = ["--metocean", tmp_path / "waves.csv", "--metocean", tmp_path / "wind.csv"]
    (report,) = replay(write_recording(tmp_path / "a.csv"), *logs)
    assert report["metocean"].items() >= {"hs": 4.2, "tp": 9.1, "wind_speed": 10.6}.items()


def test_undated_files_do_not_collide(moorwatch, tmp_path):
    files = [shutil.copy(SAMPLE.path, tmp_path / name) for name in ("a.outb", "b.outb")]
    _, out, err = moorwatch("replay", *files, *WEATHER, "--model", "paper", "--json")
    windows = [report["window"] for report in json_lines(out)]
    assert [window["start"] for window in windows] == ["1970-01-01T00:00:00Z", "1970-01-01T00:30:00Z"]
    assert [window["undated"]["file"][-6:] for window in windows] == ["a.outb", "b.outb"]
    assert "same weather" in err


def test_bad_windows_are_rejected_and_the_rest_scored(replay, tmp_path):
    files = [
        write_recording(tmp_path / "short.csv", first=0, roll_deg=sample_roll()[: PER_WINDOW // 2]),
        write_recording(tmp_path / "stuck.csv", first=1, roll_deg=np.full(PER_WINDOW, 0.4)),
        write_recording(tmp_path / "heeled.csv", first=2, roll_deg=sample_roll() + 8),
        write_recording(tmp_path / "good.csv", first=3),
        write_recording(tmp_path / "no-weather.csv", first=48),
    ]
    reports = replay(*reversed(files), "--metocean", write_weather(tmp_path / "weather.csv", 4))
    assert [report["status"] for report in reports] == ["rejected", "rejected", "rejected", "ok", "rejected"]
    del reports[3]
    codes = [re.fullmatch(r"([a-z_]+): .+", report["reasons"][0])[1] for report in reports]
    assert codes == ["too_few_samples", "stuck_sensor", "feature_out_of_range", "no_weather"]
    for report in reports:
        assert (report["damage"], report["copula"]) == (None, None)
        assert report["features"]["roll"]["mean"] is not None
    assert reports[0]["metocean"]["hs"] == SAMPLE.hs


@pytest.mark.parametrize(("tp", "status"), [(16.5, "degraded"), (22, "rejected")])
def test_weather_outside_the_training_range(replay, tp, status):
    (report,) = replay(SAMPLE.path, *WEATHER, "--tp", tp)
    assert (report["status"], report["damage"] is None) == (status, status == "rejected")
    assert report["reasons"][0].startswith("weather_out_of_range: ")


def test_the_weather_flags_reach_the_report(replay):
    flags = ["--hs", "4,2", "--tp", "9", "--wind-speed", "10", "--wind-from", "268", "--wave-from", "275", "--parked"]
    (report,) = replay(SAMPLE.path, *flags)
    expected = {"hs": 4.2, "tp": 9, "wind_speed": 10, "wind_from": 268, "wave_from": 275, "operating": False}
    assert report["metocean"].items() >= expected.items()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "no weather was given"),
        ([*WEATHER, "--metocean", "weather.csv"], "given twice"),
        (["--metocean", "absent.csv"], "absent.csv"),
        ([*WEATHER, "--hs", "nan"], "not a number from 0 to 30 m"),
        ([*WEATHER, "--model", "papr"], "papr"),
        ([*WEATHER, "--asset", "T/07"], "asset id"),
        ([*WEATHER, "--topic-prefix", "#"], "topic prefix"),
        ([*WEATHER, "--broker", "localhost"], "mqtt://"),
        ([*WEATHER, "--ca-file", "ca.pem"], "no broker"),
    ],
)
def test_unusable_input_gets_one_message(moorwatch, words, cause):
    code, out, err = moorwatch("replay", SAMPLE.path, "--model", "paper", "--json", *words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_people_are_told_that_sensors_are_taken_as_zeroed(moorwatch):
    code, out, err = moorwatch("replay", SAMPLE.path, "--model", "paper", *WEATHER)
    assert (code, err) == (0, "")
    assert "taken as zeroed" in out
    assert out.endswith("1 window: 1 ok, 0 degraded, 0 rejected.\n")


def test_with_a_state_seq_goes_on_and_a_repeated_window_keeps_its_report(replay, tmp_path):
    early, late = write_recording(tmp_path / "a.csv", 2), write_recording(tmp_path / "b.csv", first=2)
    state = ["--state", tmp_path / "state"]
    first = replay(early, *WEATHER, *state)
    both = replay(early, late, *WEATHER, *state)
    assert both[:2] == first
    assert [report["seq"] for report in both] == [1, 2, 3]
    (corrected,) = replay(late, *WEATHER, "--hs", "5", *state)
    assert (corrected["seq"], corrected["metocean"]["hs"]) == (4, 5)


@pytest.mark.parametrize("size", ["-0.1", "nan", "50"])
def test_an_impossible_drift_is_refused(moorwatch, size):
    code, _, err = moorwatch("replay", "any.csv", "--model", "tilt", "--hs", 2, f"--tilt-drift={size}")
    assert (code, err.startswith("moorwatch: --tilt-drift")) == (2, True), err
