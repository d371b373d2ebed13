"""Writes results without harming what is already there."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from moorwatch.bundles.manifest import ENCODER, MANIFEST_FILE
from moorwatch.errors import InputError

RUN_FILE = "run.json"

# By its index file, what marks a folder as an earlier result. Other programs write a manifest.json too.
_MARKS = {RUN_FILE: f"{ENCODER}.keras", MANIFEST_FILE: f"{ENCODER}.tflite"}
_STAGING = ".partial-"


def check_destination(folder: Path, index: str) -> None:
    """A destination is new, empty, or an earlier result of the same kind."""
    try:
        names = (
            [path.name for path in folder.iterdir() if not path.name.startswith(_STAGING)] if folder.exists() else []
        )
        tempfile.TemporaryFile(dir=next(path for path in (folder, *folder.resolve().parents) if path.exists())).close()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Give --out another folder.") from error
    if names and _MARKS[index] not in names:
        raise InputError(f"{folder} already holds something else. Give --out a new or empty folder.")


@contextmanager
def replacing(folder: Path, index: str) -> Iterator[Path]:
    """Yield a staging folder, whose files move into `folder` only if the block succeeds."""
    check_destination(folder, index)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder) as name:
        yield Path(name)
        # Without its index, a folder that is half old and half new cannot be loaded.
        (folder / index).unlink(missing_ok=True)
        for path in sorted(Path(name).iterdir(), key=lambda path: path.name == index):
            path.replace(folder / path.name)


def write_whole(path: Path, content: bytes) -> None:
    """A kill or a power cut leaves the whole file or none."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
