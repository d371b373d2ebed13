"""How far the reports have got. It is read before the database is, to judge the clock."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from moorwatch.messages.report import Report
from moorwatch.messages.status import LastWindow
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.state.files import replacing


class Bookmark(BaseModel):
    format: Literal[1] = 1
    asset: str
    seq: int
    window: LastWindow


class BookmarkFile:
    def __init__(self, state: Path, asset: str) -> None:
        self._path, self._asset = state / "bookmark.json", asset
        try:
            stored = Bookmark.model_validate_json(self._path.read_bytes())
        except (OSError, ValidationError):
            stored = None
        self.last = stored if stored and stored.asset == asset else None

    @property
    def reached(self) -> float:
        """The end of the last window that was reported."""
        return self.last.window.start.timestamp() + WINDOW_SECONDS if self.last else 0.0

    def note(self, report: Report) -> None:
        window = LastWindow(start=report.window.start, status=report.status)
        self.last = Bookmark(asset=self._asset, seq=report.seq, window=window)
        with replacing(self._path) as file:
            file.write(self.last.model_dump_json().encode())
