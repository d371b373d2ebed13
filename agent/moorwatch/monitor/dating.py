"""Tells a window whose date cannot be right."""

import logging
import math
import statistics
from collections.abc import Sequence

from moorwatch.alarms.assessment import Occasion
from moorwatch.condition.history import History
from moorwatch.messages.report import CLOCK_FAULT
from moorwatch.quantities import Reason, WindowRecord
from moorwatch.state.records import zeros_of
from moorwatch.times import CLOCK_SLACK, YEAR, duration, minute

LONGEST_GAP = 5 * YEAR

log = logging.getLogger(__name__)


def date_window(start: float, now: float, history: History | None, repeated: bool) -> Occasion:
    astray = _why_astray(start, now, history) if history and history.baselines else None
    ahead = (
        "the window is dated in the future. Check the clock and its time zone" if start > now + CLOCK_SLACK else None
    )
    fault = Reason("degraded", CLOCK_FAULT, text) if (text := ahead or astray) else None
    return Occasion(start, now, zeros_of(history.baselines) if history else (), repeated, fault, astray is not None)


def _why_astray(start: float, now: float, history: History) -> str | None:
    """Such a window has no place among the others. It stays out of the condition, which it would age or rewind."""
    if start <= history.watched_after and history.watched_after > now + CLOCK_SLACK:
        return "the baseline is dated in the future. Set the clock, or commission again if it was wrong before"
    if (gap := history.baselines[0].first - start) > LONGEST_GAP:
        return f"the window is dated {duration(gap)} before the baseline. Check the clock"
    if start - history.watched_after > LONGEST_GAP and not history.ledger.starts(start - LONGEST_GAP, start, most=1):
        return f"the window is dated over {duration(LONGEST_GAP)} after the last. Check the clock, or commission again"
    return None


def soundly_dated(windows: Sequence[WindowRecord], now: float) -> list[WindowRecord]:
    """In time order, without any that lie a year from the most, or in the future while most do not."""
    middle = statistics.median_low(window.start for window in windows)
    latest = min(now + CLOCK_SLACK if middle <= now else math.inf, middle + YEAR)
    sound = []
    for window in sorted(windows, key=lambda window: window.start):
        if middle - YEAR <= window.start <= latest:
            sound.append(window)
        else:
            log.warning("%s: left out the window of %s, whose date cannot be right", CLOCK_FAULT, minute(window.start))
    return sound
