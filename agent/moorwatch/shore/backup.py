"""Copies a store while it is in use. The copy is an SQLite store, whichever engine it came from or goes back to."""

import tempfile
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.opening import open_store
from moorwatch.state.files import hand_over, sync

# Each table, and the columns that order it.
KEYS = {"assets": "id", "payloads": "id", "reports": "asset_id, start", "superseded": "asset_id, start, payload_id"}
KEYS |= {"set_aside": "id", "alarm_changes": "id", "events": "id", "actions": "id"}
ROWS_AT_ONCE = 2000


def back_up(location: str, path: Path) -> int:
    """Returns how many reports it holds. The file appears only once it is whole."""
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"{path} exists, or is in no folder. Name a new file in a folder that exists.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder, open_store(location) as source:
        with open_store(f"{folder}/copy", write=True) as copy:
            count = _copy(source, copy)
        Path(folder, "copy").chmod(0o600)
        Path(folder, "copy").rename(path)
    sync(path.parent)
    return count


def restore(path: Path, location: str) -> int:
    """All or nothing."""
    with open_store(str(path)) as source, open_store(location, write=True) as target:
        if target.value("SELECT count(*) FROM assets"):
            raise InputError(f"{target.name} already holds a fleet. Restore into a new file or an empty database.")
        with target.transaction():
            count = _copy(source, target)
    if "://" not in location:
        made = [Path(f"{Path(location).resolve()}{ending}") for ending in ("", "-lock", "-wal", "-shm")]
        hand_over(filter(Path.exists, made), like=made[0].parent)
    return count


def _copy(source: Store, target: Store) -> int:
    """One view of the source."""
    with source.transaction():
        present = source.tables()
        for table, key in KEYS.items():
            if table in present:
                _copy_table(source, target, table, key)
        for name, value in source.rows("SELECT name, value FROM facts WHERE name <> 'version'"):
            target.set_fact(name, value)
        return target.value("SELECT count(*) FROM reports")


def _copy_table(source: Store, target: Store, table: str, key: str) -> None:
    """A table's key is its first columns."""
    last: tuple[object, ...] = (-1,) * len(key.split())
    columns = "*, NULL" if table == "assets" and source.version == 1 else "*"  # which had no record
    after = f"({key}) > ({', '.join('?' * len(last))})"
    statement = f"SELECT {columns} FROM {table} WHERE {after} ORDER BY {key} LIMIT {ROWS_AT_ONCE}"
    while rows := source.rows(statement, *last):
        target.insert(table, rows)
        last = tuple(rows[-1][: len(last)])
