"""Small copies of what must outlive a database that is lost: how far the reports have got, and the baselines."""

from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from moorwatch.condition.keeper import in_force
from moorwatch.messages.report import Report
from moorwatch.messages.status import LastWindow
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.state.database import Database
from moorwatch.state.files import replacing
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox


class Kept(BaseModel):
    format: Literal[1] = 1
    asset: str


class Bookmark(Kept):
    seq: int
    window: LastWindow


class Commissionings(Kept):
    """Rows of the database: every baseline, and the windows of those in force."""

    baselines: list[tuple[int, str]]
    evidence: list[tuple[float, str]]


Kind = TypeVar("Kind", bound=Kept)


class Keepsakes:
    def __init__(self, state: Path, database: Database, outbox: Outbox, asset: str) -> None:
        self._bookmark_file, self._baseline_file = state / "bookmark.json", state / "baseline.json"
        self._database, self._outbox, self._asset = database, outbox, asset
        self.bookmark = self._read(self._bookmark_file, Bookmark)

    @property
    def reached(self) -> float:
        """The end of the last window that was reported."""
        return self.bookmark.window.start.timestamp() + WINDOW_SECONDS if self.bookmark else 0.0

    def note_report(self, report: Report) -> None:
        window = LastWindow(start=report.window.start, status=report.status)
        self.bookmark = Bookmark(asset=self._asset, seq=report.seq, window=window)
        _write(self._bookmark_file, self.bookmark)

    def note_baselines(self) -> None:
        query = "SELECT start, record FROM evidence WHERE asset = ? AND start BETWEEN ? AND ?"
        with self._database.transaction() as sql:
            baselines = sql.execute("SELECT id, baseline FROM baselines WHERE asset = ?", (self._asset,)).fetchall()
            spans = in_force(Ledger(self._database, self._asset).baselines())
            evidence = [row for span in spans for row in sql.execute(query, (self._asset, span.first, span.last))]
        kept = Commissionings(asset=self._asset, baselines=baselines, evidence=evidence)
        if baselines and kept != self._read(self._baseline_file, Commissionings):
            _write(self._baseline_file, kept)

    def restore(self) -> None:
        """Put back what the database lacks. It changes nothing in a sound one."""
        kept = self._read(self._baseline_file, Commissionings)
        with self._database.transaction() as sql:
            self._outbox.continue_after(self._asset, self.bookmark.seq if self.bookmark else 0)
            if kept:
                before = sql.total_changes
                sql.executemany(
                    "INSERT OR IGNORE INTO baselines VALUES (?, ?, ?)",
                    ((number, self._asset, baseline) for number, baseline in kept.baselines),
                )
                sql.executemany(
                    "INSERT OR IGNORE INTO evidence VALUES (?, ?, ?)", ((self._asset, *row) for row in kept.evidence)
                )
                if sql.total_changes > before:
                    Ledger(self._database, self._asset).drop_checkpoint()

    def _read(self, path: Path, kind: type[Kind]) -> Kind | None:
        try:
            kept = kind.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            return None
        return kept if kept.asset == self._asset else None


def _write(path: Path, kept: Kept) -> None:
    with replacing(path) as file:
        file.write(kept.model_dump_json().encode())
