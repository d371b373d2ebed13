"""The one SQLite database of a state folder, with one writer, durable commits and recovery from corruption."""

import logging
import os
import sqlite3
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from pathlib import Path

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.state.salvage import salvage
from moorwatch.state.schema import APPLICATION_ID, MIGRATIONS

FILE_NAME = "moorwatch.db"
LOCK_NAME = "moorwatch.lock"
UNREAD_NAME = "not-salvaged"  # marks a folder that was set aside, until what it holds has been read
WAL_BYTES = 8 << 20  # what the log shrinks to after a large transaction

log = logging.getLogger(__name__)


class StateError(MoorwatchError):
    """The state could not be read or written. What was committed before still stands."""


class CorruptStateError(StateError):
    """The file is damaged. `Database.renew` sets it aside."""


class Database:
    """Get one from `open_database`. Threads may share it; their transactions take turns."""

    def __init__(self, path: Path | None, expected: bool = False) -> None:
        """`expected` says that the folder was used before, so that an empty or missing file is a loss."""
        self._path, self.name = path, str(path or ":memory:")
        self.folder = path.parent if path else None
        self.loss: str | None = None  # what befell the file, until the backup has been put back
        if expected and (loss := self._absence()):
            self._note_loss(loss)
        self.heartbeat: Callable[[], None] = lambda: None  # called by each thread that works on it, or waits its turn
        self._turn = threading.RLock()
        self._open = False
        self._owner: int | None = None  # the thread that is in a transaction
        try:
            self._connect()
        except CorruptStateError as error:
            self.renew(error)

    def renew(self, error: CorruptStateError) -> None:
        """Set a damaged file aside, and go on in a new one with what can still be read."""
        if self._path is None:
            raise error
        with self._my_turn():
            self._disconnect()
            aside = _set_aside(self._path)
            log.error("%s. It was moved to %s, and a new one begins with what can be read of it.", error, aside)
            self.loss = "damaged"
            self._connect()

    def reopen_if_gone(self) -> None:
        """Begin a new file if this one was emptied or removed while it was open. SQLite would write on, to nowhere."""
        with self._my_turn():
            if self._path and self._open and (loss := self._absence()):
                self._note_loss(loss)
                self._disconnect()
                for suffix in ("", "-wal", "-shm"):
                    self._path.with_name(self._path.name + suffix).unlink(missing_ok=True)
                self._connect()

    def _absence(self) -> str | None:
        if self._path is None:
            return None
        return "missing" if not self._path.exists() else "empty" if not self._path.stat().st_size else None

    def _note_loss(self, loss: str) -> None:
        self.loss = loss
        log.error("%s is %s, though its folder was in use. A new one begins.", self.name, loss)

    def transaction(self) -> AbstractContextManager[sqlite3.Connection]:
        """Commit everything done inside, or nothing. A transaction inside another is part of the outer one."""
        if self._owner != threading.get_ident():
            return self._outermost()
        self.heartbeat()
        return nullcontext(self._connection)

    @contextmanager
    def _outermost(self) -> Iterator[sqlite3.Connection]:
        with self._my_turn(), _explained(self.name):
            if not self._open:  # a renewal failed, as on a full disk
                self._connect()
            try:
                self._owner = threading.get_ident()
                self._connection.execute("BEGIN")
                yield self._connection
                self._connection.commit()
            finally:
                self._owner = None
                self._connection.rollback()  # does nothing after a commit

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever is done inside is undone at the end."""
        with self.transaction() as sql:
            sql.execute("SAVEPOINT trial")
            yield
            sql.execute("ROLLBACK TO trial")

    def count(self, name: str, step: int = 1) -> int:
        """Add to a lasting counter, and return its new value."""
        with self.transaction() as sql:
            value = self.counter(name) + step
            sql.execute("INSERT OR REPLACE INTO counters VALUES (?, ?)", (name, value))
            return value

    def counter(self, name: str) -> int:
        with self.transaction() as sql:
            row = sql.execute("SELECT value FROM counters WHERE name = ?", (name,)).fetchone()
            return row[0] if row else 0

    def close(self) -> None:
        with self._turn:
            self._connection.close()

    @contextmanager
    def _my_turn(self) -> Iterator[None]:
        while not self._turn.acquire(timeout=1):
            self.heartbeat()
        try:
            self.heartbeat()
            yield
        finally:
            self._turn.release()

    def _connect(self) -> None:
        with _explained(self.name):
            self._connection = sqlite3.connect(self.name, isolation_level=None, check_same_thread=False)
        self._open = True
        try:
            with _explained(self.name):
                self._prepare()
            if self._path:
                self._salvage(self._path.parent)
        except BaseException:
            self._disconnect()
            raise

    def _disconnect(self) -> None:
        self._open = False
        self._connection.close()

    def _salvage(self, folder: Path) -> None:
        for mark in folder.glob(f"damaged-*/{UNREAD_NAME}"):
            try:
                with self.transaction() as sql:
                    saved = salvage(mark.with_name(FILE_NAME), sql, self.heartbeat)
                log.warning("saved from %s: %d reports and %d windows", mark.parent, saved["outbox"], saved["evidence"])
            except StateError as error:  # it is better to go on without the past than not at all
                log.error("nothing could be saved from %s: %s", mark.parent, error)
            self.count("databases_set_aside")
            self.loss = "damaged"
            mark.unlink()

    def _prepare(self) -> None:
        (verdict,) = self._pragma("quick_check(1)")
        if verdict != "ok":
            raise CorruptStateError(f"{self.name} is damaged ({' '.join(verdict.split())})")
        (version,), (owner,) = self._pragma("user_version"), self._pragma("application_id")
        if owner != APPLICATION_ID and self._has_tables():
            raise InputError(f"{self.name} is another program's database. Choose another state folder.")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{self.name} was written by a newer moorwatch (state version {version}; this one reads up to "
                f"{len(MIGRATIONS)}). Upgrade moorwatch, or choose another state folder."
            )
        self._pragma("journal_mode = WAL")
        self._pragma(f"journal_size_limit = {WAL_BYTES}")
        self._pragma("cache_size = -256")  # kB; the system's cache does the rest
        self._pragma("synchronous = FULL")  # anything less can lose the last commits in a power cut
        for number, statements in enumerate(MIGRATIONS[version:], version + 1):
            with self.transaction() as sql:
                for statement in statements:
                    sql.execute(statement)
                self._pragma(f"application_id = {APPLICATION_ID}")
                self._pragma(f"user_version = {number}")

    def _has_tables(self) -> bool:
        return self._connection.execute("SELECT 1 FROM sqlite_master").fetchone() is not None

    def _pragma(self, text: str) -> tuple:
        return self._connection.execute(f"PRAGMA {text}").fetchone()


@contextmanager
def open_database(folder: Path | None) -> Iterator[Database]:
    """The database of a state folder, which is made if need be. With no folder, one in memory."""
    with ExitStack() as stack:
        if folder is None:
            database = Database(None)
        else:
            used = os.path.lexists(folder / LOCK_NAME) or os.path.lexists(folder / FILE_NAME)
            stack.enter_context(_only_writer(folder))
            database = Database((folder / FILE_NAME).resolve(), expected=used)
        yield stack.enter_context(closing(database))


@contextmanager
def _only_writer(folder: Path) -> Iterator[None]:
    """Hold SQLite's own lock on an empty file: it works on every system, and never outlives the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(
            f"{folder} cannot be the state folder: {cause}. Name a folder that you may write to."
        ) from None
    with ExitStack() as stack:
        with _explained(str(folder / LOCK_NAME)):
            lock = stack.enter_context(closing(sqlite3.connect(folder / LOCK_NAME, timeout=0, isolation_level=None)))
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if _primary_code(error) != sqlite3.SQLITE_BUSY:
                    raise
                raise StateError(
                    f"the state folder {folder} is in use by another moorwatch. Stop it, or choose another folder."
                ) from None
        yield


def _set_aside(path: Path) -> Path:
    try:
        aside = Path(tempfile.mkdtemp(prefix="damaged-", dir=path.parent))
        (aside / UNREAD_NAME).touch()
        # The main file goes last: a log left behind by a kill would be applied to the new database.
        for name in (f"{path.name}-wal", f"{path.name}-shm", path.name):
            if path.with_name(name).exists():
                path.with_name(name).rename(aside / name)
    except OSError as error:
        raise StateError(f"{path} is damaged, and cannot be set aside: {error.strerror}.") from error
    return aside


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """Turn the faults of a disk into messages. Faults of the program pass through."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        if _primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise CorruptStateError(f"{name} is damaged ({error})") from error
        if isinstance(error, sqlite3.OperationalError) and _primary_code(error) != sqlite3.SQLITE_ERROR:
            raise StateError(f"{name}: {error}. Check the free space and the permissions of its folder.") from error
        raise


def _primary_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
