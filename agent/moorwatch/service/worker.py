"""A thread that does jobs in turn, as the one that uses the model and the archive, and the schedule of its work."""

import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from datetime import UTC
from typing import TypeVar

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from moorwatch.errors import MoorwatchError
from moorwatch.service.faults import Faults
from moorwatch.service.recorder import GRACE_SECONDS

IDLE_SECONDS = 10.0

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Worker(threading.Thread):
    def __init__(self, faults: Faults, beat: Callable[[], None], name: str = "reporting") -> None:
        super().__init__(name=name, daemon=True)
        self.busy = False
        self._faults, self._beat = faults, beat
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._waiting: dict[Callable[[], object], Future] = {}
        self._lock = threading.Lock()

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        """A job that is already waiting is not queued twice."""
        with self._lock:
            if job not in self._waiting:
                self._waiting[job] = Future()
                self._jobs.put(job)
            return self._waiting[job]

    def stop(self) -> None:
        self._jobs.put(None)

    def run(self) -> None:
        while True:
            self._beat()
            try:
                job = self._jobs.get(timeout=IDLE_SECONDS)
            except queue.Empty:
                continue
            if job is None:
                return
            self._do(job)

    def _do(self, job: Callable[[], object]) -> None:
        with self._lock:
            outcome, self.busy = self._waiting.pop(job), True
        try:
            outcome.set_result(job())
        except Exception as error:
            if not isinstance(error, MoorwatchError):
                self._faults.count("internal_error")
                log.exception("a job failed")
            outcome.set_exception(error)
        finally:
            self.busy = False


class HalfHourTimer:
    """Calls `due` just after :00 and :30 UTC. That must be quick: it only hands work on, so nothing can stall it."""

    def __init__(self, due: Callable[[], object]) -> None:
        self._due = due
        self._scheduler = BackgroundScheduler(executors={"default": DebugExecutor()}, timezone=UTC)

    def start(self) -> None:
        self._scheduler.start()

    def align(self, clock_is_trusted: bool) -> None:
        """Call it after each step. With a clock in 1970 nothing is due: APScheduler would list every missed time."""
        self._scheduler.remove_all_jobs()
        if clock_is_trusted:
            trigger = CronTrigger(minute="0,30", second=GRACE_SECONDS, timezone=UTC)
            self._scheduler.add_job(self._due, trigger, coalesce=True, misfire_grace_time=None)

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)
