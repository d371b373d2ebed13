"""Finds the columns that we need among a file's names, and their units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from moorwatch.sources.file import InputFile
from moorwatch.sources.names import NOT_UNITS, height_in, sense_in, split_name, unit_key, without_owner
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.preamble import Preamble
from moorwatch.sources.vocabulary import (
    ANGLE,
    BEARING,
    LENGTH,
    MOTION,
    POWER,
    SPEED,
    STAND_INS,
    WEATHER,
    Quantity,
    Vocabulary,
)

STAMP_NAMES = ("timestamp", "datetime", "datatimestamp", "isotime", "validtime", "unixtime", "epoch")
CLOCK_NAMES = ("time", "utc", "t", "elapsedtime", "elapsed")
PERIOD_STARTS = ("starttime", "timestart", "periodstart", "intervalstart", "start", "timefrom", "fromtime")
PERIOD_ENDS: tuple[str, ...] = ("endtime", "timeend", "periodend", "intervalend", "timestampend", "periodending", "end")
PERIOD_ENDS += ("intervalending", "hourending", "timeto", "totime")
RARER_NAMES = ["dateandtime", "epochtime", "unixtimestamp", "sampletime", "localtime", "utctime", "sourcetimestamp"]
RARER_NAMES += ["ts", "datenum", "mjd", "pctimestamp", "zeit", "zeitstempel", "gpst", "gpstime", "gnsstime"]
RARER_NAMES += [*PERIOD_STARTS, *PERIOD_ENDS]
GPS_WEEKS, WEEK_SECONDS = ("gpsweek", "week"), ("gpstow", "tow", "gpssow", "sow", "gpsseconds", "secondsofweek")
UNNAMED = ("", "unnamed0", "index", "indexlevel0")  # as pandas writes an index
DATE_PARTS = ("yy yyyy year yr", "mm month mo", "dd day dy", "hh hour hr", "mm minute min mn", "ss second sec")
VAGUE_NAMES = ("power", "rotor")  # which count only with a fitting unit: a buoy has power too
# The standards that these come from fix their units.
NAMES_WITH_A_UNIT = ("hm0", "vhm0", "wvht", "swh", "wspd", "u", "v", "uo", "vo", "wavehs")
LIKELY_OTHER_UNITS = ((ANGLE, "rad"), (LENGTH, "mm"), (SPEED, "kn"), (POWER, "w"))


@dataclass(frozen=True)
class Column:
    """`turned` directions are given the other way round. In a long table, the rows with this `heading` are meant."""

    index: int
    quantity: Quantity
    factor: float
    heading: str = ""
    turned: bool = False
    height: float | None = None
    in_minutes: bool = False  # 5630.5 is 56° 30.5'
    scale: float = 1.0

    def plain(self, raw: Any) -> Any:
        """Numbers in the column's unit, from the way in which it packs them."""
        if self.in_minutes:
            raw = np.trunc(raw / 100) + np.fmod(raw, 100) / 60
        return raw if self.scale == 1 else self.scale * raw


def find_time(headings: Sequence[str], options: ReadOptions) -> tuple[int, ...]:
    """The columns that spell the time: one, a date and a clock, or year, month and so on. Empty if none."""
    if chosen := options.columns.get("time"):
        for parts in ([chosen], chosen.split("+")):
            found = [named(headings, part) for part in parts]
            if all(found):
                return tuple(indices[0] for indices in found)
    names = [split_name(heading)[0] for heading in headings]
    stamp = next((names.index(name) for name in STAMP_NAMES + CLOCK_NAMES if name in names), None)
    if "date" in names:
        return (names.index("date"),) if stamp is None else (names.index("date"), stamp)
    if stamp is not None:
        return (stamp,)
    indices: list[int] = []
    for spellings in DATE_PARTS:  # by position, since MM and mm differ only in case
        index = next((i for i, name in enumerate(names) if name in spellings.split() and i not in indices), None)
        if index is None:
            break
        indices.append(index)
    if len(indices) >= 4:
        return tuple(indices)
    week = [names.index(name) for usual in (GPS_WEEKS, WEEK_SECONDS) for name in usual if name in names]
    if len(week) == 2 and names[week[0]] in GPS_WEEKS and names[week[1]] in WEEK_SECONDS:
        return tuple(week)
    if (rarer := next((names.index(name) for name in RARER_NAMES if name in names), None)) is not None:
        return (rarer,)
    if not names or names[0] not in UNNAMED:
        return ()
    return (1,) if names[1:2] == ["index"] else (0,)  # after reset_index, a count of rows comes first


