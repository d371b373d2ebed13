"""When to ask a platform for missing reports, and for which. Its link may be paid for by the byte."""

from collections import deque
from dataclasses import dataclass, field

from moorwatch.messages.resend import LARGEST_RANGE, REPORTS_AN_HOUR, REQUESTS_AN_HOUR
from moorwatch.shore.store.assets import Asset

Range = tuple[int, int]

RANGES_A_ROUND = 20
FIRST_WAIT, LONGEST_WAIT = 600.0, 6 * 3600.0  # seconds before asking again, doubling while nothing comes


@dataclass
class Asker:
    """For one asset. A round asks for the newest of what is missing; the next goes on below it."""

    asked: list[Range] = field(default_factory=list)
    wait: float = FIRST_WAIT
    spent: deque[tuple[float, int]] = field(default_factory=deque)  # time and size of the last hour's requests
    time: float = 0.0

    def ranges(self, asset: Asset, now: float) -> list[Range]:
        """What to ask for now, which counts as asked."""
        status = asset.status
        if not (status and status.online and status.outbox):
            self.asked = []  # a request that it missed can be repeated as soon as it is back
            return []
        last = 0 if status.outbox.backlog else status.outbox.last_seq or 0
        gaps = _within(asset.numbering.gaps, 1, last)
        unanswered = [gap for span in self.asked for gap in _within(gaps, *span)]
        if unanswered and now < self.time + self.wait:
            return []
        below = _within(gaps, 1, self.asked[-1][0] - 1) if unanswered else []
        if chosen := self._affordable(below or gaps, now):
            in_vain = sorted(unanswered) == sorted(self.asked) != []
            self.wait = min(2 * self.wait, LONGEST_WAIT) if in_vain else FIRST_WAIT
            self.asked, self.time = chosen, now
        return chosen

    def _affordable(self, gaps: list[Range], now: float) -> list[Range]:
        while self.spent and self.spent[0][0] < now - 3600:
            self.spent.popleft()
        room = min(LARGEST_RANGE, REPORTS_AN_HOUR - sum(size for _, size in self.spent))
        chosen = []
        for first, last in gaps[::-1][: min(RANGES_A_ROUND, REQUESTS_AN_HOUR - len(self.spent))]:
            if size := min(room, last - first + 1):
                chosen.append((last - size + 1, last))
                self.spent.append((now, size))
                room -= size
        return chosen


def _within(gaps: list[list[int]] | list[Range], low: int, high: int) -> list[Range]:
    return [(max(first, low), min(last, high)) for first, last in gaps if max(first, low) <= min(last, high)]
