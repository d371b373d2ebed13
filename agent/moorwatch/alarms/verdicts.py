"""Whether a damage value is clear. It is so only if windows rule damage out: the prior never makes it so."""

from collections.abc import Callable
from dataclasses import dataclass

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.messages.report import (
    CLOCK_FAULT,
    NOT_COMMISSIONED,
    UNEXPLAINED,
    UNSEEN,
    Estimate,
    Report,
    Verdict,
    has_code,
)

ALARM, SUSPECT, UNKNOWN, CLEAR = "alarm", "suspect", "unknown", "clear"
# Why a verdict is `unknown`, beside NOT_COMMISSIONED, CLOCK_FAULT and UNEXPLAINED.
CANNOT_SEE, TOO_LITTLE_EVIDENCE, STALE = "cannot_see", "too_little_evidence", "stale"
UNCALIBRATED, OFF = "uncalibrated", "off"
WHY_WORDS = {
    CANNOT_SEE: "the sensors cannot see it",
    TOO_LITTLE_EVIDENCE: "too little evidence",
    STALE: "the evidence is stale",
    UNCALIBRATED: "the model is not calibrated",
    NOT_COMMISSIONED: "not commissioned",
    CLOCK_FAULT: "the clock is wrong",
    UNEXPLAINED: "the motion is unexplained",
}
CLEAR_CHANCE = 0.05  # of damage above the threshold
GONE_CHANCE = 0.2  # the same, for an alarm to end. With no evidence it is 0.36.
SEEING_WINDOW = 0.5  # the `information` of a window that may clear a value by itself


@dataclass(frozen=True)
class Assessment:
    """What the windows say of one damage value. The chances are those of damage above a given threshold."""

    mean: float
    alarm_chance: float  # above the alarm's threshold, allowing for a recent declaration of health
    chance: Callable[[float], float]  # from all windows
    window_chance: Callable[[float], float]  # from this one alone
    bound: float = 1.0  # recent windows rule out more
    hindrance: str | None = None  # why this window cannot rule anything out

    def rules_out(self, threshold: float) -> bool:
        """The recent windows must do so, and neither the long run nor the very last window may disagree."""
        if self.hindrance or self.bound > threshold:
            return False
        return max(self.chance(threshold), self.window_chance(threshold)) <= CLEAR_CHANCE

    def shows_gone(self, threshold: float, size: float) -> bool:
        """Growth at the threshold can seldom be ruled out, but growth of the `size` that was found can."""
        if self.hindrance or self.bound > max(threshold, size):
            return False
        return self.chance(threshold) <= GONE_CHANCE and self.window_chance(threshold) <= 0.5


def verdict_of(assessment: Assessment, estimate: Estimate | None, threshold: float) -> Verdict:
    """Of a value with no alarm."""
    bound = None if assessment.hindrance else assessment.bound
    if estimate and assessment.hindrance != NOT_COMMISSIONED and is_suspect(estimate, threshold):
        return Verdict(level=SUSPECT, bound=bound)
    if assessment.rules_out(threshold):
        return Verdict(level=CLEAR, bound=bound)
    return Verdict(level=UNKNOWN, why=assessment.hindrance or TOO_LITTLE_EVIDENCE, bound=bound)


def verdict_words(verdict: Verdict) -> str:
    return f"cannot tell: {WHY_WORDS.get(verdict.why, verdict.why)}" if verdict.why else verdict.level


def is_suspect(estimate: Estimate, threshold: float) -> bool:
    # A wide posterior has little `information`, even when all of it lies above the threshold.
    return estimate.low > threshold or (estimate.information >= UNSEEN and estimate.mean - estimate.sd > threshold)


def threshold_of(report: Report) -> float:
    stated = report.limits.threshold if report.limits else 0
    return stated if 0 < stated < 1 else AlarmSettings().threshold


def is_uncommissioned(report: Report) -> bool:
    """Whether it says that it lacks a baseline that its model needs. One without `limits` says nothing of that."""
    if report.verdicts is not None:
        return report.baseline is None and has_code(report.problems, NOT_COMMISSIONED)
    return report.baseline is None and report.limits is not None and bool(report.lines) and report.model.name != "paper"


def verdicts_of(report: Report) -> dict[str, Verdict]:
    """Its own, or for a report of version 1, those that its estimates allow."""
    if report.verdicts is not None:
        return report.verdicts
    return {name: _inferred(report, name) for name in report.condition or report.damage or {}}


def _inferred(report: Report, name: str) -> Verdict:
    """The condition may rest on a declaration of health, or on a sensor that is gone. So the window must agree."""
    window, threshold = (report.damage or {}).get(name), threshold_of(report)
    best = (report.condition or {}).get(name) or window
    assert best
    if is_uncommissioned(report):
        return Verdict(level=UNKNOWN, why=NOT_COMMISSIONED)
    if is_suspect(best, threshold):
        return Verdict(level=SUSPECT)
    if window is None:
        return Verdict(level=UNKNOWN, why=STALE)
    long_blind = best.information < SEEING_WINDOW or has_code(report.reasons, "fallback")
    if best.information < UNSEEN or (window.information < UNSEEN and long_blind):
        return Verdict(level=UNKNOWN, why=CANNOT_SEE)
    if report.condition is None:
        return Verdict(level=UNKNOWN, why=UNCALIBRATED)
    highest = max(best.high, window.high, window.mean + 2 * window.sd)
    if highest <= threshold and min(best.information, window.information) >= SEEING_WINDOW:
        return Verdict(level=CLEAR)
    return Verdict(level=UNKNOWN, why=TOO_LITTLE_EVIDENCE)
