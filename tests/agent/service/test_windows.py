"""From samples to reports, through restarts and a clock that misbehaves."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pytest

from fast_service import FIRST, WEATHER, World, motion
from moorwatch.monitor.monitor import Monitor
from moorwatch.quantities import Series
from moorwatch.service.clock import SystemClock
from moorwatch.service.faults import Faults
from moorwatch.service.weather_archive import WeatherArchive
from moorwatch.state.ledger import Ledger
from moorwatch.times import iso

WINDOW, DAY = 1800, 86400


def starts(service):
    return [report["window"]["start"] for report in service.reports()]


def half_hours(*numbers):
    return [iso(FIRST + number * WINDOW) for number in numbers]


def test_a_window_is_reported_once_it_has_ended(stepped):
    service = stepped()
    service.live(WINDOW - 1)
    assert service.reports() == []
    service.live(5)
    (report,) = service.reports()
    assert (report["status"], report["window"]["samples"], report["clock"]) == ("ok", 3600, None)
    assert report["metocean"].items() >= WEATHER.items()
    roll = motion(FIRST + np.arange(3600) / 2)["roll"]
    assert report["features"]["roll"]["mean"] == pytest.approx(roll.mean(), abs=1e-3)
    assert [path.name for path in (service.state / "spool").iterdir()] == [f"{FIRST + WINDOW:.0f}.spool"]


def test_a_restart_loses_seconds_and_overdue_windows_follow_in_order(stepped):
    service = stepped()
    service.live(900)
    service.world["time"] += 4
    service.restart()
    service.live(3 * WINDOW, report=False)
    service.world["time"] += DAY
    service.restart()
    service.service._close_windows()
    assert starts(service) == half_hours(0, 1, 2, 3)
    assert [report["window"]["samples"] for report in service.reports()[:3]] == [3592, 3600, 3600]


def test_a_kill_after_the_commit_does_not_report_again(stepped):
    service = stepped()
    service.live(WINDOW + 5, report=False)
    path = service.state / "spool" / f"{FIRST:.0f}.spool"
    spooled = path.read_bytes()
    service.live(1)
    before = service.reports()
    path.write_bytes(spooled[: len(spooled) // 2])
    service.restart()
    service.live(1)
    assert (service.reports(), path.exists()) == (before, False)


def test_an_unplugged_sensor_gives_rejected_reports_and_a_problem(stepped):
    service = stepped()
    service.world["plugged"] = 0
    service.live(WINDOW + 5)
    assert [(report["status"], report["window"]["samples"]) for report in service.reports()] == [("rejected", 0)]
    assert service.status()["problems"] == ["sensor_silent: motion gives no pitch, roll."]
    service.world["plugged"] = 1
    service.live(5)
    assert service.status()["problems"] == []


@pytest.mark.parametrize("model", ["paper", "tilt"])
def test_replaying_the_archive_gives_the_same_reports(stepped, moorwatch, tmp_path, model):
    """Over midnight, with jitter, channels at their own rates, an empty window, and weather that is late or stale."""
    world, chance = World(), np.random.default_rng(1)
    world["time"] = first = FIRST + DAY - 2 * WINDOW
    service = stepped(world, model=model)
    recorder = service.service.recorder
    for number in range(7):
        start = first + number * WINDOW
        for name, rate in (("roll", 5), ("pitch", 2)) if number != 2 else ():
            times = start + (np.arange(WINDOW * rate) + chance.uniform(0, 0.3, WINDOW * rate)) / rate
            for moment, value in zip(times, motion(times)[name], strict=True):
                recorder.add(moment, {name: value})
        if number in (0, 1):
            recorder.add(start - 700, {"hs": 4.0 + number / 7, "tp": 9.0, "wave_from": 268.0})
        for second in range(0, WINDOW, 20):
            running = float(number != 4 or second < 900)
            wind = {"wind_speed": chance.normal(10.5, 1), "wind_from": chance.normal(270, 5), "operating": running}
            recorder.add(start + second, wind)
        world["time"] = start + WINDOW - 0.001
        recorder.turn()
        world["time"] += 0.001
        recorder.turn()
    world["time"] += 5
    service.service._close_windows()

    archive = service.state / "archive"
    weather = [word for path in archive.glob("*/weather.csv") for word in ("--metocean", path)]
    flags = ["--model", model, "--asset", "T07", "--state", tmp_path / "replayed", "--json"]
    replay = moorwatch("replay", *archive.glob("*/*.gz"), *weather, *flags)
    assert (replay.code, replay.err) == (0, "")
    reports = service.reports()
    assert [json.loads(line) for line in replay.out.splitlines()] == reports
    without_waves = model != "paper"
    judged = [True, True, False, True, True, without_waves, without_waves]
    assert [report["damage"] is not None for report in reports] == judged
    assert [report["metocean"]["hs"] for report in reports] == [4, *[4.143] * 4, None, None]
    assert [report["metocean"]["operating"] for report in reports[3:6]] == [True, None, True]


@pytest.mark.parametrize("step", [-30, -2700, 40, 2 * WINDOW])
def test_a_step_neither_repeats_a_window_nor_mixes_two_passes(stepped, step):
    service = stepped()
    service.live(2 * WINDOW + 600)
    before = service.reports()
    service.world["error"] = step
    service.live(3 * WINDOW)
    reports = service.reports()
    assert reports[:2] == before
    assert starts(service) == sorted(set(starts(service)))
    assert max(report["window"]["samples"] for report in reports) == 3600
    assert (reports[2]["clock"], reports[-1]["status"], service.status()["clock"]["steps"]) == ("stepped", "ok", 1)


@pytest.mark.parametrize("wrong", [0, FIRST - 5 * DAY], ids=["1970", "before the last report"])
def test_samples_from_before_the_clock_was_set_get_their_true_dates(stepped, wrong):
    service = stepped()
    world = service.world
    service.live(WINDOW + 5)
    world["booted"], world["error"], world["synchronized"] = world["time"], wrong - world["time"], 0
    service.restart()
    service.live(3 * WINDOW)
    service.restart()
    service.live(3 * WINDOW)
    assert (starts(service), service.problems()) == (half_hours(0), {"clock_unset"})
    world["error"], world["synchronized"] = 0, 1
    service.live(1)
    assert (starts(service), service.problems()) == (half_hours(*range(7)), set())
    assert {(report["status"], report["window"]["samples"]) for report in service.reports()} == {("ok", 3600)}


def test_samples_of_a_boot_that_never_learned_the_time_are_counted(stepped):
    world = World()
    world["error"] = -FIRST
    service = stepped(world)
    service.live(600)
    world["booted"], world["error"] = world["time"], 0
    service.restart()
    assert service.status()["errors"] == {"windows_undated": 1}


def test_an_unsynchronized_clock_is_flagged_and_changes_no_status(stepped):
    service = stepped()
    service.world["synchronized"] = 0
    service.live(WINDOW + 5)
    assert [(report["status"], report["clock"]) for report in service.reports()] == [("ok", "unsynchronized")]


def test_the_system_clock_is_read():
    system = SystemClock()
    assert system.monotonic() + system.offset() == pytest.approx(time.time(), abs=30)
    assert system.boot() == SystemClock().boot()


@pytest.mark.parametrize("ahead", [3 * 3600, 3650 * DAY])
def test_a_clock_that_ran_ahead_hides_no_later_window(stepped, ahead):
    """The half hours that it passed through early are judged again when they really come."""
    service = stepped(model="roll")
    service.world["error"] = ahead
    service.live(4 * WINDOW + 5)
    service.world["error"] = 0
    service.restart()
    service.live(8 * WINDOW)
    assert starts(service)[-7:] == half_hours(*range(5, 12))
    assert {report["status"] for report in service.reports()[-7:]} == {"ok"}
    assert Ledger(service.database, "T07").alarm_state().time == FIRST + 11 * WINDOW


def test_a_window_that_cannot_be_judged_holds_up_no_other(stepped, monkeypatch):
    service, judge = stepped(), Monitor.report
    monkeypatch.setattr(Monitor, "report", lambda *given: 1 / 0 if given[3] == FIRST else judge(*given))
    service.live(2 * WINDOW + 5)
    first, second = service.reports()
    assert (first["status"], first["reasons"][0].split(":")[0], second["status"]) == (
        "rejected",
        "internal_error",
        "ok",
    )
    assert service.status()["errors"] == {"internal_error": 1}
    assert len(list(service.state.glob("archive/*/*.gz"))) == 2


def test_on_the_day_of_an_upgrade_the_weather_of_0_1_is_kept_beside_the_turbines_signals(tmp_path):
    start, day = 1800.0, tmp_path / "1970-01-01"
    day.mkdir()
    header = "time,hs,tp,wind_speed,wind_from,wave_from,operating,current_speed,current_to,nacelle_heading"
    (day / "weather.csv").write_text(f"{header}\n1970-01-01T00:10:00Z,2.000,8.000,9.000,270.000,260.000,1.000,,,\n")
    archive, times = WeatherArchive(SimpleNamespace(day=lambda _: day), Faults()), start + np.array([0.0, 600, 1200])
    archive.store(start, {"wind_speed": Series(times, np.full(3, 7.0)), "power_kw": Series(times, np.full(3, 4e3))})
    before, after = archive.average(0.0), archive.average(start)
    assert (before.wind_speed, before.power_kw, after.wind_speed, after.power_kw) == (9.0, None, 7.0, 4000.0)
