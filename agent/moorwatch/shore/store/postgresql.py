"""The engine for a shared server. The tables live in their own schema. No message made here quotes a password."""

from collections.abc import Sequence
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.shore.store.database import Store, StoreError
from moorwatch.shore.store.migrations import POSTGRESQL

SCHEMA = "moorwatch"
WRITER_LOCK, TURN_LOCK = int.from_bytes(b"moorwtch"), int.from_bytes(b"moorturn")
# Without these, a server that vanishes would be waited for until TCP gives up, hours later.
DEFAULTS = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60000, "client_encoding": "utf8"}


class PostgreSQL(Store):
    dialect, faults = POSTGRESQL, psycopg.Error
    writers_turn = f"BEGIN; SELECT pg_advisory_xact_lock({TURN_LOCK})"

    def __init__(self, url: str, write: bool, collects: bool = True) -> None:
        try:
            given = conninfo_to_dict("postgresql://" + url.partition("://")[2])
        except psycopg.Error:
            given = None
        # A bare @ or / in a password would put part of it in the host or the name, which messages show.
        if given is None or any("@" in str(given.get(part, "")) for part in ("host", "port", "dbname")):
            raise InputError(
                "the PostgreSQL URL is unusable. Write postgresql://user@host:port/name, and give --db-password-file."
            )
        self._settings: dict[str, Any] = DEFAULTS | given
        super().__init__(f"the PostgreSQL database {given.get('dbname', '')}".rstrip(), write, collects)

    def insert(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            with self.transaction(), self._connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)

    def _connect(self) -> psycopg.Connection:
        self._connection = connection = psycopg.connect(**self._settings, autocommit=True)
        connection.execute(f"SET search_path = {SCHEMA}; SET jit = off")
        if not self.write:
            connection.execute("SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            return connection
        # The server, too, must notice a collector that vanished, or its lock would keep the next one out.
        connection.execute("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10")
        if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
            connection.execute("SET synchronous_commit = on")
        connection.execute("SET default_transaction_isolation = 'read committed'")  # to see what came before its turn
        if not self.collects:
            connection.execute("SET lock_timeout = '30s'")
            return connection
        if connection.execute("SELECT pg_try_advisory_lock(%s)", (WRITER_LOCK,)).fetchone() != (True,):
            raise self._busy()
        if not connection.execute("SELECT 1 FROM pg_namespace WHERE nspname = %s", (SCHEMA,)).fetchone():
            connection.execute(f"CREATE SCHEMA {SCHEMA}")
        return connection

    def _translate(self, statement: str) -> str:
        return statement.replace("?", "%s")

    def tables(self) -> set[str]:
        return {name for (name,) in self.rows("SELECT tablename FROM pg_tables WHERE schemaname = ?", SCHEMA)}

    def _explain(self, error: Exception) -> MoorwatchError:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        return StoreError(f"{self.name}: {cause}. Check the server, the URL and the user's rights.")
