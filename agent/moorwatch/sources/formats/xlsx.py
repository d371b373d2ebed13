"""Excel workbooks, through openpyxl."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from itertools import islice, repeat
from typing import Any

from openpyxl import load_workbook
from openpyxl.worksheet._reader import DATA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.xml.functions import iterparse

from moorwatch.sources.file import InputFile
from moorwatch.sources.formats.wish import MOST_COLUMNS, Wish, as_lines

ROWS_AT_ONCE, HEADER_WITHIN = 2000, 100
MOST_ROWS = 1 << 20  # Excel's own limit
MOST_SHEET_BYTES, MOST_OTHER_BYTES = 1 << 30, 64 << 20  # unpacked; all but the sheets is held in memory
MOST_RATIO, BYTES_ANYWAY = 50, 4 << 20
MOST_PARTS = 2000


def blocks(file: InputFile, wish: Wish) -> Iterator[bytes]:
    _check_size(file)
    with file.path.open("rb") as stream:  # by its name, openpyxl would want it to end in .xlsx
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            rows = _rows(_sheet(file, book.worksheets, wish))
            while batch := list(islice(rows, ROWS_AT_ONCE)):
                yield as_lines(batch)


def _check_size(file: InputFile) -> None:
    """zipfile unpacks no more of a part than its stated size, so that can be relied on."""
    with zipfile.ZipFile(file.path) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise file.error("this is a zip archive, and not an xlsx spreadsheet", "Unpack it, or export it as CSV")
    sheets = sum(part.file_size for part in parts if part.filename.startswith("xl/worksheets/"))
    others = sum(part.file_size for part in parts if not part.filename.startswith(("xl/worksheets/", "xl/media/")))
    dense = sheets + others > BYTES_ANYWAY + MOST_RATIO * file.path.stat().st_size
    if dense or sheets > MOST_SHEET_BYTES or others > MOST_OTHER_BYTES or len(parts) > MOST_PARTS:
        cause = f"it unpacks to {(sheets + others) >> 20:,} MB, which is over the limit for a workbook of its size"
        raise file.error(cause, "Save the sheet with the measurements as CSV")


def _sheet(file: InputFile, sheets: list[Any], wish: Wish) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets[:10])
    if (wanted := wish.options.sheet) is not None:
        if chosen := [sheet for sheet in sheets if sheet.title.lower() == wanted.lower()]:
            return chosen[0]
        raise file.error(f"it has no sheet {wanted!r}", f"Give --sheet one of {titles}")
    if len(sheets) == 1:
        return sheets[0]
    tables = [sheet for sheet in sheets if any(map(wish.is_header, islice(_rows(sheet), HEADER_WITHIN)))]
    if len(tables) > 1:
        cause = f"the sheets {tables[0].title!r} and {tables[1].title!r} both have such a table"
        raise file.error(cause, "Choose one with --sheet NAME")
    return (tables or sheets)[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    width = 0
    for row in islice(_values(sheet), MOST_ROWS):
        cells = [_text(row.get(column)) for column in range(1, min(max(row, default=0), MOST_COLUMNS) + 1)]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))  # a row's last empty cells are not stored
        yield cells + [""] * (width - len(cells)) if cells else []


def _values(sheet: Any) -> Iterator[dict[int, object]]:
    """Each row, by column. openpyxl's own loop keeps something of every row, and believes a wrongly stated size."""
    book, given, table = sheet.parent, 0, None
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        for event, element in iterparse(source, ("start", "end")):
            if element.tag == DATA_TAG:
                table = element
            elif element.tag == ROW_TAG and event == "end" and table is not None:
                number, cells = parser.parse_row(element)
                parser.row_dimensions.clear()
                table.clear()
                yield from repeat({}, number - given - 1)
                yield {cell["column"]: cell["value"] for cell in cells}
                given = max(number, given + 1)


def _text(value: object) -> str:
    if isinstance(value, datetime):  # a date beside a column of clock times is stored as its midnight
        return value.isoformat(" ", "milliseconds").removesuffix(" 00:00:00.000")
    if isinstance(value, time):
        return value.isoformat("milliseconds")
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)
