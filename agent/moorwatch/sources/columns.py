"""Finds the columns that we need among a file's names, and their units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from moorwatch.sources.file import InputFile
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.vocabulary import ANGLE, BEARING, LENGTH, MOTION, POWER, SPEED, TIME, Quantity, Vocabulary

STAMP_NAMES = ("timestamp", "datetime", "datatimestamp", "isotime", "validtime", "unixtime", "epoch")
CLOCK_NAMES = ("time", "utc", "t", "elapsedtime", "elapsed")
DATE_PARTS = ("yy yyyy year yr", "mm month mo", "dd day dy", "hh hour hr", "mm minute min mn", "ss second sec")
# Endings that leave a column's meaning alone: Roll_Avg is roll, but roll_rate is not.
ENDINGS = {"avg", "mean", "smp", "utc", "gmt", "local", "iso", "iso8601", "unix", *BEARING, *LENGTH, *SPEED, *TIME}
ENDINGS |= {*POWER, "rpm", "kgm3"}
VAGUE_NAMES = ("power", "rotor")  # which count only with a fitting unit: a buoy has power too
NOT_UNITS = {"", "-", "avg", "mean", "smp"}


@dataclass(frozen=True)
class Column:
    index: int
    quantity: Quantity
    factor: float


def unit_key(text: str) -> str:
    """One spelling for "(°)", "[Deg]" and "deg.", or for "m s^-1" and "m_s-1"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("°", "deg").replace("−", "-")
    return re.sub(r"[\s_^.*()\[\]\"#]", "", text)


@lru_cache(maxsize=4096)
def split_name(heading: str) -> tuple[str, str]:
    """The bare name and the unit: ("windspeed", "kn") from "Wind speed [kn]" or "wind_speed_kn"."""
    heading = unicodedata.normalize("NFKC", heading.replace("º", "°")).lower().replace("°", " deg")
    units = []
    if brackets := re.fullmatch(r"([^(\[]+)[(\[]([^)\]]*)[)\]]\W*", heading):
        heading = brackets[1]
        if not brackets[2].isdigit():  # an index, as in Tilt(2)
            units.append(unit_key(brackets[2]))
    words = re.findall(r"[^\W_]+", heading)
    while len(words) > 1:
        if len(words) > 2 and "/".join(words[-2:]) in (*SPEED, "kg/m3", "rad/s"):
            units.append("/".join(words[-2:]))
            del words[-2:]
        elif words[-1] in ENDINGS:
            units.append(words.pop())
        else:
            break
    name = "".join(words)
    if glued := re.fullmatch(r"(roll|pitch|yaw)(deg|rad)|(surge|sway)(m)|(time|timestamp)(utc)", name):
        name, unit = (part for part in glued.groups() if part)
        units.append(unit)
    return name, " ".join(dict.fromkeys(unit for unit in units if unit not in NOT_UNITS))


def find_time(headings: Sequence[str], options: ReadOptions) -> tuple[int, ...]:
    """The columns that spell the time: one, a date and a clock, or year, month and so on. Empty if none."""
    if chosen := options.columns.get("time"):
        for parts in ([chosen], chosen.split("+")):
            found = [_named(headings, part) for part in parts]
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
    return tuple(indices) if len(indices) >= 4 else ()


def find_quantities(headings: Sequence[str], vocabulary: Vocabulary, options: ReadOptions) -> dict[str, list[int]]:
    """For each quantity present, the columns that have the best claim to it."""
    chosen = {name: _named(headings, options.columns[name]) for name in vocabulary if name in options.columns}
    taken = {index for indices in chosen.values() for index in indices}
    by_name: dict[str, list[int]] = {}
    for index, heading in enumerate(headings):
        if index not in taken:
            by_name.setdefault(split_name(heading)[0], []).append(index)
    found = {}
    for name, quantity in vocabulary.items():
        usual = next((by_name[alias] for alias in quantity.names.split() if alias in by_name), None)
        if indices := chosen.get(name) or usual:
            found[name] = indices
    return found


def choose_columns(
    file: InputFile,
    headings: Sequence[str],
    units: Sequence[str],
    vocabulary: Vocabulary,
    options: ReadOptions,
    line: int | None = None,
) -> dict[str, Column]:
    """`units` is the file's row of units, or empty. A unit is honoured or refused, never ignored."""
    columns = {}
    for name, indices in find_quantities(headings, vocabulary, options).items():
        indices = [index for index in indices if not units or unit_key(units[index]) != "invalid"]
        if not indices:
            continue
        index, quantity = indices[0], vocabulary[name]
        heading = headings[index]
        if name in options.columns and not _named(headings, options.columns[name]):
            file.remark(f"no column is called {options.columns[name]!r}, so {name} is read from {heading!r}")
        if len(indices) > 1 and not heading.lower().startswith("ptfm"):  # OpenFAST repeats a channel as it is
            rivals = " and ".join(repr(headings[i]) for i in indices)
            raise file.error(f"{rivals} could each be {name}", f"Rename one, or pass --column {name}=NAME", line)
        stated = [*split_name(heading)[1].split(), *([unit_key(units[index])] if units else [])]
        stated = [unit_key(options.units[name])] if name in options.units else [u for u in stated if u not in NOT_UNITS]
        factors = {quantity.units.get(unit) for unit in stated}
        ours = next(iter(quantity.units))
        if split_name(heading)[0] in VAGUE_NAMES and name not in options.columns and (not stated or None in factors):
            file.remark(f"column {heading!r} is not used; if it is {name}, state its unit as in --unit {name}={ours}")
            continue
        if None in factors or len(factors) > 1:
            cause = f"column {heading!r} has the unit {' and '.join(map(repr, stated))}, which does not fit {name}"
            raise file.error(cause, f"Correct it, or state it as in --unit {name}={ours}", line)
        if not stated and vocabulary is MOTION:
            other = "rad" if quantity.units is ANGLE else "mm"
            file.remark(f"column {heading!r} names no unit and is read as {ours}; if not, use --unit {name}={other}")
        columns[name] = Column(index, quantity, next(iter(factors), None) or 1.0)
    return columns


def _named(headings: Sequence[str], wanted: str) -> list[int]:
    """Columns with this heading: exactly, or else in any case, or else without the unit."""
    wanted = wanted.strip()
    return (
        [i for i, heading in enumerate(headings) if heading == wanted]
        or [i for i, heading in enumerate(headings) if heading.lower() == wanted.lower()]
        or [i for i, heading in enumerate(headings) if split_name(heading)[0] and _bare(heading, wanted)]
    )


def _bare(heading: str, wanted: str) -> bool:
    return (split_name(heading)[0], "") == split_name(wanted)
