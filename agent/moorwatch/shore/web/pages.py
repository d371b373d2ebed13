"""The two pages as HTML. Each carries its own style and script, and its policy forbids loading anything else."""

import base64
import hashlib
import math
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from moorwatch.alarms.verdicts import threshold_of
from moorwatch.messages.report import Report
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.events import events_of
from moorwatch.shore.store.reports import FAR, reports_at, start_after, start_before
from moorwatch.shore.view import charts
from moorwatch.shore.view.fleet import STATES, AssetView, Intake
from moorwatch.shore.view.history import AssetHistory, alarm_changes_of, history_of
from moorwatch.shore.view.joint import panels_of
from moorwatch.shore.view.levels import LEVELS, DamageName
from moorwatch.shore.view.plan import plan_of
from moorwatch.shore.view.trace import trace_charts
from moorwatch.text import printable
from moorwatch.times import DAY, duration, iso, parse_time, readable

SPANS = {"2d": ("2 days", 2 * DAY), "30d": ("30 days", 30 * DAY), "1y": ("Year", 365 * DAY), "all": ("All", FAR)}
DEFAULT_SPAN = "30d"
WINDOWS_IN_A_FILE = 48
LONGEST_TEXT = 400
SEARCHED_EVENTS = 20

STYLE, SCRIPT = ((files(__package__) / "static" / name).read_text("utf-8") for name in ("page.css", "page.js"))


def _allowed(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


POLICY = (
    f"default-src 'none'; style-src {_allowed(STYLE)}; script-src {_allowed(SCRIPT)}; img-src data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'"
)


def _text(text: str) -> str:
    """Someone else's words: of a length that fits, and with no character that could reorder ours."""
    return printable(text if len(text) <= LONGEST_TEXT else f"{text[:LONGEST_TEXT]}…")


_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.filters |= {"text": _text, "duration": duration, "readable": readable, "iso": iso}
_TEMPLATES.filters |= {"seconds": lambda text: parse_time(text, "time"), "count": "{:,}".format}
_TEMPLATES.globals |= {"STYLE": STYLE, "SCRIPT": SCRIPT, "POLICY": POLICY, "LEVELS": LEVELS, "STATES": STATES}
_TEMPLATES.globals |= {"SPANS": SPANS, "DamageName": DamageName, "across": charts.across}
_TEMPLATES.globals["link"] = lambda **query: "asset?" + urlencode({k: v for k, v in query.items() if v is not None})


def fleet_page(standings: list[AssetView], intake: Intake, now: float) -> str:
    return _TEMPLATES.get_template("fleet.html").render(standings=standings, intake=intake, now=now, live=True)


def error_page(message: str, now: float) -> str:
    return _TEMPLATES.get_template("error.html").render(message=message, intake=None, now=now, live=True)


def asset_page(database: Store, standing: AssetView, span: str, time: int | None) -> str:
    """`time` chooses the window that holds it, or else the nearest before. Without it, the last judged is shown."""
    asset, intake = standing.asset, Intake.of(database, standing.now)
    context: dict[str, Any] = {"live": True, "span": span, "chosen": None, "intake": intake}
    if standing.latest is None:
        return _render(database, standing, None, [], context)
    shown = standing.judged or standing.latest
    if time is not None:
        start = start_before(database, asset.id, time + 1)
        (shown,) = reports_at(database, asset.id, [start or start_after(database, asset.id, -1) or 0])
    start = int(shown.window.start.timestamp())
    context |= {"earlier": start_before(database, asset.id, start), "later": start_after(database, asset.id, start)}
    context["chosen"] = None if time is None else iso(start)
    return _render(database, standing, history_of(database, asset, SPANS[span][1]), [shown], context)


def asset_file(database: Store, standing: AssetView) -> str:
    """The page of an asset's whole history, needing no server. It holds a spread of windows to choose from."""
    history, windows = None, []
    if standing.latest:
        history = history_of(database, standing.asset, FAR)
        stride = math.ceil(len(history.steps) / WINDOWS_IN_A_FILE)
        windows = [step.report for step in history.steps[::stride]] + [standing.judged or standing.latest]
        windows = sorted({each.window.start: each for each in windows}.values(), key=lambda each: each.window.start)
    return _render(database, standing, history, windows, {"live": False, "intake": None})


def _render(
    database: Store, standing: AssetView, history: AssetHistory | None, windows: list[Report], context: dict[str, Any]
) -> str:
    if standing.latest and history:
        threshold = threshold_of(standing.latest)
        context |= {
            "threshold": threshold,
            "plan": plan_of(standing.latest, standing.lines),
            "ticks": charts.time_ticks(history),
            "damage_charts": charts.damage_charts(history, standing.values, threshold),
            "measure_charts": list(charts.measure_charts(history)),
            "status_chart": charts.status_chart(history),
            "windows": [(report, panels_of(report, threshold)) for report in windows],
            "shown": (windows[0] if context["live"] else standing.judged or standing.latest).window.start.timestamp(),
        }
    shown = [
        each
        for each in events_of(database, standing.asset.id, SEARCHED_EVENTS)
        if each.alarm.name in standing.asset.alarms
    ]
    latest = {each.alarm.name: each for each in reversed(shown)}
    context["events"] = [(each, list(trace_charts(each.trace))) for each in latest.values()]
    context["changes"] = alarm_changes_of(database, standing.asset)
    return _TEMPLATES.get_template("asset.html").render(standing=standing, history=history, now=standing.now, **context)
