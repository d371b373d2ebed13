"""Turns a window and its weather into a stored report. Everything that reports goes through here."""

from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from moorwatch.alarms.annunciator import AlarmSettings, Standing, furthest_reach
from moorwatch.condition.condition import Condition
from moorwatch.condition.keeper import Keeper, in_force
from moorwatch.diagnosis.copula import Summary
from moorwatch.diagnosis.diagnose import Diagnosis, by_name, diagnose
from moorwatch.field.diagnose import UNEXPLAINED, diagnose_reading, fits, prepare, read_all
from moorwatch.field.family import Family
from moorwatch.field.reading import Belief, field_of
from moorwatch.messages.report import (
    Alarm,
    BaselineInfo,
    ClockDoubt,
    Estimate,
    Interval,
    Limits,
    Metocean,
    ModelInfo,
    Report,
    Trend,
)
from moorwatch.monitor.examination import Examination, examine
from moorwatch.monitor.motion import sentences, status_of
from moorwatch.quantities import WINDOW_SECONDS, Weather, Window
from moorwatch.sources.live.settings import Site
from moorwatch.state.database import Database
from moorwatch.state.ledger import Ledger
from moorwatch.times import moment
from moorwatch.windows.quality import assess

# A window that is the same in all of these has been reported before.
IDENTITY = {"window", "model", "lines", "baseline", "metocean", "features"}


class Outbox(Protocol):
    def add(self, report: Report) -> Report: ...

    def find(self, asset: str, window_start: float) -> Report | None: ...


