"""Closes finished windows: from the spool to the archive, and from there to a report in the outbox.

A window's spool file goes last, and a window that has a report is never judged again. So a kill at any point leaves
either work to do again, or a file to delete.
"""

import contextlib
import errno
import logging
from collections.abc import Callable, Iterator, Sequence

from moorwatch.condition.keeper import in_force
from moorwatch.errors import InputError
from moorwatch.field.family import Family
from moorwatch.messages.report import Alarm, Metocean, ModelInfo, Report, WindowInfo
from moorwatch.monitor.commissioning import Outcome, commission, usable_windows
from moorwatch.monitor.monitor import Monitor
from moorwatch.quantities import WINDOW_SECONDS, Weather, Window
from moorwatch.service.archive import Archive
from moorwatch.service.clock import Clock
from moorwatch.service.config import Config
from moorwatch.service.disk import Disk
from moorwatch.service.faults import Faults
from moorwatch.service.keepsakes import Keepsakes
from moorwatch.service.recorder import GRACE_SECONDS, Recorder
from moorwatch.service.spool import ClockDoubt, unpack
from moorwatch.service.weather_archive import WeatherArchive
from moorwatch.state.database import CorruptStateError, Database, StateError
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.times import iso, moment

# A clock that is wrong now must not cost more of the evidence than this, in the belief that it was wrong before.
MOST_FUTURE_WINDOWS = 14 * 48
# With these the window is sound, and can wait for the disk.
WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EMFILE, errno.ENOMEM)

log = logging.getLogger(__name__)


