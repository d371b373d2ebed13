"""The schedule, the worker and the watchdog."""

import threading
from datetime import UTC, datetime

import pytest
from apscheduler.schedulers import base

from brokers import PATIENCE, wait_until
from fast_service import FIRST
from moorwatch.monitor.monitor import Monitor
from moorwatch.service import watchdog
from moorwatch.service.control import ask
from moorwatch.service.faults import Faults
from moorwatch.service.watchdog import Watchdog
from moorwatch.service.worker import HalfHourTimer
from moorwatch.state.database import open_database

WINDOW = 1800


@pytest.fixture
def pings(monkeypatch):
    sent = []
    monkeypatch.setattr(watchdog, "notify", sent.append)
    return sent


@pytest.mark.parametrize("boundary", [0, WINDOW])
def test_the_schedule_fires_just_after_each_half_hour_of_utc(monkeypatch, boundary):
    now = [60.0]

    class Faked(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(now[0], tz)

    monkeypatch.setattr(base, "datetime", Faked)
    fired = threading.Event()
    schedule = HalfHourTimer(fired.set)
    schedule.start()
    schedule.align(clock_is_trusted=False)
    assert schedule._scheduler.get_jobs() == []
    now[0] = FIRST + boundary - 600
    schedule.align(clock_is_trusted=True)
    (job,) = schedule._scheduler.get_jobs()
    assert (job.next_run_time, fired.is_set()) == (datetime.fromtimestamp(FIRST + boundary + 3, UTC), False)
    now[0] += 900  # late, and not skipped for that
    schedule._scheduler.wakeup()
    assert fired.wait(PATIENCE)
    schedule.stop()


def test_long_work_on_the_database_is_progress_and_so_is_waiting_for_it(monkeypatch, pings):
    now = [0.0]
    monkeypatch.setattr(watchdog, "time", type("Time", (), {"monotonic": lambda: now[0]}))
    dog = Watchdog(Faults())
    with open_database(None) as database:
        database.heartbeat = dog.beat
        waiter = threading.Thread(target=database.counter, args=("n",))
        dog.watch(threading.current_thread())
        dog.watch(waiter)
        with database.transaction():
            waiter.start()
            now[0] += 2 * watchdog.STALL_SECONDS
            database.counter("n")
            wait_until(lambda: dog.ping() or pings, "a ping")
        waiter.join()
    pings.clear()
    dog.ping()
    assert pings == []  # a thread that has ended is stalled too


def test_a_stalled_job_stops_the_pings_but_not_the_sampling(threaded, monkeypatch, pings):
    service, released, judge = threaded(), threading.Event(), Monitor.report
    monkeypatch.setattr(Monitor, "report", lambda *given: released.wait(PATIENCE) and judge(*given))
    world, state = service.world, service.config.state
    world["patient"], world["until"] = 0, FIRST + 3 * WINDOW + 120
    wait_until(lambda: world["time"] == world["until"] and service.state_is_busy(), "three windows")
    assert pings
    monkeypatch.setattr(watchdog, "STALL_SECONDS", 0.2)
    wait_until(lambda: "reporting" in service.faults.standing().get("stalled", ""), "the stall to be seen")
    count, turns = len(pings), world["turns"]
    wait_until(lambda: world["turns"] > turns + 5, "more turns")
    assert len(pings) == count
    assert ask(state, "status")["status"]["problems"][0].startswith("stalled")

    monkeypatch.setattr(watchdog, "STALL_SECONDS", 300)
    released.set()
    world["until"] += 300
    wait_until(lambda: ask(state, "status")["status"]["outbox"]["backlog"] == 3, "the reports")
    assert ask(state, "status")["status"]["last_window"] == {"start": "2026-01-05T01:00:00Z", "status": "ok"}
    wait_until(lambda: len(pings) > count, "the pings to return")


def test_reports_go_out_during_a_long_run_of_windows(threaded, monkeypatch, mosquitto, subscribe):
    broker, released, judge = mosquitto(), threading.Event(), Monitor.report
    shore = subscribe(broker.open_port)

    def held(monitor, window, weather, start, *rest):
        """The first window waits until more are due, and the third until the others have been delivered."""
        if start == FIRST:
            wait_until(lambda: service.world["time"] == service.world["until"], "more windows")
        if start == FIRST + 2 * WINDOW:
            released.wait(PATIENCE)
        return judge(monitor, window, weather, start, *rest)

    monkeypatch.setattr(Monitor, "report", held)
    service = threaded(broker.url)
    service.world["patient"], service.world["until"] = 0, FIRST + 3 * WINDOW + 120
    assert [report["seq"] for report in shore.wait_for("moorwatch/T07/report", 2)] == [1, 2]
    assert service._worker.busy
    released.set()
