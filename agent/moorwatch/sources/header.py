"""Works out a table's layout from its first lines: CSV in any dialect, TOA5, NDBC and OpenFAST text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from moorwatch.sources.columns import PERIOD_ENDS, UNNAMED, Column, choose_columns, find_quantities, find_time, named
from moorwatch.sources.dates import AmbiguousTime, looks_like_date
from moorwatch.sources.file import InputFile, decode
from moorwatch.sources.first_rows import as_receivers_write_them, units_in_cells, with_evident_columns
from moorwatch.sources.long_table import LongColumns, find_long_columns, tags_in
from moorwatch.sources.names import split_name
from moorwatch.sources.options import ReadOptions, Stamp
from moorwatch.sources.preamble import Preamble, read_preamble, stamp_in
from moorwatch.sources.row_sieve import RowSieve
from moorwatch.sources.time_column import TimeColumn, is_duration, is_number, time_column
from moorwatch.sources.vocabulary import POSITIONING, WEATHER_PARTS, Vocabulary, is_motion

SPACES = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = (",", ";", "\t", "|", SPACES)
MAX_PREAMBLE_LINES = 1000
SAMPLE_ROWS = 15
ZONE_NAMES = ("timezone", "tz", "utcoffset")
_JUNK = " \t\r\ufeff\u200b\u00a0\u202f\x1a"


@dataclass(frozen=True)
class Header:
    delimiter: str
    headings: list[str]
    time: tuple[int, ...]
    long: LongColumns | None = None

    @property
    def is_ndbc(self) -> bool:
        return len(self.time) > 2 and "WSPD" in self.headings


@dataclass(frozen=True)
class Layout:
    """`width` is the cells in a row, `point` the decimal mark if seen, and `skip` the lines above the first row."""

    header: Header
    time: TimeColumn
    columns: dict[str, Column]
    width: int
    point: str | None
    skip: int
    has_units: bool
    stamp: Stamp | None
    sieve: RowSieve


def split_row(line: str, delimiter: str) -> list[str]:
    line = line.strip("\r\ufeff")
    if delimiter == SPACES:
        cells = line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    return [cell.strip(_JUNK).strip("\"'“”‘’").strip(_JUNK) for cell in cells]


def as_header(line: str, vocabulary: Vocabulary, options: ReadOptions) -> Header | None:
    """The line as a header, if it names a time and something that we read."""
    for delimiter, headings in _readings(line):
        if time := find_time(headings, options):
            if delimiter != SPACES and (long := find_long_columns(headings, options)):
                others = [heading for index, heading in enumerate(headings) if index != long.value]
                if not find_quantities(others, vocabulary, options).keys() - {"latitude", "longitude"}:
                    return Header(delimiter, headings, time, long)
            if find_quantities(headings, vocabulary, options):
                return Header(delimiter, headings, time)
    return None


def _readings(line: str) -> Iterator[tuple[str, list[str]]]:
    """The line's headings, for each delimiter that it may have."""
    line = line.lstrip("#%\ufeff")
    for delimiter in DELIMITERS:
        if delimiter == SPACES:
            if re.search(r"[,;|]", line):
                break
            yield delimiter, re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,30}[)\]])?", line.replace('"', ""))
        elif delimiter in line:
            yield delimiter, split_row(line, delimiter)


