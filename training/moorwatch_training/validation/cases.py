"""Reads `cases.csv`, which says what each OpenFAST run was."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite, nan
from pathlib import Path

from moorwatch.sources.file import InputFile, decode, open_input

SEPARATORS = ",;\t|"
REMEDY = "docs/simulator.md lists the columns"


@dataclass(frozen=True)
class Row:
    file: InputFile
    line: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise self.file.error(f"there is no {column}", REMEDY, self.line)
        return self.cells[column]

    def number(self, column: str, least: float | None = None) -> float:
        return self.parse(self.text(column), column, least)

    def optional(self, column: str, default: float, least: float | None = None) -> float:
        return self.number(column, least) if self.cells.get(column) else default

    def parse(self, text: str, what: str, least: float | None = None) -> float:
        try:
            value = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = nan
        if not isfinite(value) or (least is not None and value < least):
            limit = "" if least is None else f" of at least {least:g}"
            raise self.file.error(f"{what} is {text!r}, not a number{limit}", REMEDY, self.line)
        return value

    def choice(self, text: str, what: str, options: tuple[str, ...]) -> str:
        if text.lower() not in options:
            raise self.file.error(f"{what} is {text!r}, not one of {', '.join(options)}", REMEDY, self.line)
        return text.lower()


def read_rows(path: Path) -> Iterator[Row]:
    """The header is the first line with a column named `case`; empty rows are left out."""
    with open_input(path) as file:
        lines = decode(b"".join(file.text_blocks())).splitlines()
    header: list[str] = []
    separator = ""
    for number, line in enumerate(lines, 1):
        if not header:
            separator = max(SEPARATORS, key=line.count)
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error as error:
            raise file.error(str(error), "Save it as CSV", number) from error
        names = [cell.lower() for cell in cells]
        if "case" in names and len(names) > 1:
            header = names
        elif header and any(cells) and not line.startswith("#"):
            if any(cells[len(header) :]):
                raise file.error("this row has more cells than the header", "Use decimal points", number)
            yield Row(file, number, dict(zip(header, cells + [""] * len(header), strict=False)))
    if not header:
        raise file.error("no header has a column named case", REMEDY)
