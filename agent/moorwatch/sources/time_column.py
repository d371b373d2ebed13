"""How a table spells its times: as dates, as a count from an epoch, or as plain seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from moorwatch.quantities import Array
from moorwatch.sources.columns import GPS_WEEKS
from moorwatch.sources.dates import EARLIEST, LATEST, AmbiguousTime, DateParser, full_year, has_clock, order_shown_by
from moorwatch.sources.file import InputFile
from moorwatch.sources.names import split_name, unit_key
from moorwatch.sources.options import DateOrder, ReadOptions
from moorwatch.sources.vocabulary import TIME
from moorwatch.sources.zones import GPS, from_wall_clock, parse_zone
from moorwatch.times import DAY

UNIX_FROM = 1e8  # smaller numbers count from the start of the file
OTHER_EPOCH_FROM = 3.47e9  # as Unix time the year 2080, and from LabVIEW's 1904 the year 2014
# Who counts days, and their number for 1970-01-01. The first two count by the wall clock.
DAY_NUMBERS = {"a spreadsheet's": 25569.0, "MATLAB's": 719529.0, "Julian": 2440587.5}
MODIFIED_JULIAN, DAYS_SPANNED = 40587.0, 47481  # up to 2099
FAR_FUTURE = 54789.0  # a spreadsheet's 2050, and as a modified Julian day 2008
GPS_UNIT, GPS_EPOCH, WEEK = "gps", 315964800 - GPS.utcoffset(None).total_seconds(), 7 * DAY
# Who counts tenths of a microsecond, and their seconds at 1970-01-01.
TICKS = {"Windows file times": 11644473600.0, ".NET ticks": 62135596800.0}
ROUND_STEPS = (0.001, 0.01, 0.1, 1.0, 10.0)  # s
LONG_UNITS = TIME | {"h": 3600, "hour": 3600, "hours": 3600, "d": DAY, "day": DAY, "days": DAY}
LONG_UNITS |= {"microseconds": 1e-6, "nanoseconds": 1e-9}
PLACE = "Pass --timezone with the name of the place, such as Europe/Oslo"

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d\d?\d?)?", re.IGNORECASE | re.ASCII)
_PACKED_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d(?:[0-5]\d(?:\.\d+)?)?")
_SINCE = re.compile(r"([a-z]+)[ _]since[ _](\d{4}-\d\d?-\d\d?)[T ]?([^)\]]*)", re.IGNORECASE)
_DURATION = re.compile(r"(\d{1,5}) days? (\d\d):(\d\d):(\d\d(?:\.\d+)?)|(\S+) sec", re.ASCII)  # pandas's and MATLAB's
_OFFSET = re.compile(r"(?:utc|gmt) ?[-+]\d[\d:]*", re.IGNORECASE)
_OWN_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|[-+]\d\d(:?\d\d)?)$")
_ZONE_NAME = re.compile(r"[a-z]+/[a-z_]{4,}(?:/[a-z_]+)?", re.IGNORECASE)
_VAGUE_ZONE = re.compile(r"local(time)?|lt|[a-z]{1,2}[sde]s?t|mes?z|[a-z]+/[a-z]{4,}")


@dataclass(frozen=True)
class TimeColumn:
    """Text goes through `dates`. A number x is `scale` * x + `offset` seconds, to the nearest `step`, in `zone`."""

    indices: tuple[int, ...]
    dates: DateParser
    dated: bool = True
    scale: float | None = None
    offset: float = 0.0
    step: float = 0.0
    zone: tzinfo | None = None
    in_weeks: bool = False  # the first of two cells counts weeks

    def from_numbers(self, numbers: Array) -> Array:
        assert self.scale is not None
        with np.errstate(over="ignore"):
            seconds = numbers * self.scale + self.offset
        seconds[~((seconds >= EARLIEST) & (seconds < LATEST))] = np.nan
        if self.step:
            seconds = ((seconds / self.step).round() * self.step).round(3)
        return from_wall_clock(seconds, self.zone) if self.zone else seconds

    def parse(self, cells: Sequence[str]) -> float:
        """One row's time from its time cells, or NaN. Raises AmbiguousTime."""
        try:
            if self.scale is not None:
                number = WEEK * _number(cells[0]) + _number(cells[1]) if self.in_weeks else _number(cells[0])
                return float(self.from_numbers(np.array([number]))[0])
            if len(cells) <= 2:
                return self.dates.parse(" ".join(cells))
            year, month, day, hour, minute, second = (*cells, "0", "0")[:6]
            clock = f"{int(hour):02}:{int(minute):02}:{_number(second):09.6f}"
            return self.dates.parse(f"{full_year(year)}-{month}-{day} {clock}")
        except ValueError:
            return np.nan