def read_layout(
    file: InputFile, block: bytes, first: int, vocabulary: Vocabulary, options: ReadOptions
) -> Layout | None:
    """The layout of the table that starts in `block`, whose first line is number `first`. None if it has no rows."""
    lines = (decode(match[0][:-1]) for match in re.finditer(rb"[^\n]*\n", block))
    header, header_at, skip = None, 0, 0
    above: list[str] = []
    rows: list[list[str]] = []
    for skip, line in enumerate(islice(lines, MAX_PREAMBLE_LINES)):
        if header and _is_row(cells := _cells(line, header), header):
            rows = [cells]
            break
        above.append(line)
        if found := as_header(line, vocabulary, options):  # the last one wins: a title may look like a header
            header, header_at = found, skip
    if header is None:
        raise _no_header(file, above, first, vocabulary, options)
    below = [(n, _cells(text, header)) for n, text in enumerate(above[header_at + 1 :], first + header_at + 1)]
    below = [(n, cells) for n, cells in below if any(re.search(r"[^-=\s]", cell) for cell in cells)]
    broken = [(n, cells) for n, cells in below if _has_numbers(cells) and not cells[0].startswith("#")]
    if not rows:
        if not broken:
            return None
        number, cells = broken[0]
        stamp = " ".join(cells[index] for index in header.time if index < len(cells))
        raise file.error(f"{stamp[:60]!r} is not a date and time", "Write times as in 2026-01-05T06:00:00.1Z", number)
    for number, _ in broken:
        file.drop("lines without a readable time", number)
    rows += [cells for line in islice(lines, SAMPLE_ROWS) if _is_row(cells := _cells(line, header), header)]

    line_number, count = first + header_at, len(header.headings)
    width = max(Counter(map(len, rows)).items(), key=lambda item: (item[1], item[0] == count))[0]
    if 2 * sum(any(cells[count:]) for cells in rows) > len(rows):
        remedy = "Name every column; if commas are also decimal marks, save with semicolons or decimal points"
        raise file.error(f"the header has {count} columns but the rows have {width}", remedy, first + skip)
    notes = [[*cells, *[""] * count] for n, cells in below if (n, cells) not in broken and _is_note(cells, count)]
    units = notes[0] if notes else []
    preamble = read_preamble([*above[:header_at], *(text for text in above[header_at + 1 :] if text.startswith("#"))])
    unit_cells: dict[int, tuple[int, str]] = {}
    if header.long:
        columns = _tag_columns(file, header, width, vocabulary, options, preamble)
    else:
        options = with_evident_columns(header.headings, rows, vocabulary, options)
        unit_cells = units_in_cells(header.headings, rows, vocabulary, options)
        stated = [unit_cells[at][1] if at in unit_cells else units[at] if units else "" for at in range(count)]
        columns = choose_columns(file, header.headings, stated, vocabulary, options, line_number, preamble)
        columns = as_receivers_write_them(file, header.headings, rows, columns, options)
    if width < count and header.delimiter == SPACES:
        remedy = "Separate the columns with commas"
        raise file.error(f"the header has {count} words but the rows have {width} values", remedy, first + skip)
    try:
        time = _time_column(file, header, units, rows, preamble, options, is_motion(vocabulary))
    except AmbiguousTime as doubt:
        raise file.error(doubt.args[0], doubt.args[1], line_number) from None
    values = " ".join(cells[c.index] for cells in rows for c in columns.values() if c.index < len(cells))
    point = max(".,", key=values.count) if re.search(r"[.,]", values) else None
    averaged = len(notes) > 1 and any(notes[1][column.index].lower() in ("avg", "wvc") for column in columns.values())
    marks = _stamp(header, units, preamble, options) or ("end" if averaged else None)  # as a Campbell logger does
    used = {*header.time, *time.indices, *(column.index for column in columns.values())}
    tag, of_units = header.long.tag if header.long else None, {index for index, _ in unit_cells.values()}
    sieve = RowSieve(file, header.headings, columns, used, tag, of_units, options)
    if not header.long:
        file.facts.ignored = [name for at, name in enumerate(header.headings) if not (at in used or sieve.is_told(at))]
    for name, column in columns.items():
        unit = next(unit for unit, factor in column.quantity.units.items() if factor == column.factor)
        unit = "" if name in ("operating", "fix_quality") else f" in {unit}"
        file.facts.origins[name] = f"{column.heading!r}{unit}{', turned by 180' * column.turned}"
    return Layout(header, time, columns, width, point, skip, bool(units), marks, sieve)


def _tag_columns(
    file: InputFile, header: Header, width: int, vocabulary: Vocabulary, options: ReadOptions, preamble: Preamble
) -> dict[str, Column]:
    assert header.long
    long, headings = header.long, header.headings
    tags = tags_in(file, file.again(), long, header.delimiter, width, headings[long.tag])
    file.facts.format += ", with a row for each tag and time"
    if not file.path.is_file():
        file.remark("from a pipe, only the tags in the first half megabyte are read. Name the file instead")
    wanted = next((values for name, values in options.where.items() if named([headings[long.tag]], name)), tags)
    names = [tag for tag in tags if tag in wanted]
    if len(names) == 1:  # then the column of values can be named, as in a wide table
        own = {name: names[0] for name, column in options.columns.items() if named([headings[long.value]], column)}
        options = replace(options, columns={**options.columns, **own})
    units = [" or ".join(sorted(tags[tag])) for tag in names]
    if not find_quantities(names, vocabulary, options):
        cause = f"none of its tags ({', '.join(map(repr, names[:6]))}) is known as one of {', '.join(vocabulary)}"
        raise file.other_kind(cause, f"Name them, as in --column {next(iter(vocabulary))}=TAG")
    columns = choose_columns(file, names, units, vocabulary, options, None, preamble)
    file.facts.ignored = [tag for tag in tags if tag not in {column.heading for column in columns.values()}]
    return {name: replace(column, index=long.value) for name, column in columns.items()}


def _stamp(header: Header, units: Sequence[str], preamble: Preamble, options: ReadOptions) -> Stamp | None:
    labels = [label[index] for index in header.time for label in (header.headings, units) if label]
    said = next(filter(None, map(stamp_in, labels)), None) or preamble.stamp
    said = said or ("end" if split_name(labels[0])[0] in PERIOD_ENDS else None)
    return options.stamp if "stamp" in options.own else said or options.stamp


