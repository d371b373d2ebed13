"""Each window's tension ranges, and their running sums. Both change in one transaction, so a window counts once.

The sums are of cubed ranges, and not of damage, so a change of the curve or of the chain's size loses nothing.
"""

from typing import NamedTuple

from pydantic import BaseModel

from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.state.database import Database


class Sums(NamedTuple):
    """Over the windows of one class of weather."""

    measured: int = 0
    cubes: float = 0.0  # kN³
    weighted_sds: float = 0.0  # each cube times the SD of its range's logarithm
    unmeasured: int = 0


class WindowLoads(BaseModel):
    weather: str
    ranges: dict[int, tuple[float, float]] = {}  # by line: in kN, and the SD of its logarithm


class LineTally(BaseModel):
    before: float = 0.0  # the life that was used when counting began
    laid: float | None = None  # when the line was replaced
    first: float | None = None  # starts of the windows
    last: float | None = None
    classes: dict[str, Sums] = {}

    def count(self, line: int, start: float, loads: WindowLoads, sign: int = 1) -> None:
        if self.laid is not None and start < self.laid:
            return
        size, sd = loads.ranges.get(line, (0.0, 0.0))
        change = line in loads.ranges, size**3, size**3 * sd, line not in loads.ranges
        sums = self.classes.get(loads.weather, Sums())
        self.classes[loads.weather] = Sums._make(
            max(old + sign * new, 0) for old, new in zip(sums, change, strict=True)
        )
        self.first = start if self.first is None else min(self.first, start)
        self.last = start if self.last is None else max(self.last, start)


class FatigueState(BaseModel):
    revision: int = 0  # counts the saves, which tells the newer of two copies
    lines: dict[int, LineTally] = {}
    settled: float | None = None  # after a loss: up to this start a window is in the sums, even if its row is gone
    entries: list[str] = []  # what people have entered, in words

    @property
    def last(self) -> float | None:
        return max((each.last for each in self.lines.values() if each.last is not None), default=None)


class FatigueBook:
    def __init__(self, database: Database, asset: str) -> None:
        self._database, self._asset = database, asset

    def state(self) -> FatigueState:
        with self._database.transaction() as sql:
            row = sql.execute("SELECT record FROM fatigue WHERE asset = ?", (self._asset,)).fetchone()
        return FatigueState.model_validate_json(row[0]) if row else FatigueState()

    def save(self, state: FatigueState) -> None:
        state.revision += 1
        with self._database.transaction() as sql:
            sql.execute("INSERT OR REPLACE INTO fatigue VALUES (?, ?)", (self._asset, state.model_dump_json()))

    def count(self, start: float, loads: WindowLoads, lines: int) -> None:
        """A later recording of a half hour replaces the earlier, unless it gives fewer lines."""
        with self._database.transaction() as sql:
            state, query = self.state(), "SELECT record FROM loads WHERE asset = ? AND start = ?"
            row = sql.execute(query, (self._asset, start)).fetchone()
            earlier = WindowLoads.model_validate_json(row[0]) if row else None
            if earlier and len(earlier.ranges) > len(loads.ranges):
                return
            if not earlier and state.settled is not None and start <= state.settled:
                return
            for line in range(1, lines + 1):
                tally = state.lines.setdefault(line, LineTally())
                if earlier:
                    tally.count(line, start, earlier, -1)
                tally.count(line, start, loads)
            sql.execute("INSERT OR REPLACE INTO loads VALUES (?, ?, ?)", (self._asset, start, loads.model_dump_json()))
            self.save(state)

    def tally_since(self, line: int, laid: float) -> LineTally:
        """Of a line that was laid at this time."""
        tally = LineTally(laid=laid, first=-(-laid // WINDOW_SECONDS) * WINDOW_SECONDS)
        with self._database.transaction() as sql:
            rows = sql.execute("SELECT start, record FROM loads WHERE asset = ? AND start >= ?", (self._asset, laid))
            for start, record in rows:
                tally.count(line, start, WindowLoads.model_validate_json(record))
        return tally

    def restore(self, copy: FatigueState | None) -> None:
        """After a loss. Rows may be gone that the sums hold, and rows may be left of sums that are gone."""
        state = max(self.state(), copy or FatigueState(), key=lambda each: each.revision)
        if state.revision:
            self.save(state.model_copy(update={"settled": state.last}))
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM loads WHERE asset = ? AND start > ?", (self._asset, state.last or -1.0))
