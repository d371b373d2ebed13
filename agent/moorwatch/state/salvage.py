"""Copies what can still be read from a damaged database into a new one."""

import contextlib
import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

# Each table's key. Checkpoints are left behind, as they can be computed again.
TABLES = {
    "counters": ("name",),
    "outbox": ("id",),
    "evidence": ("asset", "start"),
    "baselines": ("id",),
    "alarms": ("asset",),
    "platforms": ("asset",),
    "events": ("id",),
    "loads": ("asset", "start"),
    "fatigue": ("asset",),
}
JSON_COLUMNS = {"payload", "record", "baseline", "standing", "platform"}
TYPES = {"INTEGER": int, "REAL": float, "TEXT": str}


def salvage(damaged: Path, into: sqlite3.Connection, heartbeat: Callable[[], None]) -> Counter[str]:
    """Each table is read from both ends, as far as the damage. Returns the rows saved, by table."""
    saved = Counter[str]()
    for table, key in TABLES.items():
        columns = {name: kind for _, name, kind, *_ in into.execute(f"PRAGMA table_info({table})")}
        insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})"
        for direction in ("ASC", "DESC"):
            query = f"SELECT {', '.join(columns)} FROM {table} ORDER BY {', '.join(f'{k} {direction}' for k in key)}"
            for row in _rows(damaged, query):
                heartbeat()
                if _is_whole(row, columns):
                    saved[table] += into.execute(insert, row).rowcount
    # The counter may be lost while reports were saved, and no `seq` may be given twice.
    for asset, seq in into.execute("SELECT asset, max(seq) FROM outbox GROUP BY asset").fetchall():
        into.execute(
            "INSERT INTO counters VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = max(value, excluded.value)",
            (f"seq:{asset}", seq),
        )
    return saved


def _rows(path: Path, query: str) -> Iterator[tuple]:
    with (
        contextlib.suppress(sqlite3.Error, UnicodeError, MemoryError),
        contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as source,
    ):
        source.execute("PRAGMA writable_schema = ON")  # reads on in a file that was cut short
        yield from source.execute(query)


def _is_whole(row: tuple, columns: dict[str, str]) -> bool:
    try:
        return all(
            isinstance(value, TYPES[kind]) and (name not in JSON_COLUMNS or isinstance(json.loads(str(value)), dict))
            for value, (name, kind) in zip(row, columns.items(), strict=True)
        )
    except ValueError:
        return False
