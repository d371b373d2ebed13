"""A MoorDyn input file, version 1 or 2: its lines for a platform file, and a damaged copy for OpenFAST."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from moorwatch.sources.file import decode, open_input

# By table: the words in its title, and the names that each column has had.
TITLES = {
    "types": ("LINE TYPES", "LINE DICTIONARY"),
    "points": ("POINTS", "CONNECTION PROPERTIES", "NODE PROPERTIES", "POINT LIST", "POINT PROPERTIES"),
    "lines": ("LINES", "LINE PROPERTIES", "LINE LIST"),
}
COLUMNS = {
    "diameter": ("diam", "diameter"),
    "mass_per_metre": ("massden", "mass/m", "massdeninair"),
    "axial_stiffness": ("ea",),
    "drag_coefficient": ("cd", "cdn"),
    "added_mass_coefficient": ("ca", "can"),
    "attachment": ("type", "attachment"),
    "type": ("linetype",),
    "length": ("unstrlen",),
    "end_a": ("attacha", "nodeanch", "nodea"),
    "end_b": ("attachb", "nodefair", "nodeb"),
}
TYPE_FIGURES = ("mass_per_metre", "diameter", "axial_stiffness", "drag_coefficient", "added_mass_coefficient")
ANCHORS, FAIRLEADS = ("fixed", "fix", "anchor"), ("vessel", "coupled", "fairlead", "turbine1")
SEABED_SLACK = 1.0  # m
REMEDY = "Give a MoorDyn file in which each line runs from an anchor to a fairlead"


@dataclass(frozen=True)
class Entry:
    """One row of a table."""

    number: int  # of its line in the file, from 1
    header: list[str]
    cells: list[str]


class MoorDyn:
    def __init__(self, path: Path) -> None:
        with open_input(path) as file:
            self._file, self._text = file, decode(b"".join(file.text_blocks())).splitlines()
        tables = self._tables()
        self._types = {entry.cells[0]: entry for entry in tables["types"]}
        self._points = {entry.cells[0]: entry for entry in tables["points"]}
        self._lines = tables["lines"]

    def as_platform_sections(self, water_depth: object = None) -> dict[str, Any]:
        """`line_types` and `lines`, as a platform file would have them."""
        types, lines = {}, []
        for line in self._lines:
            kind, (anchor, fairlead) = self._type_of(line), self._ends(line)
            types[kind.cells[0]] = {name: self._number(kind, name) for name in TYPE_FIGURES}
            *place, height = (self._number(anchor, axis) for axis in "xyz")
            if isinstance(water_depth, int | float) and abs(height + water_depth) > SEABED_SLACK:
                cause = f"this anchor is at {height:g} m, and the platform file's water_depth is {water_depth:g} m"
                raise self._file.error(cause, "Make them agree: the seabed must be flat", anchor.number)
            ends = {"fairlead": [self._number(fairlead, axis) for axis in "xyz"], "anchor": place}
            lines.append({"type": kind.cells[0], "length": self._number(line, "length")} | ends)
        return {"line_types": types, "lines": lines}

    def damaged(
        self,
        growths: Sequence[float],
        shifts: Sequence[tuple[float, float]],
        extra_lengths: Sequence[float] = (),
        water_level: float = 0.0,
    ) -> list[str]:
        """The file's lines, with each mooring line's mass and diameter times its growth, and its anchor moved."""
        text, added = list(self._text), []

        def changed(entry: Entry, values: dict[str, object]) -> list[str]:
            places = {self._place(entry, name): value for name, value in values.items()}
            return [str(places.get(place, cell)) for place, cell in enumerate(entry.cells)]

        anchors = [self._ends(line)[0] for line in self._lines]
        if len({anchor.number for anchor in anchors}) < len(anchors):
            raise self._file.error("two lines share an anchor", "Give each line a point of its own")
        for number, (line, anchor, growth, shift) in enumerate(zip(self._lines, anchors, growths, shifts, strict=True)):
            kind, name = self._type_of(line), f"moorwatch{number + 1}"
            grown = changed(kind, {key: f"{growth * self._number(kind, key):.8g}" for key in TYPE_FIGURES[:2]})
            added.append("  ".join([name, *grown[1:]]))
            length = self._number(line, "length") + (extra_lengths[number] if extra_lengths else 0.0)
            text[line.number - 1] = "  ".join(changed(line, {"type": name, "length": f"{length:.4f}"}))
            steps = zip("xyz", (*shift, -water_level), strict=True)
            moved = {axis: f"{self._number(anchor, axis) + step:.4f}" for axis, step in steps}
            text[anchor.number - 1] = "  ".join(changed(anchor, {**moved}))
        last = max(entry.number for entry in self._types.values())
        for index, row in enumerate(text[:last]):
            if row.lower().split()[1:2] == ["ntypes"]:  # version 1 counts its rows
                text[index] = f"{len(self._types) + len(added)}  {row.split(None, 1)[1]}"
        return text[:last] + added + text[last:]

    def _tables(self) -> dict[str, list[Entry]]:
        tables: dict[str, list[Entry]] = {name: [] for name in TITLES}
        table: str | None = None
        header: list[str] = []
        for number, row in enumerate(self._text, 1):
            cells = row.partition("#")[0].partition("!")[0].split()
            if "---" in row:
                title = " ".join(row.upper().replace("-", " ").split())
                table, header = next((name for name in TITLES if title.startswith(TITLES[name])), None), []
            elif not (table and cells) or cells[0].startswith("("):
                continue
            elif header:
                tables[table].append(Entry(number, header, cells))
            elif not cells[0].isdigit():
                header = [cell.lower() for cell in cells]
        if empty := [TITLES[name][0] for name, entries in tables.items() if not entries]:
            raise self._file.error(f"it has no table of {' or '.join(empty)}", REMEDY)
        return tables

    def _type_of(self, line: Entry) -> Entry:
        name = line.cells[self._place(line, "type")]
        if name not in self._types:
            raise self._file.error(f"the line type {name!r} is not defined", "Add it to LINE TYPES", line.number)
        return self._types[name]

    def _ends(self, line: Entry) -> tuple[Entry, Entry]:
        """The anchor and the fairlead."""
        points = [self._points.get(line.cells[self._place(line, end)]) for end in ("end_a", "end_b")]
        kinds = {point.cells[self._place(point, "attachment")].lower(): point for point in points if point}
        anchor, fairlead = ([kinds[word] for word in words if word in kinds] for words in (ANCHORS, FAIRLEADS))
        if not (anchor and fairlead):
            cause = "this line does not join a Fixed to a Vessel point; segments and clump weights are not modelled"
            raise self._file.error(cause, REMEDY, line.number)
        return anchor[0], fairlead[0]

    def _place(self, entry: Entry, name: str) -> int:
        names = COLUMNS.get(name, (name,))
        place = next((entry.header.index(each) for each in names if each in entry.header), len(entry.cells))
        if place >= len(entry.cells):
            raise self._file.error(f"this row has no {names[0]}", REMEDY, entry.number)
        return place

    def _number(self, entry: Entry, name: str) -> float:
        cell = entry.cells[self._place(entry, name)]
        try:
            value = float(cell.lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self._file.error(f"the {name} {cell!r} is not a number", "Use a decimal point", entry.number)
        return value
