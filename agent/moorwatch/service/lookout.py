"""Runs the fast path on live samples. The main loop looks, and a thread of its own waits for the database."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable

from moorwatch.lookout.sightings import Sighting, Watch
from moorwatch.lookout.stream import Stream
from moorwatch.lookout.track import STEP
from moorwatch.lookout.tuning import LEAD
from moorwatch.service.faults import Faults
from moorwatch.service.spool import CODES, MOTION, Rows, Spool, window_of
from moorwatch.service.worker import Worker
from moorwatch.state.database import StateError

MOST_WAITING = 1000  # batches of samples

log = logging.getLogger(__name__)


class Lookout:
    def __init__(
        self, announce: Callable[[Sighting], None], failed: Callable[[StateError], None], faults: Faults, worker: Worker
    ) -> None:
        self._announce, self._failed, self._faults, self._worker = announce, failed, faults, worker
        self._stream, self._arrived = Stream(), deque[Rows](maxlen=MOST_WAITING)
        self._unsaid: dict[str, Sighting] = {}  # by name, the first of each. They wait here while the disk is full.

    def take(self, rows: Rows) -> None:
        """From any thread."""
        self._arrived.append(rows)

    def resume(self, spool: Spool, now: float) -> None:
        """After a restart, so that it need not learn the platform's usual motion anew."""
        since = now - STEP * LEAD
        for start in {window_of(since), window_of(now)}:
            with contextlib.suppress(OSError):
                rows = spool.rows(start)[0]
                self.take(rows[(rows["time"] >= since) & (rows["time"] <= now)])

    def turn(self, now: float, watch: Watch) -> None:
        """From the main loop. A fault here must cost no sample."""
        batches = [self._arrived.popleft() for _ in range(len(self._arrived))]
        try:
            for sighting in self._look(batches, now, watch) if watch.moored or watch.radius else ():
                self._unsaid.setdefault(sighting.name, sighting)
            self._faults.clear("lookout_failed")
        except Exception as error:
            if "lookout_failed" not in self._faults.standing():
                log.exception("the fast path failed")
            self._faults.report(
                "lookout_failed", f"partings are not watched for ({type(error).__name__}). See the log."
            )
            self._stream = Stream()
        if self._unsaid:
            self._worker.submit(self._say)

    def _look(self, batches: list[Rows], now: float, watch: Watch) -> list[Sighting]:
        for rows in batches:
            own = {name: rows[rows["code"] == CODES[name]] for name in MOTION}
            self._stream.add(
                {name: (each["time"], each["value"].astype(float)) for name, each in own.items() if len(each)}
            )
        return self._stream.look(now, watch)

    def _say(self) -> None:
        for name, sighting in list(self._unsaid.items()):
            try:
                self._announce(sighting)
            except StateError as error:
                return self._failed(error)
            del self._unsaid[name]