def find_quantities(headings: Sequence[str], vocabulary: Vocabulary, options: ReadOptions) -> dict[str, list[int]]:
    """For each quantity present, the columns that have the best claim to it."""
    chosen = {name: named(headings, options.columns[name]) for name in vocabulary if name in options.columns}
    taken = {index for indices in chosen.values() for index in indices}
    found = {}
    for spelled in (headings, map(without_owner, headings)):  # T07.Roll is roll, unless other names are plain
        by_name: dict[str, list[int]] = {}
        for index, heading in enumerate(spelled):
            if index not in taken:
                by_name.setdefault(split_name(heading)[0], []).append(index)
        usual = {
            name: _nearest_the_hub(headings, by_name[alias], options.hub_height)
            for name, quantity in vocabulary.items()
            if (alias := next((alias for alias in quantity.names.split() if alias in by_name), None))
        }
        found = {name: indices for name in vocabulary if (indices := chosen.get(name) or usual.get(name))}
        if usual:
            break
    return found


def choose_columns(
    file: InputFile,
    headings: Sequence[str],
    units: Sequence[str],
    vocabulary: Vocabulary,
    options: ReadOptions,
    line: int | None = None,
    title: Preamble | None = None,
) -> dict[str, Column]:
    """`units` is the file's row of units, or empty. Its `title` counts where a column says nothing itself.

    A unit is honoured or refused, never ignored.
    """
    columns, title = {}, title or Preamble()
    found = _worth_reading(file, find_quantities(headings, vocabulary, options), options)
    for name in {"wind_east", "wind_north"} & found.keys() - options.columns.keys():
        heading = headings[found[name][0]]
        if len(split_name(heading)[0]) == 1 and not height_in(heading):  # a bare u may be the current's
            del found[name]
    for name, indices in found.items():
        indices = [index for index in indices if not units or unit_key(units[index]) != "invalid"]
        if not indices:
            continue
        index, quantity = indices[0], vocabulary[name]
        heading, unit = headings[index], units[index] if units else ""
        if name in options.columns and not named(headings, options.columns[name]):
            file.remark(f"no column is called {options.columns[name]!r}, so {name} is read from {heading!r}")
        if len(indices) > 1 and not heading.lower().startswith("ptfm"):  # OpenFAST repeats a channel as it is
            rivals = " and ".join(repr(headings[i]) for i in indices[:4])
            raise file.error(f"{rivals} could each be {name}", f"Rename one, or pass --column {name}=NAME", line)
        own_unit = unit_key(unit) not in NOT_UNITS or split_name(without_owner(heading))[1] or name in options.units
        if name in title.units and not own_unit:
            unit = title.units[name]
            if quantity.units.get(unit, 1) != 1:
                file.remark(f"column {heading!r} is read as {unit}, as the title says; --unit {name}=UNIT overrules it")
        if (factor := _factor(file, name, quantity, heading, unit, options, line)) is None:
            continue
        sense = sense_in(options.units.get(name, "")) or sense_in(f"{heading} {unit}") or title.senses.get(name)
        if quantity.sense and sense == "relative":
            if name != "wind_from":
                cause = f"column {heading!r} is a relative direction, and {name} is from north"
                raise file.error(cause, f"Give a true direction, or state it as in --unit {name}=deg-from", line)
            name = "wind_off_nacelle"
        elif name == "current_to" and not sense:
            file.remark(f"column {heading!r} is read as where the current goes; if not, use --unit {name}=deg-from")
        turned = bool(quantity.sense) and sense in ("from", "to") and sense != quantity.sense
        height = height_in(without_owner(heading)) or (title.wind_height if name.startswith("wind") else None)
        columns[name] = Column(index, quantity, factor, heading, turned, height)
    return columns


