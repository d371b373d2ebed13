"""Dates and times as people and loggers spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from moorwatch.sources.facts import FileFacts
from moorwatch.sources.options import DateOrder
from moorwatch.sources.zones import parse_zone, zone_abbreviated

EARLIEST, LATEST = -2208988800.0, 7258118400.0  # the years 1900 and 2200
MONTHS = "january february march april may june july august september october november december"

_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<date>\d{8}|\d{1,4}[-/.\ ]+\d{1,2}[-/.\ ]+\d{1,4}|\d{1,4}[-/.\ ]*[a-z]{3,9}[-/.,\ ]*\d{1,4}
        |[a-z]{3,9}\.?\ \d{1,2},?\ \d{4})
    (?:(?:t|_|,?\ (?:at\ )?|(?<=\d{8}))
        (?P<hour>\d{1,2}(?=[:.])|\d\d)[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?
        \ ?(?P<half>[ap]\.?m\.?)?\ ?(?P<zone>[a-z]{0,5}\ ?(?:[-+]\d{1,2}(?::?\d\d)?)?))?""",
    re.VERBOSE | re.ASCII,
)
_USUAL = re.compile(r"20\d\d-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d:[0-5]\d(?:\.\d{1,6})?Z", re.ASCII)  # much faster
_YEAR_LAST = re.compile(rb"(?<![\d/:.-])(\d\d?)([/-])(\d\d?)\2\d{4}\b")


class AmbiguousTime(Exception):
    """A time that only the user can settle. The arguments are the cause and the remedy."""


def order_shown_by(blocks: Iterable[bytes]) -> DateOrder | None:
    """Whether day or month comes first, from the first date with a day past the 12th."""
    for block in blocks:
        for first, _, second in _YEAR_LAST.findall(block):
            if (int(first) > 12) != (int(second) > 12):
                return "dmy" if int(first) > 12 else "mdy"
    return None


def looks_like_date(text: str) -> bool:
    return _STAMP.fullmatch(_tidy(text)) is not None


def has_clock(text: str) -> bool:
    return bool((stamp := _STAMP.fullmatch(_tidy(text))) and stamp["hour"])


class DateParser:
    """Reads the stamps of one file. `find_order` is asked once, at the first date such as 01/02/2026."""

    def __init__(
        self,
        zone: tzinfo | None = None,
        order: DateOrder | None = None,
        find_order: Callable[[], DateOrder | None] = lambda: None,
        facts: FileFacts | None = None,
        first_year: int = 1900,
    ) -> None:
        self.reads_midnights = False  # spreadsheets leave the clock out at 00:00
        self._facts, self._first_year = facts or FileFacts(), first_year
        self._abbreviations: set[str] = set()
        self._zone, self._order, self._find_order = zone, order, find_order
        self._found: DateOrder | None = None
        self._has_parsed = False  # after sound stamps, an odd one is damage rather than a spelling

    def parse(self, text: str) -> float:
        """Unix seconds. Raises ValueError for what is not a time, or AmbiguousTime."""
        seconds = datetime.fromisoformat(text).timestamp() if _USUAL.fullmatch(text) else self._parse_any(text)
        self._has_parsed = True
        return seconds

    def _parse_any(self, text: str) -> float:
        stamp = _STAMP.fullmatch(_tidy(text))
        if not stamp or not (stamp["hour"] or self.reads_midnights):
            raise ValueError(text)
        hour, minute = int(stamp["hour"] or 0), int(stamp["minute"] or 0)
        second = float((stamp["second"] or "0").replace(",", "."))
        if stamp["half"]:
            if hour > 12:
                raise ValueError(text)
            hour = hour % 12 + 12 * stamp["half"].startswith("p")
        if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
            raise ValueError(text)
        year, month, day = self._date(stamp["date"])
        if not self._first_year <= year < 2200:
            raise ValueError(text)
        moment = datetime(year, month, day) + timedelta(hours=hour, minutes=minute)
        moment = moment.replace(tzinfo=self._zone_of((stamp["zone"] or "").strip(), moment))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(text)  # the hour that summer time repeats or skips
        return moment.timestamp() + second

    def _zone_of(self, name: str, clock: datetime) -> tzinfo:
        if not name:
            self._facts.zoneless = True
            return self._zone or UTC
        if not name.isalpha() or len(name) <= 2 or name in ("utc", "gmt"):
            return parse_zone(name)
        if certain := zone_abbreviated(name, clock):
            return certain
        remedy = "Pass --timezone with the name of the place, such as Europe/London or America/Chicago"
        if self._zone is None:
            if self._has_parsed and not name.endswith("t"):
                raise ValueError(name)
            raise AmbiguousTime(f"the time zone {name.upper()!r} can mean several offsets", remedy)
        for fold in (0, 1):  # the abbreviation tells the two passes of a repeated hour apart
            moment = clock.replace(tzinfo=self._zone, fold=fold)
            if (moment.tzname() or "").lower() == name:
                return timezone(moment.utcoffset() or timedelta())
        self._abbreviations.add(name)
        if len(self._abbreviations) > 1 and isinstance(self._zone, timezone):
            raise AmbiguousTime(
                f"one offset cannot fit both {' and '.join(sorted(self._abbreviations)).upper()}", remedy
            )
        return self._zone

    def _date(self, text: str) -> tuple[int, int, int]:
        if text.isdigit():
            return int(text[:4]), int(text[4:6]), int(text[6:])
        numbers = re.findall(r"\d+", text)
        if word := re.search("[a-z]+", text):
            month = next((i for i, name in enumerate(MONTHS.split(), 1) if name.startswith(word[0])), 0)
            year, day = numbers if len(numbers[0]) == 4 or self._order == "ymd" else numbers[::-1]
            return full_year(year), month, int(day)
        order = "ymd" if len(numbers[0]) == 4 else self._order_of(text, numbers)
        part = dict(zip(order, numbers, strict=True))
        return full_year(part["y"]), int(part["m"]), int(part["d"])

    def _order_of(self, text: str, numbers: list[str]) -> str:
        if self._order:
            return self._order
        if "." in text:
            return "dmy"
        if len(numbers[2]) == 4:
            if int(numbers[0]) == int(numbers[1]):
                return "dmy"
            self._found = self._found or order_shown_by([text.encode()]) or self._find_order()
            if self._found:
                return self._found
        elif self._has_parsed:
            raise ValueError(text)
        raise AmbiguousTime(f"the date {text!r} can be read in more than one way", "Pass --date-order dmy, mdy or ymd")


def full_year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 70 else 2000)


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
        text = re.sub("[\u200b-\u200f\ufeff]", "", text)
    return " ".join(text[:100].lower().strip("\"' \t\r").split())
