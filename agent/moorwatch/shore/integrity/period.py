"""Everything that one asset's reports say of a period. It reads each of them once, and keeps none."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import BaseModel

from moorwatch.errors import InputError
from moorwatch.messages.report import BaselineInfo, Bounded, Fatigue, ModelInfo, Moment, Offset, Report
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.shore.store.assets import Asset
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.reports import code_of, count_between, payloads_between, start_after
from moorwatch.shore.view.levels import values_of
from moorwatch.times import DAY

WINDOW = int(WINDOW_SECONDS)
MOST_JUDGED = 1500  # windows, evenly spread, whose verdicts are counted
MOST_KINDS = 200  # of anything that a platform may name freely


class Period(NamedTuple):
    since: int
    until: int


def period_of(since: int | None, until: int | None, now: float) -> Period:
    """It never reaches into the future, whose windows would count as missing."""
    until = int(now if until is None else min(until, now))
    since = max(0, int(until - 365 * DAY) if since is None else since)
    if since >= until:
        raise InputError("the period ends before it begins, or lies in the future. Check its two times.")
    return Period(since, until)


class _Span(BaseModel):
    start: Moment


class _Peak(BaseModel):
    max_kn: Bounded
    breaking_share: Bounded | None = None


class _Gist(BaseModel):
    """The part of a report that is read from every one, which is several times as fast as all of it."""

    window: _Span
    status: str
    reasons: list[str]
    model: ModelInfo
    baseline: BaselineInfo | None = None
    features: dict[str, dict[str, float | None]]
    offset: Offset | None = None
    tension: dict[str, _Peak] | None = None
    parting_watch: float | None = None


class Extreme(NamedTuple):
    size: float
    start: int
    peak: _Peak | None = None


@dataclass
class PeriodTally:
    expected: int  # windows, from the asset's first report on
    statuses: Counter[str] = field(default_factory=Counter)
    rejections: Counter[str] = field(default_factory=Counter)
    longest_blind: tuple[int, int] = (0, 0)  # seconds without a diagnosis, and from when
    watched: float = 0.0  # windows in which a parting would have been seen
    judged: int = 0
    unseen: Counter[tuple[str, str]] = field(default_factory=Counter)  # by value and reason
    models: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # first, last and count
    baselines: dict[int, BaselineInfo] = field(default_factory=dict)
    mean_offset: Extreme | None = None
    reach: Extreme | None = None
    tensions: dict[str, Extreme] = field(default_factory=dict)
    first_fatigue: dict[str, Fatigue] = field(default_factory=dict)


def tally_of(database: Store, asset: Asset, period: Period) -> PeriodTally:
    first = max(period.since, start_after(database, asset.id, -1) or period.since)
    count = count_between(database, asset.id, *period)
    tally = PeriodTally(max(count, period.until // WINDOW - math.ceil(first / WINDOW)))
    seen_until, stride = first, math.ceil(count / MOST_JUDGED) | 1  # odd, so that it does not follow the day
    for number, payload in enumerate(payloads_between(database, asset.id, *period)):
        gist = _Gist.model_validate_json(payload)
        start = int(gist.window.start.timestamp())
        tally.statuses[gist.status] += 1
        tally.watched += min(max(gist.parting_watch or 0, 0), 1)
        if gist.status == "rejected":
            tally.rejections[code_of(gist.reasons[0]) if gist.reasons else "other"] += 1
        else:
            tally.longest_blind, seen_until = max(tally.longest_blind, (start - seen_until, seen_until)), start + WINDOW
        _note_settings(tally, gist, start)
        _note_extremes(tally, gist, start)
        if not number % stride:
            _note_verdicts(tally, Report.model_validate_json(payload))
    tally.longest_blind = max(tally.longest_blind, (period.until // WINDOW * WINDOW - seen_until, seen_until))
    return tally


def _note_settings(tally: PeriodTally, gist: _Gist, start: int) -> None:
    if (model := (gist.model.name, gist.model.version)) in tally.models or len(tally.models) < MOST_KINDS:
        used = tally.models.setdefault(model, [start, start, 0])
        used[1:] = start, used[2] + 1
    if gist.baseline and len(tally.baselines) < MOST_KINDS:
        tally.baselines[gist.baseline.number] = gist.baseline


def _note_extremes(tally: PeriodTally, gist: _Gist, start: int) -> None:
    """A rejected window counts too, since it may be the very one in which the platform went furthest."""
    surge, sway = (gist.features.get(name, {}).get("mean") for name in ("surge", "sway"))
    centre = gist.offset.centre if gist.offset else (0.0, 0.0)
    if surge is not None and sway is not None:
        distance = min(math.hypot(surge - centre[0], sway - centre[1]), 1e12)
        if tally.mean_offset is None or distance > tally.mean_offset.size:
            tally.mean_offset = Extreme(distance, start)
    if gist.offset and gist.offset.reach is not None and (tally.reach is None or gist.offset.reach > tally.reach.size):
        tally.reach = Extreme(gist.offset.reach, start)
    for line, peak in (gist.tension or {}).items():
        if (
            peak.max_kn.value > tally.tensions[line].size
            if line in tally.tensions
            else len(tally.tensions) < MOST_KINDS
        ):
            tally.tensions[line] = Extreme(peak.max_kn.value, start, peak)


def _note_verdicts(tally: PeriodTally, report: Report) -> None:
    tally.judged += 1
    tally.first_fatigue = tally.first_fatigue or report.fatigue or {}
    for value in values_of(report):
        if value.level == "unknown" and (
            (key := (value.quantity.title, value.why)) in tally.unseen or len(tally.unseen) < MOST_KINDS
        ):
            tally.unseen[key] += 1
