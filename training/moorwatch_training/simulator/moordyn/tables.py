"""A MoorDyn file's text, as tables whose cells are found by the names that their columns have had."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch.sources.file import decode, open_input

MOST_BYTES = 1 << 20
MOST_ROWS = 2000  # in one table
TITLES = {
    "types": ("LINE TYPES", "LINE DICTIONARY"),
    "rod types": ("ROD TYPES", "ROD DICTIONARY"),
    "bodies": ("BODIES", "BODY LIST", "BODY PROPERTIES"),
    "rods": ("RODS", "ROD LIST", "ROD PROPERTIES"),
    "points": ("POINTS", "CONNECTION PROPERTIES", "NODE PROPERTIES", "POINT LIST", "POINT PROPERTIES", "CONNECTS"),
    "lines": ("LINES", "LINE PROPERTIES", "LINE LIST"),
}
NEEDED = ("types", "points", "lines")
COLUMNS = {
    "diameter": ("diam", "diameter", "d"),
    "mass_per_metre": ("massden", "mass/m", "massdeninair", "massdens", "mass", "m"),
    "axial_stiffness": ("ea",),
    "damping": ("ba/-zeta", "ba", "cintdamp"),
    "drag_coefficient": ("cd", "cdn"),
    "added_mass_coefficient": ("ca", "can"),
    "attachment": ("type", "attachment", "attach"),
    "type": ("linetype", "rodtype", "type"),
    "length": ("unstrlen", "length", "l"),
    "end_a": ("attacha", "enda", "nodeanch", "nodea", "anchor"),
    "end_b": ("attachb", "endb", "nodefair", "nodeb", "fairlead"),
    "mass": ("m", "mass"),
    "volume": ("v", "volume", "vol"),
    "drag_area": ("cda",),
}
DEPTH_OPTIONS = ("wtrdpth", "wtrdepth", "depth")
REMEDY = "Give a MoorDyn file in which each line leads from an anchor to a fairlead"


@dataclass(frozen=True)
class Entry:
    """One row of a table."""

    number: int  # of its line in the file, from 1
    header: tuple[str, ...]
    cells: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.cells[0]

    def place(self, column: str) -> int | None:
        found = (self.header.index(name) for name in COLUMNS.get(column, (column,)) if name in self.header)
        return next((place for place in found if 0 < place < len(self.cells)), None)


class MoorDynFile:
    def __init__(self, path: Path) -> None:
        with open_input(path) as file:
            self.file, text = file, b""
            for block in file.text_blocks():
                if len(text := text + block) > MOST_BYTES:
                    raise file.error(f"it holds over {MOST_BYTES >> 20} MB", REMEDY)
        self.text = decode(text).splitlines()
        self.tables: dict[str, list[Entry]] = {name: [] for name in TITLES}
        self.options: dict[str, Entry] = {}
        self.headings: dict[str, list[int]] = {}  # by table, the numbers of the lines of its title, header and units
        self.other_sections: list[str] = []  # the titles of those that have rows, and are not read
        self._read()
        if empty := [TITLES[name][0] for name in NEEDED if not self.tables[name]]:
            raise file.error(f"it has no table of {' or '.join(empty)}", REMEDY)
        if crowded := [TITLES[name][0] for name, entries in self.tables.items() if len(entries) > MOST_ROWS]:
            raise file.error(f"its table of {crowded[0]} has over {MOST_ROWS} rows", "Give one platform's mooring")

    def error(self, cause: str, remedy: str, entry: Entry) -> InputError:
        return self.file.error(cause, remedy, entry.number)

    def by_name(self, table: str) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        for entry in self.tables[table]:
            if found.setdefault(entry.name.lower(), entry) is not entry:
                raise self.error(f"{entry.name} is in the table of {TITLES[table][0]} twice", "Rename one", entry)
        return found

    def cell(self, entry: Entry, column: str) -> str:
        return entry.cells[self._place(entry, column)]

    def numbers(self, entry: Entry, column: str) -> list[float]:
        """A cell may hold several, as in `1.4e8|1.6e8`."""
        cell = self.cell(entry, column)
        values = [as_number(part) for part in cell.split("|")]
        if not all(map(math.isfinite, values)):
            remedy = "Use a decimal point" if "," in cell else "Write a number: curves in other files are not read"
            raise self.error(f"the {column} {cell!r} is not a number", remedy, entry)
        return values

    def number(self, entry: Entry, column: str, default: float | None = None) -> float:
        return default if default is not None and entry.place(column) is None else self.numbers(entry, column)[0]

    def changed(self, entry: Entry, values: Mapping[str, str]) -> list[str]:
        places = {self._place(entry, column): value for column, value in values.items()}
        return [places.get(place, cell) for place, cell in enumerate(entry.cells)]

    def _place(self, entry: Entry, column: str) -> int:
        if (place := entry.place(column)) is None:
            raise self.error(f"this row has no {COLUMNS.get(column, (column,))[0]}", REMEDY, entry)
        return place

    def _read(self) -> None:
        title, table = "", None
        header: tuple[str, ...] = ()
        for number, row in enumerate(self.text, 1):
            # Fortran also takes a comma between values. One within a word may be a decimal mark, and stays.
            words = row.partition("#")[0].partition("!")[0].split()
            cells = tuple(filter(None, (word.strip(",") for word in words)))
            if "---" in row:
                title, header = " ".join(row.upper().replace("-", " ").split()), ()
                table = next((name for name in TITLES if title.startswith(TITLES[name])), None)
            if table and not self.tables[table] and ("---" in row or not header or row.lstrip().startswith("(")):
                self.headings.setdefault(table, []).append(number)
            if "---" in row or not cells or cells[0].startswith("("):
                continue
            if "OPTIONS" in title and len(cells) > 1:
                self.options[cells[1].lower()] = Entry(number, (), cells)
            elif table and header:
                self.tables[table].append(Entry(number, header, cells))
            elif table and not cells[0].isdigit():  # version 1 first counts its rows
                header = tuple(cell.lower().rstrip("*") for cell in cells)
            elif not table and self.tables["types"] and cells[0].isdigit() and title not in self.other_sections:
                self.other_sections.append(title)


def as_number(text: str) -> float:
    try:
        return float(text.lower().replace("d", "e"))
    except ValueError:
        return math.nan
