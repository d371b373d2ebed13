"""Reads the rows of a table: whole columns at once where the text is regular, and line by line where not."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from moorwatch.quantities import Array
from moorwatch.sources.cells import Cells
from moorwatch.sources.dates import AmbiguousTime
from moorwatch.sources.file import BLOCK_BYTES, InputFile, decode, lacks_decimals
from moorwatch.sources.header import SPACES, Layout, as_header, join_stamps, read_layout, split_row
from moorwatch.sources.names import unit_key
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.row_sieve import Mask, WordColumn
from moorwatch.sources.rows import Rows
from moorwatch.sources.time_column import is_number
from moorwatch.sources.vocabulary import COORDINATE, Vocabulary, is_motion

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "mm", "-", "--", "---", "inf", "-inf", "+inf"}
GIVE_UP_AFTER = 10_000  # unreadable lines without one good row
LINES = "lines"
# Thousands, where the mark cannot be a decimal one.
_GROUPED = re.compile(
    r"[-+]?[1-9]\d?\d?(?:([ '’])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|(?:(,)\d{3})+\.\d+|(?:(\.)\d{3})+,\d+)", re.ASCII
)
_SEXAGESIMAL = re.compile(
    r"([nsew]?) ?(\d{1,3}(?:\.\d+)?)[° ]*(?:(\d\d?(?:\.\d+)?)['′ ]*)?(?:(\d\d?(?:\.\d+)?)[\"′ ]*)?([nsew]?)"
)


class TableReader:
    """Damaged lines and cells are counted and left out. If most are, the file is refused."""

    def __init__(self, file: InputFile, vocabulary: Vocabulary, options: ReadOptions) -> None:
        self.layout: Layout | None = None
        self._file, self._vocabulary, self._options = file, vocabulary, options
        self._line = 1  # the number of the current block's first line
        self._good: Counter[str] = Counter()
        self._bad: Counter[str] = Counter()
        self._first_fault: dict[str, tuple[int, str, str]] = {}

    def read(self, blocks: Iterator[bytes]) -> Iterator[Rows]:
        text: bytes | None = next(blocks, b"")
        while text is not None:  # once for each header: a restarted logger may change its columns
            if len(text) < BLOCK_BYTES // 2:
                text += next(blocks, b"")
            self.layout = layout = read_layout(self._file, text, self._line, self._vocabulary, self._options)
            if layout is None:
                break
            self._line += layout.skip
            body, text = text.split(b"\n", layout.skip)[-1], None
            for block in chain([body], blocks):
                rows, text = self._read_block(block, layout)
                yield from (part for part in _by_tag(rows, layout) if len(part.time))
                if text is not None or (self._bad[LINES] > GIVE_UP_AFTER and not self._good[LINES]):
                    break
            layout.sieve.finish()
        for part, (line, cause, remedy) in self._first_fault.items():
            if self._bad[part] > self._good[part]:
                raise self._file.error(cause, remedy, line)

    def _read_block(self, block: bytes, layout: Layout) -> tuple[Rows, bytes | None]:
        """The rows, and if another table starts in the block, the text from its header on."""
        delimiter, original = layout.header.delimiter, block
        if delimiter == SPACES:
            if len(layout.header.time) == 1 and b":" in block:
                block = join_stamps(decode(block)).encode()
            block = b"\n".join([b" ".join(line.split()) for line in block.split(b"\n")])
        cells = Cells(block, delimiter.encode(), layout.width)
        time = self._fast_times(cells, layout)
        timed = ~np.isnan(time)
        sieve = layout.sieve
        codes = {index: self._fast_codes(cells, column, layout, timed) for index, column in sieve.columns.items()}
        wanted = timed & sieve.kept(codes, len(time)) if codes else timed
        raw = {name: self._fast_values(cells, layout, name, wanted, codes) for name in layout.columns}
        lines, rest = cells.lines, None
        if np.count_nonzero(timed) < lines:
            time, *columns = (_spread(values, cells.regular, lines) for values in (time, *raw.values()))
            raw = dict(zip(raw, columns, strict=True))
            codes = {index: _spread(values, cells.regular, lines) for index, values in codes.items()}
            for index in np.flatnonzero(np.isnan(time)).tolist():
                line = decode(cells.line(index))
                same_table = self._read_line(line, index, layout, time, raw, codes)
                if index and math.isnan(time[index]) and line.lstrip('#"')[:1].isalpha():
                    self._doubt_row(cells, index - 1, time)
                if not same_table:
                    lines, rest = index, original.split(b"\n", index)[-1]
                    break
            kept = np.flatnonzero(~np.isnan(time[:lines]))
            time, raw = time[kept], {name: values[kept] for name, values in raw.items()}
            codes = {index: values[kept] for index, values in codes.items()}

        self._good[LINES] += len(time)
        if codes:
            wanted = sieve.kept(codes, len(time))
            time, raw = time[wanted], {name: values[wanted] for name, values in raw.items()}
        self._line += lines
        for name in raw:
            self._good[name] += int(np.count_nonzero(~np.isnan(raw[name])))
        sieve.sift({index: values[wanted] for index, values in codes.items()}, time, raw)
        values = {}
        for name, column in layout.columns.items():
            values[name], impossible = column.quantity.convert(column.plain(raw[name]), column.factor)
            self._file.drop(f"impossible values of {name}", count=impossible)
            if column.turned:
                values[name] = (values[name] + 180) % 360
        return Rows(time, values, layout.time.dated), rest

    def _doubt_row(self, cells: Cells, index: int, time: Array) -> None:
        """For the row above a restarted logger's header, which the power may have cut in the middle of a number."""
        if not is_motion(self._vocabulary) or math.isnan(time[index]):
            return
        if lacks_decimals(cells.line(index), [cells.line(above) for above in range(max(0, index - 20), index)]):
            time[index] = np.nan
            self._file.drop("lines cut short", self._line + index)

    def _fast_times(self, cells: Cells, layout: Layout) -> Array:
        column, between = layout.time, f'[ "]*{re.escape(layout.header.delimiter)}[ "]*'
        first, last = column.indices[0], column.indices[-1]
        if (
            len(column.indices) > 2
            or last - first != len(column.indices) - 1
            or last >= layout.width
            or column.in_weeks
        ):
            return np.full(len(cells.regular), np.nan)
        starts, ends = cells.span(first, last)
        if column.scale is not None:
            return column.from_numbers(cells.numbers(starts, ends, layout.point or "."))

        def parse(text: bytes) -> float:
            try:
                return column.parse([decode(text)] if first == last else re.split(between, decode(text)))
            except AmbiguousTime:
                return np.nan  # it is met again line by line, where its place is known

        return cells.stamps(starts, ends, parse)

    def _fast_codes(self, cells: Cells, column: WordColumn, layout: Layout, timed: Mask) -> Array:
        codes = np.full(len(timed), np.nan)
        if column.index < layout.width:
            starts, ends = cells.span(column.index, column.index)
            texts = cells.texts(starts[timed], ends[timed])
            known = {text: column.code(decode(text), self._file) for text in dict.fromkeys(texts)}
            codes[timed] = [known[text] for text in texts]
        return codes

    def _fast_values(self, cells: Cells, layout: Layout, name: str, timed: Mask, codes: dict[int, Array]) -> Array:
        index = layout.columns[name].index
        if index >= layout.width:
            return np.full(len(cells.regular), np.nan)
        starts, ends = cells.span(index, index)
        if long := layout.header.long:
            timed = timed & layout.sieve.columns[long.tag].among(codes[long.tag], [layout.columns[name].heading])
            values = _spread(cells.numbers(starts[timed], ends[timed], layout.point or "."), timed, len(timed))
        else:
            values = cells.numbers(starts, ends, layout.point or ".")
        odd = np.flatnonzero(np.isnan(values))
        odd = odd[timed[odd] & (ends[odd] > starts[odd])]
        for row, text in zip(odd.tolist(), cells.texts(starts[odd], ends[odd]), strict=True):
            if text not in (b"NaN", b"NAN", b"nan"):
                values[row] = self._value(decode(text), name, layout, int(cells.regular[row]))
        return values

    def _read_line(
        self, line: str, index: int, layout: Layout, time: Array, raw: dict[str, Array], codes: dict[int, Array]
    ) -> bool:
        """Fills in row `index` if the line is one. False if it is the header of a different table."""
        cells = split_row(line, layout.header.delimiter)
        if not any(cells):
            return True
        cells += [""] * (max(layout.time.indices) + 1 - len(cells))
        stamp = [cells[i] for i in layout.time.indices]
        try:
            moment = layout.time.parse(stamp)
        except AmbiguousTime as doubt:
            raise self._file.error(doubt.args[0], doubt.args[1], self._line + index) from None

        count = len(layout.header.headings)
        if math.isnan(moment):
            header = as_header(line, self._vocabulary, self._options)
            if header and (header != layout.header or layout.has_units):
                return False
            if not header and not line.startswith(("#", '"TOA5"')) and re.search(r"\d|damaged", line):
                cause = f"{' '.join(stamp)[:60]!r} is not a date and time"
                self._fault(LINES, index, "lines without a readable time", cause, "Write it as 2026-01-05T06:00:00.1Z")
        elif len(cells) < min(layout.width, count) or any(cells[count:]):
            cause, remedy = f"the row has {len(cells)} cells, not {count}", "Give every row a cell for each column"
            self._fault(LINES, index, "lines with too few or too many cells", cause, remedy)
        else:
            time[index] = moment
            cells += [""] * (count - len(cells))
            for at, words in layout.sieve.columns.items():
                codes[at][index] = words.code(cells[at], self._file)
            tag = cells[layout.header.long.tag] if layout.header.long else None
            for name, column in layout.columns.items():
                own = tag in (None, column.heading)
                raw[name][index] = self._value(cells[column.index], name, layout, index) if own else math.nan
        return True

    def _value(self, text: str, name: str, layout: Layout, index: int) -> float:
        word = text if text.isascii() else re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", text))
        word = word.strip(" \t'\"\u200b\ufeff\x1a").lower()
        column = layout.columns[name]
        if name == "fix_quality" and word == "none":
            return 0.0
        if word in MISSING:
            return math.nan
        if column.quantity.words and (known := re.sub(r"[ _-]", "", word)) in column.quantity.words:
            return column.quantity.words[known]
        if column.quantity.units is COORDINATE and (degrees := _coordinate(word)) is not None:
            return degrees
        if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", word):  # as a spreadsheet may show it
            word = f"-{negative[1] or negative[2]}"
        elif unit := re.fullmatch(r"([-+\d.,]+) ?([a-z°/]+)", word):
            word = unit[1] if column.quantity.units.get(unit_key(unit[2])) == column.factor else word
        if grouped := _GROUPED.fullmatch(word):
            return float(word.replace(grouped[1] or grouped[2] or grouped[3], "").replace(",", "."))
        # Among decimal points a comma may group thousands, and the other way round.
        if is_number(word) and {".": ",", ",": "."}.get(layout.point or "", "?") not in word:
            return float(word.replace(",", "."))
        remedy = "Write plain numbers with one kind of decimal mark, and leave missing values empty"
        self._fault(name, index, f"unreadable values of {name}", f"{name} is {text[:40]!r}, not a number", remedy)
        return math.nan

    def _fault(self, part: str, index: int, what: str, cause: str, remedy: str) -> None:
        self._bad[part] += 1
        self._first_fault.setdefault(part, (self._line + index, cause, remedy))
        self._file.drop(what, self._line + index)


def _by_tag(rows: Rows, layout: Layout) -> Iterator[Rows]:
    if not layout.header.long:
        yield rows
        return
    for name, values in rows.values.items():
        own = ~np.isnan(values)
        yield Rows(rows.time[own], {name: values[own]}, rows.dated)


def _coordinate(word: str) -> float | None:
    """Degrees from 1.75w or from 1°45'00.0"w."""
    parts = _SEXAGESIMAL.fullmatch(word) if len(word) < 40 and re.search("[° ]|^.{1,3}[.]", word) else None
    if not parts or len(side := parts[1] + parts[5]) != 1:
        return None
    size = sum(float(text or 0) / 60**power for power, text in enumerate(parts.groups()[1:4]))
    return -size if side in "sw" else size


def _spread(values: Array, places: np.ndarray, count: int) -> Array:
    spread = np.full(count, np.nan)
    spread[places] = values
    return spread