def is_number(text: str) -> bool:
    return len(text) < 50 and _NUMBER.fullmatch(text) is not None


def is_duration(text: str) -> bool:
    return len(text) < 50 and _DURATION.fullmatch(text) is not None


def unix_scale(number: float) -> float:
    """Seconds in one unit of a Unix time of this size, which may be from seconds to nanoseconds."""
    return next((scale for scale in (1.0, 1e-3, 1e-6) if number * scale < LATEST), 1e-9)


def is_time_unit(text: str) -> bool:
    return unit_key(text) in (*TIME, GPS_UNIT) or bool(
        (since := _SINCE.search(text)) and since[1].lower() in LONG_UNITS
    )


def date_parser(file: InputFile, options: ReadOptions, zone: tzinfo | None = None) -> DateParser:
    def find_order() -> DateOrder | None:
        return order_shown_by(file.again())

    return DateParser(zone or options.timezone, options.date_order, find_order, file.facts)


def time_column(
    file: InputFile,
    indices: tuple[int, ...],
    labels: Sequence[str],
    stated: str | None,
    samples: Sequence[str],
    options: ReadOptions,
    rapid: bool,
) -> TimeColumn:
    """`labels` are the headings and units, `stated` a zone that the file names elsewhere, and `samples` some cells.

    `rapid` rows are motion, whose times may be plain seconds: those step by far more than days would.
    Raises AmbiguousTime.
    """
    notes = [note for label in labels for note in (*split_name(label)[1].split(), unit_key(label)) if note]
    numbers = [
        _number(text) for text in samples if is_duration(text) or (is_number(text) and not _PACKED_DATE.fullmatch(text))
    ]
    if len(indices) == 2 and split_name(labels[0])[0] in GPS_WEEKS:
        file.facts.times = "GPS weeks and seconds"
        return TimeColumn(indices, date_parser(file, options), scale=1.0, offset=GPS_EPOCH, step=0.001, in_weeks=True)
    if len(indices) > 1 or 2 * len(numbers) <= len(samples):
        zone = _zone(file, labels, notes, stated, options, samples)
        # A few seconds would only push a ten-minute mean into the wrong window.
        dates = date_parser(file, options, UTC if zone is GPS and not rapid else zone)
        dates.reads_midnights = len(indices) == 1 and any(map(has_clock, samples))
        file.facts.times = "dates"
        return TimeColumn(indices, dates)

    column = TimeColumn(indices, date_parser(file, options))
    told, typical = options.units.get("time", ""), sorted(numbers)[len(numbers) // 2]
    if since := next(filter(None, map(_SINCE.search, [told, *labels])), None):
        return _counted(file, column, since)
    if unit_key(told) == GPS_UNIT:
        file.facts.times = "GPS seconds"
        return replace(column, scale=unix_scale(typical), offset=GPS_EPOCH, step=0.001)
    if not told and typical >= UNIX_FROM and re.search("gps|gnss", labels[0], re.IGNORECASE):
        cause = f"{labels[0]!r} may count from 1980, as GPS does, or be Unix time"
        if "time" not in options.columns:
            raise AmbiguousTime(cause, f"Say which, with --unit time={GPS_UNIT} or --unit time=s")
        file.remark(f"{cause}. It is read as Unix time; if not, use --unit time={GPS_UNIT}")  # as 0.1 read it
    unit = next((TIME[note] for note in [unit_key(told), *notes] if note in TIME), None)
    if unit is None and (not rapid or (len(numbers) > 1 and np.median(np.abs(np.diff(numbers))) < 1e-3)):
        is_modified = "mjd" in notes or FAR_FUTURE < typical < MODIFIED_JULIAN + DAYS_SPANNED
        kinds = {"modified Julian": MODIFIED_JULIAN} if is_modified else DAY_NUMBERS
        for kind, first in kinds.items():
            if first < typical < first + DAYS_SPANNED:
                file.facts.times = f"{kind} day numbers"
                column = replace(column, scale=DAY, offset=-DAY * first, step=_round_step(samples, numbers, rapid))
                if "Julian" in kind:
                    return column
                zone = _zone(file, labels, notes, stated, options, samples) or options.timezone
                file.facts.zoneless = True
                return replace(column, zone=zone)
    for kind, before in TICKS.items() if unit is None else ():
        if 9.4e8 < typical * 1e-7 - before < 3e9:
            file.remark(f"the times are read as {kind}; if not, use --unit time=ns")
            file.facts.times = kind
            return replace(column, scale=1e-7, offset=-before, step=0.001)
    unit = unit or unix_scale(typical)
    if not told and typical * unit >= OTHER_EPOCH_FROM:
        remedy = "Name their epoch, as in --unit 'time=seconds since 1904-01-01'"
        raise AmbiguousTime(f"as Unix time, {samples[0]} is after the year 2080", remedy)
    file.facts.times = "Unix time" if typical * unit >= UNIX_FROM else "seconds without a date"
    return replace(column, dated=typical * unit >= UNIX_FROM, scale=unit)


def _counted(file: InputFile, column: TimeColumn, since: re.Match[str]) -> TimeColumn:
    clock = re.sub(r":(\d)\b", r":0\1", since[3].strip()) or "00:00"
    try:
        scale, epoch = LONG_UNITS[since[1].lower()], DateParser(first_year=1).parse(f"{since[2]} {clock}")
    except (KeyError, ValueError):
        remedy = "State it as in --unit 'time=hours since 1900-01-01'"
        raise AmbiguousTime(f"the unit of time {since[0]!r} is not understood", remedy) from None
    file.facts.times = since[0].strip()
    return replace(column, scale=scale, offset=epoch, step=0.001)


def _round_step(samples: Sequence[str], days: Sequence[float], rapid: bool) -> float:
    """Five decimals of a day step by 0.864 s, so the round times that were sampled have to be found again."""
    decimals = max(len(re.split("[.,]", text)[-1]) if re.search("[.,]", text) else 0 for text in samples)
    step = next((step for step in ROUND_STEPS if step >= DAY / 10**decimals), None)
    if any("e" in text.lower() for text in samples) or (step is None and not rapid):
        return ROUND_STEPS[0]
    if rapid and (step is None or len(np.unique((np.array(days) * DAY / step).round())) < len(set(days))):
        cause = f"day numbers with {decimals} decimals are too coarse for these samples"
        raise AmbiguousTime(cause, "Save them with nine decimals, or as dates with fractions of a second")
    return step or ROUND_STEPS[0]


def _zone(
    file: InputFile,
    labels: Sequence[str],
    notes: Sequence[str],
    stated: str | None,
    options: ReadOptions,
    samples: Sequence[str],
) -> tzinfo | None:
    """The zone that the file gives for itself. Only a --timezone for this one file overrules it."""
    claims = [found[0] for label in labels if (found := _OFFSET.search(label) or _ZONE_NAME.search(label))]
    claims += [note for note in notes if note in ("utc", "gmt", "utctime", "gpst") or _VAGUE_ZONE.fullmatch(note)]
    claim = next(iter(claims), stated)
    if claim is None or "timezone" in options.own:
        return None
    try:
        # "(UTC+01:00) Amsterdam" is not taken: that is the place's offset in winter only.
        claim = re.sub(r"(?i)^local(?: time)? \((.*)\)$", r"\1", claim)
        zone = UTC if claim == "utctime" else parse_zone(re.sub(r" ?\(.*\)$", "", claim) if claim[0] != "(" else "?")
    except ValueError:
        if options.timezone or (not claims and all(map(_OWN_OFFSET.search, samples))):
            return None
        raise AmbiguousTime(f"the file says that its times are {claim[:60]!r}", PLACE) from None
    file.facts.zone = f"{zone}, as the file says"
    return zone


def _number(text: str) -> float:
    if is_duration(text) and (parts := _DURATION.fullmatch(text)):
        if parts[5]:
            return _number(parts[5])
        return DAY * int(parts[1]) + 3600 * int(parts[2]) + 60 * int(parts[3]) + float(parts[4])
    if not is_number(text):
        raise ValueError(text)
    return float(text.replace(",", "."))
