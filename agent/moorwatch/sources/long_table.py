"""A historian's table of tag, time and value. Its tags are treated as the headings of a wide one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from moorwatch.sources.cells import Cells
from moorwatch.sources.columns import named
from moorwatch.sources.file import InputFile, decode
from moorwatch.sources.names import split_name
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.row_sieve import WordColumn

TAG_NAMES = "tag tagname tagpath signal signalname variable parameter channel field point pointname metric name tagid"
VALUE_NAMES = "value val floatvalue numericvalue reading"
UNIT_NAMES = "unit units uom unitsabbreviation engunits"
_OF_UNITS = re.compile(rf"(.*?)[ _.]?(?:{UNIT_NAMES.replace(' ', '|')})", re.IGNORECASE)


@dataclass(frozen=True)
class LongColumns:
    tag: int
    value: int
    unit: int | None


def unit_owner(heading: str) -> str | None:
    """`hs` for the heading `hs_unit`, and "" for `unit`. None for a column that holds no units."""
    return found[1] if (found := _OF_UNITS.fullmatch(heading)) else None


def find_long_columns(headings: Sequence[str], options: ReadOptions) -> LongColumns | None:
    names = [split_name(heading)[0] for heading in headings]

    def find(role: str, usual: str) -> int | None:
        if role in options.columns and (chosen := named(headings, options.columns[role])):
            return chosen[0]
        return next((names.index(name) for name in usual.split() if name in names), None)

    tag, value = find("tag", TAG_NAMES), find("value", VALUE_NAMES)
    return None if tag is None or value is None else LongColumns(tag, value, find("unit", UNIT_NAMES))


def tags_in(
    file: InputFile, blocks: Iterable[bytes], columns: LongColumns, delimiter: str, width: int, heading: str
) -> dict[str, set[str]]:
    """Every tag, with its units. A historian may write one tag after the other, so all of the file is looked at."""
    tags, counted = dict[str, set[str]](), WordColumn(columns.tag, heading)
    for block in blocks if max(columns.tag, columns.unit or 0) < width else ():
        cells = Cells(block, delimiter.encode(), width)
        own = cells.texts(*cells.span(columns.tag, columns.tag))
        units = [b""] * len(own) if columns.unit is None else cells.texts(*cells.span(columns.unit, columns.unit))
        for tag, unit in dict.fromkeys(zip(own, units, strict=True)):
            counted.code(name := decode(tag)[:200], file)
            if len(known := tags.setdefault(name, set())) < 3 and unit:
                known.add(decode(unit)[:50])
    tags.pop(heading, None)
    return tags
