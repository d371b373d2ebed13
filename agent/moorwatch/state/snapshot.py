"""Copies a state folder into one tar file while a service works on it, and unpacks that into a new folder."""

import shutil
import sqlite3
import tarfile
import tempfile
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.state.database import FILE_NAME, open_database
from moorwatch.state.files import hand_over, replacing, sync

FORMAT_FILE, FORMAT = "snapshot-format", b"1\n"
# The second copy and the bookmark are left out: they could be newer than the database, and are made again from it.
FOLDERS = ("models", "inquiries")
ARCHIVE = "archive"


def take_snapshot(state: Path, path: Path, with_archive: bool) -> None:
    if not (state / FILE_NAME).is_file():
        raise InputError(f"{state} is not a state folder. Name the one that the service or `replay` was given.")
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"{path} exists, or is in no folder. Name a new file in a folder that exists.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as scratch:
        _copy_database(state / FILE_NAME, Path(scratch, FILE_NAME))
        Path(scratch, FORMAT_FILE).write_bytes(FORMAT)
        with replacing(path) as file, tarfile.open(fileobj=file, mode="w", dereference=True) as tar:
            for name in (FORMAT_FILE, FILE_NAME):
                tar.add(Path(scratch, name), name)
            for folder in (*FOLDERS, *[ARCHIVE] * with_archive):
                for member in sorted((state / folder).rglob("[!.]*")):
                    with suppress(FileNotFoundError, IsADirectoryError), member.open("rb") as content:  # old ones go
                        tar.addfile(
                            tar.gettarinfo(arcname=member.relative_to(state).as_posix(), fileobj=content), content
                        )
        path.chmod(0o600)


def restore_snapshot(path: Path, state: Path) -> None:
    if state.exists() and (not state.is_dir() or any(state.iterdir())):
        raise InputError(f"{state} is not empty. Stop the service and move what is in it aside, or name a new folder.")
    state.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=state, prefix=".restore-") as scratch:
        try:
            _unpack(path, Path(scratch))
        except (tarfile.TarError, sqlite3.DatabaseError) as error:
            raise InputError(f"{path} is not a whole backup of a platform ({error}). Copy it again.") from None
        Path(scratch, FORMAT_FILE).unlink()
        sync(Path(scratch, FILE_NAME))
        for member in sorted(Path(scratch).iterdir(), key=lambda each: each.name == FILE_NAME):
            member.rename(state / member.name)
    with open_database(state):  # which refuses one from a newer moorwatch
        pass
    hand_over(state.rglob("*"), like=state)


def _copy_database(source: Path, target: Path) -> None:
    try:
        address = f"{source.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, timeout=60)) as live, closing(sqlite3.connect(target)) as copy:
            live.backup(copy)  # in one step, which sees one moment and holds up no writer
            _check(copy)
    except sqlite3.DatabaseError as error:
        raise MoorwatchError(
            f"{source} cannot be copied ({error}). Check the free space, and run this with sudo."
        ) from None


def _check(database: sqlite3.Connection) -> None:
    if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))


def _unpack(path: Path, folder: Path) -> None:
    """Only plain files, and only where a snapshot has them."""
    with tarfile.open(path, "r:") as tar:
        for member in tar:
            parts = PurePosixPath(member.name).parts
            known = parts and parts[0] in (FORMAT_FILE, FILE_NAME, *FOLDERS, ARCHIVE) and ".." not in parts
            if not (known and member.isfile() and (content := tar.extractfile(member))):
                raise tarfile.TarError(f"it holds {member.name[:80]!r}")
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / member.name).open("wb") as file:
                shutil.copyfileobj(content, file)
    if not (folder / FILE_NAME).is_file() or not (folder / FORMAT_FILE).is_file():
        raise tarfile.TarError("it has no database")
    if (folder / FORMAT_FILE).read_bytes() != FORMAT:
        raise InputError(f"{path} was written by a newer moorwatch. Upgrade moorwatch.")
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        _check(database)
