"""The default engine: one file."""

import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.shore.store.database import Store, StoreError
from moorwatch.shore.store.migrations import SQLITE

PATIENCE_SECONDS = 30


class SQLite(Store):
    dialect, faults = SQLITE, sqlite3.DatabaseError
    writers_turn = "BEGIN IMMEDIATE"

    def __init__(self, location: str, write: bool, collects: bool = True) -> None:
        super().__init__(location, write, collects)
        self._path = Path(location).resolve()
        self._held = ExitStack()

    def close(self) -> None:
        super().close()
        self._held.close()

    def _connect(self) -> sqlite3.Connection:
        if self._path.is_dir() or not (self._path.parent if self.collects else self._path).exists():
            cause = "is a folder" if self._path.is_dir() else "is in no folder" if self.collects else "does not exist"
            raise InputError(f"{self.name} {cause}. Name the database file of `moorwatch collect`.")
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?mode={'rwc' if self.collects else 'rw' if self.write else 'ro'}",
            uri=True,
            timeout=PATIENCE_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        self._held.callback(connection.close)
        if self.collects:
            if not connection.execute("SELECT 1 FROM sqlite_master").fetchall():
                connection.execute("PRAGMA page_size = 16384")  # payloads would leave much of a smaller page empty
                connection.execute("PRAGMA journal_mode = WAL")
            self._lock()
        if self.write:
            connection.execute("PRAGMA synchronous = FULL")  # the broker forgets what we acknowledge
            connection.execute("PRAGMA cache_size = -32768")
            connection.execute("PRAGMA journal_size_limit = 67108864")
        return connection

    def _lock(self) -> None:
        """SQLite's own lock on an empty file never outlives the process."""
        lock = sqlite3.connect(f"{self._path}-lock", timeout=0, isolation_level=None, check_same_thread=False)
        self._held.enter_context(closing(lock))
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                raise self._busy() from error
            raise

    def tables(self) -> set[str]:
        return {name for (name,) in self.rows("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def _explain(self, error: Exception) -> MoorwatchError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            return InputError(f"{self.name} is not a database. Name the database file of `moorwatch collect`.")
        if code == sqlite3.SQLITE_CORRUPT:
            return StoreError(f"{self.name} is damaged. Restore a backup; the platforms will send the rest again.")
        return StoreError(f"{self.name}: {error}. Check the free space and the permissions of its folder.")
