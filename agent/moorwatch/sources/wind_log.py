"""Wind from a log of NMEA 0183: MWD if there is any, and else MWV, whose angle is from the sensor's own mark."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from moorwatch.sources.file import InputFile
from moorwatch.sources.instrument_log import InstrumentLog
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.readings import Heading, Sentence, WindReading
from moorwatch.sources.rows import Rows
from moorwatch.sources.vocabulary import WEATHER

HEADING_AGE = 60.0  # s
ROWS_AT_ONCE = 10_000
KINDS = ("MWD", "MWV", "apparent MWV")  # the best first


def read_wind_log(file: InputFile, blocks: Iterator[bytes], options: ReadOptions) -> Iterator[tuple[str, Rows]]:
    """Rows of each kind of sentence, with that kind."""
    log, mount = InstrumentLog(file, blocks, options), options.mount("wind_from")
    facing = options.heading if mount.facing is None and "wind_from" in options.mounts else mount.facing

    def wanted(message: Sentence) -> bool:
        allowed = mount.sentences is None or message.kind in (*mount.sentences, "HDT")
        return allowed and any(isinstance(reading, WindReading | Heading) for reading in message.readings)

    messages, heading, heading_at = log.messages(wanted), np.nan, -np.inf
    while batch := list(islice(messages, ROWS_AT_ONCE)):
        kinds: dict[str, list[tuple[float, float, float]]] = {}
        for time, reading in ((time, reading) for time, message in batch for reading in message.readings):
            if isinstance(reading, Heading):
                heading, heading_at = reading.degrees, time
            elif isinstance(reading, WindReading) and reading.speed is not None:
                direction = np.nan if reading.direction is None else reading.direction
                if reading.from_bow and not mount.on_nacelle:
                    logged = heading if abs(time - heading_at) <= HEADING_AGE else np.nan
                    direction += logged if facing is None else facing
                kind = KINDS[reading.from_bow + reading.apparent]
                kinds.setdefault(kind, []).append((time, reading.speed, direction % 360))
        for kind, rows in kinds.items():
            times, speeds, directions = np.array(rows).T
            speeds, impossible = WEATHER["wind_speed"].convert(speeds)
            file.drop("impossible values of wind_speed", count=impossible)
            name = "wind_off_nacelle" if mount.on_nacelle and kind != "MWD" else "wind_from"
            yield kind, Rows(times, {"wind_speed": speeds, name: directions}, log.dated)
