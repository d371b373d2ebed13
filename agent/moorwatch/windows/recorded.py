"""Cuts recordings into half-hour windows."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import WINDOW_SECONDS, Series, Window
from moorwatch.sources.file import InputFile, open_input
from moorwatch.sources.options import DEFAULT_OPTIONS, ReadOptions
from moorwatch.sources.recordings import read_recording
from moorwatch.sources.rows import Rows
from moorwatch.windows.samples import tidy_series
from moorwatch.windows.spool import CHANNELS, Piece, SortingFile, open_spool

log = logging.getLogger(__name__)

DATED = -1  # the group of all dated rows; each undated file is a group of its own
MAX_WINDOW_ROWS = 2_000_000  # 100 Hz, eleven times over
ROUNDING = 0.001  # s; OpenFAST's step is not exact, so its 1800 s may fall just short


@dataclass(frozen=True)
class UndatedWindow(Window):
    """Its start means something only with the name of its file."""

    source: str = ""


def read_windows(paths: Sequence[Path], options: ReadOptions = DEFAULT_OPTIONS) -> Iterator[Window]:
    """Every window that holds a row: dated ones in time order, then each undated file's. Raises InputError.

    All files are read before the first window comes, so unusable input stops a job before it has reported anything.
    """
    with open_spool() as spool:
        origins: dict[int, float] = {DATED: 0.0}
        said: set[str] = set()
        empty = []
        for number, path in enumerate(paths):
            with open_input(path) as file:
                parts = 0
                for rows in read_recording(file, options):
                    group, parts = DATED if rows.dated else number, parts + 1
                    origin = origins.setdefault(group, float(rows.time.min()))
                    _sort_into(spool, file, group, rows, origin if rows.dated else origin - ROUNDING)
                file.log_notes(said)
            if not parts:
                empty.append(path)
        if empty and len(empty) == len(paths):
            raise InputError(f"{empty[0]}: there are no samples in it. Give a recording with rows below its header.")
        for path in empty:  # a logger that has just started a file should not stop a month's replay
            log.warning("%s: there are no samples in it", path)

        for (group, index), pieces in spool.windows():
            start = origins[group] + index * WINDOW_SECONDS
            if group == DATED:
                yield Window(start, _merge(pieces, datetime.fromtimestamp(start, UTC).strftime("%Y-%m-%dT%H:%MZ")))
            elif index == 0 or any(
                time.max() > start + ROUNDING for time, _ in pieces
            ):  # not just a run's last instant
                yield UndatedWindow(start, _merge(pieces, f"{start:g} s of {paths[group]}"), False, paths[group].name)


def _sort_into(spool: SortingFile, file: InputFile, group: int, rows: Rows, origin: float) -> None:
    time, values = rows.time, rows.values
    index = np.floor((time - origin) / WINDOW_SECONDS)
    if (index[1:] < index[:-1]).any():
        order = np.argsort(index, kind="stable")
        index, time, values = index[order], time[order], {name: column[order] for name, column in values.items()}
    for first, last in pairwise([0, *(np.flatnonzero(index[1:] != index[:-1]) + 1), len(index)]):
        piece = {name: column[first:last] for name, column in values.items()}
        if spool.add((group, int(index[first])), time[first:last], piece) > MAX_WINDOW_ROWS:
            cause = f"one window has more than {MAX_WINDOW_ROWS:,} rows"
            raise file.error(cause, "Check the unit of the times, and record at 100 Hz or less")


def _merge(pieces: list[Piece], label: str) -> dict[str, Series]:
    channels = {}
    for name in CHANNELS:
        if parts := [(time, values[name]) for time, values in pieces if name in values]:
            time, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
            channels[name], conflicts = tidy_series(name, time, values)
            if conflicts:
                advice = "Are these recordings of one sensor, and did its clock step back?"
                log.warning("window at %s: left out %d times with two values of %s. %s", label, conflicts, name, advice)
    return channels
