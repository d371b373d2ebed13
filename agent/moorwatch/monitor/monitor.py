"""Turns a window and its weather into a stored report. Everything that reports goes through here."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.alarms.verdicts import ALARM, STALE, UNKNOWN
from moorwatch.condition.keeper import Keeper
from moorwatch.field.family import Family
from moorwatch.messages.report import (
    CLOCK_FAULT,
    BaselineInfo,
    ClockDoubt,
    Limits,
    Metocean,
    ModelInfo,
    Report,
    Verdict,
    WindowInfo,
    has_code,
)
from moorwatch.monitor.examination import Examination, examine
from moorwatch.monitor.judgement import Judgement
from moorwatch.monitor.platform import claim_platform, platform_of
from moorwatch.quantities import WINDOW_SECONDS, Weather, Window
from moorwatch.sources.live.settings import Site
from moorwatch.state.alarm_state import alarm_state_of
from moorwatch.state.backup import Backup
from moorwatch.state.database import Database, StateError
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.state.records import AlarmState
from moorwatch.times import moment

# A window that is the same in all of these has been reported before.
IDENTITY = {"window", "model", "lines", "baseline", "metocean", "features", "limits"}


class Monitor:
    """For one asset. Unless it may `remember`, each window stands alone: no baseline, no condition, no damage alarm."""

    def __init__(
        self,
        family: Family,
        database: Database,
        outbox: Outbox,
        asset: str,
        alarms: AlarmSettings,
        remember: bool,
        heading: float = 90.0,
        now: Callable[[], float] = time.time,
    ) -> None:
        """`heading` is the compass direction of the platform's +x."""
        self._family, self._database, self._outbox, self._now = family, database, outbox, now
        self._asset, self._settings, self._site = asset, alarms, Site(heading=heading)
        self._ledger, self._remember = Ledger(database, asset), remember
        self._backup, self._opened = Backup(self._ledger), False
        self._keeper: Keeper | None = None

    def open(self) -> None:
        """Restore what was lost. Raises InputError if the state is another platform's."""
        if self._opened or not self._remember:
            return
        self._backup.restore()
        claim_platform(self._ledger, self._family.chosen.manifest, self._site.heading)
        self._backup.save_baseline()
        self._keeper = Keeper(self._family.chosen, self._ledger) if self._family.chosen.manifest.field else None
        self._opened = True

    def forget(self) -> None:
        """Call it when anything else has changed the state."""
        self._opened = False

    def back_up(self) -> None:
        """Copy the latest windows too. A change of an alarm is copied at once, without this."""
        with suppress(StateError):
            self._backup.save_alarms()

    def alarms(self) -> Annunciator:
        return Annunciator(alarm_state_of(self._ledger) if self._remember else AlarmState())

    def report(
        self, window: Window, weather: Weather, start: float, clock: ClockDoubt | None = None
    ) -> tuple[Report, bool]:
        """The report, and whether it is new. It is committed to the outbox together with all that it changed.

        `start` is in Unix seconds: `window.start`, unless the window is undated (see `Timeline`).
        """
        examined = examine(self._family, window, start)
        with self._changing_alarms() as alarms:
            report = self._outline(examined, weather)
            earlier = self._outbox.find(self._asset, start)
            if earlier and self._stands_for(earlier, report):
                return earlier, False
            judgement = Judgement(self._family, self._keeper, self._ledger, alarms, self._settings)
            weather = self._site.as_at_reference(weather)
            findings = judgement.of(examined, window, weather, start, self._now(), repeated=earlier is not None)
            if self._remember:
                self._ledger.save_alarm_state(alarms.state)
            return self._outbox.add(report.model_copy(update={"clock": clock} | findings)), True

    def report_failure(self, start: float, error: Exception) -> Report:
        """For a window that could not be judged, so that it holds up none that follow."""
        with self._changing_alarms() as alarms:
            standing = {alarm.name: Verdict(level=ALARM) for alarm in alarms.standing}
            unknown = dict.fromkeys(self._family.chosen.manifest.damage, Verdict(level=UNKNOWN, why=STALE))
            report = Report(
                **self._frame(self._family.chosen.manifest.name, self._family.chosen.manifest.version),
                window=WindowInfo(start=moment(start), end=moment(start + WINDOW_SECONDS), samples=0, coverage=0),
                reasons=[f"internal_error: The service failed on this window ({type(error).__name__}). See its log."],
                metocean=Metocean(),
                features={},
                verdicts=unknown | standing,
                alarms=alarms.standing,
            )
            return self._outbox.add(report)

    @contextmanager
    def _changing_alarms(self) -> Iterator[Annunciator]:
        """One transaction."""
        try:
            self.open()
            with self._database.transaction():
                alarms = self.alarms()
                before = alarms.standing
                yield alarms
        except BaseException:
            self.forget()  # the condition may be ahead of what was committed
            raise
        if alarms.standing != before:
            self.back_up()

    def _stands_for(self, earlier: Report, outline: Report) -> bool:
        """Whether a report that was made before is still the answer for this window."""
        if earlier.model_dump(include=IDENTITY) != outline.model_dump(include=IDENTITY):
            return False
        if earlier.verdicts is None:  # version 1 judged no alarms once it had met a later window
            return earlier.seq <= self._outbox.seq_of_furthest(self._asset)
        return not has_code(earlier.reasons, CLOCK_FAULT)

    def _outline(self, examined: Examination, weather: Weather) -> Report:
        return Report(
            **self._frame(examined.bundle.manifest.name, examined.bundle.manifest.version),
            window=examined.measured.window,
            reasons=[],
            metocean=Metocean(**asdict(weather)),
            features=examined.measured.of_channels,
            slow_motion=examined.measured.of_pairs,
        )

    def _frame(self, model: str, version: str) -> dict[str, Any]:
        """The fields that do not depend on the window."""
        baseline = None
        if self._keeper and (baselines := self._keeper.baselines):
            number = 1 + max(row for row, each in enumerate(self._keeper.commissionings) if each in baselines)
            start, end = moment(baselines[-1].first), moment(baselines[-1].last + WINDOW_SECONDS)
            baseline = BaselineInfo(number=number, start=start, end=end)
        return {
            "asset": self._asset,
            "seq": 0,
            "status": "rejected",
            "model": ModelInfo(name=model, version=version),
            "lines": platform_of(self._family.chosen.manifest, self._site.heading).lines or None,
            "baseline": baseline,
            "damage": None,
            "copula": None,
            "limits": Limits(**self._settings.model_dump(include=set(Limits.model_fields))),
        }