def join_stamps(text: str) -> str:
    """Keeps a date and its clock in one cell of a table whose cells are separated by spaces."""
    return re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", text)


def _cells(line: str, header: Header) -> list[str]:
    if header.delimiter == SPACES and len(header.time) == 1:
        line = join_stamps(line)
    return split_row(line, header.delimiter)


def _is_row(cells: Sequence[str], header: Header) -> bool:
    if len(cells) <= max(1, *header.time):
        return False
    return any(
        is_number(cells[index]) or looks_like_date(cells[index]) or is_duration(cells[index]) for index in header.time
    )


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells))


def _is_note(cells: Sequence[str], count: int) -> bool:
    """A row of units or of processing, rather than a comment."""
    return len(cells) == count or (len(cells) > 1 and not cells[0].startswith("#"))


def _time_column(
    file: InputFile,
    header: Header,
    units: Sequence[str],
    rows: Sequence[Sequence[str]],
    preamble: Preamble,
    options: ReadOptions,
    rapid: bool,
) -> TimeColumn:
    indices = header.time
    if len(indices) == 2 and looks_like_date(rows[0][indices[1]]) and not is_number(rows[0][indices[1]]):
        indices = indices[1:]  # the time column repeats the date
    samples = [cells[indices[0]] for cells in rows]
    if (
        header.headings[indices[0]] not in options.columns.values()
        and split_name(header.headings[indices[0]])[0] in UNNAMED
        and is_number(samples[0])
    ):
        raise AmbiguousTime("no column is named as the time", "Name it time, or pass --column time=NAME")
    labels = [label[index] for index in indices for label in (header.headings, units) if label]
    zone = "UTC" if header.is_ndbc else preamble.zone
    for index, heading in enumerate(header.headings[: len(rows[0])]):
        if split_name(heading)[0] in ZONE_NAMES:
            own = rows[0][index]
            if len(indices) == 1 and re.fullmatch(r"[-+]\d\d:?\d\d|[A-Z]{2,4}T", own) and ":" in samples[0]:
                indices += (index,)  # it changes with summer time, so each row's is read
            else:
                zone = own or zone
    guessed = None if zone or options.timezone else preamble.mentioned_zone
    column = time_column(file, indices, labels, zone or guessed, samples, options, rapid)
    if guessed and file.facts.zone:
        file.remark(f"times that name no zone are read as {file.facts.zone}; if not, use --for FILE --timezone ZONE")
    if preamble.start and not column.dated:
        file.remark(
            f"its times have no date. If they count from {preamble.start!r} in its title, "
            "say so as in --unit 'time=seconds since 2026-01-05 06:00:00+01:00'"
        )
    return column


def _no_header(
    file: InputFile, lines: Sequence[str], first: int, vocabulary: Vocabulary, options: ReadOptions
) -> Exception:
    example, name = ("time,roll_deg", "roll") if is_motion(vocabulary) else ("time,hs,tp,wind_speed", "hs")
    remedy = f"Start the table with a header such as {example}, or map its names:"
    both = f"{remedy} --column time=NAME --column {name}=NAME"
    filled = [(number, line.strip()) for number, line in enumerate(lines, first) if line.strip()]
    if not filled or len(re.findall(r"[\x00-\x08\x0e-\x1f]", "".join(lines[:20]))) > 3:
        return file.other_kind("this is not a table or a log of any known kind", both, first)
    halves = [
        (len(headings), -number, line, bool(find_time(headings, options)))
        for number, line in filled[:100]
        for delimiter, headings in islice(_readings(line), 1)
        if delimiter != SPACES
        and not _has_numbers(headings)
        and (find_time(headings, options) or find_quantities(headings, vocabulary, options).keys() - POSITIONING.keys())
    ]
    known = ", ".join(each for each in vocabulary if each not in WEATHER_PARTS)
    if halves:  # the first of the longest, since a row of units is as long as its header
        _, number, line, has_time = max(halves)
        if has_time:
            return file.other_kind(f"{line[:120]!r} names none of {known}", f"{remedy} --column {name}=NAME", -number)
        return file.error(f"{line[:120]!r} does not name a time", f"{remedy} --column time=NAME", -number)
    # The likeliest header is the line above the first one that starts with a digit.
    at = next((i for i, (_, line) in enumerate(filled) if re.match(r'"?\d', line)), 1)
    number, line = filled[min(1, len(filled) - 1) if "TOA5" in filled[0][1] else max(at - 1, 0)]
    return file.other_kind(f"{line[:120]!r} does not name both a time and one of {known}", both, number)
