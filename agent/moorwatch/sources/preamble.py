"""What the lines above a table's header say about it: its times, its units, its directions and its wind's height."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from moorwatch.sources.dates import has_clock
from moorwatch.sources.names import Sense, sense_in, unit_key
from moorwatch.sources.options import Stamp
from moorwatch.sources.vocabulary import LOGGED, RECORDED
from moorwatch.sources.zones import parse_zone

_ZONE = re.compile(
    r"""(?:(?:time[ _-]?zone|\btz|zeitzone|tidssone|ti[dj]+s?zone?|fuseau\ horaire|zona\ horaria|fuso\ horário
            |(?:utc|gmt)[ _]offset(?P<count>[ _][(\[]?(?:hours|h|minutes|min|seconds|s)\b[)\]]?)?)
            ["']?\s*(?:[:=,;\t]|\bis\b)
        |\btime[ _](?:system|scale|reference|standard|base)\s*[:=,;\t](?=[\s"',;]*(?:local|utc|gmt|gps))
        |\b(?:times?|timestamps?|time\ stamps?|dates)\ (?:(?:are|is)\ (?:given\ |all\ )?(?:in\ )?|in\ )
            (?!(?:last|past|test|list)\b|[dmy]{1,4}/)(?=local|utc|gmt|gps|[a-z]{1,2}[sde]s?t\b|[a-z]+/[a-z]))
    [\s"',;]*(?P<zone>[^,;\t"']+)""",
    re.VERBOSE | re.IGNORECASE,
)
# A zone that stands in a line with no word to announce it.
_LONE_ZONE = re.compile(
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Z][\w/-]+|\b(?:UTC|GMT) ?[-+]\d[\d:]*"
)
_CLOCK = re.compile(r"(?<![-+\d:])\d\d?:\d\d|[T ]\d\d:\d\d:\d\d")
_START = re.compile(r"\b(?:start(?:ed)?(?:[ _]?(?:date|time|at))*|t0|epoch)\W*[:=,;\t][\s\"',;]*([^;\t\"']+)", re.I)
_PERIOD = r"(?:period|interval|averag\w*|bin|time ?step|hour)"
_STAMPS: dict[Stamp, str] = {
    "end": "(?:end(?:ing)?|right)",
    "start": "(?:start|begin(?:ning)?|left)",
    "middle": "(?:mid(?:dle)?|cent(?:re|er))",
}
_SPAN_BEFORE = re.compile(r"\b(?:averag|mean).* (?:preceding|previous|prior) (?:\w+[ -])?(?:min|hour|period|interval)")
_DIRECTIONS = {"wave": "wave_from", "wind": "wind_from", "current": "current_to"}
# What a title may call the quantities whose unit it gives.
_MEASURES = {
    "wind|speeds": ("wind_speed", "wind_east", "wind_north"),
    "current|speeds": ("current_speed", "current_east", "current_north"),
    "wave ?heights?|heights|hs|hm0": ("hs",),
    "(?:water|sea) level": ("water_level",),
    "power": ("power_kw",),
    "directions?": ("wind_from", "wave_from", "current_to"),
    "angles?|tilts?|attitude|roll": ("roll",),
    "angles?|tilts?|attitude|pitch": ("pitch",),
    "angles?|attitude|yaw|heading": ("yaw", "heading"),
    "positions?|displacements?|offsets?|surge|sway": ("surge", "sway"),
}
_UNIT = re.compile(r"(?:\bin\b|[:=(\[])\s*([a-z°][a-z°/]*)(?![\w-])")
_WIND_HEIGHT = re.compile(
    r"(?:(?:anemometer|wind \w+|measure\w+) (?:height|elevation)[^\d]{0,12}|wind[a-z ]{0,25} at )"
    r"(\d{1,3}(?:\.\d+)?) ?(?:m|metres|meters)\b(?!/)"
)
_SECONDS_IN = {"h": 3600, "m": 60, "s": 1}
LARGEST_OFFSET = 14  # hours


@dataclass(frozen=True)
class Preamble:
    zone: str | None = None  # as it is written
    mentioned_zone: str | None = None  # with no word that it is the times'
    stamp: Stamp | None = None
    senses: dict[str, Sense] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by quantity
    wind_height: float | None = None
    start: str | None = None  # a date and time, as it is written


def read_preamble(lines: Sequence[str]) -> Preamble:
    lines = [line[:400].strip() for line in lines]
    about_times = (line for line in lines if re.search(r"stamp|\btimes\b|label|convention|averag|mean", line, re.I))
    heights = {float(found[1]) for line in lines if (found := _WIND_HEIGHT.search(line.lower()))}
    starts = (found[1].strip(" ,") for line in lines if (found := _START.search(line)))
    return Preamble(
        zone=_zone(lines),
        mentioned_zone=_mentioned_zone(lines),
        stamp=next(filter(None, map(stamp_in, about_times)), None),
        senses=_senses(lines),
        units=_units(lines),
        wind_height=heights.pop() if len(heights) == 1 and 1 <= min(heights) <= 600 else None,
        start=next(filter(has_clock, starts), None),
    )


def stamp_in(text: str) -> Stamp | None:
    """From words such as "end of period", "interval_start" and "means of the preceding hour"."""
    text = re.sub(r"[_-]|(?<=[a-z])(?=[A-Z])", " ", text).lower()
    found = [
        stamp
        for stamp, word in _STAMPS.items()
        if re.search(
            rf"\b{word} of (?:\w+ ){{0,3}}{_PERIOD}|{_PERIOD} {word}\b|(?:time|stamp|label)s?\W+{word}\W*$", text
        )
    ]
    return found[0] if len(found) == 1 else "end" if not found and _SPAN_BEFORE.search(text) else None


def _zone(lines: Sequence[str]) -> str | None:
    for names, values in pairwise(re.split(r"[,;\t]", line.replace('"', "")) for line in lines):
        # Open-Meteo shifts a whole file by one offset, whatever summer time does in the zone that it names.
        seconds = dict(zip(names, values, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", seconds):
            return _offset(int(seconds))
    for found in filter(None, map(_ZONE.search, lines)):
        zone = found["zone"].strip(" .")
        if "offset" in found[0].lower() and re.fullmatch(r"[-+]?\d{1,5}(?:\.\d+)?", zone):
            unit = (found["count"] or "").strip(" _([").lower()[:1] or "h" * (abs(float(zone)) <= LARGEST_OFFSET)
            return _offset(round(float(zone) * _SECONDS_IN[unit])) if unit else zone
        return zone
    return None


def _mentioned_zone(lines: Sequence[str]) -> str | None:
    """One beside a clock time is that time's own, as of the export."""
    for found in (_LONE_ZONE.search(line) for line in lines if not _CLOCK.search(line)):
        with suppress(ValueError):
            if found and parse_zone(found[0]):
                return found[0]
    return None


def _offset(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def _senses(lines: Sequence[str]) -> dict[str, Sense]:
    senses: dict[str, Sense] = {}
    for clause in _clauses(lines):
        said = re.findall(r"going to|towards|oceanographic|coming from|meteorological", clause)
        if re.search("direction|convention", clause) and (sense := sense_in(" ".join(said))):
            subjects = [name for word, name in _DIRECTIONS.items() if word in clause]
            senses |= dict.fromkeys(subjects or _DIRECTIONS.values(), sense)
    return senses


def _units(lines: Sequence[str]) -> dict[str, str]:
    """A unit is of what is named between it and the unit before, as in "roll and pitch in rad, wind in knots"."""
    units: dict[str, set[str]] = {}
    quantities = {**RECORDED, **LOGGED}
    for clause in _clauses(lines):
        after = 0
        for found in _UNIT.finditer(clause):
            unit, subject = unit_key(found[1]), clause[after : found.start()].replace("_", " ")
            names = [
                name for words in _MEASURES if re.search(rf"\b(?:{words})\b", subject) for name in _MEASURES[words]
            ]
            for name in (name for name in names if unit in quantities[name].units and unit != "true"):
                units.setdefault(name, set()).add(unit)
                after = found.end()
    return {name: " or ".join(sorted(said)) for name, said in units.items()}


def _clauses(lines: Sequence[str]) -> Iterator[str]:
    return (clause for line in lines for clause in re.split(r"[.;]", line.lower()))
