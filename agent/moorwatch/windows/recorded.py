"""Cuts recordings into half-hour windows."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import WINDOW_SECONDS, Window
from moorwatch.sources.file import InputFile, open_input, pass_over
from moorwatch.sources.mounting import Mounting
from moorwatch.sources.options import DEFAULT_OPTIONS, ReadOptions
from moorwatch.sources.recordings import read_recording
from moorwatch.sources.rows import Rows
from moorwatch.windows.merging import Merger
from moorwatch.windows.spool import SortingFile, open_spool

log = logging.getLogger(__name__)

DATED = -1  # the group of all dated rows; each undated file is a group of its own
MAX_WINDOW_ROWS = 2_000_000  # 100 Hz, eleven times over
NO_SAMPLES = "there are no samples in it"
ROUNDING = 0.001  # s; OpenFAST's step is not exact, so its 1800 s may fall just short


@dataclass(frozen=True)
class UndatedWindow(Window):
    """Its start means something only with the name of its file."""

    source: str = ""


def read_windows(
    paths: Sequence[Path], options: ReadOptions = DEFAULT_OPTIONS, unusable: list[InputError] | None = None
) -> Iterator[Window]:
    """Every window that holds a row: dated ones in time order, then each undated file's. Raises InputError.

    All files are read before the first window comes. With a list `unusable`, such files are noted there and
    passed over, unless no other has samples.
    """
    with open_spool() as spool:
        origins, mountings = _read_all(spool, paths, options, unusable)
        merger = Merger(mountings)
        for (group, index), pieces in spool.windows():
            if not (pieces := [piece for piece in pieces if piece[0] in mountings]):
                continue
            start = origins[group] + index * WINDOW_SECONDS
            if group == DATED:
                label = datetime.fromtimestamp(start, UTC).strftime("%Y-%m-%dT%H:%MZ")
                yield Window(start, merger.merge(pieces, label))
            elif index == 0 or any(time.max() > start + ROUNDING for _, time, _ in pieces):  # not a run's last instant
                channels = merger.merge(pieces, f"{start:g} s of {paths[group]}")
                yield UndatedWindow(start, channels, False, paths[group].name)
        for what, count in (+merger.dropped).items():
            log.warning("left out %s: %d", what, count)


def _read_all(
    spool: SortingFile, paths: Sequence[Path], options: ReadOptions, unusable: list[InputError] | None
) -> tuple[dict[int, float], dict[int, Mounting]]:
    """Each group's origin in time, and the mounting of each file that gave samples."""
    origins, mountings = {DATED: 0.0}, dict[int, Mounting]()
    said, sources = set[str](), dict[str, str]()
    empty, faults = [], []
    for number, path in enumerate(paths):
        own = options.for_file(path)
        mounting, parts = Mounting.of(own), 0
        try:
            with open_input(path) as file:
                for rows in read_recording(file, own):
                    group, parts = DATED if rows.dated else number, parts + 1
                    origin = origins.setdefault(group, float(rows.time.min()))
                    _sort_into(spool, file, (group, number), rows, origin if rows.dated else origin - ROUNDING)
                for heading, source in file.facts.sources.items():
                    if sources.setdefault(heading, source) != source:
                        file.remark(f"its {heading} is {source!r}, and another file's is {sources[heading]!r}")
                file.log_notes(said)
        except InputError as error:
            if unusable is None:
                raise
            faults.append(error)
            continue
        if parts:
            mountings[number] = mounting
        else:
            empty.append(path)
    if not mountings and (faults or empty):
        raise (
            faults[0]
            if faults
            else InputError(f"{empty[0]}: {NO_SAMPLES}. Give a recording with rows below its header.")
        )
    for path in empty:  # a logger that has just started a file should not stop a month's replay
        log.warning("%s: %s", path, NO_SAMPLES)
    pass_over(faults, unusable)
    return origins, mountings


def _sort_into(spool: SortingFile, file: InputFile, numbers: tuple[int, int], rows: Rows, origin: float) -> None:
    group, number = numbers
    time, values = rows.time, rows.values
    index = np.floor((time - origin) / WINDOW_SECONDS)
    if (index[1:] < index[:-1]).any():
        order = np.argsort(index, kind="stable")
        index, time, values = index[order], time[order], {name: column[order] for name, column in values.items()}
    for first, last in pairwise([0, *(np.flatnonzero(index[1:] != index[:-1]) + 1), len(index)]):
        piece = {name: column[first:last] for name, column in values.items()}
        if spool.add((group, int(index[first])), number, time[first:last], piece) > MAX_WINDOW_ROWS:
            cause = f"one window has more than {MAX_WINDOW_ROWS:,} rows"
            raise file.error(cause, "Check the unit of the times, and record at 100 Hz or less")
