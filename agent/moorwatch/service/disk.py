"""Keeps room on the disk for reports: the archive gives way first, and then a reserve that was set aside."""

import contextlib
import os
import shutil
from pathlib import Path

from moorwatch.messages.status import DiskStatus
from moorwatch.service.archive import Archive
from moorwatch.service.faults import Faults

MB = 1_000_000
WANTED_FREE, LEAST_FREE, RESERVE = 100 * MB, 8 * MB, 16 * MB
RESERVE_NAME = "reserve"


class Disk:
    def __init__(self, state: Path, archive: Archive, archive_mb: float, faults: Faults) -> None:
        self._state, self._archive, self._largest, self._faults = state, archive, archive_mb * MB, faults

    def tidy(self, now: float) -> None:
        """From the archive's thread."""
        self._archive.shrink(self._largest, now)
        if (lacking := WANTED_FREE - _free(self._state)) > 0:
            self._faults.count("archive_squeezed", self._archive.shrink(self._archive.size - lacking, now))
        reserve, free = self._state / RESERVE_NAME, _free(self._state)
        if free >= LEAST_FREE + 2 * RESERVE and not reserve.exists() and hasattr(os, "posix_fallocate"):
            try:
                with reserve.open("wb") as file:
                    os.posix_fallocate(file.fileno(), 0, RESERVE)
            except OSError:
                reserve.unlink(missing_ok=True)
        release_reserve_if_full(self._state)
        text = f"less than {WANTED_FREE // MB} MB are free in {self._state}, and no archive is left to delete."
        self._faults.hold("disk_low", text if free < WANTED_FREE and not self._archive.size else None)

    def status(self) -> DiskStatus:
        free = _free(self._state)
        return DiskStatus(free_mb=free // MB, archive_mb=self._archive.size // MB, full=free < LEAST_FREE)


def release_reserve_if_full(state: Path) -> None:
    if _free(state) < LEAST_FREE:
        with contextlib.suppress(OSError):
            (state / RESERVE_NAME).unlink()


def _free(folder: Path) -> int:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return 0
