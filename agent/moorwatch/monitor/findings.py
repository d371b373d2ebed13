"""Puts what was found about one window into the report's fields."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.assessment import Occasion
from moorwatch.alarms.verdicts import with_suspicions
from moorwatch.condition.history import History
from moorwatch.condition.trend import Rate
from moorwatch.diagnosis.diagnoser import Diagnoser, Diagnosis
from moorwatch.messages.report import (
    NOT_COMMISSIONED,
    STATE_LOST,
    Estimate,
    Expectation,
    Interval,
    Trend,
    Verdict,
    sentences,
    status_of,
)
from moorwatch.monitor.estimates import ConditionEstimate
from moorwatch.monitor.measurement import Measurement
from moorwatch.posterior.copula import Summary
from moorwatch.quantities import Array
from moorwatch.times import iso


def problems_of(at: Occasion, diagnoser: Diagnoser, history: History | None, alarms: Annunciator) -> list[str]:
    """What is wrong with the platform's state, as `code: sentence`. Call it before the window has changed that."""
    problems = [f"{STATE_LOST}: {alarms.loss}"] if alarms.loss else []
    if history and history.baselines:
        if lacking := [name for name in diagnoser.manifest.channels if name not in history.zeroed_channels]:
            flags = " ".join(f"--sensor {channel}" for channel in lacking)
            problems.append(f"{NOT_COMMISSIONED}: the baseline lacks channels. Run `moorwatch commission {flags}`.")
    elif diagnoser.without_baseline == NOT_COMMISSIONED:
        problems.append(
            f"{NOT_COMMISSIONED}: with no baseline, no damage alarm is raised. "
            "Run `moorwatch commission` on healthy days, with the same --state and --asset."
        )
    latest = alarms.state.time
    if latest is not None and at.start < latest and not (at.repeated or at.fault):
        problems.append(
            f"out_of_order: the window of {iso(latest)} came first. This one is late, or a clock was wrong."
        )
    return problems


def report_fields(
    measured: Measurement,
    diagnosis: Diagnosis,
    estimate: ConditionEstimate | None,
    at: Occasion,
    alarms: Annunciator,
    verdicts: dict[str, Verdict],
    problems: list[str],
) -> dict[str, Any]:
    manifest, settings = measured.bundle.manifest, alarms.settings
    reasons = [*measured.reasons, *diagnosis.reasons, *filter(None, [at.fault])]
    fields: dict[str, Any] = {"status": status_of(reasons), "reasons": sentences(reasons), "problems": problems}
    if at.fault:
        fields["clock"] = "unsynchronized"
    if diagnosis.expected:
        fields["expected"] = {name: Expectation(mean=mean, sd=sd) for name, (mean, sd) in diagnosis.expected.items()}
        fields["situation"] = list(diagnosis.situation)
    if posterior := diagnosis.posterior:
        fields["damage"] = _estimates(manifest.damage, posterior.summary(manifest.prior_variance))
        fields["copula"] = posterior.to_json()
    if estimate:
        condition = fields["condition"] = _estimates(manifest.damage, estimate.summary)
        rates = estimate.condition.days.rates()
        fields["trend"] = {name: _trend(rate, condition[name], settings.limit) for name, rate in rates.items()} or None
    best = fields.get("condition") or fields.get("damage") or {}
    fields["verdicts"] = with_suspicions(verdicts, best, settings.threshold)
    return fields | {"alarms": alarms.standing, "ended_alarms": alarms.ended, "declarations": alarms.declarations}


def _estimates(names: Sequence[str], summary: Summary[Array]) -> dict[str, Estimate]:
    parts = vars(summary)
    rows = np.array(list(parts.values())).T.tolist()
    return {name: Estimate(**dict(zip(parts, row, strict=True))) for name, row in zip(names, rows, strict=True)}


def _trend(rate: Rate, now: Estimate, limit: float) -> Trend:
    low, high = rate.interval
    days = rate.days_to(limit, now.low, now.high)
    return Trend(
        rate=rate.mean, low=low, high=high, days_to_limit=Interval(low=days[0], high=days[1]) if days else None
    )
