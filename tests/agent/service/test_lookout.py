"""The fast path in the service."""

import json
from contextlib import closing

import pytest

from fast_service import FIRST, GNSS, SENSORS, World, write_config
from moorwatch.state.database import StateError
from moorwatch.state.events import EventQueue
from moorwatch.windows.recorded import read_windows
from parting_site import ONSET, cut, parting, sensed
from running_service import Stepped

SETTINGS = """
[storage]
archive_mb = 0
[alarms]
watch_circle = 35
"""
PARTED_AT = FIRST + 1800 + 300
CHANNELS = sensed(parting(1), PARTED_AT - ONSET)


@pytest.fixture
def platform(tmp_path):
    world = World()
    world["time"] = PARTED_AT - ONSET
    with closing(Stepped(write_config(tmp_path, model="tilt-gnss", more=SENSORS + GNSS + SETTINGS), world)) as started:
        started.service._close_windows()
        yield started


def live_until(platform, end):
    service, world = platform.service, platform.world
    while (now := world["time"]) < end:
        for name, series in cut(CHANNELS, now, now + 10).items():
            for time, value in zip(series.time.tolist(), series.values.tolist(), strict=True):
                service.recorder.add(time, {name: value})
        world["time"] = now + 10
        service.recorder.turn()
        service._lookout.turn(service.clock.now(), service._reporter.watch)
        service._lookout._say()
        if service.recorder.finished(3):
            service._close_windows()


def waiting(platform):
    return [json.loads(each.payload)["alarm"]["name"] for each in reversed(EventQueue(platform.database).waiting())]


def test_it_is_committed_at_once_survives_a_kill_and_its_raw_signal_is_kept(platform):
    live_until(platform, PARTED_AT + 60)
    platform.restart()
    assert waiting(platform) == ["line1_parted", "watch_circle"] and len(platform.reports()) == 1
    live_until(platform, FIRST + 3620)
    assert [alarm["name"] for alarm in platform.reports()[-1]["alarms"]] == waiting(platform)
    assert len(waiting(platform)) == 2 and not list((platform.state / "archive").rglob("*.gz"))

    (folder,) = (platform.state / "inquiries").glob("line1_parted-*")
    times = [time for each in read_windows(sorted(folder.glob("*.gz"))) for time in each.channels["surge"].time]
    assert times[0] <= PARTED_AT - 600 and times[-1] >= PARTED_AT + 600 and len(times) >= 4490


def test_a_restart_just_before_it_does_not_blind_the_watch(platform):
    live_until(platform, PARTED_AT - 10)
    platform.restart()
    platform.service._lookout.resume(platform.service.recorder.spool, platform.service.clock.now())
    live_until(platform, PARTED_AT + 40)
    assert waiting(platform)[0] == "line1_parted"


def test_one_that_the_live_watch_missed_comes_with_its_window(platform, monkeypatch):
    monkeypatch.setattr("moorwatch.lookout.stream.look", lambda *_: 1 / 0)
    live_until(platform, PARTED_AT + 200)
    assert waiting(platform) == [] and platform.status()["errors"]["lookout_failed"]
    live_until(platform, FIRST + 3620)
    assert waiting(platform) == ["line1_parted", "watch_circle"]


def test_it_waits_in_memory_while_the_database_takes_nothing(platform, monkeypatch):
    def full(*_):
        raise StateError("the disk is full")

    with monkeypatch.context() as patched:
        patched.setattr(EventQueue, "add", full)
        live_until(platform, PARTED_AT + 400)
    assert waiting(platform) == [] == platform.status()["alarms"]
    live_until(platform, PARTED_AT + 410)
    assert waiting(platform) == ["line1_parted", "watch_circle"]
