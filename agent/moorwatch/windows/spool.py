"""Sorts rows into windows on disk, so that input of any size and order needs the memory of one window."""

import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from moorwatch.errors import MoorwatchError
from moorwatch.quantities import Array
from moorwatch.sources.vocabulary import RECORDED

MEMORY_BYTES = 4 << 20  # a job smaller than this never touches the disk
CHANNELS = tuple(RECORDED)
# Each piece points to the one before it in its window, so the index holds one number for each window.
_PIECE = struct.Struct("<qqqq")  # where the previous piece is, the file's number, rows, channels as bits

Key = tuple[int, int]
Piece = tuple[int, Array, dict[str, Array]]


class SortingFile:
    """Add every piece first, then read."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, 0
        self._last: dict[Key, tuple[int, int]] = {}

    def add(self, key: Key, file: int, time: Array, values: dict[str, Array]) -> int:
        """Returns how many rows the window now has."""
        previous, rows = self._last.get(key, (-1, 0))
        self._last[key] = self._size, rows + len(time)
        bits = sum(1 << i for i, name in enumerate(CHANNELS) if name in values)
        try:
            self._size += self._file.write(_PIECE.pack(previous, file, len(time), bits))
            for column in (time, *(values[name] for name in CHANNELS if name in values)):
                self._size += self._file.write(np.ascontiguousarray(column, np.float64).data.cast("B"))
            self._file.flush()
        except OSError as error:
            cause = f"Cannot sort the recordings in a temporary file: {error.strerror}"
            raise MoorwatchError(f"{cause}. Set TMPDIR to a folder with as much room as they take.") from error
        return rows + len(time)

    def windows(self) -> Iterator[tuple[Key, list[Piece]]]:
        """In the order of their keys, each with its pieces in the order added."""
        for key in sorted(self._last):
            at = self._last[key][0]
            pieces: list[Piece] = []
            while at >= 0:
                self._file.seek(at)
                at, file, rows, bits = _PIECE.unpack(self._file.read(_PIECE.size))
                names = [name for i, name in enumerate(CHANNELS) if bits >> i & 1]
                table: Array = np.frombuffer(self._file.read(8 * rows * (1 + len(names)))).reshape(-1, rows)
                time, *columns = table
                pieces.append((file, time, dict(zip(names, columns, strict=True))))
            yield key, pieces[::-1]


@contextmanager
def open_spool() -> Iterator[SortingFile]:
    # On many systems /tmp is memory, while /var/tmp is a disk.
    folder = "/var/tmp" if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK) else None
    with tempfile.SpooledTemporaryFile(MEMORY_BYTES, dir=folder) as file:
        yield SortingFile(file)