class Monitor:
    """For one asset. Unless it may `remember`, each window stands alone: no baseline, no condition, no hysteresis."""

    def __init__(
        self,
        family: Family,
        database: Database,
        outbox: Outbox,
        asset: str,
        alarms: AlarmSettings,
        remember: bool,
        heading: float = 90.0,
    ) -> None:
        """`heading` is the compass direction of the platform's +x."""
        self._family, self._database, self._outbox = family, database, outbox
        self._asset, self._settings, self._site = asset, alarms, Site(heading=heading)
        self._ledger, self._remember = Ledger(database, asset), remember
        self.keeper = Keeper(family.chosen, self._ledger) if remember and family.chosen.manifest.field else None

    def report(
        self, window: Window, weather: Weather, start: float, clock: ClockDoubt | None = None
    ) -> tuple[Report, bool]:
        """The report, and whether it is new. It is committed to the outbox together with all that it changed.

        `start` is in Unix seconds: `window.start`, unless the window is undated (see `Timeline`).
        """
        examined = examine(self._family, window, start)
        try:
            with self._database.transaction():
                report = self._outline(examined, weather)
                earlier = self._outbox.find(self._asset, start)
                if earlier and earlier.model_dump(include=IDENTITY) == report.model_dump(include=IDENTITY):
                    return earlier, False
                findings = self._findings(examined, window, self._site.as_at_reference(weather), start)
                return self._outbox.add(report.model_copy(update=findings | {"clock": clock})), True
        except BaseException:
            if self.keeper:
                self.keeper.forget()  # it may be ahead of what was committed
            raise

    def _outline(self, examined: Examination, weather: Weather) -> Report:
        manifest, baseline = examined.bundle.manifest, None
        if self.keeper and (baselines := self._ledger.baselines()):
            latest = in_force(baselines)[-1]
            baseline = BaselineInfo(
                number=len(baselines), start=moment(latest.first), end=moment(latest.last + WINDOW_SECONDS)
            )
        return Report(
            asset=self._asset,
            seq=0,
            window=examined.measured.window,
            status="rejected",
            reasons=[],
            model=ModelInfo(name=manifest.name, version=manifest.version),
            lines={name: (self._site.heading - angle) % 360 for name, angle in manifest.lines.items()} or None,
            baseline=baseline,
            metocean=Metocean(**asdict(weather)),
            features=examined.measured.of_channels,
            slow_motion=examined.measured.of_pairs,
            damage=None,
            copula=None,
            limits=Limits(**self._settings.model_dump(include=set(Limits.model_fields))),
        )

    def _findings(self, examined: Examination, window: Window, weather: Weather, start: float) -> dict[str, Any]:
        diagnosis, explained = self._diagnose(examined, weather, start)
        reasons = examined.reasons + diagnosis.reasons
        findings: dict[str, Any] = {"status": status_of(reasons), "reasons": sentences(reasons)}
        names, chances = self._family.chosen.manifest.damage, None
        if diagnosis.damage and diagnosis.posterior:
            findings |= {"damage": _estimates(diagnosis.damage), "copula": diagnosis.posterior.to_json()}
        condition = self.keeper.condition(start) if self.keeper else None
        if condition:
            draws = condition.estimate()
            summaries = by_name(names, draws.summary(self._family.chosen.manifest.prior_variance))
            findings |= {"condition": _estimates(summaries), "trend": self._trends(condition, summaries)}
            chances = draws.chance_above(self._settings.threshold)
        elif diagnosis.posterior and examined.bundle.manifest.field:  # the paper's posterior is not calibrated
            chances = 1 - diagnosis.posterior.marginals.cdf(np.full(len(names), self._settings.threshold))

        standing = self._ledger.standing() if self._remember else Standing()
        if standing.time is None or start >= standing.time:
            standing.time = start
            if chances is not None:
                standing.judge_damage(start, dict(zip(names, chances, strict=True)), self._settings)
            if explained is not None:
                standing.judge_fit(start, explained)
            standing.judge_reach(start, self._reach(window, condition), self._settings)
            if self._remember:
                self._ledger.save_standing(standing)
        return findings | {"alarms": [Alarm(name=name, since=moment(since)) for name, since in standing.since.items()]}

    def _diagnose(self, examined: Examination, weather: Weather, start: float) -> tuple[Diagnosis, bool | None]:
        """Also whether any damage explains the window, if that could be judged."""
        bundle, features = examined.bundle, examined.measured.features
        if not examined.usable:
            return Diagnosis([]), None
        if bundle.manifest.field is None:
            return diagnose(bundle, features, weather), None
        observed, reasons = prepare(bundle, start, features, weather)
        if observed is None:
            return Diagnosis(reasons), None
        reading = read_all(bundle, [observed], observed.channels)
        belief, explained = Belief.zeroed(field_of(bundle)), None
        if self.keeper:
            belief = self.keeper.condition(start).regimes.usual.belief(start)
            explained = self.keeper.add(observed, reading)
        if explained is None:
            explained = fits(reading, belief, np.zeros(len(bundle.manifest.damage)))
        if not explained:
            return Diagnosis([*reasons, UNEXPLAINED]), False
        return diagnose_reading(bundle, reading, belief, reasons), True

    def _trends(self, condition: Condition, summaries: dict[str, Summary[float]]) -> dict[str, Trend] | None:
        trends = {}
        for name, rate in condition.rates().items():
            days = rate.days_to(self._settings.limit, summaries[name].low, summaries[name].high)
            low, high = rate.interval
            until = Interval(low=days[0], high=days[1]) if days else None
            trends[name] = Trend(rate=rate.mean, low=low, high=high, days_to_limit=until)
        return trends or None

    def _reach(self, window: Window, condition: Condition | None) -> float | None:
        """How far the platform went from its rest position, if that is asked for and can be told."""
        channels = ("surge", "sway")
        if self._settings.watch_circle is None or any(_no_fix(window, channel) for channel in channels):
            return None
        x, y = (condition.tracker.offset(f"{channel}.mean")[0] if condition else 0.0 for channel in channels)
        return furthest_reach(window.channels["surge"], window.channels["sway"], (x, y))


def _no_fix(window: Window, channel: str) -> bool:
    """A platform that breaks loose late in a window gives outliers, and a short record may be all there is."""
    quality = assess(window, channel)
    return quality.coverage < 0.1 or any(reason.code == "stuck_sensor" for reason in quality.reasons)


def _estimates(summaries: dict[str, Summary[float]]) -> dict[str, Estimate]:
    return {name: Estimate(**asdict(summary)) for name, summary in summaries.items()}
