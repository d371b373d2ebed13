"""What a reader looks for, so that a format's library need not unpack the rest."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from moorwatch.sources.columns import UNNAMED, find_quantities, find_time
from moorwatch.sources.header import ZONE_NAMES, as_header
from moorwatch.sources.long_table import find_long_columns, unit_owner
from moorwatch.sources.names import split_name
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.row_sieve import may_sift
from moorwatch.sources.vocabulary import Vocabulary

LONGEST_CELL = 300  # characters; the rest is cut off
MOST_COLUMNS = 5000
HEMISPHERE_NAMES = ("ns", "ew", "latdir", "londir", "lathemisphere", "lonhemisphere")
# Measurements hardly compress. A file that claims more rows than this holds none, or is made to waste time.
MOST_ROWS_A_BYTE, ROWS_ANYWAY = 20, 2_000_000


@dataclass(frozen=True)
class Wish:
    vocabulary: Vocabulary
    options: ReadOptions

    def knows(self, heading: str) -> bool:
        return bool(find_quantities([heading], self.vocabulary, self.options))

    def names_a_time(self, headings: Sequence[str]) -> bool:
        return any(split_name(headings[index])[0] not in UNNAMED for index in find_time(headings, self.options))

    def needed(self, headings: Sequence[str]) -> list[int]:
        long = find_long_columns(headings, self.options)
        needed = {*find_time(headings, self.options), *((long.tag, long.value, long.unit) if long else ())}
        return [
            index
            for index, heading in enumerate(headings)
            if index in needed
            or self.knows(heading)
            or may_sift(heading, self.options)
            or split_name(heading)[0] in ZONE_NAMES
            or unit_owner(heading) is not None
            or split_name(heading)[0] in HEMISPHERE_NAMES
        ]

    def is_header(self, cells: Sequence[str]) -> bool:
        return as_header(as_lines([cells]).decode().rstrip("\n"), self.vocabulary, self.options) is not None


def as_lines(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [" ".join(cell[:LONGEST_CELL].split()) for cell in row] for row in rows
    )
    return text.getvalue().encode(errors="replace")


def is_too_dense(rows: int, size: int) -> bool:
    return rows > ROWS_ANYWAY + MOST_ROWS_A_BYTE * size
