"""What one window adds to what is known: its posterior, the condition, the alarms and the verdicts."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import cache, partial
from typing import Any

import numpy as np

from moorwatch.alarms import verdicts
from moorwatch.alarms.annunciator import Annunciator, Occasion
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.alarms.verdicts import ALARM, CLEAR, UNKNOWN, Assessment, verdict_of
from moorwatch.alarms.watch_circle import furthest_reach
from moorwatch.condition.condition import Condition
from moorwatch.condition.keeper import Keeper
from moorwatch.diagnosis.copula import INTERVAL_MASS, Summary
from moorwatch.diagnosis.diagnose import Diagnosis, by_name, diagnose
from moorwatch.field import diagnose as field
from moorwatch.field.family import Family
from moorwatch.field.reading import Belief, field_of
from moorwatch.field.sampling import Draws
from moorwatch.messages.report import (
    CLOCK_FAULT,
    NOT_COMMISSIONED,
    STATE_LOST,
    UNEXPLAINED,
    WATCH_CIRCLE,
    Estimate,
    Interval,
    Trend,
    Verdict,
)
from moorwatch.monitor.dating import dated_ahead, dated_astray
from moorwatch.monitor.examination import Examination
from moorwatch.monitor.motion import sentences, status_of
from moorwatch.quantities import Array, Weather, Window
from moorwatch.state.ledger import Ledger
from moorwatch.state.records import zeros_of
from moorwatch.times import DAY, iso

FRESH_SECONDS = DAY  # without a usable window, after which the condition no longer speaks for the present


class Judgement:
    def __init__(
        self, family: Family, keeper: Keeper | None, ledger: Ledger, alarms: Annunciator, settings: AlarmSettings
    ) -> None:
        self._family, self._keeper, self._ledger, self._alarms, self._settings = (
            family,
            keeper,
            ledger,
            alarms,
            settings,
        )
        self._manifest, self._baselines = family.chosen.manifest, keeper.baselines if keeper else []

    def of(
        self, examined: Examination, window: Window, weather: Weather, start: float, now: float, repeated: bool
    ) -> dict[str, Any]:
        """The report's fields."""
        astray = dated_astray(start, now, self._keeper, self._ledger) if self._keeper else None
        fault = dated_ahead(start, now) or astray
        at = Occasion(start, now, zeros_of(self._baselines), repeated, misdated=fault is not None)
        problems = list(self._problems(at))
        diagnosis, explained = self._diagnose(examined, weather, at, stays_out=astray is not None)
        reasons = [*examined.reasons, *diagnosis.reasons, *filter(None, [fault])]
        findings: dict[str, Any] = {"status": status_of(reasons), "reasons": sentences(reasons)}
        if at.misdated:
            findings["clock"] = "unsynchronized"
        if diagnosis.damage and diagnosis.posterior:
            findings |= {"damage": _estimates(diagnosis.damage), "copula": diagnosis.posterior.to_json()}

        watched = bool(self._keeper and self._baselines and (astray or start > self._keeper.watched_after))
        if watched and explained is not None:
            self._alarms.judge_fit(at, explained, examined.bundle.manifest.channels)
        hindrance = partial(self._hindrance, examined, diagnosis, at, watched)
        condition = self._keeper.condition_at(now if astray else start) if self._keeper else None
        if condition:
            draws = condition.estimate()
            summaries = self._summaries(draws, condition.with_declarations(draws), now if astray else start)
            findings |= {"condition": _estimates(summaries), "trend": self._trends(condition, summaries)}
            assessed = self._assess(condition, draws, diagnosis, hindrance, alone=astray is not None)
            for name in assessed if watched else ():
                if astray or not any(name in each.cleaned and start < each.first for each in self._baselines):
                    self._alarms.judge_damage(at, name, assessed[name], self._settings)
        else:
            assessed = {
                name: Assessment(0, 0, lambda _: 1, lambda _: 1, 1, hindrance(name)) for name in self._manifest.damage
            }

        offsets = [
            condition.tracker.offset(f"{c}.mean")[0] if condition and self._baselines else 0.0
            for c in ("surge", "sway")
        ]
        reach = partial(furthest_reach, window)
        placed = self._alarms.judge_reach(at, reach, (offsets[0], offsets[1]), self._settings.watch_circle)
        self._alarms.finish(at)

        estimates = findings.get("condition") or findings.get("damage") or {}
        found = {
            name: verdict_of(each, estimates.get(name), self._settings.threshold) for name, each in assessed.items()
        }
        fit = self._general_hindrance(at) or (None if explained and watched else verdicts.STALE)
        circle = verdicts.OFF if self._settings.watch_circle is None else None if placed else verdicts.CANNOT_SEE
        found |= {
            name: Verdict(level=UNKNOWN if why else CLEAR, why=why)
            for name, why in ((UNEXPLAINED, fit), (WATCH_CIRCLE, circle))
        }
        return findings | {
            "verdicts": found | {alarm.name: Verdict(level=ALARM) for alarm in self._alarms.standing},
            "alarms": self._alarms.standing,
            "ended_alarms": self._alarms.ended,
            "declarations": self._alarms.declarations,
            "problems": problems,
        }

    def _diagnose(
        self, examined: Examination, weather: Weather, at: Occasion, stays_out: bool
    ) -> tuple[Diagnosis, bool | None]:
        """Also whether any damage explains the window, if that could be judged."""
        bundle, features = examined.bundle, examined.measured.features
        if not examined.usable:
            return Diagnosis([]), None
        if bundle.manifest.field is None:
            return diagnose(bundle, features, weather), None
        observed, reasons = field.prepare(bundle, at.start, features, weather)
        if observed is None:
            return Diagnosis(reasons), None
        reading = field.read_all(bundle, [observed], observed.channels)
        belief, explained = Belief.zeroed(field_of(bundle)), None
        if self._keeper and stays_out:
            condition = self._keeper.condition_at(at.now)
            belief = condition.belief(condition.time)
        elif self._keeper:
            belief, explained = self._keeper.add(observed, reading)
        if explained is None:
            explained = field.fits(reading, belief, np.zeros(len(bundle.manifest.damage)))
        if not explained:
            return Diagnosis([*reasons, field.UNEXPLAINED]), False
        return field.diagnose_reading(bundle, reading, belief, reasons), True

    def _assess(
        self,
        condition: Condition,
        draws: Draws,
        diagnosis: Diagnosis,
        hindrance: Callable[[str], str | None],
        alone: bool,
    ) -> dict[str, Assessment]:
        """With `alone`, the window is not part of the condition, and may raise an alarm by itself."""
        names, threshold = self._manifest.damage, self._settings.threshold
        hindrances = [hindrance(name) for name in names]
        bounds = np.ones(len(names)) if all(hindrances) else condition.bounds()

        @cache
        def window_chances(above: float) -> Array:
            posterior = diagnosis.posterior
            return 1 - posterior.marginals.cdf(np.full(len(names), above)) if posterior else np.zeros(len(names))

        def pick(chances: Callable[[float], Array], row: int) -> Callable[[float], float]:
            return lambda above: float(chances(above)[row])

        raising = condition.with_declarations(draws).chance_above(threshold)
        raising = np.maximum(raising, window_chances(threshold)) if alone else raising
        means, chances = draws.weights @ draws.values, cache(draws.chance_above)
        return {
            name: Assessment(
                float(means[i]),
                float(raising[i]),
                pick(chances, i),
                pick(window_chances, i),
                float(bounds[i]),
                hindrances[i],
            )
            for i, name in enumerate(names)
        }

    def _general_hindrance(self, at: Occasion) -> str | None:
        if self._manifest.field is None:
            return verdicts.UNCALIBRATED
        return NOT_COMMISSIONED if not self._baselines else CLOCK_FAULT if at.misdated else None

    def _hindrance(
        self, examined: Examination, diagnosis: Diagnosis, at: Occasion, watched: bool, name: str
    ) -> str | None:
        """Why this window cannot rule out damage in this value."""
        if general := self._general_hindrance(at):
            return general
        if name not in examined.bundle.manifest.visible:
            return verdicts.CANNOT_SEE
        if name not in self._visible_through(examined.bundle.manifest.channels):
            return NOT_COMMISSIONED
        if UNEXPLAINED in self._alarms.state.standing:
            return UNEXPLAINED
        return verdicts.STALE if diagnosis.damage is None else None if watched else verdicts.TOO_LITTLE_EVIDENCE

    def _visible_through(self, channels: tuple[str, ...]) -> set[str]:
        """Once there is a baseline, a channel that it lacks sees nothing: its zero is unknown."""
        zeroed = self._keeper.zeroed_channels if self._keeper and self._baselines else channels
        bundle = self._family.best_for([channel for channel in channels if channel in zeroed])
        return bundle.manifest.visible if bundle else set()

    def _summaries(self, draws: Draws, declared: Draws, time: float) -> dict[str, Summary[float]]:
        """A declaration of health lowers an estimate, but does not narrow its interval.

        A value that the latest window could not see keeps its mean, but may since have become anything.
        """
        manifest, latest = self._manifest, self._ledger.latest_window(time)
        summaries = by_name(manifest.damage, draws.summary(manifest.prior_variance))
        seen = self._visible_through(latest.channels) if latest and time - latest.start <= FRESH_SECONDS else set()
        prior_high = 1 - (1 - INTERVAL_MASS) / (1 - manifest.prior.healthy_share)
        for name, lower in by_name(manifest.damage, declared.summary(manifest.prior_variance)).items():
            if name in seen:
                plain = summaries[name]
                summaries[name] = replace(
                    plain, mean=lower.mean, low=min(lower.low, plain.low), high=max(lower.high, plain.high)
                )
        for name in summaries.keys() - seen:
            sd, high = (
                max(summaries[name].sd, manifest.prior.variance[name] ** 0.5),
                max(summaries[name].high, prior_high),
            )
            summaries[name] = replace(summaries[name], sd=sd, high=high, information=0.0)
        return summaries

    def _trends(self, condition: Condition, summaries: dict[str, Summary[float]]) -> dict[str, Trend] | None:
        trends = {}
        for name, rate in condition.rates().items():
            days = rate.days_to(self._settings.limit, summaries[name].low, summaries[name].high)
            low, high = rate.interval
            until = Interval(low=days[0], high=days[1]) if days else None
            trends[name] = Trend(rate=rate.mean, low=low, high=high, days_to_limit=until)
        return trends or None

    def _problems(self, at: Occasion) -> Iterator[str]:
        if self._alarms.loss:
            yield f"{STATE_LOST}: {self._alarms.loss}"
        if self._manifest.field and not self._baselines:
            yield (
                f"{NOT_COMMISSIONED}: with no baseline, no damage alarm is raised. "
                "Run `moorwatch commission` on healthy days, with the same --state and --asset."
            )
        elif self._keeper and (
            lacking := [c for c in self._manifest.channels if c not in self._keeper.zeroed_channels]
        ):
            flags = " ".join(f"--sensor {channel}" for channel in lacking)
            yield f"{NOT_COMMISSIONED}: the baseline lacks some channels. Run `moorwatch commission` with {flags}."
        latest = self._alarms.state.time
        if latest is not None and at.start < latest and not (at.repeated or at.misdated):
            yield f"out_of_order: the window of {iso(latest)} came first. This one is late, or a clock was wrong."


def _estimates(summaries: dict[str, Summary[float]]) -> dict[str, Estimate]:
    return {name: Estimate(**asdict(summary)) for name, summary in summaries.items()}
