"""Tells a window whose date cannot be right."""

import logging
import math
import statistics
from collections.abc import Sequence

from moorwatch.condition.keeper import Keeper
from moorwatch.messages.report import CLOCK_FAULT
from moorwatch.quantities import Observed, Reason
from moorwatch.state.ledger import Ledger
from moorwatch.times import CLOCK_SLACK, YEAR, duration, minute

LONGEST_GAP = 5 * YEAR

log = logging.getLogger(__name__)


def dated_ahead(start: float, now: float) -> Reason | None:
    if start <= now + CLOCK_SLACK:
        return None
    return Reason("degraded", CLOCK_FAULT, "the window is dated in the future. Check the clock and its time zone")


def dated_astray(start: float, now: float, keeper: Keeper, ledger: Ledger) -> Reason | None:
    """Such a window has no place among the others. It stays out of the condition, which it would age or rewind."""
    if not keeper.baselines:
        return None
    latest = ledger.latest_window(start)
    if start <= keeper.watched_after and keeper.watched_after > now + CLOCK_SLACK:
        text = "the baseline is dated in the future. Set the clock, or commission again if it was wrong before"
    elif (gap := keeper.baselines[0].first - start) > LONGEST_GAP:
        text = f"the window is dated {duration(gap)} before the baseline. Check the clock"
    elif (gap := start - max(latest.start if latest else 0.0, keeper.watched_after)) > LONGEST_GAP:
        text = f"the window is dated {duration(gap)} after the last. Check the clock, or commission again"
    else:
        return None
    return Reason("degraded", CLOCK_FAULT, text)


def soundly_dated(windows: Sequence[Observed], now: float) -> list[Observed]:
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
