"""Weather from a file: a table (our CSV, NDBC, a buoy's export, TOA5) or an NMEA wind log."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from moorwatch.quantities import Array, Series
from moorwatch.sources.file import InputFile, open_input
from moorwatch.sources.instrument_log import InstrumentLog, is_instrument_log
from moorwatch.sources.options import DEFAULT_OPTIONS, ReadOptions
from moorwatch.sources.readings import Heading, Sentence, WindReading
from moorwatch.sources.rows import Rows
from moorwatch.sources.table import TableReader
from moorwatch.sources.vocabulary import SHEAR_EXPONENT, WEATHER
from moorwatch.sources.weather_log import WeatherLog

log = logging.getLogger(__name__)

HEADING_AGE = 60.0  # s


def read_metocean(paths: Path | Sequence[Path], options: ReadOptions = DEFAULT_OPTIONS) -> WeatherLog:
    """Rows may come in any order, and waves and wind from different files. Raises InputError."""
    said: set[str] = set()
    parts = [rows for path in ([paths] if isinstance(paths, Path) else paths) for rows in _read(path, options, said)]
    return WeatherLog({name: series for name in WEATHER if (series := _series(name, parts))})


def read_recent_metocean(
    path: Path, options: ReadOptions, span: tuple[float, float], most_bytes: int, growing: bool
) -> tuple[dict[str, Series], dict[str, int]]:
    """The fields between two times, and what was left out. A `growing` file may end in half a line."""
    with open_input(path) as file:
        blocks = _at_most(file, file.text_blocks("skip" if growing else "trust"), most_bytes)
        first = next((block for block in blocks if not block.isspace()), None)
        read = _read_wind_log if first and is_instrument_log(first) else _read_table
        parts = read(file, chain([first], blocks), options, span)[0] if first else []
        if not all(rows.dated for rows in parts):
            raise file.error("the times have no date", "Write times as in 2026-01-05T06:00:00Z")
        fields = {name: series for name in WEATHER if (series := _series(name, parts, quiet=True))}
        return fields, dict(file.dropped)


def _at_most(file: InputFile, blocks: Iterator[bytes], size: int) -> Iterator[bytes]:
    left = size
    for block in blocks:
        if (left := left - len(block)) < 0:
            raise file.error(f"it holds over {size >> 20} MB", "Have its writer keep only the last days")
        yield block


def _within(rows: Rows, span: tuple[float, float] | None) -> Rows:
    if span is None:
        return rows
    kept = (rows.time >= span[0]) & (rows.time <= span[1])
    return Rows(rows.time[kept], {name: values[kept] for name, values in rows.values.items()}, rows.dated)


def _read(path: Path, options: ReadOptions, said: set[str]) -> list[Rows]:
    with open_input(path) as file:
        blocks = file.text_blocks()
        first = next((block for block in blocks if not block.isspace()), None)
        if first is None:
            raise file.error("the file is empty", "Give a table with the columns time,hs,tp,wind_speed")
        read = _read_wind_log if is_instrument_log(first) else _read_table
        parts, at_sensor_height = read(file, chain([first], blocks), options)
        if not all(rows.dated for rows in parts):
            raise file.error("the times have no date", "Write times as in 2026-01-05T06:00:00Z")
        if all(np.isnan(values).all() for rows in parts for values in rows.values.values()):
            raise file.error(
                f"it holds no usable weather{file.damage()}", "Check its rows, and the units of its columns"
            )
        if options.wind_height:
            for rows in parts:
                if "wind_speed" in rows.values:
                    rows.values["wind_speed"] *= (options.hub_height / options.wind_height) ** SHEAR_EXPONENT
        elif at_sensor_height:
            file.remark("the wind speed is used as if at hub height; --wind-height M corrects it")
        file.log_notes(said)
    return parts


def _read_table(
    file: InputFile, blocks: Iterator[bytes], options: ReadOptions, span: tuple[float, float] | None = None
) -> tuple[list[Rows], bool]:
    reader = TableReader(file, WEATHER, options)
    parts = [_within(rows, span) for rows in reader.read(blocks)]
    if reader.layout is None:
        return parts, False
    if reader.layout.averaged:  # a logger stamps an average at the end of its interval
        parts = [Rows(rows.time - 0.001, rows.values, rows.dated) for rows in parts]
    return parts, reader.layout.header.is_ndbc


def _read_wind_log(
    file: InputFile, blocks: Iterator[bytes], options: ReadOptions, span: tuple[float, float] | None = None
) -> tuple[list[Rows], bool]:
    """MWD if there is any; else MWV, whose angle is from the bow and so needs a heading."""
    wind_log = InstrumentLog(file, blocks, options)

    def wanted(message: Sentence) -> bool:
        return any(isinstance(reading, WindReading | Heading) for reading in message.readings)

    kinds: dict[tuple[bool, bool], array[float]] = {}
    heading, heading_at = np.nan, -np.inf
    for time, message in wind_log.messages(wanted):
        for reading in message.readings:
            if isinstance(reading, Heading):
                heading, heading_at = reading.degrees, time
            elif isinstance(reading, WindReading) and reading.speed is not None:
                direction = np.nan if reading.direction is None else reading.direction
                if reading.from_bow:
                    direction += heading if abs(time - heading_at) <= HEADING_AGE else np.nan
                kind = kinds.setdefault((reading.from_bow, reading.apparent), array("d"))
                kind.extend((time, reading.speed, direction % 360))
    if not kinds:
        return [], True
    columns: Array = np.frombuffer(kinds[min(kinds)]).reshape(-1, 3).T
    times, speeds, directions = columns
    speeds, impossible = WEATHER["wind_speed"].convert(speeds)
    file.drop("impossible values of wind_speed", count=impossible)
    return [_within(Rows(times, {"wind_speed": speeds, "wind_from": directions}, wind_log.dated), span)], True


def _series(name: str, parts: list[Rows], quiet: bool = False) -> Series | None:
    """One field in time order. A repeated time counts once, with the value that comes last."""
    parts = [rows for rows in parts if name in rows.values]
    time: Array = np.concatenate([[], *(rows.time for rows in parts)])
    values: Array = np.concatenate([[], *(rows.values[name] for rows in parts)])
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return None
    order = known[np.argsort(time[known], kind="stable")]
    time, values = time[order], values[order]
    repeated = time[1:] == time[:-1]
    if not quiet and (conflicts := np.count_nonzero(repeated & (values[1:] != values[:-1]))):
        log.warning("the weather has two values of %s at %d times; the later row's is used", name, conflicts)
    last = np.append(~repeated, True)
    return Series(time[last], values[last])