class Reporter:
    """Its methods belong to the worker's thread."""

    def __init__(
        self,
        config: Config,
        family: Family,
        database: Database,
        keepsakes: Keepsakes,
        recorder: Recorder,
        clock: Clock,
        faults: Faults,
    ) -> None:
        self._database, self._keepsakes, self._recorder = database, keepsakes, recorder
        self._clock, self._faults = clock, faults
        self._outbox, self._ledger = Outbox(database, config.storage.outbox_reports), Ledger(database, config.asset)
        self._archive = Archive(config.state / "archive")
        self._weather = WeatherArchive(self._archive, faults)
        self.disk = Disk(config.state, self._archive, config.storage.archive_mb, faults)
        self.commissioned = False
        self.halted = False  # set it to end a long run of windows early
        self.damage: CorruptStateError | None = None  # any thread that meets some sets it
        self.on_report: Callable[[], None] = lambda: None
        self._prepared = False
        self.use(config, family)

    def use(self, config: Config, family: Family) -> None:
        self._config, self.family = config, config.drift.allowed_in(family)
        self._monitor = Monitor(
            self.family, self._database, self._outbox, config.asset, config.alarms, True, config.site.heading
        )

    def close_windows(self) -> None:
        """Every finished window, in order. After a fault of the disk, the rest wait for the next call."""
        with self._surviving():
            self._prepare()
            self.disk.tidy(self._clock.now())
            for start in self._recorder.finished(GRACE_SECONDS - 1):
                if self.halted:
                    return
                self._close(start)
                self.disk.tidy(self._clock.now())
            self._faults.clear("storage")

    def commission(self, since: float, until: float, sensors: Sequence[str], cleaned: Sequence[int]) -> Outcome:
        self.close_windows()
        if not (starts := self._archive.starts(since, until)):
            raise InputError(
                f"the archive has no window from {iso(since)} to {iso(until)}. Choose other times, or wait."
            )
        windows = usable_windows(self.family, self._archived(starts), self._config.site.heading)
        try:
            outcome = commission(self.family, self._database, self._config.asset, windows, sensors, cleaned)
        finally:
            self._forget()
        self.commissioned = True
        with self._surviving():
            self._keepsakes.note_baselines()
        log.info("%s", next(outcome.lines()))
        return outcome

    def _prepare(self) -> None:
        if self.damage:
            self._prepared = False
            self._forget()
            self._database.renew(self.damage)
            self.damage = None
        if not self._prepared:
            self._archive.measure()
            self.disk.tidy(self._clock.now())
            self._keepsakes.restore()
            self.commissioned = bool(self._ledger.baselines())
            self._keepsakes.note_baselines()
            self._prepared = True

    def _close(self, start: float) -> None:
        if self._outbox.has(self._config.asset, start):
            self._faults.count("windows_repeated")
        else:
            try:
                report = self._judge(start)
            except Exception as error:
                if isinstance(error, StateError) or (isinstance(error, OSError) and error.errno in WRITE_FAULTS):
                    raise
                self._faults.count("internal_error")
                log.exception("the window of %s could not be judged", iso(start))
                report = self._outbox.add(self._failure(start, error))
            self._keepsakes.note_report(report)
            self.on_report()
            log.info("window %s: %s", iso(start), " ".join([report.status, *report.reasons]))
        self._recorder.spool.remove(start)

    def _judge(self, start: float) -> Report:
        doubt = self._to_archive(start)
        self._forget_the_future(start)
        return self._monitor.report(self._archive.window(start), self._weather.average(start), start, doubt)[0]

    def _to_archive(self, start: float) -> ClockDoubt | None:
        rows, damaged = self._recorder.spool.rows(start)
        self._faults.count("spool_damaged", damaged)
        spooled = unpack(rows)
        self._archive.store(start, spooled.motion)
        self._weather.store(start, spooled.weather)
        return spooled.clock

    def _forget_the_future(self, start: float) -> None:
        """What a clock that ran ahead has left would make every true window a late one."""
        now = self._clock.now()
        with self._database.transaction():
            standing = self._ledger.standing()
            if standing.time is not None and standing.time > now:
                standing.time, standing.since = None, {name: min(at, start) for name, at in standing.since.items()}
                self._ledger.save_standing(standing)
            ahead = self._ledger.starts(after=now)
            too_many = len(ahead) > MOST_FUTURE_WINDOWS and not self._clock.synchronized
            if too_many or any(baseline.last > now for baseline in in_force(self._ledger.baselines())):
                text = f"the state has {len(ahead)} windows later than the clock. Set the clock, or commission again."
                self._faults.hold("clock_behind", text)
                return
            self._faults.clear("clock_behind")
            if ahead and self._monitor.keeper:
                log.warning("forgetting %d windows that a wrong clock dated in the future", len(ahead))
                self._monitor.keeper.drop_windows_after(now)

    def _failure(self, start: float, error: Exception) -> Report:
        """So that one window cannot hold up all that follow it."""
        manifest, standing = self.family.chosen.manifest, self._ledger.standing()
        return Report(
            asset=self._config.asset,
            seq=0,
            window=WindowInfo(start=moment(start), end=moment(start + WINDOW_SECONDS), samples=0, coverage=0),
            status="rejected",
            reasons=[f"internal_error: The service failed on this window ({type(error).__name__}). See its log."],
            model=ModelInfo(name=manifest.name, version=manifest.version),
            metocean=Metocean(),
            features={},
            damage=None,
            copula=None,
            alarms=[Alarm(name=name, since=moment(since)) for name, since in standing.since.items()],
        )

    def _archived(self, starts: Sequence[float]) -> Iterator[tuple[Window, Weather, float]]:
        for start in starts:
            self._database.heartbeat()
            try:
                yield self._archive.window(start), self._weather.average(start), start
            except InputError as error:
                self._faults.count("archive_damaged")
                log.warning("%s", error)

    def _forget(self) -> None:
        if self._monitor.keeper:
            self._monitor.keeper.forget()

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except (StateError, OSError) as error:
            if isinstance(error, CorruptStateError):
                self.damage = error
            cause = f"{error.strerror}." if isinstance(error, OSError) else str(error)
            self._faults.report("storage", f"windows cannot be stored, and wait: {cause}")
