"""OpenFAST's binary output, file ids 1 to 4."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from moorwatch.quantities import Array
from moorwatch.sources.columns import choose_columns
from moorwatch.sources.dates import LATEST
from moorwatch.sources.file import BLOCK_BYTES, InputFile, open_input
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.rows import Rows
from moorwatch.sources.vocabulary import MOTION

WITH_TIMES, UNPACKED, WITH_NAME_WIDTH = 1, 3, 4
FILE_IDS = (1, 2, 3, 4)
REMEDY = "Copy the file again, or run OpenFAST to the end"


def is_outb(file: InputFile) -> bool:
    if len(file.head) >= 2 and file.head[0] in FILE_IDS and file.head[1] == 0:
        return True
    return file.path.name.lower().removesuffix(".gz").endswith(".outb")


def read_outb(file: InputFile, options: ReadOptions) -> Iterator[Rows]:
    """The platform's motion, in our units."""
    outb = _Outb(file)
    columns = choose_columns(file, outb.names, outb.units, MOTION, options)
    if not columns:
        raise file.other_kind(
            "it has no platform motion", "Add PtfmRoll to ElastoDyn's OutList, or pass --column roll=NAME"
        )
    file.facts.format, file.facts.times = "OpenFAST's binary output", "seconds without a date"
    file.facts.origins = {name: f"{column.heading!r} in {outb.units[column.index]}" for name, column in columns.items()}
    for time, *raws in outb.blocks([column.index for column in columns.values()]):
        values = {}
        for (name, column), raw in zip(columns.items(), raws, strict=True):
            values[name], impossible = column.quantity.convert(raw, column.factor)
            file.drop(f"impossible values of {name}", count=impossible)
        yield Rows(time, values, dated=False)


def read_outb_channels(path: Path, names: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Array]:
    """`Time` and the named channels of a whole file, in the file's own units. Raises InputError."""
    wanted = [name for name in names if name != "Time"]
    with open_input(path) as file:
        outb = _Outb(file)
        if absent := [name for name in wanted if name not in outb.names]:
            raise file.error(f"it has no {', '.join(absent)}", "Add what is missing to OpenFAST's OutList")
        wanted += [name for name in optional if name in outb.names]
        blocks = list(outb.blocks([outb.names.index(name) for name in wanted]))
    return {name: np.concatenate([[], *(block[i] for block in blocks)]) for i, name in enumerate(["Time", *wanted])}


class _Outb:
    """Reads the header at once. `names` and `units` leave out the time's."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        (kind,) = self._unpack("<h")
        if kind not in FILE_IDS:
            raise file.error(f"OpenFAST file id {kind} is not one of 1 to 4", "Have it write text (OutFileFmt = 1)")
        (width,) = self._unpack("<h") if kind == WITH_NAME_WIDTH else (10,)
        count, self._steps, *self._clock = self._unpack("<iidd")
        sound_clock = np.isfinite(self._clock).all() and self._clock[0 if kind == WITH_TIMES else 1] > 0
        if not (0 < width <= 1000 and 0 < count <= 1_000_000 and self._steps >= 0 and (sound_clock or self._steps < 2)):
            raise file.error("the OpenFAST header is damaged", REMEDY)
        self._cell = np.dtype("<f8" if kind == UNPACKED else "<i2")
        if kind == UNPACKED:
            self._scales, self._offsets = np.ones(count), np.zeros(count)
        else:
            with np.errstate(invalid="ignore"):
                self._scales, self._offsets = (
                    np.frombuffer(self._take(8 * count), "<f4").reshape(2, count).astype(float)
                )
        self._take(self._unpack("<i")[0])  # the description
        labels = [self._take(width).decode("latin-1").strip() for _ in range(2 * (count + 1))]
        self.names, self.units = labels[1 : count + 1], labels[count + 2 :]
        self._packed_times = np.frombuffer(self._take(4 * self._steps), "<i4") if kind == WITH_TIMES else None

    def blocks(self, indices: Sequence[int]) -> Iterator[list[Array]]:
        """The time and the chosen channels, some rows at a time."""
        row_bytes = len(self.names) * self._cell.itemsize
        rows = max(1, BLOCK_BYTES // row_bytes)
        for first in range(0, self._steps, rows):
            last = min(first + rows, self._steps)
            table = np.frombuffer(self._take((last - first) * row_bytes), self._cell).reshape(last - first, -1)
            with np.errstate(all="ignore"):
                if self._packed_times is None:
                    time = self._clock[0] + self._clock[1] * np.arange(first, last)
                else:
                    time = (self._packed_times[first:last] - self._clock[1]) / self._clock[0]
                channels = [(table[:, i] - self._offsets[i]) / self._scales[i] for i in indices]
            if not (np.abs(time) < LATEST).all():
                raise self._file.error("the OpenFAST times are damaged", REMEDY)
            yield [time, *channels]

    def _take(self, size: int) -> bytes:
        data = self._file.read(size) if size >= 0 else b""
        if len(data) != size:
            raise self._file.error("the file is shorter than its OpenFAST header says", REMEDY)
        return data

    def _unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))
