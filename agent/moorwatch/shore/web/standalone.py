"""The asset page of a replay, as one file. It goes through a passing database, so that it is the served page."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch.messages.report import Report
from moorwatch.quantities import WINDOW_SECONDS
from moorwatch.shore.intake.recorder import record
from moorwatch.shore.messages import Message
from moorwatch.shore.store.assets import Asset, find_asset
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.store.reports import FAR
from moorwatch.shore.view.fleet import view_of
from moorwatch.shore.web.pages import asset_file

BATCH = 500
MARK = "<!doctype html"


class PageFile:
    def __init__(self, database: Store, path: Path, asset: str) -> None:
        self._database, self._path, self._asset = database, path, asset
        self._waiting: list[Message] = []

    def add(self, report: Report) -> None:
        self._waiting.append(Message.of("", report.to_json().encode()))
        if len(self._waiting) >= BATCH:
            self._store()

    def write(self) -> None:
        """As of the end of the last window, when the platform was not silent."""
        self._store()
        asset = find_asset(self._database, self._asset) or Asset(0, self._asset)
        standing = view_of(self._database, asset, (asset.latest or 0) + WINDOW_SECONDS, FAR)
        self._path.write_text(asset_file(self._database, standing), "utf-8")

    def _store(self) -> None:
        record(self._database, self._waiting, FAR)
        self._waiting = []


@contextmanager
def page_file(path: Path, asset: str) -> Iterator[PageFile]:
    """Refuses a bad place before any work is done. `--html *.csv` must not cost a recording."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--html {path} is a folder, or is in none. Name a file in a folder that exists.")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(MARK)).lower() not in (b"", MARK.encode()):
                raise InputError(f"--html {path} exists, and is not a web page. Name another file.")
    with tempfile.TemporaryDirectory() as folder, open_store(f"{folder}/replay.db", write=True) as database:
        yield PageFile(database, path, asset)
