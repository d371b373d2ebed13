"""Stored reports as CSV. No cell can be taken for a formula."""

import csv
import json
import tempfile
from collections.abc import Iterable
from typing import TextIO

from moorwatch.messages.flat import flat_fields
from moorwatch.text import printable

LEADING = ("asset", "seq", "window.start", "window.end", "status", "reasons", "alarms")
# The second four are the full-width forms, which a spreadsheet in a Japanese locale reads the same way.
FORMULA_STARTS = tuple("=+-@＝＋－＠")
MOST_COLUMNS = 2000


def write_reports(payloads: Iterable[bytes], out: TextIO) -> int:
    """Returns how many columns did not fit. The header needs every report, so the rows wait in a temporary file."""
    columns = {name: place for place, name in enumerate(LEADING)}
    surplus = set()
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        for payload in payloads:
            row = [""] * len(columns)
            for name, value in flat_fields(json.loads(payload)):
                if name not in columns and len(columns) < MOST_COLUMNS:
                    columns[name] = len(row)
                    row.append("")
                if name in columns:
                    row[columns[name]] = cell(value)
                else:
                    surplus.add(name)
            spool.write("\t".join(row) + "\n")
        spool.seek(0)
        rows = (line.removesuffix("\n").split("\t") for line in spool)
        _write([*map(cell, columns)], (row + [""] * (len(columns) - len(row)) for row in rows), out)
    return len(surplus)


def write_table(header: list[str], rows: Iterable[Iterable[object]], out: TextIO) -> None:
    _write(header, ([*map(cell, row)] for row in rows), out)


def cell(value: object) -> str:
    if not isinstance(value, str):
        return str(value).lower() if isinstance(value, bool) else str(value)
    # A spreadsheet set to split at semicolons begins a cell after each, whatever the quotes say.
    parts = printable(value).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(FORMULA_STARTS) else part for part in parts)


def _write(header: list[str], rows: Iterable[list[str]], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
