"""The mooring from above, with north up: all of it in a circle of radius 100, and its centre as a chart in metres."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

from moorwatch.damage import ANCHOR, value_name
from moorwatch.messages.report import Report
from moorwatch.shore.view.charts import BAND, BLUE, GREY, NAVY, RED, Chart, Spec, rounded
from moorwatch.shore.view.farm import on_the_map
from moorwatch.shore.view.levels import Value, bearings_of
from moorwatch.times import readable

ANCHOR_RADIUS = 76
RADII = (1.0, 20_000.0)  # m, of an anchor or a watch circle that can be drawn
BARS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000)  # m
LEAST_VIEW = 10.0  # m from the centre


@dataclass(frozen=True)
class DrawnLeg:
    number: int
    worst: Value
    bearing: float
    radius: float = ANCHOR_RADIUS
    shift: Value | None = None  # of its anchor, if that is seen

    def at(self, share: float = 1.0) -> tuple[float, float]:
        angle = math.radians(self.bearing)
        return round(share * self.radius * math.sin(angle), 1), round(-share * self.radius * math.cos(angle), 1)


@dataclass(frozen=True)
class MooringPlan:
    legs: list[DrawnLeg]
    oriented: bool  # if not, the report gave no bearings, and the lines are spread evenly
    scale: float | None = None  # of the drawing for a metre, if the anchors' distances are known
    hull: complex = 0j  # where the platform is, in the drawing, with north as the imaginary part
    circle: float | None = None

    @property
    def bar(self) -> int:
        """Metres."""
        return max((length for length in BARS if length * (self.scale or 0) <= 45), default=BARS[0])


def plan_of(report: Report, lines: dict[int, Value], values: Sequence[Value]) -> MooringPlan:
    bearings = bearings_of(report)
    oriented = bool(lines) and all(number in bearings for number in lines)
    if not oriented:
        bearings = {number: 270 + 360 * i / len(lines) for i, number in enumerate(lines)}
    radii = [(report.site.anchors if report.site else {}).get(f"line{number}", 0) for number in lines]
    scale = ANCHOR_RADIUS / max(radii) if oriented and all(RADII[0] <= each <= RADII[1] for each in radii) else None
    shifts = {value.quantity.name: value for value in values if value.seen}
    legs = [
        DrawnLeg(
            number,
            worst,
            bearings[number],
            scale * radius if scale else ANCHOR_RADIUS,
            shifts.get(value_name(number, ANCHOR)),
        )
        for (number, worst), radius in zip(lines.items(), radii, strict=True)
    ]
    if not scale:
        return MooringPlan(legs, oriented)
    circle = _circle(report)
    return MooringPlan(legs, oriented, scale, scale * (position_of(report) or 0j), circle and scale * circle)


def position_of(report: Report, expected: bool = False) -> complex | None:
    """From the centre of the watch circle, and so without the receiver's zero error."""
    if expected:
        surge, sway = (each.mean if (each := (report.expected or {}).get(name)) else None for name in ("surge", "sway"))
    else:
        surge, sway = (report.features.get(name, {}).get("mean") for name in ("surge", "sway"))
    centre = report.offset.centre if report.offset else (0.0, 0.0)
    return None if surge is None or sway is None else on_the_map(report, surge - centre[0], sway - centre[1])


def centre_chart(report: Report, earlier: Sequence[Report]) -> Chart | None:
    """The position as measured and as expected, the track that led there, and the watch circle."""
    if (measured := position_of(report)) is None:
        return None
    track = [place for each in earlier if (place := position_of(each)) is not None]
    expected, circle = position_of(report, expected=True), _circle(report)
    view = 1.15 * max(LEAST_VIEW, abs(measured), abs(expected or 0), circle or 0, *map(abs, track))
    data = [_points("earlier", track, "markers", marker={"color": GREY, "size": 4, "opacity": 0.5})]
    for number, bearing in bearings_of(report).items():
        towards = _to_the_rim(measured, cmath.rect(1, math.radians(90 - bearing % 360)), 0.93 * view)
        style = {"line": {"color": GREY, "width": 1}, "text": ["", f"to anchor {number}"], "hoverinfo": "skip"}
        data.append(
            _points(f"line {number}", [measured, towards], "lines+text", showlegend=False, cliponaxis=False, **style)
        )
    if circle:
        data.append(
            _points("watch circle", _ring(0j, circle), "lines", line={"color": RED, "dash": "dash", "width": 1.5})
        )
    if expected is not None and report.expected:
        spread = min(2.15 * max(abs(report.expected[name].sd) for name in ("surge", "sway")), view)  # holds 90% or more
        data.append(
            _points(
                "90% expected",
                _ring(expected, spread),
                "lines",
                fill="toself",
                fillcolor=f"{BAND}99",
                line={"width": 0},
            )
        )
        data.append(
            _points(
                "expected",
                [expected],
                "markers",
                marker={"color": BLUE, "size": 11, "symbol": "circle-open", "line": {"width": 2}},
            )
        )
    data.append(_points("measured", [measured], "markers", marker={"color": NAVY, "size": 11, "symbol": "x"}))
    across = {"range": [-view, view], "title": {"text": "m east"}, "constrain": "domain"}
    layout: Spec = {"xaxis": across, "yaxis": across | {"title": {"text": "m north"}, "scaleanchor": "x"}}
    when = f"to scale; mean of the half hour to {readable(report.window.end.timestamp())}"
    layout |= {"showlegend": True, "hovermode": "closest"}
    return Chart("Near the centre", when, {"data": data, "layout": layout})


def _to_the_rim(start: complex, direction: complex, radius: float) -> complex:
    seen = start / direction  # with the direction as the real axis
    return start + direction * (math.sqrt(max(radius**2 - seen.imag**2, 0)) - seen.real)


def _circle(report: Report) -> float | None:
    radius = report.limits.watch_circle if report.limits else None
    return radius if radius and RADII[0] <= radius <= RADII[1] else None


def _ring(centre: complex, radius: float) -> list[complex]:
    return [centre + cmath.rect(radius, math.tau * step / 60) for step in range(61)]


def _points(name: str, places: Sequence[complex], mode: str, **style: object) -> Spec:
    east, north = [rounded(each.real) for each in places], [rounded(each.imag) for each in places]
    return {"name": name, "x": east, "y": north, "mode": mode, **style}
