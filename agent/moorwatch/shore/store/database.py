"""One interface to SQLite and PostgreSQL: writers that take turns, durable commits, readers, and migrations."""

import secrets
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.shore.store.migrations import MIGRATIONS, OLDEST_READABLE


class StoreError(MoorwatchError):
    """The database cannot be used just now. What was committed before still stands."""


class Store(ABC):
    """Threads may share it; their transactions take turns. After a StoreError, the next one connects afresh."""

    dialect: Mapping[str, str]
    faults: type[Exception]
    writers_turn: str  # begins a transaction, once no other writer is in one

    def __init__(self, name: str, write: bool, collects: bool = True) -> None:
        """Only one writer `collects`, and only that one makes and migrates the tables."""
        self.name, self.write, self.collects = name, write, write and collects
        self.version = len(MIGRATIONS)  # of the tables; lower only for a reader
        self._connection: Any = None
        self._turn = threading.RLock()
        self._inside = False

    @contextmanager
    def transaction(self) -> Iterator["Store"]:
        """All or nothing, and one view of the data. A transaction inside another is part of the outer one."""
        with self._turn:
            if self._inside:
                yield self
                return
            try:
                self._connection = self._connection or self._connect()
                self._inside = True
                self._connection.execute(self.writers_turn if self.write else "BEGIN")
                yield self
                self._connection.execute("COMMIT")
            except BaseException as error:
                self._undo()
                if isinstance(error, self.faults):
                    raise self._explain(error) from error
                raise
            finally:
                self._inside = False

    def rows(self, statement: str, *values: object) -> list[Any]:
        with self.transaction():
            cursor = self._connection.execute(self._translate(statement), values)
            return cursor.fetchall() if cursor.description else []

    def value(self, statement: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        found = self.rows(statement, *values)
        return found[0][0] if found else None

    def insert(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            self.each(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)

    def each(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.cursor().executemany(self._translate(statement), rows)

    def next_id(self, table: str) -> int:
        """Safe without a sequence, as writers take turns."""
        return (self.value(f"SELECT max(id) FROM {table}") or 0) + 1

    def fact(self, name: str) -> str | None:
        return self.value("SELECT value FROM facts WHERE name = ?", name)

    def set_fact(self, name: str, value: object) -> None:
        self.rows(
            "INSERT INTO facts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value", name, str(value)
        )

    def migrate(self) -> None:
        """Bring the tables up to date, in one transaction. A reader only checks that it can use them."""
        with self.transaction():
            tables = self.tables()
            if tables and not {"facts", "payloads"} <= tables:
                raise InputError(f"{self.name} is not a database that `moorwatch collect` made. Name another.")
            version = int(self.fact("version") or 0) if tables else 0
            if version > len(MIGRATIONS):
                raise InputError(
                    f"{self.name} was written by a newer moorwatch (version {version}; this one reads up to "
                    f"{len(MIGRATIONS)}). Upgrade moorwatch."
                )
            if version == len(MIGRATIONS) or (not self.write and version >= OLDEST_READABLE):
                self.version = version
                return
            if not self.collects:
                state = "is from an older moorwatch" if version else "holds no fleet yet"
                raise InputError(f"{self.name} {state}. Run `moorwatch collect` on it first.")
            for step in MIGRATIONS[version:]:
                for statement in step:
                    self.rows(statement.format_map(self.dialect))
            if not version:
                self.set_fact("id", secrets.token_hex(16))
            self.set_fact("version", len(MIGRATIONS))

    def close(self) -> None:
        with self._turn:
            if self._connection:
                self._connection.close()
            self._connection = None

    def _undo(self) -> None:
        with suppress(self.faults):
            self.close()

    def _busy(self) -> StoreError:
        return StoreError(f"{self.name} is in use by another `moorwatch collect`. Stop that one first.")

    def _translate(self, statement: str) -> str:
        return statement

    @abstractmethod
    def _connect(self) -> Any:
        """A connection that opens no transaction by itself. A collector's holds the lock that makes it the only one."""

    @abstractmethod
    def tables(self) -> set[str]: ...

    @abstractmethod
    def _explain(self, error: Exception) -> MoorwatchError: ...
