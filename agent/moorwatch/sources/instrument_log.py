"""Logs of NMEA 0183 or TSS1 lines: gives each message its time."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from moorwatch.sources.dates import LATEST, AmbiguousTime, looks_like_date
from moorwatch.sources.file import InputFile, decode
from moorwatch.sources.nmea import NmeaParser
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.readings import Sentence, TimeOfDay
from moorwatch.sources.time_column import UNIX_FROM, date_parser
from moorwatch.sources.tss1 import Tss1Parser

Timed = tuple[float, Sentence]

MAX_WAITING = 100_000  # messages held until the next time sentence
MAX_FIRST_INTERVAL = 10.0  # s
_NMEA_START = re.compile(rb"[$!][A-Z][A-Z0-9]{3,6},")
_TSS1_START = re.compile(rb":[0-9A-Fa-f]{6} [ +-]\d{4}[A-Za-z? ]")
_STAMP_CORE = re.compile(rb"\d:\d\d:\d\d|(?<![\d.])\d{9,}|\d{8}T\d{6}")
_UNIX_TIME = re.compile(r"(?:.*[\\,]c:)?(\d{9,13}(?:\.\d+)?)(?:[^\d.].*)?")


def is_instrument_log(block: bytes) -> bool:
    lines = [line for line in block[:4096].splitlines() if line.strip()]
    hits = sum(bool(_NMEA_START.search(line) or _TSS1_START.search(line)) for line in lines[:12] + lines[12:][-12:])
    return hits > 0 and 4 * hits >= min(len(lines), 24)


class InstrumentLog:
    """Time comes from the logger's stamps; without them from `--rate`, or else from the log's own time sentences."""

    def __init__(self, file: InputFile, blocks: Iterator[bytes], options: ReadOptions) -> None:
        self._file, self._options = file, options
        first = next(blocks)
        self._blocks = chain([first], blocks)
        tss1 = len(_TSS1_START.findall(first)) > len(_NMEA_START.findall(first))
        self._start, parser = (_TSS1_START, Tss1Parser) if tss1 else (_NMEA_START, NmeaParser)
        self._parser = parser()
        self._dates = date_parser(file, options)
        file.facts.format = "a TSS1 log" if tss1 else "an NMEA 0183 log"

        lines = [self._split(line) for line in first.splitlines() if self._start.search(line)]
        prefixes = [decode(prefix) for prefix, _ in lines[:200]]
        self.stamped = 2 * sum(_stamp_in(prefix) is not None for prefix in prefixes) > len(prefixes)
        sizes = [_stamp_bytes(prefix) for prefix, _ in lines[:200] if prefix]
        self._usual_stamps = max(sizes, key=sizes.count, default=0)
        scout = parser()
        self.opening = [message for _, text in lines if (message := scout.parse(text))]
        clocks = [clock for message in self.opening if (clock := _clock_in(message))]
        self._has_clock = bool(clocks)
        self._first_date = next((clock.resolve(0) for clock in clocks if clock.midnight is not None), None)
        self.dated = self.stamped or (self._first_date is not None and options.rate is None)

    def messages(self, wanted: Callable[[Sentence], bool], rate: float | None = None) -> Iterator[Timed]:
        """`rate` is how often wanted messages come, if the user has said so."""
        self._file.facts.times = "the logger's stamps" if self.stamped else "--rate" if rate else "the receiver's UTC"
        if self.stamped:
            return self._by_stamp(wanted)
        if rate:
            return self._by_count(wanted, rate)
        if not self._has_clock:
            remedy = "Log it with a time before each line, or for motion pass --rate HZ"
            raise self._file.error("the lines carry no time", remedy, 1)
        self.dated = self._first_date is not None
        return self._by_clock(wanted)

    def _split(self, line: bytes) -> tuple[bytes, bytes]:
        start = self._start.search(line)
        return (line[: start.start()], line[start.start() :].rstrip(b'"\r')) if start else (b"", line)

    def _lines(self) -> Iterator[tuple[int, bytes, bytes, Sentence | None]]:
        dropped, lines = self._parser.dropped, (line for block in self._blocks for line in block[:-1].split(b"\n"))
        for number, line in enumerate(lines, 1):
            prefix, text = self._split(line)
            message = self._parser.parse(text)
            while dropped:
                what, count = dropped.popitem()
                self._file.drop(what, number, count)
            yield number, prefix, text, message

    def _by_stamp(self, wanted: Callable[[Sentence], bool]) -> Iterator[Timed]:
        for number, prefix, _, message in self._lines():
            if message and wanted(message):
                if _stamp_bytes(prefix) > self._usual_stamps > 0:  # the first stamp is that of a line cut short
                    self._file.drop("lines that were run together", number)
                    continue
                stamp = _stamp_in(decode(prefix)) or ""
                try:
                    moment = stamp if isinstance(stamp, float) else self._dates.parse(stamp)
                except AmbiguousTime as doubt:
                    raise self._file.error(doubt.args[0], doubt.args[1], number) from None
                except ValueError:
                    self._file.drop("lines without a readable time", number)
                    continue
                yield moment, message

    def _by_count(self, wanted: Callable[[Sentence], bool], rate: float) -> Iterator[Timed]:
        """A damaged line of the wanted kind keeps its place in time."""
        count, address = 0, b":"
        for _, _, text, message in self._lines():
            if message and wanted(message):
                yield count / rate, message
                count += 1
                address = text[:9] if message.kind == "PSXN" else text[:6] if text.startswith(b"$") else b""
            elif message is None and text.strip() and text.startswith(address):
                count += 1

    def _by_clock(self, wanted: Callable[[Sentence], bool]) -> Iterator[Timed]:
        """Spreads the messages between two time sentences evenly, but never across a break in the log."""
        now: float | None = None
        steps: dict[str, float | None] = {}
        waiting: dict[str, list[Sentence]] = {}  # by kind, since each has a rate of its own
        for number, _, _, message in self._lines():
            if message is None:
                continue
            if clock := _clock_in(message):
                near = now if now is not None else self._first_date if self._first_date is not None else clock.seconds
                moment = (clock if self.dated else TimeOfDay(clock.seconds)).resolve(near)
                if now is not None and moment != now:
                    for kind, own in waiting.items():
                        steps[kind] = _next_step(steps.get(kind), moment - now, len(own))
                        yield from self._spread(own, now, steps[kind], number)
                    waiting = {}
                now = moment
                if wanted(message):  # it has a time of its own
                    yield moment, message
            elif wanted(message):
                if now is None or len(waiting.get(message.kind, ())) >= MAX_WAITING:
                    self._file.drop("lines far from any time sentence", number)
                else:
                    waiting.setdefault(message.kind, []).append(message)
        for kind, own in waiting.items():
            yield from self._spread(own, now or 0.0, steps.get(kind), 0)

    def _spread(self, waiting: list[Sentence], start: float, step: float | None, number: int) -> Iterable[Timed]:
        if step is None:
            self._file.drop("lines far from any time sentence", number, len(waiting[1:]))
            return [(start, message) for message in waiting[:1]]
        return [(start + k * step, message) for k, message in enumerate(waiting)]


def _next_step(last: float | None, interval: float, count: int) -> float | None:
    step = interval / count
    if interval <= 0:
        return last
    if last is None:
        return step if interval <= MAX_FIRST_INTERVAL else None
    return last if interval > 1.5 and step > 1.2 * last else step


def _clock_in(message: Sentence) -> TimeOfDay | None:
    first = message.readings[0]
    return first if isinstance(first, TimeOfDay) else None


def _stamp_bytes(prefix: bytes) -> int:
    return sum(map(len, _STAMP_CORE.findall(prefix)))


def _stamp_in(prefix: str) -> float | str | None:
    """The logger's time before a message: Unix seconds (also from a tag block), or a date to parse."""
    prefix = prefix[:200].strip(' \t,;"[]<>:|')
    if unix := _UNIX_TIME.fullmatch(prefix):
        seconds = float(unix[1]) if float(unix[1]) < LATEST else float(unix[1]) / 1000
        return seconds if UNIX_FROM <= seconds < LATEST else None
    words = prefix.split()
    # Some loggers put the instrument's name before or after the time.
    return next((text for text in map(" ".join, (words, words[1:], words[:-1])) if looks_like_date(text)), None)