def named(headings: Sequence[str], wanted: str) -> list[int]:
    """Columns with this heading: exactly, or else in any case, or else without the unit."""
    wanted = wanted.strip()
    return (
        [i for i, heading in enumerate(headings) if heading == wanted]
        or [i for i, heading in enumerate(headings) if heading.lower() == wanted.lower()]
        or [i for i, heading in enumerate(headings) if split_name(heading)[0] and _bare(heading, wanted)]
    )


def _worth_reading(file: InputFile, found: dict[str, list[int]], options: ReadOptions) -> dict[str, list[int]]:
    """A position or a wind can be given in several ways. One is read: what the user named, or else the plainest."""
    for ways in STAND_INS:
        present = [way for way in ways if set(way) & found.keys()]
        chosen = next((way for way in present if set(way) & options.columns.keys()), present[0] if present else ())
        found = {name: at for name, at in found.items() if name in chosen or not any(name in way for way in ways)}
    if options.site is None:
        placed = found.keys() & {"surge", "sway"}
        if found.keys() & {"latitude", "easting"}:
            grid = " (or EASTING,NORTHING) and --epsg CODE" * ("easting" in found)
            file.remark(f"its positions are not used. Give the tower's design position with --site LAT,LON{grid}")
        unused = {"latitude", "longitude", "easting", "northing"} | (set() if placed else {"heading", "fix_quality"})
        found = {name: at for name, at in found.items() if name not in unused - ({"heading"} & options.columns.keys())}
    return found


def _factor(
    file: InputFile, name: str, quantity: Quantity, heading: str, unit: str, options: ReadOptions, line: int | None
) -> float | None:
    """From the column's unit to ours. None for a column that may be something else."""
    bare, in_name = split_name(without_owner(heading))
    stated = [unit_key(options.units[name])] if name in options.units else [*in_name.split(), unit_key(unit)]
    stated = [each for each in stated if each not in NOT_UNITS]
    factors, ours = {quantity.units.get(each) for each in stated}, next(iter(quantity.units))
    vague = (bare in VAGUE_NAMES and not stated) or (None in factors and bare in (*VAGUE_NAMES, "heading"))
    if vague and name not in options.columns:
        file.remark(f"column {heading!r} is not used; if it is {name}, state its unit as in --unit {name}={ours}")
        return None
    if None in factors or len(factors) > 1:
        cause = f"column {heading!r} has the unit {' and '.join(map(repr, stated))}, which does not fit {name}"
        if quantity.units is BEARING and {"degm", "degmag", "magnetic", "degmagnetic"} & set(stated):
            raise file.error(cause, "Add the magnetic variation to it, so that it counts from true north", line)
        remedy = f"Convert it to {ours}; if it is in {ours} already, say so with --unit {name}={ours}"
        raise file.error(cause, remedy, line)
    other = next((other for units, other in LIKELY_OTHER_UNITS if quantity.units is units), None)
    self_evident = name not in MOTION and (heading.lower() in WEATHER or bare in NAMES_WITH_A_UNIT)
    if not stated and other and not self_evident:
        file.remark(f"column {heading!r} names no unit and is read as {ours}; if not, use --unit {name}={other}")
    return next(iter(factors), None) or 1.0


def _nearest_the_hub(headings: Sequence[str], indices: list[int], hub_height: float) -> list[int]:
    """A hindcast has the wind at several heights. One that names none is taken to be at the hub."""
    off = {i: abs(math.log((height_in(without_owner(headings[i])) or hub_height) / hub_height)) for i in indices}
    return [index for index in indices if off[index] == min(off.values())]


def _bare(heading: str, wanted: str) -> bool:
    return (split_name(heading)[0], "") == split_name(wanted) and height_in(wanted) in (None, height_in(heading))
