"""What a table's first rows show of its columns, where the headings leave it open."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from moorwatch.sources.columns import Column, find_quantities, named
from moorwatch.sources.file import InputFile
from moorwatch.sources.flags import flag_named
from moorwatch.sources.geometry import FARTHEST, wrap
from moorwatch.sources.long_table import unit_owner
from moorwatch.sources.names import split_name, unit_key
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.time_column import is_number
from moorwatch.sources.vocabulary import FIX_WORDS, Vocabulary

FirstRows = Sequence[Sequence[str]]
VAGUE_FIXES = ("invalid", "estimated", "gps", "2d", "3d", "fixed")  # which other flags say too
NEAR_THE_SITE = 0.2  # degrees
WHOLE_NUMBERS = 1e-7  # degrees in one count, as u-blox and MAVLink log them


def with_evident_columns(
    headings: Sequence[str], rows: FirstRows, vocabulary: Vocabulary, options: ReadOptions
) -> ReadOptions:
    """Map coordinates that were named as surge and sway are a grid's, and a flag that says "RTK float" is the fix."""
    columns = dict(options.columns)
    for name in columns.keys() & {"surge", "sway"}:
        for index in named(headings, columns[name])[:1]:
            kind, number = split_name(headings[index])[0], next(_numbers(rows, index), 0.0)
            if kind in ("easting", "northing") and abs(number) > FARTHEST:
                columns[kind] = columns.pop(name)
    if "fix_quality" in vocabulary.keys() - find_quantities(headings, vocabulary, options).keys():
        for index, heading in enumerate(headings):
            words = {re.sub(r"[ _-]", "", cell.lower()) for cell in _cells(rows, index)}
            told = any(named([heading], name) for name in (*options.good, *options.where))
            if flag_named(heading) and not told and words <= FIX_WORDS.keys() and words.difference(VAGUE_FIXES):
                columns.setdefault("fix_quality", heading)
    return replace(options, columns=columns)


def units_in_cells(
    headings: Sequence[str], rows: FirstRows, vocabulary: Vocabulary, options: ReadOptions
) -> dict[int, tuple[int, str]]:
    """For a column of values, the column that has its unit in each row, as `hs_unit` or `unit`, and that unit."""
    found: dict[int, tuple[int, str]] = {}
    quantities = find_quantities(headings, vocabulary, options)
    for index, heading in enumerate(headings):
        if (owner := unit_owner(heading)) is None:
            continue
        chosen = [values[0] for name, values in options.where.items() if named([heading], name)]
        unit = next(iter(chosen or _cells(rows, index)), "")
        if owner:
            owned = set(named(headings, owner)) & {indices[0] for indices in quantities.values()}
        else:
            owned = {indices[0] for name, indices in quantities.items() if unit_key(unit) in vocabulary[name].units}
        found |= dict.fromkeys(owned, (index, unit))
    return found


def as_receivers_write_them(
    file: InputFile, headings: Sequence[str], rows: FirstRows, columns: dict[str, Column], options: ReadOptions
) -> dict[str, Column]:
    """Coordinates may be in degrees and minutes or in whole numbers, with N, S, E or W in the next column.

    The site tells which: only one reading lies near it.
    """
    if options.site is None or max(map(abs, options.site)) > 360:
        return columns
    read = dict(columns)
    for name, site, sides in (("latitude", options.site[0], "NS"), ("longitude", options.site[1], "EW")):
        if name not in columns or name in options.units:
            continue
        column = columns[name]
        numbers = [number for number in _numbers(rows, column.index) if number]
        side = {cell.upper() for cell in _cells(rows, column.index + 1)}
        sided = bool(side) and side <= set(sides) and all(number > 0 for number in numbers)
        if sided and min(abs(site), abs(180 - abs(site))) < NEAR_THE_SITE / 10:
            cause = f"column {headings[column.index]!r} has its sign in the next column, which may change at this site"
            raise file.error(cause, "Write signed degrees")
        sign = -1 if sided and sides[1] in side else 1
        ways = [
            replace(column, in_minutes=minutes, scale=sign * scale)
            for minutes, scale in ((False, 1.0), (True, 1.0), (False, WHOLE_NUMBERS))
        ]
        near = (way for way in ways for number in numbers[:1] if abs(wrap(way.plain(number) - site)) < NEAR_THE_SITE)
        read[name] = next(near, ways[0])
    return read


def _cells(rows: FirstRows, index: int) -> list[str]:
    return [cells[index] for cells in rows if index < len(cells) and cells[index]]


def _numbers(rows: FirstRows, index: int) -> Iterator[float]:
    return (float(cell.replace(",", ".")) for cell in _cells(rows, index) if is_number(cell))
