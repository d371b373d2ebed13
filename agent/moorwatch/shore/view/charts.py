"""Charts over time, as figures for Plotly. A step with no report stays empty, and no layer differs by colour alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from moorwatch.alarms.verdicts import UNKNOWN, verdicts_of
from moorwatch.messages.report import Report, Verdict
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.shore.view.history import WINDOW, AssetHistory, Step
from moorwatch.shore.view.levels import Value, is_seen
from moorwatch.text import printable
from moorwatch.times import iso

Spec = dict[str, Any]
Range = tuple[float, float]

# After Okabe and Ito's colours for the colour-blind, as in page.css.
NAVY, BLUE, BAND, RED, AMBER, GREY, PALE = "#10293d", "#0067a5", "#b9d9ee", "#b93c00", "#e69f00", "#7c8893", "#d5dce2"
DAMAGE_TOPS = (0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
UNITS = {"deg": "degrees", "m": "m"}
MEASURE_TITLES = {
    "hs": ("Wave height", "m"),
    "wind_speed": ("Wind speed", "m/s"),
    "roll_sd": ("Roll, SD", "degrees"),
    "pitch_sd": ("Pitch, SD", "degrees"),
    "excursion": ("Mean distance from centre", "m"),
}
CURTAILED_SHARE = 0.75  # of the power that the turbine gave in a lighter wind
MOST_LINES, MOST_MARKS = 16, 40
DASHES = ("solid", "dash", "dot", "dashdot")


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    figure: Spec
    value: Value | None = None


@dataclass(frozen=True)
class Timeline:
    """What the charts of one history share. `marks` are times with a label, such as an inspection's."""

    history: AssetHistory
    marks: Sequence[tuple[float, str]] = ()

    def trace(self, name: str, values: Mapping[int, float | None], **style: Any) -> Spec:
        """`values` are by the number of the step."""
        history = self.history
        centre = plotly_time(history.since + history.width / 2)
        return {"name": label(name), "x0": centre, "dx": 1000 * history.width, "y": self._filled(values), **style}

    def line(self, name: str, values: Mapping[int, float | None], colour: str = BLUE, dash: str = "solid") -> Spec:
        alone = {step for step in values if step - 1 not in values and step + 1 not in values}  # a line would miss it
        marker = {"size": [5 * (step in alone) for step in range(self._count)]} if alone else {}
        return self.trace(
            name,
            values,
            mode="lines+markers" if alone else "lines",
            marker=marker,
            line={"color": colour, "width": 1.8, "dash": dash},
        )

    def dots(self, name: str, values: Mapping[int, float | None], size: int = 4) -> Spec:
        return self.trace(name, values, mode="markers", marker={"color": NAVY, "size": size, "opacity": 0.65})

    def band(self, name: str, ranges: Mapping[int, Range], colour: str = BAND) -> Spec:
        lows, highs = ({step: ends[end] for step, ends in ranges.items()} for end in (0, 1))
        style = {
            "base": self._filled(lows),
            "customdata": self._filled(highs),
            "hovertemplate": "%{base} to %{customdata}",
        }
        return self.trace(name, {step: highs[step] - lows[step] for step in ranges}, **self._bars(colour), **style)

    def shading(self, name: str, steps: Sequence[int], colour: str, pattern: str) -> Spec:
        """Over the whole height."""
        bars = self._bars("rgba(0,0,0,0)")
        bars["marker"]["pattern"] = {"shape": pattern, "fgcolor": colour, "size": 7, "solidity": 0.15, "fgopacity": 0.6}
        return self.trace(name, dict.fromkeys(steps, 1), yaxis="y2", hovertemplate="yes", **bars)

    def stack(self, name: str, values: Mapping[int, float | None], colour: str, pattern: str) -> Spec:
        bars = self._bars(colour)
        bars["marker"]["pattern"] = {"shape": pattern, "size": 5}
        return self.trace(name, values, **bars)

    def figure(self, traces: Sequence[Spec], limit: float | None = None, **layout: Any) -> Spec:
        history = self.history
        marks = [(plotly_time(time), text) for time, text in self.marks if history.since <= time <= history.until][
            :MOST_MARKS
        ]
        upright = {
            "type": "line",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "line": {"width": 1, "dash": "dot", "color": NAVY},
        }
        shapes = [upright | {"x0": time, "x1": time} for time, _ in marks]
        if limit is not None:
            level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit}
            shapes.append(level | {"line": {"width": 1.2, "dash": "dash", "color": RED}})
        note = {"yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False}
        layout = {
            "xaxis": {"type": "date", "range": [plotly_time(history.since), plotly_time(history.until)]},
            "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
            "shapes": shapes,
            "annotations": [note | {"x": time, "text": text[0], "hovertext": label(text)} for time, text in marks],
            "barmode": "overlay",
            "meta": "history",
        } | layout
        return {"data": [each for each in traces if any(value is not None for value in each["y"])], "layout": layout}

    def each(self, pick: Callable[[Report], Any]) -> dict[int, Any]:
        """By step, what is known of its report."""
        return {step.number: found for step in self.history.steps if (found := pick(step.report)) is not None}

    @property
    def _count(self) -> int:
        return self.history.steps[-1].number + 1 if self.history.steps else 0

    def _filled(self, values: Mapping[int, float | None]) -> list[float | None]:
        return [rounded(values.get(step)) for step in range(self._count)] if values else []

    def _bars(self, colour: str) -> Spec:
        return {"type": "bar", "width": 1000 * self.history.width, "marker": {"color": colour, "line": {"width": 0}}}


def plotly_time(seconds: float) -> str:
    """Plotly shows a time as it is written, and so in UTC."""
    return iso(seconds).removesuffix("Z")


def label(text: str) -> str:
    """Plotly reads tags in a label."""
    return escape(printable(text[:100]), quote=False)


def rounded(value: float | None) -> float | None:
    return None if value is None or not abs(value) < 1e12 else float(f"{value:.4g}")


def damage_top(highest: float, threshold: float) -> float:
    return next((top for top in DAMAGE_TOPS if top >= max(highest, 1.5 * threshold)), 1.0)


def damage_charts(line: Timeline, values: list[Value], threshold: float) -> Iterator[Chart]:
    """All share one scale, so that lines can be compared by eye."""
    verdicts, estimates = line.each(verdicts_of), line.each(lambda report: report.condition or report.damage)
    singles = line.each(lambda report: report.damage if report.condition else None)
    seen: dict[str, dict[int, Any]] = {}
    for name in (value.quantity.name for value in values):
        own = {step: each[name] for step, each in estimates.items() if name in each}
        seen[name] = {
            step: each
            for step, each in own.items()
            if is_seen(each, verdicts[step].get(name) or Verdict(level=UNKNOWN))
        }
    top = damage_top(max((each.high for own in seen.values() for each in own.values()), default=1), threshold)
    for value in (value for value in values if value.estimate):
        name, scale, own = value.quantity.name, value.quantity.scale, seen[value.quantity.name]
        alarmed = [
            step.number for step in line.history.steps if any(alarm.name == name for alarm in step.report.alarms)
        ]
        traces = [
            line.shading("in alarm", alarmed, RED, "/"),
            line.shading(
                "not seen", [step for step, each in estimates.items() if name in each and step not in own], GREY, "."
            ),
            line.band("90% interval", {step: (each.low * scale, each.high * scale) for step, each in own.items()}),
            line.dots(
                "one window alone",
                {step: singles[step][name].mean * scale for step in own if name in singles.get(step, {})},
                3,
            ),
            line.line("estimate", {step: each.mean * scale for step, each in own.items()}),
        ]
        figure = line.figure(
            traces, threshold * scale if threshold <= 1 else None, yaxis={"range": [0, top * scale], "fixedrange": True}
        )
        yield Chart(value.quantity.title, value.quantity.unit, figure, value)


def evidence_charts(line: Timeline) -> Iterator[Chart]:
    """Each channel's mean less what a sound mooring would give in that weather; and both, in the hover."""
    parked = list(line.each(lambda report: True if report.metocean.operating is False else None))
    states = [
        line.shading("curtailed", _curtailed(line.history.steps), AMBER, "\\"),
        line.shading("parked", parked, GREY, "|"),
    ]
    for name, unit in CHANNEL_UNITS.items():
        measured = line.each(lambda report, name=name: report.features.get(name, {}).get("mean"))  # type: ignore[misc]
        expected = line.each(lambda report, name=name: (report.expected or {}).get(name))  # type: ignore[misc]
        if not measured:
            continue
        reach = {step: (each.mean - 1.645 * each.sd, each.mean + 1.645 * each.sd) for step, each in expected.items()}
        means = {step: each.mean for step, each in expected.items()}
        traces = [
            *states,
            line.band("90% expected", reach),
            line.line("expected", means),
            line.dots("measured", measured),
        ]
        yield Chart(name.capitalize(), UNITS[unit], line.figure(traces))
        if both := expected.keys() & measured.keys():
            spread = {step: (-1.645 * expected[step].sd, 1.645 * expected[step].sd) for step in both}
            off = line.dots("measured less expected", {step: measured[step] - means[step] for step in both})
            yield Chart(
                f"{name.capitalize()}, less what was expected",
                UNITS[unit],
                line.figure([*states, line.band("90% expected", spread), off]),
            )


def load_charts(line: Timeline) -> Iterator[Chart]:
    tensions, fatigues = line.each(lambda report: report.tension), line.each(lambda report: report.fatigue)
    for title, unit, parts, pick in (
        ("Maximum tension", "kN", tensions, lambda each: each.max_kn.value),
        ("Mean tension", "kN", tensions, lambda each: each.mean_kn.value),
        ("Fatigue life used", "%", fatigues, lambda each: 100 * each.used.value),
    ):
        names = sorted({name for each in parts.values() for name in each})[:MOST_LINES]
        traces = [
            line.line(
                name.replace("line", "line "),
                {step: pick(each[name]) for step, each in parts.items() if name in each},
                (BLUE, NAVY, AMBER)[number % 3],
                DASHES[number % 4],
            )
            for number, name in enumerate(names)
        ]
        if traces:
            yield Chart(title, unit, line.figure(traces, showlegend=True))


def measure_charts(line: Timeline) -> Iterator[Chart]:
    for name, (title, unit) in MEASURE_TITLES.items():
        if spans := {step.number: step.measures[name] for step in line.history.steps if name in step.measures}:
            ranges = {step: (least, most) for step, (least, _, most) in spans.items() if least < most}
            mean = line.line("mean", {step: middle for step, (_, middle, _) in spans.items()}, NAVY)
            yield Chart(
                title, unit, line.figure([line.band("range", ranges, PALE), mean], yaxis={"rangemode": "tozero"})
            )


def status_chart(line: Timeline) -> Chart:
    """Each step's windows by status, stacked from the worst."""
    history, traces = line.history, []
    for status, colour, pattern in (("rejected", NAVY, ""), ("degraded", AMBER, "/"), ("ok", PALE, "")):
        shares = {}
        for step in history.steps:
            room = min(history.width, history.until - history.since - step.number * history.width) / WINDOW
            if count := step.counts[status]:
                shares[step.number] = 100 * count / max(room, sum(step.counts.values()))
        traces.append(line.stack(status, shares, colour, pattern))
    return Chart(
        "Windows by status", "%", line.figure(traces, barmode="stack", yaxis={"range": [0, 100], "fixedrange": True})
    )


def _curtailed(steps: Sequence[Step]) -> list[int]:
    """As the platform inferred it; or where the turbine gave far less power than it has in a lighter wind."""
    found, best = [step.number for step in steps if "derated" in step.report.situation], 0.0
    logged = [
        (each.wind_speed, each.power_kw, step.number)
        for step in steps
        if (each := step.report.metocean).operating and each.wind_speed and each.power_kw
    ]
    for _, power, number in sorted(logged):
        best = max(best, power)
        found += [number] * (power < CURTAILED_SHARE * best)
    return found
