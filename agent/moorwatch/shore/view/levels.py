"""How each damage value of a report is to be read. Only what is seen, and seen to be small, is ever `clear`."""

import re
from dataclasses import dataclass

from moorwatch.alarms.annunciator import AlarmSettings
from moorwatch.messages.report import UNSEEN, Estimate, Report, Trend

# From the worst down, with their words. A line, or an asset, is as bad as its worst value.
LEVELS = {"alarm": "Alarm", "suspect": "Suspect", "unknown": "Unknown", "undecided": "Undecided", "clear": "Clear"}
# By kind of damage: its name for people, what 1 amounts to, and in what.
KINDS = {"biofouling": ("biofouling", 10.0, "% mass"), "anchor": ("anchor shift", 20.0, "m")}
ALARM_TITLES = {"unexplained": "Unexplained motion", "watch_circle": "Outside the watch circle"}

_NAME = re.compile(r"line(\d{1,3})_(.+)")


@dataclass(frozen=True)
class Quantity:
    """A damage value's name, taken apart. One that we do not know is shown as it is, without a unit."""

    name: str
    line: int | None
    kind: str
    scale: float
    unit: str

    @classmethod
    def of(cls, name: str) -> "Quantity":
        match = _NAME.fullmatch(name)
        line, kind = (int(match[1]), match[2]) if match else (None, name)
        return cls(name, line, *(KINDS.get(kind, (kind, 1.0, "")) if match else (kind, 1.0, "")))

    @property
    def title(self) -> str:
        return ALARM_TITLES.get(self.name, self.name) if self.line is None else f"Line {self.line} {self.kind}"

    def figure(self, damage: float) -> str:
        return f"{damage * self.scale:.{1 if self.unit else 2}f}"

    def amount(self, damage: float) -> str:
        return f"{self.figure(damage)}{'' if self.unit.startswith('%') else ' '}{self.unit}".strip()


@dataclass(frozen=True)
class Value:
    quantity: Quantity
    level: str
    estimate: Estimate | None
    trend: Trend | None = None

    @property
    def seen(self) -> bool:
        """If not, the estimate is only the prior, and showing its figures would mislead."""
        return self.estimate is not None and (self.estimate.information >= UNSEEN or self.level != "unknown")

    @property
    def concern(self) -> tuple[int, float]:
        """Sorts the worst first."""
        return list(LEVELS).index(self.level), -self.estimate.mean if self.estimate and self.seen else 0.0


def threshold_of(report: Report) -> float:
    stated = report.limits.threshold if report.limits else 0
    return stated if 0 < stated < 1 else AlarmSettings().threshold


def bearings_of(report: Report) -> dict[int, float]:
    """By line, the compass bearing of its anchor."""
    named = {Quantity.of(f"{name}_anchor").line: bearing for name, bearing in (report.lines or {}).items()}
    return {line: bearing % 360 for line, bearing in list(named.items())[:64] if line is not None}


def level_of(estimate: Estimate, threshold: float) -> str:
    # A wide posterior has little `information`, even when all of it lies above the threshold.
    if estimate.low > threshold:
        return "suspect"
    if estimate.information < UNSEEN:
        return "unknown"
    if estimate.high <= threshold:
        return "clear"
    return "suspect" if estimate.mean - estimate.sd > threshold else "undecided"


def values_of(latest: Report, judged: Report | None = None, current: bool = True) -> list[Value]:
    """`judged` stands in if the latest report has no estimates. Unless they are `current`, none is clear."""
    source = latest if latest.condition or latest.damage or not judged else judged
    estimates, alarms = source.condition or source.damage or {}, {alarm.name for alarm in latest.alarms}
    unjudged = [f"line{line}_{kind}" for line in bearings_of(latest) for kind in KINDS]
    values = []
    for name in dict.fromkeys([*estimates, *unjudged]):
        estimate = estimates.get(name)
        level = "alarm" if name in alarms else level_of(estimate, threshold_of(latest)) if estimate else "unknown"
        level = "unknown" if level in ("clear", "undecided") and not current else level
        values.append(Value(Quantity.of(name), level, estimate, (source.trend or {}).get(name)))
    return sorted(values, key=lambda value: (value.quantity.line is None, value.quantity.line or 0))


def worst(values: list[Value]) -> Value | None:
    return min(values, key=lambda value: value.concern, default=None)
