"""Charts over time, as SVG paths in a box of 100 by 100 that the page stretches. A step with no report stays empty."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from moorwatch.alarms.verdicts import UNKNOWN, verdicts_of
from moorwatch.messages.report import Verdict
from moorwatch.shore.view.history import WINDOW, AssetHistory, Step
from moorwatch.shore.view.levels import Value, is_seen
from moorwatch.times import moment

DAY = 86400
DAMAGE_TOPS = (0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
MEASURE_TITLES = {
    "hs": ("Wave height", "m"),
    "wind_speed": ("Wind speed", "m/s"),
    "roll_sd": ("Roll, SD", "degrees"),
    "pitch_sd": ("Pitch, SD", "degrees"),
    "excursion": ("Mean distance from centre", "m"),
}
TICK_SECONDS = (1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY)
TICK_MONTHS = (1, 2, 3, 6, 12, 24, 60, 240, 1200)
MOST_TICKS = 5

Tick = tuple[float, str]  # per cent along an axis, and its label
Span = tuple[Step, float, float]  # what to fill over a step, from below to above, in per cent of the height


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    ticks: list[Tick]
    layers: list[tuple[str, str]] = field(default_factory=list)  # style and path, the lowest first
    value: Value | None = None


def damage_top(highest: float, threshold: float) -> float:
    return next((top for top in DAMAGE_TOPS if top >= max(highest, 1.5 * threshold)), 1.0)


def axis(top: float) -> list[Tick]:
    return [(100 * share, f"{top * share:g}") for share in (0, 0.5, 1)]


def across(history: AssetHistory, time: float) -> float:
    return round(100 * (min(time, history.until) - history.since) / (history.until - history.since), 2)


def damage_charts(history: AssetHistory, values: list[Value], threshold: float) -> list[Chart]:
    """All share one scale, so that lines can be compared by eye."""
    verdicts = [verdicts_of(step.report) for step in history.steps]
    series = [
        [
            (step, estimate, is_seen(estimate, said.get(value.quantity.name) or Verdict(level=UNKNOWN)))
            for step, said in zip(history.steps, verdicts, strict=True)
            if (estimate := (step.report.condition or step.report.damage or {}).get(value.quantity.name))
        ]
        for value in values
    ]
    top = damage_top(max((each.high for one in series for _, each, seen in one if seen), default=1), threshold)
    scale, charts = 100 / top, []
    for value, one in zip(values, series, strict=True):
        name = value.quantity.name
        alarmed = [step for step in history.steps if any(alarm.name == name for alarm in step.report.alarms)]
        singles = [
            (step, (step.report.damage or {}).get(name)) for step, _, seen in one if seen and step.report.condition
        ]
        layers = [
            ("alarmed", _band(history, [(step, 0, 100) for step in alarmed])),
            ("unseen", _band(history, [(step, 0, 100) for step, _, seen in one if not seen])),
            ("band", _band(history, [(step, each.low * scale, each.high * scale) for step, each, seen in one if seen])),
            ("dots", _dots(history, [(step, each.mean * scale) for step, each in singles if each])),
            ("mean", _line(history, [(step, each.mean * scale, 0) for step, each, seen in one if seen])),
            ("threshold", f"M0 {100 - threshold * scale:.1f}H100"),
        ]
        if value.estimate:
            charts.append(
                Chart(value.quantity.title, value.quantity.unit, axis(top * value.quantity.scale), layers, value)
            )
    return charts


def measure_charts(history: AssetHistory) -> Iterator[Chart]:
    for name, (title, unit) in MEASURE_TITLES.items():
        if spans := [(step, *step.measures[name]) for step in history.steps if name in step.measures]:
            top = _round_up(max(most for *_, most in spans))
            band = _band(history, [(step, 100 * least / top, 100 * most / top) for step, least, _, most in spans])
            mean = _line(history, [(step, 100 * middle / top, 0) for step, _, middle, _ in spans])
            yield Chart(title, unit, axis(top), [("range", band), ("measure", mean)])


def status_chart(history: AssetHistory) -> Chart:
    """Each step's windows by status, stacked from the worst."""
    spans: dict[str, list[Span]] = {"rejected": [], "degraded": [], "ok": []}
    for step in history.steps:
        room = min(history.width, history.until - history.since - step.number * history.width) / WINDOW
        below, each = 0.0, 100 / max(room, sum(step.counts.values()))
        for status, stack in spans.items():
            if count := step.counts[status]:
                stack.append((step, below, below := below + count * each))
    layers = [(status, _band(history, stack)) for status, stack in spans.items()]
    return Chart("Windows by status", "%", axis(100), layers)


def time_ticks(history: AssetHistory) -> list[Tick]:
    length = history.until - history.since
    if seconds := next((each for each in TICK_SECONDS if length <= MOST_TICKS * each), None):
        times = [moment(time) for time in range(-(-history.since // seconds) * seconds, history.until, seconds)]
        labels = [f"{time:%H:%M}" if time.hour or time.minute else f"{time.day} {time:%b}" for time in times]
    else:
        months = next(each for each in TICK_MONTHS if length <= MOST_TICKS * each * 30.5 * DAY)
        first, last = (12 * time.year + time.month - 1 for time in map(moment, (history.since, history.until)))
        counted = [number for number in range(first + 1, last + 1) if number % months == 0]
        times = [moment(0).replace(year=number // 12, month=number % 12 + 1) for number in counted]
        labels = [f"{time:%b %Y}" if months < 12 else f"{time:%Y}" for time in times]
    ticks = [(across(history, time.timestamp()), label) for time, label in zip(times, labels, strict=True)]
    return [tick for tick in ticks if tick[0] < 96]


def _round_up(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(most, 1e-3)))
    return next(step * power for step in (1, 2, 3, 4, 6, 8, 10, 20) if step * power >= most)


def _edges(history: AssetHistory, step: Step) -> tuple[float, float]:
    start = history.since + step.number * history.width
    return across(history, start), across(history, start + history.width)


def _runs(spans: list[Span]) -> Iterator[list[Span]]:
    for _, run in groupby(enumerate(spans), key=lambda pair: pair[1][0].number - pair[0]):
        yield [span for _, span in run]


def _down(height: float) -> str:
    return f"{100 - min(height, 100):.1f}"


def _stairs(history: AssetHistory, run: list[Span], side: int) -> str:
    heights = [(step, (below, above)[side]) for step, below, above in run]
    steps = "".join(f"V{_down(height)}H{_edges(history, step)[1]}" for step, height in heights)
    return f"M{_edges(history, run[0][0])[0]} {_down(heights[0][1])}{steps}"


def _line(history: AssetHistory, spans: list[Span]) -> str:
    return "".join(_stairs(history, run, 0) for run in _runs(spans))


def _band(history: AssetHistory, spans: list[Span]) -> str:
    return "".join(
        _stairs(history, run, 1)
        + "".join(f"V{_down(low)}H{_edges(history, step)[0]}" for step, low, _ in run[::-1])
        + "Z"
        for run in _runs(spans)
    )


def _dots(history: AssetHistory, points: list[tuple[Step, float]]) -> str:
    return "".join(f"M{sum(_edges(history, step)) / 2:.2f} {_down(up)}h.01" for step, up in points if up <= 100)
