"""Motion from a file of any kind that we know, told apart by content."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from moorwatch.sources.file import InputFile
from moorwatch.sources.instrument_log import InstrumentLog, is_instrument_log
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.outb import is_outb, read_outb
from moorwatch.sources.readings import Attitude, Sentence
from moorwatch.sources.rows import Rows
from moorwatch.sources.table import TableReader
from moorwatch.sources.vocabulary import MOTION

ROWS_AT_ONCE = 10_000


def read_recording(file: InputFile, options: ReadOptions) -> Iterator[Rows]:
    """Yields nothing for a file that is empty or has only a header."""
    for rows in _read_any(file, options):
        _refuse_coarse_times(file, rows)
        for name in options.flip & rows.values.keys():
            rows.values[name] = -rows.values[name]
        yield rows


def _read_any(file: InputFile, options: ReadOptions) -> Iterator[Rows]:
    if file.head and is_outb(file):
        return read_outb(file, options)
    blocks = file.text_blocks(open_end="doubt")
    first = next((block for block in blocks if not block.isspace()), None)
    if first is None:
        return iter(())
    if is_instrument_log(first):
        return _read_log(file, InstrumentLog(file, chain([first], blocks), options), options)
    return TableReader(file, MOTION, options).read(chain([first], blocks))


def _read_log(file: InputFile, log: InstrumentLog, options: ReadOptions) -> Iterator[Rows]:
    # Two kinds of sentence may be two sensors, or one sensor twice, so only one kind is read.
    kinds = Counter(message.kind for message in log.opening if _attitude_in(message))
    chosen = options.sentence or max(sorted(kinds), key=kinds.__getitem__, default=None)
    if len(kinds) > 1 and not options.sentence:
        file.remark(f"motion is read from {chosen}; --sentence chooses among {', '.join(sorted(kinds))}")
    if not options.flip:
        file.remark("roll and pitch keep the sensor's signs; a sensor with its bow towards +x needs --flip pitch")

    def wanted(message: Sentence) -> bool:
        nonlocal chosen
        if not _attitude_in(message):
            return False
        chosen = chosen or message.kind
        return message.kind == chosen

    messages, found = log.messages(wanted, options.rate), False
    while batch := [(time, _attitude_in(message)) for time, message in islice(messages, ROWS_AT_ONCE)]:
        found, values = True, {}
        for name in ("roll", "pitch"):
            axis = options.columns.get(name, name).lower()
            raw = np.array(
                [getattr(attitude, axis if axis in ("roll", "pitch") else name) for _, attitude in batch], float
            )
            values[name], impossible = MOTION[name].convert(raw)
            file.drop(f"impossible values of {name}", count=impossible)
        yield Rows(np.array([time for time, _ in batch]), values, log.dated)
    if not found:
        cause = f"the log has no usable {options.sentence or 'XDR, PRDID, PASHR, PSXN,23 or TSS1'} line{file.damage()}"
        raise file.error(cause, "Name the motion sensor's log; a wind log goes after --metocean")


def _attitude_in(message: Sentence) -> Attitude | None:
    return next((reading for reading in message.readings if isinstance(reading, Attitude)), None)


def _refuse_coarse_times(file: InputFile, rows: Rows) -> None:
    """A spreadsheet drops fractions of a second without asking. The samples' true times are then lost."""
    repeats = np.flatnonzero(rows.time[1:] == rows.time[:-1])
    if len(repeats) < max(3, len(rows.time) / 3):
        return
    if any(2 * np.count_nonzero(abs(v[repeats + 1] - v[repeats]) > 0) > len(repeats) for v in rows.values.values()):
        cause = "rows with different values share a time, so the times were rounded or several sensors are mixed"
        raise file.error(cause, "Export one sensor to a file, with fractions of a second")
