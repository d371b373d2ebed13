"""CF NetCDF, through netCDF4: a buoy's time series, or a hindcast's grid at the point nearest the site."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import netCDF4
import numpy as np

from moorwatch.quantities import Array
from moorwatch.sources.file import InputFile
from moorwatch.sources.formats.netcdf_place import Place, attribute, numbers
from moorwatch.sources.formats.wish import MOST_COLUMNS, Wish, as_lines, is_too_dense
from moorwatch.sources.names import sense_in
from moorwatch.sources.vocabulary import POSITIONING

ROWS_AT_ONCE = 8192
MOST_CHUNK_BYTES = 256 << 20  # the library unpacks a whole chunk to get at one value
CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


@dataclass(frozen=True)
class _Variable:
    variable: Any
    heading: str
    unit: str = ""
    meanings: dict[float, str] | None = None  # of a flag's codes
    flagged: Any = None  # the variable that a flag is of


def blocks(file: InputFile, wish: Wish) -> Iterator[bytes]:
    # A path that is made absolute cannot be taken for a URL, which the library would fetch.
    with netCDF4.Dataset(str(file.path.resolve())) as dataset:
        if len(dataset.variables) > MOST_COLUMNS:
            raise file.error(f"it has over {MOST_COLUMNS:,} variables", "Download only those that are needed")
        for variable in dataset.variables.values():
            chunk = variable.chunking()
            if isinstance(chunk, list) and math.prod(chunk) * getattr(variable.dtype, "itemsize", 8) > MOST_CHUNK_BYTES:
                raise file.error(f"{variable.name} has chunks of over 256 MB", "Write it again with smaller ones")
        clock = _clock(file, dataset, wish)
        (along,), steps = clock.dimensions, clock.shape[0]
        if is_too_dense(steps, file.path.stat().st_size):
            raise file.error(f"it claims {steps:,} times, far more than it can hold", "Check what it holds")
        series = [each for each in dataset.variables.values() if along in each.dimensions and each is not clock]
        wanted = {each.name: heading for each in series if (heading := _heading(each, wish))}
        place = Place(file, dataset, along, [dataset[name] for name in wanted], wish.options)
        columns = [column for name, heading in wanted.items() for column in _columns(dataset, name, heading, place)]
        others = [each.name for each in series if all(each is not column.variable for column in columns)]
        header = as_lines([["time", *(column.heading for column in columns), *others]])
        header += as_lines([["s", *(column.unit for column in columns), *[""] * len(others)]])
        for first in range(0, max(steps, 1), ROWS_AT_ONCE):
            rows = slice(first, min(first + ROWS_AT_ONCE, steps))
            cells = [_texts(_unix(clock, numbers(clock[rows])).round(4), None)]
            cells += [_texts(place.read(column.variable, rows, column.flagged), column.meanings) for column in columns]
            yield header + "".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode()
            header = b""


def _clock(file: InputFile, dataset: Any, wish: Wish) -> Any:
    clocks = [each for each in dataset.variables.values() if each.ndim == 1 and " since " in attribute(each, "units")]
    if not clocks:
        raise file.error("it has no time with a unit such as 'hours since 1900-01-01'", "Give a file that follows CF")

    def rank(clock: Any) -> tuple[bool, int, bool]:
        served = sum(
            clock.dimensions[0] in each.dimensions and bool(_heading(each, wish)) for each in dataset.variables.values()
        )
        return clock.name == wish.options.columns.get("time"), served, clock.name == "valid_time"

    clock = max(clocks, key=rank)
    if (calendar := attribute(clock, "calendar").lower()) not in CALENDARS:
        raise file.error(f"its calendar is {calendar!r}, whose dates are not real ones", "Give a hindcast or a record")
    return clock


def _unix(clock: Any, counts: Array) -> Array:
    """The library dates one count and gives the unit's length; the others follow from those."""
    if np.isnan(counts).all():
        return counts
    unit, _, epoch = attribute(clock, "units").partition(" since ")
    calendar, nano = attribute(clock, "calendar").lower() or "standard", unit.lower().startswith("nano")
    counts, unit = (counts / 1000, "microseconds") if nano else (counts, unit)  # which the library lacks
    first = math.floor(np.nanmin(counts))
    start: Any
    start, later = (
        netCDF4.num2date(np.array(count), f"{unit} since {epoch}", calendar) for count in (first, first + 1)
    )
    seconds = netCDF4.date2num(start, f"microseconds since 1970-01-01 00:00 {UTC}", calendar) / 1e6
    return seconds + (counts - first) * (later - start).total_seconds()


def _heading(variable: Any, wish: Wish) -> str | None:
    if np.dtype(variable.dtype).kind not in "fiu":
        return None
    name = next(
        (name for name in (variable.name, attribute(variable, "standard_name")) if name and wish.knows(name)), None
    )
    is_coordinate = name is not None and name.lower() in POSITIONING and variable.ndim > 1
    return None if is_coordinate else name


def _columns(dataset: Any, name: str, heading: str, place: Place) -> Iterator[_Variable]:
    """The variable, and its quality flag if it has one."""
    variable = dataset[name]
    standard, unit = attribute(variable, "standard_name"), attribute(variable, "units")
    if "direction" in standard and (sense := sense_in(standard)):
        unit = f"{unit} {sense}"
    if "wind" in f"{heading} {standard}".lower() and (height := place.height(variable)):
        heading = heading if heading in place.options.columns.values() else f"{heading}_{height:g}m"
    yield _Variable(variable, heading, "" if unit == "1" else unit)
    for other in [f"{name}_QC", f"{name}_qc", *attribute(variable, "ancillary_variables").split()]:
        flag = dataset.variables.get(other)
        if flag is not None and flag.dimensions == variable.dimensions:
            codes, meanings = np.atleast_1d(getattr(flag, "flag_values", [])), attribute(flag, "flag_meanings").split()
            if len(codes) == len(meanings) and (meanings or other.lower().endswith("_qc")):
                yield _Variable(flag, f"{heading} qc", "", dict(zip(codes.tolist(), meanings, strict=True)), variable)
                return


def _texts(values: Array, meanings: dict[float, str] | None) -> list[str]:
    known = {code: word.replace(",", " ") for code, word in (meanings or {}).items()}
    return ["" if math.isnan(value) else known.get(value) or repr(value) for value in values.tolist()]
